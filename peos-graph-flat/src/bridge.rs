//! Setting a second graph beside the first, with edges between the two.

use peos_core::link::{Layer, Linker, MAX_BATCH};
use peos_core::{AnyGraph, Graph, Monitor, Result};

/// One node in this many gets edges to the first graph, so that a walk among its neighbours soon
/// crosses over.
const NODES_PER_BRIDGE: usize = 8;
const BRIDGE_EF: usize = 16;
const BRIDGE_LINKS: usize = 4;

/// Gives ascending unlinked `nodes` their lists from `known`, and links some of them with the
/// nodes that were there before. Refining then makes one graph of the two.
pub(crate) fn bridge(
    linker: Linker,
    layer: &mut dyn Layer,
    nodes: &[u32],
    known: AnyGraph<'_>,
    monitor: Monitor<'_>,
) -> Result<()> {
    let ends: Vec<u32> = nodes.iter().copied().step_by(NODES_PER_BRIDGE).collect();
    let bridges = linker.ef(BRIDGE_EF).links(BRIDGE_LINKS).find_neighbours(layer, &ends);
    let mut is_linked = vec![false; layer.edges().nodes()];
    layer.linked_nodes().iter().chain(nodes).for_each(|&node| is_linked[node as usize] = true);
    for (step, batch) in nodes.chunks(MAX_BATCH).enumerate() {
        monitor.report("joining the graphs", step * MAX_BATCH, nodes.len())?;
        let list = |(place, &node): (usize, &u32)| {
            let across = &bridges[place / NODES_PER_BRIDGE];
            let across = if place % NODES_PER_BRIDGE == 0 { &across[..] } else { &[] };
            let mut own = known.neighbours(node).to_vec();
            own.retain(|&to| to != node && is_linked[to as usize]);
            crate::refine::first_of(&linker, layer, node, &[across, &own])
        };
        let lists: Vec<Vec<u32>> = (step * MAX_BATCH..).zip(batch).map(list).collect();
        layer.set_neighbours(batch, &lists)?;
    }
    layer.set_root(layer.root().or(nodes.first().copied()));
    let mut batches = ends.chunks(MAX_BATCH).zip(bridges.chunks(MAX_BATCH));
    batches.try_for_each(|(ends, bridges)| linker.link_back(layer, ends, bridges))
}
