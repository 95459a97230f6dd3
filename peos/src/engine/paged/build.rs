//! Building the pages within a budget of memory.
//!
//! One router serves all parts. Each part is linked as an index in memory is, and its edges are
//! encoded there, where both their ends are at hand. A node gets its last block of edges from the
//! part in which it is a guest.

use std::ops::{ControlFlow, Range};

use peos_centred::{Budgeted, Centred, Codes, StoredRows};
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::parts::Training;
use peos_core::{AnyGraph, Error, Layout, Monitor, Result, RowStore, Rows, Vectors, parallel};
use peos_graph_flat::Flat;
use peos_simd::LANES;

use super::partition::{Partition, prepared, sample};
use super::scratch::{Scratch, Workspace, gather};
use super::{HEADER, Pages, Shape};
use crate::engine::erase::encode_blocks;
use crate::engine::store::lossless_forms;
use crate::engine::{Engine, Known, Router, budget};
use crate::settings::{Preset, Settings};

const USUAL_MEMORY: usize = 2 << 30;
/// What the rest of the process is taken to need, unless that is over a third of the budget.
const RESERVED_BYTES: usize = 56 << 20;
/// The ids, hashes and places of a row, which are held throughout.
const BYTES_PER_ROW: usize = 44;
/// The samples and batches of rows that are held at a time, and what the allocator keeps of them.
const BYTES_PER_COLUMN: usize = 12 << 10;
/// What linking takes for a row of a part, beside its values and its list.
const BYTES_PER_LINKED: usize = 360;
/// Smaller parts would make a poor graph.
const SMALLEST_PART: usize = 2048;
const FITTING_ROWS: usize = 4096;
/// One node in this many is an entry point. Testing thousands takes less time than one read.
const NODES_PER_ENTRY: usize = 16;
const MOST_ENTRIES: usize = 1 << 13;
/// The bytes of pages that are written at a time.
const STEP_BYTES: usize = 1 << 20;

/// A part, once it is linked.
struct Part {
    /// The nodes that it owns, and then its guests.
    nodes: Vec<u32>,
    owned: Range<u32>,
    /// The places of each guest's neighbours.
    across: Vec<[u32; LANES]>,
    /// Its owned entry points, and the owned nodes that are scanned.
    entries: Vec<u32>,
    scanned: Vec<u32>,
    rows: StoredRows,
    edges: EdgeTable,
    /// It encodes for the pages.
    encoder: Budgeted,
}

