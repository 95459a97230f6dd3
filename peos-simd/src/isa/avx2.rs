//! AVX2 with FMA: Haswell, Zen and later.

use std::arch::x86_64::*;
use std::mem::transmute;

use super::{LINES_PER_16_BITS, Native};
use crate::kernels::extremes::TILE_ROWS;
use crate::kernels::short_tables::TablePair;
use crate::lanes::{Floats, LANES, Simd, Words};

#[rustfmt::skip]
macro_rules! each {
    (|$i:ident| $lane:expr) => {
        [{ let $i = 0usize; proven!($lane) }, { let $i = 1usize; proven!($lane) }]
    };
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Avx2(());

lane_types! {
    F32x16([__m256; 2]) {
        Add::add = _mm256_add_ps, Sub::sub = _mm256_sub_ps,
        Mul::mul = _mm256_mul_ps, Div::div = _mm256_div_ps
    }
    U32x16([__m256i; 2]) { Add::add = _mm256_add_epi32, BitAnd::bitand = _mm256_and_si256 }
}

impl Avx2 {
    pub(crate) fn detect() -> Option<Self> {
        let found = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("fma")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        found.then_some(Self(()))
    }

    #[inline(always)]
    fn halves(self, bytes: &[u8; 64]) -> [__m256i; 2] {
        each!(|i| _mm256_loadu_si256(bytes[32 * i..].as_ptr().cast()))
    }

    #[inline(always)]
    fn eights(self, bytes: &[u8; 16]) -> [__m128i; 2] {
        each!(|i| _mm_loadl_epi64(bytes[8 * i..].as_ptr().cast()))
    }
}

#[inline]
#[target_feature(enable = "avx2,fma,bmi1,bmi2,lzcnt,popcnt")]
fn enabled<R>(work: impl FnOnce() -> R) -> R {
    work()
}

impl Simd for Avx2 {
    type Floats = F32x16;
    type Words = U32x16;

    #[inline(always)]
    fn run<R>(self, work: impl FnOnce() -> R) -> R {
        proven!(enabled(work))
    }
    #[inline(always)]
    fn splat(self, value: f32) -> F32x16 {
        F32x16([proven!(_mm256_set1_ps(value)); 2])
    }
    #[inline(always)]
    fn splat_word(self, value: u32) -> U32x16 {
        U32x16([proven!(_mm256_set1_epi32(value as i32)); 2])
    }
    #[inline(always)]
    fn load(self, values: &[f32; LANES]) -> F32x16 {
        F32x16(each!(|i| _mm256_loadu_ps(values[8 * i..].as_ptr())))
    }
    #[inline(always)]
    fn load_words(self, bytes: &[u8; 64]) -> U32x16 {
        U32x16(self.halves(bytes))
    }
    #[inline(always)]
    fn load_halves(self, bytes: &[u8; 32]) -> U32x16 {
        U32x16(each!(|i| _mm256_cvtepu16_epi32(_mm_loadu_si128(bytes[16 * i..].as_ptr().cast()))))
    }
    #[inline(always)]
    fn load_bytes(self, bytes: &[u8; LANES]) -> U32x16 {
        U32x16(each!(|i| _mm256_cvtepu8_epi32(self.eights(bytes)[i])))
    }
    #[inline(always)]
    fn load_signed_bytes(self, bytes: &[u8; LANES]) -> F32x16 {
        U32x16(each!(|i| _mm256_cvtepi8_epi32(self.eights(bytes)[i]))).to_floats()
    }
    #[inline(always)]
    fn load_partial(self, values: &[f32]) -> F32x16 {
        let count = values.len().min(LANES) as i32;
        let lanes = proven!(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        // The masks cover only the slice.
        F32x16(each!(|i| _mm256_maskload_ps(
            values.as_ptr().wrapping_add(8 * i),
            _mm256_cmpgt_epi32(_mm256_set1_epi32(count - 8 * i as i32), lanes),
        )))
    }
}

impl F32x16 {
    #[inline(always)]
    fn compare(self, other: Self) -> [__m256; 2] {
        each!(|i| _mm256_cmp_ps::<_CMP_LT_OQ>(self.0[i], other.0[i]))
    }
}

impl Floats for F32x16 {
    type Words = U32x16;

    lanewise! {
        fn mul_add(factor, addend) -> Self = _mm256_fmadd_ps;
        fn min(other) -> Self = _mm256_min_ps;
        fn max(other) -> Self = _mm256_max_ps;
        fn sqrt() -> Self = _mm256_sqrt_ps;
    }

    #[inline(always)]
    fn abs(self) -> Self {
        Self(each!(|i| _mm256_andnot_ps(_mm256_set1_ps(-0.0), self.0[i])))
    }
    #[inline(always)]
    fn less(self, other: Self) -> u16 {
        let less = self.compare(other);
        let [low, high] = each!(|i| _mm256_movemask_ps(less[i]));
        (low | high << 8) as u16
    }
    #[inline(always)]
    fn if_less(self, other: Self, yes: Self, no: Self) -> Self {
        let less = self.compare(other);
        Self(each!(|i| _mm256_blendv_ps(no.0[i], yes.0[i], less[i])))
    }
    #[inline(always)]
    fn exchange<const STEP: usize>(self) -> Self {
        Self(each!(|i| match STEP {
            1 => _mm256_permute_ps::<0b10_11_00_01>(self.0[i]),
            2 => _mm256_permute_ps::<0b01_00_11_10>(self.0[i]),
            4 => _mm256_permute2f128_ps::<1>(self.0[i], self.0[i]),
            _ => self.0[1 - i],
        }))
    }
    #[inline(always)]
    fn to_array(self) -> [f32; LANES] {
        // SAFETY: both types are 16 floats.
        unsafe { transmute(self.0) }
    }
    #[inline(always)]
    fn to_signed_bytes(self) -> [u8; LANES] {
        let [low, high] = each!(|i| _mm256_cvtps_epi32(self.0[i]));
        let bytes = proven!({
            let halves = _mm256_permute4x64_epi64::<0b11_01_10_00>(_mm256_packs_epi32(low, high));
            _mm_packs_epi16(_mm256_castsi256_si128(halves), _mm256_extracti128_si256::<1>(halves))
        });
        // SAFETY: both types are 16 bytes.
        unsafe { transmute(bytes) }
    }
}

impl Words for U32x16 {
    type Floats = F32x16;

    lanewise! {
        fn as_floats() -> F32x16 = _mm256_castsi256_ps;
        fn to_floats() -> F32x16 = _mm256_cvtepi32_ps;
    }

    #[inline(always)]
    fn add_pair_products(self, a: Self, b: Self) -> Self {
        self + Self(each!(|i| _mm256_madd_epi16(a.0[i], b.0[i])))
    }
    #[inline(always)]
    fn add_byte_products(self, a: Self, b: Self) -> Self {
        Self(each!(|i| _mm256_add_epi16(self.0[i], _mm256_maddubs_epi16(a.0[i], b.0[i]))))
    }
    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(each!(|i| _mm256_sll_epi32(self.0[i], _mm_cvtsi32_si128(bits as i32))))
    }
}

/// The sums of the even and of the odd 32-bit lanes.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn sum_pairs(both: __m256i) -> (i32, i32) {
    let both = _mm_add_epi32(_mm256_castsi256_si128(both), _mm256_extracti128_si256::<1>(both));
    let both = _mm_cvtsi128_si64(_mm_add_epi32(both, _mm_unpackhi_epi64(both, both)));
    (both as i32, (both >> 32) as i32)
}

