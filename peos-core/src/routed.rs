//! A graph's edges encoded by a router, and the search over them.

use peos_simd::{dispatch, inlined};

use crate::edges::RecordMut;
use crate::search::{Probe, Stats, Walk, best_first, deferred};
use crate::storage::{Persist, Reader, Writer};
use crate::{
    AnyGraph, EdgeTable, Error, Graph, MAX_ROWS, Neighbour, Result, Router, Space, Target,
};

/// The settings of one search.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SearchSettings {
    /// The number of results.
    pub k: usize,
    /// The length of the result list during the search; it is raised to `k`.
    pub ef: usize,
    /// The largest probability with which the router may skip a closer neighbour.
    pub epsilon: f32,
    /// Whether a router that gives lower bounds may put off its tests; see [`deferred`].
    pub defer: bool,
}

impl SearchSettings {
    /// `k` results, with `ef` = 100 and ε = 0.2.
    pub fn new(k: usize) -> Self {
        Self { k, ef: 100, epsilon: 0.2, defer: false }
    }

    /// Sets `ef`.
    #[must_use]
    pub fn ef(self, ef: usize) -> Self {
        Self { ef, ..self }
    }

    /// Sets ε.
    #[must_use]
    pub fn epsilon(self, epsilon: f32) -> Self {
        Self { epsilon, ..self }
    }

    /// Puts off each test until the neighbour's turn comes, if the router gives lower bounds. That
    /// is faster than Algorithm 1 at equal recall, but needs an `ef` about an eighth larger for it.
    #[must_use]
    pub fn defer(self, defer: bool) -> Self {
        Self { defer, ..self }
    }

    /// Refuses a setting outside its range.
    pub fn check(&self) -> Result<()> {
        Error::check_range("k", self.k, 1..=MAX_ROWS)?;
        Error::check_range("ef", self.ef, 1..=MAX_ROWS)?;
        if self.epsilon > 0.0 && self.epsilon <= 0.5 {
            Ok(())
        } else {
            Err(Error::setting("epsilon", self.epsilon, "above 0 and at most 0.5"))
        }
    }
}

/// The memory that one thread reuses from search to search. `Q` is the router's prepared query.
#[derive(Debug, Default)]
pub struct Searcher<Q> {
    walk: Walk,
    routed_query: Q,
    query: Vec<f32>,
    entries: Vec<u32>,
    found: Vec<Neighbour>,
}

impl<Q> Searcher<Q> {
    /// The work of the last search.
    pub fn stats(&self) -> Stats {
        self.walk.stats()
    }
}

/// The edges of a graph, each stored with the codes of a router.
#[derive(Debug)]
pub struct RoutedGraph<R> {
    router: R,
    edges: EdgeTable,
}

impl<R: Router> RoutedGraph<R> {
    /// Encodes every edge of `graph`, in parallel.
    pub fn encode(graph: &impl Graph, space: &Space, router: R) -> Result<Self> {
        let nodes: Vec<u32> = (0..graph.nodes() as u32).collect();
        let edges = EdgeTable::for_uneven_lists(router.layout(), longest_list(graph, &nodes)?);
        let mut routed = Self { router, edges };
        routed.refresh(graph, space, &nodes)?;
        Ok(routed)
    }

    /// Encodes the edges of distinct `nodes` again, after they were added or their lists changed.
    pub fn refresh(&mut self, graph: &impl Graph, space: &Space, nodes: &[u32]) -> Result<()> {
        if graph.nodes() != space.len() {
            let (nodes, rows) = (graph.nodes(), space.len());
            return Err(Error::Invalid(format!(
                "the graph has {nodes} nodes, but the space has {rows} rows"
            )));
        }
        let degree = longest_list(graph, nodes)?;
        if degree > self.edges.max_degree() && self.edges.is_fixed() {
            let all: Vec<u32> = (0..graph.nodes() as u32).collect();
            self.edges = EdgeTable::fixed(self.router.layout(), longest_list(graph, &all)?);
            return self.refresh(graph, space, &all);
        }
        let encode = |node, record: &mut RecordMut<'_>| record.encode(&self.router, space, node);
        self.edges.copy_lists(AnyGraph::new(graph), nodes, &encode)
    }

