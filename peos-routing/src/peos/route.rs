//! Steps 4 to 6 of the paper: the projection table and the test of a block of edges.

use peos_core::{EdgeTest, Layout, Router, Space};
use peos_simd::kernels::{ShortTables, project_quads, signed_table_sums};
use peos_simd::{Floats, Simd, inlined};
use peos_theory::{Calibration, QuantileTable};

use super::{AXIS, PROJECTION_STEP, Peos, QUANTILES, RESIDUAL_WEIGHT};
use crate::RouterKind;
use crate::geometry::{HEADER_BYTES, QueryNorm, View};
use crate::table::Table;

/// Per subspace, a bound on what the rounding of w_res changes in the H of a unit query.
const WEIGHT_ROUNDING: f32 = 1e-4;
/// Rounded tables are used while their error is below this share of the spread of H(q⊥).
const TABLE_ROUNDING: f32 = 0.02;

/// A query prepared for [`Peos`].
#[derive(Debug, Default)]
pub struct Query {
    norm: QueryNorm,
    permuted: Vec<f32>,
    /// The products of the query with the projections of each code.
    tables: Vec<Table>,
    /// Those of the subspaces in 16 bits, where that is faster.
    short: ShortTables,
    law: Law,
}

/// The constants of T_r, which are kept until the settings change.
#[derive(Debug, Default)]
struct Law {
    settings: Option<(RouterKind, usize, Calibration, f32)>,
    slope: f32,
    variance_drop: f32,
    z: f32,
    root_subspaces: f32,
    quantiles: [Table; 1],
}

impl Law {
    fn new(peos: &Peos, epsilon: f32) -> Self {
        let mut law = Self::default();
        let (epsilon, most) = (f64::from(epsilon), peos.subspaces() as f64);
        let (Ok(threshold), Ok(quantiles)) =
            (peos.threshold(epsilon), QuantileTable::new(epsilon, most, QUANTILES))
        else {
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
    /// Whether the rounded tables will do. They do not where q lies almost along v.
    is_short: bool,
}

impl Peos {
    /// H(q⊥) for each edge of a block, and the variance that it has at A_r = 0.
    #[inline(always)]
    fn statistics<S: Simd>(
        &self,
        simd: S,
        query: &Query,
        hop: &Hop,
        block: &[u8],
    ) -> [S::Floats; 2] {
        let (law, width, subspaces) = (&query.law, self.geometry.width, self.subspaces());
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let (tables, codes) =
            (Table::plain(&query.tables), block[self.code_start(0)..].as_chunks().0);
        let mut h = if ShortTables::are_faster(simd) && hop.is_short {
            query.short.sums(simd, codes)
        } else {
            signed_table_sums(simd, &tables[..subspaces], codes)
        };
        let mut variance = one;
        if self.has_residual() {
            let w_res = width.read(simd, block, RESIDUAL_WEIGHT) * simd.splat(width.top().recip());
            let h_2 = signed_table_sums(simd, &tables[subspaces..][..1], &codes[subspaces..][..1]);
            let w_reg = (one - w_res * w_res).max(zero).sqrt();
            h = h.mul_add(w_reg, h_2 * (w_res * simd.splat(law.root_subspaces)));
            variance = (w_res * w_res).mul_add(simd.splat(subspaces as f32 - 1.0), one);
        }
        let axis = width.read_signed(simd, block, AXIS);
        [h + axis.mul_add(simd.splat(hop.per_axis_level), simd.splat(hop.margin)), variance]
    }
}

impl EdgeTest for Peos {
    type Query = Query;
    type Hop = Hop;

    #[inline(always)]
    fn enter<S: Simd>(
        &self,
        simd: S,
        query: &Query,
        header: &[u8],
        score: f32,
        threshold: f32,
    ) -> Hop {
        let view = self.geometry.view(query.norm, header, score, threshold);
        let step: f32 = bytemuck::pod_read_unaligned(&header[HEADER_BYTES..][..4]);
        let per_axis_level = -view.query_along * step;
        let error = query.short.error();
        let is_short = ShortTables::are_faster(simd) && error < TABLE_ROUNDING * view.across;
        let margin = 0.51 * per_axis_level.abs()
            + if is_short { error } else { 0.0 }
            + view.noise * (step * self.geometry.width.middle() + query.law.root_subspaces)
            + view.across * WEIGHT_ROUNDING * self.subspaces() as f32;
        Hop { view, per_axis_level, margin, is_short }
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> u16 {
        let (law, subspaces, zero) = (&query.law, self.subspaces(), simd.splat(0.0));
        let (needed, most) = hop.view.bounds(simd, block);
        let a_r = needed / most;

        let [h, variance] = self.statistics(simd, query, hop, block);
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
        !(zero.less(needed) & (most.less(needed) | h.less(t_r))) | hop.view.untested
    }

    /// The bounds take computed quantiles, and would pass over the table.
    #[inline(always)]
    fn gives_bounds(&self) -> bool {
        !self.quantile_table
    }

    /// T_r rises with A_r, which falls in step with the threshold. So H = T_r, a quadratic in A_r,
    /// gives the greatest A_r that passes, and that gives the least threshold.
    #[inline(always)]
    fn lower_bounds<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> S::Floats {
        let Law { slope, variance_drop: drop, z, .. } = query.law;
        let (zero, one) = (simd.splat(0.0), simd.splat(1.0));
        let [h, variance] = self.statistics(simd, query, hop, block);
        let (h, leading) = (h / simd.splat(hop.view.across), slope * slope + z * z * drop);
        let discriminant = (h * simd.splat(-drop)).mul_add(h, variance * simd.splat(leading));
        let root = h.mul_add(simd.splat(slope), discriminant.max(zero).sqrt() * simd.splat(-z));
        let highest = (variance - simd.splat(drop))
            .max(zero)
            .sqrt()
            .mul_add(simd.splat(z), simd.splat(slope));
        let a_r = h.if_less(highest, (root * simd.splat(leading.recip())).max(zero), one);

        let (needed, most) = hop.view.bounds(simd, block);
        hop.view.thresholds(simd, needed - a_r * most)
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
        let settings = Some((self.kind, self.subspaces(), self.calibration, epsilon));
        if prepared.law.settings != settings {
            prepared.law = Law { settings, ..Law::new(self, epsilon) };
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
        if ShortTables::are_faster(simd) {
            prepared.short.fill(simd, Table::plain(&prepared.tables[..self.subspaces()]));
        }
    }
}
