//! Rotated vectors as 8-bit integers, each with a step of its own.
//!
//! The step is kept in the lowest bits of the first 16 values, so that a row of 128 values is two
//! cache lines and not three.

use peos_simd::{Floats, LANES, Simd};

use super::rotation::LINE;

/// Beyond this step, squares could overflow on the way to a distance.
const LARGEST_STEP: f32 = 1e13;
/// Below this step, its square would vanish.
const SMALLEST_STEP: f32 = 1e-18;

/// Rounds `values` into `row`. An `unusable` row gets an infinite step, as does one too large.
#[inline(always)]
pub(crate) fn quantise<S: Simd>(simd: S, values: &[f32], unusable: bool, row: &mut [[u8; LINE]]) {
    let (chunks, bytes) = (values.as_chunks::<LANES>().0, row.as_flattened_mut());
    let mut largest = simd.splat(0.0);
    for chunk in chunks {
        largest = largest.max(simd.load(chunk).abs());
    }
    let needed = (largest.largest() / 126.0).max(SMALLEST_STEP);
    let needed = if unusable || needed > LARGEST_STEP { f32::INFINITY } else { needed };
    let code = needed.to_bits().div_ceil(1 << 15);
    let inverse = simd.splat(f32::from_bits(code << 15).recip());
    for (chunk, out) in chunks.iter().zip(bytes.as_chunks_mut().0) {
        *out = (simd.load(chunk) * inverse).to_signed_bytes();
    }
    // The nearest integer of a given parity is twice that nearest to half the rest, plus the bit.
    let bits: [u8; LANES] = std::array::from_fn(|i| (code >> i & 1) as u8);
    let rest = simd.load(&chunks[0]) * inverse - simd.load_signed_bytes(&bits);
    let halves = (rest * simd.splat(0.5)).to_signed_bytes();
    for i in 0..LANES {
        bytes[i] = halves[i] << 1 | bits[i];
    }
}

/// The value of one unit in `row`.
#[inline(always)]
pub(crate) fn step(row: &[[u8; LINE]]) -> f32 {
    let words = row[0].as_chunks().0;
    let low_bits = |word| {
        (u64::from_le_bytes(word) & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56
    };
    f32::from_bits(((low_bits(words[0]) | low_bits(words[1]) << 8) << 15) as u32)
}

/// The expected squared length of a row's rounding error, in squared steps. A value that carries
/// a bit of the step has four times the variance of the others.
#[inline(always)]
pub(crate) fn rounding_energy(width: usize) -> f32 {
    (width + 3 * LANES) as f32 / 12.0
}
