//! The centred router where memory is short. It may keep codes for each node in place of each
//! edge, and then walk on the rows of the store in place of a copy.

mod in_index;
mod node_codes;
mod placed;
mod routing;
mod stored;
#[cfg(test)]
mod tests;

use peos_core::parts::{Codes, RowStore, Training, Weights};
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Metric, Result, Router};
use peos_simd::{Kernels, dispatch, dot};
use rayon::prelude::*;

use super::rotation::LINE;
use super::{Centred, CentredQuery};
use node_codes::{NodeCodes, Tables};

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
