//! Testing a list of nodes one after another, once the walk has ended.

use peos_simd::{Floats, Simd, prefetch};

use super::{Target, Walk, block_bounds};
use crate::{EdgeTable, EdgeTest, NO_NODE};

/// The nodes that the first round fetches, at least. Each later round takes twice as many.
const FIRST_ROUND: usize = 16;

/// Scores those ends of the edges in `table` that may be among the first `results` of `walk`.
/// The table has one node, whose score is `score`. Says whether the walk can go on from one of
/// them, along `edges`.
///
/// The lowest bounds go first, so that the threshold has fallen when the others are tested.
#[inline(always)]
pub fn scan_edges<S: Simd, T: EdgeTest>(
    simd: S,
    [table, edges]: [&EdgeTable; 2],
    (test, query, score): (&T, &T::Query, f32),
    target: &impl Target,
    results: usize,
    walk: &mut Walk,
) -> bool {
    let (record, block_bytes) = (table.record(0), table.layout().block_bytes());
    let Walk { queue, visited, waiting, scored, scores, .. } = walk;
    let mut threshold = queue.at(results - 1).score;
    let hop = test.enter(simd, query, record.header, score, threshold);
    waiting.clear();
    for (block, ids) in record.ids.iter().enumerate() {
        let codes = &record.blocks[block * block_bytes..][..block_bytes];
        let bounds = block_bounds(simd, (test, query, &hop), ids, codes);
        if bounds.less(simd.splat(threshold)) != 0 {
            waiting.admit(simd, ids, bounds, f32::MIN, threshold);
        }
    }
    let (mut round, mut goes_on) = (FIRST_ROUND.max(results), false);
    loop {
        let level = waiting.level_of(round).min(threshold);
        waiting.release(simd, level, threshold);
        visited.insert_all(waiting.take_due());
        let fresh = &visited.members()[*scored..];
        fresh.iter().take(4).for_each(|&node| prefetch(target.bytes(node)));
        for (place, &node) in fresh.iter().enumerate() {
            if let Some(&later) = fresh.get(place + 4) {
                prefetch(target.bytes(later));
            }
            let score = target.score(node);
            if score < threshold {
                let has_edges = edges.record(node).ids.first().is_some_and(|ids| ids[0] != NO_NODE);
                queue.insert_as(simd, node, score, !has_edges);
                goes_on |= has_edges;
                threshold = queue.at(results - 1).score;
            }
        }
        *scored += fresh.len();
        scores.resize(*scored, f32::NAN);
        if level >= threshold {
            waiting.clear();
            return goes_on;
        }
        round *= 2;
    }
}
