//! Building the graph with its own search.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use peos_core::Distances;
use peos_core::edges::EdgeTable;
use peos_core::link::{Layer, Linker};
use peos_core::{
    Error, Graph, MAX_ROWS, Metric, Monitor, Neighbour, Result, RoutedGraph, Router,
    SearchSettings, Space, Target,
};
use peos_simd::{Kernels, Simd};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::Pag;
use crate::entries::{self, Entries};
use crate::rounds::{Effort, Ground, Rounds};
use crate::selection::Notes;

/// The authors' length of the working list during a build.
const LIST: usize = 100;

/// Builds a [`Pag`] on the current rayon thread pool.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PagBuilder<'a> {
    m: usize,
    ef_construction: usize,
    edge_selection: bool,
    seed: u64,
    monitor: Monitor<'a>,
}

impl Default for PagBuilder<'_> {
    fn default() -> Self {
        let monitor = Monitor::default();
        Self { m: 32, ef_construction: 500, edge_selection: true, seed: 0, monitor }
    }
}

impl<'a> PagBuilder<'a> {
    /// The links that a new node makes; a node may have twice as many. Default 32.
    pub fn m(self, m: usize) -> Self {
        Self { m, ..self }
    }

    /// The `ef` with which a new node looks for neighbours. Default 500.
    pub fn ef_construction(self, ef_construction: usize) -> Self {
        Self { ef_construction, ..self }
    }

    /// Whether the dead ends of the build's searches gain edges. By default they do.
    pub fn edge_selection(self, edge_selection: bool) -> Self {
        Self { edge_selection, ..self }
    }

    /// Decides the order in which nodes are linked. Default 0.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Where progress goes.
    pub fn monitor(self, monitor: Monitor<'a>) -> Self {
        Self { monitor, ..self }
    }

    /// Links every row of `space`, for which `router` must have been made.
    pub fn build<R: Router>(self, space: &Space, router: R) -> Result<Pag<R>> {
        Error::check_range("m", self.m, 2..=10_000)?;
        Error::check_range("ef_construction", self.ef_construction, 1..=MAX_ROWS)?;
        let (nodes, metric, degree) = (space.len(), space.metric(), 2 * self.m);
        if metric == Metric::InnerProduct {
            return Err(Error::setting("metric", metric, "l2 or cosine for PAG"));
        }
        let starts = entries::choose(space);
        let mut others: Vec<u32> = (0..nodes as u32).filter(|n| !starts.contains(n)).collect();
        others.shuffle(&mut StdRng::seed_from_u64(self.seed));
        let mut open = Open {
            space,
            entries: Entries::encode(&starts[..nodes.min(1)], space, &router),
            routed: RoutedGraph::encode(&Lists::new(nodes, 0.., &[]), space, router)?,
            root: None,
            notes: Notes::new(nodes, if self.edge_selection { degree } else { 0 }),
            idle: Mutex::default(),
        };
        let linker = Linker::new(degree, self.ef_construction.max(self.m)).links(self.m);
        linker.link(&mut open, &starts, "linking entry points", self.monitor)?;
        open.entries = Entries::encode(&starts, space, open.routed.router());
        linker.link(&mut open, &others, "linking", self.monitor)?;
        linker.reconnect(&mut open)?;

        // Encoding afresh also closes the gaps that growing lists have left.
        let lists = open.notes.apply(open.routed.edges(), space);
        let router = open.routed.into_router();
        let routed = RoutedGraph::encode(&Lists::new(nodes, 0.., &lists), space, router)?;
        Ok(Pag { routed, entries: open.entries, metric, dimension: space.dimension() })
    }
}

/// A graph in which only some nodes have lists.
pub(crate) struct Lists<'a> {
    nodes: usize,
    lists: HashMap<u32, &'a Vec<u32>>,
}

impl<'a> Lists<'a> {
    pub(crate) fn new(
        nodes: usize,
        owners: impl Iterator<Item = u32>,
        lists: &'a [Vec<u32>],
    ) -> Self {
        Self { nodes, lists: owners.zip(lists).collect() }
    }
}

impl Graph for Lists<'_> {
    fn nodes(&self) -> usize {
        self.nodes
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        self.lists.get(&node).map_or(&[], |list| list)
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, _: &mut Vec<u32>) {}
}

/// The graph as the linker edits it.
struct Open<'a, R: Router> {
    space: &'a Space,
    routed: RoutedGraph<R>,
    entries: Entries,
    root: Option<u32>,
    notes: Notes,
    /// The memory of searches that have ended.
    idle: Mutex<Vec<Rounds<R::Query>>>,
}

impl<R: Router> Distances for Open<'_, R> {
    fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        self.space.measure_from(simd, node)
    }
}

impl<R: Router> Layer for Open<'_, R> {
    fn edges(&self) -> &EdgeTable {
        self.routed.edges()
    }

    fn root(&self) -> Option<u32> {
        self.root
    }

    fn set_root(&mut self, root: Option<u32>) {
        self.root = root;
    }

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        let idle = || self.idle.lock().unwrap_or_else(PoisonError::into_inner);
        let mut rounds = idle().pop().unwrap_or_default();
        let ground = Ground { space: self.space, routed: &self.routed, entries: &self.entries };
        let effort = Effort { list: LIST, ef, epsilon: SearchSettings::new(1).epsilon };
        rounds.run(&ground, self.space.row(node), effort, None);
        rounds.dead_ends().iter().for_each(|&dead_end| self.notes.add(node, dead_end));
        rounds.nearest(ef, found);
        idle().push(rounds);
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        // A full list that turned its offers down need not be encoded again.
        let is_same = |node: u32, list: &[u32]| {
            let old = self.routed.edges().neighbours(node);
            old.len() == list.len() && list.iter().all(|to| old.contains(to))
        };
        let pairs = nodes.iter().zip(lists).filter(|(node, list)| !is_same(**node, list));
        let changed = Vec::from_iter(pairs.map(|(&node, _)| node));
        let lists = Lists::new(self.space.len(), nodes.iter().copied(), lists);
        self.routed.refresh(&lists, self.space, &changed)
    }
}
