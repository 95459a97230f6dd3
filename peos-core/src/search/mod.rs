//! The search loops, generic over the edges, the routing test and the distance.
//!
//! `best_first` is the paper's Algorithm 1. The others are for a router that gives lower bounds,
//! and fetch a neighbour only when its turn comes: `deferred` for rows of `f32`, and `pipelined`
//! for short ones. Most callers want [`RoutedGraph::search`](crate::RoutedGraph::search) instead.

mod beam;
mod best_first;
mod by_node;
mod deferred;
mod horizon;
mod pipelined;
mod prefetcher;
mod queue;
mod row_stream;
mod scan;
mod scratch;
mod untested;
mod visited;
mod waiting;
mod walk;

use peos_simd::{LANES, Simd};

use crate::EdgeTest;

pub use beam::Beam;
pub use best_first::best_first;
pub use deferred::deferred;
pub use pipelined::{offer_entries, pipelined};
pub use scan::scan_edges;
pub use scratch::with_scratch;
pub use walk::{Stats, Walk};

/// Scores stored rows against one query.
pub trait Target {
    /// The memory that [`score`](Self::score) reads for `node`, for the search to prefetch.
    fn bytes(&self, node: u32) -> &[u8];

    /// How far `node` is from the query; lower is nearer.
    fn score(&self, node: u32) -> f32;

    /// The same score, while asking for the [`bytes`](Self::bytes) of another node.
    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        peos_simd::prefetch(ahead);
        self.score(node)
    }
}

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

/// The lower bounds of a block, wherever the router keeps its codes.
#[inline(always)]
fn block_bounds<S: Simd, T: EdgeTest>(
    simd: S,
    (test, query, hop): (&T, &T::Query, &T::Hop),
    ids: &[u32; LANES],
    codes: &[u8],
) -> S::Floats {
    match test.node_bounds(simd, query, hop, ids) {
        Some(bounds) => bounds,
        None => test.lower_bounds(simd, query, hop, codes),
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
