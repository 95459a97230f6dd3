//! What an index needs from a graph, and what it gives the graph to work on.

use std::any::Any;

use super::BuildSettings;
use crate::link::{Layer, Linker};
use crate::storage::Persist;
use crate::{AnyGraph, Graph, Monitor, Neighbour, Result, RowStore, Rows};

/// The nodes that are copied between two progress reports.
const STEP: usize = 1 << 14;

/// The neighbour lists of an index, which stores, encodes and saves them for the graph.
///
/// Searches start at the root, and at the best of the entry points.
pub trait IndexLayer: Layer {
    /// What the user chose.
    fn settings(&self) -> BuildSettings;

    /// The rows, one for each node.
    fn rows(&self) -> &dyn RowStore;

    /// Removes all edges and entry points. With a `degree`, every node gets room for that many
    /// neighbours, which is faster for full lists; otherwise each takes the room that it needs.
    fn clear(&mut self, degree: Option<usize>) -> Result<()>;

    /// The entry points.
    fn entry_points(&self) -> &[u32];

    /// Replaces the entry points.
    fn set_entry_points(&mut self, nodes: &[u32]) -> Result<()>;

    /// The nodes that every search tests after its walk, whether or not an edge leads to them.
    fn scanned(&self) -> &[u32];

    /// Replaces the scanned nodes.
    fn set_scanned(&mut self, nodes: &[u32]) -> Result<()>;

    /// Queries like those to come, if the user gave any.
    fn sample_queries(&self) -> Rows<'_>;

    /// Like [`search`](Layer::search), but it starts as a query would, and not at `node`.
    fn search_from_entries(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>);

    /// Shows `take` the rows of `nodes` in turn, as the graph's geometry has them: in a random
    /// rotation, in signed bytes, and with the value of one unit. That is infinite for a row that has
    /// no such form. A layer that keeps no such rows shows none.
    fn sketch(&self, _nodes: &[u32], _take: &mut dyn FnMut(&[[u8; 64]], f32)) {}

    /// Gives distinct `nodes` the lists that they have in `graph`.
    fn copy_lists(&mut self, graph: AnyGraph, nodes: &[u32], monitor: Monitor) -> Result<()> {
        nodes.chunks(STEP).enumerate().try_for_each(|(step, part)| {
            monitor.report("encoding edges", step * STEP, nodes.len())?;
            let lists: Vec<_> = part.iter().map(|&node| graph.neighbours(node).to_vec()).collect();
            self.set_neighbours(part, &lists)
        })
    }

    /// Replaces everything with a graph of all the rows, which is entered at `entries`.
    fn copy_graph(&mut self, graph: AnyGraph, entries: &[u32], monitor: Monitor) -> Result<()> {
        self.clear(None)?;
        self.copy_lists(graph, &Vec::from_iter(0..graph.nodes() as u32), monitor)?;
        self.set_root(entries.first().copied());
        self.set_entry_points(entries)
    }
}

/// Appends further nodes for one search to start at. The function that it is given scores a node
/// against the query.
pub type Entrance = Box<dyn Fn(&mut dyn FnMut(u32) -> f32, &mut Vec<u32>) + Send + Sync>;

/// Chooses the edges of an index. It starts as its `Default`, and saves only what it keeps beside
/// the layer. Only [`link`](Self::link) must be written.
pub trait IndexGraph: Persist + Send + Sync + Any {
    /// Links distinct `nodes`, which have rows but no edges. In a build they are all the nodes.
    /// Afterwards the layer must have a root or entry points, unless the graph finds its own.
    ///
    /// After an error, such as cancellation, the index unlinks the nodes again.
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()>;

    /// Removes every edge from or to `nodes`. By default a [`Linker`] mends the lists that held them.
    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        let ef = layer.settings().ef_construction.unwrap_or(100);
        Linker::new(layer.edges().longest_list(), ef).unlink(layer, nodes)
    }

    /// A copy for an index in which each node has its number from `numbers`. Those that get
    /// [`NO_NODE`](crate::edges::NO_NODE) are unlinked. Without one, all nodes are linked afresh.
    fn renumbered(&self, _numbers: &[u32]) -> Result<Option<Box<dyn IndexGraph>>> {
        Ok(None)
    }

    /// Takes over a graph that was built elsewhere. The layer already has its lists, and its
    /// `entries` as entry points.
    fn adopt(&mut self, _: &mut dyn IndexLayer, _graph: AnyGraph, _entries: &[u32]) -> Result<()> {
        Ok(())
    }

    /// How searches find where to start, if the layer's entry points do not say. It is asked for
    /// after each change, and serves searches while the next is made.
    fn entrance(&self) -> Option<Entrance> {
        None
    }

    /// The memory that the graph takes beside the layer, in bytes.
    fn bytes(&self) -> usize {
        0
    }

    /// Whether a graph that was loaded fits an index of this many nodes.
    fn fits(&self, _nodes: usize) -> bool {
        true
    }

    /// Whether its large arrays are sound. Unlike [`fits`](Self::fits), it may read them.
    fn is_consistent(&self) -> bool {
        true
    }
}
