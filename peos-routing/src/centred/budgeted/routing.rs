//! The routing test, by the codes on edges or by those on nodes.

use peos_core::parts::Codes;
use peos_core::{EdgeTest, Layout, Router, Space};
use peos_simd::{Floats, LANES, Simd};

use super::node_codes::Test;
use super::{Budgeted, BudgetedQuery};
use crate::centred::query::CentredHop;

/// A node that fails gets no second chance from another edge, so it fails only this share of ε.
const NODE_SHARE: f32 = 0.25;

impl EdgeTest for Budgeted {
    type Query = BudgetedQuery;
    type Hop = CentredHop;

    #[inline(always)]
    fn enter<S: Simd>(
        &self,
        simd: S,
        query: &BudgetedQuery,
        header: &[u8],
        score: f32,
        threshold: f32,
    ) -> CentredHop {
        self.centred.enter(simd, &query.centred, header, score, threshold)
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, query: &BudgetedQuery, hop: &CentredHop, block: &[u8]) -> u16 {
        self.lower_bounds(simd, query, hop, block).less(simd.splat(hop.threshold))
    }

    #[inline(always)]
    fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        query: &BudgetedQuery,
        hop: &CentredHop,
        block: &[u8],
    ) -> S::Floats {
        if block.is_empty() {
            return simd.splat(f32::NEG_INFINITY);
        }
        self.centred.lower_bounds(simd, &query.centred, hop, block)
    }

    #[inline(always)]
    fn tests_nodes(&self) -> bool {
        !self.is_on_edges()
    }

    #[inline(always)]
    fn expect_nodes(&self, ids: &[u32]) {
        if !self.is_on_edges() {
            self.nodes.prefetch(ids);
        }
    }

    #[inline(always)]
    fn node_bounds<S: Simd>(
        &self,
        simd: S,
        BudgetedQuery { centred: query, tables, .. }: &BudgetedQuery,
        hop: &CentredHop,
        ids: &[u32; LANES],
    ) -> Option<S::Floats> {
        if self.is_on_edges() || query.is_unroutable() {
            return None;
        }
        let (query_square, by_product) = (query.squared_norm, self.centred.by_product());
        let (base, own) = if by_product { (query.offset, 0.0) } else { (query_square, 1.0) };
        let test =
            Test { base, own, query_square, quantile: query.quantile, threshold: hop.threshold };
        Some(self.nodes.lower_bounds(simd, tables, test, ids))
    }
}

impl Router for Budgeted {
    fn layout(&self) -> Layout {
        match self.codes {
            Codes::OnEdges(_) => {
                Layout::new(self.header_bytes, self.centred.layout().block_bytes())
            }
            _ => Layout::new(0, 0),
        }
    }

    #[inline(always)]
    fn encode<S: Simd>(
        &self,
        simd: S,
        space: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        blocks: &mut [u8],
    ) {
        if self.is_on_edges() {
            self.centred.encode(simd, space, node, neighbours, header, blocks);
        }
    }

    #[inline(always)]
    fn prepare<S: Simd>(&self, simd: S, query: &[f32], epsilon: f32, out: &mut BudgetedQuery) {
        let epsilon = if self.is_on_edges() {
            epsilon
        } else {
            (NODE_SHARE * epsilon).max(f32::MIN_POSITIVE)
        };
        self.centred.prepare(simd, query, epsilon, &mut out.centred);
        if !self.is_on_edges() {
            out.tables.fill(simd, &out.centred.rotated);
        }
        out.weights.clear();
    }
}
