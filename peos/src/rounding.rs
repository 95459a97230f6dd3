//! How many neighbours a preset's rounding loses, measured while the true rows are at hand.

use peos_core::parts::{QUERIES_PER_SCAN, RowStore};
use peos_core::{Neighbour, Result, Rows};
use peos_simd::dispatch;
use rayon::prelude::*;

use crate::Index;
use crate::engine::Batch;
use crate::settings::Settings;

const PROBES: usize = 256;
const K: usize = 10;
/// The true neighbours are looked for among this many of the rounded ones.
const DEPTH: usize = 4 * K;
/// The share of the allowed misses that is left to the search, however much rounding loses.
const LEAST_SHARE: f64 = 0.25;
/// A recall below this is worth a warning.
const WORTH_SAYING: f64 = 0.995;

/// The recall of an exact search among the stored rows of `batch`, against the rows as they were
/// given. Without `queries`, the rows stand in for them.
pub(crate) fn measure(
    store: &RowStore,
    batch: Batch<'_>,
    queries: Rows<'_>,
) -> Result<Option<f32>> {
    let (count, metric, dimension) = (batch.nodes.len(), store.metric(), store.dimension());
    if !store.form().rounds() || count <= DEPTH {
        return Ok(None);
    }
    let given = |place: usize| batch.rows.row(batch.picks[place] as usize);
    let sources = if queries.is_empty() { count } else { queries.len() };
    let probes = Vec::from_iter((0..sources).step_by(sources.div_ceil(PROBES)));
    let found_by = |probes: &[usize]| {
        let vector =
            |&probe: &usize| if queries.is_empty() { given(probe) } else { queries.row(probe) };
        let vectors = Vec::from_iter(probes.iter().flat_map(vector).copied());
        let lists = store.nearest(Rows::new(&vectors, dimension)?, batch.nodes, DEPTH + 1, &[]);
        let (mut query, mut row, mut found) = (Vec::new(), Vec::new(), 0);
        for (probe, mut list) in probes.iter().zip(lists) {
            list.retain(|near| !queries.is_empty() || near.node != batch.nodes[*probe]);
            metric.prepare_copy(vector(probe), &mut query);
            let truly = |near: &Neighbour| {
                metric.prepare_copy(
                    given(batch.nodes.partition_point(|&it| it < near.node)),
                    &mut row,
                );
                dispatch!(store.kernels(), |simd| metric.score(simd, &query, &row))
            };
            let scores = Vec::from_iter(list.iter().take(DEPTH).map(truly));
            let is_right =
                |&&score: &&f32| scores.iter().filter(|&&other| other < score).count() < K;
            found += scores.iter().take(K).filter(is_right).count();
        }
        Ok(found)
    };
    let found = probes.par_chunks(QUERIES_PER_SCAN).map(found_by).sum::<Result<usize>>()?;
    Ok(Some(found as f32 / (K * probes.len()) as f32))
}

impl Settings {
    /// The recall against the true rows, given that among the stored ones.
    pub(crate) fn true_recall(&self, among_stored: f64) -> f64 {
        among_stored * self.rounding_recall.map_or(1.0, f64::from)
    }

    /// The recall among the stored rows that gives `recall` against the true ones. Where rounding
    /// leaves too little, the search adds only a little to that loss, and does not scan in vain.
    pub(crate) fn stored_recall(&self, recall: f64) -> f64 {
        let Some(kept) = self.rounding_recall.filter(|&kept| kept < 1.0) else { return recall };
        (recall / f64::from(kept)).min(1.0 - LEAST_SHARE * (1.0 - recall))
    }
}

impl Index {
    /// What to tell the user if the preset's rounding loses neighbours; see
    /// [`Info::rounding_recall`](crate::Info::rounding_recall).
    pub fn rounding_warning(&self) -> Option<String> {
        let recall =
            self.settings.rounding_recall.map(f64::from).filter(|&it| it < WORTH_SAYING)?;
        let preset = self.settings.preset;
        Some(format!(
            "the preset {preset} rounds the rows, so that even an exact search finds only about \
             {recall:.3} of the true {K} nearest; a larger preset loses fewer"
        ))
    }
}
