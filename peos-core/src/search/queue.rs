//! The result list and the candidate queue of Algorithm 1, as one sorted array.

use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use peos_simd::Simd;
use peos_simd::kernels::insert_sorted;

use crate::Neighbour;

/// A key holds the score in its high half, then the node, then this flag.
const EXPANDED: i64 = 1;
/// An empty place: an infinite score, already expanded.
const EMPTY: i64 = (0x7f80_0000 << 32) | 0xffff_ffff;

#[inline(always)]
fn pack(node: u32, score: f32) -> i64 {
    Neighbour { node: node << 1, score }.key()
}

#[inline(always)]
fn unpack(key: i64) -> Neighbour {
    Neighbour { node: key as u32 >> 1, ..Neighbour::of_key(key) }
}

/// Aligned, so that no vector of keys straddles two cache lines.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
struct Line([i64; 8]);

#[derive(Debug, Default)]
pub(super) struct Queue {
    lines: Vec<Line>,
    capacity: usize,
    len: usize,
    /// Every node before this place has been expanded.
    cursor: usize,
    threshold: f32,
    /// Room for [`refill`](Self::refill) to sort in.
    spare: Vec<i64>,
}

impl Queue {
    pub(super) fn reset(&mut self, capacity: usize) {
        self.capacity = capacity.max(1);
        self.lines.clear();
        self.lines.resize(self.capacity.div_ceil(8), Line([EMPTY; 8]));
        (self.len, self.cursor, self.threshold) = (0, 0, f32::INFINITY);
    }

    /// Starts again with the nearest of `rows`, none of them expanded.
    pub(super) fn refill(&mut self, capacity: usize, rows: impl Iterator<Item = Neighbour>) {
        self.reset(capacity);
        let mut keys = std::mem::take(&mut self.spare);
        keys.clear();
        keys.extend(rows.map(|row| pack(row.node, row.score)));
        if keys.len() > self.capacity {
            keys.select_nth_unstable(self.capacity);
            keys.truncate(self.capacity);
        }
        keys.sort_unstable();
        cast_slice_mut(&mut self.lines)[..keys.len()].copy_from_slice(&keys);
        (self.len, self.threshold) = (keys.len(), self.at(self.capacity - 1).score);
        self.spare = keys;
    }

    #[inline(always)]
    fn keys(&self) -> &[i64] {
        cast_slice(&self.lines)
    }

    /// The paper's δ: the score of the last result, or infinity while the list is not full.
    #[inline(always)]
    pub(super) fn threshold(&self) -> f32 {
        self.threshold
    }

    /// Inserts a node, unless the list is full of nearer ones. Says whether it is the next to expand.
    #[inline(always)]
    pub(super) fn insert<S: Simd>(&mut self, simd: S, node: u32, score: f32) -> bool {
        self.insert_as(simd, node, score, false)
    }

    /// The same, for a node that may count as `expanded` already.
    #[inline(always)]
    pub(super) fn insert_as<S: Simd>(
        &mut self,
        simd: S,
        node: u32,
        score: f32,
        expanded: bool,
    ) -> bool {
        let key = pack(node, score) | i64::from(expanded);
        self.len = self.capacity.min(self.len + 1);
        let position =
            insert_sorted(simd, cast_slice_mut(&mut self.lines[..self.len.div_ceil(8)]), key);
        self.threshold = self.at(self.capacity - 1).score;
        self.cursor = self.cursor.min(position);
        self.cursor == position
    }

    /// The nearest node that is not yet expanded, if its score is at most `radius`.
    #[inline(always)]
    pub(super) fn peek(&mut self, radius: f32) -> Option<Neighbour> {
        let keys = &cast_slice::<_, i64>(&self.lines)[..self.len];
        while let Some(&key) = keys.get(self.cursor) {
            if key & EXPANDED == 0 {
                return Some(unpack(key)).filter(|nearest| nearest.score <= radius);
            }
            self.cursor += 1;
        }
        None
    }

    /// Takes what [`peek`](Self::peek) shows. It stays in the result list.
    #[inline(always)]
    pub(super) fn pop(&mut self, radius: f32) -> Option<Neighbour> {
        let nearest = self.peek(radius)?;
        cast_slice_mut::<_, i64>(&mut self.lines)[self.cursor] |= EXPANDED;
        self.cursor += 1;
        Some(nearest)
    }

    /// The score at the cursor, and that `places` further on. Both stop at the last entry, except
    /// that the second goes on to the threshold if `unbounded`.
    #[inline(always)]
    pub(super) fn outlook(&self, places: usize, unbounded: bool) -> (f32, f32) {
        let last = self.len.saturating_sub(1);
        let end = if unbounded { self.capacity - 1 } else { last };
        let score = |place| {
            if self.len == 0 && !unbounded { f32::NEG_INFINITY } else { self.at(place).score }
        };
        (score(self.cursor.min(last)), score((self.cursor + places).min(end)))
    }

    /// Forgets the last entries if they are all beyond `threshold`, which shortens insertions.
    #[inline(always)]
    pub(super) fn trim(&mut self, threshold: f32) {
        let last = self.len.saturating_sub(1) / 8;
        if last > 0 && unpack(self.lines[last].0[0]).score > threshold {
            (self.lines[last].0, self.len) = ([EMPTY; 8], 8 * last);
        }
    }

    /// The entry at a place, or at the last; its score is infinite if the place is empty.
    #[inline(always)]
    pub(super) fn at(&self, place: usize) -> Neighbour {
        unpack(self.keys()[place.min(self.capacity - 1)])
    }

    pub(super) fn iter(&self) -> impl ExactSizeIterator<Item = Neighbour> + Clone + '_ {
        self.keys()[..self.len].iter().map(|&key| unpack(key))
    }
}
