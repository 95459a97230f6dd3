//! Prefetching a record a little at a time, since a core stalls once it awaits about ten lines.

use peos_simd::prefetch;

use crate::Neighbour;
use crate::edges::View;

/// Four cache lines.
const FEWEST_WORDS: usize = 64;
/// A long record takes longer to test, so this share of it is asked for at a time.
const SHARES: usize = 4;

/// The part of a node's record that has not been asked for yet, and the words of one step.
pub(super) struct Prefetcher<'a>(&'a [u32], usize);

impl<'a> Prefetcher<'a> {
    /// Asks for the first part of the record of `next`.
    #[inline(always)]
    pub(super) fn start(edges: &View<'a>, next: Option<Neighbour>) -> Self {
        let words = next.map_or(&[][..], |next| edges.words(next.node));
        let mut prefetcher = Self(words, FEWEST_WORDS.max(words.len() / SHARES));
        prefetcher.more();
        prefetcher
    }

    #[inline(always)]
    pub(super) fn more(&mut self) {
        let (front, rest) = self.0.split_at(self.0.len().min(self.1));
        prefetch(front);
        self.0 = rest;
    }

    #[inline(always)]
    pub(super) fn finish(self) {
        prefetch(self.0);
    }
}
