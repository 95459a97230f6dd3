//! The approximate kNN graph, by NN-descent (Dong, Charikar and Li, 2011).

use peos_core::storage::Buffer;
use peos_core::{Monitor, Result};
use peos_simd::dispatch;
use rayon::prelude::*;

use crate::exact;
use crate::forest::TreeShape;
use crate::lists::{ListStore, Lists};
use crate::pairs::Pairs;
use crate::points::Points;
use crate::random::Random;
use crate::stage::Stage;

const TREES: usize = 8;
const SMALLEST_LEAF: usize = 64;
const MOST_ROUNDS: usize = 12;
/// The descent ends when a smaller share of all neighbours than this is still to be joined.
const FRESH_SHARE: f64 = 0.1;

/// The `k` nearest points found for each point, nearest first.
pub(crate) struct Knn {
    neighbours: Buffer<u32>,
    k: usize,
}

impl Knn {
    /// Finds the neighbours, after numbering `points` anew so that near ones lie close in memory.
    pub(crate) fn build(
        points: &mut Points<'_>,
        k: usize,
        random: Random,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let k = k.min(points.len().saturating_sub(1));
        let mut neighbours = Buffer::zeroed(points.len() * k)?;
        if exact::is_quicker(points, k) {
            let shape = TreeShape::new(points.len(), SMALLEST_LEAF);
            let mut stage = Stage::new(monitor, "grouping rows", shape.depth, points.len());
            points.reorder(&shape.grow(points, random.at(0), &mut stage)?);
            exact::fill(points, k, &mut neighbours, monitor)?;
        } else if k > 0 {
            let mut store = ListStore::new(points.len(), k)?;
            let nearest = store.empty_lists();
            // Leaves of more than k points fill every list, and a single leaf is exact.
            let shape = TreeShape::new(points.len(), SMALLEST_LEAF.max(k + 1));
            join_leaves(points, shape, &nearest, random.at(0), monitor)?;
            if shape.leaves() > 1 {
                descend(points, k, &nearest, random.at(1), monitor)?;
            }
            neighbours.par_chunks_mut(k).enumerate().for_each(|(point, out)| {
                let list = nearest.lock(point as u32);
                out.iter_mut().zip(list.points()).for_each(|(out, found)| *out = found);
            });
        }
        Ok(Self { neighbours, k })
    }

    #[inline(always)]
    pub(crate) fn of(&self, point: u32) -> &[u32] {
        &self.neighbours[point as usize * self.k..][..self.k]
    }
}

fn join_leaves(
    points: &mut Points<'_>,
    shape: TreeShape,
    nearest: &Lists<'_>,
    random: Random,
    monitor: Monitor<'_>,
) -> Result<()> {
    let trees = if shape.leaves() > 1 { TREES } else { 1 };
    let mut stage = Stage::new(monitor, "grouping rows", trees * (shape.depth + 1), points.len());
    for tree in 0..trees {
        let mut order = shape.grow(points, random.at(tree), &mut stage)?;
        if tree == 0 {
            points.reorder(&order);
            order = (0..points.len() as u32).collect();
        }
        stage.each(shape.leaves(), |pairs: &mut Pairs, leaf| {
            let group = &order[shape.leaf(leaf)];
            dispatch!(points.space.kernels(), |simd| {
                pairs.join(simd, points, group, group.len(), nearest);
            });
        })?;
    }
    Ok(())
}

/// In each round, every point introduces a sample of its neighbours, in both directions, to each
/// other. Two that were both sampled before have probably met, and are left alone.
fn descend(
    points: &Points<'_>,
    k: usize,
    nearest: &Lists<'_>,
    random: Random,
    monitor: Monitor<'_>,
) -> Result<()> {
    let (count, kernels) = (points.len(), points.space.kernels());
    let sample = (k / 2).clamp(24, 64);
    let (mut fresh, mut settled) = (ListStore::new(count, sample)?, ListStore::new(count, sample)?);
    let mut stage = Stage::new(monitor, "finding neighbours", 4 * MOST_ROUNDS, count);
    for round in 0..MOST_ROUNDS {
        let waiting = stage.map(count, |(): &mut (), point| {
            nearest.lock(point as u32).entries().filter(|&(_, is_fresh)| is_fresh).count()
        })?;
        if (waiting.into_iter().sum::<usize>() as f64) < FRESH_SHARE * (count * k) as f64 {
            break;
        }
        let (fresh, settled, random) =
            (fresh.empty_lists(), settled.empty_lists(), random.at(round));
        stage.each(count, |(): &mut (), point| {
            let (point, list) = (point as u32, nearest.lock(point as u32));
            dispatch!(kernels, |simd| for (other, is_fresh) in list.entries() {
                let lot = random.at((point ^ other.node) as usize).below(1 << 24) as f32;
                let samples = if is_fresh { &fresh } else { &settled };
                samples.lock(point).offer(simd, other.node, lot);
                samples.lock(other.node).offer(simd, point, lot);
            });
        })?;
        stage.each(count, |group: &mut Vec<u32>, point| {
            group.clear();
            group.extend(fresh.lock(point as u32).points());
            dispatch!(kernels, |_simd| nearest.lock(point as u32).settle(group));
        })?;
        stage.each(count, |(group, pairs): &mut (Vec<u32>, Pairs), point| {
            group.clear();
            group.extend(fresh.lock(point as u32).points());
            let newcomers = group.len();
            if newcomers > 0 {
                for other in settled.lock(point as u32).points() {
                    if !group[..newcomers].contains(&other) {
                        group.push(other);
                    }
                }
                dispatch!(kernels, |simd| pairs.join(simd, points, group, newcomers, nearest));
            }
        })?;
    }
    stage.finish()
}
