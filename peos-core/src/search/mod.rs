//! The search loops, generic over the edges, the routing test and the distance.
//!
//! [`best_first`] is the paper's Algorithm 1. The others are for a router that gives lower bounds,
//! and fetch a neighbour only when its turn comes: [`deferred`] for rows of `f32`, [`pipelined`] for
//! short ones, and [`pipelined_by_node`] for codes that lie with the nodes. Most callers want
//! [`RoutedGraph::search`](crate::RoutedGraph::search) instead.

mod beam;
mod best_first;
mod by_node;
mod deferred;
mod from_centre;
mod horizon;
mod pipelined;
mod prefetcher;
mod queue;
mod row_stream;
mod scratch;
mod untested;
mod visited;
mod waiting;
mod walk;

use crate::Target;

pub use beam::Beam;
pub use best_first::{best_first, search_unrouted};
pub use by_node::{NodeTest, pipelined_by_node};
pub use deferred::deferred;
pub use from_centre::{offer_entries, scan_nodes};
pub use pipelined::pipelined;
pub use scratch::with_scratch;
pub use walk::{Stats, Walk};

/// The routing test of one edge whose far end the search had not yet visited.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Decision {
    /// The node being expanded.
    pub node: u32,
    /// The far end of the edge.
    pub neighbour: u32,
    /// The score below which the neighbour would have entered the full result list.
    pub threshold: f32,
    /// Whether the neighbour passed.
    pub passed: bool,
}

impl Decision {
    /// What a search loop of your own tells its [`Probe`].
    pub fn new(node: u32, neighbour: u32, threshold: f32, passed: bool) -> Self {
        Self { node, neighbour, threshold, passed }
    }
}

/// Watches the routing decisions of a search. `()` watches nothing and costs nothing; any
/// `FnMut(Decision)` is a probe too.
pub trait Probe {
    /// Whether the search should report to this probe.
    #[inline(always)]
    fn is_listening(&self) -> bool {
        true
    }

    /// Notes one decision. There are none while the result list is not yet full.
    fn decided(&mut self, decision: Decision);
}

impl Probe for () {
    #[inline(always)]
    fn is_listening(&self) -> bool {
        false
    }

    fn decided(&mut self, _: Decision) {}
}

impl<F: FnMut(Decision)> Probe for F {
    fn decided(&mut self, decision: Decision) {
        self(decision);
    }
}

/// One compiled loop then serves searches with and without a probe.
impl Probe for Option<&mut (dyn FnMut(Decision) + '_)> {
    #[inline(always)]
    fn is_listening(&self) -> bool {
        self.is_some()
    }

    fn decided(&mut self, decision: Decision) {
        if let Some(probe) = self {
            probe(decision);
        }
    }
}

#[inline(always)]
fn report<P: Probe>(
    probe: &mut P,
    visited: &visited::Visited,
    node: u32,
    ids: &[u32],
    threshold: f32,
    passed: u16,
) {
    if probe.is_listening() && threshold.is_finite() {
        for (lane, &neighbour) in ids.iter().enumerate().filter(|(_, id)| !visited.contains(**id)) {
            probe.decided(Decision { node, neighbour, threshold, passed: passed >> lane & 1 == 1 });
        }
    }
}
