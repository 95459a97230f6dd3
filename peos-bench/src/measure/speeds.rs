//! Timing the points of the curves: on one thread, in turns with all the others.

use std::hint::black_box;
use std::time::Instant;

use peos_core::Result;

use super::engine::Engines;
use super::peers;
use super::sweep::Sample;
use crate::curve::{Estimate, Point};
use crate::data::Data;
use crate::machine::Cost;
use crate::method::{Key, Method};
use crate::plan::Detail;
use crate::progress::{bar, note};
use crate::systems::{Calls, Contender};
use crate::timing::in_rounds;

const ROUNDS: usize = 9;
/// The points of a fine curve are timed this many times as long.
const FINE: f64 = 5.0;
/// The share of a turn that is first spent untimed, when other data has been in the caches.
const WARM_UP: f64 = 0.5;
/// The same after this process has slept, so that the first of a round is not the slowest for it.
const AFTER_PEERS: f64 = 10.0;

/// The number of the engine that searches, as what method, and at which point.
pub type Trial = (usize, Method, Detail, Sample);

/// Sets the QPS of each trial: the median of its turns, which take `seconds` together. Returns the
/// points of `others`, which take their turns in the same rounds.
///
/// Each turn goes on through the queries where the last one stopped, so that none finds its rows
/// still cached from the turn before.
pub fn interleave(
    data: &Data,
    trials: &mut [Trial],
    engines: &mut Engines<'_>,
    others: &mut [Contender<'_>],
    seconds: f64,
) -> Result<Vec<(Key, Point)>> {
    let count = others.len() + trials.len();
    let task = format!("{}: timing {count} points", data.setup.title());
    let (bar, mut spent) = (bar(task, ROUNDS * count), Cost::default());
    let (mut queries, mut warm) = ((0..data.queries.len()).cycle(), None);
    let speeds = in_rounds(ROUNDS, count, &mut |number| {
        bar.inc(1);
        let Some(number) = number.checked_sub(others.len()) else {
            warm = None;
            return others[number].turn(Calls::Batch(1), seconds);
        };
        let (place, method, detail, ref sample) = trials[number];
        let (engine, at) = (&mut engines[place], (method, sample.point.k, sample.point.ef));
        engine.configure(method, &data.setup)?;
        let search = |query| black_box(engine.search(data.queries.row(query), at, None)).map(drop);
        let length = seconds / ROUNDS as f64;
        let share = if warm.is_none() && !others.is_empty() { AFTER_PEERS } else { WARM_UP };
        if warm.replace(place) != Some(place) {
            turn(&sample.weights, share * length, &mut queries, search)?;
        }
        let length = if detail == Detail::Fine { FINE * length } else { length };
        let (done, cost) = turn(&sample.weights, length, &mut queries, search)?;
        spent.seconds += cost.seconds;
        spent.cpu_seconds += cost.cpu_seconds;
        Ok(done / cost.own_seconds())
    })?;
    let mut rows = Vec::from_iter(others.iter().map(|it| peers::row(data, it.system, &it.setting)));
    let points =
        rows.iter_mut().map(|row| &mut row.1).chain(trials.iter_mut().map(|it| &mut it.3.point));
    for (point, Estimate { value, low, high }) in points.zip(speeds) {
        let [low, value, high] = [low, value, high].map(|qps| (qps * 1e2).round() / 1e2);
        (point.qps_low, point.qps, point.qps_high) = (Some(low), value, Some(high));
    }
    let Cost { seconds, cpu_seconds, .. } = spent;
    let percent = 100.0 * cpu_seconds / seconds;
    if seconds > 1.0 && cpu_seconds > 0.0 && percent < 90.0 {
        note(format_args!("warning: timing got only {percent:.0}% of a core; QPS is unreliable"));
    }
    Ok(rows)
}

/// Searches for `seconds`, and returns how many average queries that made and their time.
///
/// A slow point gets through few queries, and they may be easy or hard ones. So each counts by
/// the distances that it computes; over all queries, that comes to their number.
fn turn(
    weights: &[f64],
    seconds: f64,
    queries: &mut impl Iterator<Item = usize>,
    search: impl Fn(usize) -> Result<()>,
) -> Result<(f64, Cost)> {
    let (elapsed, start, mut done) = (Cost::stopwatch(), Instant::now(), 0.0);
    for query in queries {
        search(query)?;
        done += weights[query];
        if start.elapsed().as_secs_f64() >= seconds {
            break;
        }
    }
    Ok((done, elapsed()))
}

#[cfg(test)]
#[path = "../../tests/unit/speeds.rs"]
mod tests;
