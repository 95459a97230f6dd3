//! The 4-bit codes of an edge's direction, and the table that a query looks them up in.
//!
//! Codes come in groups of 16, one per lane. A *fine* group spells the signs of 64 coordinates. A
//! *coarse* group covers 128: each code names the largest of 8 coordinates, and its sign.
//! Coordinates after the last group have no code, which the edge's reference angle accounts for.

use peos_simd::{Floats, LANES, Simd};

use super::rotation::LINE;

/// The mean largest magnitude of 8 normal values over the mean magnitude of one.
const COARSE_WEIGHT: f32 = 2.235;
/// Table entries are offset by this, and stay within 63 of it.
pub(crate) const TABLE_ZERO: f32 = 64.0;
/// The bytes of one group's codes for a block of edges.
pub(crate) const GROUP_BYTES: usize = 2 * LINE;

/// `PATTERNS[j][code]` is the sign of a fine code's coordinate `j`.
pub(crate) const PATTERNS: [[f32; LANES]; 4] = {
    let mut patterns = [[1.0; LANES]; 4];
    let mut at = 0;
    while at < 4 * LANES {
        if (at % LANES) >> (at / LANES) & 1 == 1 {
            patterns[at / LANES][at % LANES] = -1.0;
        }
        at += 1;
    }
    patterns
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Groups {
    pub(crate) fine: usize,
    pub(crate) coarse: usize,
}

/// A rotated 8-bit vector and its step.
#[derive(Clone, Copy)]
pub(crate) struct Point<'a> {
    pub(crate) values: &'a [[u8; LANES]],
    pub(crate) step: f32,
}

/// Products of an edge e = u − v and the unit vector c that its codes spell.
pub(crate) struct Products {
    pub(crate) c_e: f32,
    pub(crate) c_v: f32,
    pub(crate) e_e: f32,
    pub(crate) e_v: f32,
}

impl Groups {
    /// The most accurate mix of at most `count` groups on `width` coordinates.
    pub(crate) fn new(width: usize, count: usize) -> Self {
        let lines = width / LINE;
        let count = count.clamp(1, lines);
        let coarse = count.min(lines - count);
        Self { fine: count - coarse, coarse }
    }

    #[inline(always)]
    pub(crate) fn count(self) -> usize {
        self.fine + self.coarse
    }

    /// One over the length of the vector that the codes spell, before it is made a unit vector.
    #[inline(always)]
    fn normaliser(self) -> f32 {
        ((LINE * self.fine) as f32 + (LANES * self.coarse) as f32 * COARSE_WEIGHT * COARSE_WEIGHT)
            .sqrt()
            .recip()
    }

    /// Writes the codes of the edge from `v` to `u` into one lane of a block's `codes`.
    #[inline(always)]
    pub(crate) fn encode<S: Simd>(
        self,
        simd: S,
        v: Point<'_>,
        u: Point<'_>,
        codes: &mut [u8],
        lane: usize,
    ) -> Products {
        let zero = simd.splat(0.0);
        let mut edge = Edge { simd, v, u, next: 0, e_e: zero, e_v: zero };
        let (mut c_e, mut c_v) = (zero, zero);
        for (group, out) in codes.as_chunks_mut::<GROUP_BYTES>().0.iter_mut().enumerate() {
            let mut code = zero;
            if group < self.fine {
                for bit in [1.0, 2.0, 4.0, 8.0] {
                    let (e, v) = edge.next();
                    code = e.if_less(zero, code + simd.splat(bit), code);
                    c_e = c_e + e.abs();
                    c_v = e.if_less(zero, c_v - v, c_v + v);
                }
            } else {
                let (mut largest, mut along) = (simd.splat(-1.0), zero);
                for j in 0..8u8 {
                    let (e, v) = edge.next();
                    let signed = e.if_less(zero, simd.splat((j + 8).into()), simd.splat(j.into()));
                    code = largest.if_less(e.abs(), signed, code);
                    along = largest.if_less(e.abs(), e.if_less(zero, zero - v, v), along);
                    largest = largest.max(e.abs());
                }
                c_e = largest.mul_add(simd.splat(COARSE_WEIGHT), c_e);
                c_v = along.mul_add(simd.splat(COARSE_WEIGHT), c_v);
            }
            let code = code.to_signed_bytes();
            for row in 0..8 {
                let low = row / 4 * 8 + row % 4;
                out[LANES * row + lane % LANES] = code[low] | code[low + 4] << 4;
            }
        }
        while edge.next < u.values.len() {
            edge.next();
        }
        let scale = self.normaliser();
        Products {
            c_e: c_e.sum() * scale,
            c_v: c_v.sum() * scale,
            e_e: edge.e_e.sum(),
            e_v: edge.e_v.sum(),
        }
    }

