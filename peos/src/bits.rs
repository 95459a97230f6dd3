//! A set of nodes that can be mapped from a file.

use peos_core::storage::Buffer;
use peos_core::{Result, persist};

/// One bit per node, up to the last member.
#[derive(Debug, Default)]
pub(crate) struct Bits(Buffer<u64>);

impl Bits {
    #[inline]
    pub(crate) fn contains(&self, node: u32) -> bool {
        self.0.get(node as usize / 64).is_some_and(|word| word >> (node % 64) & 1 == 1)
    }

    pub(crate) fn reserve(&mut self, nodes: usize) -> Result<()> {
        self.0.reserve(nodes.div_ceil(64))
    }

    /// There must be [room](Self::reserve) for it.
    pub(crate) fn insert(&mut self, node: u32) {
        let word = node as usize / 64;
        if word >= self.0.len() {
            self.0.resize_reserved(word + 1);
        }
        self.0[word] |= 1 << (node % 64);
    }

    pub(crate) fn remove(&mut self, node: u32) {
        if let Some(word) = self.0.get_mut(node as usize / 64) {
            *word &= !(1 << (node % 64));
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        self.0.bytes()
    }
}

persist!(Bits { 0 });
