//! Codes for each node in place of each edge: the centred test of the edge from the centre.
//!
//! A rotated row x is kept as its signs, which spell a unit vector c at a known angle ψ to it. Then
//! x·q = ‖x‖ (c·q − sin ψ · r) / cos ψ, where r is the product of a uniform direction with the part
//! of q that is orthogonal to x. For a row that is to pass, that part is no longer than q − x.

use peos_core::storage::Buffer;
use peos_core::{Result, persist};
use peos_simd::kernels::{nibble_sums, prefetch_ends, transpose};
use peos_simd::{Floats, LANES, Simd, Words, prefetch};

use crate::router::LINE;
use crate::router::codes::{PATTERNS, TABLE_ZERO};

/// A node's word has ‖x‖² as an `f32`, with 1 / cos ψ − 1 in these low bits.
const SECANT_BITS: u32 = 10;
const SECANT_MASK: u32 = (1 << SECANT_BITS) - 1;
/// What the word's ‖x‖² may lack, and what that and the secant may take from a product.
const ROUNDING: f32 = 1.0 / 1024.0;
const ALWAYS_PASSES: u32 = f32::INFINITY.to_bits();
const NEVER_PASSES: u32 = ALWAYS_PASSES | 1;
/// The share by which [`NodeCodes::square`] is typically off.
pub(super) const SQUARE_ERROR: f32 = 1.0 / (1 << 15) as f32;
/// The signs of 16 nodes are looked up this many bytes at a time.
const TILE: usize = 16;

/// For each node its word, and then a bit for each coordinate.
#[derive(Debug, Default)]
pub(super) struct NodeCodes {
    pub(super) stride: usize,
    pub(super) codes: Buffer<u8>,
}

persist!(NodeCodes { stride, codes });

/// The bytes of a node: whole cache lines where that wastes little.
pub(super) fn stride(width: usize) -> usize {
    let (needed, lines) = (4 + width / 8, (4 + width / 8).next_multiple_of(LINE));
    if 3 * lines <= 4 * needed { lines } else { needed }
}

/// Writes the codes of a rotated row.
#[inline(always)]
pub(super) fn encode<S: Simd>(simd: S, rotated: &[f32], has_no_place: bool, out: &mut [u8]) {
    let zero = simd.splat(0.0);
    let (mut squares, mut sizes) = (zero, zero);
    for (values, signs) in rotated.as_chunks().0.iter().zip(out[4..].as_chunks_mut().0) {
        let values = simd.load(values);
        (squares, sizes) = (values.mul_add(values, squares), sizes + values.abs());
        *signs = values.less(zero).to_le_bytes();
    }
    let square = squares.sum();
    let secant = square.sqrt() * (rotated.len() as f32).sqrt() / sizes.sum();
    let steps = (secant - 1.0).max(0.0) * (1 << SECANT_BITS) as f32 + 0.5;
    let is_usable = (1e-30..1e30).contains(&square) && steps < SECANT_MASK as f32 && !has_no_place;
    let word =
        if is_usable { square.to_bits() & !SECANT_MASK | steps as u32 } else { ALWAYS_PASSES };
    out[..4].copy_from_slice(&word.to_le_bytes());
}

/// A rotated query as the sums that any four signs give its values.
#[derive(Debug, Default)]
pub(super) struct Tables {
    /// For each tile. Past the last sign, all entries are 0.
    tiles: Vec<[[u8; 2 * LINE]; 4]>,
    /// c·q is `unit` times a sum of entries, plus `offset`.
    unit: f32,
    offset: f32,
    /// What the rounding adds to the variance of c·q, times the width.
    noise: f32,
}

impl Tables {
    #[inline(always)]
    pub(super) fn fill<S: Simd>(&mut self, simd: S, rotated: &[f32]) {
        let mut reach = simd.splat(1e-30);
        for values in rotated.as_chunks().0 {
            let sizes = simd.load(values).abs();
            let pairs = sizes + sizes.exchange::<1>();
            reach = reach.max(pairs + pairs.exchange::<2>());
        }
        let step = reach.largest() / (TABLE_ZERO - 1.0);
        let mut signs = [simd.splat(step.recip()); 4];
        for j in 0..4 {
            signs[j] = signs[j] * simd.load(&PATTERNS[j]);
        }
        self.tiles.clear();
        self.tiles.resize(rotated.len().div_ceil(8 * TILE), [[0; 2 * LINE]; 4]);
        let lines = rotated.as_chunks::<4>().0.as_chunks::<8>().0;
        for (fours, table) in lines.iter().zip(self.tiles.as_flattened_mut()) {
            for (nibble, four) in fours.iter().enumerate() {
                let mut sum = simd.splat(TABLE_ZERO);
                for j in 0..4 {
                    sum = signs[j].mul_add(simd.splat(four[j]), sum);
                }
                table.as_chunks_mut().0[nibble % 2 * 4 + nibble / 2] = sum.to_signed_bytes();
            }
        }
        let nibbles = (rotated.len() / 4) as f32;
        self.unit = step / (rotated.len() as f32).sqrt();
        (self.offset, self.noise) =
            (-self.unit * TABLE_ZERO * nibbles, step * step * nibbles / 12.0);
    }
}

