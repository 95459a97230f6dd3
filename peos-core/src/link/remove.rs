//! Taking nodes out of a layer.

use std::collections::HashSet;

use crate::Result;
use crate::parts::IndexLayer;
use rayon::prelude::*;

use super::insert::MAX_BATCH;
use super::{Layer, Linker};

impl Linker {
    /// Removes every edge from or to `nodes`. A node that loses neighbours takes new ones from
    /// among theirs, and every node that remains can be reached afterwards.
    pub fn unlink(&self, layer: &mut dyn Layer, nodes: &[u32]) -> Result<()> {
        let mut gone = vec![false; layer.edges().nodes()];
        nodes.iter().for_each(|&node| gone[node as usize] = true);
        let stays = |&node: &u32| !gone[node as usize];
        let all = 0..gone.len() as u32;
        let affected: Vec<u32> = all
            .clone()
            .into_par_iter()
            .filter(|node| stays(node) && !layer.edges().neighbours(*node).iter().all(stays))
            .collect();
        if !layer.root().is_some_and(|root| stays(&root)) {
            let linked = |node: &u32| stays(node) && !layer.edges().neighbours(*node).is_empty();
            layer.set_root(all.clone().find(linked));
        }

        let mut stranded = Vec::new();
        for batch in affected.chunks(MAX_BATCH) {
            let lists: Vec<Vec<u32>> =
                batch.par_iter().map(|&node| self.mend(layer, node, &gone)).collect();
            stranded.extend(
                batch
                    .iter()
                    .zip(&lists)
                    .filter(|(_, list)| list.len() <= self.links / 8)
                    .map(|(&node, _)| node),
            );
            layer.set_neighbours(batch, &lists)?;
        }
        let removed: Vec<u32> = all.filter(|node| !stays(node)).collect();
        layer.set_neighbours(&removed, &vec![Vec::new(); removed.len()])?;

        // Where most of a neighbourhood went, only a search finds the nodes that are nearest now.
        self.reconnect(layer)?;
        for batch in stranded.chunks((stranded.len() / 32).clamp(1, MAX_BATCH)) {
            let found = self.find_neighbours(layer, batch);
            let merge = |(&node, found): (&u32, &Vec<u32>)| {
                self.fit(layer, node, [layer.edges().neighbours(node), found].concat())
            };
            let lists: Vec<Vec<u32>> = batch.iter().zip(&found).map(merge).collect();
            layer.set_neighbours(batch, &lists)?;
            self.link_back(layer, batch, &found)?;
        }
        if stranded.is_empty() { Ok(()) } else { self.reconnect(layer) }
    }

    /// Like [`unlink`](Self::unlink), and drops `nodes` from an index's entry points and scanned nodes.
    pub fn unlink_from_index(&self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        // The searches that mend the graph must not start from a node on its way out.
        let gone = HashSet::<&u32>::from_iter(nodes);
        let staying =
            |list: &[u32]| Vec::from_iter(list.iter().copied().filter(|node| !gone.contains(node)));
        layer.set_entry_points(&staying(layer.entry_points()))?;
        layer.set_scanned(&staying(layer.scanned()))?;
        self.unlink(layer, nodes)
    }

    /// The neighbours that `node` keeps, and as many as it lost from among those of the lost.
    fn mend(&self, layer: &dyn Layer, node: u32, gone: &[bool]) -> Vec<u32> {
        let before = layer.edges().neighbours(node);
        let (lost, mut kept): (Vec<u32>, Vec<u32>) =
            before.iter().partition(|&&id| gone[id as usize]);
        let mut pool: Vec<u32> = lost
            .iter()
            .flat_map(|&id| layer.edges().neighbours(id))
            .chain(&kept)
            .copied()
            .collect();
        pool.retain(|&id| id != node && !gone[id as usize]);
        pool.sort_unstable();
        pool.dedup();
        let chosen = self.fill(true).select(layer, &layer.measure(node, &pool), before.len());
        let added: Vec<u32> =
            chosen.into_iter().filter(|id| !kept.contains(id)).take(lost.len()).collect();
        kept.extend(added);
        kept
    }
}
