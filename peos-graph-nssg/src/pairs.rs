//! The local join: a small group of points is measured pair by pair, in cache.

use peos_core::Metric;
use peos_core::Target;
use peos_simd::{Floats, LANES, Simd, prefetch};

use crate::lists::Lists;
use crate::points::Points;

/// A tile measures this many rows against as many, so that each load serves four pairs.
const SIDE: usize = 4;

/// The scores within a group.
#[derive(Default)]
pub(crate) struct Pairs {
    scores: Vec<f32>,
    stride: usize,
}

impl Pairs {
    /// Offers each of the first `fresh` of `group` to all others, and the others to it.
    #[inline(always)]
    pub(crate) fn join<S: Simd>(
        &mut self,
        simd: S,
        points: &Points<'_>,
        group: &[u32],
        fresh: usize,
        lists: &Lists<'_>,
    ) {
        self.stride = group.len().next_multiple_of(LANES);
        self.scores.resize(self.scores.len().max(self.stride * self.stride), 0.0);
        if points.space.metric() == Metric::InnerProduct {
            self.measure_singly(simd, points, group, fresh);
        } else {
            self.measure_tiles(simd, points, group, fresh);
        }
        for (i, &point) in group.iter().enumerate() {
            let others = if i < fresh { group.len() } else { fresh };
            let scores = &self.scores[i * self.stride..][..self.stride];
            let mut list = lists.lock(point);
            for (block, scores) in scores.as_chunks().0[..others.div_ceil(LANES)].iter().enumerate()
            {
                let mut near = !simd.splat(list.bound()).less(simd.load(scores));
                while near != 0 {
                    let lane = near.trailing_zeros() as usize;
                    near &= near - 1;
                    let j = block * LANES + lane;
                    if j < others && j != i {
                        list.offer(simd, group[j], scores[lane]);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn measure_singly<S: Simd>(
        &mut self,
        simd: S,
        points: &Points<'_>,
        group: &[u32],
        fresh: usize,
    ) {
        for j in 0..group.len() {
            points.prefetch_ahead(group, j);
            let from = points.measure_from(simd, group[j]);
            for (i, &other) in group[..j.min(fresh)].iter().enumerate() {
                let score = from.score(other);
                self.scores[i * self.stride + j] = score;
                self.scores[j * self.stride + i] = score;
            }
        }
    }

    #[inline(always)]
    fn measure_tiles<S: Simd>(
        &mut self,
        simd: S,
        points: &Points<'_>,
        group: &[u32],
        fresh: usize,
    ) {
        for j in (0..group.len()).step_by(SIDE) {
            for &later in group.iter().skip(j + SIDE).take(SIDE) {
                prefetch(points.values(later));
            }
            let columns = side(points, group, j);
            for i in (0..fresh.min(j + 1)).step_by(SIDE) {
                let tile = tile(simd, side(points, group, i), columns);
                for a in 0..SIDE {
                    let row: [f32; SIDE] = std::array::from_fn(|b| tile[a * SIDE + b]);
                    let column: [f32; SIDE] = std::array::from_fn(|b| tile[b * SIDE + a]);
                    self.scores[(i + a) * self.stride + j..][..SIDE].copy_from_slice(&row);
                    self.scores[(j + a) * self.stride + i..][..SIDE].copy_from_slice(&column);
                }
            }
        }
    }
}

/// Four rows of `group` from `start` on. The last row stands in for those past the end.
#[inline(always)]
fn side<'a>(points: &'a Points<'_>, group: &[u32], start: usize) -> [&'a [f32]; SIDE] {
    let mut rows: [&[f32]; SIDE] = [&[]; SIDE];
    for (i, row) in rows.iter_mut().enumerate() {
        *row = points.values(group[(start + i).min(group.len() - 1)]);
    }
    rows
}

/// The squared distance of `a[i]` and `b[j]`, at `4 * i + j`. A pair gets the same bits in any
/// place of any tile, so a repeated offer changes nothing.
#[inline(always)]
fn tile<S: Simd>(simd: S, a: [&[f32]; SIDE], b: [&[f32]; SIDE]) -> [f32; LANES] {
    let zero = simd.splat(0.0);
    let (mut sums, mut x, mut y) = ([zero; LANES], [zero; SIDE], [zero; SIDE]);
    let blocks = a[0].len() / LANES;
    let mut whole: [[&[[f32; LANES]]; SIDE]; 2] = [[&[]; SIDE]; 2];
    for i in 0..SIDE {
        (whole[0][i], whole[1][i]) = (&a[i].as_chunks().0[..blocks], &b[i].as_chunks().0[..blocks]);
    }
    #[allow(clippy::needless_range_loop, reason = "the index runs through eight rows at once")]
    for block in 0..blocks {
        for i in 0..SIDE {
            (x[i], y[i]) = (simd.load(&whole[0][i][block]), simd.load(&whole[1][i][block]));
        }
        add_squares(&mut sums, x, y);
    }
    if blocks * LANES < a[0].len() {
        for i in 0..SIDE {
            x[i] = simd.load_partial(&a[i][blocks * LANES..]);
            y[i] = simd.load_partial(&b[i][blocks * LANES..]);
        }
        add_squares(&mut sums, x, y);
    }
    fold::<S, 8>(simd, &mut sums);
    fold::<S, 4>(simd, &mut sums);
    fold::<S, 2>(simd, &mut sums);
    fold::<S, 1>(simd, &mut sums);
    sums[0].to_array()
}

#[inline(always)]
fn add_squares<F: Floats>(sums: &mut [F; LANES], x: [F; SIDE], y: [F; SIDE]) {
    for i in 0..SIDE {
        for j in 0..SIDE {
            let difference = x[i] - y[j];
            sums[i * SIDE + j] = difference.mul_add(difference, sums[i * SIDE + j]);
        }
    }
}

/// Halves the number of vectors: lanes without the bit `STEP` go on summing `sums[i]`, and the
/// others `sums[i + STEP]`.
#[inline(always)]
fn fold<S: Simd, const STEP: usize>(simd: S, sums: &mut [S::Floats; LANES]) {
    let bit = simd.load(&std::array::from_fn(|lane| (lane & STEP) as f32));
    let half = simd.splat(0.5);
    for i in 0..STEP {
        let (low, high) = (sums[i], sums[i + STEP]);
        sums[i] = bit.if_less(half, low, high) + bit.if_less(half, high, low).exchange::<STEP>();
    }
}
