//! Writing, reading and scoring rows in each form.

use half::{bf16, f16};
use peos_core::storage::Lazy;
use peos_core::{Metric, Target};
use peos_simd::{Floats, LANES, Simd, Words};

use super::Form;
use super::grid::{Grid, Grids};
use super::scaled::{Scaled, ZERO_ROW};

/// Prepared rows in any form.
#[derive(Clone, Copy)]
pub(super) struct Stored<'a> {
    pub(super) metric: Metric,
    pub(super) form: Form,
    pub(super) dimension: usize,
    pub(super) bytes: Lazy<'a, u8>,
    /// What was taken from each column before rounding, padded to whole lanes; or nothing.
    pub(super) offsets: &'a [f32],
    /// What each column was then divided by, in the scaled forms.
    pub(super) scales: &'a [f32],
    /// There if some rows have other offsets and scales than these.
    pub(super) grids: Option<&'a Grids>,
}

impl<'a> Stored<'a> {
    #[inline(always)]
    pub(super) fn target<S>(self, simd: S, query: &'a [f32]) -> ExactTarget<'a, S> {
        ExactTarget { simd, stride: self.form.row_bytes(self.dimension), rows: self, query }
    }

    pub(super) fn read(self, node: u32, row: &mut [f32]) {
        let stride = self.form.row_bytes(self.dimension);
        self.of(node).decode(self.bytes.read(node as usize * stride, stride), row);
    }

    #[inline(always)]
    pub(super) fn on(self, grid: &'a Grid) -> Self {
        Self { offsets: &grid.offsets, scales: &grid.scales, ..self }
    }

    /// The same rows, with the offsets and scales of `node`.
    #[inline(always)]
    pub(super) fn of(self, node: u32) -> Self {
        self.grids.and_then(|grids| grids.other(node)).map_or(self, |grid| self.on(grid))
    }

    #[inline(always)]
    pub(super) fn scaled(self) -> Scaled<'a> {
        Scaled { is_fine: self.form == Form::Scaled12, offsets: self.offsets, scales: self.scales }
    }

    /// Writes `row` in the form of these rows.
    pub(super) fn encode(self, row: &[f32], out: &mut [u8]) {
        match self.form {
            Form::Scaled8 | Form::Scaled12 => self.scaled().write(row, out),
            Form::Floats => out.copy_from_slice(bytemuck::cast_slice(row)),
            Form::Bytes | Form::SignedBytes => {
                out.iter_mut().zip(row).for_each(|(out, &x)| *out = x as i32 as u8)
            }
            Form::Halves | Form::BrainHalves => {
                let (values, rest) = out.split_at_mut(out.len() - 8);
                for (out, &x) in values.as_chunks_mut().0.iter_mut().zip(row) {
                    let is_brain = self.form == Form::BrainHalves;
                    let bits = if is_brain {
                        bf16::from_f32(x).to_bits()
                    } else {
                        f16::from_f32(x).to_bits()
                    };
                    *out = bits.to_le_bytes();
                }
                let length = row.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
                let factor = match self.metric {
                    Metric::Cosine if length == 0.0 => 0.0,
                    Metric::Cosine => length.recip() as f32,
                    _ => 1.0,
                };
                rest.copy_from_slice(bytemuck::bytes_of(&[0.0, factor]));
            }
            Form::Rounded => {
                let shifted = Vec::from_iter(row.iter().zip(self.offsets).map(|(x, by)| x - by));
                let row = if shifted.is_empty() { row } else { &shifted };
                let (low, high) = row
                    .iter()
                    .fold((f32::MAX, f32::MIN), |(low, high), &x| (low.min(x), high.max(x)));
                let step = (high - low) / f32::from(u16::MAX);
                let (values, range) = out.split_at_mut(out.len() - 8);
                for (out, x) in values.as_chunks_mut().0.iter_mut().zip(row) {
                    *out = (((x - low) / step + 0.5) as u16).to_le_bytes();
                }
                range.copy_from_slice(bytemuck::bytes_of(&[low, step]));
            }
        }
    }

    pub(super) fn decode(self, stored: &[u8], row: &mut [f32]) {
        match self.form {
            Form::Scaled8 | Form::Scaled12 => self.scaled().read(stored, row),
            Form::Floats => row.copy_from_slice(bytemuck::cast_slice(stored)),
            Form::Bytes => row.iter_mut().zip(stored).for_each(|(x, &byte)| *x = byte.into()),
            Form::SignedBytes => {
                row.iter_mut().zip(stored).for_each(|(x, &byte)| *x = (byte as i8).into())
            }
            Form::Halves | Form::BrainHalves => {
                let bits = stored.as_chunks().0.iter().map(|&bytes| u16::from_le_bytes(bytes));
                let values = row.iter_mut().zip(bits);
                match self.form {
                    Form::Halves => values.for_each(|(x, bits)| *x = f16::from_bits(bits).to_f32()),
                    _ => values.for_each(|(x, bits)| *x = bf16::from_bits(bits).to_f32()),
                }
                self.metric.prepare(row);
            }
            Form::Rounded => {
                let [low, step] = range(stored);
                for (x, &steps) in row.iter_mut().zip(stored.as_chunks().0) {
                    *x = f32::from(u16::from_le_bytes(steps)) * step + low;
                }
                row.iter_mut().zip(self.offsets).for_each(|(x, offset)| *x += offset);
            }
        }
    }
}

/// The smallest value and the step of a rounded row; 0 and the factor of one in halves.
#[inline(always)]
fn range(row: &[u8]) -> [f32; 2] {
    bytemuck::pod_read_unaligned(&row[row.len() - 8..])
}

