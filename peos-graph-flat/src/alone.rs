//! The flat graph without an index.

use peos_core::edges::EdgeTable;
use peos_core::link::Layer;
use peos_core::parts::{BuildSettings, IndexGraph, IndexLayer};
use peos_core::search::search_unrouted;
use peos_core::{
    Distances, Error, Graph, Layout, Monitor, Neighbour, Result, RowStore, Rows, Space, Target,
    persist,
};
use peos_simd::{Kernels, Simd};

use crate::{Flat, degree};

/// A finished flat graph, for any router and search. It is built with exact distances, and links
/// its hubs like any node.
#[derive(Debug)]
pub struct FlatGraph {
    edges: EdgeTable,
    entries: Vec<u32>,
    root: Option<u32>,
}

impl FlatGraph {
    /// Links every row of `space` on the current rayon pool, by the `m`, `ef_construction` and
    /// `seed` of `settings`.
    pub fn build(space: &Space, settings: BuildSettings, monitor: Monitor<'_>) -> Result<Self> {
        Error::check_range("m", settings.m.unwrap_or(2), 2..=degree::LARGEST / 2)?;
        let edges = EdgeTable::fixed(Layout::new(0, 0), 0);
        let mut open =
            Open { graph: Self { edges, entries: Vec::new(), root: None }, space, settings };
        open.clear(None)?;
        if !space.is_empty() {
            let nodes = Vec::from_iter(0..space.len() as u32);
            Flat { links_hubs: true, ..Flat::default() }.link(&mut open, &nodes, monitor)?;
        }
        Ok(open.graph)
    }
}

impl Graph for FlatGraph {
    fn nodes(&self) -> usize {
        self.edges.nodes()
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        self.edges.neighbours(node)
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend(self.entries.iter().chain(&self.root));
    }
}

persist!(FlatGraph { edges, entries, root });

/// The graph while it is built.
struct Open<'a> {
    graph: FlatGraph,
    space: &'a Space,
    settings: BuildSettings,
}

impl Distances for Open<'_> {
    fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        self.space.measure_from(simd, node)
    }
}

impl Layer for Open<'_> {
    fn edges(&self) -> &EdgeTable {
        &self.graph.edges
    }

    fn root(&self) -> Option<u32> {
        self.graph.root
    }

    fn set_root(&mut self, root: Option<u32>) {
        self.graph.root = root;
    }

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        if self.edges().neighbours(node).is_empty() {
            return self.search_from_entries(node, ef, found);
        }
        search_unrouted(self.space, self.edges(), node, &[&[node]], ef, found);
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        self.graph.edges.set_neighbours(nodes, lists)
    }
}

impl IndexLayer for Open<'_> {
    fn settings(&self) -> BuildSettings {
        self.settings
    }

    fn rows(&self) -> &dyn RowStore {
        self.space
    }

    fn clear(&mut self, degree: Option<usize>) -> Result<()> {
        self.graph.edges = EdgeTable::fixed(Layout::new(0, 0), degree.unwrap_or(0));
        self.graph.edges.grow(self.space.len())
    }

    fn entry_points(&self) -> &[u32] {
        &self.graph.entries
    }

    fn set_entry_points(&mut self, nodes: &[u32]) -> Result<()> {
        nodes.clone_into(&mut self.graph.entries);
        Ok(())
    }

    fn scanned(&self) -> &[u32] {
        &[]
    }

    /// Without hubs these are entry points, all of which a search scores anyway.
    fn set_scanned(&mut self, _: &[u32]) -> Result<()> {
        Ok(())
    }

    fn sample_queries(&self) -> Rows<'_> {
        self.space.rows().head(0)
    }

    fn search_from_entries(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        let FlatGraph { edges, entries, root } = &self.graph;
        search_unrouted(self.space, edges, node, &[entries, root.as_slice()], ef, found);
    }
}
