//! Routers that compare the signs of 64 projections of e and q⊥: SimHash and FINGER.

mod finger;
mod simhash;

use peos_core::storage::Buffer;
use peos_core::{Layout, Space, persist};
use peos_simd::kernels::{PANEL, hamming_distances, project, sign_bits, signed_table_sums};
use peos_simd::{Floats, LANES, Simd, inlined};

pub use finger::Finger;
pub use simhash::SimHash;

use crate::geometry::{COLUMNS, Geometry, HEADER_BYTES, QueryNorm, View};
use crate::scalars::Blocks;
use crate::table::Table;

/// The signs of an edge.
const BITS: usize = PANEL;
/// Where the signs start in a block, after two columns of 16-bit scalars.
const SIGNS_START: usize = 2 * LANES * COLUMNS;
/// The signs of q⊥ are not trusted once its error may exceed this share of its length.
const MAX_NOISE: f32 = 0.05;

/// The codes that both routers use. A node also stores the projections of v̂, from which those of
/// q⊥ follow.
#[derive(Debug)]
struct Sketch {
    geometry: Geometry,
    panel: Buffer<[f32; PANEL]>,
}

/// A query prepared for [`SimHash`] or [`Finger`].
#[derive(Debug)]
pub struct Query {
    norm: QueryNorm,
    products: [[f32; PANEL]; 1],
    /// For each number of signs that differ, the largest A_r that passes.
    limits: [Table; 1],
    /// The ε that `limits` holds SimHash's values for.
    epsilon: Option<f32>,
}

impl Default for Query {
    fn default() -> Self {
        let (norm, limits) = Default::default();
        Self { norm, products: [[0.0; PANEL]], limits, epsilon: None }
    }
}

/// One expansion under [`SimHash`] or [`Finger`].
#[derive(Clone, Copy, Debug)]
pub struct Hop {
    view: View,
    signs: u64,
    /// All ones if the signs cannot be trusted.
    forced: u16,
}

impl Hop {
    /// For each edge of a block, the e·q⊥ that it needs, and the most that its signs allow.
    #[inline(always)]
    fn compare<S: Simd>(&self, simd: S, query: &Query, block: &[u8]) -> (S::Floats, S::Floats) {
        let (needed, most) = self.view.bounds(simd, block);
        let signs = &block[SIGNS_START..].as_chunks().0.as_chunks().0[0];
        let differing = hamming_distances(simd, signs, self.signs);
        (needed, signed_table_sums(simd, Table::plain(&query.limits), &[differing]) * most)
    }
}

persist!(Sketch { geometry, panel }, "the projections do not match the router", |sketch| {
    sketch.panel.len() == sketch.geometry.dimension
});

/// Makes a router of a type with a `sketch` field and a `set_limits` method.
macro_rules! sign_router {
    ($router:ident) => {
        impl $router {
            pub(crate) fn geometry(&self) -> &Geometry {
                &self.sketch.geometry
            }
        }

        impl peos_core::EdgeTest for $router {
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
                let view = self.sketch.geometry.view(query.norm, header, score, threshold);
                let axis = bytemuck::pod_read_unaligned(&header[HEADER_BYTES..][..4 * PANEL]);
                let signs = sign_bits(simd, &query.products[0], view.query_along, &axis);
                let forced = if view.noise <= MAX_NOISE * view.across { 0 } else { u16::MAX };
                Hop { view, signs, forced }
            }

            #[inline(always)]
            fn test<S: Simd>(&self, simd: S, query: &Query, hop: &Hop, block: &[u8]) -> u16 {
                let (needed, allowed) = hop.compare(simd, query, block);
                !allowed.less(needed) | hop.forced | hop.view.untested
            }

            #[inline(always)]
            fn gives_bounds(&self) -> bool {
                true
            }

            #[inline(always)]
            fn lower_bounds<S: Simd>(
                &self,
                simd: S,
                query: &Query,
                hop: &Hop,
                block: &[u8],
            ) -> S::Floats {
                if hop.forced != 0 {
                    return simd.splat(f32::NEG_INFINITY);
                }
                let (needed, allowed) = hop.compare(simd, query, block);
                hop.view.thresholds(simd, needed - allowed)
            }
        }

        impl peos_core::Router for $router {
            fn layout(&self) -> Layout {
                Layout::new(HEADER_BYTES + 4 * PANEL, SIGNS_START + LANES * BITS / 8)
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
                let Geometry { dimension, width, .. } = self.sketch.geometry;
                let mut blocks = Blocks { bytes, block_bytes: self.layout().block_bytes(), width };
                let split = self.sketch.geometry.split(simd, space, node, neighbours);
                split.write(header, &mut blocks);
                let mut products = vec![[0.0; PANEL]; neighbours.len() + 1];
                let panel = &self.sketch.panel;
                project(simd, panel, dimension, &split.directions, dimension, &mut products);
                let axis = &products[neighbours.len()];
                header[HEADER_BYTES..].copy_from_slice(bytemuck::bytes_of(axis));
                for (edge, products) in products[..neighbours.len()].iter().enumerate() {
                    let signs = sign_bits(simd, products, 0.0, &[0.0; PANEL]);
                    blocks.cell(edge, SIGNS_START, BITS / 8).copy_from_slice(&signs.to_le_bytes());
                }
            }

            #[inline(never)]
            fn prepare<S: Simd>(&self, simd: S, query: &[f32], epsilon: f32, prepared: &mut Query) {
                prepared.norm = inlined!(simd, QueryNorm::of(query));
                project(simd, &self.sketch.panel, query.len(), query, 0, &mut prepared.products);
                self.set_limits(epsilon, prepared);
            }
        }
    };
}

sign_router!(SimHash);
sign_router!(Finger);
