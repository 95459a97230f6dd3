//! NSSG as the graph of an index.

use peos_core::link::Unlinking;
use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{AnyGraph, Monitor, Result};

use crate::Nssg;

/// Builds an [`Nssg`] of an index's first rows, and hands it to `G`, which makes all later changes.
#[derive(Debug, Default)]
pub struct NssgThen<G>(G);

impl<G: IndexGraph> IndexGraph for NssgThen<G> {
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()> {
        if nodes.len() < layer.edges().nodes() {
            return self.0.link(layer, nodes, monitor);
        }
        let settings = layer.settings();
        let builder = Nssg::builder().seed(settings.seed).monitor(monitor);
        let builder = settings.m.map_or(builder, |m| builder.degree(2 * m));
        let builder = settings.ef_construction.map_or(builder, |pool| builder.pool(pool));
        let graph = builder.build(&*layer.rows().space()?)?;
        layer.copy_graph(AnyGraph::new(&graph), graph.navigating_nodes(), monitor)?;
        self.adopt(layer, AnyGraph::new(&graph), graph.navigating_nodes())
    }

    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        self.0.unlink(layer, nodes)
    }

    fn unlink_some(
        &mut self,
        layer: &mut dyn IndexLayer,
        job: &mut Unlinking,
        lists: usize,
    ) -> Result<bool> {
        self.0.unlink_some(layer, job, lists)
    }

    fn is_untidy(&self, layer: &dyn IndexLayer) -> bool {
        self.0.is_untidy(layer)
    }

    fn tidy(&mut self, layer: &mut dyn IndexLayer, rows: usize) -> Result<()> {
        self.0.tidy(layer, rows)
    }

    fn join(
        &mut self,
        layer: &mut dyn IndexLayer,
        nodes: &[u32],
        known: AnyGraph,
        monitor: Monitor,
    ) -> Result<()> {
        if nodes.len() < layer.edges().nodes() {
            return self.0.join(layer, nodes, known, monitor);
        }
        self.link(layer, nodes, monitor)
    }

    fn renumbered(&self, numbers: &[u32]) -> Result<Option<Box<dyn IndexGraph>>> {
        // An index without nodes has yet to get its NSSG.
        let is_empty = numbers.iter().all(|&number| number == peos_core::edges::NO_NODE);
        if is_empty { Ok(None) } else { self.0.renumbered(numbers) }
    }

    fn adopt(&mut self, layer: &mut dyn IndexLayer, graph: AnyGraph, starts: &[u32]) -> Result<()> {
        self.0.adopt(layer, graph, starts)
    }

    fn find_entries(&self, score: &mut dyn FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        self.0.find_entries(score, entries);
    }

    fn growth(&self) -> Option<f32> {
        self.0.growth()
    }

    fn bytes(&self) -> usize {
        self.0.bytes()
    }

    fn fits(&self, nodes: usize) -> bool {
        self.0.fits(nodes)
    }

    fn is_consistent(&self, layer: &dyn IndexLayer) -> bool {
        self.0.is_consistent(layer)
    }
}

impl<G: Persist> Persist for NssgThen<G> {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.0.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        G::load(input).map(Self)
    }
}
