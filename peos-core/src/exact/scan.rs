//! Scoring every row against many queries, as a matrix product.
//!
//! The product only rules rows out, with room for its rounding. What remains is scored exactly, so
//! the results are those of scoring each row by itself.

use peos_simd::kernels::Cosines;
use peos_simd::{Floats, LANES, Simd, dispatch, dot, inlined};

use super::shortlist::Shortlist;
use crate::{Metric, Neighbour, RowStore, Rows};

/// The queries that a scan should be given at a time, so that each row is fetched once for them.
pub const QUERIES_PER_SCAN: usize = 256;
/// Fewer queries than this do not repay rounding the rows.
const FEWEST_FOR_PRODUCT: usize = 8;
/// The rows that are multiplied at a time: whole tiles, and few enough to stay in cache.
const BLOCK: usize = 48;
/// Blocks are visited this many apart. Near rows lie together, so in their own order a scan would
/// find nearer ones again and again.
const STRIDE: usize = 31;
/// Left to itself, the system would read on into the blocks that are skipped.
const BLOCKS_AHEAD: usize = 32;
/// More than what underflows in a sum of squares.
const TINY: f32 = f32::MIN_POSITIVE;

/// Scores rows for a query, offers those within its limit, and lowers that.
type Settle<'a> = &'a mut dyn FnMut(usize, &mut [Neighbour], &mut f32);

/// Shows `offer` the `k` nearest of `nodes` to each checked query, any that tie with the last, and
/// perhaps more, in no order. None has a score above `limit`.
///
/// `offer` gets the number of the query and a row with its exact score, and returns the score above
/// which it wants no more rows for that query.
pub fn scan(
    store: &dyn RowStore,
    queries: Rows<'_>,
    nodes: &[u32],
    k: usize,
    limit: f32,
    offer: &mut dyn FnMut(usize, Neighbour) -> f32,
) {
    let mut prepared = queries.as_slice().to_vec();
    prepared.chunks_mut(store.dimension()).for_each(|query| store.metric().prepare(query));
    let queries: Vec<&[f32]> = prepared.chunks(store.dimension()).collect();
    let mut limits = vec![limit; queries.len()];
    let mut settle = |query: usize, rows: &mut [Neighbour], limit: &mut f32| {
        store.rescore(queries[query], rows);
        for &row in &*rows {
            if row.score <= *limit {
                *limit = limit.min(offer(query, row));
            }
        }
    };
    if queries.len() >= FEWEST_FOR_PRODUCT {
        return dispatch!(store.kernels(), |simd| {
            by_product(simd, store, &queries, nodes, k.max(1), limits, &mut settle);
        });
    }
    let mut rows = Vec::new();
    for block in nodes.chunks((BLOCK * 1024 / store.dimension()).clamp(BLOCK, 2048)) {
        for (query, limit) in limits.iter_mut().enumerate() {
            rows.clear();
            rows.extend(block.iter().map(|&node| Neighbour { node, score: 0.0 }));
            settle(query, &mut rows, limit);
        }
    }
}

#[inline(always)]
fn by_product<S: Simd>(
    simd: S,
    store: &dyn RowStore,
    queries: &[&[f32]],
    nodes: &[u32],
    k: usize,
    mut limits: Vec<f32>,
    settle: Settle,
) {
    let (dimension, padded) = (store.dimension(), queries.len().next_multiple_of(LANES));
    let (metric, mut mean) = (store.metric(), vec![0.0; dimension]);
    for query in queries {
        mean.iter_mut().zip(*query).for_each(|(mean, x)| *mean += x / queries.len() as f32);
    }
    let rounding = 2.0 * (dimension + LANES) as f32 * f32::EPSILON;
    let norm_of = |vector: &[f32]| inlined!(simd, (dot(simd, vector, vector) + TINY).sqrt());
    let (unit, mean_norm) = (if metric == Metric::L2 { 2.0 } else { 1.0 }, norm_of(&mean));
    // A score is `unit` × (h(x) + h(q) − x·q) once both are shifted by the queries' mean, which
    // keeps the product small and so precise. For distances h is half the squared norm. For
    // products only q is shifted, and h(x) makes up for it. This gives h's bounds and the norm.
    let shift = |vector: &mut [f32], is_row: bool| {
        if metric == Metric::InnerProduct && is_row {
            let (h, norm) = (-inlined!(simd, dot(simd, vector, &mean)), norm_of(vector));
            let doubt = rounding * norm * mean_norm + TINY;
            return [h - doubt, h + doubt, norm];
        }
        // Under cosine a zero vector is further from everything than it seems.
        let further = f32::from(metric == Metric::Cosine && vector.iter().all(|&x| x == 0.0));
        inlined!(simd, vector.iter_mut().zip(&mean).for_each(|(x, mean)| *x -= mean));
        let norm = norm_of(vector);
        let h = if metric == Metric::InnerProduct { 0.0 } else { 0.5 * norm * norm };
        [h * (1.0 - rounding) - 2.0 * TINY, h * (1.0 + rounding) + TINY + further, norm]
    };
    let mut cosines = Cosines::new(dimension, padded, BLOCK);
    let (error, mut vector) = (cosines.error() + rounding, vec![0.0; dimension]);
    let [mut lows, mut highs, mut norms] = [0.0; 3].map(|zero| vec![zero; padded]);
    for (query, values) in queries.iter().enumerate() {
        vector.copy_from_slice(values);
        [lows[query], highs[query], norms[query]] = shift(&mut vector, false);
        cosines.set_query(simd, query, &vector, norms[query]);
    }
    limits.resize(padded, f32::NEG_INFINITY);

    let (mut lists, mut sizes) = (vec![Shortlist::default(); queries.len()], [[0.0; 3]; BLOCK]);
    let blocks = || (0..STRIDE).flat_map(|first| nodes.chunks(BLOCK).skip(first).step_by(STRIDE));
    let mut later = blocks();
    later.by_ref().take(BLOCKS_AHEAD).for_each(|block| store.announce(block));
    for block in blocks() {
        store.announce(later.next().unwrap_or_default());
        for (place, (&node, size)) in block.iter().zip(&mut sizes).enumerate() {
            store.read(node, &mut vector);
            *size = shift(&mut vector, true);
            cosines.set_row(simd, place, &vector, size[2]);
        }
        let per_row = cosines.multiply(simd, block.len());
        for ((&node, cosines), [low, high, norm]) in block.iter().zip(per_row).zip(sizes) {
            for (group, cosines) in cosines.iter().enumerate() {
                let own = simd.load(&lows.as_chunks().0[group]) + simd.splat(low);
                let lengths = simd.load(&norms.as_chunks().0[group]) * simd.splat(norm);
                let bounds = own - lengths * (simd.load(cosines) + simd.splat(error));
                let bounds = bounds * simd.splat(unit);
                let mut open = !simd.load(&limits.as_chunks().0[group]).less(bounds);
                while open != 0 {
                    let lane = open.trailing_zeros() as usize;
                    open &= open - 1;
                    let (query, score) = (group * LANES + lane, bounds.to_array()[lane]);
                    let Some(list) = lists.get_mut(query) else { break };
                    let product = norms[query] * norm * (cosines[lane] - error);
                    let (most, limit) =
                        (unit * (highs[query] + high - product), &mut limits[query]);
                    if list.push(Neighbour { node, score }, most, k, limit) {
                        settle(query, &mut list.take(k, limit), limit);
                    }
                }
            }
        }
    }
    for (query, (list, limit)) in lists.iter_mut().zip(&mut limits).enumerate() {
        settle(query, &mut list.take(k, limit), limit);
    }
}