/// The 16-bit sums of 16 edges in order, given the sums of their byte pairs and of the odd bytes.
#[inline]
#[target_feature(enable = "avx2")]
pub(super) fn separate_edges(pairs: __m256i, odd: __m256i) -> [__m128i; 2] {
    let pairs = _mm_add_epi16(_mm256_castsi256_si128(pairs), _mm256_extracti128_si256::<1>(pairs));
    let odd = _mm_add_epi16(_mm256_castsi256_si128(odd), _mm256_extracti128_si256::<1>(odd));
    let even = _mm_sub_epi16(pairs, _mm_slli_epi16::<8>(odd));
    [_mm_unpacklo_epi16(even, odd), _mm_unpackhi_epi16(even, odd)]
}

/// For each byte, the positions of its set bits, one per byte of the entry.
static SET_BITS: [i64; 256] = {
    let mut table = [0; 256];
    let mut byte = 1;
    while byte < 256 {
        table[byte] = table[byte & (byte - 1)] << 8 | byte.trailing_zeros() as i64;
        byte += 1;
    }
    table
};

/// Eight keys of a sorted list, in two vectors.
type Keys = [__m256i; 2];

impl Avx2 {
    #[inline(always)]
    fn keys(self, keys: &[i64; 8]) -> Keys {
        each!(|i| _mm256_loadu_si256(keys[4 * i..].as_ptr().cast()))
    }

    #[inline(always)]
    fn store(self, place: &mut [i64; 8], keys: Keys) {
        each!(|i| _mm256_storeu_si256(place[4 * i..].as_mut_ptr().cast(), keys[i]));
    }

