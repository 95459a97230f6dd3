//! Which rows a search may return.

use std::collections::HashMap;
use std::sync::{Mutex, OnceLock, PoisonError};

use crate::IdSet;
use crate::catalogue::Catalogue;

/// Sampling stops at this many admitted nodes, when their share is known within about a seventh.
const ENOUGH_ADMITTED: usize = 48;
const MAX_SAMPLES: usize = 2048;

/// The costs of testing an id in a set's bits or by a predicate, in its sorted list, and by a slow
/// predicate; and of finding the node of an id. The unit is that of `Costs`.
const QUICK_TEST: f64 = 4.0;
const SEARCH: f64 = 50.0;
const SLOW_TEST: f64 = 1000.0;
const LOOK_UP: f64 = 20.0;
/// Listing the admitted nodes is not worth avoiding while a query's part in it costs less than this.
const NEGLIGIBLE: f64 = 2000.0;
/// The share that a slow predicate is taken to admit, until the walk shows better.
const ASSUMED_SHARE: f64 = 0.25;

/// An id must pass all parts.
#[derive(Clone, Copy, Default)]
pub(super) struct Filter<'a> {
    pub(super) predicate: Option<&'a (dyn Fn(u64) -> bool + Sync + 'a)>,
    /// Whether calls of the predicate are to be saved.
    pub(super) is_slow: bool,
    pub(super) set: Option<&'a IdSet>,
    /// Another set, which is no smaller.
    pub(super) second_set: Option<&'a IdSet>,
    pub(super) excluded: Option<&'a IdSet>,
    /// The ids whose rows another writer has erased.
    pub(super) erased: Option<&'a IdSet>,
}

impl<'a> Filter<'a> {
    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.predicate.is_none()
            && self.set.is_none()
            && self.excluded.is_none()
            && self.erased.is_none()
    }

    /// Admits only members of `set` too.
    pub(super) fn restrict(&mut self, set: &'a IdSet) {
        match self.set {
            Some(smaller) if smaller.len() <= set.len() => self.second_set = Some(set),
            _ => self.second_set = self.set.replace(set),
        }
    }

    #[inline(always)]
    fn passes_sets(&self, id: u64) -> bool {
        self.set.is_none_or(|set| set.contains(id))
            && self.second_set.is_none_or(|set| set.contains(id))
            && self.excluded.is_none_or(|set| !set.contains(id))
            && self.erased.is_none_or(|set| !set.contains(id))
    }
}

/// A filter at work on an index, for the queries of one call.
pub(super) struct Admission<'a> {
    filter: Filter<'a>,
    catalogue: &'a Catalogue,
    /// What a slow predicate has said to walks.
    answers: Option<Mutex<HashMap<u64, bool>>>,
    nodes: OnceLock<Vec<u32>>,
}

impl<'a> Admission<'a> {
    #[inline]
    pub(super) fn new(filter: Filter<'a>, catalogue: &'a Catalogue) -> Self {
        let answers = filter.is_slow.then(Mutex::default);
        Self { filter, catalogue, answers, nodes: OnceLock::new() }
    }

    #[inline]
    pub(super) fn admits(&self, id: u64) -> bool {
        self.test(id, true)
    }

    #[inline]
    pub(super) fn admits_node(&self, node: u32) -> bool {
        match self.nodes.get().filter(|_| self.filter.is_slow) {
            Some(nodes) => nodes.binary_search(&node).is_ok(),
            None => (node as usize) < self.catalogue.nodes() && self.test_node(node, true),
        }
    }

    /// An estimate of how many nodes are admitted, at a cost that suits `queries` searches for `k`.
    #[inline]
    pub(super) fn estimate(&self, queries: usize, k: usize) -> f64 {
        let (nodes, occupied) = (self.catalogue.nodes(), self.catalogue.occupied());
        if self.filter.is_open() {
            return occupied as f64;
        }
        let most = self.filter.set.map_or(occupied, |set| set.len().min(occupied)) as f64;
        if self.listing_cost() / queries as f64 <= NEGLIGIBLE + k as f64 * self.test_cost() {
            return self.nodes().len() as f64;
        } else if self.filter.is_slow {
            return ASSUMED_SHARE * most;
        } else if most * (MAX_SAMPLES as f64) < (ENOUGH_ADMITTED * nodes) as f64 {
            // A sample would meet too few of so small a set to say more than its size does.
            return most;
        }
        let (mut samples, mut admitted) = (0, 0);
        while samples < MAX_SAMPLES.min(nodes) && admitted < ENOUGH_ADMITTED {
            samples += 1;
            admitted += usize::from(self.test_node(spread(samples as u64, nodes), true));
        }
        most.min(nodes as f64 * (admitted as f64).max(0.5) / samples.max(1) as f64)
    }

