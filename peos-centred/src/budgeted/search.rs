//! One query, and the steps of its walk.

use peos_core::edges::EdgeTable;
use peos_core::search::{
    Beam, NodeTest, Walk, best_first, offer_entries, pipelined, pipelined_by_node, scan_nodes,
};
use peos_core::{Decision, EdgeTest, Metric, Neighbour, NoRouter, Router, RowStore, Target};
use peos_simd::{Floats, LANES, Simd, dispatch, prefetch};

use super::node_codes::Test;
use super::rough::RoughTarget;
use super::{Budgeted, BudgetedQuery, Either};
use crate::StoredRows;

/// A node that fails gets no second chance from another edge, so it fails only this share of ε.
const NODE_SHARE: f32 = 0.25;
/// A shortlist should miss nothing, so it has every row within this many standard deviations.
const SHORTLIST_SIGMAS: f32 = 8.0;
/// It prefetches this many rows ahead.
const ROWS_AHEAD: usize = 12;

/// The parts of the default search, in the order in which an ablation adds them.
///
/// Each includes those before it. The paper's routers run as `Routing`, or from `Pipelining` on
/// with deferred tests. Codes on nodes are always pipelined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Technique {
    /// Algorithm 1 on 8-bit vectors, with exact re-ranking and no routing.
    Bytes,
    /// The router's test decides which neighbours are fetched.
    Routing,
    /// A neighbour is fetched only when its turn comes, while other work goes on.
    Pipelining,
    /// The search stops by distance, and does not expand the far end of a long result list.
    #[default]
    EarlyStop,
}

/// A lower bound of a score, and the standard deviation of the estimate that it was made from.
#[derive(Clone, Copy, Debug)]
pub struct Bound(pub f32, pub f32);

/// Hands over the lower bounds of some blocks, one after another.
type BlockTests<'a> = &'a dyn Fn(&BudgetedQuery, &mut dyn FnMut([f32; LANES]));

/// A query that a [`Budgeted`] router has prepared. Its scores come from rounded rows.
#[derive(Debug)]
pub struct Search<'a> {
    router: &'a Budgeted,
    rows: &'a StoredRows,
    vector: &'a [f32],
    query: &'a mut BudgetedQuery,
}

impl Budgeted {
    /// Gets ready to search for a prepared `vector`. `query` is memory to reuse.
    pub fn search<'a>(
        &'a self,
        rows: &'a StoredRows,
        vector: &'a [f32],
        epsilon: f32,
        query: &'a mut BudgetedQuery,
    ) -> Search<'a> {
        let epsilon = match self.is_on_edges() {
            true => epsilon,
            false => (NODE_SHARE * epsilon).max(f32::MIN_POSITIVE),
        };
        self.second_opinion(rows, vector, epsilon, query)
    }

    /// The same beside another router, so that a node has other chances and its codes get all of ε.
    pub fn second_opinion<'a>(
        &'a self,
        rows: &'a StoredRows,
        vector: &'a [f32],
        epsilon: f32,
        query: &'a mut BudgetedQuery,
    ) -> Search<'a> {
        let BudgetedQuery { centred, tables, weights, row } = query;
        weights.clear();
        dispatch!(rows.kernels(), |simd| {
            self.centred.prepare(simd, vector, epsilon, centred);
            if !self.is_on_edges() {
                tables.fill(simd, &centred.rotated);
            }
            if !(self.has_rows() || self.centred.linking || centred.is_unroutable()) {
                let (shift, factor) = match self.centred.metric {
                    Metric::InnerProduct => (0.0, -1.0),
                    Metric::Cosine => (1.0, -1.0),
                    _ => (1.0, -2.0),
                };
                let centre = self.centred.rotation.centre();
                row.clear();
                row.extend(vector.iter().zip(centre).map(|(q, c)| (q - shift * c) * factor));
                rows.weigh(simd, row, centre, weights);
            }
        });
        Search { router: self, rows, vector, query }
    }

    /// Offers `walk` the best of the entry points, whose edges from the centre are in `entries`.
    pub(super) fn offer_entries(
        &self,
        rows: &StoredRows,
        query: &BudgetedQuery,
        entries: &EdgeTable,
        walk: &mut Walk,
    ) {
        dispatch!(rows.kernels(), |simd| {
            let (nodes, bounds) = self.bounds_from_centre(simd, query, entries, f32::INFINITY);
            offer_entries(simd, nodes, bounds, walk);
        });
    }

    /// The far ends of the edges from the centre in `table`, and the bounds of each block of them.
    #[inline(always)]
    fn bounds_from_centre<'s, S: Simd>(
        &'s self,
        simd: S,
        query: &'s BudgetedQuery,
        table: &'s EdgeTable,
        threshold: f32,
    ) -> (&'s [[u32; LANES]], impl Fn(usize) -> S::Floats + 's) {
        let (record, size, centred) =
            (table.record(0), table.layout().block_bytes(), &self.centred);
        let score = centred.centre_score(&query.centred);
        let hop = centred.enter(simd, &query.centred, record.header, score, threshold);
        (
            record.ids,
            #[inline(always)]
            move |block: usize| {
                if self.is_on_edges() {
                    let codes = &record.blocks[block * size..][..size];
                    return centred.lower_bounds(simd, &query.centred, &hop, codes);
                }
                self.nodes.prefetch(record.ids.get(block + 2).map_or(&[], |ids| ids));
                ByNode(self, query).lower_bounds(simd, &record.ids[block], threshold)
            },
        )
    }
}

