//! A search that fetches a neighbour only when its turn comes, and seldom waits for memory.

use peos_simd::{Floats, LANES, Simd, prefetch};

use super::by_node::pipelined_by_node;
use super::horizon::Horizon;
use super::prefetcher::Prefetcher;
use super::{Beam, Probe, Target, Walk, block_bounds, report};
use crate::{EdgeTable, EdgeTest, Neighbour};

/// The entry points that are fetched before anything is known of the query's surroundings.
const FIRST_ENTRIES: usize = 2;

/// Offers the search the most promising of the edges in `entries`, a table of one node whose score
/// is `score`: the best of each lane.
#[inline(always)]
pub fn offer_entries<S: Simd, T: EdgeTest>(
    simd: S,
    entries: &EdgeTable,
    test: &T,
    query: &T::Query,
    score: f32,
    walk: &mut Walk,
) {
    let (record, block_bytes) = (entries.record(0), entries.layout().block_bytes());
    let hop = test.enter(simd, query, record.header, score, f32::INFINITY);
    let (mut best, mut best_block) = (simd.splat(f32::INFINITY), simd.splat(0.0));
    for (block, ids) in record.ids.iter().enumerate() {
        test.expect_nodes(record.ids.get(block + 2).map_or(&[], |ids| ids));
        let codes = &record.blocks[block * block_bytes..][..block_bytes];
        let bounds = block_bounds(simd, (test, query, &hop), ids, codes);
        best_block = bounds.if_less(best, simd.splat(block as f32), best_block);
        best = bounds.if_less(best, bounds, best);
    }
    if record.ids.is_empty() {
        return;
    }
    let blocks = best_block.to_array();
    let ids = std::array::from_fn(|lane| record.ids[blocks[lane] as usize][lane]);
    // The best few are fetched at once, and the others when their turn comes.
    let (mut rest, mut cut) = (best, f32::NEG_INFINITY);
    for _ in 0..=FIRST_ENTRIES {
        cut = rest.smallest();
        rest = simd.splat(cut).if_less(rest, rest, simd.splat(f32::INFINITY));
    }
    walk.waiting.admit(simd, &ids, best, cut, f32::INFINITY);
}

/// Like `best_first`, but expands only the nodes within `beam`.
///
/// A neighbour waits under its lower bound, and is fetched if that is still below the threshold
/// when its turn comes. Three stages overlap: one node's edges are on their way while those of
/// the node before are tested, and while the rows asked for a round earlier are scored.
#[inline(always)]
#[allow(clippy::too_many_arguments)]
pub fn pipelined<S: Simd, T: EdgeTest>(
    simd: S,
    edges: &EdgeTable,
    test: &T,
    query: &T::Query,
    target: &impl Target,
    beam: &Beam,
    walk: &mut Walk,
    probe: &mut impl Probe,
) {
    if test.tests_nodes() {
        return pipelined_by_node(simd, edges, (test, query), target, beam, walk, probe);
    }
    let (block_bytes, edges) = (edges.layout().block_bytes(), edges.view());
    let Walk { queue, visited, waiting, scored, scores, stats, .. } = walk;
    visited.insert_all(waiting.take_due());
    visited.members()[*scored..].iter().for_each(|&node| prefetch(target.bytes(node)));
    let (mut arriving, mut horizon) = (None, Horizon::new(1 + beam.width() / 8));
    loop {
        let (radius, threshold) = beam.limits(queue);
        let next = queue.pop(radius);
        let mut coming = Prefetcher::start(&edges, next);
        let current = std::mem::replace(&mut arriving, next);
        let asked = visited.members().len();
        let idle = next.is_none() && current.is_none() && *scored == asked;
        if idle && horizon.level >= threshold {
            return;
        }
        horizon.advance(simd, queue, waiting, threshold, idle);

        if let Some(Neighbour { node, score }) = current {
            stats.expansions += 1;
            let record = edges.record(node);
            let hop = test.enter(simd, query, record.header, score, threshold);
            for (block, ids) in record.ids.iter().enumerate() {
                let codes = &record.blocks[block * block_bytes..][..block_bytes];
                let bounds = block_bounds(simd, (test, query, &hop), ids, codes);
                report(probe, visited, node, ids, threshold, bounds.less(simd.splat(threshold)));
                coming.more();
                waiting.admit(simd, ids, bounds, horizon.level, threshold);
            }
        }
        visited.insert_all(waiting.take_due());
        coming.finish();
        let rows = visited.members()[*scored..].split_at(asked - *scored);
        score_arrived(
            target,
            rows,
            threshold,
            scores,
            #[inline(always)]
            |Neighbour { node, score }| {
                queue.insert(simd, node, score);
                edges.prefetch_place(node);
            },
        );
        *scored = asked;
    }
}

/// Scores the rows that have `arrived`, hands those below `threshold` to `keep`, and asks for
/// those that are `wanted` next.
#[inline(always)]
pub(super) fn score_arrived(
    target: &impl Target,
    (arrived, wanted): (&[u32], &[u32]),
    threshold: f32,
    scores: &mut Vec<f32>,
    mut keep: impl FnMut(Neighbour),
) {
    // One row is asked for with each that is scored, so that scoring waits behind no burst.
    let mut wanted = wanted.iter();
    // Scoring first and inserting afterwards keeps mispredicted branches out of the arithmetic.
    for part in arrived.chunks(LANES) {
        let (mut near, mut count) = ([Neighbour::default(); LANES], 0);
        for &node in part {
            let score = target.score(node);
            scores.push(score);
            if let Some(&node) = wanted.next() {
                prefetch(target.bytes(node));
            }
            near[count % LANES] = Neighbour { node, score };
            count += usize::from(score < threshold);
        }
        for &row in &near[..count] {
            keep(row);
        }
    }
    wanted.for_each(|&node| prefetch(target.bytes(node)));
}
