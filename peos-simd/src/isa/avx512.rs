//! AVX-512: Skylake servers, Zen 4 and later. Bytes are multiplied by VNNI where the CPU has it.

use std::arch::asm;
use std::arch::x86_64::*;
use std::mem::transmute;

use super::avx2::Avx2;
use super::{LINES_PER_16_BITS, Native};
use crate::kernels::extremes::TILE_ROWS;
use crate::lanes::{Floats, LANES, Simd, Words};

macro_rules! each {
    (|$i:ident| $lane:expr) => {{
        let $i = 0;
        [proven!($lane)]
    }};
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx512 {
    vnni: bool,
    /// For the kernels that gain nothing from longer vectors.
    narrow: Avx2,
}

lane_types! {
    F32x16([__m512; 1]) {
        Add::add = _mm512_add_ps, Sub::sub = _mm512_sub_ps,
        Mul::mul = _mm512_mul_ps, Div::div = _mm512_div_ps
    }
    U32x16([__m512i; 1]) { Add::add = _mm512_add_epi32, BitAnd::bitand = _mm512_and_si512 }
}

impl Avx512 {
    pub(crate) fn detect() -> Option<Self> {
        let narrow = Avx2::detect()?;
        let found = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512vl");
        found.then_some(Self { vnni: is_x86_feature_detected!("avx512vnni"), narrow })
    }

    /// Adds to each sum four products of a magnitude and a signed byte.
    #[inline(always)]
    fn add_products(self, sums: __m512i, magnitudes: __m512i, signed: __m512i) -> __m512i {
        if self.vnni {
            // SAFETY: VNNI was detected.
            return unsafe { vpdpbusd(sums, magnitudes, signed) };
        }
        proven!({
            let pairs = _mm512_maddubs_epi16(magnitudes, signed);
            _mm512_add_epi32(sums, _mm512_madd_epi16(pairs, _mm512_set1_epi16(1)))
        })
    }

    #[inline(always)]
    fn line(self, bytes: &[u8; 64]) -> __m512i {
        proven!(_mm512_loadu_si512(bytes.as_ptr().cast()))
    }

    /// Looks up the low seven bits of each code.
    #[inline(always)]
    fn permute_128(self, table: &[f32; 128], codes: __m512i) -> __m512 {
        let vectors = table.as_chunks::<LANES>().0;
        proven!({
            let mut quarters = [_mm512_setzero_ps(); 4];
            for (i, quarter) in quarters.iter_mut().enumerate() {
                let (low, high) = (self.load(&vectors[2 * i]), self.load(&vectors[2 * i + 1]));
                *quarter = _mm512_permutex2var_ps(low.0[0], codes, high.0[0]);
            }
            let odd = _mm512_test_epi32_mask(codes, _mm512_set1_epi32(32));
            _mm512_mask_blend_ps(
                _mm512_test_epi32_mask(codes, _mm512_set1_epi32(64)),
                _mm512_mask_blend_ps(odd, quarters[0], quarters[1]),
                _mm512_mask_blend_ps(odd, quarters[2], quarters[3]),
            )
        })
    }

    #[inline(always)]
    fn sixteen(self, bytes: &[u8; 16]) -> __m128i {
        proven!(_mm_loadu_si128(bytes.as_ptr().cast()))
    }
}

#[inline]
#[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
#[target_feature(enable = "avx512f,avx512bw,avx512dq,avx512vl")]
fn enabled<R>(work: impl FnOnce() -> R) -> R {
    work()
}

/// `_mm512_dpbusd_epi32`, in a form that inlines into code compiled without VNNI. That spares
/// every search a second copy for CPUs that lack it.
///
/// # Safety
///
/// The CPU must have VNNI.
#[inline]
#[target_feature(enable = "avx512f")]
unsafe fn vpdpbusd(mut sums: __m512i, unsigned: __m512i, signed: __m512i) -> __m512i {
    // SAFETY: the caller has detected the instruction, which touches only these registers. It is
    // not marked `pure`, so the compiler cannot move it ahead of that check.
    unsafe {
        asm!(
            "vpdpbusd {}, {}, {}",
            inout(zmm_reg) sums,
            in(zmm_reg) unsigned,
            in(zmm_reg) signed,
            options(nomem, nostack, preserves_flags),
        );
    }
    sums
}

impl Simd for Avx512 {
    type Floats = F32x16;
    type Words = U32x16;

    #[inline(always)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        proven!(enabled(work))
    }
    #[inline(always)]
    fn splat(self, value: f32) -> F32x16 {
        F32x16([proven!(_mm512_set1_ps(value))])
    }
    #[inline(always)]
    fn splat_word(self, value: u32) -> U32x16 {
        U32x16([proven!(_mm512_set1_epi32(value as i32))])
    }
    #[inline(always)]
    fn load(self, values: &[f32; LANES]) -> F32x16 {
        F32x16([proven!(_mm512_loadu_ps(values.as_ptr()))])
    }
    #[inline(always)]
    fn load_words(self, bytes: &[u8; 64]) -> U32x16 {
        U32x16([self.line(bytes)])
    }
    #[inline(always)]
    fn load_halves(self, bytes: &[u8; 32]) -> U32x16 {
        U32x16([proven!(_mm512_cvtepu16_epi32(_mm256_loadu_si256(bytes.as_ptr().cast())))])
    }
    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; LANES]) -> U32x16 {
        U32x16([proven!(_mm512_cvtepu8_epi32(self.sixteen(bytes)))])
    }
    #[inline(always)]
    fn load_signed_bytes(self, bytes: &[u8; LANES]) -> F32x16 {
        U32x16([proven!(_mm512_cvtepi8_epi32(self.sixteen(bytes)))]).to_floats()
    }
    #[inline(always)]
    fn gather(self, table: &[f32; 256], codes: &[u8; LANES]) -> F32x16 {
        let indices = self.load_bytes(codes).0[0];
        // SAFETY: the instructions were detected, and a byte cannot index past 256 entries.
        F32x16([unsafe { _mm512_i32gather_ps::<4>(indices, table.as_ptr()) }])
    }
    #[inline(always)]
    fn load_partial(self, values: &[f32]) -> F32x16 {
        let mask = ((1u32 << values.len().min(LANES)) - 1) as u16;
        // SAFETY: the instructions were detected, and the mask covers only the slice.
        F32x16([unsafe { _mm512_maskz_loadu_ps(mask, values.as_ptr()) }])
    }
}

