//! Making every linked node reachable from the root.

use crate::Result;
use crate::graph::mark_reachable;

use super::{Layer, Linker};

impl Linker {
    /// Gives each linked node that the root cannot reach an edge from a near node that it can.
    pub fn reconnect(&self, layer: &mut dyn Layer) -> Result<()> {
        let Some(root) = layer.root() else { return Ok(()) };
        let mut reached = vec![false; layer.edges().nodes()];
        mark_reachable(layer.edges(), root, &mut reached);
        let (mut found, mut last_attached) = (Vec::new(), root);
        for node in 0..reached.len() as u32 {
            if reached[node as usize] || layer.edges().neighbours(node).is_empty() {
                continue;
            }
            found.clear();
            layer.search(node, self.ef, &mut found);
            let mut hosts: Vec<u32> =
                found.iter().map(|host| host.node).filter(|&host| reached[host as usize]).collect();
            // Few link to a node that had to be attached, so it is likely to have a free slot.
            hosts.push(std::mem::replace(&mut last_attached, node));
            self.attach(layer, node, &hosts)?;
            mark_reachable(layer.edges(), node, &mut reached);
        }
        Ok(())
    }

    /// Adds an edge to `node` from the first of `hosts` with a free slot. If all are full, `node`
    /// is spliced into an edge of the first, so that what was reachable stays so.
    pub(super) fn attach(&self, layer: &mut dyn Layer, node: u32, hosts: &[u32]) -> Result<()> {
        let list = |node| layer.edges().neighbours(node).to_vec();
        let room = |node| self.degree - layer.reserved_slots(node);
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
