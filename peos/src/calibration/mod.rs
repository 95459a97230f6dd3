//! What the index knows about the recall of its searches.
//!
//! A query needs a walk whose width is its hardness times a factor. The factor for a recall is the
//! least with which every kind of probe reached it. Between two measured k the width is interpolated.
//! A query that needs more than the widest measured walk scans. Changes pay for new probes, and old
//! ones fade, at once if the rows as a whole have moved.
//!
//! The margin of one bad probe comes from conformal risk control (Angelopoulos et al., ICLR 2024), which
//! ConANN (Horchidan et al., PVLDB 2025) applies to inverted files; ours is lighter and lacks its
//! guarantee. DARTH (Chatzakis et al., SIGMOD 2026) stops each query by a learnt predictor instead.

mod curve;
mod hardness;
mod tuning;

use bytemuck::Zeroable;
use peos_core::storage::{Persist, Reader};
use peos_core::{Result, persist};

pub(crate) use curve::Curve;
use curve::{STEPS, effort_at};
pub(crate) use hardness::{Cloud, FIRST_ROWS, FIRST_WIDTH, OUTSIDE};
pub use tuning::Tuning;

/// The numbers of neighbours that are measured.
pub(crate) const KS: [usize; 6] = [1, 10, 100, 300, 1000, 4000];
/// What a probe that goes badly misses of them.
const UNSEEN: [f32; KS.len()] = [1.0, 0.4, 0.2, 0.2, 0.15, 0.15];
/// How much of its hardness counts. The first walk says less about far neighbours, and about one alone.
const WEIGHTS: [f32; KS.len()] = [0.5, 1.0, 0.65, 0.5, 0.35, 0.35];
/// The standard errors by which a kind must reach a recall. Noise is a margin in itself.
const ERRORS: f32 = 1.5;
const ERRORS_OF_NOISE: f32 = 0.5;
/// Fewer probes of a kind than this say nothing.
pub(crate) const FEWEST_PROBES: f32 = 12.0;
/// A walk leaves a cluster only once it is wider than the cluster is large, so the width may rise
/// in a step between two measured k. It is taken to if it rises with this power of k. A step that
/// goes unseen lies below so many times k.
const STEEP: f32 = 1.1;
const STEP_WIDTH: f32 = 1.5;

/// What stands for the queries to come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// A stored row, hidden from its own search.
    Row,
    /// The mean of two rows, or of four.
    Pair,
    Four,
    /// A random direction from the centre, about as far as the rows lie.
    Noise,
    /// One of the user's sample queries, if there are enough.
    Sample,
}

pub(crate) const KINDS: [Kind; 5] = [Kind::Row, Kind::Pair, Kind::Four, Kind::Noise, Kind::Sample];

#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration {
    pub(crate) cloud: Cloud,
    /// For each k and kind. There are none while nothing is measured.
    curves: Vec<[Curve; KINDS.len()]>,
    /// For each k, the widest walk that is measured. Beyond it a scan is about as quick.
    pub(crate) widest: Vec<f32>,
    /// The probes so far, which decides the next.
    pub(crate) drawn: u64,
    /// The rows that have come or gone since the last measurement, the nodes then, and what a probe cost.
    pub(crate) changes: f64,
    pub(crate) nodes: usize,
    pub(crate) probe_cost: f64,
    /// For each k that is known, the most that any kind misses at each step of effort. It falls.
    bounds: Vec<[f32; STEPS]>,
}

/// The narrowest walk that finds `k` rows.
pub(crate) fn least_width(k: usize) -> usize {
    FIRST_WIDTH.max(k / 8)
}

impl Calibration {
    /// The rows to collect and the width at which a query of this hardness misses at most the share
    /// `allowed` of its `k` neighbours, if that has been measured. Where a scan `is_dear`, a walk
    /// beyond the widest that was measured is doubled instead.
    #[inline]
    pub(crate) fn walk(
        &self,
        k: usize,
        allowed: f32,
        hardness: f32,
        is_dear: bool,
    ) -> Option<(usize, f32)> {
        let log_width = |place: usize| {
            let bounds = self.bounds.get(place)?;
            let step = bounds.partition_point(|&bound| bound > allowed);
            let (fewer, more) = (*bounds.get(step)?, bounds[step.max(1) - 1]);
            let back = ((allowed - fewer) / (more - fewer)).min(1.0);
            Some(effort_at(step as f32 - back) + WEIGHTS[place] * hardness)
        };
        let place = KS.partition_point(|&known| known < k);
        let above = log_width(place)?;
        let measured = (KS[place], above.exp());
        if measured.1 > *self.widest.get(place)? {
            return is_dear.then_some((measured.0, 2.0 * measured.1));
        } else if k == KS[place] {
            return Some(measured);
        }
        let way_from = |k: usize| (KS[place] as f32 / k as f32).ln();
        let slope = (above - log_width(place - 1)?) / way_from(KS[place - 1]);
        let between =
            (above - slope * way_from(k)).exp().max(measured.1.min(STEP_WIDTH * k as f32));
        Some(if slope > STEEP { measured } else { (k, between) })
    }

