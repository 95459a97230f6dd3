//! The one way to time a method: on one thread, in turns with all the others.

use std::hint::black_box;
use std::time::Instant;

use peos_core::Result;

use super::engine::Engines;
use super::peers::Peer;
use super::sweep::Sample;
use crate::data::Data;
use crate::machine::{Cost, thread_clock};
use crate::method::Method;
use crate::plan::Detail;
use crate::progress::{bar, note};

pub const ROUNDS: usize = 9;
/// The points of a fine curve are timed this many times as long.
const FINE: f64 = 5.0;
/// The share of a turn that is first spent untimed, when other data has been in the caches.
const WARM_UP: f64 = 0.5;
/// The same after this process has slept, so that the first of a round is not the slowest for it.
const AFTER_PEERS: f64 = 10.0;

/// The number of the engine that searches, as what method, and at which point.
pub type Trial = (usize, Method, Detail, Sample);

/// Sets the QPS of each trial: the median of its turns, which take `seconds` together.
///
/// Taking turns spreads changes in the machine's speed over all, `peers` included. Each turn goes on
/// through the queries where the last one stopped, so that none finds its rows still cached from the
/// turn before.
pub fn interleave(
    data: &Data,
    trials: &mut [Trial],
    engines: &mut Engines<'_>,
    peers: &mut [Peer],
    seconds: f64,
) -> Result<()> {
    let task = format!("{}: timing {} points", data.setup.title(), trials.len());
    let (bar, mut spent) = (bar(task, ROUNDS * trials.len()), Cost::default());
    let mut queries = (0..data.queries.len()).cycle();
    let mut speeds = vec![Vec::new(); trials.len()];
    for _ in 0..ROUNDS {
        peers.iter_mut().for_each(Peer::take_turn);
        let (elapsed, mut warm) = (Cost::stopwatch(), None);
        for (&(place, method, detail, ref sample), speeds) in trials.iter().zip(&mut speeds) {
            let (engine, at) = (&mut engines[place], (method, sample.point.k, sample.point.ef));
            engine.configure(method, &data.setup)?;
            let search =
                |query| black_box(engine.search(data.queries.row(query), at, None)).map(drop);
            let length = seconds / ROUNDS as f64;
            let share = if warm.is_none() && !peers.is_empty() { AFTER_PEERS } else { WARM_UP };
            if warm.replace(place) != Some(place) {
                turn(&sample.weights, share * length, &mut queries, search)?;
            }
            let length = if detail == Detail::Fine { FINE * length } else { length };
            let (done, seconds) = turn(&sample.weights, length, &mut queries, search)?;
            speeds.push(done / seconds);
            bar.inc(1);
        }
        let round = elapsed();
        spent.seconds += round.seconds;
        spent.cpu_seconds += round.cpu_seconds;
    }
    for ((.., Sample { point, .. }), mut speeds) in trials.iter_mut().zip(speeds) {
        speeds.sort_by(f64::total_cmp);
        let quartile = |number: usize| (speeds[number * (ROUNDS - 1) / 4] * 1e2).round() / 1e2;
        (point.qps_low, point.qps, point.qps_high) =
            (Some(quartile(1)), quartile(2), Some(quartile(3)));
    }
    let Cost { seconds, cpu_seconds } = spent;
    let percent = 100.0 * cpu_seconds / seconds;
    if seconds > 1.0 && cpu_seconds > 0.0 && percent < 90.0 {
        note(format_args!("warning: timing got only {percent:.0}% of a core; QPS is unreliable"));
    }
    Ok(())
}

/// Searches for `seconds`, and returns how many average queries that made and their CPU time.
///
/// A slow point gets through few queries, and they may be easy or hard ones. So each counts by
/// the distances that it computes; over all queries, that comes to their number.
fn turn(
    weights: &[f64],
    seconds: f64,
    queries: &mut impl Iterator<Item = usize>,
    search: impl Fn(usize) -> Result<()>,
) -> Result<(f64, f64)> {
    let (clock, start, mut done) = (thread_clock(), Instant::now(), 0.0);
    for query in queries {
        search(query)?;
        done += weights[query];
        if start.elapsed().as_secs_f64() >= seconds {
            break;
        }
    }
    Ok((done, (thread_clock() - clock).max(1e-9)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn queries_count_by_their_work_and_add_up_to_their_number() {
        let weights = [0.5, 1.0, 1.5];
        let done = |mut queries| turn(&weights, f64::INFINITY, &mut queries, |_| Ok(())).unwrap().0;
        assert_eq!([done(0..3), done(0..1), done(2..3)], [3.0, 0.5, 1.5]);
    }
}
