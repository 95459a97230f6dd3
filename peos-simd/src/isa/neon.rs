//! NEON, which every 64-bit Arm CPU has.

use std::arch::aarch64::*;
use std::mem::transmute;

use super::{LINES_PER_16_BITS, Native};
use crate::lanes::{Floats, LANES, Simd, Words};

#[rustfmt::skip]
macro_rules! each {
    (|$i:ident| $lane:expr) => {
        [
            { let $i = 0usize; proven!($lane) }, { let $i = 1usize; proven!($lane) },
            { let $i = 2usize; proven!($lane) }, { let $i = 3usize; proven!($lane) },
        ]
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Neon(());

lane_types! {
    F32x16([float32x4_t; 4]) {
        Add::add = vaddq_f32, Sub::sub = vsubq_f32,
        Mul::mul = vmulq_f32, Div::div = vdivq_f32
    }
    U32x16([uint32x4_t; 4]) { Add::add = vaddq_u32, BitAnd::bitand = vandq_u32 }
}

impl Neon {
    pub(crate) fn detect() -> Option<Self> {
        std::arch::is_aarch64_feature_detected!("neon").then_some(Self(()))
    }

    #[inline(always)]
    fn quarters(self, bytes: &[u8; 64]) -> [uint8x16_t; 4] {
        each!(|i| vld1q_u8(bytes[16 * i..].as_ptr()))
    }

    #[inline(always)]
    fn widen(self, [low, high]: [uint16x8_t; 2]) -> U32x16 {
        U32x16(proven!([
            vmovl_u16(vget_low_u16(low)),
            vmovl_high_u16(low),
            vmovl_u16(vget_low_u16(high)),
            vmovl_high_u16(high),
        ]))
    }
}

impl Simd for Neon {
    type Floats = F32x16;
    type Words = U32x16;

    #[inline]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        work()
    }
    #[inline(always)]
    fn splat(self, value: f32) -> F32x16 {
        F32x16([proven!(vdupq_n_f32(value)); 4])
    }
    #[inline(always)]
    fn splat_word(self, value: u32) -> U32x16 {
        U32x16([proven!(vdupq_n_u32(value)); 4])
    }
    #[inline(always)]
    fn load(self, values: &[f32; LANES]) -> F32x16 {
        F32x16(each!(|i| vld1q_f32(values[4 * i..].as_ptr())))
    }
    #[inline(always)]
    fn load_words(self, bytes: &[u8; 64]) -> U32x16 {
        U32x16(each!(|i| vreinterpretq_u32_u8(self.quarters(bytes)[i])))
    }
    #[inline(always)]
    fn load_halves(self, bytes: &[u8; 32]) -> U32x16 {
        self.widen(proven!([
            vreinterpretq_u16_u8(vld1q_u8(bytes.as_ptr())),
            vreinterpretq_u16_u8(vld1q_u8(bytes[16..].as_ptr())),
        ]))
    }
    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; LANES]) -> U32x16 {
        let bytes = proven!(vld1q_u8(bytes.as_ptr()));
        self.widen(proven!([vmovl_u8(vget_low_u8(bytes)), vmovl_high_u8(bytes)]))
    }
    #[inline(always)]
    fn load_signed_bytes(self, bytes: &[u8; LANES]) -> F32x16 {
        let top = self.load_bytes(bytes).shift_left(24);
        F32x16(each!(|i| vcvtq_n_f32_s32::<24>(vreinterpretq_s32_u32(top.0[i]))))
    }
}

impl Floats for F32x16 {
    type Words = U32x16;

    lanewise! {
        fn min(other) -> Self = vminq_f32;
        fn max(other) -> Self = vmaxq_f32;
        fn abs() -> Self = vabsq_f32;
        fn sqrt() -> Self = vsqrtq_f32;
    }

    #[inline(always)]
    fn mul_add(self, factor: Self, addend: Self) -> Self {
        Self(each!(|i| vfmaq_f32(addend.0[i], self.0[i], factor.0[i])))
    }
    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        const BITS: [u32; LANES] =
            [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048, 4096, 8192, 16384, 32768];
        let [a, b, c, d] = each!(|i| vandq_u32(
            vcltq_f32(self.0[i], other.0[i]),
            vld1q_u32(BITS[4 * i..].as_ptr())
        ));
        proven!(vaddvq_u32(vorrq_u32(vorrq_u32(a, b), vorrq_u32(c, d)))) as u16
    }
    #[inline(always)]
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self {
        Self(each!(|i| vbslq_f32(vcltq_f32(self.0[i], other.0[i]), yes.0[i], no.0[i])))
    }
    #[inline(always)]
    fn exchange<const STEP: usize>(self) -> Self {
        Self(each!(|i| match STEP {
            1 => vrev64q_f32(self.0[i]),
            2 => vextq_f32::<2>(self.0[i], self.0[i]),
            4 => self.0[i ^ 1],
            _ => self.0[i ^ 2],
        }))
    }
    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        // SAFETY: both types are 16 floats.
        unsafe { transmute(self.0) }
    }
    #[inline(always)]
    fn to_signed_bytes(self) -> [u8; LANES] {
        let [a, b, c, d] = each!(|i| vqmovn_s32(vcvtnq_s32_f32(self.0[i])));
        let bytes =
            proven!(vcombine_s8(vqmovn_s16(vcombine_s16(a, b)), vqmovn_s16(vcombine_s16(c, d))));
        // SAFETY: both types are 16 bytes.
        unsafe { transmute(bytes) }
    }
}

