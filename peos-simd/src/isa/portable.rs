//! Plain arrays, which the compiler vectorises as it can. The other sets are tested against these.

use std::cmp::Ordering;
use std::ops::{Add, BitAnd, Div, Mul, Sub};

use super::Native;
use crate::lanes::{Floats, LANES, Simd, Words};

macro_rules! each {
    (|$i:ident| $lane:expr) => {
        std::array::from_fn(|$i| $lane)
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Portable;

lane_types! {
    F32x16([f32; LANES]) {
        Add::add = <f32 as Add>::add, Sub::sub = <f32 as Sub>::sub,
        Mul::mul = <f32 as Mul>::mul, Div::div = <f32 as Div>::div
    }
    U32x16([u32; LANES]) { Add::add = u32::wrapping_add, BitAnd::bitand = <u32 as BitAnd>::bitand }
}

impl Native for Portable {}

impl Simd for Portable {
    type Floats = F32x16;
    type Words = U32x16;

    #[inline]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline]
    fn splat(self, value: f32) -> F32x16 {
        F32x16([value; LANES])
    }
    #[inline]
    fn splat_word(self, value: u32) -> U32x16 {
        U32x16([value; LANES])
    }
    #[inline]
    fn load(self, values: &[f32; LANES]) -> F32x16 {
        F32x16(*values)
    }
    #[inline]
    fn load_words(self, bytes: &[u8; 64]) -> U32x16 {
        U32x16(each!(|i| u32::from_le_bytes(bytes.as_chunks().0[i])))
    }
    #[inline]
    fn load_halves(self, bytes: &[u8; 32]) -> U32x16 {
        U32x16(each!(|i| u16::from_le_bytes(bytes.as_chunks().0[i]).into()))
    }
    #[inline]
    fn load_bytes(self, bytes: &[u8; LANES]) -> U32x16 {
        U32x16(bytes.map(u32::from))
    }
    #[inline]
    fn load_signed_bytes(self, bytes: &[u8; LANES]) -> F32x16 {
        F32x16(bytes.map(|byte| f32::from(byte as i8)))
    }
}

/// `f32::min` and `f32::max` treat NaN in a way that costs several instructions.
#[inline(always)]
fn pick(a: f32, b: f32, order: Ordering) -> f32 {
    if a.partial_cmp(&b) == Some(order) { a } else { b }
}

impl Floats for F32x16 {
    type Words = U32x16;

    lanewise! {
        fn abs() -> Self = f32::abs;
        fn sqrt() -> Self = f32::sqrt;
    }

    #[inline]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        self * factor + addend
    }
    #[inline]
    fn min(self, other: Self) -> Self {
        Self(each!(|i| pick(self.0[i], other.0[i], Ordering::Less)))
    }
    #[inline]
    fn max(self, other: Self) -> Self {
        Self(each!(|i| pick(self.0[i], other.0[i], Ordering::Greater)))
    }
    #[inline]
    fn less(self, other: Self) -> u16 {
        (0..LANES).fold(0, |mask, i| mask | u16::from(self.0[i] < other.0[i]) << i)
    }
    #[inline]
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self {
        Self(each!(|i| if self.0[i] < other.0[i] { yes.0[i] } else { no.0[i] }))
    }
    #[inline]
    fn exchange<const STEP: usize>(self) -> Self {
        Self(each!(|i| self.0[i ^ STEP]))
    }
    #[inline]
    fn to_array(self) -> [f32; LANES] {
        self.0
    }
    #[inline]
    fn to_signed_bytes(self) -> [u8; LANES] {
        self.0.map(|x| x.round_ties_even() as i8 as u8)
    }
}

impl Words for U32x16 {
    type Floats = F32x16;

    lanewise! {
        fn as_floats() -> F32x16 = f32::from_bits;
    }

    #[inline]
    fn add_pair_products(self, a: Self, b: Self) -> Self {
        let product = |a: u32, b: u32| (i32::from(a as i16) * i32::from(b as i16)) as u32;
        self + Self(each!(|i| product(a.0[i], b.0[i])))
            + Self(each!(|i| product(a.0[i] >> 16, b.0[i] >> 16)))
    }
    #[inline]
    fn add_byte_products(self, a: Self, b: Self) -> Self {
        Self(each!(|i| {
            let product = |at: u32| (a.0[i] >> at & 255).wrapping_mul((b.0[i] >> at) as i8 as u32);
            let sum =
                |at: u32| (self.0[i] >> at).wrapping_add(product(at)).wrapping_add(product(at + 8));
            sum(0) & 0xffff | sum(16) << 16
        }))
    }
    #[inline]
    fn shift_left(self, bits: u32) -> Self {
        Self(self.0.map(|x| x << bits))
    }
    #[inline]
    fn to_floats(self) -> F32x16 {
        F32x16(self.0.map(|x| x as i32 as f32))
    }
}
