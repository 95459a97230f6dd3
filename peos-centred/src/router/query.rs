//! Preparing a query, and testing a block of edges against it.

use peos_core::EdgeTest;
use peos_simd::kernels::{byte_products, nibble_sums};
use peos_simd::{Floats, LANES, Simd, dot};

use super::bytes::{quantise, rounding_energy, step};
use super::codes::TABLE_ZERO;
use super::rotation::LINE;
use super::{Centred, scalars};

/// No edge stores a smaller sine.
const SMALLEST_SINE: f32 = 0.5625;

#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
struct Aligned([u8; LINE]);

/// A query as the [`Centred`] router needs it.
#[derive(Debug, Default)]
pub struct CentredQuery {
    pub(crate) rotated: Vec<f32>,
    /// The 8-bit query, then the table.
    lines: Vec<Aligned>,
    row_lines: usize,
    pub(crate) step: f32,
    pub(crate) trusts_bytes: bool,
    /// The sum of the squares of the 8-bit query, in steps.
    pub(crate) squares: f32,
    /// Under inner product, the score of the centre.
    pub(crate) offset: f32,
    pub(crate) squared_norm: f32,
    /// c·q is `table_unit` times a sum of entries, plus `table_offset`.
    table_unit: f32,
    table_offset: f32,
    /// What the rounding of the table adds to ‖w‖² in the margin.
    table_noise: f32,
    /// The 1 − ε quantile of one coordinate of a uniform direction, with the ε and width it is for.
    least_quantile: f32,
    quantile_for: (f32, usize),
    /// The quantile that the margin is made from.
    pub(crate) quantile: f32,
    /// That quantile times the length of the rounding error of a row whose step is 1.
    rounding_quantile: f32,
}

impl CentredQuery {
    #[inline(always)]
    pub(crate) fn row(&self) -> &[[u8; LINE]] {
        bytemuck::cast_slice(&self.lines[..self.row_lines])
    }

    #[inline(always)]
    fn table(&self) -> &[[u8; 2 * LINE]] {
        bytemuck::cast_slice::<_, u8>(&self.lines[self.row_lines..]).as_chunks().0
    }

    /// Takes back [`Centred::widen_margin`].
    pub(crate) fn reset_margin(&mut self) {
        self.quantile = self.least_quantile;
    }

    /// Whether the query has no usable 8-bit form, so that every edge passes.
    #[inline(always)]
    pub(crate) fn is_unroutable(&self) -> bool {
        !self.step.is_finite()
    }
}

/// What the edges of one node share in a test.
#[derive(Clone, Copy, Debug)]
pub struct CentredHop {
    base: f32,
    /// The multiple of v that was taken from q to make w.
    beta: f32,
    margin: f32,
    threshold: f32,
}

impl Centred {
    #[inline(always)]
    pub(crate) fn prepare_query<S: Simd>(
        &self,
        simd: S,
        query: &[f32],
        epsilon: f32,
        out: &mut CentredQuery,
    ) {
        self.rotation.place(simd, query, !self.by_product(), self.gain(), &mut out.rotated);
        self.rotation.rotate(simd, &mut out.rotated);
        out.offset =
            if self.by_product() { -dot(simd, query, self.rotation.centre()) } else { 0.0 };
        self.finish_query(simd, self.has_no_place(query), epsilon, out);
    }

    /// Writes a stored row as a rotated query, which saves rotating it. Says whether it is unusable.
    #[inline(always)]
    pub(crate) fn unround_row(&self, node: u32, rotated: &mut Vec<f32>) -> bool {
        let row = self.row(node);
        let usable = step(row).is_finite();
        let step = if usable { step(row) } else { 0.0 };
        rotated.clear();
        rotated.extend(row.as_flattened().iter().map(|&x| f32::from(x as i8) * step));
        !usable
    }

    /// The score of the centre, from which edges lead to the entry points.
    #[inline(always)]
    pub(crate) fn centre_score(&self, query: &CentredQuery) -> f32 {
        if self.by_product() { query.offset } else { query.squared_norm }
    }

    /// Lowers the bounds until they lie at least `sigmas` standard deviations below the estimates.
    pub(crate) fn widen_margin(&self, query: &mut CentredQuery, sigmas: f32) {
        query.quantile = query.quantile.max(sigmas / (self.rotation.width() as f32).sqrt());
    }

