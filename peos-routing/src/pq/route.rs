//! Encoding edges with the codebooks, and testing them.

use peos_core::{EdgeTest, Layout, Router, Space};
use peos_simd::kernels::{best_code, project};
use peos_simd::{Floats, LANES, Simd, inlined, table_sums};

use super::Pq;
use crate::geometry::{self, HEADER_BYTES, QueryNorm, View};
use crate::scalars::{Blocks, Width};
use crate::table::Table;

const WIDTH: Width = Width::Half;
/// The column of 1/‖x‖, where x is the vector that the codes spell.
const GAIN: usize = geometry::COLUMNS;
/// The column of v̂·x/‖x‖, which turns a product with q into one with q⊥.
const AXIS: usize = GAIN + 1;
/// The column of ‖e − ẽ‖/‖e‖, in levels that cover the range from 0 to 2.
const RESIDUAL: usize = AXIS + 1;
const CODES_START: usize = (RESIDUAL + 1) * LANES * WIDTH as usize;
/// Codes that spell a shorter vector than this give no direction.
const SHORTEST: f32 = 1e-2;

/// A query prepared for [`Pq`].
#[derive(Debug, Default)]
pub struct Query {
    norm: QueryNorm,
    permuted: Vec<f32>,
    /// The products of the query with the centroids of each subspace.
    tables: Vec<Table>,
}

/// One expansion under [`Pq`]: what a level of each column adds to the estimate of a unit edge.
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    view: View,
    per_gain_level: f32,
    per_axis_level: f32,
    per_residual_level: f32,
    /// At least what rounding takes from the estimate.
    margin: f32,
}

impl Hop {
    /// For each edge of a block, the e·q⊥ that it needs, and the most that its codes allow.
    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, query: &Query, block: &[u8]) -> (S::Floats, S::Floats) {
        let (needed, length) = self.view.needed(simd, block);
        let sum = table_sums(simd, Table::plain(&query.tables), block[CODES_START..].as_chunks().0);
        let gain = WIDTH.read(simd, block, GAIN) * simd.splat(self.per_gain_level);
        let axis = WIDTH.read_signed(simd, block, AXIS);
        let rest = axis.mul_add(simd.splat(self.per_axis_level), simd.splat(self.margin));
        let residual = WIDTH.read(simd, block, RESIDUAL);
        let estimate =
            sum.mul_add(gain, residual.mul_add(simd.splat(self.per_residual_level), rest));
        // The length was rounded up, so a negative estimate needs the step below it.
        let shorter = length - simd.splat(self.view.length_step);
        (needed, (estimate * length).max(estimate * shorter))
    }
}

impl EdgeTest for Pq {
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
        let [gain_step, axis_step]: [f32; 2] =
            bytemuck::pod_read_unaligned(&header[HEADER_BYTES..][..8]);
        let per_axis_level = -view.query_along * axis_step;
        Hop {
            view,
            per_gain_level: gain_step,
            per_axis_level,
            per_residual_level: self.coefficient * view.across * (2.0 / WIDTH.top()),
            margin: 0.51 * per_axis_level.abs() + view.noise,
        }
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> u16 {
        let (needed, allowed) = hop.compare(simd, query, block);
        !allowed.less(needed) | hop.view.untested
    }

    #[inline(always)]
    fn gives_bounds(&self) -> bool {
        true
    }

    #[inline(always)]
    fn lower_bounds<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> S::Floats {
        let (needed, allowed) = hop.compare(simd, query, block);
        hop.view.thresholds(simd, needed - allowed)
    }
}

impl Router for Pq {
    fn layout(&self) -> Layout {
        Layout::new(HEADER_BYTES + size_of::<[f32; 2]>(), CODES_START + LANES * self.subspaces())
    }

    #[inline(never)]
    fn encode<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        bytes: &mut [u8],
    ) {
        let (count, dimension) = (neighbours.len(), self.geometry.dimension);
        let mut blocks = Blocks { bytes, block_bytes: self.layout().block_bytes(), width: WIDTH };
        let split = self.geometry.split(simd, space, node, neighbours);
        split.write(header, &mut blocks);
        let rows = self.subspaces.permuted(split.directions);

        // For the vector x that an edge's codes spell: ‖x‖², x·e/‖e‖ and x·v̂.
        let (mut gains, mut overlaps, mut axes) =
            (vec![0.0; count], vec![0.0; count], vec![0.0; count]);
        let mut products = vec![Table::default(); count + 1];
        for (code, ((range, panels), penalties)) in self.parts().zip(&*self.penalties).enumerate() {
            let out = bytemuck::cast_slice_mut(&mut products);
            project(simd, panels, range.len(), &rows[range.start..], dimension, out);
            inlined!(simd, {
                for edge in 0..count {
                    let best = best_code(simd, &products[edge].0, &penalties.0);
                    blocks.cell(edge, CODES_START + LANES * code, 1)[0] = best;
                    gains[edge] += 2.0 * penalties.0[usize::from(best)];
                    overlaps[edge] += products[edge].0[usize::from(best)];
                    axes[edge] += products[count].0[usize::from(best)];
                }
            });
        }
        let squares = gains.clone();
        for gain in &mut gains {
            *gain = if gain.sqrt() >= SHORTEST { gain.sqrt().recip() } else { 0.0 };
        }
        let gain_step = blocks.write_unsigned(GAIN, &gains);
        for edge in 0..count {
            // The other columns follow the gain as it was stored.
            let gain = (gains[edge] / gain_step).floor().min(WIDTH.top()) * gain_step;
            axes[edge] *= gain;
            let squared = 1.0 - 2.0 * gain * overlaps[edge] + gain * gain * squares[edge];
            let residual = (squared.max(0.0) + 1e-6).sqrt();
            blocks.write_level(RESIDUAL, edge, (0.5 * residual * WIDTH.top()).ceil());
        }
        let steps = [gain_step, blocks.write_signed(AXIS, &axes)];
        header[HEADER_BYTES..].copy_from_slice(bytemuck::bytes_of(&steps));
    }

    #[inline(never)]
    fn prepare<S: Simd>(&self, simd: S, query: &[f32], _: f32, prepared: &mut Query) {
        prepared.norm = inlined!(simd, QueryNorm::of(query));
        self.subspaces.permute(query, &mut prepared.permuted);
        prepared.tables.resize(self.subspaces(), Table::default());
        for ((range, panels), table) in self.parts().zip(&mut prepared.tables) {
            project(simd, panels, range.len(), &prepared.permuted[range], 0, table.panels_mut());
        }
    }
}
