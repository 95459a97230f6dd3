//! Asking for the rows of visited nodes at an even pace, so that memory works while the core does.

use peos_simd::{LANES, Simd, prefetch};

use super::{Target, Walk};
use crate::Neighbour;

/// Scoring keeps this many bytes on their way: enough to keep memory busy.
const LEAD: usize = 4096;
/// About as many bytes arrive while a block of edges is tested.
const STEP: usize = 768;

/// The rows of a walk that are yet to be scored, in the order of their visits.
pub(super) struct RowStream<'a, T> {
    target: &'a T,
    /// How many of the visited nodes have been asked for, the last of them except for `rest`.
    asked: usize,
    rest: &'a [u8],
    row_bytes: usize,
    /// [`LEAD`] in rows.
    lead: usize,
    /// A step is so many pieces of so many bytes: several short rows, or a part of a long one.
    pieces: usize,
    piece_bytes: usize,
}

impl<'a, T: Target> RowStream<'a, T> {
    #[inline(always)]
    pub(super) fn new(target: &'a T, walk: &Walk) -> Self {
        let first = walk.visited.members().first();
        let row_bytes = first.map_or(0, |&node| target.bytes(node).len()).max(64);
        Self {
            target,
            asked: walk.scored,
            rest: &[],
            row_bytes,
            lead: LEAD.div_ceil(row_bytes),
            pieces: (STEP / row_bytes).max(1),
            piece_bytes: row_bytes.div_ceil(row_bytes.div_ceil(STEP)).next_multiple_of(64),
        }
    }

    /// The rows that hold at least `bytes`.
    #[inline(always)]
    pub(super) fn rows_in(&self, bytes: usize) -> usize {
        bytes.div_ceil(self.row_bytes)
    }

    /// Asks for a little more of the rows of the `visited` nodes.
    #[inline(always)]
    pub(super) fn step(&mut self, visited: &[u32]) {
        for _ in 0..self.pieces {
            if self.rest.is_empty()
                && let Some(&node) = visited.get(self.asked)
            {
                (self.rest, self.asked) = (self.target.bytes(node), self.asked + 1);
            }
            let (front, rest) = self.rest.split_at(self.rest.len().min(self.piece_bytes));
            prefetch(front);
            self.rest = rest;
        }
    }

    /// Scores the first `count` visited nodes, as far as they are not yet. Tells `admitted` of each
    /// that enters the list, and whether it is now the next to expand.
    #[inline(always)]
    pub(super) fn score<S: Simd>(
        &mut self,
        simd: S,
        walk: &mut Walk,
        count: usize,
        admitted: impl Fn(u32, bool),
    ) {
        let Walk { queue, visited, scored, scores, .. } = walk;
        // Scoring first and inserting afterwards keeps mispredicted branches out of the arithmetic.
        while *scored < count {
            let (mut near, mut found) = ([Neighbour::default(); LANES], 0);
            let (threshold, end) = (queue.threshold(), count.min(*scored + LANES));
            for place in *scored..end {
                let node = visited.members()[place];
                let score = match self.next_row(visited.members(), place) {
                    Some(ahead) => self.target.score_fetching(node, ahead),
                    None => self.target.score(node),
                };
                scores.push(score);
                near[found % LANES] = Neighbour { node, score };
                found += usize::from(score < threshold);
            }
            *scored = end;
            for &Neighbour { node, score } in &near[..found] {
                if score < queue.threshold() {
                    admitted(node, queue.insert(simd, node, score));
                }
            }
        }
    }

    /// Makes up the lead over `place`, and gives the row to ask for while that one is scored.
    #[inline(always)]
    fn next_row(&mut self, visited: &[u32], place: usize) -> Option<&'a [u8]> {
        if self.asked > place + self.lead {
            return None;
        }
        prefetch(std::mem::take(&mut self.rest));
        loop {
            let row = self.target.bytes(*visited.get(self.asked)?);
            self.asked += 1;
            if self.asked > place + self.lead {
                return Some(row);
            }
            prefetch(row);
        }
    }
}
