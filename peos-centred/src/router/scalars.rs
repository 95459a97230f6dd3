//! The three numbers of an edge in one word, each rounded to the side that lets it pass.
//!
//! From the top: the offset A as a bfloat16, the slope B as 8 bits of exponent and 5 of mantissa,
//! and sin ψ in sixteenths above one half.

use peos_simd::{Simd, Words};

/// The largest factor by which rounding raises B.
pub(crate) const SLOPE_ROUNDING: f32 = 1.0 + 1.0 / 32.0;

/// A = −∞ and B = 0: the edge passes whatever the query.
pub(crate) const ALWAYS_PASSES: u32 = 0xff80_0000;
/// A = +∞ and B = 0, for unused slots.
pub(crate) const NEVER_PASSES: u32 = 0x7f80_0000;

/// The smallest slope of at least `slope` that a word can hold.
#[inline(always)]
pub(crate) fn round_slope(slope: f32) -> f32 {
    f32::from_bits(slope.to_bits().wrapping_add((1 << 18) - 1) >> 18 << 18)
}

/// Packs an offset, a rounded slope and a sine. Values that do not fit make the edge always pass.
#[inline(always)]
pub(crate) fn pack(offset: f32, slope: f32, sine: f32) -> u32 {
    if !(offset.abs() < 1e37 && slope.is_normal() && slope > 0.0 && sine <= 1.0) {
        return ALWAYS_PASSES;
    }
    let away_from_zero = if offset < 0.0 { 0xffff } else { 0 };
    let sixteenths = ((sine * 16.0).ceil() as u32).max(9) - 9;
    (offset.to_bits() + away_from_zero) & 0xffff_0000 | slope.to_bits() >> 15 | sixteenths
}

/// The offsets, slopes and sines of a block.
#[inline(always)]
pub(crate) fn unpack<S: Simd>(simd: S, words: &[u8; 64]) -> [S::Floats; 3] {
    let words = simd.load_words(words);
    let sines = (words & simd.splat_word(7)).shift_left(20) + simd.splat_word(0.5625f32.to_bits());
    [
        (words & simd.splat_word(0xffff_0000)).as_floats(),
        (words & simd.splat_word(0xfff8)).shift_left(15).as_floats(),
        sines.as_floats(),
    ]
}

#[cfg(test)]
mod tests {
    use peos_simd::{Floats, Kernels, dispatch};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn every_number_is_rounded_to_the_safe_side_and_not_far() {
        let mut rng = StdRng::seed_from_u64(1);
        for _ in 0..2000 {
            let scale = 10f32.powi(rng.random_range(-25..25));
            let (offset, slope) =
                (rng.random_range(-1.0..1.0) * scale, rng.random_range(0.1..1.0) * scale);
            let sine = rng.random_range(0.5..=1.0);
            let words = bytemuck::cast([pack(offset, round_slope(slope), sine); 16]);
            let [a, b, s] = dispatch!(Kernels::detect().unwrap(), |simd| unpack(simd, &words)
                .map(|x| x.to_array()[0]));
            assert!(a <= offset && offset - a <= offset.abs() / 128.0);
            assert!(b >= slope && b <= slope * SLOPE_ROUNDING);
            assert!(s >= sine && s <= sine + 0.0625);
        }
    }
}
