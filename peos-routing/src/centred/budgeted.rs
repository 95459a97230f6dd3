//! The centred router where memory is short. It may keep codes for each node in place of each
//! edge, and then walk on the rows of the store in place of a copy.

use peos_core::edges::RecordMut;
use peos_core::parts::{Codes, IndexRouter, RowStore, Training};
use peos_core::search::Target;
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{EdgeTest, Layout, Metric, Result, Router, Space};
use peos_simd::{Floats, Kernels, LANES, Simd, dispatch, dot};
use rayon::prelude::*;

use super::node_codes::{self, NodeCodes, Planes, Test};
use super::placed::Placed;
use super::query::CentredHop;
use super::reflection::Reflection;
use super::rotation::LINE;
use super::{Centred, CentredQuery};

/// A node that fails gets no second chance from another edge, so it fails only this share of ε.
const NODE_SHARE: f32 = 0.25;
/// A build can skip more, since most of what it misses finds it in turn.
const BUILD_EPSILON: f32 = 0.2;
/// The part of a record's header that is used.
const SHORT_HEADER: usize = 8;

/// [`Centred`] for the presets `compact` and `small`, with the [`Codes`] that the build asks for.
#[derive(Debug)]
pub struct Budgeted {
    /// It has no rows if those of the store are walked on.
    centred: Centred,
    codes: Codes,
    header_bytes: usize,
    nodes: NodeCodes,
    /// The squared length of each placed row, if products are taken from the store.
    squares: Buffer<f32>,
}

/// A query as the [`Budgeted`] router needs it.
#[derive(Debug, Default)]
pub struct BudgetedQuery {
    centred: CentredQuery,
    planes: Planes,
    row: Vec<f32>,
}

impl Budgeted {
    /// The bytes that a router with these codes takes for a row with `degree` edges, ids included.
    pub fn bytes_per_row(codes: Codes, metric: Metric, dimension: usize, degree: usize) -> usize {
        let (width, by_product) =
            (dimension.next_multiple_of(LINE), metric == Metric::InnerProduct);
        match codes {
            Codes::OnEdges(bytes) => {
                width + degree * (8 + bytes) + SHORT_HEADER * usize::from(by_product)
            }
            Codes::OnNodes => width + node_codes::stride(width) + 4 * degree,
            _ => node_codes::stride(width) + 4 * degree + 4 * usize::from(by_product),
        }
    }

    fn fit_with(training: &Training<'_>, codes: Codes, header_bytes: usize) -> Result<Self> {
        let code_bytes = if let Codes::OnEdges(bytes) = codes { bytes } else { 0 };
        let centred = Centred::without_rows(training, code_bytes, true)?;
        let (nodes, squares) = Default::default();
        let (mut router, rows) =
            (Self { centred, codes, header_bytes, nodes, squares }, training.rows);
        if router.has_squares() {
            router.squares = Buffer::zeroed(rows.nodes())?;
        }
        router.encode_all(rows)?;
        Ok(router)
    }

    #[inline(always)]
    fn is_on_edges(&self) -> bool {
        matches!(self.codes, Codes::OnEdges(_))
    }

    #[inline(always)]
    fn has_rows(&self) -> bool {
        self.codes != Codes::OnNodesAlone
    }

    fn has_squares(&self) -> bool {
        !self.has_rows() && self.centred.metric == Metric::InnerProduct
    }

    fn encode_all(&mut self, rows: &RowStore) -> Result<()> {
        if self.has_rows() {
            self.centred
                .store_all(rows.kernels(), rows.nodes(), &|node, row| rows.read(node, row))?;
        }
        if self.is_on_edges() {
            return Ok(());
        }
        let Self { centred, nodes, squares, .. } = self;
        *nodes = NodeCodes::new(centred.rotation.width(), rows.nodes())?;
        let scratch = || (vec![0.0; rows.dimension()], Vec::new());
        let codes = nodes.codes.par_chunks_mut(nodes.stride).enumerate();
        codes.for_each_init(scratch, |(row, rotated), (node, out)| {
            rows.read(node as u32, row);
            centred.encode_node(rows.kernels(), row, rotated, out);
        });
        squares.par_iter_mut().enumerate().for_each_init(
            scratch,
            |(row, placed), (node, square)| {
                rows.read(node as u32, row);
                *square = centred.placed_square(rows.kernels(), row, placed);
            },
        );
        Ok(())
    }
}

