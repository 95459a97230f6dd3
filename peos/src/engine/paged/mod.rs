//! Nodes that lie on disk. One read gives a node's row, and a bound for each of its neighbours.
//!
//! A node's record is the number of its grid, the router's header, its neighbours, their codes and
//! its row. Short records share a page, and long ones take several. The signs of each rotated row
//! are kept apart from the pages, and give a second opinion on whether it is worth a read.

mod build;
mod partition;
mod scratch;
mod search;

use std::ops::Range;

use peos_centred::{Budgeted, Packed};
use peos_core::search::with_scratch;
use peos_core::storage::blocks::BLOCK_BYTES;
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Error, FloatRows, MAX_ROWS, Metric, Neighbour, Result, RowStore};
use peos_simd::{Kernels, LANES};

pub(crate) use scratch::{Scratch, Workspace};
pub(super) use search::PagedSearch;

use super::Engine;

/// Where the header lies in a record. The neighbours follow it.
const HEADER: Range<usize> = 4..12;
/// The rows that are asked of the disk at a time, when all of them are to be read.
const ROWS_AT_ONCE: usize = 256;

#[derive(Debug, Default)]
pub(super) struct Pages {
    pub(super) bytes: Buffer<u8>,
    pub(super) nodes: usize,
    /// The blocks of edges in a record.
    blocks: usize,
    /// What a build may take.
    memory: usize,
    /// The router with codes on the nodes, once there are any.
    pub(super) signs: Option<Box<Budgeted>>,
}

impl Persist for Pages {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.bytes.save(out);
        [self.nodes, self.blocks, self.memory].into_iter().for_each(|count| out.count(count));
        self.signs.iter().for_each(|signs| signs.save(out));
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (bytes, nodes) = (Persist::load(input)?, input.count()?);
        let (blocks, memory) = (input.count()?, input.count()?);
        let signs = (nodes > 0).then(|| Budgeted::load(input).map(Box::new)).transpose()?;
        Ok(Self { bytes, nodes, blocks, memory, signs })
    }
}

/// The sizes of the parts of a record.
#[derive(Clone, Copy, Debug)]
struct Shape {
    blocks: usize,
    block_bytes: usize,
    row_bytes: usize,
}

impl Shape {
    fn ids(self) -> Range<usize> {
        HEADER.end..HEADER.end + 4 * LANES * self.blocks
    }

    fn codes(self) -> Range<usize> {
        self.ids().end..self.ids().end + self.block_bytes * self.blocks
    }

    fn row(self) -> Range<usize> {
        self.codes().end..self.codes().end + self.row_bytes
    }

    fn record_bytes(self) -> usize {
        self.row().end
    }

    /// What is read at a time.
    fn page_bytes(self) -> usize {
        self.record_bytes().next_multiple_of(BLOCK_BYTES)
    }

    fn per_page(self) -> usize {
        self.page_bytes() / self.record_bytes()
    }

    fn page_of(self, node: u32) -> usize {
        node as usize / self.per_page()
    }

    fn place_in_page(self, node: u32) -> usize {
        node as usize % self.per_page() * self.record_bytes()
    }

    /// Where the record of `node` lies among all.
    fn place(self, node: u32) -> usize {
        self.page_of(node) * self.page_bytes() + self.place_in_page(node)
    }

    fn bytes(self, nodes: usize) -> usize {
        nodes.div_ceil(self.per_page()).saturating_mul(self.page_bytes())
    }

    /// The parts of the record that `bytes` start with. They must be aligned as words.
    fn parse(self, bytes: &[u8]) -> Node<'_> {
        Node {
            header: &bytes[HEADER],
            ids: bytemuck::cast_slice(&bytes[self.ids()]),
            codes: &bytes[self.codes()],
            row: Packed { grid: bytes[0].into(), bytes: &bytes[self.row()] },
        }
    }
}

/// What is kept of a node, on disk or not. Any block of its edges may end in unused slots.
pub(super) struct Node<'a> {
    pub(super) header: &'a [u8],
    pub(super) ids: &'a [u32],
    pub(super) codes: &'a [u8],
    pub(super) row: Packed<'a>,
}

impl Engine {
    #[inline]
    pub(crate) fn is_paged(&self) -> bool {
        self.pages.nodes > 0
    }

