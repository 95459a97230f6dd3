//! Choosing every list again in a graph that is in use, a little at a time.

use peos_core::edges::NO_NODE;
use peos_core::link::{Layer, Linker, MAX_BATCH};
use peos_core::storage::Buffer;
use peos_core::{Result, parallel};

use crate::offers::{Offer, offered_to, offers_from, part_size};
use crate::refine::with_edges_back;

/// Writing a node's list takes about this many times less than searching for it.
const WRITES_PER_SEARCH: usize = 2;
/// The share of a single new row stays on its thread.
const FEWEST_SHARED: usize = 32;

/// Gives nodes the lists that a build would. Unlike a build it writes no list until all
/// nodes have chosen, so the graph is at no time worse than before.
#[derive(Debug)]
pub struct Renewal {
    /// The first choices of each node, padded with [`NO_NODE`].
    choices: Buffer<u32>,
    count: usize,
    /// The nodes that were linked since the start. What was chosen by or for their numbers is void.
    fresh: Vec<bool>,
    /// The nodes before these have searched, and have their new lists.
    searched: usize,
    written: usize,
    /// The sorted offers to the part that is being written.
    offers: Vec<Offer>,
}

impl Renewal {
    /// Notes nodes that are linked between two calls.
    pub fn note_linked(&mut self, nodes: &[u32]) {
        for &node in nodes {
            self.fresh.get_mut(node as usize).into_iter().for_each(|fresh| *fresh = true);
        }
    }

    fn is_fresh(&self, node: u32) -> bool {
        self.fresh.get(node as usize).is_none_or(|&fresh| fresh)
    }

    /// Whether `node` has been in the graph all along.
    fn has_stayed(&self, layer: &dyn Layer, node: u32) -> bool {
        !self.is_fresh(node) && !layer.edges().neighbours(node).is_empty()
    }

    fn choices_of(&self, node: u32) -> &[u32] {
        &self.choices[node as usize * self.count..][..self.count]
    }

    fn gather_offers(&mut self, part: std::ops::Range<u32>) {
        self.offers.clear();
        for (choices, node) in self.choices.chunks(self.count).zip(0..) {
            self.offers.extend(offers_from(node, choices.iter().copied(), &part));
        }
        self.offers.sort_unstable();
    }

    /// Starts on `layer`, whose lists are to have `degree` neighbours.
    pub fn new(layer: &dyn Layer, degree: usize) -> Result<Self> {
        let (all, count) = (layer.edges().nodes(), degree.div_ceil(2));
        let (mut choices, fresh) = (Buffer::zeroed(all * count)?, vec![false; all]);
        choices.fill(NO_NODE);
        Ok(Self { choices, count, fresh, searched: 0, written: 0, offers: Vec::new() })
    }

    /// Goes on with that for about as long as `searches` searches take, and says whether it is done.
    /// Nodes may be linked and unlinked between two calls. Afterwards [`Linker::reconnect`]
    /// is due.
    pub fn go_on(
        &mut self,
        linker: Linker,
        layer: &mut dyn Layer,
        searches: usize,
    ) -> Result<bool> {
        let (all, chooser) = (self.fresh.len(), linker.links(self.count));
        let staying = |job: &Self, layer: &dyn Layer, start: usize, end: usize| {
            Vec::from_iter((start as u32..end as u32).filter(|&node| job.has_stayed(layer, node)))
        };
        let end = all.min(self.searched.saturating_add(searches));
        let writes = (searches - (end - self.searched)).saturating_mul(WRITES_PER_SEARCH);
        for batch in staying(self, layer, self.searched, end).chunks(MAX_BATCH) {
            let lists =
                parallel::map(batch, FEWEST_SHARED, |&node| chooser.choose_for(layer, node));
            for (&node, found) in batch.iter().zip(lists) {
                self.choices[node as usize * self.count..][..found.len()].copy_from_slice(&found);
            }
        }
        self.searched = end;

        let (goal, size) = (all.min(self.written.saturating_add(writes)), part_size(layer, all));
        while self.written < goal {
            let part_end = all.min((self.written + 1).next_multiple_of(size));
            if self.written.is_multiple_of(size) {
                self.gather_offers(self.written as u32..part_end as u32);
            }
            let end = goal.min(part_end).min(self.written + MAX_BATCH);
            let nodes = staying(self, layer, self.written, end);
            let lists =
                parallel::map(&nodes, FEWEST_SHARED, |&node| self.renewed(linker, layer, node));
            layer.set_neighbours(&nodes, &lists)?;
            self.written = end;
        }
        Ok(self.written == all)
    }

    fn renewed(&self, linker: Linker, layer: &dyn Layer, node: u32) -> Vec<u32> {
        let has_stayed = |&id: &u32| self.has_stayed(layer, id);
        // Fresh nodes have made no offers, and keep the edges that lead to them.
        let fresh = layer.edges().neighbours(node).iter().copied().filter(|&id| self.is_fresh(id));
        let back = fresh.chain(offered_to(node, &self.offers).filter(has_stayed));
        let chosen =
            self.choices_of(node).iter().map(|id| if has_stayed(id) { *id } else { NO_NODE });
        with_edges_back(&linker, layer, node, &Vec::from_iter(chosen), back)
    }
}