    /// The router.
    pub fn router(&self) -> &R {
        &self.router
    }

    /// The router, to change a setting that the codes do not depend on.
    pub fn router_mut(&mut self) -> &mut R {
        &mut self.router
    }

    /// The router, without the edges.
    pub fn into_router(self) -> R {
        self.router
    }

    /// The memory that the neighbour lists and their codes take, in bytes.
    pub fn bytes(&self) -> usize {
        self.edges.bytes()
    }

    /// The neighbour lists and their codes.
    pub fn edges(&self) -> &EdgeTable {
        &self.edges
    }

    /// The nearest rows to `query` that Algorithm 1 finds, nearest first.
    pub fn search<'s>(
        &self,
        graph: &impl Graph,
        space: &Space,
        query: &[f32],
        settings: &SearchSettings,
        searcher: &'s mut Searcher<R::Query>,
    ) -> Result<&'s [Neighbour]> {
        self.search_probed(graph, space, query, settings, searcher, &mut ())
    }

    /// The same search, telling `probe` of every routing decision.
    pub fn search_probed<'s>(
        &self,
        graph: &impl Graph,
        space: &Space,
        query: &[f32],
        settings: &SearchSettings,
        searcher: &'s mut Searcher<R::Query>,
        probe: &mut impl Probe,
    ) -> Result<&'s [Neighbour]> {
        settings.check()?;
        if self.edges.nodes() != space.len() {
            return Err(Error::Invalid("the edges were encoded for another space".into()));
        }
        let Searcher { walk, routed_query, query: prepared, entries, found } = searcher;
        space.prepare_query(query, prepared)?;
        let (Self { router, edges }, ef) = (self, settings.ef.max(settings.k));
        walk.start(space.len(), ef);
        entries.clear();
        let mut stray = None;
        dispatch!(space.kernels(), |simd| {
            let target = space.target(simd, prepared);
            let mut scored = 0;
            if !space.is_empty() {
                let score = |node| {
                    if node as usize >= space.len() {
                        stray = Some(node);
                        return f32::INFINITY;
                    }
                    scored += 1;
                    inlined!(simd, target.score(node))
                };
                graph.entry_points(score, entries);
            }
            walk.count_distances(scored);
            router.prepare(simd, prepared, settings.epsilon, routed_query);
            walk.enter(simd, &target, entries);
            if router.gives_bounds() && settings.defer {
                deferred(simd, edges, router, routed_query, &target, ef, walk, probe);
            } else {
                best_first(simd, edges, router, routed_query, &target, walk, probe);
            }
        });
        if let Some(node) = stray.or(entries.iter().copied().find(|&it| it as usize >= space.len()))
        {
            return Err(Error::setting(
                "an entry point",
                node,
                format_args!("below {}", space.len()),
            ));
        }
        found.clear();
        found.extend(walk.nearest().take(settings.k));
        Ok(found)
    }
}

/// The length of the longest list of `nodes`, if they and their neighbours are all in the graph.
fn longest_list(graph: &impl Graph, nodes: &[u32]) -> Result<usize> {
    let count = graph.nodes();
    nodes.iter().try_fold(0, |longest, &node| {
        if node as usize >= count {
            return Err(Error::setting("node", node, format_args!("below {count}")));
        }
        let list = graph.neighbours(node);
        match list.iter().find(|&&to| to as usize >= count) {
            Some(to) => Err(Error::Invalid(format!(
                "the graph links node {node} to {to}, but has only {count} nodes"
            ))),
            None => Ok(list.len().max(longest)),
        }
    })
}

impl<R: Router + Persist> Persist for RoutedGraph<R> {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.router.save(out);
        self.edges.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (router, edges) = (R::load(input)?, EdgeTable::load(input)?);
        input
            .require(router.layout() == edges.layout(), "the edge codes do not match the router")?;
        Ok(Self { router, edges })
    }
}
