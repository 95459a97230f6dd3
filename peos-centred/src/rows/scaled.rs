//! Rows of 8 or 12 bits a value: x = offset + scale · step · v, with an offset and a scale for each
//! column, a step for each row, and a whole number v.

use peos_core::Rows;
use peos_simd::{Floats, LANES, Simd, Words};

/// The step of a row of zeros, which cosine must tell from all others.
pub(super) const ZERO_ROW: f32 = -1.0;
pub(super) const STEP_BYTES: usize = size_of::<f32>();
/// A column's spread is the deviation that one value in this many exceeds.
const RARE: usize = 200;
/// A column gets steps at most this many times finer than the usual one, or the few rows that stand
/// out in it would get coarse steps everywhere.
const FINEST: f32 = 8.0;
const COARSEST: f32 = 1e6;
/// Steps keep four bits of mantissa.
const STEP_GRID: u32 = 1 << 19;

/// The offset and the scale of each column, padded to whole lanes.
pub(super) fn fit(sample: Rows<'_>) -> [Vec<f32>; 2] {
    let mut offsets = sample.column_medians();
    let spread = |(column, offset): (usize, &f32)| {
        let mut gaps = Vec::from_iter(sample.iter().map(|row| (row[column] - offset).abs()));
        gaps.resize(sample.len().max(1), 0.0);
        gaps.sort_unstable_by(f32::total_cmp);
        (gaps[gaps.len() - 1 - gaps.len() / RARE], gaps[gaps.len() / 2] == 0.0)
    };
    let spreads = Vec::from_iter(offsets.iter().enumerate().map(spread));
    let mut sorted = Vec::from_iter(spreads.iter().map(|it| it.0).filter(|it| it.is_normal()));
    sorted.sort_unstable_by(f32::total_cmp);
    let usual = sorted.get(sorted.len() / 2).copied().unwrap_or(1.0);
    // The sample says little about a column that is mostly one value.
    let scale = |&(spread, is_sparse): &(f32, bool)| {
        (spread / usual).clamp(if is_sparse { 1.0 } else { FINEST.recip() }, COARSEST)
    };
    let mut scales = Vec::from_iter(spreads.iter().map(scale));
    let padded = sample.dimension().next_multiple_of(LANES);
    offsets.resize(padded, 0.0);
    scales.resize(padded, 0.0);
    [offsets, scales]
}

/// The rows of a store in one of the two forms.
#[derive(Clone, Copy)]
pub(super) struct Scaled<'a> {
    /// Whether a plane of half bytes follows the bytes.
    pub(super) is_fine: bool,
    pub(super) offsets: &'a [f32],
    pub(super) scales: &'a [f32],
}