    /// In each vector the keys move up a lane, and the last comes round to the first.
    #[inline(always)]
    fn rotate(self, keys: Keys) -> Keys {
        each!(|i| _mm256_permute4x64_epi64::<0b10_01_00_11>(keys[i]))
    }

    /// The eight keys one place earlier, from rotated keys and the rotated vector before them.
    #[inline(always)]
    fn shift(self, before: __m256i, rotated: Keys) -> Keys {
        each!(|i| _mm256_blend_epi32::<0b11>(rotated[i], [before, rotated[0]][i]))
    }
}

impl Avx2 {
    /// The levels of edges 0 to 7 and of edges 8 to 15, with a half of each vector for each table.
    #[inline(always)]
    fn look_up_pair(self, pair: &TablePair, codes: __m256i) -> [__m256i; 2] {
        let mut places = proven!(_mm256_and_si256(codes, _mm256_set1_epi8(127)));
        let mut bytes = [proven!(_mm256_cmpgt_epi8(_mm256_setzero_si256(), codes)); 2];
        for line in &pair.0 {
            let line = self.halves(line);
            bytes = each!(|i| _mm256_xor_si256(bytes[i], _mm256_shuffle_epi8(line[i], places)));
            // A negative place selects zero.
            places = proven!(_mm256_sub_epi8(places, _mm256_set1_epi8(16)));
        }
        let [low, high] = bytes;
        proven!([_mm256_unpacklo_epi8(low, high), _mm256_unpackhi_epi8(low, high)])
    }

    /// Four quads of signed bytes in 16 bits: for each, a word of its even values and one of its odd.
    #[inline(always)]
    fn widen_quads(self, bytes: &[u8; 16]) -> [[i32; 2]; 4] {
        let wide = proven!({
            let order = _mm_setr_epi8(0, 2, 1, 3, 4, 6, 5, 7, 8, 10, 9, 11, 12, 14, 13, 15);
            _mm256_cvtepi8_epi16(_mm_shuffle_epi8(_mm_loadu_si128(bytes.as_ptr().cast()), order))
        });
        // SAFETY: both types are 8 words.
        unsafe { transmute(wide) }
    }

    /// For each row, the largest key of its products, which start at `offsets`. A key holds the
    /// magnitude, then 127 less the position, then the sign.
    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
    fn extreme_keys(
        self,
        quads: &[[u8; 512]],
        rows: [&[[i32; 2]]; TILE_ROWS],
        offsets: [i32; TILE_ROWS],
    ) -> [[u32; 8]; TILE_ROWS] {
        let mut tops = [proven!(_mm256_setzero_si256()); TILE_ROWS];
        for group in 0..8 {
            let mut sums = [[tops[0]; 2]; TILE_ROWS];
            for r in 0..TILE_ROWS {
                sums[r] = [proven!(_mm256_set1_epi32(offsets[r])); 2];
            }
            for k in 0..quads.len() {
                // Sums of two products of full bytes would saturate, so they are taken in 16 bits.
                let line = self.halves(&quads[k].as_chunks().0[group]);
                let even = each!(|i| _mm256_and_si256(line[i], _mm256_set1_epi16(255)));
                let odd = each!(|i| _mm256_srli_epi16::<8>(line[i]));
                for r in 0..TILE_ROWS {
                    for (bytes, pair) in [(even, rows[r][k][0]), (odd, rows[r][k][1])] {
                        let terms = each!(|i| _mm256_madd_epi16(bytes[i], _mm256_set1_epi32(pair)));
                        sums[r] = each!(|i| _mm256_add_epi32(sums[r][i], terms[i]));
                    }
                }
            }
            let places = each!(|i| _mm256_sub_epi32(
                _mm256_set1_epi32(254 - 16 * (2 * group + i) as i32),
                _mm256_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14),
            ));
            for r in 0..TILE_ROWS {
                let [a, b] = each!(|i| _mm256_or_si256(
                    _mm256_slli_epi32::<8>(_mm256_abs_epi32(sums[r][i])),
                    _mm256_or_si256(places[i], _mm256_srli_epi32::<31>(sums[r][i])),
                ));
                tops[r] = proven!(_mm256_max_epu32(tops[r], _mm256_max_epu32(a, b)));
            }
        }
        // SAFETY: both types are 8 words for each row.
        unsafe { transmute(tops) }
    }
}

impl Native for Avx2 {
    const SHUFFLES_TABLES: bool = true;

