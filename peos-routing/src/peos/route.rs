//! Steps 4 to 6 of the paper: the projection table and the test of a block of edges.

use peos_core::{EdgeTest, Layout, Router, Space};
use peos_simd::kernels::{project_quads, signed_table_sums};
use peos_simd::{Floats, Simd, inlined};
use peos_theory::{Calibration, PeosThreshold, QuantileTable};

use super::{AXIS, PROJECTION_STEP, PROJECTIONS, Peos, QUANTILES, RESIDUAL_WEIGHT};
use crate::geometry::{HEADER_BYTES, QueryNorm, View};
use crate::table::Table;

/// Per subspace, a bound on what the rounding of w_res changes in the H of a unit query.
const WEIGHT_ROUNDING: f32 = 1e-4;

/// A query prepared for [`Peos`].
#[derive(Debug, Default)]
pub struct Query {
    norm: QueryNorm,
    permuted: Vec<f32>,
    /// The products of the query with the projections of each code.
    tables: Vec<Table>,
    law: Law,
}

/// The constants of T_r, which are kept until the settings change.
#[derive(Debug, Default)]
struct Law {
    settings: Option<(usize, Calibration, f32)>,
    slope: f32,
    variance_drop: f32,
    z: f32,
    root_subspaces: f32,
    quantiles: [Table; 1],
}

impl Law {
    fn new(subspaces: usize, calibration: Calibration, epsilon: f32) -> Self {
        let mut law = Self { settings: Some((subspaces, calibration, epsilon)), ..Self::default() };
        let (epsilon, most) = (f64::from(epsilon), subspaces as f64);
        let (Ok(threshold), Ok(quantiles)) = (
            PeosThreshold::new(subspaces, PROJECTIONS, epsilon, calibration),
            QuantileTable::new(epsilon, most, QUANTILES),
        ) else {
            // No H is below a threshold of NaN, so an ε out of range skips nothing by chance.
            return Self { slope: f32::NAN, ..law };
        };
        law.quantiles[0].0[..QUANTILES].copy_from_slice(&quantiles.entries_f32());
        law.quantiles[0].mirror();
        Self {
            slope: threshold.slope() as f32,
            variance_drop: threshold.variance_drop() as f32,
            z: threshold.z() as f32,
            root_subspaces: most.sqrt() as f32,
            ..law
        }
    }
}

/// One expansion under [`Peos`].
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    view: View,
    /// What a level of H(v̂) adds to H(q).
    per_axis_level: f32,
    /// At least what rounding takes from H(q⊥).
    margin: f32,
}

impl EdgeTest for Peos {
    type Query = Query;
    type Hop = Hop;

    #[inline(always)]
    fn enter<S: Simd>(
        &self,
        _: S,
        query: &Query,
        header: &[u8],
        score: f32,
        threshold: f32,
    ) -> Hop {
        let view = self.geometry.view(query.norm, header, score, threshold);
        let step: f32 = bytemuck::pod_read_unaligned(&header[HEADER_BYTES..][..4]);
        let per_axis_level = -view.query_along * step;
        let margin = 0.51 * per_axis_level.abs()
            + view.noise * (step * self.geometry.width.middle() + query.law.root_subspaces)
            + view.across * WEIGHT_ROUNDING * self.subspaces() as f32;
        Hop { view, per_axis_level, margin }
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> u16 {
        let (law, width, subspaces) = (&query.law, self.geometry.width, self.subspaces());
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let (needed, most) = hop.view.bounds(simd, block);
        let a_r = needed / most;

        let (tables, codes) =
            (Table::plain(&query.tables), block[self.code_start(0)..].as_chunks().0);
        let mut h = signed_table_sums(simd, &tables[..subspaces], codes);
        let mut variance = one;
        if self.has_residual() {
            let w_res = width.read(simd, block, RESIDUAL_WEIGHT) * simd.splat(width.top().recip());
            let h_2 = signed_table_sums(simd, &tables[subspaces..][..1], &codes[subspaces..][..1]);
            let w_reg = (one - w_res * w_res).max(zero).sqrt();
            h = h.mul_add(w_reg, h_2 * (w_res * simd.splat(law.root_subspaces)));
            variance = (w_res * w_res).mul_add(simd.splat(subspaces as f32 - 1.0), one);
        }
        let axis = width.read_signed(simd, block, AXIS);
        let h = h + axis.mul_add(simd.splat(hop.per_axis_level), simd.splat(hop.margin));

        let variance = (a_r * simd.splat(-law.variance_drop)).mul_add(a_r, variance).max(zero);
        let quantile = if self.quantile_table {
            // Just under a half less, so that rounding to the nearest entry never goes too low.
            let scale = simd.splat(QUANTILES as f32 / subspaces as f32);
            let entries = variance.mul_add(scale, simd.splat(-0.499)).to_signed_bytes();
            signed_table_sums(simd, Table::plain(&law.quantiles), &[entries])
        } else {
            variance.sqrt() * simd.splat(law.z)
        };
        // The query was not normalised, so the threshold is scaled instead.
        let t_r = a_r.mul_add(simd.splat(law.slope), quantile) * simd.splat(hop.view.across);
        // A comparison with NaN is false, and so lets the edge pass.
        !(zero.less(needed) & (most.less(needed) | h.less(t_r)))
    }
}

impl Router for Peos {
    fn layout(&self) -> Layout {
        Layout::new(HEADER_BYTES + size_of::<f32>(), self.code_start(self.codes()))
    }

    fn encode<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        blocks: &mut [u8],
    ) {
        self.encode_node(simd, space, node, neighbours, header, blocks);
    }

    #[inline(never)]
    fn prepare<S: Simd>(&self, simd: S, query: &[f32], epsilon: f32, prepared: &mut Query) {
        if prepared.law.settings != Some((self.subspaces(), self.calibration, epsilon)) {
            prepared.law = Law::new(self.subspaces(), self.calibration, epsilon);
        }
        self.subspaces.permute(query, &mut prepared.permuted);
        prepared.tables.resize(self.codes(), Table::default());
        inlined!(simd, {
            prepared.norm = QueryNorm::of(query);
            for (part, table) in self.parts().zip(&mut prepared.tables) {
                let (row, out) =
                    (&prepared.permuted[part.range], &mut table.0.as_chunks_mut().0[0]);
                project_quads(simd, part.quads, row, PROJECTION_STEP, out);
                table.mirror();
            }
        });
    }
}