/// A row's score is `base` + `own` ‖x‖² − 2 x·q.
#[derive(Clone, Copy)]
pub(super) struct Test {
    pub(super) base: f32,
    pub(super) own: f32,
    pub(super) query_square: f32,
    /// That of one coordinate of a uniform direction.
    pub(super) quantile: f32,
    pub(super) threshold: f32,
}

impl NodeCodes {
    pub(super) fn new(width: usize, nodes: usize) -> Result<Self> {
        Ok(Self { stride: stride(width), codes: Buffer::zeroed(nodes * stride(width))? })
    }

    #[inline(always)]
    pub(super) fn prefetch(&self, ids: &[u32]) {
        let codes = self.codes.lazy().unread();
        let Some(last) = codes.len().checked_sub(self.stride) else { return };
        for &id in ids {
            let code = &codes[last.min(id as usize * self.stride)..][..self.stride];
            // Whether a short code crosses a line is hard to predict, so both ends are asked for.
            match self.stride {
                ..LINE => prefetch_ends(code),
                _ => prefetch(code),
            }
        }
    }

    /// The squared length of a placed row, or infinity.
    #[inline(always)]
    pub(super) fn square(&self, node: u32) -> f32 {
        let word: u32 =
            bytemuck::pod_read_unaligned(self.codes.lazy().read(node as usize * self.stride, 4));
        f32::from_bits(word & !SECANT_MASK) * (1.0 + SQUARE_ERROR)
    }

    /// Bounds that hold for the rows whose scores are below the test's threshold.
    #[inline(always)]
    pub(super) fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        query: &Tables,
        test: Test,
        ids: &[u32; LANES],
    ) -> S::Floats {
        let (lazy, used) = (self.codes.lazy(), 4 + TILE * query.tiles.len());
        let codes = lazy.unread();
        let Some(last) = codes.len().checked_sub(used) else { return simd.splat(f32::MIN) };
        let (mut words, mut signs) = ([0; LANES], [codes[4..used].as_chunks::<TILE>().0; LANES]);
        for lane in 0..LANES {
            let start = ids[lane] as usize * self.stride;
            let (word, rest) = lazy.read(start.min(last), used).split_at(4);
            // A tile may end in the next node's bytes, so the last node may have no room for one.
            let beyond = if start < codes.len() { ALWAYS_PASSES } else { NEVER_PASSES };
            words[lane] = if start <= last { bytemuck::pod_read_unaligned(word) } else { beyond };
            signs[lane] = rest.as_chunks().0;
        }
        let mut sums = simd.splat(0.0);
        for (tile, tables) in query.tiles.iter().enumerate() {
            let mut rows = [&[0; TILE]; LANES];
            for lane in 0..LANES {
                rows[lane] = &signs[lane][tile];
            }
            sums = sums + nibble_sums(simd, tables, &transpose(simd, rows));
        }
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let words = simd.load_words(bytemuck::cast_ref(&words));
        let square = (words & simd.splat_word(!SECANT_MASK)).as_floats();
        let steps = (words & simd.splat_word(SECANT_MASK)).to_floats();
        let secant = steps.mul_add(simd.splat(1.0 / (1 << SECANT_BITS) as f32), one);
        let along_code = sums.mul_add(simd.splat(query.unit), simd.splat(query.offset));

        let known = square.mul_add(simd.splat(test.own), simd.splat(test.base));
        let needed = ((known - simd.splat(test.threshold)) * simd.splat(0.5)).max(zero);
        let across =
            simd.splat(test.query_square) - needed / square * needed * simd.splat(1.0 - ROUNDING);
        let secants = secant * secant;
        let variance = (secants - one).mul_add(across.max(zero), secants * simd.splat(query.noise));
        let slack = simd.splat(ROUNDING * test.query_square.sqrt());
        let along =
            variance.sqrt().mul_add(simd.splat(test.quantile), along_code.mul_add(secant, slack));
        let bounds = (along * square.sqrt()).mul_add(simd.splat(-2.0), known);
        let (infinity, unusable) = (simd.splat(f32::INFINITY), steps.if_less(one, zero - one, one));
        square.if_less(infinity, bounds, unusable * infinity)
    }
}
