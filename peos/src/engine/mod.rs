//! The engine of an [`Index`](crate::Index): rows, a graph and a router put together.
//!
//! An engine knows nodes, numbered from 0. Ids, copies, removal marks, filters and files belong to
//! the index. Rows, queries and settings arrive checked, but not yet prepared for the metric.

mod budget;
mod editor;
mod erase;
mod file;
mod graph;
mod lists;
mod old_formats;
mod paged;
mod renumber;
pub(crate) mod request;
mod router;
mod search;
mod steps;
mod store;

use std::sync::Arc;

use parking_lot::RwLock;
use peos_centred::StoredRows;
use peos_core::edges::EdgeTable;
use peos_core::parts::{IndexGraph, Training};
use peos_core::{AnyGraph, Layout, Result, RowStore, Rows, Vectors};

pub(crate) use editor::Access;
pub(crate) use erase::Overwrite;
pub(crate) use graph::Known;
use graph::{GraphState, Hints};
use paged::Pages;
pub(crate) use paged::{Scratch, Workspace};
use router::Router;

use crate::settings::Settings;

/// Rows to store: `rows.row(picks[i])` becomes node `nodes[i]`.
#[derive(Clone, Copy)]
pub(crate) struct Batch<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) picks: &'a [u32],
    /// Distinct; either unlinked earlier, or together the next unused numbers.
    pub(crate) nodes: &'a [u32],
}

pub(crate) struct Engine {
    settings: Settings,
    rows: StoredRows,
    router: Router,
    edges: EdgeTable,
    /// With the preset `disk`, these hold all nodes, and the rows and edges above none.
    pages: Pages,
    /// One record, of the edges from the router's centre to the entry points.
    entries: EdgeTable,
    /// The same, to the scanned nodes.
    scanned: EdgeTable,
    root: Option<u32>,
    /// What chooses the edges. A change has it to itself, while searches go by the `hints`.
    graph: Arc<RwLock<GraphState>>,
    hints: Hints,
    queries: Vectors,
    /// Whether the queries are saved.
    keeps_queries: bool,
    /// Rows that may still be added before the router is fitted again.
    until_refit: usize,
    /// The nodes whose codes wait for the end of a change, since the router does not serve builds.
    unencoded: Vec<u32>,
    /// The nodes that were written since the store last adapted to its rows.
    recent: Vec<u32>,
}

impl Engine {
    /// An engine without nodes.
    pub(crate) fn new(settings: &Settings) -> Result<Self> {
        let &Settings { metric, dimension, build, .. } = settings;
        let rows = StoredRows::new(metric, dimension, budget::general_form(settings, 0))?;
        let (no_edges, queries) =
            (EdgeTable::packed(Layout::new(0, 0)), Rows::new(&[], dimension)?);
        let training = Training::new(&rows, &[], AnyGraph::new(&no_edges), build, queries);
        let router = Router::fit(&training, None)?;
        let edges = EdgeTable::packed(router.layout());
        Self::of(settings, (settings.graph_maker()?.empty)(), rows, router, edges)
    }

    /// An engine without entry points, whose router is due to be fitted.
    fn of(
        &settings: &Settings,
        graph: Box<dyn IndexGraph>,
        rows: StoredRows,
        router: Router,
        edges: EdgeTable,
    ) -> Result<Self> {
        let graph = GraphState::new(graph);
        Ok(Self {
            entries: EdgeTable::fixed(router.layout(), 0),
            scanned: EdgeTable::fixed(router.layout(), 0),
            pages: Pages::default(),
            root: None,
            hints: graph.hints(),
            graph: Arc::new(RwLock::new(graph)),
            queries: Vectors::zeroed(0, settings.dimension)?,
            keeps_queries: false,
            until_refit: 0,
            unencoded: Vec::new(),
            recent: Vec::new(),
            settings,
            rows,
            router,
            edges,
        })
    }

    /// The row of each node, linked or not.
    #[inline]
    pub(crate) fn rows(&self) -> &dyn RowStore {
        if self.is_paged() { self } else { &self.rows }
    }

    /// Those that are in memory, and the form of all.
    #[inline]
    pub(crate) fn stored(&self) -> &StoredRows {
        &self.rows
    }

    /// The number of nodes, linked or not.
    #[inline]
    pub(crate) fn nodes(&self) -> usize {
        self.rows.nodes() + self.pages.nodes
    }

    #[inline]
    pub(crate) fn edges(&self) -> &EdgeTable {
        &self.edges
    }

    /// Whether searches scan nodes that the graph leaves out. Those come first.
    pub(crate) fn has_hubs(&self) -> bool {
        let first = self.scanned.neighbours(0).first();
        first.is_some_and(|&node| self.is_paged() || self.edges.neighbours(node).is_empty())
    }

    /// The queries that it holds, for the graph and the router to learn from.
    pub(crate) fn sample_queries(&self) -> Rows<'_> {
        self.queries.rows()
    }

    /// Whether they are saved.
    pub(crate) fn keeps_queries(&self) -> bool {
        self.keeps_queries
    }

    pub(crate) fn set_sample_queries(&mut self, queries: Vectors, is_kept: bool) {
        (self.queries, self.keeps_queries) = (queries, is_kept);
    }

    /// The memory in use, in bytes.
    pub(crate) fn bytes(&self) -> usize {
        let tables = self.edges.bytes() + self.entries.bytes() + self.scanned.bytes();
        let learnt = self.hints.graph_bytes + size_of_val(self.queries.rows().as_slice());
        let paged = self.pages.bytes.len() + self.pages.signs.as_ref().map_or(0, |it| it.bytes());
        self.rows.bytes() + self.router.bytes() + paged + tables + learnt
    }
}
