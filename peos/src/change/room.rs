//! Getting the memory for a change before any of it is made, so that a lack of it changes nothing.

use peos_core::Result;
use peos_core::storage::Headroom;

use crate::Index;

/// Keeps free what the lists and tables of a job may need beside the index itself, when it links
/// `rows` rows in an index of `nodes` nodes.
pub(crate) fn headroom(rows: usize, nodes: usize, dimension: usize) -> Result<Headroom> {
    // A thread that finds no room for a heap of its own takes a page for each list.
    let (lists, samples) = (rows.min(1 << 13) * (8 << 10), dimension * (16 << 10));
    Headroom::keep((4 << 20) + lists + samples + 256 * rows + 64 * nodes)
}

impl Index {
    pub(super) fn headroom(&self, rows: usize) -> Result<Headroom> {
        headroom(rows, self.catalogue.nodes(), self.dimension())
    }

    /// Makes sure that storing rows in nodes below `nodes` cannot fail halfway.
    pub(super) fn reserve(&mut self, nodes: usize) -> Result<()> {
        self.engine.reserve(nodes)?;
        self.hashes.reserve(nodes)?;
        self.catalogue.reserve(nodes)
    }
}
