#![doc = include_str!("../README.md")]

mod degree;
mod entries;
mod hubs;

use peos_core::link::Linker;
use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::{AnyGraph, Monitor, Result, persist};

const EF_CONSTRUCTION: usize = 160;
/// Hubs are looked for again once one node in this many is new.
const SURVEY_SHARE: usize = 8;

/// One level of full neighbour lists, entered at a sample of its nodes.
#[derive(Debug, Default)]
pub struct Flat {
    /// The most neighbours of a node.
    degree: usize,
    /// Nodes linked since reachability was last restored.
    unchecked: usize,
    /// The power of its rank that a neighbour's score grows with, or 0 if that is unknown.
    growth: f32,
    /// The entry points that were added because a cluster had none.
    pinned: Vec<u32>,
    /// Nodes linked since the last survey of hubs.
    unsurveyed: usize,
}

fn ef_construction(layer: &dyn IndexLayer) -> usize {
    layer.settings().ef_construction.unwrap_or(EF_CONSTRUCTION)
}

impl Flat {
    fn linker(&self, layer: &dyn IndexLayer) -> Linker {
        Linker::new(self.degree, ef_construction(layer)).fill(true)
    }

    /// Has the layer scan the hubs among all nodes if a survey is due, and returns the `new` nodes
    /// that are to be linked.
    fn set_hubs_aside(
        &mut self,
        layer: &mut dyn IndexLayer,
        new: &[u32],
        monitor: Monitor,
    ) -> Result<Vec<u32>> {
        self.unsurveyed += new.len();
        if self.unsurveyed * SURVEY_SHARE < layer.edges().nodes() {
            return Ok(new.to_vec());
        }
        let mut linked = layer.linked_nodes();
        let all = [&linked, new].concat();
        let room = (all.len() / hubs::ROWS_PER_SCANNED).saturating_sub(hubs::hubs(layer).len());
        let hubs = hubs::find(layer, &all, room, monitor)?;
        let is_hub = |node: &u32| hubs.binary_search(node).is_ok();
        linked.retain(is_hub);
        if !linked.is_empty() {
            self.unlink(layer, &linked)?;
        }
        layer.set_scanned(&[layer.scanned(), &hubs].concat())?;
        self.unsurveyed = 0;
        Ok(new.iter().copied().filter(|node| !is_hub(node)).collect())
    }

    /// The work that reads the whole graph.
    fn check(&mut self, layer: &mut dyn IndexLayer) -> Result<()> {
        self.unchecked = 0;
        self.choose_entries(layer)?;
        self.linker(layer).reconnect(layer)?;
        self.growth = entries::growth(layer);
        Ok(())
    }
}

impl IndexGraph for Flat {
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()> {
        let all = layer.edges().nodes();
        if nodes.len() == all {
            *self = Self { degree: degree::choose(layer.settings().m, layer), ..Self::default() };
            layer.clear(Some(self.degree))?;
        }
        let is_bulk = 2 * nodes.len() >= all;
        let nodes = &self.set_hubs_aside(layer, nodes, monitor)?;
        if is_bulk {
            // A sparse draft is quick to build, and good enough to find everyone's neighbours in.
            let draft = Linker::new(self.degree, ef_construction(layer) / 3).links(self.degree / 2);
            entries::link_entries_first(draft, layer, nodes, monitor)?;
            let linked = layer.linked_nodes();
            self.linker(layer).refine(layer, &linked, "refining", monitor)?;
        } else {
            entries::link_entries_first(self.linker(layer), layer, nodes, monitor)?;
        }
        self.unchecked += nodes.len();
        if Linker::check_is_due(self.unchecked, all) {
            self.check(layer)?;
        }
        self.cover(layer, nodes)
    }

    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        self.degree = self.degree.max(degree::SMALLEST);
        self.linker(layer).unlink_from_index(layer, nodes)?;
        self.unchecked = 0;
        self.choose_entries(layer)
    }

    fn adopt(&mut self, layer: &mut dyn IndexLayer, _: AnyGraph, _: &[u32]) -> Result<()> {
        let degree = degree::choose(layer.settings().m, layer).max(layer.edges().longest_list());
        *self = Self { degree, ..Self::default() };
        self.check(layer)?;
        let linked = layer.linked_nodes();
        self.cover(layer, &linked)
    }

    fn growth(&self) -> Option<f32> {
        Some(self.growth).filter(|&growth| growth > 0.0)
    }

    fn fits(&self, _: usize) -> bool {
        self.degree <= degree::LARGEST
            && self.unchecked.max(self.unsurveyed) <= 2 * peos_core::MAX_ROWS
    }
}

persist!(Flat { degree, unchecked, growth, pinned, unsurveyed });
