//! What a search needs from a router.

use peos_simd::{LANES, Simd, dispatch};

use crate::edges::RecordMut;
use crate::{Layout, Space, persist};

/// Decides for 16 edges at a time which neighbours earn an exact distance.
///
/// Mark the methods `#[inline(always)]`, so that they compile into the loop of each kernel set.
pub trait EdgeTest: Send + Sync {
    /// What is computed once per query. It is reused from one query to the next.
    type Query: Default + Send;
    /// What is computed once per expanded node.
    type Hop;

    /// Starts the expansion of a node at `score`, while the result list ends at `threshold` (the
    /// paper's δ). `header` is the part of the node's codes that its edges share.
    fn enter<S: Simd>(
        &self,
        simd: S,
        query: &Self::Query,
        header: &[u8],
        score: f32,
        threshold: f32,
    ) -> Self::Hop;

    /// Bit `i` is set if edge `i` of the block passes. Bits of unused slots do not matter.
    fn test<S: Simd>(&self, simd: S, query: &Self::Query, hop: &Self::Hop, block: &[u8]) -> u16;

    /// Whether [`lower_bounds`](Self::lower_bounds) solves the test, so that a search does better
    /// to defer it. The threshold of `enter` may then be infinite.
    #[inline(always)]
    fn gives_bounds(&self) -> bool {
        false
    }

    /// For each edge of the block, the threshold above which it passes, so that a search
    /// can put off fetching a neighbour. By default one that passes is fetched at once.
    #[inline(always)]
    fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        query: &Self::Query,
        hop: &Self::Hop,
        block: &[u8],
    ) -> S::Floats {
        let passed = self.test(simd, query, hop, block);
        let bound = |lane| if passed >> lane & 1 == 1 { f32::NEG_INFINITY } else { f32::INFINITY };
        simd.load(&std::array::from_fn(bound))
    }
}

/// An [`EdgeTest`] with the means to encode edges and prepare queries for it.
pub trait Router: EdgeTest {
    /// How many bytes of codes a node and a block take.
    fn layout(&self) -> Layout;

    /// Writes the codes of one node. `blocks` has a block for every 16 neighbours, rounded up,
    /// and both slices start as zeros.
    fn encode<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        blocks: &mut [u8],
    );

    /// Gets ready to test edges against `query`, which the space has prepared, so that a closer
    /// neighbour fails with probability at most `epsilon`.
    fn prepare<S: Simd>(&self, simd: S, query: &[f32], epsilon: f32, prepared: &mut Self::Query);
}

impl RecordMut<'_> {
    /// Has `router` write the codes, for edges from `node`.
    pub fn encode(&mut self, router: &impl Router, space: &Space, node: u32) {
        let degree = self.degree();
        self.header.fill(0);
        self.blocks.fill(0);
        let blocks = &mut self.blocks[..degree.div_ceil(LANES) * router.layout().block_bytes()];
        dispatch!(space.kernels(), |simd| {
            router.encode(simd, space, node, &self.ids[..degree], self.header, blocks);
        });
    }
}

/// The baseline: it stores nothing, and every edge passes.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoRouter;

impl EdgeTest for NoRouter {
    type Query = ();
    type Hop = ();

    #[inline(always)]
    fn enter<S: Simd>(&self, _: S, (): &(), _: &[u8], _: f32, _: f32) {}

    #[inline(always)]
    fn test<S: Simd>(&self, _: S, (): &(), (): &(), _: &[u8]) -> u16 {
        u16::MAX
    }
}

impl Router for NoRouter {
    fn layout(&self) -> Layout {
        Layout::new(0, 0)
    }

    fn encode<S: Simd>(&self, _: S, _: &Space, _: u32, _: &[u32], _: &mut [u8], _: &mut [u8]) {}

    fn prepare<S: Simd>(&self, _: S, _: &[f32], _: f32, (): &mut ()) {}
}

persist!(NoRouter {});
