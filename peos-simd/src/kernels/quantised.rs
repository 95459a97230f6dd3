//! Kernels on 8-bit vectors and 4-bit codes.

use crate::{Simd, Words, inlined};

/// The sums of x·x and of x·q over a row x and a query q whose bytes are `i8` within ±127.
///
/// They are exact up to 131,072 values. The longer slice is cut to the shorter.
#[inline(always)]
pub fn byte_products<S: Simd>(simd: S, row: &[[u8; 64]], query: &[[u8; 64]]) -> (i32, i32) {
    inlined!(simd, simd.byte_products(row, query))
}

/// The wrapping sum of each byte times its weight. The longer slice is cut to the shorter.
#[inline(always)]
pub fn weighted_sum<S: Simd, const SIGNED: bool>(
    simd: S,
    bytes: &[[u8; 16]],
    weights: &[[i16; 16]],
) -> i32 {
    simd.weighted_sum::<SIGNED>(bytes, weights)
}

/// The columns of `rows`, as the four lines of codes that [`nibble_sums`] takes.
#[inline(always)]
pub fn transpose<S: Simd>(simd: S, rows: [&[u8; 16]; 16]) -> [[u8; 64]; 4] {
    // SAFETY: both types are 256 plain bytes.
    unsafe { std::mem::transmute(simd.transpose(rows)) }
}

/// For each of 16 edges, the sum of the table entries that its 4-bit codes select.
///
/// Byte `16 * g + i` of a line holds two codes of edge `i`. Its low half selects among the 16
/// entries from `16 * g` in the line's table, and its high half among those from `64 + 16 * g`.
/// Entries must be below 128. The longer slice is cut to the shorter.
#[inline(always)]
pub fn nibble_sums<S: Simd>(simd: S, tables: &[[u8; 128]], codes: &[[u8; 64]]) -> S::Floats {
    let sums = simd.nibble_sums(tables, codes);
    // SAFETY: both types are 64 bytes without padding or invalid values.
    let bytes: [u8; 64] = unsafe { std::mem::transmute(sums.map(u32::to_le)) };
    simd.load_words(&bytes).to_floats()
}