impl Centred {
    fn encode_node(&self, kernels: Kernels, row: &[f32], rotated: &mut Vec<f32>, out: &mut [u8]) {
        dispatch!(kernels, |simd| {
            self.place_row(simd, row, rotated);
            self.rotation.rotate(simd, rotated);
            node_codes::encode(simd, rotated, self.has_no_place(row), out);
        });
    }

    fn placed_square(&self, kernels: Kernels, row: &[f32], placed: &mut Vec<f32>) -> f32 {
        dispatch!(kernels, |simd| {
            self.rotation.place(simd, row, true, self.gain(), placed);
            dot(simd, placed, placed)
        })
    }
}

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
    fn expect_nodes(&self, ids: &[[u32; LANES]]) {
        if !self.is_on_edges() {
            self.nodes.prefetch(ids);
        }
    }

    #[inline(always)]
    fn node_bounds<S: Simd>(
        &self,
        simd: S,
        BudgetedQuery { centred: query, planes, .. }: &BudgetedQuery,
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
        Some(self.nodes.lower_bounds(simd, planes, test, ids))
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
            out.planes.fill(simd, &out.centred.rotated);
        }
    }
}

/// One of two ways to score rows.
enum Either<A, B> {
    One(A),
    Other(B),
}

impl<A: Target, B: Target> Target for Either<A, B> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        match self {
            Self::One(target) => target.bytes(node),
            Self::Other(target) => target.bytes(node),
        }
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        match self {
            Self::One(target) => target.score(node),
            Self::Other(target) => target.score(node),
        }
    }
}

impl IndexRouter for Budgeted {
    const KEEPS_ROWS: bool = true;

    fn fit(training: &Training<'_>) -> Result<Self> {
        let usual = Codes::OnEdges(Centred::default_code_bytes(training.rows.dimension()));
        let header_bytes =
            SHORT_HEADER * usize::from(training.rows.metric() == Metric::InnerProduct);
        Self::fit_with(training, training.settings.codes.unwrap_or(usual), header_bytes)
    }

    fn refit(&self, training: &Training<'_>) -> Result<Self> {
        Self::fit_with(training, self.codes, self.header_bytes)
    }

    fn suits(&self, rows: &RowStore, nodes: &[u32]) -> bool {
        self.centred.suits(rows, nodes)
    }

    fn fits(&self, rows: &RowStore) -> bool {
        let Self { centred: Centred { metric, rotation, .. }, nodes, squares, .. } = self;
        let if_kept = |is_kept: bool, size: usize| if is_kept { size * rows.nodes() } else { 0 };
        let stride = node_codes::stride(rotation.width());
        let headers: &[usize] =
            if *metric == Metric::InnerProduct { &[SHORT_HEADER, LINE] } else { &[0] };
        (*metric, rotation.centre().len()) == (rows.metric(), rows.dimension())
            && self.centred.rows.len() == if_kept(self.has_rows(), rotation.width())
            && (self.is_on_edges() || nodes.stride == stride)
            && nodes.codes.len() == if_kept(!self.is_on_edges(), stride)
            && squares.len() == if_kept(self.has_squares(), 1)
            && headers.contains(&self.header_bytes)
    }

    fn bytes(&self) -> usize {
        self.centred.bytes() + self.nodes.codes.len() + size_of_val(&*self.squares)
    }

    fn store_row(&mut self, kernels: Kernels, node: u32, row: &[f32]) -> Result<()> {
        let (end, scratch) = (node as usize + 1, &mut Vec::new());
        if self.has_rows() {
            self.centred.store_row(kernels, node, row)?;
        }
        if !self.is_on_edges() {
            let NodeCodes { stride, codes } = &mut self.nodes;
            codes.resize(codes.len().max(end * *stride))?;
            let out = &mut codes[node as usize * *stride..][..*stride];
            self.centred.encode_node(kernels, row, scratch, out);
        }
        if self.has_squares() {
            self.squares.resize(self.squares.len().max(end))?;
            self.squares[node as usize] = self.centred.placed_square(kernels, row, scratch);
        }
        Ok(())
    }

