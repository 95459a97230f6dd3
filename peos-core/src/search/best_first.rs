//! Algorithm 1 of the paper: graph search with routing.

use peos_simd::kernels::compress;
use peos_simd::{LANES, Simd, dispatch, prefetch};

use super::prefetcher::Prefetcher;
use super::row_stream::RowStream;
use super::{Probe, Target, Walk, report, with_scratch};
use crate::{Distances, EdgeTable, EdgeTest, NO_NODE, Neighbour, NoRouter};

/// Expands the nearest unexpanded node of `walk` until there is none, and scores each neighbour
/// that passes `test`.
///
/// All edges of a node are tested against the threshold that held when its expansion began. A
/// neighbour that fails stays unvisited, since another edge may admit it. Once the list is
/// full, the neighbours that pass are scored one expansion later, so that their rows arrive meanwhile.
#[inline(always)]
pub fn best_first<S: Simd, T: EdgeTest>(
    simd: S,
    edges: &EdgeTable,
    test: &T,
    query: &T::Query,
    target: &impl Target,
    walk: &mut Walk,
    probe: &mut impl Probe,
) {
    let (block_bytes, edges) = (edges.layout().block_bytes(), edges.view());
    let mut rows = RowStream::new(target, walk);
    loop {
        let (threshold, earlier) = (walk.queue.threshold(), walk.visited.members().len());
        if let Some(Neighbour { node, score }) = walk.queue.pop(f32::INFINITY) {
            let mut coming = Prefetcher::start(&edges, walk.queue.peek(f32::INFINITY));
            walk.stats.expansions += 1;
            rows.step(walk.visited.members());
            let record = edges.record(node);
            let hop = (threshold.is_finite() && !record.ids.is_empty()).then(
                #[inline(always)]
                || test.enter(simd, query, record.header, score, threshold),
            );
            for (block, ids) in
                record.ids.iter().enumerate().take_while(|(_, ids)| ids[0] != NO_NODE)
            {
                coming.more();
                let codes = &record.blocks[block * block_bytes..][..block_bytes];
                let passed = match &hop {
                    Some(hop) => test.test(simd, query, hop, codes),
                    None => u16::MAX,
                };
                report(probe, &walk.visited, node, ids, threshold, passed);
                rows.step(walk.visited.members());
                let mut kept = [0; LANES];
                let count = compress(simd, passed, ids, &mut kept);
                walk.visited.insert_all(&kept[..count]);
            }
            coming.finish();
        } else if walk.scored == earlier {
            return;
        }
        let count = if threshold.is_finite() { earlier } else { walk.visited.members().len() };
        rows.score(
            simd,
            walk,
            count,
            #[inline(always)]
            |node, is_next| {
                if is_next { prefetch(edges.words(node)) } else { edges.prefetch_place(node) }
            },
        );
    }
}

/// Appends the `ef` nodes nearest to `node` that Algorithm 1 finds from `starts`, with no router.
pub fn search_unrouted(
    rows: &impl Distances,
    edges: &EdgeTable,
    node: u32,
    starts: &[&[u32]],
    ef: usize,
    found: &mut Vec<Neighbour>,
) {
    with_scratch(|walk: &mut Walk| {
        walk.start(edges.nodes(), ef);
        starts.iter().for_each(|nodes| walk.start_at(nodes));
        dispatch!(rows.kernels(), |simd| {
            let target = rows.measure_from(simd, node);
            walk.enter(simd, &target, &[]);
            best_first(simd, edges, &NoRouter, &(), &target, walk, &mut ());
        });
        found.extend(walk.nearest());
    });
}
