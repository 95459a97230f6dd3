//! Choosing every list again, now that all nodes are there to choose from.

use crate::edges::NO_NODE;
use crate::storage::Buffer;
use crate::{Monitor, Result};
use rayon::prelude::*;

use super::insert::MAX_BATCH;
use super::{Layer, Linker};

/// A short list of nodes for every node, padded with [`NO_NODE`].
struct Shortlists {
    ids: Buffer<u32>,
    width: usize,
}

impl Shortlists {
    fn new(nodes: usize, width: usize) -> Result<Self> {
        let mut ids = Buffer::zeroed(nodes * width)?;
        ids.fill(NO_NODE);
        Ok(Self { ids, width })
    }

    fn of(&self, node: u32) -> &[u32] {
        &self.ids[node as usize * self.width..][..self.width]
    }

    /// Appends `id` to the list of `node` if there is room.
    fn push(&mut self, node: u32, id: u32) {
        let list = &mut self.ids[node as usize * self.width..][..self.width];
        if let Some(slot) = list.iter_mut().find(|slot| **slot == NO_NODE) {
            *slot = id;
        }
    }
}

impl Linker {
    /// Gives all linked `nodes` new, full lists: each searches for its neighbours, and then takes
    /// edges back to the nodes that chose it first, so that no node is hard to reach.
    pub fn refine(
        &self,
        layer: &mut dyn Layer,
        nodes: &[u32],
        stage: &'static str,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let (all, half) = (layer.edges().nodes(), self.degree.div_ceil(2));
        let order = nearby_order(layer, nodes);
        let mut forward = Shortlists::new(all, half)?;
        for (step, batch) in order.chunks(MAX_BATCH).enumerate() {
            monitor.report(stage, step * MAX_BATCH, nodes.len())?;
            let found = self.find_neighbours(layer, batch);
            for (&node, list) in batch.iter().zip(&found) {
                list.iter().take(half).for_each(|&id| forward.push(node, id));
            }
            // The old edges come before the second choices: they hold the long links.
            let merge = |(&node, found): (&u32, &Vec<u32>)| {
                let present = layer.edges().neighbours(node);
                self.first_of(layer, node, &[forward.of(node), present, found])
            };
            let lists: Vec<Vec<u32>> = batch.par_iter().zip(&found).map(merge).collect();
            layer.set_neighbours(batch, &lists)?;
        }

        let mut reverse = Shortlists::new(all, self.degree * 3 / 4)?;
        for place in 0..half {
            monitor.report(stage, nodes.len(), nodes.len())?;
            let choices = nodes.iter().map(|&node| (node, forward.of(node)[place]));
            choices
                .filter(|choice| choice.1 != NO_NODE)
                .for_each(|(node, chosen)| reverse.push(chosen, node));
        }
        for batch in nodes.chunks(MAX_BATCH) {
            monitor.report(stage, nodes.len(), nodes.len())?;
            let merge = |&node: &u32| {
                let (best, good) = forward.of(node).split_at(self.degree / 3);
                let present = layer.measure(node, layer.edges().neighbours(node));
                let nearest: Vec<u32> = present.iter().map(|neighbour| neighbour.node).collect();
                self.first_of(layer, node, &[best, reverse.of(node), good, &nearest])
            };
            let lists: Vec<Vec<u32>> = batch.par_iter().map(merge).collect();
            layer.set_neighbours(batch, &lists)?;
        }
        Ok(())
    }

    /// The first distinct nodes of `sources`, as many as the list of `node` holds.
    pub(super) fn first_of(&self, layer: &dyn Layer, node: u32, sources: &[&[u32]]) -> Vec<u32> {
        let room = self.room(layer, node);
        let mut list = Vec::with_capacity(room);
        for &id in sources.iter().copied().flatten() {
            if id != NO_NODE && list.len() < room && !list.contains(&id) {
                list.push(id);
            }
        }
        list
    }
}

/// `nodes` in depth-first order, in which one search reads much the same memory as the last.
fn nearby_order(layer: &dyn Layer, nodes: &[u32]) -> Vec<u32> {
    let mut due = vec![false; layer.edges().nodes()];
    nodes.iter().for_each(|&node| due[node as usize] = true);
    let (mut order, mut open) = (Vec::with_capacity(nodes.len()), Vec::new());
    for &start in nodes {
        if std::mem::take(&mut due[start as usize]) {
            open.push(start);
        }
        while let Some(node) = open.pop() {
            order.push(node);
            open.extend(
                layer
                    .edges()
                    .neighbours(node)
                    .iter()
                    .filter(|&&next| std::mem::take(&mut due[next as usize])),
            );
        }
    }
    order
}
