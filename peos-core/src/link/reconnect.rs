//! Making every linked node reachable from the root.

use crate::Result;
use crate::graph::spread;

use super::{Layer, Linker};

/// Attaching a node takes about as long as reading this many lists.
const LISTS_PER_ATTACHMENT: usize = 256;

/// How far [`Linker::reconnect_some`] has come. Nodes may be linked between two calls, but none
/// unlinked; a path that is cut meanwhile waits for the next such pass.
#[derive(Debug, Default)]
pub struct Reconnection {
    reached: Vec<bool>,
    /// Reached nodes whose lists are still to be read.
    open: Vec<u32>,
    /// Every linked node before this one has been reached.
    next: u32,
    last_attached: Option<u32>,
}

impl Linker {
    /// Gives each linked node that the root cannot reach an edge from a near node that it can.
    pub fn reconnect(&self, layer: &mut dyn Layer) -> Result<()> {
        self.reconnect_some(layer, &mut Reconnection::default(), usize::MAX).map(drop)
    }

    /// Goes on with that for about as long as it takes to read `effort` lists, and says whether it
    /// is done.
    pub fn reconnect_some(
        &self,
        layer: &mut dyn Layer,
        job: &mut Reconnection,
        mut effort: usize,
    ) -> Result<bool> {
        let Some(root) = layer.root() else { return Ok(true) };
        let Reconnection { reached, open, next, last_attached } = job;
        reached.resize(layer.edges().nodes(), false);
        if !std::mem::replace(&mut reached[root as usize], true) {
            open.push(root);
        }
        let mut found = Vec::new();
        loop {
            effort = effort.saturating_sub(spread(layer.edges(), open, reached, effort));
            if effort == 0 {
                return Ok(false);
            }
            let is_lost =
                |&node: &u32| !reached[node as usize] && !layer.edges().neighbours(node).is_empty();
            let Some(node) = (*next..reached.len() as u32).find(is_lost) else { return Ok(true) };
            found.clear();
            layer.search(node, self.ef, &mut found);
            let mut hosts: Vec<u32> =
                found.iter().map(|host| host.node).filter(|&host| reached[host as usize]).collect();
            // Few link to a node that had to be attached, so it is likely to have a free slot.
            hosts.push(last_attached.replace(node).unwrap_or(root));
            // A list may have gained the node since it was read.
            if !hosts.iter().any(|&host| layer.edges().neighbours(host).contains(&node)) {
                self.attach(layer, node, &hosts)?;
            }
            (reached[node as usize], *next) = (true, node + 1);
            open.push(node);
            effort = effort.saturating_sub(LISTS_PER_ATTACHMENT);
        }
    }

    /// Adds an edge to `node` from the first of `hosts` with a free slot. If all are full, `node`
    /// is spliced into an edge of the first, so that what was reachable stays so.
    pub(super) fn attach(&self, layer: &mut dyn Layer, node: u32, hosts: &[u32]) -> Result<()> {
        let list = |node| layer.edges().neighbours(node).to_vec();
        let room = |node| self.room(layer, node) - layer.reserved_slots(node);
        if let Some(&host) = hosts.iter().find(|&&host| list(host).len() < room(host)) {
            return layer.set_neighbours(&[host], &[[list(host), vec![node]].concat()]);
        }
        let (mut of_host, mut own) = (list(hosts[0]), list(node));
        let bypassed = layer.measure(node, &of_host)[0].node;
        of_host.retain(|&id| id != bypassed);
        of_host.push(node);
        if !own.contains(&bypassed) {
            let nearest = layer.measure(node, &own);
            own = nearest.iter().take(room(node) - 1).map(|kept| kept.node).collect();
            own.push(bypassed);
        }
        layer.set_neighbours(&[hosts[0], node], &[of_host, own])
    }
}