impl Engine {
    /// Makes ascending `picks` the nodes of an empty engine, on disk. Returns the row of each node.
    pub(crate) fn fill_pages(
        &mut self,
        rows: Rows<'_>,
        picks: &[u32],
        Workspace { folder, memory, monitor }: Workspace<'_>,
    ) -> Result<Vec<u32>> {
        self.pages.memory = memory.unwrap_or(USUAL_MEMORY);
        if picks.is_empty() {
            return Ok(Vec::new());
        }
        let (file, Settings { metric, build, .. }) = (Scratch::new(folder)?, self.settings);
        self.pages.blocks = 1 + build.m.map_or(2, |m| (2 * m).div_ceil(LANES));
        let (router, room) = self.fit_to_pages(rows, picks)?;
        let partition = Partition::new(rows, picks, (metric, build.seed), room, monitor)?;
        let (shape, all) = (self.shape(), picks.len());
        file.write(shape.bytes(all) - 1, &[0])?;
        let mut signs = Box::new(router.for_rows(&self.rows, Some(Codes::OnNodesAlone))?);
        signs.reserve(all)?;
        let (mut is_guest, mut row) = (vec![false; all], vec![0.0; rows.dimension()]);
        partition.guests.iter().flatten().for_each(|&node| is_guest[node as usize] = true);

        let spacing = NODES_PER_ENTRY.max(all / MOST_ENTRIES);
        let (mut entries, mut scanned) =
            (Vec::from_iter((0..all as u32).step_by(spacing)), Vec::new());
        for (number, guests) in partition.guests.iter().enumerate() {
            let start = number * partition.size;
            let owned = start as u32..all.min(start + partition.size) as u32;
            let report = |_| match monitor.report("linking", start, all) {
                Ok(()) => ControlFlow::Continue(()),
                Err(_) => ControlFlow::Break(()),
            };
            let nodes = Vec::from_iter(owned.clone().chain(guests.iter().copied()));
            let picked = Vec::from_iter(nodes.iter().map(|&node| partition.picks[node as usize]));
            let degree = LANES * (shape.blocks - usize::from(partition.guests.len() > 1));
            let engine = self.link_part(&router, rows, &picked, degree, Monitor::new(&report))?;
            let part = Part::new(engine, &router, nodes, owned, partition.size)?;
            part.write_owned(&file, shape, &is_guest)?;
            part.write_guests(&file, shape)?;
            for (place, node) in (0..).zip(part.owned.clone()) {
                part.rows.read(place, &mut row);
                signs.store_row(self.rows.kernels(), node, &row)?;
            }
            entries.extend(part.entries);
            scanned.extend(part.scanned);
        }
        entries.sort_unstable();
        entries.dedup();
        let from_centre = |nodes: &[u32]| {
            let picked = Vec::from_iter(nodes.iter().map(|&node| partition.picks[node as usize]));
            self.edges_to_pages(&router, rows, nodes, &picked)
        };
        (self.entries, self.scanned) = (from_centre(&entries)?, from_centre(&scanned)?);
        let bytes = file.into_buffer(shape.bytes(all))?;
        self.pages = Pages { bytes, nodes: all, signs: Some(signs), ..self.pages };
        self.root = Some(0);
        Ok(partition.picks)
    }

    /// Chooses the form of the rows and fits the router. Returns that, and the rows that a part may have.
    fn fit_to_pages(&mut self, rows: Rows<'_>, picks: &[u32]) -> Result<(Budgeted, usize)> {
        let Settings { metric, dimension, build, .. } = self.settings;
        let holds = |form: &peos_centred::Form| {
            rows.stream().all(|group| group.iter().all(|row| form.holds(row)))
        };
        let form = lossless_forms(&self.settings).find(holds);
        let form = form.unwrap_or(budget::general_form(&self.settings, picks.len()));
        let (row_bytes, lines) = (form.row_bytes(dimension), dimension.div_ceil(64));

        let kept =
            BYTES_PER_ROW + Budgeted::bytes_per_row(Codes::OnNodesAlone, metric, dimension, 0);
        let (memory, held) = (self.pages.memory, kept * rows.len() + BYTES_PER_COLUMN * dimension);
        let per_row = row_bytes + 80 * lines + 4 * LANES * self.pages.blocks + BYTES_PER_LINKED;
        let room = (memory - RESERVED_BYTES.min(memory / 3)).saturating_sub(held) / per_row;
        let smallest = 2 * SMALLEST_PART.min(picks.len());
        if room < smallest {
            let least = held + smallest * per_row;
            let least = (least + RESERVED_BYTES.min(least / 2)).div_ceil(1 << 20);
            return Err(Error::setting(
                "memory",
                format_args!("{memory} bytes"),
                format_args!("at least {least}M for these rows"),
            ));
        }

        let some = prepared(rows, &sample(picks, FITTING_ROWS.min(room / 2)), metric)?;
        self.rows = StoredRows::new(metric, dimension, form)?;
        self.rows.adapt(some.rows());
        // The codes get what room is left in the pages that the usual ones, or half of them, take.
        let shape = |groups: usize| Shape {
            blocks: self.pages.blocks,
            block_bytes: 64 + 128 * groups,
            row_bytes,
        };
        let usual = Centred::default_code_bytes(dimension) / 8;
        let bytes = |groups| shape(groups).page_bytes() / shape(groups).per_page();
        let limit = bytes(if shape(usual).per_page() > 1 { usual } else { usual.div_ceil(2) });
        let groups = (1..=lines).rfind(|&groups| bytes(groups) <= limit).unwrap_or(1);

        let (nodes, none) =
            (Vec::from_iter(0..some.len() as u32), EdgeTable::packed(Layout::new(0, 0)));
        let some = peos_core::Space::from_vectors(some, metric)?;
        let training =
            Training::new(&some, &nodes, AnyGraph::new(&none), build, self.queries.rows());
        let router = Budgeted::fit(&training, Some(Codes::OnEdges(8 * groups)))?;
        self.edges = EdgeTable::packed(router.layout());
        self.router = Router::Centred(router.for_rows(&self.rows, None)?.into());
        Ok((router.for_rows(&self.rows, None)?, room))
    }

