//! Distances between `f32` vectors.

use super::memory::prefetch_line;
use crate::{Floats, LANES, Simd, inlined};

/// The squared Euclidean distance. Panics if the lengths differ.
#[inline(always)]
pub fn squared_l2<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    inlined!(simd, accumulate::<S, true>(simd, a, b, None))
}

/// The inner product. Panics if the lengths differ.
#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f32], b: &[f32]) -> f32 {
    inlined!(simd, accumulate::<S, false>(simd, a, b, None))
}

/// [`squared_l2`], which also prefetches `ahead`, a row as long as `b`.
///
/// It asks for a cache line with each that it reads. A whole row at once would fill the CPU's queue
/// of misses, and the arithmetic would wait behind it.
#[inline(always)]
pub fn squared_l2_fetching<S: Simd>(simd: S, a: &[f32], b: &[f32], ahead: &[u8]) -> f32 {
    inlined!(simd, accumulate::<S, true>(simd, a, b, Some(ahead)))
}

/// [`dot`], which prefetches as [`squared_l2_fetching`] does.
#[inline(always)]
pub fn dot_fetching<S: Simd>(simd: S, a: &[f32], b: &[f32], ahead: &[u8]) -> f32 {
    inlined!(simd, accumulate::<S, false>(simd, a, b, Some(ahead)))
}

#[inline(always)]
fn term<F: Floats, const DIFFERENCE: bool>(a: F, b: F, sum: F) -> F {
    if DIFFERENCE { (a - b).mul_add(a - b, sum) } else { a.mul_add(b, sum) }
}

#[inline(always)]
fn accumulate<S: Simd, const DIFFERENCE: bool>(
    simd: S,
    a: &[f32],
    b: &[f32],
    ahead: Option<&[u8]>,
) -> f32 {
    assert_eq!(a.len(), b.len());
    let mut offset = 0;
    let mut fetch = || {
        if let Some(ahead) = ahead {
            prefetch_line(ahead.as_ptr().wrapping_add(offset));
            offset += 4 * LANES;
        }
    };
    let (whole_a, whole_b) = (a, b);
    let (a, b) = (a.as_chunks::<LANES>().0, b.as_chunks::<LANES>().0);
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    // Four sums hide the latency of the multiply-add.
    let mut sums = [simd.splat(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for i in 0..4 {
            fetch();
            sums[i] = term::<_, DIFFERENCE>(simd.load(&a[i]), simd.load(&b[i]), sums[i]);
        }
    }
    for (a, b) in a_rest.iter().zip(b_rest) {
        fetch();
        sums[0] = term::<_, DIFFERENCE>(simd.load(a), simd.load(b), sums[0]);
    }
    if !whole_a.len().is_multiple_of(LANES) {
        fetch();
        sums[1] = term::<_, DIFFERENCE>(tail(simd, whole_a), tail(simd, whole_b), sums[1]);
    }
    // A row that starts inside a line reaches into one more.
    if let Some(last) = ahead.and_then(<[u8]>::last) {
        prefetch_line(last);
    }
    ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum()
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
