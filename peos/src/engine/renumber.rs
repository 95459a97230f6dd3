//! A copy of an engine that has only some of its nodes, in a new order.

use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::parts::Training;
use peos_core::{AnyGraph, Layout, Monitor, Result, Vectors};

use super::{Engine, Known};

/// The lists that are translated at a time.
const STEP: usize = 1 << 14;

impl Engine {
    /// `order` holds every linked node, and gives each its new number.
    pub(crate) fn renumbered(&self, order: &[u32]) -> Result<Self> {
        let mut numbers = vec![NO_NODE; self.edges.nodes()];
        (0..).zip(order).for_each(|(new, &node)| numbers[node as usize] = new);
        let translate = |nodes: &[u32]| {
            let known = nodes.iter().filter_map(|&node| numbers.get(node as usize).copied());
            Vec::from_iter(known.filter(|&node| node != NO_NODE))
        };

        let (rows, all) = (self.rows.picked(order)?, Vec::from_iter(0..order.len() as u32));
        let mut lists = EdgeTable::packed(Layout::new(0, 0));
        lists.grow(order.len())?;
        let graph = self.graph.read().graph.renumbered(&numbers)?;
        for (new, nodes) in all.chunks(STEP).zip(order.chunks(STEP)).filter(|_| graph.is_some()) {
            let translated = nodes.iter().map(|&node| translate(self.edges.neighbours(node)));
            lists.set_neighbours(new, &Vec::from_iter(translated))?;
        }
        let (queries, settings) = (self.queries.rows(), &self.settings);
        let training = Training::new(&rows, &all, AnyGraph::new(&lists), settings.build, queries);
        let (router, is_linked) = (self.router.refit(&training)?, graph.is_some());
        let graph = graph.unwrap_or_else(settings.graph_maker()?.empty);

        let mut engine = Self::of(settings, graph, rows, router, lists)?;
        engine.edges = engine.encoded_in(self.edges_like(engine.router.layout()))?;
        engine.set_sample_queries(Vectors::copy_of(queries)?, self.keeps_queries);
        if is_linked {
            (engine.root, engine.until_refit) =
                (translate(self.root.as_slice()).pop(), order.len());
            engine.entries = engine.edges_from_centre(&translate(self.entries.neighbours(0)))?;
            engine.scanned = engine.edges_from_centre(&translate(self.scanned.neighbours(0)))?;
        } else if !all.is_empty() {
            engine.link_in_place(&all, Known::Nothing, Monitor::default())?;
        }
        Ok(engine)
    }
}
