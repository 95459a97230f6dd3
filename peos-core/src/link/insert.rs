//! Linking new nodes, batch by batch.

use crate::{Monitor, Neighbour, Result, parallel};
use rayon::prelude::*;

use super::{Layer, Linker};

/// The nodes of a batch do not see each other, so it is at most this share of those before it.
const BATCH_SHARE: usize = 32;
/// The most nodes whose lists are written at a time. It keeps progress reports frequent.
pub const MAX_BATCH: usize = 1024;

impl Linker {
    /// Links distinct unlinked `nodes` in the given order, which should be random. Progress is
    /// reported under the name `stage`.
    pub fn link(
        &self,
        layer: &mut dyn Layer,
        nodes: &[u32],
        stage: &'static str,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let mut done = 0;
        if layer.root().is_none() && !nodes.is_empty() {
            layer.set_root(Some(nodes[0]));
            done = 1;
        }
        while done < nodes.len() {
            monitor.report(stage, done, nodes.len())?;
            let size = (done / BATCH_SHARE).clamp(1, MAX_BATCH).min(nodes.len() - done);
            let batch = &nodes[done..done + size];
            let lists = self.find_neighbours(layer, batch);
            layer.set_neighbours(batch, &lists)?;
            self.link_back(layer, batch, &lists)?;
            done += size;
        }
        monitor.report(stage, done, nodes.len())
    }

    /// The neighbours that each of `nodes` would have, found in parallel.
    pub fn find_neighbours(&self, layer: &dyn Layer, nodes: &[u32]) -> Vec<Vec<u32>> {
        parallel::map(nodes, 1, |&node| self.choose_for(layer, node))
    }

    /// The neighbours that `node` would have, the best first.
    pub fn choose_for(&self, layer: &dyn Layer, node: u32) -> Vec<u32> {
        let found = &mut Vec::new();
        layer.search(node, self.ef, found);
        // Its present neighbours may lie further out than the search went.
        let mut others = layer.edges().neighbours(node).to_vec();
        others.retain(|&other| !found.iter().fold(false, |is, near| is | (near.node == other)));
        found.extend(layer.measure(node, &others));
        found.sort();
        self.choose_from(layer, node, found)
    }

    /// The same among sorted `candidates`.
    pub fn choose_from(
        &self,
        layer: &dyn Layer,
        node: u32,
        candidates: &mut Vec<Neighbour>,
    ) -> Vec<u32> {
        candidates.retain(|candidate| candidate.node != node);
        self.select(layer, candidates, self.links.min(self.room(layer, node)))
    }

    /// Offers each of `nodes` to the neighbours that it chose.
    pub fn link_back(
        &self,
        layer: &mut dyn Layer,
        nodes: &[u32],
        lists: &[Vec<u32>],
    ) -> Result<()> {
        // The last of a full list are fillers, which make way for later offers.
        let choices = if self.fill { (3 * self.links).div_ceil(4) } else { self.degree };
        let mut offers: Vec<(u32, u32)> = nodes
            .iter()
            .zip(lists)
            .flat_map(|(&node, list)| list.iter().take(choices).map(move |&to| (to, node)))
            .collect();
        offers.par_sort_unstable();
        let by_target = Vec::from_iter(offers.chunk_by(|a, b| a.0 == b.0));
        // The offers of one node are not worth waking another thread for.
        let merged = parallel::map(&by_target, choices, |offers| {
            let (target, present) = (offers[0].0, layer.edges().neighbours(offers[0].0));
            let ids = present.iter().copied().chain(offers.iter().map(|offer| offer.1));
            self.fit(layer, target, ids.collect())
        });
        let targets = Vec::from_iter(by_target.iter().map(|offers| offers[0].0));
        layer.set_neighbours(&targets, &merged)?;

        // A lone newcomer that every neighbour turned down would wait for the next full check.
        if let ([node], [list]) = (nodes, lists)
            && let Some(&nearest) = list.first()
            && !merged.iter().any(|list| list.contains(node))
        {
            self.attach(layer, *node, &[nearest])?;
        }
        Ok(())
    }
}
