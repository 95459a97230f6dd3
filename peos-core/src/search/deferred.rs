//! Algorithm 1, with each test put off until the neighbour's turn comes.

use peos_simd::{Floats, Simd};

use super::horizon::Horizon;
use super::prefetcher::Prefetcher;
use super::row_stream::RowStream;
use super::{Probe, Target, Walk, report};
use crate::{EdgeTable, EdgeTest, NO_NODE, Neighbour};

/// A neighbour's turn comes one in this many places of the result list before its bound.
const LOOKAHEAD_SHARE: usize = 16;
/// Rows of this many bytes stay unscored, so that some can arrive while edges are tested.
const RESERVE: usize = 6144;

/// Like `best_first`, for a test that [gives bounds](EdgeTest::gives_bounds).
/// `ef` is the length of the result list.
///
/// A neighbour waits under its lower bound, and is fetched if that is still below the threshold
/// when its turn comes. So it takes the same test against a later and smaller threshold. Unlike
/// `pipelined`, this is made for rows that take longer to fetch than edges do.
#[inline(always)]
#[allow(clippy::too_many_arguments)]
pub fn deferred<S: Simd, T: EdgeTest>(
    simd: S,
    edges: &EdgeTable,
    test: &T,
    query: &T::Query,
    target: &impl Target,
    ef: usize,
    walk: &mut Walk,
    probe: &mut impl Probe,
) {
    let (block_bytes, edges) = (edges.layout().block_bytes(), edges.view());
    let mut rows = RowStream::new(target, walk);
    let reserve = rows.rows_in(RESERVE);
    let (mut arriving, mut horizon) = (None, Horizon::new(1 + ef / LOOKAHEAD_SHARE));
    loop {
        let Walk { queue, visited, waiting, scored, stats, .. } = walk;
        let (threshold, next) = (queue.threshold(), queue.pop(f32::INFINITY));
        let mut coming = Prefetcher::start(&edges, next);
        let current = std::mem::replace(&mut arriving, next);
        let idle = next.is_none() && current.is_none() && *scored == visited.members().len();
        if idle && horizon.level >= threshold {
            return;
        }
        horizon.advance(simd, queue, waiting, threshold, idle);

        if let Some(Neighbour { node, score }) = current {
            stats.expansions += 1;
            rows.step(visited.members());
            let record = edges.record(node);
            if !record.ids.is_empty() {
                let hop = test.enter(simd, query, record.header, score, threshold);
                let blocks = record.ids.iter().enumerate();
                for (block, ids) in blocks.take_while(|(_, ids)| ids[0] != NO_NODE) {
                    coming.more();
                    let codes = &record.blocks[block * block_bytes..][..block_bytes];
                    let bounds = test.lower_bounds(simd, query, &hop, codes);
                    let passed = bounds.less(simd.splat(threshold));
                    report(probe, visited, node, ids, threshold, passed);
                    rows.step(visited.members());
                    waiting.admit(simd, ids, bounds, horizon.level, threshold);
                }
            }
        }
        visited.insert_all(waiting.take_due());
        coming.finish();

        let goes_on = next.is_some() && queue.peek(f32::INFINITY).is_some();
        let count = visited.members().len().saturating_sub(if goes_on { reserve } else { 0 });
        rows.score(
            simd,
            walk,
            count,
            #[inline(always)]
            |node, _| edges.prefetch_place(node),
        );
    }
}
