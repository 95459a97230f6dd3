//! Prefetching a record a little at a time, since a core stalls once it awaits about ten lines.

use peos_simd::prefetch;

use crate::Neighbour;
use crate::edges::View;

/// Four cache lines.
const WORDS_AT_ONCE: usize = 64;

/// The part of a node's record that has not been asked for yet.
pub(super) struct Prefetcher<'a>(&'a [u32]);

impl<'a> Prefetcher<'a> {
    /// Asks for the first part of the record of `next`.
    #[inline(always)]
    pub(super) fn start(edges: &View<'a>, next: Option<Neighbour>) -> Self {
        let mut prefetcher = Self(match next {
            Some(next) => edges.words(next.node),
            None => &[],
        });
        prefetcher.more();
        prefetcher
    }

    #[inline(always)]
    pub(super) fn more(&mut self) {
        let (front, rest) = self.0.split_at(self.0.len().min(WORDS_AT_ONCE));
        prefetch(front);
        self.0 = rest;
    }

    #[inline(always)]
    pub(super) fn finish(self) {
        prefetch(self.0);
    }
}
