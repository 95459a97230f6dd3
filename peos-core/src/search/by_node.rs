//! The pipelined search for a router that keeps its codes by node.

use peos_simd::{Floats, LANES, Simd, prefetch};

use super::horizon::Horizon;
use super::pipelined::score_arrived;
use super::{Beam, Probe, Target, Walk, report};
use crate::{EdgeTable, Neighbour};

/// Codes on nodes give loose bounds, so rows are fetched for only one place in this many ahead.
const LOOKAHEAD_SHARE: usize = 16;

/// A routing test for one query, whose codes lie with the nodes and not with the edges.
pub trait NodeTest {
    /// Hears of nodes that are about to be tested.
    fn prefetch(&self, nodes: &[u32]);

    /// For each node, the threshold above which it passes. It need not be tight above `threshold`.
    fn lower_bounds<S: Simd>(&self, simd: S, nodes: &[u32; LANES], threshold: f32) -> S::Floats;
}

/// Like [`pipelined`](super::pipelined), with a stage more: a node's list must have come before
/// the codes of its neighbours can be asked for.
///
/// All edges to a node share its test, and the threshold only falls, so one test is enough.
#[inline(always)]
pub fn pipelined_by_node<S: Simd>(
    simd: S,
    edges: &EdgeTable,
    test: &impl NodeTest,
    target: &impl Target,
    beam: &Beam,
    walk: &mut Walk,
    probe: &mut impl Probe,
) {
    let edges = edges.view();
    let Walk { queue, visited, untested, waiting, scored, scores, stats } = walk;
    untested.reset(beam.width());
    visited.insert_all(waiting.take_due());
    visited.members()[*scored..].iter().for_each(|&node| prefetch(target.bytes(node)));
    let (mut arriving, mut horizon) = (None, Horizon::new(1 + beam.width() / LOOKAHEAD_SHARE));
    loop {
        let (radius, threshold) = beam.limits(queue);
        let next = queue.pop(radius);
        for coming in next.into_iter().chain(queue.peek(radius)) {
            prefetch(edges.words(coming.node));
        }
        let current = std::mem::replace(&mut arriving, next);
        let asked = visited.members().len();
        let idle = next.is_none() && current.is_none() && *scored == asked;
        if idle && horizon.level >= threshold {
            return;
        }
        horizon.advance(simd, queue, waiting, threshold, idle);

        if let Some(Neighbour { node, .. }) = current {
            stats.expansions += 1;
            for ids in untested.blocks() {
                let bounds = test.lower_bounds(simd, ids, threshold);
                report(probe, visited, node, ids, threshold, bounds.less(simd.splat(threshold)));
                waiting.admit(simd, ids, bounds, horizon.level, threshold);
            }
        }
        visited.insert_all(waiting.take_due());
        if let Some(next) = next {
            test.prefetch(untested.sift(edges.record(next.node).ids.as_flattened()));
        }
        let rows = visited.members()[*scored..].split_at(asked - *scored);
        score_arrived(
            target,
            rows,
            threshold,
            scores,
            #[inline(always)]
            |Neighbour { node, score }| {
                if queue.insert(simd, node, score) {
                    prefetch(edges.words(node));
                } else {
                    edges.prefetch_place(node);
                }
            },
        );
        *scored = asked;
    }
}