    /// The cost of testing a node.
    pub(super) fn test_cost(&self) -> f64 {
        let by_set = |set: &IdSet| if set.is_dense() { QUICK_TEST } else { SEARCH };
        let Filter { set, second_set, excluded, .. } = self.filter;
        [set, second_set, excluded].into_iter().flatten().map(by_set).sum::<f64>()
            + self.predicate_cost()
    }

    /// The cost of the first call of [`nodes`](Self::nodes).
    fn listing_cost(&self) -> f64 {
        match self.listed_set() {
            Some(set) => set.len() as f64 * (LOOK_UP + self.predicate_cost()),
            None => self.catalogue.nodes() as f64 * (0.5 + self.test_cost()),
        }
    }

    /// The part of that which falls to one of so many `queries`. One unlucky query must not have a slow
    /// filter called on every id, so there the first pays for all.
    pub(super) fn listing_share(&self, queries: usize) -> f64 {
        match self.filter.is_slow {
            true if self.nodes.get().is_some() => 0.0,
            true => self.listing_cost(),
            false => self.listing_cost() / queries as f64,
        }
    }

    /// The admitted nodes, ascending.
    pub(super) fn nodes(&self) -> &[u32] {
        self.nodes.get_or_init(|| {
            let Some(set) = self.listed_set() else {
                // Without a branch on each answer, which is often a toss of a coin.
                let (mut nodes, mut part) = (Vec::new(), [0; 256]);
                for first in (0..self.catalogue.nodes()).step_by(part.len()) {
                    let mut len = 0;
                    for node in first as u32..self.catalogue.nodes().min(first + part.len()) as u32
                    {
                        part[len] = node;
                        len += usize::from(self.test_node(node, false));
                    }
                    nodes.extend_from_slice(&part[..len]);
                }
                return nodes;
            };
            let members = set.iter().filter(|&id| self.filter.passes_sets(id));
            let held = members.filter_map(|id| Some((id, self.catalogue.node_of(id)?)));
            let admitted = held.filter(|&(id, _)| self.ask(id, false));
            let mut nodes: Vec<u32> = admitted.map(|(_, node)| node).collect();
            nodes.sort_unstable();
            nodes.dedup();
            nodes
        })
    }

    fn predicate_cost(&self) -> f64 {
        let cost = if self.filter.is_slow { SLOW_TEST } else { QUICK_TEST };
        self.filter.predicate.map_or(0.0, |_| cost)
    }

    /// The set, if looking up its members is quicker than testing every node.
    fn listed_set(&self) -> Option<&IdSet> {
        let all = self.catalogue.nodes() as f64 * self.test_cost();
        self.filter.set.filter(|set| set.len() as f64 * LOOK_UP < all)
    }

    #[inline(always)]
    fn test_node(&self, node: u32, remember: bool) -> bool {
        let catalogue = self.catalogue;
        if catalogue.is_vacant(node) {
            false
        } else if self.filter.is_open() {
            true
        } else if catalogue.is_shared(node) {
            self.test_copies(node, remember)
        } else {
            self.test(catalogue.first_id(node), remember)
        }
    }

    #[inline(never)]
    fn test_copies(&self, node: u32, remember: bool) -> bool {
        self.catalogue.ids_of(node).any(|id| self.test(id, remember))
    }

    #[inline(always)]
    fn test(&self, id: u64, remember: bool) -> bool {
        let is_member = self.filter.passes_sets(id);
        if self.filter.predicate.is_none() {
            is_member
        } else {
            is_member && self.ask(id, remember)
        }
    }

    #[inline(always)]
    fn ask(&self, id: u64, remember: bool) -> bool {
        match (self.filter.predicate, &self.answers) {
            (None, _) => true,
            (Some(predicate), None) => predicate(id),
            (Some(predicate), Some(answers)) => ask_once(predicate, answers, id, remember),
        }
    }
}

/// The lock is not held while `predicate` runs, since that may search.
#[inline(never)]
fn ask_once(
    predicate: &dyn Fn(u64) -> bool,
    answers: &Mutex<HashMap<u64, bool>>,
    id: u64,
    remember: bool,
) -> bool {
    let answers = || answers.lock().unwrap_or_else(PoisonError::into_inner);
    let known = answers().get(&id).copied();
    known.unwrap_or_else(|| {
        let answer = predicate(id);
        if remember {
            answers().insert(id, answer);
        }
        answer
    })
}

/// Steps of the golden ratio cover the nodes evenly, and fall in with no period of the ids.
fn spread(step: u64, nodes: usize) -> u32 {
    let fraction = step.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32;
    ((fraction * nodes as u64) >> 32) as u32
}
