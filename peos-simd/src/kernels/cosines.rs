//! The cosines between many rows and many queries, as a product of 16-bit matrices. That takes half
//! the instructions of one of `f32`s where the CPU multiplies pairs.

use crate::{Floats, LANES, Simd, Words, inlined};

/// Directions are rounded at this length, at which no value or sum of products overflows.
const LENGTH: f32 = 32_000.0;
/// Adding this leaves the nearest integer in the low bits of a float.
const ROUNDER: f32 = (3 << 22) as f32;
/// The rows, and the groups of 16 queries, of the largest tile.
const TILE: (usize, usize) = (8, 2);

/// Two coordinates of each of 16 queries.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([u8; 4 * LANES]);

/// The rounded directions of some queries, and of a block of rows.
#[derive(Debug)]
pub struct Cosines {
    /// The pairs of coordinates in a vector.
    pairs: usize,
    groups: usize,
    queries: Vec<Line>,
    /// One more row is room to round a query in.
    rows: Vec<[u8; 4]>,
    cosines: Vec<[f32; LANES]>,
}

impl Cosines {
    /// Room for so many `queries` and `rows`, which start as zero vectors. Panics if `dimension` is 0.
    pub fn new(dimension: usize, queries: usize, rows: usize) -> Self {
        assert!(dimension > 0);
        let (pairs, rows) = (dimension.div_ceil(2), rows.next_multiple_of(TILE.0));
        let groups = queries.div_ceil(LANES).max(1);
        let padded = groups.next_multiple_of(TILE.1);
        Self {
            pairs,
            groups,
            queries: vec![Line([0; _]); padded * pairs],
            rows: vec![[0; 4]; (rows + 1) * pairs],
            cosines: vec![[0.0; LANES]; rows * padded],
        }
    }

    /// The most that a cosine is off by.
    pub fn error(&self) -> f32 {
        // Each value moves by half a unit at most, and a little more through the rounding of floats.
        let moved = 0.51 * (2.0 * self.pairs as f32).sqrt() / LENGTH;
        moved * (2.0 + moved) + 4.0 * f32::EPSILON
    }

    /// Takes `vector` over `norm` as a query. The `norm` must be positive, and at least 0.99 of its length.
    #[inline(always)]
    pub fn set_query<S: Simd>(&mut self, simd: S, query: usize, vector: &[f32], norm: f32) {
        let spare = self.rows.len() / self.pairs - 1;
        self.set_row(simd, spare, vector, norm);
        let lines = &mut self.queries[query / LANES * self.pairs..];
        for (line, pair) in lines.iter_mut().zip(&self.rows[spare * self.pairs..]) {
            line.0.as_chunks_mut().0[query % LANES] = *pair;
        }
    }

    /// The same for a row.
    #[inline(always)]
    pub fn set_row<S: Simd>(&mut self, simd: S, row: usize, vector: &[f32], norm: f32) {
        let (out, scale) = (&mut self.rows[row * self.pairs..][..self.pairs], LENGTH / norm);
        inlined!(simd, {
            for (out, x) in out.as_flattened_mut().as_chunks_mut().0.iter_mut().zip(vector) {
                *out = ((x * scale + ROUNDER).to_bits() as u16).to_le_bytes();
            }
        });
    }

    /// For each of the first `rows` rows, its cosines with the queries, in groups of 16.
    #[inline(never)]
    pub fn multiply<S: Simd>(
        &mut self,
        simd: S,
        rows: usize,
    ) -> impl Iterator<Item = &[[f32; LANES]]> {
        inlined!(
            simd,
            match S::WIDE_TILES {
                true => self.in_tiles::<S, { TILE.0 }, { TILE.1 }>(simd, rows),
                false => self.in_tiles::<S, 4, 1>(simd, rows),
            }
        );
        let groups = self.groups;
        self.cosines.chunks(groups.next_multiple_of(TILE.1)).take(rows).map(move |it| &it[..groups])
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
    fn in_tiles<S: Simd, const ROWS: usize, const GROUPS: usize>(&mut self, simd: S, count: usize) {
        let (pairs, stride) = (self.pairs, self.groups.next_multiple_of(TILE.1));
        for group in (0..self.groups).step_by(GROUPS) {
            let mut queries = [&self.queries[..pairs]; GROUPS];
            for g in 0..GROUPS {
                queries[g] = &self.queries[(group + g) * pairs..][..pairs];
            }
            for first in (0..count).step_by(ROWS) {
                let mut rows = [&self.rows[..pairs]; ROWS];
                for r in 0..ROWS {
                    rows[r] = &self.rows[(first + r) * pairs..][..pairs];
                }
                let mut sums = [[simd.splat_word(0); GROUPS]; ROWS];
                for k in 0..pairs {
                    for r in 0..ROWS {
                        let pair = simd.splat_word(u32::from_le_bytes(rows[r][k]));
                        for g in 0..GROUPS {
                            let line = simd.load_words(&queries[g][k].0);
                            sums[r][g] = sums[r][g].add_pair_products(line, pair);
                        }
                    }
                }
                for r in 0..ROWS {
                    for g in 0..GROUPS {
                        let cosines = sums[r][g].to_floats() * simd.splat(LENGTH.powi(-2));
                        self.cosines[(first + r) * stride + group + g] = cosines.to_array();
                    }
                }
            }
        }
    }
}
