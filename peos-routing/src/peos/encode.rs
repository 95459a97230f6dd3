//! Steps 1 and 3 of the paper: the decomposition of the edges, and their codes.

use peos_core::{Router, Space};
use peos_simd::kernels::{extreme_codes, project_quads};
use peos_simd::{Floats, LANES, Simd, dot, inlined};

use super::{AXIS, PROJECTION_STEP, PROJECTIONS, Peos, RESIDUAL_WEIGHT};
use crate::geometry::HEADER_BYTES;
use crate::scalars::Blocks;

/// A coordinate of a unit edge that no test can notice, and whose square is still a normal `f32`.
pub(super) const NEGLIGIBLE: f32 = 1e-12;

impl Peos {
    #[inline(never)]
    pub(super) fn encode_node<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        bytes: &mut [u8],
    ) {
        let (count, dimension, width) =
            (neighbours.len(), self.geometry.dimension, self.geometry.width);
        let mut blocks = Blocks { bytes, block_bytes: self.layout().block_bytes(), width };
        let split = self.geometry.split(simd, space, node, neighbours);
        split.write(header, &mut blocks);
        let mut rows = self.subspaces.permuted(split.directions);
        let (rows, axis) = rows.split_at_mut(count * dimension);
        self.fill_empty_parts(rows);

        // H(v̂) of each edge, and the weight in it of the code at hand.
        let (mut axis_sums, mut weights) = (vec![0.0; count], vec![1.0; count]);
        let (mut codes, mut axis_products) = (vec![0; count], [0.0; PROJECTIONS]);
        for (code, part) in self.parts().enumerate() {
            if code == self.subspaces() {
                for (edge, w_res) in self.keep_residuals(simd, rows).into_iter().enumerate() {
                    let level = (w_res * width.top()).ceil();
                    blocks.write_level(RESIDUAL_WEIGHT, edge, level);
                    let w_res = (level / width.top()).min(1.0);
                    axis_sums[edge] *= (1.0 - w_res * w_res).sqrt();
                    weights[edge] = (self.subspaces() as f32).sqrt() * w_res;
                }
            }
            let parts = rows.get(part.range.start..).unwrap_or_default();
            extreme_codes(simd, (part.panels, part.quads), parts, dimension, &mut codes);
            project_quads(simd, part.quads, &axis[part.range], PROJECTION_STEP, &mut axis_products);
            let start = self.code_start(code);
            for (edge, &extreme) in codes.iter().enumerate() {
                blocks.cell(edge, start, 1)[0] = extreme;
                let product = axis_products[usize::from(extreme % 128)];
                let signed = f32::from_bits(product.to_bits() ^ u32::from(extreme >> 7) << 31);
                axis_sums[edge] += weights[edge] * signed;
            }
        }
        let step = blocks.write_signed(AXIS, &axis_sums);
        header[HEADER_BYTES..].copy_from_slice(&step.to_le_bytes());
    }

    /// The regular part needs a direction in every subspace, so where an edge has none, it gains
    /// a negligible step along the first axis.
    fn fill_empty_parts(&self, rows: &mut [f32]) {
        for row in rows.chunks_exact_mut(self.geometry.dimension) {
            for range in self.subspaces.ranges() {
                let part = &mut row[range];
                if part.iter().all(|value| value.abs() < NEGLIGIBLE) {
                    part.fill(0.0);
                    part[0] = NEGLIGIBLE;
                }
            }
        }
    }

    /// Replaces unit edges with their residual parts, and returns their w_res.
    #[inline(never)]
    fn keep_residuals<S: Simd>(&self, simd: S, rows: &mut [f32]) -> Vec<f32> {
        let (dimension, ranges) =
            (self.geometry.dimension, Vec::from_iter(self.subspaces.ranges()));
        let (mut norms, mut weights) = (vec![0.0; ranges.len()], Vec::new());
        // Whole vectors may run over the end of a part; the next part overwrites the excess.
        let mut shares = vec![0.0; dimension + LANES];
        inlined!(simd, {
            for edge in rows.chunks_exact_mut(dimension) {
                for (norm, range) in norms.iter_mut().zip(&ranges) {
                    *norm = dot(simd, &edge[range.clone()], &edge[range.clone()]).sqrt();
                }
                // The regular part has this norm in every subspace.
                let regular = norms.iter().sum::<f32>() / ranges.len() as f32;
                weights.push(norms.iter().map(|norm| (norm - regular).powi(2)).sum::<f32>().sqrt());
                for (norm, range) in norms.iter().zip(&ranges) {
                    let share = simd.splat(1.0 - regular / norm).to_array();
                    for start in range.clone().step_by(LANES) {
                        shares[start..][..LANES].copy_from_slice(&share);
                    }
                }
                for (value, share) in edge.iter_mut().zip(&shares) {
                    *value *= share;
                }
            }
        });
        weights
    }
}