    /// A store of `picks`, which rounds them as the pages do.
    fn store_of(&self, rows: Rows<'_>, picks: &[u32]) -> Result<StoredRows> {
        let (mut store, mut row) = (self.rows.picked(&[])?, vec![0.0; rows.dimension()]);
        store.resize(picks.len())?;
        gather(rows, picks, &mut |place, given| store.write_given(place as u32, given, &mut row))?;
        Ok(store)
    }

    fn link_part(
        &self,
        router: &Budgeted,
        rows: Rows<'_>,
        picks: &[u32],
        degree: usize,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let (mut settings, store) = (self.settings, self.store_of(rows, picks)?);
        (settings.preset, settings.build.m) = (Preset::Compact, Some(degree / 2));
        // With codes on the nodes, no edge is encoded before it is final.
        let router = Router::Centred(router.for_rows(&store, Some(Codes::OnNodes))?.into());
        let (graph, mut edges) = (Box::new(Flat::part()), EdgeTable::packed(router.layout()));
        edges.grow(picks.len())?;
        let mut part = Self::of(&settings, graph, store, router, edges)?;
        part.queries = Vectors::copy_of(self.queries.rows())?;
        part.link_in_place(&Vec::from_iter(0..picks.len() as u32), Known::Nothing, monitor)?;
        Ok(part)
    }

    /// The record of the edges from the centre to `nodes`, whose rows are `picks`.
    fn edges_to_pages(
        &self,
        router: &Budgeted,
        rows: Rows<'_>,
        nodes: &[u32],
        picks: &[u32],
    ) -> Result<EdgeTable> {
        let (size, mut codes, mut header) = (router.layout().block_bytes(), Vec::new(), [0; 8]);
        for picks in picks.chunks(SMALLEST_PART) {
            let (store, start) = (self.store_of(rows, picks)?, codes.len());
            let mut ids = Vec::from_iter(0..picks.len() as u32);
            ids.resize(ids.len().next_multiple_of(LANES), NO_NODE);
            codes.resize(start + ids.len() / LANES * size, 0);
            let encoder = router.for_rows(&store, None)?;
            encode_blocks(&encoder, &store, None, &mut ids, (&mut header, &mut codes[start..]));
        }
        let mut table = EdgeTable::fixed(router.layout(), nodes.len());
        table.grow(1)?;
        table.rewrite(&[0], &|_| nodes.len(), &|_, mut record| {
            record.set_neighbours(nodes);
            record.header.copy_from_slice(&header[..router.layout().header_bytes()]);
            record.blocks[..codes.len()].copy_from_slice(&codes);
        })?;
        Ok(table)
    }
}

