//! The finished graph.

use peos_core::edges::EdgeTable;
use peos_core::{Graph, Layout, persist};

use crate::NssgBuilder;

/// A navigating satellite system graph: one layer of edges, and a few nodes where searches start.
#[derive(Debug)]
pub struct Nssg {
    edges: EdgeTable,
    navigating: Vec<u32>,
}

impl Nssg {
    pub(crate) fn new(edges: EdgeTable, navigating: Vec<u32>) -> Self {
        Self { edges, navigating }
    }

    /// The default settings, to change and build with.
    pub fn builder<'a>() -> NssgBuilder<'a> {
        NssgBuilder::default()
    }

    /// The nodes where every search starts.
    pub fn navigating_nodes(&self) -> &[u32] {
        &self.navigating
    }

    /// The memory that the graph takes, in bytes.
    pub fn bytes(&self) -> usize {
        self.edges.bytes() + size_of_val(&*self.navigating)
    }
}

impl Graph for Nssg {
    fn nodes(&self) -> usize {
        self.edges.nodes()
    }

    #[inline]
    fn neighbours(&self, node: u32) -> &[u32] {
        self.edges.neighbours(node)
    }

    #[inline]
    fn entry_points(&self, _score: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend_from_slice(&self.navigating);
    }
}

persist!(Nssg { edges, navigating }, "the navigating nodes do not match the graph", |graph| {
    graph.edges.layout() == Layout::new(0, 0)
        && graph.navigating.is_empty() == (graph.nodes() == 0)
        && graph.navigating.iter().all(|&node| (node as usize) < graph.nodes())
});