    /// Fills the table of a rotated query, and returns the value of one unit in it.
    #[inline(always)]
    pub(crate) fn tabulate<S: Simd>(
        self,
        simd: S,
        query: &[f32],
        table: &mut [[u8; LANES]],
    ) -> f32 {
        let (fine, coarse) = query.as_chunks::<LANES>().0.split_at(4 * self.fine);
        let (fine, coarse) = (fine.as_chunks::<4>().0, &coarse.as_chunks::<8>().0[..self.coarse]);
        let mut reach = simd.splat(1e-30);
        for [a, b, c, d] in fine {
            reach = reach.max(
                (simd.load(a).abs() + simd.load(b).abs())
                    + (simd.load(c).abs() + simd.load(d).abs()),
            );
        }
        for values in coarse.as_flattened() {
            reach = reach.max(simd.load(values).abs() * simd.splat(COARSE_WEIGHT));
        }
        let unit = reach.largest() / (TABLE_ZERO - 1.0);
        let (inverse, zero) = (simd.splat(unit.recip()), simd.splat(TABLE_ZERO));

        let (for_fine, for_coarse) = table.as_chunks_mut::<LANES>().0.split_at_mut(self.fine);
        let mut signs = [zero; 4];
        for j in 0..4 {
            signs[j] = simd.load(&PATTERNS[j]) * inverse;
        }
        for (values, entries) in fine.iter().zip(for_fine) {
            for lane in 0..LANES {
                let mut sum = zero;
                for j in 0..4 {
                    sum = signs[j].mul_add(simd.splat(values[j][lane]), sum);
                }
                entries[lane] = sum.to_signed_bytes();
            }
        }
        let weight = inverse * simd.splat(COARSE_WEIGHT);
        for (values, entries) in coarse.iter().zip(for_coarse) {
            let mut rounded = [[0; LANES]; 8];
            for j in 0..8 {
                rounded[j] = simd.load(&values[j]).mul_add(weight, zero).to_signed_bytes();
            }
            for (lane, entries) in entries.iter_mut().enumerate() {
                // Eight entries at once: 128 − x never borrows from the next byte.
                let positive = u64::from_le_bytes(std::array::from_fn(|j| rounded[j][lane]));
                let negative = 0x8080_8080_8080_8080u64.wrapping_sub(positive);
                *entries = bytemuck::cast([positive.to_le_bytes(), negative.to_le_bytes()]);
            }
        }
        unit * self.normaliser()
    }
}

/// Reads an edge 16 coordinates at a time, and sums the products that need no code.
struct Edge<'a, S: Simd> {
    simd: S,
    v: Point<'a>,
    u: Point<'a>,
    next: usize,
    e_e: S::Floats,
    e_v: S::Floats,
}

impl<S: Simd> Edge<'_, S> {
    /// The next coordinates of e and of v.
    #[inline(always)]
    fn next(&mut self) -> (S::Floats, S::Floats) {
        let simd = self.simd;
        let v = simd.load_signed_bytes(&self.v.values[self.next]) * simd.splat(self.v.step);
        let e = simd.load_signed_bytes(&self.u.values[self.next]) * simd.splat(self.u.step) - v;
        self.e_e = e.mul_add(e, self.e_e);
        self.e_v = e.mul_add(v, self.e_v);
        self.next += 1;
        (e, v)
    }
}
