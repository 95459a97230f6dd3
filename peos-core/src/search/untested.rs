//! The neighbours that a search meets for the first time.

use peos_simd::LANES;

use crate::NO_NODE;

/// Slots for each node that a search expects to expand, and the most that stay in a near cache.
const SLOTS_PER_EXPANSION: usize = 64;
const MOST_SLOTS: usize = 1 << 14;

/// Sifts neighbour lists. It may forget a node, which costs only a second test, so its size
/// need not grow with the graph.
#[derive(Debug, Default)]
pub(super) struct Untested {
    /// The node last met of those that share their low bits.
    slots: Vec<u32>,
    /// What the last list had new, padded to whole blocks.
    nodes: Vec<u32>,
    len: usize,
}

impl Untested {
    pub(super) fn reset(&mut self, expansions: usize) {
        let slots = expansions.saturating_mul(SLOTS_PER_EXPANSION).min(MOST_SLOTS);
        self.slots.clear();
        self.slots.resize(slots.next_power_of_two(), NO_NODE);
        self.len = 0;
    }

    /// Keeps those of `ids` that are new, without a branch that depends on which they are.
    #[inline(always)]
    pub(super) fn sift(&mut self, ids: &[u32]) -> &[u32] {
        if self.nodes.len() < ids.len() + LANES {
            self.nodes.resize(ids.len() + LANES, NO_NODE);
        }
        let (slots, nodes, mut len) = (&mut self.slots[..], &mut self.nodes[..], 0);
        let Some(mask) = slots.len().checked_sub(1) else { return &[] };
        for &id in ids {
            nodes[len] = id;
            len += usize::from(std::mem::replace(&mut slots[id as usize & mask], id) != id);
        }
        nodes[len..][..LANES].fill(NO_NODE);
        self.len = len;
        &self.nodes[..len]
    }

    #[inline(always)]
    pub(super) fn blocks(&self) -> &[[u32; LANES]] {
        self.nodes[..self.len.next_multiple_of(LANES)].as_chunks().0
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn every_node_comes_through_when_it_is_first_met_and_not_straight_again() {
        let (mut untested, mut met) = (Untested::default(), HashSet::new());
        untested.reset(2);
        for list in 0..200u32 {
            let ids = Vec::from_iter((0..list % 70).map(|place| (list * 31 + place) % 1000));
            let new = untested.sift(&ids).to_vec();
            assert!(ids.iter().all(|&id| !met.insert(id) || new.contains(&id)));
            let (listed, padding) = untested.blocks().as_flattened().split_at(new.len());
            assert!(listed == new && padding.iter().all(|&id| id == NO_NODE));
            assert!(list * 31 % 1000 > 900 || untested.sift(&ids).is_empty());
        }
        untested.reset(2);
        assert_eq!(untested.sift(&[7, NO_NODE, 7, 9]), [7, 9]);
    }
}
