//! The set of nodes that a search has scored.

/// One bit per node, so that the set stays in cache; clearing visits only the words in use.
#[derive(Debug, Default)]
pub(super) struct Visited {
    /// The bit after the last node is always set. It stands for every id that is no node: an
    /// unused slot, or damage in a mapped file.
    bits: Vec<u64>,
    nodes: usize,
    /// The members in the order of insertion, in the first `len` places.
    members: Vec<u32>,
    len: usize,
}

impl Visited {
    pub(super) fn reset(&mut self, nodes: usize) {
        if self.len * 8 > self.bits.len() {
            self.bits.fill(0);
        } else {
            self.members[..self.len].iter().for_each(|&node| self.bits[node as usize / 64] = 0);
        }
        if let Some(old_end) = self.bits.get_mut(self.nodes / 64) {
            *old_end = 0;
        }
        if self.bits.len() <= nodes / 64 {
            self.bits.resize(nodes / 64 + 1, 0);
        }
        self.bits[nodes / 64] = 1 << (nodes % 64);
        (self.nodes, self.len) = (nodes, 0);
    }

    #[inline(always)]
    pub(super) fn contains(&self, node: u32) -> bool {
        let at = self.nodes.min(node as usize);
        self.bits[at / 64] >> (at % 64) & 1 == 1
    }

    /// Adds those of `nodes` that are new, without a branch that depends on which they are.
    #[inline(always)]
    pub(super) fn insert_all(&mut self, nodes: &[u32]) {
        if self.members.len() < self.len + nodes.len() {
            self.members.resize(2 * (self.len + nodes.len()), 0);
        }
        let (bits, members, end) = (&mut self.bits[..], &mut self.members[..], self.nodes);
        let mut len = self.len;
        for &node in nodes {
            let at = end.min(node as usize);
            let (word, bit) = (&mut bits[at / 64], 1 << (at % 64));
            members[len] = node;
            len += usize::from(*word & bit == 0);
            *word |= bit;
        }
        self.len = len;
    }

    /// The nodes of the graph.
    pub(super) fn nodes(&self) -> usize {
        self.nodes
    }

    #[inline(always)]
    pub(super) fn members(&self) -> &[u32] {
        &self.members[..self.len]
    }
}
