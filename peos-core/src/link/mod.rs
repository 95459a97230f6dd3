//! Editing one layer of a graph: linking, unlinking and keeping every node reachable.

mod held_out;
mod insert;
mod reconnect;
mod remove;
mod select;

pub use held_out::{NODES_PER_HELD_OUT, held_out, is_held_out};
pub use insert::MAX_BATCH;
pub use reconnect::Reconnection;
pub use remove::Unlinking;
pub use select::Measure;

use crate::{EdgeTable, Neighbour, Result};

/// A graph that a [`Linker`] can edit. It decides how nodes are measured, searched and stored.
pub trait Layer: Measure {
    /// The neighbour lists.
    fn edges(&self) -> &EdgeTable;

    /// A linked node, from which the linker keeps all others reachable.
    fn root(&self) -> Option<u32>;

    /// Changes the root.
    fn set_root(&mut self, root: Option<u32>);

    /// Appends up to `ef` linked nodes near `node`, nearest first. They may include `node`.
    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>);

    /// Gives each of the distinct `nodes` its list from `lists`, in any order.
    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()>;

    /// Hears that `nodes` are about to be unlinked, so that no search may start from them.
    fn stop_entering_at(&mut self, _nodes: &[u32]) -> Result<()> {
        Ok(())
    }

    /// The slots of `node` that reconnecting must leave free.
    fn reserved_slots(&self, _node: u32) -> usize {
        0
    }

    /// The nodes that are part of the graph.
    fn linked_nodes(&self) -> Vec<u32> {
        let is_linked =
            |&node: &u32| self.root() == Some(node) || !self.edges().neighbours(node).is_empty();
        (0..self.edges().nodes() as u32).filter(is_linked).collect()
    }
}

/// Edits a [`Layer`] in parallel, with a result that does not depend on the number of threads.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Linker {
    degree: usize,
    links: usize,
    ef: usize,
    fill: bool,
    keep_sizes: bool,
}

impl Linker {
    /// Keeps lists within `degree`, and looks for neighbours with a result list of length `ef`.
    pub fn new(degree: usize, ef: usize) -> Self {
        let degree = degree.max(1);
        Self { degree, links: degree, ef: ef.max(1), fill: false, keep_sizes: false }
    }

    /// Another length for that list.
    pub fn ef(self, ef: usize) -> Self {
        Self { ef: ef.max(1), ..self }
    }

    /// The most links that a new node makes. Default: the degree.
    pub fn links(self, links: usize) -> Self {
        Self { links: links.clamp(1, self.degree), ..self }
    }

    /// Whether to fill the slots that the heuristic leaves empty with the candidates it least
    /// objects to. That pays where a block of edges costs the same however full it is.
    pub fn fill(self, fill: bool) -> Self {
        Self { fill, ..self }
    }

    /// Whether a list stays within the record that its node already has. In a table whose records
    /// vary in size, changes then take no more room.
    pub fn keep_sizes(self, keep_sizes: bool) -> Self {
        Self { keep_sizes, ..self }
    }

    /// The most neighbours of any node.
    pub fn degree(&self) -> usize {
        self.degree
    }

    /// The most neighbours that `node` may have.
    pub fn room(&self, layer: &dyn Layer, node: u32) -> usize {
        match layer.edges().slots_of(node) {
            slots @ 1.. if self.keep_sizes => slots.min(self.degree),
            _ => self.degree,
        }
    }
}