impl Scaled<'_> {
    /// Rounds a row so that rounding it again changes nothing.
    pub(super) fn write(self, row: &[f32], out: &mut [u8]) {
        let top = if self.is_fine { 2047.0 } else { 127.0 };
        let step_for =
            |size: f32| f32::from_bits((size / (top + 0.4)).to_bits().next_multiple_of(STEP_GRID));
        let columns = row.iter().zip(self.offsets).zip(self.scales);
        let values = Vec::from_iter(columns.map(|((x, offset), scale)| (x - offset) / scale));
        let sizes = values.iter().map(|value| value.abs()).enumerate();
        let (largest, size) = sizes.max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default();
        let is_zero = row.iter().all(|&x| x == 0.0);
        let step = if is_zero { ZERO_ROW } else { step_for(size) };
        out.fill(0);
        let place = self.place_of_step(out.len());
        out[place..][..STEP_BYTES].copy_from_slice(&step.to_le_bytes());
        for (column, value) in values.iter().enumerate().filter(|_| step > 0.0) {
            let mut size = (value.abs() / step + 0.5).floor();
            // Rounded down, the largest value might get a smaller step next time.
            size += f32::from(column == largest && step_for((size - 0.25) * step) < step);
            let whole = size.min(top).copysign(*value) as i16;
            if self.is_fine {
                let (at, shift) = self.half_byte(column);
                out[at] |= (whole as u8 & 15) << shift;
            }
            out[column] = (if self.is_fine { whole >> 4 } else { whole }) as u8;
        }
    }

    pub(super) fn read(self, stored: &[u8], row: &mut [f32]) {
        let step = self.step(stored);
        if step == ZERO_ROW {
            return row.fill(0.0);
        }
        row.iter_mut().zip(stored).for_each(|(x, &byte)| *x = (byte as i8).into());
        if self.is_fine {
            let halves = stored[self.offsets.len() + STEP_BYTES..].chunks(LANES);
            for (pair, halves) in row.chunks_mut(2 * LANES).zip(halves) {
                for (part, shift) in pair.chunks_mut(LANES).zip([0, 4]) {
                    let add =
                        |(x, half): (&mut f32, &u8)| *x = *x * 16.0 + f32::from(half >> shift & 15);
                    part.iter_mut().zip(halves).for_each(add);
                }
            }
        }
        let columns = self.offsets.iter().zip(self.scales);
        row.iter_mut()
            .zip(columns)
            .for_each(|(x, (offset, scale))| *x = *x * step * scale + offset);
    }

    /// The sum of q·x, or of (q − x)², over a row that is not zero.
    #[inline(always)]
    pub(super) fn sum<S: Simd, const FINE: bool, const PRODUCT: bool>(
        self,
        simd: S,
        stored: &[u8],
        query: &[f32],
    ) -> f32 {
        let (scales, offsets) =
            (self.scales.as_chunks::<LANES>().0, self.offsets.as_chunks::<LANES>().0);
        let (bytes, (chunks, tail)) = (stored.as_chunks::<LANES>().0, query.as_chunks::<LANES>());
        let halves =
            if FINE { stored[self.scales.len() + STEP_BYTES..].as_chunks().0 } else { bytes };
        let step = simd.splat(self.step(stored) / if FINE { 16.0 } else { 1.0 });
        let term = always_inlined(
            #[inline(always)]
            |sum: S::Floats,
             q: S::Floats,
             byte: &[u8; LANES],
             half: &[u8; LANES],
             shift: u32,
             scale: &[f32; LANES],
             offset: &[f32; LANES]| {
                let mut whole = simd.load_signed_bytes(byte);
                if FINE {
                    let half = simd.load_bytes(half).shift_left(shift) & simd.splat_word(0xf0);
                    whole = whole.mul_add(simd.splat(256.0), half.to_floats());
                }
                let x = whole.mul_add(step * simd.load(scale), simd.load(offset));
                if PRODUCT { q.mul_add(x, sum) } else { (q - x).mul_add(q - x, sum) }
            },
        );
        // Two chunks share their half bytes.
        let (pairs, count) = (chunks.as_chunks::<2>().0, chunks.len() / 2);
        let byte_pairs = &bytes.as_chunks::<2>().0[..count];
        let (scale_pairs, offset_pairs) =
            (&scales.as_chunks::<2>().0[..count], &offsets.as_chunks::<2>().0[..count]);
        let (mut even, mut odd, whole_halves) =
            (simd.splat(0.0), simd.splat(0.0), &halves[..count]);
        for i in 0..count {
            let (q, b, s, o) = (&pairs[i], &byte_pairs[i], &scale_pairs[i], &offset_pairs[i]);
            even = term(even, simd.load(&q[0]), &b[0], &whole_halves[i], 4, &s[0], &o[0]);
            odd = term(odd, simd.load(&q[1]), &b[1], &whole_halves[i], 0, &s[1], &o[1]);
        }
        // The padding has no scale and no offset, so it adds nothing.
        for i in 2 * count..scales.len() {
            let q = match chunks.get(i) {
                Some(chunk) => simd.load(chunk),
                None => simd.load_partial(tail),
            };
            even = term(
                even,
                q,
                &bytes[i],
                &halves[count],
                4 - 4 * (i as u32 % 2),
                &scales[i],
                &offsets[i],
            );
        }
        (even + odd).sum()
    }

    /// The byte that has the low bits of a column, and their place in it.
    fn half_byte(self, column: usize) -> (usize, usize) {
        let within = column / (2 * LANES) * LANES + column % LANES;
        (self.offsets.len() + STEP_BYTES + within, column / LANES % 2 * 4)
    }

    /// It comes before the half bytes, which a walk does not fetch.
    #[inline(always)]
    fn place_of_step(self, row_bytes: usize) -> usize {
        if self.is_fine { self.offsets.len() } else { row_bytes - STEP_BYTES }
    }

    #[inline(always)]
    pub(super) fn step(self, stored: &[u8]) -> f32 {
        bytemuck::pod_read_unaligned(&stored[self.place_of_step(stored.len())..][..STEP_BYTES])
    }
}

/// Gives a closure a place where it may carry an attribute.
#[inline(always)]
fn always_inlined<F>(closure: F) -> F {
    closure
}
