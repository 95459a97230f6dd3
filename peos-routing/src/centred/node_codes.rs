//! Codes for each node in place of each edge: the centred test of the edge from the centre.
//!
//! A rotated row x is kept as its signs, which spell a unit vector c at a known angle ψ to it. Then
//! x·q = ‖x‖ (c·q − sin ψ · r) / cos ψ, where r is the product of a uniform direction with the part
//! of q that is orthogonal to x. For a row that is to pass, that part is no longer than q − x.

use peos_core::storage::Buffer;
use peos_core::{Result, persist};
use peos_simd::{Floats, LANES, Simd, Words, prefetch};

use super::rotation::LINE;

/// A node's word has ‖x‖² as an `f32`, with 1 / cos ψ − 1 in these low bits.
const SECANT_BITS: u32 = 10;
const SECANT_MASK: u32 = (1 << SECANT_BITS) - 1;
/// What the word's ‖x‖² may lack, and what that and the secant may take from a product.
const ROUNDING: f32 = 1.0 / 1024.0;
const ALWAYS_PASSES: u32 = f32::INFINITY.to_bits();
const NEVER_PASSES: u32 = ALWAYS_PASSES | 1;
/// A query's values are rounded to this many bits, each a plane of signs.
const PLANES: usize = 4;
const LARGEST_VALUE: f32 = ((1 << PLANES) - 1) as f32 / 2.0;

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

/// A rotated query as a sum of planes of signs, each worth twice the one before.
#[derive(Debug, Default)]
pub(super) struct Planes {
    signs: Vec<[u64; PLANES]>,
    /// What c·q loses with each sign of the first plane that differs, and what it is if none does.
    unit: f32,
    most: f32,
    /// What the rounding adds to the variance of c·q, times the width.
    noise: f32,
}

impl Planes {
    #[inline(always)]
    pub(super) fn fill<S: Simd>(&mut self, simd: S, rotated: &[f32]) {
        let (zero, width) = (simd.splat(0.0), rotated.len() as f32);
        let mut largest = simd.splat(1e-30);
        for values in rotated.as_chunks().0 {
            largest = largest.max(simd.load(values).abs());
        }
        let step = largest.largest() / (LARGEST_VALUE + 0.5);
        self.signs.clear();
        for line in rotated.as_chunks::<LINE>().0 {
            let mut signs = [0; PLANES];
            for (part, values) in line.as_chunks().0.iter().enumerate() {
                let mut rest = simd.load(values) * simd.splat(step.recip());
                for plane in (0..PLANES).rev() {
                    let worth = simd.splat((1 << plane) as f32 / 2.0);
                    signs[plane] |= u64::from(rest.less(zero)) << (LANES * part);
                    rest = rest.if_less(zero, rest + worth, rest - worth);
                }
            }
            self.signs.push(signs);
        }
        self.unit = step / width.sqrt();
        (self.most, self.noise) = (self.unit * LARGEST_VALUE * width, step * step * width / 12.0);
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
    pub(super) fn prefetch(&self, ids: &[[u32; LANES]]) {
        let codes = &*self.codes;
        for &id in ids.as_flattened() {
            let start = id as usize * self.stride;
            prefetch(codes.get(start..start + self.stride).unwrap_or_default());
        }
    }

    /// Bounds that hold for the rows whose scores are below the test's threshold.
    #[inline(always)]
    pub(super) fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        query: &Planes,
        test: Test,
        ids: &[u32; LANES],
    ) -> S::Floats {
        let (codes, used) = (&*self.codes, 4 + 8 * query.signs.len());
        let (mut words, mut differing) = ([NEVER_PASSES; LANES], [0u32; LANES]);
        for lane in 0..LANES {
            let start = ids[lane] as usize * self.stride;
            let code = codes.get(start..start + used).and_then(<[u8]>::split_first_chunk);
            let Some((&word, signs)) = code else { continue };
            let mut counts = [0u64; PLANES];
            for (&own, planes) in signs.as_chunks().0.iter().zip(&query.signs) {
                for (count, plane) in counts.iter_mut().zip(planes) {
                    *count += u64::from((u64::from_le_bytes(own) ^ plane).count_ones());
                }
                // Vectorising so short a loop across its rounds would cost more than it saves.
                std::hint::black_box(());
            }
            differing[lane] = (counts[0] + 2 * counts[1] + 4 * (counts[2] + 2 * counts[3])) as u32;
            words[lane] = u32::from_le_bytes(word);
        }
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let words = simd.load_words(bytemuck::cast_ref(&words));
        let square = (words & simd.splat_word(!SECANT_MASK)).as_floats();
        let steps = (words & simd.splat_word(SECANT_MASK)).to_floats();
        let secant = steps.mul_add(simd.splat(1.0 / (1 << SECANT_BITS) as f32), one);
        let differing = simd.load_words(bytemuck::cast_ref(&differing)).to_floats();
        let along_code = differing.mul_add(simd.splat(-query.unit), simd.splat(query.most));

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
