//! HNSW as the graph of an index.

use peos_core::edges::NO_NODE;
use peos_core::parts::{BuildSettings, Entrance, IndexGraph, IndexLayer};
use peos_core::{AnyGraph, Graph, Monitor, Result, persist};

use crate::builder::MAX_M;
use crate::{Hnsw, HnswBuilder};

/// A graph taken over with fewer links than this gets room for as many, for the rows to come.
const LEAST_ADOPTED_M: usize = 16;

/// An [`Hnsw`] inside an index, to whose layer it copies its base level. A flat graph that it has
/// adopted has no upper levels at first, and keeps its own entry points.
#[derive(Debug)]
pub struct Hierarchy {
    hnsw: Hnsw,
    entries: Vec<u32>,
}

impl Default for Hierarchy {
    fn default() -> Self {
        Self { hnsw: Hnsw::empty(LEAST_ADOPTED_M, 1, 0), entries: Vec::new() }
    }
}

fn builder<'a>(settings: BuildSettings) -> HnswBuilder<'a> {
    let builder = Hnsw::builder().seed(settings.seed);
    let builder = settings.m.map_or(builder, |m| builder.m(m));
    settings.ef_construction.map_or(builder, |ef| builder.ef_construction(ef))
}

impl IndexGraph for Hierarchy {
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()> {
        if nodes.len() == layer.edges().nodes() {
            *self = Self { hnsw: builder(layer.settings()).empty()?, entries: Vec::new() };
        }
        let changed = self.hnsw.insert(&*layer.rows().space()?, nodes, monitor)?;
        layer.copy_lists(AnyGraph::new(&self.hnsw), &changed, Monitor::default())
    }

    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        let Self { hnsw, entries } = self;
        hnsw.make_room(layer.edges().nodes())?;
        hnsw.remove(&*layer.rows().space()?, nodes)?;
        // An entry point that goes hands its part of the graph to a neighbour that stays.
        let heir = |&entry: &u32| {
            let neighbours = layer.edges().neighbours(entry).iter().copied();
            std::iter::once(entry).chain(neighbours).find(|&node| !hnsw.neighbours(node).is_empty())
        };
        *entries = entries.iter().filter_map(heir).collect();
        // An insertion that failed has changed lists too.
        let differs = |&node: &u32| hnsw.neighbours(node) != layer.edges().neighbours(node);
        let changed: Vec<u32> = (0..hnsw.nodes() as u32).filter(differs).collect();
        layer.copy_lists(AnyGraph::new(&self.hnsw), &changed, Monitor::default())
    }

    fn renumbered(&self, numbers: &[u32]) -> Result<Option<Box<dyn IndexGraph>>> {
        let entries = self.entries.iter().map(|&node| numbers[node as usize]);
        let entries = entries.filter(|&node| node != NO_NODE).collect();
        Ok(Some(Box::new(Self { hnsw: self.hnsw.renumbered(numbers)?, entries })))
    }

    fn adopt(&mut self, layer: &mut dyn IndexLayer, graph: AnyGraph, starts: &[u32]) -> Result<()> {
        let needed = layer.edges().longest_list().div_ceil(2);
        let m = layer.settings().m.unwrap_or(LEAST_ADOPTED_M).max(needed);
        layer.set_root(None);
        layer.set_entry_points(&[])?;
        let hnsw = builder(layer.settings()).m(m.min(MAX_M)).empty()?;
        *self = Self { hnsw, entries: starts.to_vec() };
        self.hnsw.adopt(graph)
    }

    fn entrance(&self) -> Option<Entrance> {
        Some(self.hnsw.entrance(self.entries.clone()))
    }

    fn bytes(&self) -> usize {
        self.hnsw.bytes()
    }

    fn fits(&self, nodes: usize) -> bool {
        self.hnsw.nodes() == nodes && self.entries.iter().all(|&node| (node as usize) < nodes)
    }

    fn is_consistent(&self) -> bool {
        self.hnsw.is_consistent()
    }
}

persist!(Hierarchy { hnsw, entries });