impl Part {
    /// Gives each guest its best edges out of its own part, in which the parts have `size` nodes.
    fn new(
        Engine { router, rows, edges, entries, scanned, .. }: Engine,
        encoder: &Budgeted,
        nodes: Vec<u32>,
        owned: Range<u32>,
        size: usize,
    ) -> Result<Self> {
        let home = |place: u32| nodes[place as usize] as usize / size;
        let guests = Vec::from_iter(owned.len() as u32..nodes.len() as u32);
        let across = parallel::map(&guests, 8, |&place| {
            let mut list = edges.neighbours(place).to_vec();
            list.retain(|&to| home(to) != home(place));
            if let (Router::Centred(router), true) = (&router, list.len() > LANES) {
                list = router.prune(&rows, &router.measure(&rows, place, &list), LANES, true);
            }
            std::array::from_fn(|slot| list.get(slot).copied().unwrap_or(NO_NODE))
        });
        // There is room for only one copy of the rows in 8 bits.
        drop(router);
        let encoder = encoder.for_rows(&rows, None)?;
        let [entries, scanned] = [entries, scanned].map(|table| {
            let nodes = table.neighbours(0).iter().map(|&at| nodes[at as usize]);
            Vec::from_iter(nodes.filter(|node| owned.contains(node)))
        });
        Ok(Self { nodes, owned, across, entries, scanned, rows, edges, encoder })
    }

    /// The header, ids and codes of so many `blocks` of edges from the row at `place` to those of `list`.
    fn encode(
        &self,
        place: u32,
        mut list: Vec<u32>,
        blocks: usize,
    ) -> ([u8; 8], Vec<u32>, Vec<u8>) {
        let Self { encoder, rows, .. } = self;
        let (mut header, mut codes) = ([0; 8], vec![0; blocks * encoder.layout().block_bytes()]);
        list.resize(LANES * blocks, NO_NODE);
        encode_blocks(encoder, rows, Some(place), &mut list, (&mut header, &mut codes));
        let node = |&place: &u32| self.nodes.get(place as usize).copied().unwrap_or(NO_NODE);
        (header, list.iter().map(node).collect(), codes)
    }

    fn write_owned(&self, file: &Scratch<'_>, shape: Shape, is_guest: &[bool]) -> Result<()> {
        let places = Vec::from_iter(0..self.owned.len() as u32);
        for places in places.chunks(STEP_BYTES.div_ceil(shape.record_bytes())) {
            let place_of = |place: u32| shape.place(self.nodes[place as usize]);
            let start = place_of(places[0]);
            // Other parts may have written the blocks of their guests already.
            let mut bytes =
                vec![0; place_of(places[places.len() - 1]) + shape.record_bytes() - start];
            file.read(start, &mut bytes)?;
            let edges = parallel::map(places, 8, |&place| {
                let blocks =
                    shape.blocks - usize::from(is_guest[self.nodes[place as usize] as usize]);
                self.encode(place, self.edges.neighbours(place).to_vec(), blocks)
            });
            for (&place, (header, ids, codes)) in places.iter().zip(edges) {
                let (record, row) =
                    (&mut bytes[place_of(place) - start..], self.rows.packed(place));
                record[0] = row.grid as u8;
                record[HEADER].copy_from_slice(&header);
                record[shape.ids()][..4 * ids.len()].copy_from_slice(bytemuck::cast_slice(&ids));
                record[shape.codes()][..codes.len()].copy_from_slice(&codes);
                record[shape.row()].copy_from_slice(row.bytes);
            }
            file.write(start, &bytes)?;
        }
        Ok(())
    }

    fn write_guests(&self, file: &Scratch<'_>, shape: Shape) -> Result<()> {
        let guests = Vec::from_iter((self.owned.len() as u32..).zip(&self.across));
        for guests in guests.chunks(STEP_BYTES.div_ceil(shape.block_bytes)) {
            let edges =
                parallel::map(guests, 8, |&(place, list)| self.encode(place, list.to_vec(), 1));
            for (&(place, _), (_, ids, codes)) in guests.iter().zip(edges) {
                let start = shape.place(self.nodes[place as usize]);
                file.write(start + shape.ids().end - 4 * LANES, bytemuck::cast_slice(&ids))?;
                file.write(start + shape.codes().end - codes.len(), &codes)?;
            }
        }
        Ok(())
    }
}
