//! Where searches start: a sample of the nodes, and one more in each cluster that it misses.
//!
//! They do the job of HNSW's upper levels. The codes of the edges to them stay in cache, so
//! testing a thousand of them takes less time than a few hops.

use peos_core::link::Linker;
use peos_core::parts::IndexLayer;
use peos_core::{Metric, Monitor, Result, median, parallel};

use crate::Flat;
use crate::degree::RANKS;
use crate::hubs::hubs;

const FEWEST_SAMPLED: f64 = 64.0;
/// One node in this many is searched for, with a list of this length, to see that it can be found.
pub(crate) const SURVEY_STRIDE: usize = 16;
const SURVEY_EF: usize = 16;
/// A search has missed a node's cluster if it ends this many times further from it, squared, than
/// the middle one of its neighbours lies. Once √n are pinned only gross misses count, or a poor
/// graph would have most of its nodes pinned.
const MISSED: f32 = 1.2;
const GROSSLY_MISSED: f32 = 3.0;
/// A cluster is tight if the nearest entry point is this many times further away, in the same sense.
const TIGHT: f32 = 12.0;
const RECENT_PINS: usize = 32;
/// Clusters count as lying apart if one entry point in this many had to be pinned.
const SAMPLED_PER_PINNED: usize = 32;
const GROWTH_SAMPLES: usize = 48;

/// A node's place in a fixed random order. The first in that order are the sample.
pub(crate) fn rank(node: u32, seed: u64) -> u32 {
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
        let (all, is_sampled) = (layer.edges().nodes() as u32, sample(layer));
        let is_linked = |&node: &u32| {
            layer.root() == Some(node) || node < all && !layer.edges().neighbours(node).is_empty()
        };
        self.pinned.retain(|node| is_linked(node) && !is_sampled(node));
        let mut entries: Vec<u32> = (0..all).filter(is_sampled).filter(is_linked).collect();
        entries.extend(&self.pinned);
        layer.set_entry_points(&entries)?;
        self.scan_entries(layer)
    }

    /// Where clusters lie apart, each depends on its entry point. A walk starts at only the best few,
    /// so the others are scanned after it.
    fn scan_entries(&self, layer: &mut dyn IndexLayer) -> Result<()> {
        let mut scanned = hubs(layer);
        if self.pinned.len() * SAMPLED_PER_PINNED >= layer.entry_points().len() {
            scanned.extend(layer.entry_points());
        }
        if scanned == layer.scanned() { Ok(()) } else { layer.set_scanned(&scanned) }
    }

    /// Pins an entry point in each cluster of `nodes` that is tight, or that a search does not
    /// find. A walk cannot be relied on to leave one such cluster for another.
    pub(crate) fn cover(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        let before = self.pinned.len();
        let survey = Vec::from_iter(nodes.iter().copied().step_by(SURVEY_STRIDE));
        // The first few entry points settle it for most nodes.
        let (entries, mut pins) = (layer.entry_points(), Vec::new());
        let is_alone =
            |node| entries.chunks(RECENT_PINS).all(|entries| is_apart(layer, node, entries));
        for node in parallel::filter(&survey, 4, &is_alone) {
            // The nodes of a cluster have numbers close together.
            if is_apart(layer, node, &pins[pins.len().saturating_sub(RECENT_PINS)..]) {
                pins.push(node);
            }
        }
        self.pin(layer, &pins)?;
        for node in parallel::filter(&survey, 4, &|node| is_missed(layer, node, MISSED)) {
            let has_many = self.pinned.len() > layer.edges().nodes().isqrt();
            let factor = if has_many { GROSSLY_MISSED } else { MISSED };
            if !layer.entry_points().contains(&node) && is_missed(layer, node, factor) {
                self.pin(layer, &[node])?;
            }
        }
        if self.pinned.len() == before { Ok(()) } else { self.scan_entries(layer) }
    }

    fn pin(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        self.pinned.extend(nodes);
        if nodes.is_empty() {
            Ok(())
        } else {
            layer.set_entry_points(&[layer.entry_points(), nodes].concat())
        }
    }
}

/// The distance from `node` to the middle one of its neighbours, or infinity without any.
fn radius(layer: &dyn IndexLayer, node: u32) -> f32 {
    let neighbours = layer.measure(node, layer.edges().neighbours(node));
    neighbours.get(neighbours.len() / 2).map_or(f32::INFINITY, |middle| middle.score)
}

/// Whether `node` lies in a tight cluster that holds none of `others`.
fn is_apart(layer: &dyn IndexLayer, node: u32, others: &[u32]) -> bool {
    layer
        .measure(node, others)
        .first()
        .is_none_or(|nearest| nearest.score > TIGHT * radius(layer, node))
}

fn is_missed(layer: &dyn IndexLayer, node: u32, factor: f32) -> bool {
    let mut found = Vec::new();
    layer.search_from_entries(node, SURVEY_EF, &mut found);
    found.first().is_some_and(|end| end.node != node && end.score > factor * radius(layer, node))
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
    let slope = median(entries.step_by(stride).filter_map(slope));
    // Products are no distances, and a steep slope means that the 100th is in another cluster.
    if layer.rows().metric() != Metric::InnerProduct && slope <= 1.0 { slope } else { 0.0 }
}