#[derive(Clone, Copy)]
pub(super) struct ExactTarget<'a, S> {
    pub(super) simd: S,
    pub(super) stride: usize,
    pub(super) rows: Stored<'a>,
    pub(super) query: &'a [f32],
}

impl<S: Simd> ExactTarget<'_, S> {
    /// The score of the row whose `i`-th 16 values are `load(i)`.
    #[inline(always)]
    fn fold(&self, load: impl Fn(usize) -> S::Floats) -> f32 {
        let (simd, by_product) = (self.simd, self.rows.metric == Metric::InnerProduct);
        let (chunks, tail) = self.query.as_chunks::<LANES>();
        let (mut sum, mut other) = (simd.splat(0.0), simd.splat(0.0));
        for (i, chunk) in chunks.iter().enumerate() {
            (sum, other) = (other, term(by_product, simd.load(chunk), load(i), sum));
        }
        if !tail.is_empty() {
            let used = simd.load_partial(&[1.0; LANES][..tail.len()]);
            sum = term(by_product, simd.load_partial(tail), load(chunks.len()) * used, sum);
        }
        let total = (sum + other).sum();
        match self.rows.metric {
            Metric::InnerProduct => -total,
            Metric::Cosine => 0.5 * total,
            _ => total,
        }
    }

    #[inline(always)]
    fn compute_scaled<const FINE: bool>(&self, row: &[u8]) -> f32 {
        let (simd, scaled) = (self.simd, self.rows.scaled());
        let (step, by_angle) = (scaled.step(row), self.rows.metric == Metric::Cosine);
        if by_angle && (step == ZERO_ROW || self.query.iter().all(|&x| x == 0.0)) {
            return 1.0;
        } else if step == ZERO_ROW {
            return self.fold(
                #[inline(always)]
                |_| simd.splat(0.0),
            );
        }
        match self.rows.metric {
            Metric::InnerProduct => -scaled.sum::<S, FINE, true>(simd, row, self.query),
            _ => {
                scaled.sum::<S, FINE, false>(simd, row, self.query)
                    * if by_angle { 0.5 } else { 1.0 }
            }
        }
    }

    // A call of its own keeps the forms out of the walk, which may seldom need them.
    #[inline(never)]
    fn score_for(&self, query: &[f32], node: u32) -> f32 {
        peos_simd::inlined!(
            self.simd,
            ExactTarget { query, rows: self.rows.of(node), ..*self }.compute(node)
        )
    }

    #[inline(always)]
    fn compute(&self, node: u32) -> f32 {
        let (simd, row) = (self.simd, self.rows.bytes.check(self.bytes(node)));
        match self.rows.form {
            Form::Floats => self.rows.metric.score(simd, self.query, bytemuck::cast_slice(row)),
            Form::Bytes => self.fold(
                #[inline(always)]
                |i| simd.load_bytes(&row.as_chunks().0[i]).to_floats(),
            ),
            Form::SignedBytes => self.fold(
                #[inline(always)]
                |i| simd.load_signed_bytes(&row.as_chunks().0[i]),
            ),
            Form::Scaled8 => self.compute_scaled::<false>(row),
            Form::Scaled12 => self.compute_scaled::<true>(row),
            form @ (Form::Rounded | Form::Halves | Form::BrainHalves) => {
                let [low, step] = range(row);
                if self.rows.metric == Metric::Cosine
                    && ([low, step] == [0.0; 2] || self.query.iter().all(|&x| x == 0.0))
                {
                    return 1.0;
                }
                let (low, step) = (simd.splat(low), simd.splat(step));
                let halves = row.as_chunks().0;
                match form {
                    Form::Halves => self.fold(
                        #[inline(always)]
                        |i| from_f16(simd, simd.load_halves(&halves[i])) * step,
                    ),
                    Form::BrainHalves => self.fold(
                        #[inline(always)]
                        |i| simd.load_halves(&halves[i]).shift_left(16).as_floats() * step,
                    ),
                    _ => self.fold(
                        #[inline(always)]
                        |i| {
                            let values = simd.load_halves(&halves[i]).to_floats();
                            let offsets = self.rows.offsets.as_chunks().0.get(i);
                            values.mul_add(step, low) + simd.load(offsets.unwrap_or(&[0.0; LANES]))
                        },
                    ),
                }
            }
        }
    }
}

/// The finite `f16` values that have these bits. It makes no subnormal `f32`, which would be slow.
#[inline(always)]
fn from_f16<S: Simd>(simd: S, bits: S::Words) -> S::Floats {
    let normal =
        ((bits & simd.splat_word(0x7fff)).shift_left(13) + simd.splat_word(112 << 23)).as_floats();
    let subnormal = normal + normal - simd.splat(f16::MIN_POSITIVE.to_f32_const());
    let sign = (bits & simd.splat_word(0x8000)).shift_left(16) + simd.splat_word(1f32.to_bits());
    normal.min(subnormal) * sign.as_floats()
}

#[inline(always)]
fn term<F: Floats>(by_product: bool, q: F, x: F, sum: F) -> F {
    if by_product { q.mul_add(x, sum) } else { (q - x).mul_add(q - x, sum) }
}

impl<S: Simd> Target for ExactTarget<'_, S> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        &self.rows.bytes.unread()[node as usize * self.stride..][..self.stride]
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        self.score_for(self.query, node)
    }
}

/// An [`ExactTarget`] that owns its query.
pub(super) struct OwnTarget<'a, S> {
    pub(super) target: ExactTarget<'a, S>,
    pub(super) query: Vec<f32>,
}

impl<S: Simd> Target for OwnTarget<'_, S> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.target.bytes(node)
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        self.target.score_for(&self.query, node)
    }
}
