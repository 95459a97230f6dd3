//! A walk on disk. It reads nodes in the order of their bounds, until none is below the threshold.
//!
//! A node that several edges lead to waits under the mean of their bounds. That holds at least as
//! often as each of them does, and lets fewer far nodes through than the lowest would.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use hashbrown::HashMap;
use peos_centred::{Search, Technique};
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::search::{Beam, Walk};
use peos_core::{Metric, Neighbour, RowStore};
use peos_simd::dispatch;

use crate::engine::Engine;
use crate::engine::request::Probe;
use crate::engine::steps::Steps;

/// The entry points that are read first, and those that serve if a walk runs out of nodes.
const FIRST_ENTRIES: usize = 2;
const SPARE_ENTRIES: usize = 16;
/// One more read is in flight for every so many that are done, up to a limit. An early read is of
/// little use if a better node turns up meanwhile, and a late one is needed anyway.
const READS_PER_OVERLAP: usize = 3;
const MOST_IN_FLIGHT: usize = 16;

/// The memory of a search, to reuse.
#[derive(Default)]
pub(in crate::engine) struct State {
    /// The weighted mean of each waiting node's bounds, and the sum of the weights.
    bounds: HashMap<u32, (f32, f32)>,
    /// The keys of those. One that is no longer the mean is passed over.
    waiting: BinaryHeap<Reverse<i64>>,
    spare: Vec<u32>,
    in_flight: VecDeque<usize>,
    page: Vec<u32>,
    tested: Vec<f32>,
    /// The scored nodes, each followed by its neighbours.
    lists: Vec<u32>,
}

pub(in crate::engine) struct PagedSearch<'a> {
    test: Search<'a>,
    vector: &'a [f32],
    state: &'a mut State,
    degree: usize,
}

impl State {
    fn wait(&mut self, node: u32, bound: f32, weight: f32) {
        let (mean, weights) = self.bounds.entry(node).or_insert((0.0, 0.0));
        let share = weight / (*weights + weight);
        let joined = if *weights == 0.0 { bound } else { *mean * (1.0 - share) + bound * share };
        // A bound of −∞ stays, and one that is no number counts as that.
        *mean = if joined.is_nan() { f32::NEG_INFINITY } else { joined + 0.0 };
        *weights += weight;
        self.waiting.push(Reverse(Neighbour { node, score: *mean }.key()));
    }

    /// Takes the waiting node with the lowest bound, if that is below `threshold`.
    fn next(&mut self, threshold: f32) -> Option<u32> {
        loop {
            let Neighbour { node, score } = Neighbour::of_key(self.waiting.peek()?.0);
            if score >= threshold {
                return None;
            }
            self.waiting.pop();
            if self.bounds.get(&node).is_some_and(|&(mean, _)| mean == score) {
                self.bounds.remove(&node);
                return Some(node);
            }
        }
    }
}

impl<'a> PagedSearch<'a> {
    pub(in crate::engine) fn new(
        test: Search<'a>,
        vector: &'a [f32],
        state: &'a mut State,
    ) -> Self {
        state.bounds.clear();
        state.waiting.clear();
        state.lists.clear();
        Self { test, vector, state, degree: 0 }
    }

    /// The far ends of the edges from the centre in `table` whose bounds are below `limit`.
    fn test_from_centre(&mut self, table: &EdgeTable, limit: f32) -> Vec<Neighbour> {
        let record = table.record(0);
        self.test.bounds(record.header, record.blocks, None, &mut self.state.tested);
        let ends = record.ids.as_flattened().iter().zip(&self.state.tested);
        let passing =
            ends.filter(|&(&node, &bound)| (bound < limit || bound.is_nan()) && node != NO_NODE);
        passing.map(|(&node, &score)| Neighbour { node, score }).collect()
    }

