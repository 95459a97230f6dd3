//! Testing nodes that no edge of the graph has led to: entry points before a walk, and others after.

use peos_simd::{Floats, LANES, Simd, prefetch};

use super::{Target, Walk};
use crate::{EdgeTable, NO_NODE};

/// The entry points that are fetched before anything is known of the query's surroundings.
const FIRST_ENTRIES: usize = 2;
/// The nodes that a scan's first round fetches, at least. Each later round takes twice as many.
const FIRST_ROUND: usize = 16;
const ROWS_AHEAD: usize = 4;

/// Offers a search the most promising of `entries`: the best of each lane. `bounds` gives the lower
/// bounds of a block of them, by its number.
#[inline(always)]
pub fn offer_entries<S: Simd>(
    simd: S,
    entries: &[[u32; LANES]],
    bounds: impl Fn(usize) -> S::Floats,
    walk: &mut Walk,
) {
    if entries.is_empty() {
        return;
    }
    let (mut best, mut best_block) = (simd.splat(f32::INFINITY), simd.splat(0.0));
    for block in 0..entries.len() {
        let bounds = bounds(block);
        best_block = bounds.if_less(best, simd.splat(block as f32), best_block);
        best = bounds.if_less(best, bounds, best);
    }
    let blocks = best_block.to_array();
    let ids = std::array::from_fn(|lane| entries[blocks[lane] as usize][lane]);
    // The best few are fetched at once, and the others when their turn comes.
    let (mut rest, mut cut) = (best, f32::NEG_INFINITY);
    for _ in 0..=FIRST_ENTRIES {
        cut = rest.smallest();
        rest = simd.splat(cut).if_less(rest, rest, simd.splat(f32::INFINITY));
    }
    walk.waiting.admit(simd, &ids, best, cut, f32::INFINITY);
}

/// Scores those of `nodes` that may be among the first `results` of `walk`, by their `bounds` as
/// above. Says whether the walk can go on from one of them, along `edges`.
///
/// The lowest bounds go first, so that the threshold has fallen when the others are tested.
#[inline(always)]
pub fn scan_nodes<S: Simd>(
    simd: S,
    nodes: &[[u32; LANES]],
    bounds: impl Fn(usize) -> S::Floats,
    edges: &EdgeTable,
    target: &impl Target,
    results: usize,
    walk: &mut Walk,
) -> bool {
    let mut threshold = walk.score_at(results - 1);
    let Walk { queue, visited, waiting, scored, scores, .. } = walk;
    waiting.clear();
    for (block, ids) in nodes.iter().enumerate() {
        let bounds = bounds(block);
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
        fresh.iter().take(ROWS_AHEAD).for_each(|&node| prefetch(target.bytes(node)));
        for (place, &node) in fresh.iter().enumerate() {
            let ahead = fresh.get(place + ROWS_AHEAD).map_or(&[][..], |&later| target.bytes(later));
            let score = target.score_fetching(node, ahead);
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
