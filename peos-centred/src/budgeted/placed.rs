//! Distances in the router's coordinates, for a router that keeps no rows of its own.

use peos_core::Metric;
use peos_core::RowStore;
use peos_core::Target;
use peos_core::search::with_scratch;
use peos_simd::{Simd, dot, squared_l2};

use crate::{Centred, StoredRows};

/// A distance that comes from a product is trusted if it is this share of the terms that cancel.
const TRUST: f32 = 1e-4;

/// Squared distances from a node. Under inner product they are those between the stretched rows,
/// which take one product with a stored row: S(a − c)·S(b − c) = SᵀS(a − c)·(b − c).
pub(super) struct Placed<'a, 'r, S, T> {
    simd: S,
    router: &'a Centred,
    rows: &'r StoredRows,
    /// Of the stretched rows. It is empty under other metrics.
    squares: &'a [f32],
    node: u32,
    stored: T,
    /// The node's own terms, and their size.
    own: f32,
    size: f32,
}

impl<'a, 'r, S: Simd> Placed<'a, 'r, S, ()> {
    #[inline(never)]
    pub(super) fn new(
        simd: S,
        router: &'a Centred,
        rows: &'r StoredRows,
        squares: &'a [f32],
        node: u32,
    ) -> Placed<'a, 'r, S, impl Target + use<'r, S>> {
        peos_simd::inlined!(simd, {
            let (mut vector, mut own, mut size) = (vec![0.0; rows.dimension()], 0.0, 0.0);
            rows.read(node, &mut vector);
            if router.metric == Metric::InnerProduct {
                let (row, centre) = (std::mem::take(&mut vector), router.rotation.centre());
                router.rotation.place(simd, &row, true, 2.0 * router.gain().powi(2), &mut vector);
                router.rotation.stretch.apply_transposed(simd, &mut vector);
                own = squares[node as usize] + dot(simd, &vector, centre);
                let lengths = dot(simd, &vector, &vector).sqrt() * dot(simd, centre, centre).sqrt();
                size = squares[node as usize] + lengths;
            }
            Placed {
                simd,
                router,
                rows,
                squares,
                node,
                stored: rows.target_of(simd, vector),
                own,
                size,
            }
        })
    }
}

impl<S: Simd, T> Placed<'_, '_, S, T> {
    #[inline(never)]
    fn exactly(&self, other: u32) -> f32 {
        let Self { simd, router, rows, .. } = *self;
        with_scratch(|[row, x, y]: &mut [Vec<f32>; 3]| {
            row.resize(rows.dimension(), 0.0);
            peos_simd::inlined!(simd, {
                for (node, placed) in [(self.node, &mut *x), (other, &mut *y)] {
                    rows.read(node, row);
                    router.rotation.place(simd, row, true, router.gain(), placed);
                }
                squared_l2(simd, x, y)
            })
        })
    }
}

impl<S: Simd, T: Target> Target for Placed<'_, '_, S, T> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.stored.bytes(node)
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        let score = self.stored.score(node);
        let Some(square) = self.squares.get(node as usize) else { return score };
        let distance = self.own + square + score;
        if distance > TRUST * (self.size + square) { distance } else { self.exactly(node) }
    }
}
