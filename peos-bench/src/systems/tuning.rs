//! Finding the fastest settings of a system that reach a recall.

use std::ops::RangeInclusive;

use peos_core::Result;

use super::{Calls, Setting, System};
use crate::cache::{Stored, checksum};
use crate::data::{Data, Queries};
use crate::machine::Cost;
use crate::progress::bar;

/// Single timings within this factor do not tell which setting is faster.
const NOISE: f64 = 1.25;
/// The least `ef` is found to within this factor.
const PRECISION: f64 = 1.02;
const MOST_FINALISTS: usize = 3;
/// So many queries pay for what is loaded or allocated on first use.
const WARMING_QUERIES: usize = 32;

/// What a system is asked to do.
#[derive(Clone, Copy)]
pub struct Case<'a> {
    pub queries: &'a Queries,
    pub k: usize,
    pub recall: f64,
}

/// For each case, the settings that may be the fastest, likeliest first; none if the recall is out
/// of reach. Every setting that is tried goes into the cache, so none is tried twice.
pub fn finalists(
    system: &dyn System,
    data: &Data,
    cases: &[Case<'_>],
) -> Result<Vec<Vec<Setting>>> {
    let (about, setup) = (system.about(), &data.setup);
    let task = format_args!("{}: tuning {}", setup.title(), about.name);
    let bar = bar(task, about.variants.len() * cases.len());
    let code = format!("{} {} {}", about.code, setup.cpu, setup.kernels);
    let mut found = vec![Vec::new(); cases.len()];
    // One index at a time, since all may not fit in memory.
    for variant in &about.variants {
        for (&Case { queries, k, recall }, found) in cases.iter().zip(&mut found) {
            let rows = queries.prepared.rows();
            let name = format!("tuning of {} {variant} {:08x} k={k}", about.name, checksum(rows));
            let name = data.seeded(&name);
            let mut tried: Vec<Setting> = data.cache.load(&name, &code).unwrap_or_default().0;
            let (known, (range, modes)) = (tried.len(), system.modes(variant, k)?);
            while let Some((mode, ef)) = next_try(&tried, &modes, &range, recall, fastest(&*found))
            {
                let (variant, mode) = (variant.clone(), mode.clone());
                let setting = Setting { variant, mode, k, ef, ..Setting::default() };
                system.search(&setting, rows.head(WARMING_QUERIES), Calls::Batch(1))?;
                let (times, ids) = system.search(&setting, rows, Calls::Batch(1))?;
                tried.push(Setting {
                    recall: queries.mean_recall(&ids, k),
                    seconds: times[0],
                    ..setting
                });
            }
            if tried.len() > known {
                data.cache.store(&name, &code, Cost::default(), &|path| tried.write(path));
            }
            found.extend(modes.iter().filter_map(|mode| bracket(&tried, mode, recall).1).cloned());
            bar.inc(1);
        }
    }
    for found in &mut found {
        let limit = NOISE * fastest(&*found);
        found.retain(|setting| setting.seconds <= limit);
        found.sort_unstable_by(|a, b| a.seconds.total_cmp(&b.seconds));
        found.truncate(MOST_FINALISTS);
    }
    Ok(found)
}

fn fastest<'a>(settings: impl IntoIterator<Item = &'a Setting>) -> f64 {
    settings.into_iter().map(|setting| setting.seconds).fold(f64::INFINITY, f64::min)
}

/// Of the tries in `mode`, the last that falls short of `recall` and the first that reaches it.
fn bracket<'a>(
    tried: &'a [Setting],
    mode: &str,
    recall: f64,
) -> (Option<&'a Setting>, Option<&'a Setting>) {
    let own = tried.iter().filter(|it| it.mode == mode);
    let passing = own.clone().filter(|it| it.recall >= recall).min_by_key(|it| it.ef);
    let below = own.filter(|it| passing.is_none_or(|passing| it.ef < passing.ef));
    (below.max_by_key(|it| it.ef), passing)
}

/// The mode and `ef` to try next, while any may come near the `best` seconds of other indexes.
///
/// Each mode doubles `ef` until it reaches the recall, and then bisects. It will take longer than
/// its last try that fell short, so the mode for which that time is least goes first.
fn next_try<'a>(
    tried: &[Setting],
    modes: &'a [String],
    range: &RangeInclusive<usize>,
    recall: f64,
    best: f64,
) -> Option<(&'a String, usize)> {
    let best = best.min(fastest(tried.iter().filter(|it| it.recall >= recall)));
    let step = |mode: &'a String| match bracket(tried, mode, recall) {
        (None, None) => Some((0.0, mode, *range.start())),
        (None, Some(_)) => None,
        (Some(low), None) => {
            (low.ef < *range.end()).then(|| (low.seconds, mode, (2 * low.ef).min(*range.end())))
        }
        (Some(low), Some(high)) => {
            let is_wide = high.ef > low.ef + 1 && high.ef as f64 > PRECISION * low.ef as f64;
            // A lower `ef` that took longer only met a slow spell.
            is_wide.then_some((low.seconds.min(high.seconds), mode, (low.ef + high.ef) / 2))
        }
    };
    // If the most accurate mode never gets there, the others need not try.
    let modes = modes.iter().take(if best.is_finite() { modes.len() } else { 1 });
    let steps = modes.filter_map(step).filter(|step| step.0 <= NOISE * best);
    steps.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, mode, ef)| (mode, ef))
}
