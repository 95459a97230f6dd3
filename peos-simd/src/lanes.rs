//! The 16-lane vocabulary in which kernels are written once for every instruction set.

use std::ops::{Add, BitAnd, Div, Mul, Sub};

use crate::isa::Native;

/// Lanes in [`Floats`] and [`Words`], and so edges in a block.
pub const LANES: usize = 16;

/// Proof that the CPU has an instruction set, and the way to make its vectors.
///
/// Get one from [`dispatch!`](crate::dispatch). Only this crate implements the trait.
pub trait Simd: Native + Copy + Send + Sync + 'static {
    /// Sixteen `f32` lanes.
    type Floats: Floats<Words = Self::Words>;
    /// Sixteen `u32` lanes.
    type Words: Words<Floats = Self::Floats>;

    /// Calls `work` from a function compiled for this instruction set.
    ///
    /// Only code inlined into `work` gains from it. Call it again inside a closure that crosses
    /// to another thread.
    fn run<R>(self, work: impl FnOnce() -> R) -> R;

    /// `value` in every lane.
    fn splat(self, value: f32) -> Self::Floats;
    /// `value` in every lane.
    fn splat_word(self, value: u32) -> Self::Words;
    /// Loads floats.
    fn load(self, values: &[f32; LANES]) -> Self::Floats;
    /// Loads little-endian words from bytes of any alignment.
    fn load_words(self, bytes: &[u8; 4 * LANES]) -> Self::Words;
    /// Loads little-endian 16-bit values from bytes of any alignment, extended with zeros.
    fn load_halves(self, bytes: &[u8; 2 * LANES]) -> Self::Words;
    /// Loads bytes, extended with zeros.
    fn load_bytes(self, bytes: &[u8; LANES]) -> Self::Words;
    /// Loads bytes read as `i8`, and converts them.
    fn load_signed_bytes(self, bytes: &[u8; LANES]) -> Self::Floats;
    /// Lane `i` is `table[codes[i]]`.
    #[inline(always)]
    fn gather(self, table: &[f32; 256], codes: &[u8; LANES]) -> Self::Floats {
        // Plain loads: AVX2's gather is slow on Zen, and on Intel since Downfall.
        self.load(&codes.map(|code| table[usize::from(code)]))
    }

    /// Loads the first 16 values at most, and fills the other lanes with zeros.
    #[inline(always)]
    fn load_partial(self, values: &[f32]) -> Self::Floats {
        let mut padded = [0.0; LANES];
        let count = values.len().min(LANES);
        padded[..count].copy_from_slice(&values[..count]);
        self.load(&padded)
    }
}

/// Sixteen `f32` lanes. Where a lane is NaN, `min` and `max` may return either operand.
pub trait Floats:
    sealed::Sealed
    + Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
{
    /// The integer lanes of the same instruction set.
    type Words;

    /// `self * factor + addend`, fused where the CPU can.
    fn mul_add(self, factor: Self, addend: Self) -> Self;
    /// The smaller of each pair of lanes.
    fn min(self, other: Self) -> Self;
    /// The larger of each pair of lanes.
    fn max(self, other: Self) -> Self;
    /// Absolute values.
    fn abs(self) -> Self;
    /// Square roots.
    fn sqrt(self) -> Self;
    /// Bit `i` is set where lane `i` is less than that of `other`.
    fn less(self, other: Self) -> u16;
    /// Takes a lane from `yes` where `self < other`, and otherwise from `no`.
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self;
    /// Exchanges lane `i` with lane `i ^ STEP`, for a `STEP` of 1, 2, 4 or 8.
    fn exchange<const STEP: usize>(self) -> Self;
    /// The lanes.
    fn to_array(self) -> [f32; LANES];
    /// The nearest integers (ties to even), saturated to `i8`. Lanes must fit an `i32`.
    fn to_signed_bytes(self) -> [u8; LANES];

    /// The sum of the lanes.
    #[inline(always)]
    fn sum(self) -> f32 {
        let x = self + self.exchange::<8>();
        let x = x + x.exchange::<4>();
        let x = x + x.exchange::<2>();
        (x + x.exchange::<1>()).to_array()[0]
    }

    /// The largest lane.
    #[inline(always)]
    fn largest(self) -> f32 {
        let x = self.max(self.exchange::<8>());
        let x = x.max(x.exchange::<4>());
        let x = x.max(x.exchange::<2>());
        x.max(x.exchange::<1>()).to_array()[0]
    }

    /// The smallest lane.
    #[inline(always)]
    fn smallest(self) -> f32 {
        let x = self.min(self.exchange::<8>());
        let x = x.min(x.exchange::<4>());
        let x = x.min(x.exchange::<2>());
        x.min(x.exchange::<1>()).to_array()[0]
    }
}

/// Sixteen `u32` lanes. Addition wraps.
pub trait Words: sealed::Sealed + Copy + Add<Output = Self> + BitAnd<Output = Self> {
    /// The float lanes of the same instruction set.
    type Floats;

    /// Shifts every lane left by `bits`, which is below 32.
    fn shift_left(self, bits: u32) -> Self;
    /// The floats that have these bits.
    fn as_floats(self) -> Self::Floats;
    /// Reads the lanes as `i32` and converts them.
    fn to_floats(self) -> Self::Floats;
    /// Reads each lane of `a` and `b` as two `i16`s, and adds the products of the low and of the high ones.
    fn add_pair_products(self, a: Self, b: Self) -> Self;
    /// Reads each lane as two `i16`s, and adds to each the products of its two bytes of `a`, which are
    /// below 128, and of `b`, which are signed. The sums wrap.
    fn add_byte_products(self, a: Self, b: Self) -> Self;
}

pub(crate) mod sealed {
    pub trait Sealed {}
}