    #[inline(always)]
    fn extreme_codes(self, quads: &[[u8; 512]], rows: &[[u8; 16]], codes: &mut [u8]) -> bool {
        let vectors = quads.len().div_ceil(4);
        let mut wide = vec![[[0; 2]; 4]; TILE_ROWS * vectors];
        for (tile, codes) in rows.chunks_exact(wide.len()).zip(codes.chunks_mut(TILE_ROWS)) {
            for (wide, bytes) in wide.iter_mut().zip(tile) {
                *wide = self.widen_quads(bytes);
            }
            let (mut rows, mut offsets): ([&[_]; TILE_ROWS], _) = ([&[]; _], [0; TILE_ROWS]);
            for r in 0..TILE_ROWS {
                rows[r] = &wide[r * vectors..].as_flattened()[..quads.len()];
                // This takes back what the bias of 128 adds to every product.
                for bytes in &tile[r * vectors..][..vectors] {
                    let sum: i32 = bytes.iter().map(|&x| i32::from(x ^ 128)).sum();
                    offsets[r] -= 128 * (sum - 16 * 128);
                }
            }
            for (code, keys) in codes.iter_mut().zip(self.extreme_keys(quads, rows, offsets)) {
                *code = (keys.into_iter().fold(0, u32::max) as u8).rotate_right(1) ^ 127;
            }
        }
        true
    }

    #[inline(always)]
    fn pair_sums(self, pairs: &[TablePair], codes: &[[u8; 16]]) -> [f32; 16] {
        let (twos, last) = codes.as_chunks::<2>();
        let mut sums = [proven!(_mm256_setzero_si256()); 2];
        for (pair, two) in pairs.iter().zip(twos) {
            let found = self.look_up_pair(pair, proven!(_mm256_loadu_si256(two.as_ptr().cast())));
            sums = each!(|i| _mm256_add_epi16(sums[i], found[i]));
        }
        if let ([column], Some(pair)) = (last, pairs.last()) {
            let codes = proven!(_mm256_zextsi128_si256(_mm_loadu_si128(column.as_ptr().cast())));
            let found = self.look_up_pair(pair, codes);
            sums = each!(|i| _mm256_add_epi16(sums[i], found[i]));
        }
        let sums = each!(|i| _mm256_cvtepi16_epi32(_mm_add_epi16(
            _mm256_castsi256_si128(sums[i]),
            _mm256_extracti128_si256::<1>(sums[i]),
        )));
        U32x16(sums).to_floats().to_array()
    }

    #[inline(always)]
    fn byte_products(self, row: &[[u8; 64]], query: &[[u8; 64]]) -> (i32, i32) {
        proven!({
            let ones = _mm256_set1_epi16(1);
            let (mut squares, mut products) = (_mm256_setzero_si256(), _mm256_setzero_si256());
            for (x, q) in row.iter().zip(query) {
                let (x, q) = (self.halves(x), self.halves(q));
                for half in 0..2 {
                    let magnitude = _mm256_abs_epi8(x[half]);
                    let square = _mm256_maddubs_epi16(magnitude, magnitude);
                    let product =
                        _mm256_maddubs_epi16(magnitude, _mm256_sign_epi8(q[half], x[half]));
                    squares = _mm256_add_epi32(squares, _mm256_madd_epi16(square, ones));
                    products = _mm256_add_epi32(products, _mm256_madd_epi16(product, ones));
                }
            }
            sum_pairs(_mm256_add_epi32(
                _mm256_unpacklo_epi32(squares, products),
                _mm256_unpackhi_epi32(squares, products),
            ))
        })
    }

    #[inline(always)]
    fn weighted_sum<const SIGNED: bool>(self, bytes: &[[u8; 16]], weights: &[[i16; 16]]) -> i32 {
        proven!({
            let mut sums = _mm256_setzero_si256();
            for (bytes, weights) in bytes.iter().zip(weights) {
                let bytes = _mm_loadu_si128(bytes.as_ptr().cast());
                let values =
                    if SIGNED { _mm256_cvtepi8_epi16(bytes) } else { _mm256_cvtepu8_epi16(bytes) };
                let weights = _mm256_loadu_si256(weights.as_ptr().cast());
                sums = _mm256_add_epi32(sums, _mm256_madd_epi16(values, weights));
            }
            let (even, odd) = sum_pairs(sums);
            even.wrapping_add(odd)
        })
    }

