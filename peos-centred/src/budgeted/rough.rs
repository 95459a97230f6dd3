//! Scores from the narrow rows of the store, for a router that keeps no rows of its own.

use peos_core::Target;
use peos_simd::Simd;

use super::node_codes::{NodeCodes, SQUARE_ERROR};
use crate::rows::RoughProducts;

/// A rough distance is trusted if it is this many times its standard deviation.
const TRUST: f32 = 64.0;

/// A score is that of the centre and the rough product, and for a distance also the row's square.
/// Where that is too coarse, as within a tight cluster far from the centre, it comes from `exact`.
pub(super) struct RoughTarget<'a, S, T> {
    pub(super) simd: S,
    pub(super) products: RoughProducts<'a>,
    /// The score of the centre.
    pub(super) base: f32,
    /// Where the squared lengths of the rows are, if scores are distances.
    pub(super) nodes: Option<&'a NodeCodes>,
    pub(super) exact: T,
}

impl<S, T> RoughTarget<'_, S, T> {
    /// The standard deviation of the `score` that `node` was given.
    #[inline(always)]
    pub(super) fn error(&self, node: u32, score: f32) -> f32 {
        let (_, error) = self.rest(node);
        let is_rough = error.is_finite() && (self.nodes.is_none() || score > TRUST * error);
        if is_rough { error } else { 0.0 }
    }

    /// What a score has besides the product, and the error of the whole.
    #[inline(always)]
    fn rest(&self, node: u32) -> (f32, f32) {
        let error = self.products.error(node);
        let Some(nodes) = self.nodes else { return (self.base, error) };
        let rest = self.base + nodes.square(node);
        (rest, error + SQUARE_ERROR * rest)
    }
}

impl<S: Simd, T: Target> Target for RoughTarget<'_, S, T> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.products.bytes(node)
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        let (rest, error) = self.rest(node);
        let score = self.products.product(self.simd, node) + rest;
        let least = if self.nodes.is_some() { TRUST * error } else { f32::NEG_INFINITY };
        if score > least && score < f32::INFINITY { score } else { self.exact.score(node) }
    }
}
