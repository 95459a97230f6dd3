//! Where searches start: a sample of the nodes, and one more in each cluster that it misses.
//!
//! They do the job of HNSW's upper levels. The codes of the edges to them stay in cache, so
//! testing a thousand of them takes less time than a few hops.

use peos_core::link::Linker;
use peos_core::parts::IndexLayer;
use peos_core::{Metric, Monitor, Result};
use rayon::prelude::*;

use crate::Flat;
use crate::degree::{RANKS, median};

const FEWEST_SAMPLED: f64 = 64.0;
/// One node in this many is searched for, with a list of this length, to see that it can be found.
const SURVEY_STRIDE: usize = 16;
const SURVEY_EF: usize = 16;
/// A search has missed a node's cluster if it ends this many times further from it, squared, than
/// the middle one of its neighbours lies.
const MISSED: f32 = 3.0;
const GROWTH_SAMPLES: usize = 48;

/// A node's place in a fixed random order. The first in that order are the sample.
fn rank(node: u32, seed: u64) -> u32 {
    let mixed = (u64::from(node) ^ seed.rotate_left(32))
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    ((mixed ^ mixed >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32) as u32
}

/// Says whether a node is in the sample, which grows with the square root of the nodes.
fn sample(layer: &dyn IndexLayer) -> impl Fn(&u32) -> bool + use<> {
    let (nodes, seed) = (layer.edges().nodes() as f64, layer.settings().seed);
    let limit = nodes.sqrt().max(FEWEST_SAMPLED) / nodes * f64::from(u32::MAX);
    move |&node| f64::from(rank(node, seed)) < limit
}

/// Links `nodes` in random order, which puts the sampled ones first. The others enter at those.
pub(crate) fn link_entries_first(
    linker: Linker,
    layer: &mut dyn IndexLayer,
    nodes: &[u32],
    monitor: Monitor<'_>,
) -> Result<()> {
    let (mut order, seed) = (nodes.to_vec(), layer.settings().seed);
    order.sort_unstable_by_key(|&node| (rank(node, seed), node));
    let (sampled, others) = order.split_at(order.partition_point(sample(layer)));
    if !sampled.is_empty() {
        linker.link(layer, sampled, "linking", Monitor::default())?;
        layer.set_entry_points(&[layer.entry_points(), sampled].concat())?;
    }
    linker.link(layer, others, "linking", monitor)
}

impl Flat {
    /// Picks the entry points afresh, keeping the pinned ones that are still linked.
    pub(crate) fn choose_entries(&mut self, layer: &mut dyn IndexLayer) -> Result<()> {
        let (mut entries, is_sampled) = (layer.linked_nodes(), sample(layer));
        self.pinned.retain(|node| entries.binary_search(node).is_ok() && !is_sampled(node));
        entries.retain(is_sampled);
        entries.extend(&self.pinned);
        layer.set_entry_points(&entries)
    }

    /// Pins an entry point in each cluster of `nodes` that a search does not find. The graph
    /// cannot be relied on to lead into a cluster that lies far from all others.
    pub(crate) fn cover(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        let survey = nodes.par_iter().copied().step_by(SURVEY_STRIDE);
        for node in survey.filter(|&node| is_missed(layer, node)).collect::<Vec<_>>() {
            if !layer.entry_points().contains(&node) && is_missed(layer, node) {
                self.pinned.push(node);
                layer.set_entry_points(&[layer.entry_points(), &[node]].concat())?;
            }
        }
        Ok(())
    }
}

fn is_missed(layer: &dyn IndexLayer, node: u32) -> bool {
    let mut found = Vec::new();
    layer.search_from_entries(node, SURVEY_EF, &mut found);
    found.first().filter(|reached| reached.node != node).is_some_and(|reached| {
        let neighbours = layer.measure(node, layer.edges().neighbours(node));
        neighbours.get(neighbours.len() / 2).is_some_and(|mid| MISSED * mid.score < reached.score)
    })
}

/// How fast distances grow with rank around a typical entry point, for the search to stop by.
pub(crate) fn growth(layer: &dyn IndexLayer) -> f32 {
    let slope = |&entry: &u32| {
        let mut found = Vec::new();
        layer.search(entry, RANKS[1] + 1, &mut found);
        Some((found.get(RANKS[1])?.score / found[RANKS[0]].score).log10())
    };
    let entries = layer.entry_points().iter();
    let stride = entries.len().div_ceil(GROWTH_SAMPLES).max(1);
    let slope = median(entries.step_by(stride).filter_map(slope).collect());
    // Products are no distances, and a steep slope means that the 100th is in another cluster.
    if layer.rows().metric() != Metric::InnerProduct && slope <= 1.0 { slope } else { 0.0 }
}
