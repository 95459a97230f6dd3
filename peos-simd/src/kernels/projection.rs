//! Products of vectors with many fixed directions, and the codes made from them.

use crate::{Floats, LANES, Simd, inlined};

/// Directions in a panel, which stores their first coordinates, then their second, and so on.
pub const PANEL: usize = 64;

/// Rows that share each load of a panel.
const TILE_ROWS: usize = 4;

/// Multiplies rows of `length` values, which start `stride` apart, by the panels in `panels`.
///
/// `products` gets, row after row, the products with each panel; its size gives the number of
/// rows. Panics if `length` is 0, if there is no panel, or if `rows` is too short.
#[inline(never)]
pub fn project<S: Simd>(
    simd: S,
    panels: &[[f32; PANEL]],
    length: usize,
    rows: &[f32],
    stride: usize,
    products: &mut [[f32; PANEL]],
) {
    let per_row = panels.len() / length;
    let count = products.len() / per_row;
    inlined!(simd, {
        for (index, panel) in panels.chunks_exact(length).enumerate() {
            let mut row = 0;
            while row < count {
                let (rows, out) = (&rows[row * stride..], &mut products[row * per_row + index..]);
                row += match (count - row, S::WIDE_TILES) {
                    (1, _) => tile::<S, 1, 4>(simd, panel, rows, stride, out, per_row),
                    (2, true) => tile::<S, 2, 4>(simd, panel, rows, stride, out, per_row),
                    (3, true) => tile::<S, 3, 4>(simd, panel, rows, stride, out, per_row),
                    (2 | 3, false) => tile::<S, 2, 2>(simd, panel, rows, stride, out, per_row),
                    (_, true) => tile::<S, TILE_ROWS, 4>(simd, panel, rows, stride, out, per_row),
                    (6.., false) => tile::<S, 6, 1>(simd, panel, rows, stride, out, per_row),
                    (_, false) => tile::<S, TILE_ROWS, 1>(simd, panel, rows, stride, out, per_row),
                };
            }
        }
    });
}

/// Projects `ROWS` rows, keeping `ROWS` × `VECTORS` sums in registers. Returns `ROWS`.
#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
fn tile<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    panel: &[[f32; PANEL]],
    values: &[f32],
    stride: usize,
    out: &mut [[f32; PANEL]],
    out_stride: usize,
) -> usize {
    let mut rows = [values; ROWS];
    for r in 0..ROWS {
        rows[r] = &values[r * stride..][..panel.len()];
    }
    for first in (0..PANEL / LANES).step_by(VECTORS) {
        let mut sums = [[simd.splat(0.0); VECTORS]; ROWS];
        for k in 0..panel.len() {
            let line = &panel[k].as_chunks::<LANES>().0[first..][..VECTORS];
            for r in 0..ROWS {
                let x = simd.splat(rows[r][k]);
                for c in 0..VECTORS {
                    sums[r][c] = simd.load(&line[c]).mul_add(x, sums[r][c]);
                }
            }
        }
        for r in 0..ROWS {
            for c in 0..VECTORS {
                out[r * out_stride].as_chunks_mut::<LANES>().0[first + c] = sums[r][c].to_array();
            }
        }
    }
    ROWS
}

/// The position of the first largest `products[i] - penalties[i]`.
#[inline(always)]
pub fn best_code<S: Simd>(simd: S, products: &[f32; 256], penalties: &[f32; 256]) -> u8 {
    inlined!(simd, {
        let (products, penalties) = (products.as_chunks().0, penalties.as_chunks().0);
        let (mut top, mut vector) = (simd.splat(f32::NEG_INFINITY), simd.splat(0.0));
        for (i, (product, penalty)) in products.iter().zip(penalties).enumerate() {
            let value = simd.load(product) - simd.load(penalty);
            vector = top.if_less(value, simd.splat((LANES * i) as f32), vector);
            top = top.max(value);
        }
        const LANE: [f32; LANES] =
            [0., 1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 12., 13., 14., 15.];
        let positions = vector + simd.load(&LANE);
        top.if_less(simd.splat(top.largest()), simd.splat(255.0), positions).smallest() as u8
    })
}

/// Bit `i` is set where `values[i] < scale * offsets[i]`.
#[inline(always)]
pub fn sign_bits<S: Simd>(
    simd: S,
    values: &[f32; PANEL],
    scale: f32,
    offsets: &[f32; PANEL],
) -> u64 {
    inlined!(simd, {
        let mut bits = 0;
        for i in 0..PANEL / LANES {
            let offset = simd.load(&offsets.as_chunks().0[i]) * simd.splat(scale);
            bits |= u64::from(simd.load(&values.as_chunks().0[i]).less(offset)) << (LANES * i);
        }
        bits
    })
}
