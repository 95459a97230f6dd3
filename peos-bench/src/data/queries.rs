//! Queries with their true neighbours.

use std::sync::Arc;

use peos_core::{Neighbour, Result, Rows, Space, Vectors, recall};
use peos_simd::dispatch;

pub struct Queries {
    /// Their kind: `own` for those that come with the set.
    pub name: String,
    /// As a user would give them: normalising them is part of a timed search.
    pub given: Vectors,
    /// As the metric scores them.
    pub prepared: Space,
    /// The nearest rows of each, with their scores.
    pub truth: Vec<Vec<Neighbour>>,
    space: Arc<Space>,
}

impl Queries {
    /// Without their truth, so far.
    pub(super) fn new(name: String, given: Vectors, space: &Arc<Space>) -> Result<Self> {
        let prepared = Space::new(given.rows(), space.metric())?;
        Ok(Self { name, given, prepared, truth: Vec::new(), space: space.clone() })
    }

    pub fn len(&self) -> usize {
        self.given.len()
    }

    pub fn row(&self, query: usize) -> &[f32] {
        self.given.row(query)
    }

    pub fn rows(&self) -> Rows<'_> {
        self.given.rows()
    }

    /// The exact score of a base row for a query.
    pub fn score(&self, query: usize, node: u32) -> f32 {
        let (query, row) = (self.prepared.row(query as u32), self.space.row(node));
        dispatch!(self.space.kernels(), |simd| self.space.metric().score(simd, query, row))
    }

    /// The recall of an answer. It is scored afresh, so that no system is taken at its word.
    pub fn recall(&self, query: usize, found: &[u32], k: usize) -> f64 {
        recall(&self.ranked(query, found), &self.truth[query], k)
    }

    /// The mean recall of `k` ids for each query.
    pub fn mean_recall(&self, found: &[u32], k: usize) -> f64 {
        let recalls = found.chunks(k).enumerate().map(|(query, ids)| self.recall(query, ids, k));
        // Rounding keeps a recall of exactly the target from falling just below it.
        (recalls.sum::<f64>() / self.len() as f64 * 1e6).round() / 1e6
    }

    /// Those of `nodes` that are rows and no padding, nearest first.
    pub(super) fn ranked(&self, query: usize, nodes: &[u32]) -> Vec<Neighbour> {
        let rows = nodes.iter().filter(|&&node| (node as usize) < self.space.len());
        let score = |&node: &u32| Neighbour { node, score: self.score(query, node) };
        let mut ranked: Vec<_> = rows.map(score).collect();
        ranked.sort_unstable();
        ranked
    }
}

#[cfg(test)]
#[path = "../../tests/unit/queries.rs"]
mod tests;
