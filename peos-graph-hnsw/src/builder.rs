//! The settings of an HNSW build.

use peos_core::{Error, Monitor, Result, Space};

use crate::Hnsw;

pub(crate) const MAX_M: usize = 10_000;

/// Builds an [`Hnsw`] on the current rayon thread pool.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct HnswBuilder<'a> {
    m: usize,
    ef_construction: usize,
    seed: u64,
    monitor: Monitor<'a>,
}

impl Default for HnswBuilder<'_> {
    fn default() -> Self {
        Self { m: 32, ef_construction: 200, seed: 0, monitor: Monitor::default() }
    }
}

impl<'a> HnswBuilder<'a> {
    /// The links that a new node makes; a node of the base layer may have twice as many. Default 32.
    pub fn m(self, m: usize) -> Self {
        Self { m, ..self }
    }

    /// The length of the result list when a new node looks for neighbours. Default 200.
    pub fn ef_construction(self, ef_construction: usize) -> Self {
        Self { ef_construction, ..self }
    }

    /// Decides the levels of the nodes and the order in which they are linked. Default 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Where progress goes.
    pub fn monitor(self, monitor: Monitor<'a>) -> Self {
        Self { monitor, ..self }
    }

    /// Links every row of `space`.
    pub fn build(self, space: &Space) -> Result<Hnsw> {
        let mut graph = self.empty()?;
        let nodes: Vec<u32> = (0..space.len() as u32).collect();
        graph.insert(space, &nodes, self.monitor)?;
        Ok(graph)
    }

    pub(crate) fn empty(self) -> Result<Hnsw> {
        Error::check_range("m", self.m, 2..=MAX_M)?;
        Error::check_range("ef_construction", self.ef_construction, 1..=peos_core::MAX_ROWS)?;
        Ok(Hnsw::empty(self.m, self.ef_construction, self.seed))
    }
}