    /// Scores the nodes of a page, and tests their edges.
    fn expand(&mut self, engine: &Engine, page: usize, walk: &mut Walk) -> Option<()> {
        let (shape, mut words) = (engine.shape(), std::mem::take(&mut self.state.page));
        words.resize(shape.page_bytes() / 4, 0);
        let bytes = bytemuck::cast_slice_mut(&mut words);
        engine.pages.bytes.fetch(page * shape.page_bytes(), bytes).then_some(())?;
        walk.count_expansion();
        let nodes = page * shape.per_page()..engine.pages.nodes.min((page + 1) * shape.per_page());
        for node in nodes.map(|node| node as u32) {
            if walk.has_visited(node) {
                continue;
            }
            let record = shape.parse(&bytes[shape.place_in_page(node)..]);
            let score = engine.rows.score(record.row, self.vector);
            dispatch!(engine.rows.kernels(), |simd| walk.insert(simd, Neighbour { node, score }));
            self.degree = record.ids.len();
            self.state.lists.push(node);
            self.state.lists.extend(record.ids);
            self.test.bounds(record.header, record.codes, Some(score), &mut self.state.tested);
            // The error of a bound grows with the distance of the node that it is tested from.
            let by_product = engine.rows.metric() == Metric::InnerProduct;
            let weight = if by_product { 1.0 } else { score.clamp(1e-18, 1e18).powi(-2) };
            for (slot, &to) in record.ids.iter().enumerate() {
                if (to as usize) < engine.pages.nodes && !walk.has_visited(to) {
                    self.state.wait(to, self.state.tested[slot], weight);
                }
            }
        }
        self.state.page = words;
        Some(())
    }
}

impl Steps for PagedSearch<'_> {
    /// Only a graph with upper levels asks, and none lies on disk.
    fn score(&self, _: u32) -> f32 {
        f32::INFINITY
    }

    fn neighbours<'a>(&'a self, _: &'a Engine, node: u32) -> &'a [u32] {
        let mut lists = self.state.lists.chunks(self.degree + 1);
        lists.find(|list| list[0] == node).map_or(&[], |list| &list[1..])
    }

    fn enter(&mut self, engine: &Engine, _: &mut Walk) {
        self.test.widen_margin(None);
        if self.state.lists.is_empty() {
            let mut best = self.test_from_centre(&engine.entries, f32::INFINITY);
            if best.len() > SPARE_ENTRIES {
                best.select_nth_unstable(SPARE_ENTRIES);
                best.truncate(SPARE_ENTRIES);
            }
            best.sort_unstable();
            self.state.spare = best.iter().rev().map(|entry| entry.node).collect();
            best.iter()
                .take(FIRST_ENTRIES)
                .for_each(|it| self.state.wait(it.node, f32::NEG_INFINITY, 1.0));
        }
    }

    fn walk(
        &mut self,
        engine: &Engine,
        _: Technique,
        beam: &Beam,
        walk: &mut Walk,
        _: &mut Probe<'_>,
    ) {
        let (shape, size) = (engine.shape(), engine.shape().page_bytes());
        self.state.in_flight.clear();
        loop {
            let (state, threshold) = (&mut *self.state, walk.score_at(beam.list_length() - 1));
            let overlap = 2 + walk.stats().expansions as usize / READS_PER_OVERLAP;
            while state.in_flight.len() < overlap.min(MOST_IN_FLIGHT) {
                let is_stuck = threshold == f32::INFINITY && state.in_flight.is_empty();
                let next = state.next(threshold).or_else(|| state.spare.pop_if(|_| is_stuck));
                let Some(node) = next else { break };
                let page = shape.page_of(node);
                if !walk.has_visited(node) && !state.in_flight.contains(&page) {
                    engine.pages.bytes.announce(page * size..(page + 1) * size);
                    state.in_flight.push_back(page);
                }
            }
            if state
                .in_flight
                .pop_front()
                .and_then(|page| self.expand(engine, page, walk))
                .is_none()
            {
                return;
            }
        }
    }

    fn scan(&mut self, engine: &Engine, results: usize, beam: &Beam, walk: &mut Walk) -> bool {
        self.test.widen_margin(Some(beam));
        let passing = self.test_from_centre(&engine.scanned, walk.score_at(results - 1));
        self.test.widen_margin(None);
        for &Neighbour { node, score } in &passing {
            self.state.bounds.remove(&node);
            self.state.wait(node, score, f32::MIN_POSITIVE);
        }
        !passing.is_empty()
    }
}
