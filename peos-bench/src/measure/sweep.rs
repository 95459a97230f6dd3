//! Choosing the values of `ef` for a curve, and counting recall and work at each.

use peos_core::{Decision, Result};
use rayon::prelude::*;

use super::engine::Engine;
use crate::curve::{FULL_RECALL, Point, least_shown};
use crate::data::Data;
use crate::method::{HNSW, Method};
use crate::plan::Detail;
use crate::setup::MAX_K;

const MAX_EF: usize = 8192;

/// A point that is yet to be timed.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub point: Point,
    /// The rows that each query fetched and scored, over the mean of all queries.
    pub weights: Vec<f64>,
}

/// Searches for every query at one `ef`.
pub fn sample(data: &Data, engine: &dyn Engine, at: (Method, usize, usize)) -> Result<Sample> {
    let (method, k, ef) = at;
    let finds_ceiling = (method, k) == (HNSW, MAX_K);
    let search = |query| {
        // A router that never errs would skip these, and would not change the walk.
        let mut too_far = 0;
        let probe: &mut dyn FnMut(Decision) = &mut |made| {
            too_far += u64::from(data.queries.score(query, made.neighbour) >= made.threshold);
        };
        let probe = finds_ceiling.then_some(probe);
        let (found, stats) = engine.search(data.queries.row(query), at, probe)?;
        let counts = [stats.distances, stats.distances - too_far].map(|count| count as f64);
        Ok([data.queries.recall(query, &found, k), counts[0], counts[1]])
    };
    let queries = (0..data.queries.len()).into_par_iter().with_min_len(16);
    let each: Vec<_> = queries.map(search).collect::<Result<_>>()?;
    // Rounding keeps a recall of exactly the target from falling just below it.
    let [recall, count, needed] = [(0, 1e6), (1, 1e1), (2, 1e1)].map(|(column, scale)| {
        (each.iter().map(|row| row[column]).sum::<f64>() / each.len() as f64 * scale).round()
            / scale
    });
    let (exact_distances, needed_distances) = (Some(count), finds_ceiling.then_some(needed));
    Ok(Sample {
        point: Point { k, ef, recall, exact_distances, needed_distances, ..Point::default() },
        weights: each.iter().map(|row| (row[1] + 1.0) / (count + 1.0)).collect(),
    })
}

/// Doubles `ef` from `k` until the recall stalls, or reaches both the end for this `detail` and
/// `least`; then halves the widest gaps. The doubled values are the same for all methods, so that
/// their counts can be compared.
pub fn curve(
    (k, detail, least): (usize, Detail, f64),
    rows: usize,
    sample: impl Fn(usize) -> Result<Sample>,
) -> Result<Vec<Sample>> {
    let (top, count) = if detail == Detail::Fine { (0.99, 7) } else { (0.975, 4) };
    let top = least.clamp(top, FULL_RECALL);
    let mut samples = vec![sample(k)?];
    while let Some(ef) = next_ef(&samples, top).filter(|&ef| ef <= rows.min(MAX_EF)) {
        samples.push(sample(ef)?);
    }
    // One point below the figure is enough to draw the line into it.
    let low = samples.iter().take_while(|sample| sample.point.recall < least_shown(k)).count();
    samples.drain(..low.saturating_sub(1));
    while samples.len() < count {
        let ends = |place: usize| (samples[place - 1].point.ef, samples[place].point.ef);
        let gaps = (1..samples.len()).rev().filter(|&place| ends(place).1 - ends(place).0 > 1);
        // Rounded, so that of gaps that are about as wide the first is taken, which costs least.
        let width = |&place: &usize| {
            (4.0 * (ends(place).1 as f64 / ends(place).0 as f64).log2()).round() as u32
        };
        let Some(place) = gaps.max_by_key(width) else { break };
        let (below, above) = ends(place);
        let ef = ((below * above) as f64).sqrt().round() as usize;
        samples.insert(place, sample(ef.clamp(below + 1, above - 1))?);
    }
    Ok(samples)
}

fn next_ef(samples: &[Sample], top: f64) -> Option<usize> {
    let mut points = samples.iter().rev().map(|sample| &sample.point);
    let last = points.next()?;
    let Some(previous) = points.next() else { return Some(2 * last.ef) };
    let stalled = last.ef >= 512 && 1.0 - last.recall > 0.9 * (1.0 - previous.recall);
    (last.recall < top && !stalled).then_some(2 * last.ef)
}

#[cfg(test)]
#[path = "../../tests/unit/sweep.rs"]
mod tests;