    /// Records what a probe missed for a place in [`KS`], at the logarithms of rising widths.
    pub(crate) fn add(&mut self, place: usize, kind: Kind, hardness: f32, points: &[(f32, f32)]) {
        self.curves[place][kind as usize].add(WEIGHTS[place] * hardness, points);
    }

    /// The probes of a kind, and what they miss of 10 rows in a search without settings that is
    /// `allowed` to miss so much.
    pub(crate) fn default_miss(&self, kind: Kind, allowed: f32) -> Option<(f32, f32)> {
        let step = self.bounds.get(1)?.partition_point(|&bound| bound > allowed);
        self.curve(1, kind).map(|curve| (curve.weight, curve.default_miss(step.max(1) - 1)))
    }

    /// The hardness of a typical stored row.
    #[inline]
    pub(crate) fn usual_hardness(&self) -> f32 {
        self.curve(1, Kind::Row).map_or(0.0, |curve| curve.hardness / curve.weight)
    }

    /// The record of a kind for a place in [`KS`], if it has enough probes.
    #[inline]
    pub(crate) fn curve(&self, place: usize, kind: Kind) -> Option<&Curve> {
        Some(&self.curves.get(place)?[kind as usize]).filter(|it| it.weight >= FEWEST_PROBES)
    }

    /// The records for the first `places` of [`KS`]; others go. Call [`settle`](Self::settle) after a change.
    pub(crate) fn curves_mut(&mut self, places: usize) -> &mut [[Curve; KINDS.len()]] {
        self.curves.resize(places, Zeroable::zeroed());
        &mut self.curves
    }

    /// Whether the changes have left too little of what was measured, among `occupied` nodes.
    pub(crate) fn is_outdated(&self, occupied: usize) -> bool {
        self.changes > 0.0 && 4.0 * self.changes >= self.nodes.min(occupied) as f64
    }

    /// Then searches had better scan than promise a recall by it.
    pub(crate) fn drop_if_outdated(&mut self, occupied: usize) {
        if self.is_outdated(occupied) {
            *self = Self { changes: self.changes, ..Self::default() };
        }
    }

    /// Works out what searches read.
    pub(crate) fn settle(&mut self) {
        let bounds_at = |place: usize| {
            let has_all =
                KINDS.iter().all(|&it| it == Kind::Sample || self.curve(place, it).is_some());
            let (mut worst, mut hardest) = has_all.then_some(([0.0_f32; STEPS], f32::MIN))?;
            for (kind, curve) in KINDS.iter().filter_map(|&it| Some((it, self.curve(place, it)?))) {
                let errors = if kind == Kind::Noise { ERRORS_OF_NOISE } else { ERRORS };
                worst
                    .iter_mut()
                    .zip(curve.bounds(errors, UNSEEN[place]))
                    .for_each(|(a, b)| *a = a.max(b));
                hardest = hardest.max(curve.hardness / curve.weight);
            }
            // That the narrowest walk served every probe says nothing of a harder query.
            let least = (least_width(KS[place]) as f32).ln() - hardest;
            for step in (0..STEPS - 1).rev() {
                let is_unseen = effort_at(step as f32) < least;
                worst[step] = if is_unseen { 1.0 } else { worst[step].max(worst[step + 1]) };
            }
            Some(worst)
        };
        self.bounds = (0..KS.len()).map_while(bounds_at).collect();
    }

    /// What an older format measured does not hold for every query, so it gives nothing.
    pub(crate) fn read(input: &mut Reader, dimension: usize) -> Result<Self> {
        if input.version() == 2 {
            let _: ([u64; 1], [f32; 93]) = (input.value()?, input.value()?);
            let _: (Vec<f32>, Vec<f32>, [u64; 4]) = (input.list()?, input.list()?, input.value()?);
        }
        if input.version() < 3 {
            return Ok(Self::default());
        }
        let mut loaded = Self::load(input)?;
        let fits = loaded.curves.is_empty() || loaded.cloud.centre.len() == dimension;
        input.require(fits, "the calibration does not fit the rows")?;
        loaded.settle();
        Ok(loaded)
    }
}

persist!(
    Calibration { cloud, curves, widest, drawn, changes, nodes, probe_cost; bounds: Vec::new() },
    "the calibration is out of range",
    |loaded| bytemuck::cast_slice(&loaded.curves).iter().all(|sum: &f32| sum.abs() < 1e9)
        && loaded.curves.as_flattened().iter().all(|curve| curve.weight >= 0.0)
        && [loaded.changes, loaded.probe_cost].iter().all(|it| (0.0..1e18).contains(it))
);