    #[inline(always)]
    fn encode_slots<S: Simd>(
        &self,
        simd: S,
        rows: &RowStore,
        from: Option<u32>,
        record: &mut RecordMut<'_>,
        stale: &dyn Fn(usize) -> bool,
    ) {
        if self.is_on_edges() {
            self.centred.encode_slots(simd, rows, from, record, stale);
        }
    }

    #[inline(always)]
    fn centre_score(&self, query: &BudgetedQuery) -> Option<f32> {
        self.centred.centre_score(&query.centred)
    }

    #[inline(always)]
    fn target<'a, S: Simd>(
        &'a self,
        simd: S,
        rows: &'a RowStore,
        vector: &'a [f32],
        query: &'a BudgetedQuery,
    ) -> impl Target + 'a {
        match self.has_rows() {
            true => Either::One(self.centred.target(simd, rows, vector, &query.centred)),
            false => Either::Other(rows.target(simd, vector)),
        }
    }

    #[inline(always)]
    fn score_error(&self, query: &BudgetedQuery, node: u32, score: f32) -> f32 {
        if self.has_rows() { self.centred.score_error(&query.centred, node, score) } else { 0.0 }
    }

    #[inline(always)]
    fn widen_margin(&self, query: &mut BudgetedQuery, sigmas: f32) {
        self.centred.widen_margin(&mut query.centred, sigmas);
    }

    fn distrust_rounding(&self, query: &mut BudgetedQuery) {
        self.centred.distrust_rounding(&mut query.centred);
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, rows: &RowStore, node: u32) -> impl Target {
        if self.has_rows() {
            return Either::One(self.centred.measure_from(simd, rows, node));
        }
        let squares = &*self.squares;
        let reflection = self.has_squares().then_some(self.centred.reflection);
        let plain = Placed::new(simd, &self.centred, rows, squares, node);
        Either::Other(Reflection::apply(reflection, node, plain, |node| squares[node as usize]))
    }

    fn set_linking(&mut self, rows: &RowStore, linking: bool) -> Result<bool> {
        let differs =
            self.centred.metric == Metric::InnerProduct && self.centred.linking != linking;
        if differs {
            self.centred.linking = linking;
            self.encode_all(rows)?;
        }
        Ok(differs && self.is_on_edges())
    }

    #[inline(always)]
    fn prepare_node<S: Simd>(
        &self,
        simd: S,
        rows: &RowStore,
        node: u32,
        out: &mut BudgetedQuery,
    ) -> bool {
        if self.is_on_edges() || self.centred.by_product() {
            return self.centred.prepare_node(simd, rows, node, &mut out.centred);
        }
        let BudgetedQuery { centred: query, planes, row } = out;
        row.resize(rows.dimension(), 0.0);
        rows.read(node, row);
        self.centred.place_row(simd, row, &mut query.rotated);
        self.centred.rotation.rotate(simd, &mut query.rotated);
        self.centred.finish_query(simd, self.centred.has_no_place(row), BUILD_EPSILON, query);
        planes.fill(simd, &query.rotated);
        true
    }
}

impl Persist for Budgeted {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.centred.save(out);
        out.count(usize::from(!self.is_on_edges()) + usize::from(!self.has_rows()));
        out.count(self.header_bytes);
        self.nodes.save(out);
        self.squares.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (centred, (nodes, squares)) = (Centred::load(input)?, Default::default());
        let (codes, header_bytes) =
            (Codes::OnEdges(centred.code_bytes()), centred.layout().header_bytes());
        let mut router = Self { centred, codes, header_bytes, nodes, squares };
        if input.version() >= 2 {
            let kind = [codes, Codes::OnNodes, Codes::OnNodesAlone].get(input.count()?).copied();
            router.codes = kind.ok_or_else(|| input.damaged("the kind of codes is unknown"))?;
            router.header_bytes = input.count()?;
            (router.nodes, router.squares) = (Persist::load(input)?, Persist::load(input)?);
            input.require(router.header_bytes <= LINE, "the edge codes do not match the router")?;
        }
        Ok(router)
    }
}