impl Search<'_> {
    /// The score that the walk gives `node`.
    pub fn score(&self, node: u32) -> f32 {
        dispatch!(self.rows.kernels(), |simd| self.target(simd).score(node))
    }

    /// The standard deviation of such a score.
    pub fn error(&self, Neighbour { node, score }: Neighbour) -> f32 {
        match self.router.has_rows() {
            true => self.router.centred.score_error(&self.query.centred, node, score),
            false => self.rough_target((), ()).error(node, score),
        }
    }

    /// Makes all later scores exact.
    pub fn score_exactly(&mut self) {
        self.query.centred.trusts_bytes = false;
        self.query.weights.clear();
    }

    /// Offers `walk` the best of the entry points, whose edges from the centre are in `entries`.
    pub fn enter(&mut self, entries: &EdgeTable, walk: &mut Walk) {
        self.query.centred.reset_margin();
        self.router.offer_entries(self.rows, self.query, entries, walk);
    }

    /// Expands nodes until none is left within `beam`.
    pub fn walk(
        &self,
        edges: &EdgeTable,
        technique: Technique,
        beam: &Beam,
        walk: &mut Walk,
        probe: &mut Option<&mut (dyn FnMut(Decision) + '_)>,
    ) {
        let (centred, query) = (&self.router.centred, &self.query.centred);
        // Each loop is a function of its own, so that none takes registers from another.
        match technique {
            Technique::Bytes => dispatch!(self.rows.kernels(), |simd| {
                let target = self.target(simd);
                walk.enter_offered(simd, &target);
                best_first(simd, edges, &NoRouter, &(), &target, walk, &mut ());
            }),
            _ if !self.router.is_on_edges() => dispatch!(self.rows.kernels(), |simd| {
                let test = ByNode(self.router, self.query);
                pipelined_by_node(simd, edges, &test, &self.target(simd), beam, walk, probe);
            }),
            Technique::Routing => dispatch!(self.rows.kernels(), |simd| {
                let target = centred.target(simd, self.rows, self.vector, query);
                walk.enter_offered(simd, &target);
                best_first(simd, edges, centred, query, &target, walk, probe);
            }),
            _ => dispatch!(self.rows.kernels(), |simd| {
                let target = centred.target(simd, self.rows, self.vector, query);
                pipelined(simd, edges, centred, query, &target, beam, walk, probe);
            }),
        }
    }

    /// Tests the nodes whose edges from the centre are in `scanned`, for a place among the first
    /// `results`, with a margin of `sigmas`. Says whether the walk can go on from one of them, along `edges`.
    pub fn scan(
        &mut self,
        [scanned, edges]: [&EdgeTable; 2],
        results: usize,
        sigmas: f32,
        walk: &mut Walk,
    ) -> bool {
        self.widen_margin(sigmas);
        let threshold = walk.score_at(results - 1);
        dispatch!(self.rows.kernels(), |simd| {
            let (nodes, bounds) =
                self.router.bounds_from_centre(simd, self.query, scanned, threshold);
            scan_nodes(simd, nodes, bounds, edges, &self.target(simd), results, walk)
        })
    }

    /// Sets the margin to so many standard deviations, or to that of ε if it is wider.
    pub fn widen_margin(&mut self, sigmas: f32) {
        self.query.centred.reset_margin();
        self.router.centred.widen_margin(&mut self.query.centred, sigmas);
    }

    /// Replaces `bounds` with those of the edges that have these codes. They start at a node with this
    /// `score`, or at the centre.
    pub fn edge_bounds(
        &mut self,
        (header, blocks): (&[u8], &[u8]),
        score: Option<f32>,
        bounds: &mut Vec<Bound>,
    ) {
        let (centred, kernels) = (&self.router.centred, self.rows.kernels());
        let score = score.unwrap_or(centred.centre_score(&self.query.centred));
        self.with_deviations(bounds, &|BudgetedQuery { centred: query, .. }, take| {
            dispatch!(kernels, |simd| {
                let hop = centred.enter(simd, query, header, score, f32::INFINITY);
                for block in blocks.chunks_exact(centred.layout().block_bytes()) {
                    take(centred.lower_bounds(simd, query, &hop, block).to_array());
                }
            });
        });
    }

    /// The same for whole blocks of `nodes`, by the codes on them. They hold for scores below `threshold`.
    pub fn node_bounds(&mut self, nodes: &[u32], threshold: f32, bounds: &mut Vec<Bound>) {
        let (router, kernels) = (self.router, self.rows.kernels());
        router.nodes.prefetch(nodes);
        self.with_deviations(bounds, &|query, take| {
            dispatch!(kernels, |simd| for block in nodes.as_chunks().0 {
                take(ByNode(router, query).lower_bounds(simd, block, threshold).to_array());
            });
        });
    }

    /// Runs `test` with the query's margin, and with one that is a standard deviation wider.
    fn with_deviations(&mut self, bounds: &mut Vec<Bound>, test: BlockTests<'_>) {
        bounds.clear();
        test(self.query, &mut |block| bounds.extend(block.map(|it| Bound(it, f32::NAN))));
        let (quantile, mut each) = (self.query.centred.quantile, bounds.iter_mut());
        self.query.centred.quantile += (self.router.centred.rotation.width() as f32).sqrt().recip();
        test(self.query, &mut |block| {
            block.into_iter().zip(&mut each).for_each(|(lower, bound)| bound.1 = bound.0 - lower);
        });
        self.query.centred.quantile = quantile;
    }

    /// Appends those of `nodes` that may be among their first `k`.
    pub fn shortlist(&self, nodes: &[u32], k: usize, found: &mut Vec<Neighbour>) {
        let cut = |found: &mut Vec<Neighbour>, limit: f32| {
            if found.len() <= k {
                return limit;
            }
            let kth = *found.select_nth_unstable(k - 1).1;
            let limit = limit.min(kth.score + SHORTLIST_SIGMAS * self.error(kth));
            found.retain(|row| row.score <= limit);
            limit
        };
        let (mut limit, mut room) = (f32::INFINITY, 2 * k);
        dispatch!(self.rows.kernels(), |simd| {
            let target = self.target(simd);
            for (place, &node) in nodes.iter().enumerate() {
                if let Some(&later) = nodes.get(place + ROWS_AHEAD) {
                    prefetch(target.bytes(later));
                }
                let score = target.score(node);
                if score <= limit {
                    found.push(Neighbour { node, score });
                    if found.len() > room {
                        limit = cut(found, limit);
                        room = 2 * found.len();
                    }
                }
            }
        });
        cut(found, limit);
    }

    #[inline(always)]
    fn target<S: Simd>(&self, simd: S) -> impl Target {
        let Self { router, rows, vector, query } = self;
        match router.has_rows() {
            true => Either::One(router.centred.target(simd, rows, vector, &query.centred)),
            false => Either::Other(self.rough_target(simd, rows.target(simd, vector))),
        }
    }

    #[inline(always)]
    fn rough_target<S, T>(&self, simd: S, exact: T) -> RoughTarget<'_, S, T> {
        let BudgetedQuery { centred: query, weights, .. } = &*self.query;
        let (base, nodes) = match self.router.centred.metric {
            Metric::InnerProduct => (query.offset, None),
            _ => (query.squared_norm, Some(&self.router.nodes)),
        };
        RoughTarget { simd, products: self.rows.rough(weights), base, nodes, exact }
    }
}

/// The test of a router that keeps its codes on the nodes.
pub(super) struct ByNode<'a>(pub(super) &'a Budgeted, pub(super) &'a BudgetedQuery);

impl NodeTest for ByNode<'_> {
    #[inline(always)]
    fn prefetch(&self, nodes: &[u32]) {
        self.0.nodes.prefetch(nodes);
    }

    #[inline(always)]
    fn lower_bounds<S: Simd>(&self, simd: S, nodes: &[u32; LANES], threshold: f32) -> S::Floats {
        let Self(router, BudgetedQuery { centred: query, tables, .. }) = self;
        if query.is_unroutable() {
            return simd.splat(f32::NEG_INFINITY);
        }
        let base = router.centred.centre_score(query);
        let own = if router.centred.by_product() { 0.0 } else { 1.0 };
        let test = Test {
            base,
            own,
            query_square: query.squared_norm,
            quantile: query.quantile,
            threshold,
        };
        router.nodes.lower_bounds(simd, tables, test, nodes)
    }
}
