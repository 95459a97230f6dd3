//! Encoding the edges of a node.

use peos_core::Router;
use peos_simd::kernels::byte_products;
use peos_simd::{LANES, Simd, prefetch};

use super::bytes::{rounding_energy, step};
use super::codes::{Point, Products};
use super::rotation::LINE;
use super::{Centred, scalars};

/// The rounding of the far end moves its distance by at most this many standard deviations.
const ROUNDING_SIGMAS: f32 = 3.0;

impl Centred {
    /// Encodes the edges to those `neighbours` whose slot is `stale`, and closes the unused slots.
    ///
    /// The edges start at the node `from`, or at the centre if it is `None`.
    #[inline(always)]
    pub(crate) fn encode_edges<S: Simd>(
        &self,
        simd: S,
        from: Option<u32>,
        neighbours: &[u32],
        stale: impl Fn(usize) -> bool,
        header: &mut [u8],
        blocks: &mut [u8],
    ) {
        let slots = || neighbours.iter().enumerate().filter(|&(slot, _)| stale(slot));
        slots().take(8).for_each(|(_, &to)| prefetch(self.row(to)));
        let block_bytes = self.layout().block_bytes();
        // Any row times a step of zero is the centre.
        let Some(start) = from.or(neighbours.first().copied()).map(|node| self.row(node)) else {
            return close_unused(blocks, block_bytes, 0);
        };
        let v = Point {
            values: start.as_flattened().as_chunks().0,
            step: if from.is_some() { step(start) } else { 0.0 },
        };
        if self.by_product() {
            let squared_norm = byte_products(simd, start, start).0 as f32 * v.step * v.step;
            header[..8].copy_from_slice(bytemuck::bytes_of(&[squared_norm, v.step]));
        }
        for (slot, &to) in slots() {
            if let Some(&later) = neighbours.get(slot + 8).filter(|_| stale(slot + 8)) {
                prefetch(self.row(later));
            }
            let end = self.row(to);
            let u = Point { values: end.as_flattened().as_chunks().0, step: step(end) };
            let (words, codes) =
                blocks[slot / LANES * block_bytes..][..block_bytes].split_at_mut(LINE);
            let products = self.groups.encode(simd, v, u, codes, slot % LANES);
            words.as_chunks_mut().0[slot % LANES] =
                self.word(&products, v.step, u.step).to_le_bytes();
        }
        close_unused(blocks, block_bytes, neighbours.len());
    }

    /// The numbers of an edge between rows with these steps.
    #[inline(always)]
    fn word(&self, &Products { c_e, c_v, e_e, e_v }: &Products, v_step: f32, u_step: f32) -> u32 {
        let width = self.rotation.width();
        let slope = scalars::round_slope(2.0 * e_e / c_e);
        let raised = slope * c_e / (2.0 * e_e);
        let known = if self.by_product() { -2.0 * e_v } else { e_e };

        // The edge was measured between rounded rows. The part of their error that grows with
        // ‖w‖ widens the sine; the rest, and its bias, lowers the offset.
        let energy = rounding_energy(width);
        let blur = 2.0 * raised * (u_step + v_step) * energy.sqrt() / slope;
        let sine = (1.0 - c_e / e_e * c_e + blur * blur).max(0.0).sqrt();
        let spread = 2.0 * e_e.sqrt() * u_step * (energy / width as f32).sqrt();
        let slack = if self.by_product() {
            0.0
        } else {
            energy * u_step * u_step + ROUNDING_SIGMAS * spread
        };
        if blur < 1.0 {
            scalars::pack(raised * (known - slack) + slope * c_v, slope, sine)
        } else {
            scalars::ALWAYS_PASSES
        }
    }
}

#[inline(always)]
fn close_unused(blocks: &mut [u8], block_bytes: usize, used: usize) {
    for slot in used..blocks.len() / block_bytes * LANES {
        blocks[slot / LANES * block_bytes + 4 * (slot % LANES)..][..4]
            .copy_from_slice(&scalars::NEVER_PASSES.to_le_bytes());
    }
}