    #[inline(always)]
    fn transpose(self, rows: [&[u8; 16]; 16]) -> [[u8; 16]; 16] {
        // Each half holds eight rows. Interleaving 1, 2 and then 4 bytes gathers their columns.
        macro_rules! interleaved {
            ($from:ident, $low:ident, $high:ident, $($a:literal $b:literal),*) => {
                [$($low($from[$a], $from[$b]), $high($from[$a], $from[$b])),*]
            };
        }
        proven!({
            let mut x = [_mm256_setzero_si256(); 8];
            for i in 0..8 {
                x[i] = _mm256_loadu2_m128i(rows[i + 8].as_ptr().cast(), rows[i].as_ptr().cast());
            }
            x = interleaved!(x, _mm256_unpacklo_epi8, _mm256_unpackhi_epi8, 0 1, 2 3, 4 5, 6 7);
            x = interleaved!(x, _mm256_unpacklo_epi16, _mm256_unpackhi_epi16, 0 2, 1 3, 4 6, 5 7);
            x = interleaved!(x, _mm256_unpacklo_epi32, _mm256_unpackhi_epi32, 0 4, 1 5, 2 6, 3 7);
            for pair in &mut x {
                *pair = _mm256_permute4x64_epi64::<0b11_01_10_00>(*pair);
            }
            std::mem::transmute::<[__m256i; 8], [[u8; 16]; 16]>(x)
        })
    }

    #[inline(always)]
    fn nibble_sums(self, tables: &[[u8; 128]], codes: &[[u8; 64]]) -> [u32; 16] {
        let total = proven!({
            let nibble = _mm256_set1_epi8(15);
            let mut total = [_mm256_setzero_si256(); 2];
            for (tables, codes) in
                tables.chunks(LINES_PER_16_BITS).zip(codes.chunks(LINES_PER_16_BITS))
            {
                let (mut pairs, mut odd) = (_mm256_setzero_si256(), _mm256_setzero_si256());
                for (table, line) in tables.iter().zip(codes) {
                    let (table, line) = (table.as_chunks().0, self.halves(line));
                    let (for_low, for_high) = (self.halves(&table[0]), self.halves(&table[1]));
                    for half in 0..2 {
                        let low = _mm256_and_si256(line[half], nibble);
                        let high = _mm256_and_si256(_mm256_srli_epi16::<4>(line[half]), nibble);
                        let found = _mm256_add_epi8(
                            _mm256_shuffle_epi8(for_low[half], low),
                            _mm256_shuffle_epi8(for_high[half], high),
                        );
                        pairs = _mm256_add_epi16(pairs, found);
                        odd = _mm256_add_epi16(odd, _mm256_srli_epi16::<8>(found));
                    }
                }
                let sums = separate_edges(pairs, odd);
                total[0] = _mm256_add_epi32(total[0], _mm256_cvtepu16_epi32(sums[0]));
                total[1] = _mm256_add_epi32(total[1], _mm256_cvtepu16_epi32(sums[1]));
            }
            total
        });
        // SAFETY: both types are 16 words.
        unsafe { transmute(total) }
    }

    #[inline(always)]
    fn compress(self, mask: u16, values: &[u32; 16], out: &mut [u32; 16]) {
        let [low, high] = mask.to_le_bytes();
        for (half, bits, start) in [(0, low, 0), (8, high, low.count_ones() as usize)] {
            proven!({
                let order = _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(SET_BITS[usize::from(bits)]));
                let kept = _mm256_permutevar8x32_epi32(
                    _mm256_loadu_si256(values[half..].as_ptr().cast()),
                    order,
                );
                _mm256_storeu_si256(out[start..start + 8].as_mut_ptr().cast(), kept);
            });
        }
    }

    #[inline(always)]
    fn insert_sorted(self, keys: &mut [[i64; 8]], key: i64) -> usize {
        let Some(mut chunk) = keys.len().checked_sub(1) else { return 0 };
        let mut rotated = self.rotate(self.keys(&keys[chunk]));
        // Chunks wholly above the key only move up by one.
        while chunk > 0 && keys[chunk - 1][7] > key {
            let before = self.rotate(self.keys(&keys[chunk - 1]));
            self.store(&mut keys[chunk], self.shift(before[1], rotated));
            (rotated, chunk) = (before, chunk - 1);
        }
        let (wide, current) = (proven!(_mm256_set1_epi64x(key)), self.keys(&keys[chunk]));
        let shifted = self.shift(wide, rotated);
        let above = each!(|i| _mm256_cmpgt_epi64(current[i], wide));
        let moved =
            each!(|i| _mm256_blendv_epi8(wide, shifted[i], _mm256_cmpgt_epi64(shifted[i], wide)));
        self.store(&mut keys[chunk], each!(|i| _mm256_blendv_epi8(current[i], moved[i], above[i])));
        let [low, high] = each!(|i| _mm256_movemask_pd(_mm256_castsi256_pd(above[i])));
        8 * chunk + 8 - (low | high << 4).count_ones() as usize
    }
}
