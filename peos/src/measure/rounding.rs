//! How many neighbours a preset's rounding loses, measured while the true rows are at hand.

use peos_core::storage::release;
use peos_core::{Neighbour, Result, Rows, exact};
use peos_simd::dispatch;

use crate::Index;
use crate::engine::Batch;
use crate::settings::{Rounding, Settings};

const PROBES: usize = 256;
const K: usize = 10;
/// The true neighbours are looked for among this many of the rounded ones.
const DEPTH: usize = 4 * K;
/// The share of the allowed misses that is left to the search, however much rounding loses.
const LEAST_SHARE: f64 = 0.25;
/// A recall below this is worth a warning.
const WORTH_SAYING: f64 = 0.995;
/// It is no longer reported once this share of the rows has changed.
const OUTDATED: f64 = 0.1;

impl Index {
    /// The recall of an exact search among the stored rows of `batch`, against the rows as they
    /// were given. Without sample queries, the rows serve as queries.
    pub(crate) fn measure_rounding(&self, batch: Batch<'_>) -> Result<Option<Rounding>> {
        let (store, queries, metric) =
            (self.engine.rows(), self.engine.sample_queries(), self.metric());
        if !self.engine.stored().form().rounds() || batch.nodes.len() <= DEPTH {
            return Ok(None);
        }
        let given = |place: usize| batch.rows.row(batch.picks[place] as usize);
        let vector =
            |probe: usize| if queries.is_empty() { given(probe) } else { queries.row(probe) };
        let sources = if queries.is_empty() { batch.nodes.len() } else { queries.len() };
        let probes = Vec::from_iter((0..sources).step_by(sources.div_ceil(PROBES)));
        let mut vectors = Vec::new();
        for &probe in &probes {
            vectors.extend(vector(probe));
            release(vector(probe));
        }
        let lists =
            exact::nearest(store, Rows::new(&vectors, self.dimension())?, batch.nodes, DEPTH + 1);
        let (mut query, mut row, mut found) = (Vec::new(), Vec::new(), 0);
        for (&probe, mut list) in probes.iter().zip(lists) {
            list.retain(|near| !queries.is_empty() || near.node != batch.nodes[probe]);
            metric.prepare_copy(vector(probe), &mut query);
            let truly = |near: &Neighbour| {
                let place = batch.nodes.partition_point(|&it| it < near.node);
                metric.prepare_copy(given(place), &mut row);
                release(given(place));
                dispatch!(store.kernels(), |simd| metric.score(simd, &query, &row))
            };
            let scores = Vec::from_iter(list.iter().take(DEPTH).map(truly));
            let rank = |score: f32| scores.iter().filter(|&&other| other < score).count();
            found += scores.iter().take(K).filter(|&&score| rank(score) < K).count();
        }
        Ok(Some(Rounding { recall: found as f32 / (K * probes.len()) as f32, changes: 0.0 }))
    }

    /// That recall, while it is true of the rows.
    pub(crate) fn rounding_recall(&self) -> Option<f64> {
        let is_current = |it: &Rounding| it.changes <= OUTDATED * self.len() as f64;
        self.settings.rounding.filter(is_current).map(|it| it.recall.into())
    }

    /// What to tell the user if the preset's rounding loses neighbours; see
    /// [`Info::rounding_recall`](crate::Info::rounding_recall).
    pub fn rounding_warning(&self) -> Option<String> {
        let (recall, preset) =
            (self.rounding_recall().filter(|&it| it < WORTH_SAYING)?, self.settings.preset);
        Some(format!(
            "the preset {preset} rounds the rows, so that even an exact search finds only about \
             {recall:.3} of the true {K} nearest; a larger preset loses fewer"
        ))
    }
}

impl Settings {
    /// The recall against the true rows, given that among the stored ones.
    pub(crate) fn true_recall(&self, among_stored: f64) -> f64 {
        among_stored * self.rounding.map_or(1.0, |it| it.recall.into())
    }

    /// The recall among the stored rows that gives `recall` against the true ones. Where rounding
    /// leaves too little, the search adds only a little to that loss, and does not scan in vain.
    pub(crate) fn stored_recall(&self, recall: f64) -> f64 {
        (recall / self.true_recall(1.0)).min(1.0 - LEAST_SHARE * (1.0 - recall))
    }
}
