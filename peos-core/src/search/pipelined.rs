//! A search that fetches a neighbour only when its turn comes, and seldom waits for memory.

use peos_simd::{Floats, LANES, Simd, prefetch};

use super::horizon::Horizon;
use super::prefetcher::Prefetcher;
use super::{Beam, Probe, Target, Walk, report};
use crate::{EdgeTable, EdgeTest, Neighbour};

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
                let bounds = test.lower_bounds(simd, query, &hop, codes);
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
            let score =
                target.score_fetching(node, wanted.next().map_or(&[], |&it| target.bytes(it)));
            scores.push(score);
            near[count % LANES] = Neighbour { node, score };
            count += usize::from(score < threshold);
        }
        for &row in &near[..count] {
            keep(row);
        }
    }
    wanted.for_each(|&node| prefetch(target.bytes(node)));
}