    /// The error of any read of a page so far.
    #[inline]
    pub(crate) fn check_pages(&self) -> Result<()> {
        self.pages.bytes.check()
    }

    /// The memory that the build of its pages was given.
    pub(crate) fn build_memory(&self) -> Option<usize> {
        Some(self.pages.memory).filter(|&memory| memory > 0)
    }

    /// Writes the row of `node` as it was given, or as near to that as it is kept.
    pub(crate) fn read_given(&self, node: u32, row: &mut [f32]) {
        self.with_record(node, |record| self.rows.unpack(record.row, row));
    }

    pub(super) fn pages_fit(&self) -> bool {
        let Pages { bytes, nodes, blocks, signs, .. } = &self.pages;
        *nodes == 0 && bytes.is_empty()
            || (1..=u16::MAX.into()).contains(blocks)
                && *nodes <= MAX_ROWS
                && self.rows.nodes() == 0
                && self.router.is_centred()
                && (1..=HEADER.len()).contains(&self.router.layout().header_bytes().max(1))
                && self.router.layout().block_bytes() > 0
                && self.shape().bytes(*nodes) == bytes.len()
                && signs.as_ref().is_some_and(|it| it.layout().block_bytes() == 0 && it.fits(self))
    }

    fn shape(&self) -> Shape {
        let row_bytes = self.rows.form().row_bytes(self.rows.dimension());
        Shape {
            blocks: self.pages.blocks,
            block_bytes: self.router.layout().block_bytes(),
            row_bytes,
        }
    }

    /// The record of `node` where it lies. Of one on disk, only the addresses may be used.
    pub(super) fn record_in_place(&self, node: u32) -> Node<'_> {
        if self.is_paged() {
            let bytes = &self.pages.bytes.lazy().unread()[self.shape().place(node)..];
            return self.shape().parse(bytes);
        }
        let (record, row) = (self.edges.record(node), self.rows.packed(node));
        Node { header: record.header, ids: record.ids.as_flattened(), codes: record.blocks, row }
    }

    /// Shows `take` the record of `node`. One that cannot be read is all zeros.
    pub(super) fn with_record<T>(&self, node: u32, take: impl FnOnce(Node<'_>) -> T) -> T {
        if !self.is_paged() {
            return take(self.record_in_place(node));
        }
        with_scratch(|words: &mut Vec<u32>| {
            let shape = self.shape();
            words.resize(shape.page_bytes() / 4, 0);
            let page = bytemuck::cast_slice_mut(words);
            if !self.pages.bytes.fetch(shape.page_of(node) * page.len(), page) {
                page.fill(0);
            }
            take(shape.parse(&page[shape.place_in_page(node)..]))
        })
    }
}

/// The rows of the pages.
impl RowStore for Engine {
    fn metric(&self) -> Metric {
        self.rows.metric()
    }

    fn dimension(&self) -> usize {
        self.rows.dimension()
    }

    fn kernels(&self) -> Kernels {
        self.rows.kernels()
    }

    fn nodes(&self) -> usize {
        self.pages.nodes
    }

    fn read(&self, node: u32, row: &mut [f32]) {
        self.read_given(node, row);
        if self.rows.form().keeps_given() {
            self.metric().prepare(row);
        }
    }

    fn announce(&self, nodes: &[u32]) {
        let (shape, size) = (self.shape(), self.shape().page_bytes());
        for run in nodes.chunk_by(|&a, &b| shape.page_of(b).wrapping_sub(shape.page_of(a)) <= 1) {
            let [first, last] = [run[0], run[run.len() - 1]].map(|node| shape.page_of(node));
            self.pages.bytes.announce(first * size..(last + 1) * size);
        }
    }

    fn rescore(&self, query: &[f32], rows: &mut [Neighbour]) {
        for rows in rows.chunks_mut(ROWS_AT_ONCE) {
            self.announce(&Vec::from_iter(rows.iter().map(|row| row.node)));
            for row in rows {
                row.score = self.with_record(row.node, |record| self.rows.score(record.row, query));
            }
        }
    }

    fn space(&self) -> Result<FloatRows<'_>> {
        Err(Error::Invalid("the rows of this index stay on disk".into()))
    }
}
