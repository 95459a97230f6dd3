//! From what the caller asked for to how far a walk goes.

use crate::calibration::{Calibration, Cloud, FIRST_ROWS, least_width};
use crate::engine::request::WalkSize;
use crate::{Index, SearchOptions, Technique};

/// The least `ef` of a search without settings.
const DEFAULT_EF: usize = 100;
/// What such a search aims at. Its promise of 0.95 has room to spare.
pub(crate) const DEFAULT_RECALL: f64 = 0.965;

/// Hubs answer most probes, which leaves few to show what walks miss. So a search for
/// more rows than its first walk saw aims to miss only this share of what it may.
const SHARE_WITH_HUBS: f32 = 0.5;
/// Recall is measured at no smaller ε, since this is a little quicker at equal recall than 0.2.
const EPSILON: f32 = 1.0 / 3.0;

/// How hard the walks of one call search: as far as either part says.
#[derive(Clone, Copy)]
pub(crate) struct Effort<'a> {
    pub(crate) ef: Ef,
    pub(crate) aim: Option<Aim<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Ef {
    None,
    Default,
    /// It is meant for the `k` of the call. With more rows to find, it grows in proportion.
    Given(usize),
}

/// A width that is decided after the first walk.
#[derive(Clone, Copy)]
pub(crate) enum Aim<'a> {
    /// That at which the query misses this share of its neighbours.
    Miss(&'a Calibration, f32),
    /// This one, to measure what it misses.
    Width(&'a Cloud, usize),
}

impl<'a> Effort<'a> {
    /// For `options`, whose walks are to find `k` rows at first.
    #[inline]
    pub(super) fn of(index: &'a Index, options: &SearchOptions, k: usize) -> Self {
        let tuning = || index.tunings.iter().find(|tuning| tuning.k == k);
        let (ef, recall) = match (options.ef, options.recall) {
            _ if options.is_exact() => (Ef::None, None),
            (Some(ef), _) => (Ef::Given(ef), None),
            (None, Some(recall)) => (Ef::None, Some(recall)),
            _ if options.technique != Technique::default() => (Ef::Default, None),
            _ => match tuning() {
                // On disk, going further than the recall needs is too dear.
                None if index.engine.is_paged() => (Ef::None, Some(DEFAULT_RECALL)),
                None => (Ef::Default, Some(DEFAULT_RECALL)),
                Some(it) if it.ef == 0 => (Ef::None, Some(it.target)),
                Some(it) => (Ef::Given(it.ef), Some(it.target).filter(|_| !it.is_for_sample)),
            },
        };
        let is_doubtful = || ef != Ef::Default && k > FIRST_ROWS && index.engine.has_hubs();
        let share = || if is_doubtful() { SHARE_WITH_HUBS } else { 1.0 };
        let miss = |recall| share() * (1.0 - index.settings.stored_recall(recall)) as f32;
        Self { ef, aim: recall.map(|recall| Aim::Miss(&index.calibration, miss(recall))) }
    }

    #[inline]
    pub(super) fn epsilon(&self, given: Option<f32>, with_ef: f32) -> f32 {
        let measured = EPSILON.max(with_ef);
        let usual = if self.ef == Ef::None { measured } else { with_ef };
        given.unwrap_or(usual).min(self.aim.map_or(1.0, |_| measured))
    }

    pub(super) fn cloud(&self) -> Option<&'a Cloud> {
        self.aim.map(|aim| match aim {
            Aim::Miss(calibration, _) => &calibration.cloud,
            Aim::Width(cloud, _) => cloud,
        })
    }
}

impl super::Plan<'_> {
    /// The walk that finds the nearest `rows` nodes of a query with this hardness, or of a usual
    /// one. There is none if that is not known, or if it would cover the whole graph.
    #[inline]
    pub(super) fn walk_size(&self, rows: usize, hardness: Option<f32>) -> Option<WalkSize> {
        // Beyond those asked for, the last fifth of the rows is there to spare.
        let k = self.first_k.max(rows - rows / 5);
        let ef = match self.effort.ef {
            Ef::None => 0,
            Ef::Default => default_ef(k),
            Ef::Given(ef) if self.limit < f32::INFINITY && k > self.first_k => ef.max(k + k / 2),
            Ef::Given(ef) => ef.max(self.first_k).saturating_mul(k) / self.first_k,
        };
        let (rows, width) = match self.effort.aim {
            None => (rows, 0),
            Some(Aim::Width(_, width)) => (rows, width),
            Some(Aim::Miss(calibration, miss)) => {
                let hardness = hardness.unwrap_or_else(|| calibration.usual_hardness());
                let (k, width) =
                    calibration.walk(k, miss, hardness, self.options.filter.is_slow)?;
                (rows.max(k), least_width(k).max(width.round() as usize))
            }
        };
        let (catalogue, is_pipelined) = (&self.index.catalogue, self.costs.footprint.is_pipelined);
        if ef.max(width).max(rows) >= catalogue.occupied() + catalogue.dead() {
            return None;
        }
        let stops_early = is_pipelined && ef > 0 && self.options.technique == Technique::default();
        // The far results of a long list are mostly found as neighbours of the near ones.
        let by_ef = if stops_early { ef + 5 - k * 9 / 10 } else { ef };
        let least = if is_pipelined || width == 0 {
            width
        } else {
            width + rows - least_width(rows).min(rows)
        };
        // No walk is shorter than that for k, but the hubs can still be tested more loosely.
        let scan_margin = match (self.effort.ef, self.effort.aim) {
            (Ef::Given(ef), None) => (ef as f32 / self.first_k as f32).min(1.0),
            _ => 1.0,
        };
        Some(WalkSize { rows, width: by_ef, least, stops_early, scan_margin })
    }
}

pub(super) fn default_ef(k: usize) -> usize {
    k.saturating_add(k / 2).max(DEFAULT_EF)
}
