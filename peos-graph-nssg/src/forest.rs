//! Random projection trees, whose leaves give NN-descent a good start.

use std::ops::Range;

use peos_core::Target;
use peos_core::{Neighbour, Result};
use peos_simd::dispatch;
use rayon::prelude::*;

use crate::points::Points;
use crate::random::Random;
use crate::stage::Stage;

/// Points that a thread projects at a time.
const RUN: usize = 256;

/// A balanced tree: at each level, every part of an ordering of the points is cut in half.
#[derive(Clone, Copy)]
pub(crate) struct TreeShape {
    points: usize,
    pub(crate) depth: usize,
}

impl TreeShape {
    /// The deepest tree whose leaves hold `leaf` points or more, or else a single leaf.
    pub(crate) fn new(points: usize, leaf: usize) -> Self {
        Self { points, depth: (points / leaf).max(1).ilog2() as usize }
    }

    pub(crate) fn leaves(self) -> usize {
        1 << self.depth
    }

    pub(crate) fn leaf(self, leaf: usize) -> Range<usize> {
        self.part(self.depth, leaf)
    }

    fn part(self, level: usize, part: usize) -> Range<usize> {
        let start = |part: usize| (part as u64 * self.points as u64).div_ceil(1 << level) as usize;
        start(part)..start(part + 1)
    }

    fn part_at(self, level: usize, place: usize) -> usize {
        (((place as u64) << level) / self.points as u64) as usize
    }

    /// Orders the points leaf by leaf, in one pass of `stage` for each level. A part is cut across
    /// the line through two of its points.
    pub(crate) fn grow(
        self,
        points: &Points<'_>,
        random: Random,
        stage: &mut Stage<'_>,
    ) -> Result<Vec<u32>> {
        let mut order: Vec<u32> = (0..self.points as u32).collect();
        let mut projected = vec![Neighbour::default(); self.points];
        for level in 0..self.depth {
            stage.steps(self.points.div_ceil(RUN), |runs| {
                let chosen = projected.par_chunks_mut(RUN).enumerate();
                chosen.skip(runs.start).take(runs.len()).for_each(|(run, out)| {
                    self.project(points, &order, level, random.at(level), run * RUN, out);
                });
                Ok(())
            })?;
            self.halve(level, 0, 0, &mut projected);
            order.par_iter_mut().zip(&projected).for_each(|(point, entry)| *point = entry.node);
        }
        Ok(order)
    }

    /// Projects the points of `order` from `start` on, each on the line of its part.
    fn project(
        self,
        points: &Points<'_>,
        order: &[u32],
        level: usize,
        random: Random,
        start: usize,
        out: &mut [Neighbour],
    ) {
        let end = start + out.len();
        for part in self.part_at(level, start)..=self.part_at(level, end - 1) {
            let (range, random) = (self.part(level, part), random.at(part));
            let members = &order[range.clone()];
            let first = random.below(members.len());
            let second = (first + 1 + random.at(0).below(members.len() - 1)) % members.len();
            dispatch!(points.space.kernels(), |simd| {
                let a = points.measure_from(simd, members[first]);
                let b = points.measure_from(simd, members[second]);
                for place in range.start.max(start)..range.end.min(end) {
                    points.prefetch_ahead(order, place);
                    let (node, margin) =
                        (order[place], a.score(order[place]) - b.score(order[place]));
                    // Ties are cut at random, or every tree would cut them alike.
                    let tie = f32::from_bits(random.at(node as usize).below(1 << 23) as u32);
                    out[place - start] =
                        Neighbour { node, score: if margin == 0.0 { tie } else { margin } };
                }
            });
        }
    }

    /// Cuts at its median each part of level `target` that lies in `part` of `level`.
    fn halve(self, target: usize, level: usize, part: usize, entries: &mut [Neighbour]) {
        let middle = self.part(level + 1, 2 * part).len();
        if level == target {
            entries.select_nth_unstable(middle);
        } else {
            let (low, high) = entries.split_at_mut(middle);
            rayon::join(
                || self.halve(target, level + 1, 2 * part, low),
                || self.halve(target, level + 1, 2 * part + 1, high),
            );
        }
    }
}
