//! The records of all nodes.

use peos_simd::{LANES, prefetch};
use rayon::prelude::*;

use super::{Layout, NO_NODE, Record, RecordMut};
use crate::storage::{Lazy, Persist, Reader, Writer};
use crate::{AnyGraph, Buffer, Error, Graph, MAX_ROWS, Result};

/// A packed record's place keeps its number of blocks in this many low bits, below its offset.
const BLOCK_BITS: u32 = 16;
const MAX_BLOCKS: usize = (1 << BLOCK_BITS) - 1;

/// Nodes copied at a time, which bounds the memory for bookkeeping.
const NODES_PER_STEP: usize = 1 << 16;

/// Up to this many records are [rewritten](EdgeTable::rewrite) on the calling thread.
pub const RECORDS_PER_THREAD: usize = 32;

/// A record of neighbours and codes for every node.
#[derive(Debug)]
pub struct EdgeTable {
    layout: Layout,
    nodes: usize,
    words: Buffer<u32>,
    /// The blocks in every record, or 0 where each record has as many as it needs.
    fixed_blocks: usize,
    /// Where each packed record lies.
    places: Buffer<u64>,
    /// The places that packed records have moved out of, sorted by their number of blocks.
    vacant: Vec<u64>,
}

impl EdgeTable {
    /// An empty table with room for `degree` neighbours of every node. A record is found without
    /// a look-up, but unused slots take space.
    pub fn fixed(layout: Layout, degree: usize) -> Self {
        Self { fixed_blocks: degree.div_ceil(LANES).max(1), ..Self::packed(layout) }
    }

    /// An empty table in which each node takes only the blocks that it needs.
    pub fn packed(layout: Layout) -> Self {
        Self {
            layout,
            nodes: 0,
            words: Buffer::default(),
            fixed_blocks: 0,
            places: Buffer::default(),
            vacant: Vec::new(),
        }
    }

    /// An empty table for lists of uneven length up to `degree`. Without codes, unused slots cost
    /// less than looking up where a record lies.
    pub fn for_uneven_lists(layout: Layout, degree: usize) -> Self {
        if layout == Layout::new(0, 0) { Self::fixed(layout, degree) } else { Self::packed(layout) }
    }

    /// An empty table of the same kind.
    pub fn empty_like(&self) -> Self {
        Self { fixed_blocks: self.fixed_blocks, ..Self::packed(self.layout) }
    }

    /// Whether every node has room for the same number of neighbours.
    pub fn is_fixed(&self) -> bool {
        self.fixed_blocks != 0
    }

    /// The length of the longest list.
    pub fn longest_list(&self) -> usize {
        (0..self.nodes as u32).map(|node| self.neighbours(node).len()).max().unwrap_or(0)
    }

    /// The sizes of the codes.
    #[inline(always)]
    pub fn layout(&self) -> Layout {
        self.layout
    }

    /// The number of nodes.
    #[inline(always)]
    pub fn nodes(&self) -> usize {
        self.nodes
    }

    /// The most neighbours that a node has room for.
    pub fn max_degree(&self) -> usize {
        LANES * if self.fixed_blocks == 0 { MAX_BLOCKS } else { self.fixed_blocks }
    }

    /// The edge slots of all nodes, used or not.
    pub fn slots(&self) -> usize {
        let view = self.view();
        (0..self.nodes as u32).map(|node| LANES * view.record(node).ids.len()).sum()
    }

    /// The memory that the table takes, in bytes.
    pub fn bytes(&self) -> usize {
        self.words.bytes() + self.places.bytes()
    }

    /// Whether the records lie apart within the table, and list only nodes below `nodes`. It reads
    /// them all.
    pub fn is_consistent(&self, nodes: usize) -> bool {
        let mut places: Vec<(usize, usize)> =
            self.places.iter().chain(&self.vacant).map(|&place| unpack(place)).collect();
        places.retain(|&place| place != (0, 0));
        places.sort_unstable();
        let lie_apart = places.iter().try_fold(0, |end, &(start, blocks)| {
            (start >= end && blocks > 0).then(|| start + self.layout.record_words(blocks))
        });
        let is_sound = |node| {
            let mut ids = self
                .record(node)
                .ids
                .as_flattened()
                .iter()
                .skip_while(|&&id| (id as usize) < nodes);
            ids.all(|&id| id == NO_NODE)
        };
        lie_apart.is_some_and(|end| end <= self.words.len()) && (0..self.nodes as u32).all(is_sound)
    }

    /// Makes sure that growing to `nodes` nodes cannot fail.
    pub fn reserve(&mut self, nodes: usize) -> Result<()> {
        match self.fixed_blocks {
            0 => self.places.reserve(nodes),
            blocks => self.words.reserve(nodes * self.layout.record_words(blocks)),
        }
    }

