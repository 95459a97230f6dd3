//! Products with narrow rows in whole numbers, from one byte of each value.

use peos_core::storage::Lazy;
use peos_simd::kernels::weighted_sum;
use peos_simd::{Floats, LANES, Simd};

use super::form::Form;
use super::grid::Grids;
use super::scaled::{self, ZERO_ROW};
use super::view::Stored;

/// The variance of rounding to whole numbers.
const ROUNDING: f32 = 1.0 / 12.0;
/// Adding this leaves the nearest integer in the low bits of a float.
const ROUNDER: f32 = (3 << 22) as f32;

/// A vector w, made ready for its products with x − c for many rows x.
#[derive(Debug, Default)]
pub(crate) struct Weights {
    values: Vec<[i16; LANES]>,
    /// A product is `constant` + step (`unit` Σ value · byte + `lift`), and off by about step `spread`.
    constant: f32,
    unit: f32,
    lift: f32,
    spread: f32,
}

impl Weights {
    /// Makes every product NaN.
    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.values.clear();
        (self.constant, self.spread) = (f32::NAN, f32::NAN);
    }
}

/// The products of some [`Weights`] with the rows of a store.
#[derive(Clone, Copy)]
pub(crate) struct RoughProducts<'a> {
    rows: Lazy<'a, u8>,
    weights: &'a Weights,
    stride: usize,
    /// The leading bytes of a row that are read. They end with its step, if it has one.
    used: usize,
    form: Form,
    grids: Option<&'a Grids>,
}

impl<'a> Stored<'a> {
    /// See [`StoredRows::weigh`](super::StoredRows::weigh).
    #[inline(always)]
    pub(super) fn weigh<S: Simd>(self, simd: S, w: &mut Vec<f32>, c: &[f32], out: &mut Weights) {
        out.clear();
        if matches!(self.form, Form::Floats | Form::Rounded) {
            return;
        }
        let mut constant = [0.0; LANES];
        for (part, (w, c)) in w.chunks(LANES).zip(c.chunks(LANES)).enumerate() {
            let offsets = self.offsets.as_chunks().0.get(part).unwrap_or(&[0.0; LANES]);
            let shift = simd.load(offsets) - simd.load_partial(c);
            constant = shift.mul_add(simd.load_partial(w), simd.load(&constant)).to_array();
        }
        w.resize(self.dimension.next_multiple_of(LANES), 0.0);
        w.iter_mut().zip(self.scales).for_each(|(w, scale)| *w *= scale);
        let zero = simd.splat(0.0);
        let (mut largest, mut sum, mut squares) = (zero, zero, zero);
        for w in w.as_chunks().0 {
            let w = simd.load(w);
            (largest, sum, squares) = (largest.max(w.abs()), sum + w, w.mul_add(w, squares));
        }
        // No weight overflows, nor does a sum: the bytes of a row are at most this long.
        let (length, row_length) = (squares.sum().sqrt(), 255.0 * (w.len() as f32).sqrt());
        let unit = (largest.largest() / 32_000.0).max(length * row_length / 1e9);
        if !(length.is_normal() && unit.is_normal()) {
            return;
        }
        let inverse = unit.recip();
        out.values.resize(w.len() / LANES, [0; LANES]);
        for (value, w) in out.values.as_flattened_mut().iter_mut().zip(&*w) {
            *value = (w * inverse + ROUNDER).to_bits() as i16;
        }
        // The half bytes that are left out are 7.5 on average.
        let (worth, unread) = if self.form == Form::Scaled12 { (16.0, 1.0) } else { (1.0, 0.0) };
        out.constant = simd.load(&constant).sum();
        (out.unit, out.lift) = (worth * unit, unread * 7.5 * sum.sum());
        out.spread = worth * ROUNDING.sqrt() * (unread * length).hypot(0.5 * unit * row_length);
    }

    #[inline(always)]
    pub(super) fn rough(self, weights: &'a Weights) -> RoughProducts<'a> {
        let stride = self.form.row_bytes(self.dimension);
        let is_cut = self.form == Form::Scaled12 && !weights.values.is_empty();
        let used = if is_cut { self.scales.len() + scaled::STEP_BYTES } else { stride };
        RoughProducts {
            rows: self.bytes,
            weights,
            stride,
            used,
            form: self.form,
            grids: self.grids,
        }
    }
}

impl RoughProducts<'_> {
    /// The memory that [`product`](Self::product) reads.
    #[inline(always)]
    pub(crate) fn bytes(&self, node: u32) -> &[u8] {
        &self.rows.unread()[node as usize * self.stride..][..self.used]
    }

    /// The product with the row of `node`. It is NaN where it takes the whole row to tell.
    #[inline(always)]
    pub(crate) fn product<S: Simd>(&self, simd: S, node: u32) -> f32 {
        let (bytes, weights) = (self.rows.check(self.bytes(node)).as_chunks().0, self.weights);
        let sum = match self.form {
            Form::Bytes => weighted_sum::<S, false>(simd, bytes, &weights.values),
            _ => weighted_sum::<S, true>(simd, bytes, &weights.values),
        };
        weights.constant + self.step(node) * (weights.unit * sum as f32 + weights.lift)
    }

    /// The standard deviation of that product.
    #[inline(always)]
    pub(crate) fn error(&self, node: u32) -> f32 {
        self.step(node) * self.weights.spread
    }

    #[inline(always)]
    fn step(&self, node: u32) -> f32 {
        let bytes =
            self.rows.check(self.bytes(node)).last_chunk().filter(|_| self.form.is_scaled());
        let step = bytes.map_or(1.0, |&bytes| f32::from_le_bytes(bytes));
        // The weights are made for the main grid.
        let is_apart = self.grids.is_some_and(|grids| grids.other(node).is_some());
        if step == ZERO_ROW || is_apart { f32::NAN } else { step }
    }
}
