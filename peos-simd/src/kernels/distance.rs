//! Distances between `f32` vectors.

use super::memory::prefetch_line;
use crate::{Floats, LANES, Simd, inlined};

/// The squared Euclidean distance. Panics if the lengths differ.
#[inline(always)]
pub fn squared_l2<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    inlined!(simd, accumulate::<S, true, 1>(simd, a, [b], None)[0])
}

/// The inner product. Panics if the lengths differ.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    inlined!(simd, accumulate::<S, false, 1>(simd, a, [b], None)[0])
}

/// [`squared_l2`] of `a` and each of `rows`, to the last bit. It prefetches as many rows `ahead`.
///
/// It asks for a cache line with each that it reads. A whole row at once would fill the CPU's queue
/// of misses, and the arithmetic would wait behind it. Memory serves four long rows side by side a
/// third faster than one after another.
#[inline(always)]
pub fn squared_l2_fetching<S: Simd, const N: usize>(
    simd: S,
    a: &[f32],
    rows: [&[f32]; N],
    ahead: [&[u8]; N],
) -> [f32; N] {
    inlined!(simd, accumulate::<S, true, N>(simd, a, rows, Some(ahead)))
}

/// [`dot`], which prefetches as [`squared_l2_fetching`] does.
#[inline(always)]
pub fn dot_fetching<S: Simd, const N: usize>(
    simd: S,
    a: &[f32],
    rows: [&[f32]; N],
    ahead: [&[u8]; N],
) -> [f32; N] {
    inlined!(simd, accumulate::<S, false, N>(simd, a, rows, Some(ahead)))
}

#[inline(always)]
fn term<F: Floats, const DIFFERENCE: bool>(a: F, b: F, sum: F) -> F {
    if DIFFERENCE { (a - b).mul_add(a - b, sum) } else { a.mul_add(b, sum) }
}

#[inline(always)]
#[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
fn accumulate<S: Simd, const DIFFERENCE: bool, const N: usize>(
    simd: S,
    a: &[f32],
    rows: [&[f32]; N],
    ahead: Option<[&[u8]; N]>,
) -> [f32; N] {
    let fetch = |row: usize, line: usize| {
        if let Some(ahead) = ahead {
            prefetch_line(ahead[row].as_ptr().wrapping_add(4 * LANES * line));
        }
    };
    let lines = a.as_chunks::<LANES>().0;
    let mut row_lines = [lines; N];
    for row in 0..N {
        assert_eq!(a.len(), rows[row].len());
        row_lines[row] = rows[row].as_chunks().0;
    }
    // Four sums hide the latency of the multiply-add.
    let mut sums = [[simd.splat(0.0); 4]; N];
    let (fours, rest) = lines.as_chunks::<4>();
    for (place, four) in fours.iter().enumerate() {
        for i in 0..4 {
            for row in 0..N {
                fetch(row, 4 * place + i);
                let b = simd.load(&row_lines[row].as_chunks::<4>().0[place][i]);
                sums[row][i] = term::<_, DIFFERENCE>(simd.load(&four[i]), b, sums[row][i]);
            }
        }
    }
    let mut totals = [0.0; N];
    for row in 0..N {
        let sums = &mut sums[row];
        for (line, a) in (4 * fours.len()..).zip(rest) {
            fetch(row, line);
            sums[0] =
                term::<_, DIFFERENCE>(simd.load(a), simd.load(&row_lines[row][line]), sums[0]);
        }
        if !a.len().is_multiple_of(LANES) {
            fetch(row, lines.len());
            sums[1] = term::<_, DIFFERENCE>(tail(simd, a), tail(simd, rows[row]), sums[1]);
        }
        // A row that starts inside a line reaches into one more.
        if let Some(last) = ahead.and_then(|ahead| ahead[row].last()) {
            prefetch_line(last);
        }
        totals[row] = ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
    }
    totals
}

/// The values after the last whole 16, with zeros in the other lanes.
///
/// They are read by a load that ends where the row does. A masked load would reach into the next
/// cache line, and wait for it although nothing there is used.
#[inline(always)]
fn tail<S: Simd>(simd: S, values: &[f32]) -> S::Floats {
    const FROM_END: [f32; LANES] =
        [15., 14., 13., 12., 11., 10., 9., 8., 7., 6., 5., 4., 3., 2., 1., 0.];
    let Some(last) = values.last_chunk() else { return simd.load_partial(values) };
    let count = simd.splat((values.len() % LANES) as f32);
    simd.load(&FROM_END).if_less(count, simd.load(last), simd.splat(0.0))
}