    /// Adds nodes without neighbours until there are `nodes`.
    pub fn grow(&mut self, nodes: usize) -> Result<()> {
        Error::check_range("the number of nodes", nodes, self.nodes..=MAX_ROWS)?;
        if self.fixed_blocks == 0 {
            self.places.resize(nodes)?;
        } else {
            let (stride, header) =
                (self.layout.record_words(self.fixed_blocks), self.layout.header_words);
            let slots = LANES * self.fixed_blocks;
            self.words.resize(nodes * stride)?;
            let added = self.words[self.nodes * stride..].par_chunks_mut(stride).with_min_len(1024);
            added.for_each(|record| record[header..][..slots].fill(NO_NODE));
        }
        self.nodes = nodes;
        Ok(())
    }

    /// The edges of `node`.
    #[inline]
    pub fn record(&self, node: u32) -> Record<'_> {
        self.view().record(node)
    }

    /// The neighbours that the record of `node` has room for.
    #[inline]
    pub fn slots_of(&self, node: u32) -> usize {
        LANES * self.record(node).ids.len()
    }

    /// The neighbours of `node`.
    #[inline]
    pub fn neighbours(&self, node: u32) -> &[u32] {
        let ids = self.record(node).ids.as_flattened();
        // Most lists are full, and bisecting one would wait for its cache lines in turn.
        let is_full = ids.last() != Some(&NO_NODE);
        if is_full { ids } else { &ids[..ids.partition_point(|&id| id != NO_NODE)] }
    }

    /// Gives each of the distinct `nodes` its list from `lists`, and writes no codes.
    pub fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        self.rewrite(nodes, &|i| lists[i].len(), &|i, mut record| record.set_neighbours(&lists[i]))
    }

    /// Copies the lists of distinct `nodes` from `graph`, and has `encode` write the codes of each.
    pub fn copy_lists(
        &mut self,
        graph: AnyGraph<'_>,
        nodes: &[u32],
        encode: &(dyn Fn(u32, &mut RecordMut<'_>) + Sync),
    ) -> Result<()> {
        self.grow(graph.nodes())?;
        nodes.chunks(NODES_PER_STEP).try_for_each(|nodes| {
            let write = |i: usize, mut record: RecordMut<'_>| {
                record.set_neighbours(graph.neighbours(nodes[i]));
                encode(nodes[i], &mut record);
            };
            self.rewrite(nodes, &|i| graph.neighbours(nodes[i]).len(), &write)
        })
    }

    /// Gives distinct `nodes` the records of `planned`, in their order, on this thread. After an
    /// error it is as it was.
    pub fn copy_records(&mut self, nodes: &[u32], planned: &Self) -> Result<()> {
        if self.fixed_blocks == 0 {
            self.words.reserve(self.words.len() + planned.words.len())?;
        }
        for (nodes, first) in
            nodes.chunks(RECORDS_PER_THREAD).zip((0..).step_by(RECORDS_PER_THREAD))
        {
            let slots = |i: usize| planned.slots_of(first + i as u32);
            self.rewrite(nodes, &slots, &|i, mut own| {
                own.copy_from(planned.record(first + i as u32))
            })?;
        }
        Ok(())
    }

    /// Rewrites the records of distinct `nodes` in parallel.
    ///
    /// The record of `nodes[i]` gets room for `degree(i)` neighbours and goes to `write(i, _)`. It
    /// keeps its content, unless it had to move; then it is empty.
    pub fn rewrite(
        &mut self,
        nodes: &[u32],
        degree: &dyn Fn(usize) -> usize,
        write: &(dyn Fn(usize, RecordMut<'_>) + Sync),
    ) -> Result<()> {
        if self.fixed_blocks == 0 {
            // A record that moves is empty until it is written, so none may move unless all can.
            let words =
                |i| self.layout.record_words(degree(i).div_ceil(LANES).clamp(1, MAX_BLOCKS));
            self.words.reserve(self.words.len() + (0..nodes.len()).map(words).sum::<usize>())?;
        }
        let mut order = Vec::with_capacity(nodes.len());
        for (i, &node) in nodes.iter().enumerate() {
            Error::check_range("node", node as usize + 1, 1..=self.nodes)?;
            Error::check_range("degree", degree(i), 0..=self.max_degree())?;
            let (start, blocks) = match self.fixed_blocks {
                0 => self.make_room(node, degree(i).div_ceil(LANES).max(1))?,
                blocks => (node as usize * self.layout.record_words(blocks), blocks),
            };
            order.push((start, blocks, i));
        }
        order.sort_unstable();

        let layout = self.layout;
        let (mut rest, mut position) = (&mut self.words[..], 0);
        let mut records = Vec::with_capacity(order.len());
        for (start, blocks, i) in order {
            let gap = start
                .checked_sub(position)
                .ok_or_else(|| Error::Invalid(format!("node {} is listed twice", nodes[i])))?;
            let record;
            (record, rest) = rest[gap..].split_at_mut(layout.record_words(blocks));
            position = start + record.len();
            records.push((i, blocks, record));
        }
        records.into_par_iter().with_min_len(RECORDS_PER_THREAD / 2 + 1).for_each(
            |(i, blocks, record)| {
                let (header, record) = record.split_at_mut(layout.header_words);
                let (ids, blocks) = record.split_at_mut(LANES * blocks);
                let (header, blocks) =
                    (bytemuck::cast_slice_mut(header), bytemuck::cast_slice_mut(blocks));
                write(i, RecordMut { header, ids, blocks });
            },
        );
        Ok(())
    }

    /// Gives a packed record exactly `blocks` blocks, and returns its offset and size.
    fn make_room(&mut self, node: u32, blocks: usize) -> Result<(usize, usize)> {
        let old = self.places[node as usize];
        if unpack(old).1 == blocks {
            return Ok(unpack(old));
        }
        let after_size =
            |vacant: &[u64], size| vacant.partition_point(|&place| unpack(place).1 <= size);
        let length = self.layout.record_words(blocks);
        let start = match after_size(&self.vacant, blocks).checked_sub(1) {
            Some(last) if unpack(self.vacant[last]).1 == blocks => {
                unpack(self.vacant.remove(last)).0
            }
            _ => {
                self.words.resize(self.words.len() + length)?;
                self.words.len() - length
            }
        };
        let record = &mut self.words[start..][..length];
        record.fill(0);
        record[self.layout.header_words..][..LANES * blocks].fill(NO_NODE);
        self.places[node as usize] = (start as u64) << BLOCK_BITS | blocks as u64;
        if let (start, blocks @ 1..) = unpack(old) {
            // Old codes would tell of rows that have since been removed.
            self.words[start..][..self.layout.record_words(blocks)].fill(0);
            self.vacant.insert(after_size(&self.vacant, blocks), old);
        }
        Ok((start, blocks))
    }

    #[inline(always)]
    pub(crate) fn view(&self) -> View<'_> {
        let stride = self.layout.record_words(self.fixed_blocks);
        View {
            layout: self.layout,
            words: self.words.lazy(),
            fixed_blocks: self.fixed_blocks,
            stride,
            places: &self.places,
        }
    }
}

/// The lists alone, without entry points.
impl Graph for EdgeTable {
    fn nodes(&self) -> usize {
        self.nodes
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        self.neighbours(node)
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, _: &mut Vec<u32>) {}
}

#[inline(always)]
fn unpack(place: u64) -> (usize, usize) {
    ((place >> BLOCK_BITS) as usize, place as usize & MAX_BLOCKS)
}

/// A table with its buffers resolved, for the search loops.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    layout: Layout,
    words: Lazy<'a, u32>,
    fixed_blocks: usize,
    stride: usize,
    places: &'a [u64],
}

