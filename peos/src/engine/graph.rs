//! Having the graph link and unlink nodes.

use std::any::Any;

use peos_core::link::Unlinking;
use peos_core::parts::{Entrance, IndexGraph, IndexLayer};
use peos_core::{AnyGraph, Monitor, Result};
use peos_graph_flat::Flat;
use peos_graph_nssg::Nssg;

use super::editor::Editor;
use super::{Access, Batch, Engine};

pub(super) struct GraphState {
    pub(super) graph: Box<dyn IndexGraph>,
    /// The nodes that are on their way out. It is not saved.
    pub(super) unlinking: Option<Unlinking>,
}

/// What the graph has said after the last change.
pub(super) struct Hints {
    pub(super) entrance: Option<Entrance>,
    /// See [`Flat::growth`].
    pub(super) growth: Option<f32>,
    pub(super) graph_bytes: usize,
}

/// What is known of the edges of new rows.
#[derive(Clone, Copy)]
pub(crate) enum Known<'a> {
    Nothing,
    /// They are the first rows, and this is their graph, with its entry points.
    Graph(AnyGraph<'a>, &'a [u32]),
    /// Another index has linked them. These are its lists, by the nodes here.
    Lists(AnyGraph<'a>),
}

impl GraphState {
    pub(super) fn new(graph: Box<dyn IndexGraph>) -> Self {
        Self { graph, unlinking: None }
    }

    pub(super) fn hints(&self) -> Hints {
        let growth = self.flat().and_then(Flat::growth);
        Hints { entrance: self.graph.entrance(), growth, graph_bytes: self.graph.bytes() }
    }

    fn flat(&self) -> Option<&Flat> {
        (&*self.graph as &dyn Any).downcast_ref()
    }
}

/// The default graph can do its work a little at a time.
fn as_flat(graph: &mut dyn IndexGraph) -> Option<&mut Flat> {
    (graph as &mut dyn Any).downcast_mut()
}

impl Engine {
    /// Stores and links many rows in place, on the current rayon pool. After an error, such as
    /// cancellation, the engine is of no more use.
    pub(crate) fn insert(
        &mut self,
        batch: Batch<'_>,
        known: Known<'_>,
        monitor: Monitor,
    ) -> Result<()> {
        self.store(batch, monitor)?;
        self.link_in_place(batch.nodes, known, monitor)
    }

    pub(super) fn link_in_place(
        &mut self,
        nodes: &[u32],
        known: Known<'_>,
        monitor: Monitor,
    ) -> Result<()> {
        let is_nssg = self.settings.graph == "nssg" && nodes.len() == self.nodes();
        self.set_linking(true)?;
        (self as &mut dyn Access).edit_graph(|graph, layer| match (known, as_flat(graph)) {
            (Known::Graph(given, entries), _) => {
                layer.copy_graph(given, entries, monitor)?;
                graph.adopt(layer, given, entries)
            }
            _ if is_nssg => Nssg::link(layer, graph, monitor),
            (Known::Lists(lists), Some(flat)) => flat.join(layer, nodes, lists, monitor),
            _ => graph.link(layer, nodes, monitor),
        })?;
        self.set_linking(false)?;
        self.catch_up(monitor)
    }

    /// Whether [`tidy`](Access::tidy) has work to do.
    pub(crate) fn is_untidy(&self) -> bool {
        self.graph.read().flat().is_some_and(|flat| flat.is_untidy(self.nodes()))
    }

    /// Whether linking a single row takes no parallel work.
    pub(crate) fn links_alone(&self) -> bool {
        self.router.is_centred() && self.graph.read().flat().is_some()
    }

    pub(crate) fn is_unlinking(&self) -> bool {
        self.graph.read().unlinking.is_some()
    }

    /// Whether a node is too far on its way out to be used again.
    pub(crate) fn is_leaving(&self, node: u32) -> bool {
        self.graph.read().unlinking.as_ref().is_some_and(|job| job.takes(node))
    }

    /// Notes that `nodes` are on their way out, with any that were.
    pub(crate) fn start_unlinking(&self, nodes: Vec<u32>) {
        self.graph.write().unlinking = Some(Unlinking::new(nodes, self.nodes()));
    }

    /// Notes that the nodes which were on their way out are free.
    pub(crate) fn finish_unlinking(&mut self) {
        self.graph.write().unlinking = None;
    }
}

impl dyn Access + '_ {
    /// Links stored `nodes`. After an error they must be unlinked again.
    pub(crate) fn link(&mut self, nodes: &[u32], monitor: Monitor<'_>) -> Result<()> {
        self.edit_graph(|graph, layer| graph.link(layer, nodes, monitor))
    }

    /// Takes `nodes` out of the graph, and with them any that were on their way.
    pub(crate) fn unlink(&mut self, nodes: &[u32]) -> Result<()> {
        // If this fails, none of them may come back to life.
        self.engine().start_unlinking(nodes.to_vec());
        self.edit_graph(|graph, layer| graph.unlink(layer, nodes))
    }

    /// Goes on with that for about `lists` lists, and returns the nodes once they are out.
    pub(crate) fn unlink_some(&mut self, lists: usize) -> Result<Option<Vec<u32>>> {
        self.with_graph(|GraphState { graph, unlinking }, access| {
            let Some(job) = unlinking else { return Ok(None) };
            let layer = &mut Editor { access, unlinking: None };
            let is_done = match as_flat(&mut **graph) {
                Some(flat) => flat.unlink_some(layer, job, lists)?,
                None => graph.unlink(layer, job.nodes()).map(|()| true)?,
            };
            Ok(is_done.then(|| job.nodes().to_vec()))
        })
    }

    /// See [`Flat::tidy`].
    pub(crate) fn tidy(&mut self, rows: usize) -> Result<()> {
        self.edit_graph(|graph, layer| as_flat(graph).map_or(Ok(()), |flat| flat.tidy(layer, rows)))
    }

    fn edit_graph(
        &mut self,
        work: impl FnOnce(&mut dyn IndexGraph, &mut dyn IndexLayer) -> Result<()>,
    ) -> Result<()> {
        self.with_graph(|GraphState { graph, unlinking }, access| {
            work(&mut **graph, &mut Editor { access, unlinking: unlinking.as_mut() })
        })
    }

    fn with_graph<T>(
        &mut self,
        work: impl FnOnce(&mut GraphState, &mut dyn Access) -> Result<T>,
    ) -> Result<T> {
        let graph = self.engine().graph.clone();
        let mut state = graph.write();
        let outcome = work(&mut state, self)?;
        let mut hints = state.hints();
        self.apply(&mut |engine| std::mem::swap(&mut engine.hints, &mut hints));
        Ok(outcome)
    }
}
