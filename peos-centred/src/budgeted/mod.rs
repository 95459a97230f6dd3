//! The centred router as an index holds it. Where memory is short it keeps codes for each node in
//! place of each edge, and may then walk on the rows of the store in place of a copy.

mod build;
mod node_codes;
mod placed;
mod rough;
mod search;
#[cfg(test)]
mod tests;

use peos_core::edges::RecordMut;
use peos_core::parts::Training;
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Layout, Metric, Result, Router, RowStore, Target};
use peos_simd::{Kernels, dispatch, dot};
use rayon::prelude::*;

use crate::router::{Centred, CentredQuery, LINE};
use crate::rows::Weights;
use node_codes::{NodeCodes, Tables};
pub use search::{Bound, Search, Technique};

/// The part of a record's header that is used.
const SHORT_HEADER: usize = 8;

/// Where a router keeps its codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codes {
    /// This many bytes with each edge.
    OnEdges(usize),
    /// With each node, which takes far less room, but gives a neighbour only one test.
    OnNodes,
    /// The same, and the router keeps no rows of its own.
    OnNodesAlone,
}

/// [`Centred`] with the [`Codes`] that an index has room for.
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
    tables: Tables,
    weights: Weights,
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
            Codes::OnNodesAlone => {
                node_codes::stride(width) + 4 * degree + 4 * usize::from(by_product)
            }
        }
    }

    /// A router with these `codes`, or without any with those that search fastest.
    pub fn fit(training: &Training<'_>, codes: Option<Codes>) -> Result<Self> {
        let (rows, header_bytes) =
            (training.rows, if codes.is_some() { SHORT_HEADER } else { LINE });
        let codes = codes.unwrap_or(Codes::OnEdges(Centred::default_code_bytes(rows.dimension())));
        Self::fit_with(
            training,
            codes,
            header_bytes * usize::from(rows.metric() == Metric::InnerProduct),
        )
    }

    /// One with the same kind of codes, for rows that have changed.
    pub fn refit(&self, training: &Training<'_>) -> Result<Self> {
        Self::fit_with(training, self.codes, self.header_bytes)
    }

    /// The router as it is fitted, for other `rows`, and with these `codes` or its own. Those on edges
    /// are as long as it was fitted for.
    pub fn for_rows(&self, rows: &dyn RowStore, codes: Option<Codes>) -> Result<Self> {
        let (codes, header_bytes) = (codes.unwrap_or(self.codes), self.header_bytes);
        Self { codes, header_bytes, ..self.centred.without_rows().into() }.with_rows(rows)
    }

    /// All that it keeps of the row of `node`.
    pub fn parts_of(&self, node: u32) -> [&[u8]; 3] {
        let (node, width) = (node as usize, self.centred.rotation.width());
        let squares = self.squares.lazy().cast();
        [
            (self.centred.rows.lazy(), width),
            (self.nodes.codes.lazy(), self.nodes.stride),
            (squares, 4),
        ]
        .map(|(all, size)| all.unread().get(node * size..(node + 1) * size).unwrap_or_default())
    }

    fn fit_with(training: &Training<'_>, codes: Codes, header_bytes: usize) -> Result<Self> {
        let &Training { rows, nodes, queries, settings, .. } = training;
        let code_bytes = if let Codes::OnEdges(bytes) = codes { bytes } else { 0 };
        let mut centred = Centred::centred_on(rows, nodes, code_bytes, settings.seed)?;
        if centred.by_product() {
            centred.learn(rows, nodes, queries, header_bytes == SHORT_HEADER)?;
        }
        Self { codes, header_bytes, ..centred.into() }.with_rows(rows)
    }

    fn with_rows(mut self, rows: &dyn RowStore) -> Result<Self> {
        if self.has_squares() {
            self.squares = Buffer::zeroed(rows.nodes())?;
        }
        self.encode_all(rows).map(|()| self)
    }

    /// Whether fitting it again would gain little, to judge by the rows of a sample of `nodes`.
    pub fn suits(&self, rows: &dyn RowStore, nodes: &[u32]) -> bool {
        self.centred.suits(rows, nodes)
    }

    /// Whether a router that was loaded fits these rows.
    pub fn fits(&self, rows: &dyn RowStore) -> bool {
        let Self { centred: Centred { metric, rotation, .. }, nodes, squares, .. } = self;
        let if_kept = |is_kept: bool, size: usize| if is_kept { size * rows.nodes() } else { 0 };
        let stride = node_codes::stride(rotation.width());
        let headers: &[usize] =
            if *metric == Metric::InnerProduct { &[SHORT_HEADER, LINE] } else { &[0] };
        (*metric, rotation.centre().len()) == (rows.metric(), rows.dimension())
            && self.centred.rows.len() == if_kept(self.has_rows(), rotation.width())
            && nodes.stride == if self.is_on_edges() { 0 } else { stride }
            && nodes.codes.len() == if_kept(!self.is_on_edges(), stride)
            && squares.len() == if_kept(self.has_squares(), 1)
            && headers.contains(&self.header_bytes)
    }

    /// The bytes of codes in the record of a node.
    pub fn layout(&self) -> Layout {
        match self.is_on_edges() {
            true => Layout::new(self.header_bytes, self.centred.layout().block_bytes()),
            false => Layout::new(0, 0),
        }
    }

    /// The memory that the router takes beside the edges, in bytes.
    pub fn bytes(&self) -> usize {
        self.centred.rows.len() + self.nodes.codes.len() + self.squares.bytes()
    }

    /// Makes sure that storing rows in nodes below `nodes` cannot fail.
    pub fn reserve(&mut self, nodes: usize) -> Result<()> {
        let width = self.centred.rotation.width();
        self.centred.rows.reserve(if self.has_rows() { nodes * width } else { 0 })?;
        self.squares.reserve(if self.has_squares() { nodes } else { 0 })?;
        self.nodes.codes.reserve(nodes * self.nodes.stride)
    }

    /// Keeps the prepared row of a node that was added since the router was fitted.
    pub fn store_row(&mut self, kernels: Kernels, node: u32, row: &[f32]) -> Result<()> {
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

    /// Encodes the slots of `record` that are `stale`. Its edges start at the node `from`, or at the
    /// centre of the rows.
    pub fn encode(
        &self,
        kernels: Kernels,
        from: Option<u32>,
        record: &mut RecordMut<'_>,
        stale: &dyn Fn(usize) -> bool,
    ) {
        if self.is_on_edges() {
            let neighbours = &record.ids[..record.degree()];
            dispatch!(kernels, |simd| {
                self.centred.encode_edges(
                    simd,
                    from,
                    neighbours,
                    stale,
                    record.header,
                    record.blocks,
                );
            });
        }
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

    fn encode_all(&mut self, rows: &dyn RowStore) -> Result<()> {
        if self.has_rows() {
            self.centred.store_all(rows)?;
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

impl Persist for Budgeted {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.centred.save(out);
        out.count(usize::from(!self.is_on_edges()) + usize::from(!self.has_rows()));
        out.count(self.header_bytes);
        self.nodes.save(out);
        self.squares.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let plain = Self::from(Centred::load(input)?);
        let codes = [plain.codes, Codes::OnNodes, Codes::OnNodesAlone].get(input.count()?).copied();
        let codes = codes.ok_or_else(|| input.damaged("the kind of codes is unknown"))?;
        let header_bytes = input.count()?;
        input.require(header_bytes <= LINE, "the edge codes do not match the router")?;
        let (nodes, squares) = (Persist::load(input)?, Persist::load(input)?);
        Ok(Self { codes, header_bytes, nodes, squares, ..plain })
    }
}

impl From<Centred> for Budgeted {
    fn from(centred: Centred) -> Self {
        let (codes, layout) = (Codes::OnEdges(centred.code_bytes()), centred.layout());
        let (nodes, squares) = Default::default();
        Self { centred, codes, header_bytes: layout.header_bytes(), nodes, squares }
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