impl<'a> View<'a> {
    /// A record that a damaged mapped file places outside the table counts as empty.
    #[inline(always)]
    fn locate(&self, node: u32) -> Option<(&'a [u32], usize)> {
        let words = self.words.unread();
        if self.fixed_blocks != 0 {
            let start = node as usize * self.stride;
            return Some((words.get(start..start + self.stride)?, self.fixed_blocks));
        }
        let (start, blocks) = unpack(*self.places.get(node as usize)?);
        Some((words.get(start..start + self.layout.record_words(blocks))?, blocks))
    }

    #[inline(always)]
    pub(crate) fn record(&self, node: u32) -> Record<'a> {
        let Some((words, blocks)) = self.locate(node) else {
            return Record { header: &[], ids: &[], blocks: &[] };
        };
        let (header, words) = self.words.check(words).split_at(self.layout.header_words);
        let (ids, blocks) = words.split_at(LANES * blocks);
        Record {
            header: bytemuck::cast_slice(header),
            ids: ids.as_chunks().0,
            blocks: bytemuck::cast_slice(blocks),
        }
    }

    /// The memory that holds the record of `node`, to prefetch.
    #[inline(always)]
    pub(crate) fn words(&self, node: u32) -> &'a [u32] {
        match self.locate(node) {
            Some((words, _)) => words,
            None => &[],
        }
    }

    /// Fetches what is needed to find the record of `node`.
    #[inline(always)]
    pub(crate) fn prefetch_place(&self, node: u32) {
        if let Some(place) = self.places.get(node as usize) {
            prefetch(std::slice::from_ref(place));
        }
    }
}

impl Persist for EdgeTable {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.value(
            [self.layout.header_words, self.layout.block_words, self.nodes, self.fixed_blocks]
                .map(|size| size as u32),
        );
        out.list(&self.vacant);
        out.section(&self.words);
        out.section(&self.places);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let [header_words, block_words, nodes, fixed_blocks] =
            input.value::<[u32; 4]>()?.map(|size| size as usize);
        let layout = Layout { header_words, block_words };
        let (vacant, words, places) = (input.list::<u64>()?, input.section()?, input.section()?);
        let consistent = match fixed_blocks {
            0 => places.len() == nodes,
            1..=MAX_BLOCKS => {
                places.is_empty()
                    && nodes.checked_mul(layout.record_words(fixed_blocks)) == Some(words.len())
            }
            _ => false,
        };
        let inside =
            |&place: &u64| unpack(place).0 + layout.record_words(unpack(place).1) <= words.len();
        input.require(
            consistent && nodes <= MAX_ROWS && vacant.iter().all(inside),
            "the edges do not match the nodes",
        )?;
        Ok(Self { layout, nodes, words, fixed_blocks, places, vacant })
    }
}