impl Words for U32x16 {
    type Floats = F32x16;

    lanewise! {
        fn as_floats() -> F32x16 = vreinterpretq_f32_u32;
    }

    #[inline(always)]
    fn add_pair_products(self, a: Self, b: Self) -> Self {
        Self(each!(|i| {
            let (a, b) = (vreinterpretq_s32_u32(a.0[i]), vreinterpretq_s32_u32(b.0[i]));
            let low = vmlal_s16(vreinterpretq_s32_u32(self.0[i]), vmovn_s32(a), vmovn_s32(b));
            vreinterpretq_u32_s32(vmlal_s16(low, vshrn_n_s32::<16>(a), vshrn_n_s32::<16>(b)))
        }))
    }
    #[inline(always)]
    fn add_byte_products(self, a: Self, b: Self) -> Self {
        Self(each!(|i| {
            let (a, b) = (vreinterpretq_s8_u32(a.0[i]), vreinterpretq_s8_u32(b.0[i]));
            let pairs = vpaddq_s16(vmull_s8(vget_low_s8(a), vget_low_s8(b)), vmull_high_s8(a, b));
            vreinterpretq_u32_s16(vaddq_s16(vreinterpretq_s16_u32(self.0[i]), pairs))
        }))
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(each!(|i| vshlq_u32(self.0[i], vdupq_n_s32(bits as i32))))
    }
    #[inline(always)]
    fn to_floats(self) -> F32x16 {
        F32x16(each!(|i| vcvtq_f32_s32(vreinterpretq_s32_u32(self.0[i]))))
    }
}

impl Native for Neon {
    #[inline(always)]
    fn byte_products(self, row: &[[u8; 64]], query: &[[u8; 64]]) -> (i32, i32) {
        proven!({
            let (mut squares, mut products) = ([vdupq_n_s32(0); 2], [vdupq_n_s32(0); 2]);
            for (x, q) in row.iter().zip(query) {
                let (x, q) = (self.quarters(x), self.quarters(q));
                for i in 0..4 {
                    // Two products of values within ±127 fit 16 bits.
                    let (x, q) = (vreinterpretq_s8_u8(x[i]), vreinterpretq_s8_u8(q[i]));
                    let square = vmlal_high_s8(vmull_s8(vget_low_s8(x), vget_low_s8(x)), x, x);
                    let product = vmlal_high_s8(vmull_s8(vget_low_s8(x), vget_low_s8(q)), x, q);
                    squares[i % 2] = vpadalq_s16(squares[i % 2], square);
                    products[i % 2] = vpadalq_s16(products[i % 2], product);
                }
            }
            (
                vaddvq_s32(vaddq_s32(squares[0], squares[1])),
                vaddvq_s32(vaddq_s32(products[0], products[1])),
            )
        })
    }

    #[inline(always)]
    fn transpose(self, rows: [&[u8; 16]; 16]) -> [[u8; 16]; 16] {
        proven!({
            let mut x = rows.map(|row| vld1q_u8(row.as_ptr()));
            for _ in 0..4 {
                let zip = |i: usize| match i % 2 {
                    0 => vzip1q_u8(x[i / 2], x[i / 2 + 8]),
                    _ => vzip2q_u8(x[i / 2], x[i / 2 + 8]),
                };
                x = std::array::from_fn(zip);
            }
            std::mem::transmute::<[uint8x16_t; 16], [[u8; 16]; 16]>(x)
        })
    }

    #[inline(always)]
    fn nibble_sums(self, tables: &[[u8; 128]], codes: &[[u8; 64]]) -> [u32; 16] {
        let mut total = self.splat_word(0);
        for (tables, codes) in tables.chunks(LINES_PER_16_BITS).zip(codes.chunks(LINES_PER_16_BITS))
        {
            let sums = proven!({
                let (mut first, mut second) = (vdupq_n_u16(0), vdupq_n_u16(0));
                for (table, line) in tables.iter().zip(codes) {
                    let (table, line) = (table.as_chunks().0, self.quarters(line));
                    let (for_low, for_high) = (self.quarters(&table[0]), self.quarters(&table[1]));
                    for i in 0..4 {
                        let found = vaddq_u8(
                            vqtbl1q_u8(for_low[i], vandq_u8(line[i], vdupq_n_u8(15))),
                            vqtbl1q_u8(for_high[i], vshrq_n_u8::<4>(line[i])),
                        );
                        first = vaddw_u8(first, vget_low_u8(found));
                        second = vaddw_high_u8(second, found);
                    }
                }
                [first, second]
            });
            total = total + self.widen(sums);
        }
        // SAFETY: both types are 16 words.
        unsafe { transmute(total.0) }
    }
}