    #[inline(always)]
    pub(crate) fn finish_query<S: Simd>(
        &self,
        simd: S,
        unusable: bool,
        epsilon: f32,
        out: &mut CentredQuery,
    ) {
        let (width, codes) = (self.rotation.width(), LANES * self.groups.count());
        (out.row_lines, out.trusts_bytes) = (width / LINE, true);
        out.lines.resize(out.row_lines + codes * LANES / LINE, Aligned([0; LINE]));
        let (row, table) = out.lines.split_at_mut(out.row_lines);
        let row = bytemuck::cast_slice_mut(row);
        quantise(simd, &out.rotated, unusable, row);
        (out.step, out.squares) = (step(row), byte_products(simd, row, row).0 as f32);
        if out.quantile_for != (epsilon, width) {
            // Orthogonal to the edge, the code is a uniform direction in one dimension less.
            let below = peos_theory::sphere_coordinate_quantile(width - 1, epsilon.into());
            out.least_quantile = below.map_or(1.0, |quantile| -quantile as f32);
            out.rounding_quantile = out.least_quantile * rounding_energy(width).sqrt();
            out.quantile_for = (epsilon, width);
        }
        out.quantile = out.least_quantile;
        if !out.step.is_finite() {
            out.rotated.fill(0.0);
        }
        out.squared_norm = dot(simd, &out.rotated, &out.rotated);
        out.table_unit = self.groups.tabulate(simd, &out.rotated, bytemuck::cast_slice_mut(table));
        out.table_offset = -out.table_unit * TABLE_ZERO * codes as f32;
        let per_edge = out.table_unit / SMALLEST_SINE;
        out.table_noise = per_edge * per_edge * codes as f32 / 12.0 * width as f32;
    }
}

impl EdgeTest for Centred {
    type Query = CentredQuery;
    type Hop = CentredHop;

    #[inline(always)]
    fn enter<S: Simd>(
        &self,
        _: S,
        query: &CentredQuery,
        header: &[u8],
        score: f32,
        threshold: f32,
    ) -> CentredHop {
        if query.is_unroutable() {
            return CentredHop { base: f32::NEG_INFINITY, beta: 1.0, margin: 0.0, threshold };
        }
        let Some(header) = header.first_chunk::<8>().filter(|_| self.by_product()) else {
            let length = (score.max(0.0) + query.table_noise).sqrt();
            let base = score - 2.0 * length * query.step * query.rounding_quantile;
            return CentredHop { base, beta: 1.0, margin: query.quantile * length, threshold };
        };
        // Under inner product q − v is not short, so w is the part of q orthogonal to v.
        let [squared_norm, step]: [f32; 2] = bytemuck::pod_read_unaligned(header);
        let product = 0.5 * (query.offset - score);
        let beta =
            if squared_norm > 0.0 { (product / squared_norm).max(f32::MIN_POSITIVE) } else { 1.0 };
        let rest = if squared_norm > 0.0 {
            (query.squared_norm - beta * product).max(0.0)
        } else {
            query.squared_norm
        };
        let rounding = 2.0 * step * query.squared_norm.sqrt() + query.step * squared_norm.sqrt();
        let base =
            if step.is_finite() { score - 2.0 * rounding * query.rounding_quantile } else { score };
        // The table's noise counts twice, to cover the rounding of a neighbour much longer than v.
        CentredHop {
            base,
            beta,
            margin: query.quantile * (rest + 2.0 * query.table_noise).sqrt(),
            threshold,
        }
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, query: &CentredQuery, hop: &CentredHop, block: &[u8]) -> u16 {
        self.lower_bounds(simd, query, hop, block).less(simd.splat(hop.threshold))
    }

    #[inline(always)]
    fn gives_bounds(&self) -> bool {
        true
    }

    #[inline(always)]
    fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        query: &CentredQuery,
        hop: &CentredHop,
        block: &[u8],
    ) -> S::Floats {
        let lines = block.as_chunks::<LINE>().0;
        let [offsets, slopes, sines] = scalars::unpack(simd, &lines[0]);
        let sums = nibble_sums(simd, query.table(), &lines[1..]);
        let slack = sines.mul_add(simd.splat(hop.margin), simd.splat(query.table_offset));
        let change = offsets * simd.splat(hop.beta)
            - slopes * sums.mul_add(simd.splat(query.table_unit), slack);
        // Rounding the slope up scaled the change by an unknown factor; assume the worse end.
        change.min(change * simd.splat(scalars::SLOPE_ROUNDING.recip())) + simd.splat(hop.base)
    }
}
