//! What searches use in place of a graph while a change has it.

use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, Monitor, Result};

/// A graph that finds entry points by score is asked for those of this many made-up queries.
const QUERIES: u32 = 32;

pub(super) struct StandIn {
    growth: Option<f32>,
    entries: Vec<u32>,
    bytes: usize,
}

impl StandIn {
    pub(super) fn of(graph: &dyn IndexGraph) -> Self {
        let mut entries = Vec::new();
        for query in 1..=QUERIES {
            let factor = query.wrapping_mul(0x9e37_79b1) | 1;
            let mut score = |node: u32| node.wrapping_add(query).wrapping_mul(factor) as f32;
            graph.find_entries(&mut score, &mut entries);
        }
        Self { growth: graph.growth(), entries, bytes: graph.bytes() }
    }
}

impl IndexGraph for StandIn {
    fn link(&mut self, _: &mut dyn IndexLayer, _: &[u32], _: Monitor<'_>) -> Result<()> {
        Err(Error::Invalid("the index is in the middle of another change".into()))
    }

    fn find_entries(&self, _: &mut dyn FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend(&self.entries);
    }

    fn growth(&self) -> Option<f32> {
        self.growth
    }

    fn bytes(&self) -> usize {
        self.bytes
    }
}

// An index refuses to be saved while its graph is lent.
impl Persist for StandIn {
    fn save<'a>(&'a self, _: &mut Writer<'a>) {}

    fn load(input: &mut Reader) -> Result<Self> {
        Err(input.damaged("it has no graph"))
    }
}
