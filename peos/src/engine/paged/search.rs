//! A walk on disk. It reads nodes in the order of their bounds, until none is below the threshold.
//!
//! A node waits under a mean of its bounds: that of its own signs, and those of the edges that have led
//! to it. Each counts by its precision. The mean holds at least as often as each of them does, and lets
//! fewer far nodes through than the lowest would.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use hashbrown::HashMap;
use peos_centred::{Bound, Search, Technique};
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::search::{Beam, Walk};
use peos_core::{Neighbour, RowStore};
use peos_simd::{LANES, dispatch};

use crate::engine::Engine;
use crate::engine::request::Probe;
use crate::engine::steps::Steps;

/// The entry points that wait for their turn like any other node.
const ENTRIES: usize = 32;
/// One more read is in flight for every so many that are done, up to a limit. An early read is of
/// little use if a better node turns up meanwhile, and a late one is needed anyway.
const READS_PER_OVERLAP: usize = 3;
const MOST_IN_FLIGHT: usize = 16;

/// The weighted mean of a waiting node's bounds. A wide walk has one for most nodes, so it is packed.
#[derive(Clone, Copy)]
#[repr(C, packed(4))]
struct Bounds {
    mean: f32,
    weights: f64,
}

/// The memory of a search, to reuse.
#[derive(Default)]
pub(in crate::engine) struct State {
    bounds: HashMap<u32, Bounds>,
    /// The keys of those that were below the threshold. One that is no longer the mean is passed over.
    waiting: BinaryHeap<Reverse<i64>>,
    in_flight: VecDeque<usize>,
    page: Vec<u32>,
    by_edge: Vec<Bound>,
    by_node: Vec<Bound>,
    /// The scored nodes, each followed by its neighbours.
    lists: Vec<u32>,
}

pub(in crate::engine) struct PagedSearch<'a> {
    by_edge: Search<'a>,
    by_node: Search<'a>,
    vector: &'a [f32],
    state: &'a mut State,
    degree: usize,
}

impl State {
    /// Lets `node` wait, with one more bound from an edge.
    fn wait(&mut self, node: u32, by_edge: Bound, by_node: Bound, threshold: f32) {
        let weight = |bound: Bound| f64::from(bound.1).powi(-2);
        let first = Bounds { mean: by_node.0, weights: weight(by_node) };
        let bounds = self.bounds.entry(node).or_insert(first);
        bounds.weights += weight(by_edge);
        let share = (weight(by_edge) / bounds.weights) as f32;
        let joined = bounds.mean * (1.0 - share) + by_edge.0 * share;
        // After a code that says nothing, the node is read at once.
        bounds.mean = if joined.is_nan() { f32::NEG_INFINITY } else { joined + 0.0 };
        if bounds.mean < threshold {
            self.waiting.push(Reverse(Neighbour { node, score: bounds.mean }.key()));
        }
    }

    /// Starts a walk, whose threshold may be higher than that of the last.
    fn start(&mut self, threshold: f32) {
        let all = self.bounds.iter().map(|(&node, bounds)| Neighbour { node, score: bounds.mean });
        self.waiting.clear();
        self.waiting.extend(all.filter(|it| it.score < threshold).map(|it| Reverse(it.key())));
        self.in_flight.clear();
    }

    /// Takes the waiting node with the lowest bound, if that is below `threshold`.
    fn next(&mut self, threshold: f32) -> Option<u32> {
        loop {
            let Neighbour { node, score } = Neighbour::of_key(self.waiting.peek()?.0);
            if score >= threshold {
                return None;
            }
            self.waiting.pop();
            if self.bounds.get(&node).is_some_and(|bounds| bounds.mean == score) {
                self.bounds.remove(&node);
                return Some(node);
            }
        }
    }
}

impl<'a> PagedSearch<'a> {
    pub(in crate::engine) fn new(
        [by_edge, by_node]: [Search<'a>; 2],
        vector: &'a [f32],
        state: &'a mut State,
    ) -> Self {
        state.bounds.clear();
        state.lists.clear();
        Self { by_edge, by_node, vector, state, degree: 0 }
    }

    /// The far ends of the edges from the centre in `table` whose bounds are below `limit`, or the
    /// `most` that are lowest.
    fn test_from_centre(
        &mut self,
        table: &EdgeTable,
        mut limit: f32,
        most: usize,
    ) -> Vec<(u32, Bound)> {
        let (record, mut ends) = (table.record(0), Vec::new());
        self.by_edge.edge_bounds((record.header, record.blocks), None, &mut self.state.by_edge);
        let cut = |ends: &mut Vec<(u32, Bound)>| {
            let (_, last, _) = ends.select_nth_unstable_by(most, |a, b| a.1.0.total_cmp(&b.1.0));
            let limit = last.1.0;
            ends.truncate(most);
            limit
        };
        for (&node, &bound) in record.ids.as_flattened().iter().zip(&self.state.by_edge) {
            if (bound.0 < limit || bound.0.is_nan()) && node != NO_NODE {
                ends.push((node, bound));
                if ends.len() / 4 > most {
                    limit = limit.min(cut(&mut ends));
                }
            }
        }
        if ends.len() > most {
            cut(&mut ends);
        }
        ends
    }

    /// Lets those `ends` wait, whatever was known of them.
    fn wait_anew(&mut self, ends: &[(u32, Bound)], threshold: f32) {
        let mut nodes = Vec::from_iter(ends.iter().map(|end| end.0));
        nodes.resize(nodes.len().next_multiple_of(LANES), NO_NODE);
        self.by_node.node_bounds(&nodes, threshold, &mut self.state.by_node);
        for (slot, &(node, bound)) in ends.iter().enumerate() {
            self.state.bounds.remove(&node);
            self.state.wait(node, bound, self.state.by_node[slot], threshold);
        }
    }

    fn widen_margins(&mut self, sigmas: f32) {
        self.by_edge.widen_margin(sigmas);
        self.by_node.widen_margin(sigmas);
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
            let state = &mut *self.state;
            self.by_edge.edge_bounds(
                (record.header, record.codes),
                Some(score),
                &mut state.by_edge,
            );
            let threshold = walk.score_at(usize::MAX);
            let near = if threshold.is_finite() { threshold } else { score };
            self.by_node.node_bounds(record.ids, near, &mut state.by_node);
            for (slot, &to) in record.ids.iter().enumerate() {
                if (to as usize) < engine.pages.nodes && !walk.has_visited(to) {
                    state.wait(to, state.by_edge[slot], state.by_node[slot], threshold);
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
        if self.state.lists.is_empty() {
            let best = self.test_from_centre(&engine.entries, f32::INFINITY, ENTRIES);
            self.wait_anew(&best, f32::INFINITY);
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
        self.state.start(walk.score_at(usize::MAX));
        loop {
            let (state, threshold) = (&mut *self.state, walk.score_at(beam.list_length() - 1));
            let overlap = 2 + walk.stats().expansions as usize / READS_PER_OVERLAP;
            while state.in_flight.len() < overlap.min(MOST_IN_FLIGHT) {
                let Some(node) = state.next(threshold) else { break };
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

    fn scan(&mut self, engine: &Engine, results: usize, sigmas: f32, walk: &mut Walk) -> bool {
        let threshold = walk.score_at(results - 1);
        self.widen_margins(sigmas);
        let passing = self.test_from_centre(&engine.scanned, threshold, usize::MAX);
        self.wait_anew(&passing, threshold);
        self.widen_margins(0.0);
        !passing.is_empty()
    }
}