impl Floats for F32x16 {
    type Words = U32x16;

    lanewise! {
        fn mul_add(factor, addend) -> Self = _mm512_fmadd_ps;
        fn min(other) -> Self = _mm512_min_ps;
        fn max(other) -> Self = _mm512_max_ps;
        fn abs() -> Self = _mm512_abs_ps;
        fn sqrt() -> Self = _mm512_sqrt_ps;
    }

    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        proven!(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(self.0[0], other.0[0]))
    }
    #[inline(always)]
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self {
        Self(each!(|i| _mm512_mask_blend_ps(self.less(other), no.0[i], yes.0[i])))
    }
    #[inline(always)]
    fn exchange<const STEP: usize>(self) -> Self {
        let [x] = self.0;
        Self([proven!(match STEP {
            1 => _mm512_permute_ps::<0b10_11_00_01>(x),
            2 => _mm512_permute_ps::<0b01_00_11_10>(x),
            4 => _mm512_shuffle_f32x4::<0b10_11_00_01>(x, x),
            _ => _mm512_shuffle_f32x4::<0b01_00_11_10>(x, x),
        })])
    }
    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        // SAFETY: both types are 16 floats.
        unsafe { transmute(self.0) }
    }
    #[inline(always)]
    fn to_signed_bytes(self) -> [u8; LANES] {
        let bytes = proven!(_mm512_cvtsepi32_epi8(_mm512_cvtps_epi32(self.0[0])));
        // SAFETY: both types are 16 bytes.
        unsafe { transmute(bytes) }
    }
    #[inline(always)]
    fn sum(self) -> f32 {
        proven!(_mm512_reduce_add_ps(self.0[0]))
    }
}

impl Words for U32x16 {
    type Floats = F32x16;

    lanewise! {
        fn as_floats() -> F32x16 = _mm512_castsi512_ps;
        fn to_floats() -> F32x16 = _mm512_cvtepi32_ps;
    }

