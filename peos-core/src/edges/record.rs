//! The edges of one node, and the room that their codes take.

use peos_simd::LANES;

/// The id in an unused edge slot.
pub const NO_NODE: u32 = u32::MAX;

/// The bytes of codes that a router stores for a node, and for a block of 16 of its edges.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Layout {
    pub(crate) header_words: usize,
    pub(crate) block_words: usize,
}

impl Layout {
    /// Both sizes are rounded up to a multiple of 4.
    pub fn new(header_bytes: usize, block_bytes: usize) -> Self {
        Self { header_words: header_bytes.div_ceil(4), block_words: block_bytes.div_ceil(4) }
    }

    /// The bytes of codes for a node.
    pub fn header_bytes(self) -> usize {
        4 * self.header_words
    }

    /// The bytes of codes for a block.
    #[inline(always)]
    pub fn block_bytes(self) -> usize {
        4 * self.block_words
    }

    #[inline(always)]
    pub(crate) fn record_words(self, blocks: usize) -> usize {
        self.header_words + blocks * (LANES + self.block_words)
    }
}

/// The edges of one node.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Record<'a> {
    /// The codes that the edges share.
    pub header: &'a [u8],
    /// The neighbours block by block, followed by [`NO_NODE`] in the unused slots.
    pub ids: &'a [[u32; LANES]],
    /// The codes of the blocks, one after another.
    pub blocks: &'a [u8],
}

/// The edges of one node, to change.
#[derive(Debug)]
#[non_exhaustive]
pub struct RecordMut<'a> {
    /// The codes that the edges share.
    pub header: &'a mut [u8],
    /// The slots. Neighbours must come first, and [`NO_NODE`] fill the rest.
    pub ids: &'a mut [u32],
    /// The codes of the blocks, one after another.
    pub blocks: &'a mut [u8],
}

impl<'a> RecordMut<'a> {
    /// A record that lies in no table.
    pub fn new(header: &'a mut [u8], ids: &'a mut [u32], blocks: &'a mut [u8]) -> Self {
        Self { header, ids, blocks }
    }

    /// Stores `neighbours` in the first slots, and marks the others unused.
    pub fn set_neighbours(&mut self, neighbours: &[u32]) {
        let (used, unused) = self.ids.split_at_mut(neighbours.len());
        used.copy_from_slice(neighbours);
        unused.fill(NO_NODE);
    }

    /// Becomes a copy of a record of the same size.
    pub fn copy_from(&mut self, other: Record<'_>) {
        self.header.copy_from_slice(other.header);
        self.ids.copy_from_slice(other.ids.as_flattened());
        self.blocks.copy_from_slice(other.blocks);
    }

    /// The number of neighbours.
    #[inline]
    pub fn degree(&self) -> usize {
        self.ids.partition_point(|&id| id != NO_NODE)
    }
}