    #[inline(always)]
    fn add_pair_products(self, a: Self, b: Self) -> Self {
        self + Self(each!(|i| _mm512_madd_epi16(a.0[i], b.0[i])))
    }
    #[inline(always)]
    fn add_byte_products(self, a: Self, b: Self) -> Self {
        Self(each!(|i| _mm512_add_epi16(self.0[i], _mm512_maddubs_epi16(a.0[i], b.0[i]))))
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(each!(|i| _mm512_sll_epi32(self.0[i], _mm_cvtsi32_si128(bits as i32))))
    }
}

impl Native for Avx512 {
    const WIDE_TILES: bool = true;

    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
    fn extreme_codes(self, quads: &[[u8; 512]], rows: &[[u8; 16]], codes: &mut [u8]) -> bool {
        // The block below needs VNNI: without it, sums of two full bytes' products would saturate.
        if !self.vnni {
            return false;
        }
        let vectors = quads.len().div_ceil(4);
        for (tile, codes) in rows.chunks_exact(TILE_ROWS * vectors).zip(codes.chunks_mut(TILE_ROWS))
        {
            let mut rows: [&[[u8; 4]]; TILE_ROWS] = [&[]; TILE_ROWS];
            for r in 0..TILE_ROWS {
                rows[r] = &tile[r * vectors..].as_flattened().as_chunks().0[..quads.len()];
            }
            let keys = proven!({
                // The ninth sum of a row is what the bias of 128 adds to the other eight.
                let mut sums = [[_mm512_setzero_si512(); 9]; TILE_ROWS];
                for k in 0..quads.len() {
                    let mut fours = [_mm512_setzero_si512(); TILE_ROWS];
                    for r in 0..TILE_ROWS {
                        fours[r] = _mm512_set1_epi32(i32::from_le_bytes(rows[r][k]));
                    }
                    for c in 0..9 {
                        let line = self.line(quads[k].as_chunks().0.get(c).unwrap_or(&[128; 64]));
                        for r in 0..TILE_ROWS {
                            sums[r][c] = vpdpbusd(sums[r][c], line, fours[r]);
                        }
                    }
                }
                // A key holds the magnitude, then 127 less the position, then the sign.
                let lanes =
                    _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
                let mut keys = [0; TILE_ROWS];
                for r in 0..TILE_ROWS {
                    let mut top = _mm512_setzero_si512();
                    for c in 0..8 {
                        let product = _mm512_sub_epi32(sums[r][c], sums[r][8]);
                        let place = _mm512_sub_epi32(_mm512_set1_epi32(254 - 32 * c as i32), lanes);
                        let low = _mm512_or_si512(place, _mm512_srli_epi32::<31>(product));
                        let high = _mm512_slli_epi32::<8>(_mm512_abs_epi32(product));
                        top = _mm512_max_epu32(top, _mm512_or_si512(high, low));
                    }
                    keys[r] = _mm512_reduce_max_epu32(top);
                }
                keys
            });
            for (code, key) in codes.iter_mut().zip(keys) {
                *code = (key as u8).rotate_right(1) ^ 127;
            }
        }
        true
    }

    #[inline(always)]
    fn permute_table<const SIGNED: bool>(
        self,
        table: &[f32; 256],
        codes: &[u8; LANES],
    ) -> Option<[f32; LANES]> {
        let (halves, codes) = (table.as_chunks().0, self.load_bytes(codes).0[0]);
        let low = self.permute_128(&halves[0], codes);
        let found = proven!({
            let top = _mm512_slli_epi32::<24>(codes);
            if SIGNED {
                _mm512_xor_ps(low, _mm512_and_ps(_mm512_castsi512_ps(top), _mm512_set1_ps(-0.0)))
            } else {
                let high = self.permute_128(&halves[1], codes);
                _mm512_mask_blend_ps(_mm512_movepi32_mask(top), low, high)
            }
        });
        Some(F32x16([found]).to_array())
    }

    #[inline(always)]
    fn byte_products(self, row: &[[u8; 64]], query: &[[u8; 64]]) -> (i32, i32) {
        proven!({
            let zero = _mm512_setzero_si512();
            let (mut squares, mut products) = (zero, zero);
            for (x, q) in row.iter().zip(query) {
                // The instruction multiplies unsigned by signed, so the query takes the row's signs.
                let (x, q) = (self.line(x), self.line(q));
                let magnitude = _mm512_abs_epi8(x);
                let signed = _mm512_mask_sub_epi8(q, _mm512_movepi8_mask(x), zero, q);
                squares = self.add_products(squares, magnitude, magnitude);
                products = self.add_products(products, magnitude, signed);
            }
            // Interleaved, the two sums share one reduction.
            let both = _mm512_add_epi32(
                _mm512_unpacklo_epi32(squares, products),
                _mm512_unpackhi_epi32(squares, products),
            );
            let halves = (_mm512_castsi512_si256(both), _mm512_extracti64x4_epi64::<1>(both));
            super::avx2::sum_pairs(_mm256_add_epi32(halves.0, halves.1))
        })
    }

    #[inline(always)]
    fn weighted_sum<const SIGNED: bool>(self, bytes: &[[u8; 16]], weights: &[[i16; 16]]) -> i32 {
        self.narrow.weighted_sum::<SIGNED>(bytes, weights)
    }

    #[inline(always)]
    fn transpose(self, rows: [&[u8; 16]; 16]) -> [[u8; 16]; 16] {
        self.narrow.transpose(rows)
    }

    #[inline(always)]
    fn nibble_sums(self, tables: &[[u8; 128]], codes: &[[u8; 64]]) -> [u32; 16] {
        let total = proven!({
            let nibble = _mm512_set1_epi8(15);
            let mut total = _mm512_setzero_si512();
            for (tables, codes) in
                tables.chunks(LINES_PER_16_BITS).zip(codes.chunks(LINES_PER_16_BITS))
            {
                let (mut pairs, mut odd) = (_mm512_setzero_si512(), _mm512_setzero_si512());
                for (table, line) in tables.iter().zip(codes) {
                    let (table, line) = (table.as_chunks().0, self.line(line));
                    let low = _mm512_and_si512(line, nibble);
                    let high = _mm512_and_si512(_mm512_srli_epi16::<4>(line), nibble);
                    let found = _mm512_add_epi8(
                        _mm512_shuffle_epi8(self.line(&table[0]), low),
                        _mm512_shuffle_epi8(self.line(&table[1]), high),
                    );
                    pairs = _mm512_add_epi16(pairs, found);
                    odd = _mm512_add_epi16(odd, _mm512_srli_epi16::<8>(found));
                }
                let pairs = _mm256_add_epi16(
                    _mm512_castsi512_si256(pairs),
                    _mm512_extracti64x4_epi64::<1>(pairs),
                );
                let odd = _mm256_add_epi16(
                    _mm512_castsi512_si256(odd),
                    _mm512_extracti64x4_epi64::<1>(odd),
                );
                let [first, second] = super::avx2::separate_edges(pairs, odd);
                total =
                    _mm512_add_epi32(total, _mm512_cvtepu16_epi32(_mm256_set_m128i(second, first)));
            }
            total
        });
        // SAFETY: both types are 16 words.
        unsafe { transmute(total) }
    }

    #[inline(always)]
    fn compress(self, mask: u16, values: &[u32; 16], out: &mut [u32; 16]) {
        proven!({
            // Merging into the source avoids a false dependency of the zeroing form on Zen.
            let values = _mm512_loadu_si512(values.as_ptr().cast());
            _mm512_storeu_si512(
                out.as_mut_ptr().cast(),
                _mm512_mask_compress_epi32(values, mask, values),
            );
        });
    }

    #[inline(always)]
    fn insert_sorted(self, keys: &mut [[i64; 8]], key: i64) -> usize {
        let Some(last) = keys.last() else { return 0 };
        proven!({
            let wide = _mm512_set1_epi64(key);
            let mut current = _mm512_loadu_epi64(last.as_ptr());
            let mut chunk = keys.len() - 1;
            loop {
                let before = match chunk {
                    0 => _mm512_set1_epi64(i64::MIN),
                    _ => _mm512_loadu_epi64(keys[chunk - 1].as_ptr()),
                };
                let shifted = _mm512_alignr_epi64::<7>(current, before);
                let merged = _mm512_max_epi64(shifted, _mm512_min_epi64(current, wide));
                _mm512_storeu_epi64(keys[chunk].as_mut_ptr(), merged);
                if chunk == 0 || keys[chunk - 1][7] <= key {
                    return 8 * chunk
                        + _mm512_cmple_epi64_mask(current, wide).count_ones() as usize;
                }
                (current, chunk) = (before, chunk - 1);
            }
        })
    }
}
