//! From what the caller asked for to how far a walk goes.

use super::costs::Costs;
use crate::calibration::{Calibration, DEFAULT_MISS};
use crate::engine::request::{Reach, Stop};
use crate::{Index, SearchOptions, Technique};

/// The least `ef` of a search without settings.
const DEFAULT_EF: usize = 100;
/// An unlike query gets this many times the width, and at least this many nodes over the share
/// that it may miss.
const UNLIKE_FACTOR: f64 = 4.0;
const UNLIKE_NODES: f64 = 4.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Effort {
    /// The caller's `ef`.
    Given(usize),
    /// The `ef` that was tuned for this `k`.
    Tuned(usize),
    Recall(f64),
    /// The default `ef`, or more if the calibration shows that it finds too little.
    Default,
}

/// How hard the walks of one call search.
#[derive(Clone, Copy)]
pub(super) struct Pace<'a> {
    pub(super) effort: Effort,
    calibration: &'a Calibration,
    /// The results that an `ef` was meant for. With more, it grows in proportion.
    k: usize,
    is_radius: bool,
    stops_early: bool,
    is_pipelined: bool,
    /// The nodes that a walk can reach.
    linked: usize,
}

impl<'a> Pace<'a> {
    /// For walks that are to find `k` rows at first.
    #[inline]
    pub(super) fn new(index: &'a Index, options: &SearchOptions, k: usize, costs: &Costs) -> Self {
        let tuned = || index.tunings.iter().find(|tuning| tuning.k == k);
        let is_whole = options.technique == Technique::default();
        let effort = (options.ef.map(Effort::Given))
            .or(options.recall.map(|it| Effort::Recall(index.settings.stored_recall(it))))
            .or_else(|| tuned().map(|tuning| Effort::Tuned(tuning.ef)))
            .unwrap_or(if is_whole { Effort::Default } else { Effort::Given(default_ef(k)) });
        Self {
            effort,
            calibration: &index.calibration,
            k,
            is_radius: options.radius.is_some(),
            stops_early: is_whole && costs.gait.is_pipelined,
            is_pipelined: costs.gait.is_pipelined,
            linked: index.catalogue.occupied() + index.catalogue.dead(),
        }
    }

    /// The walk that finds the nearest `rows` nodes, unless it would cover the whole graph.
    /// The flag says whether the calibration chose the width.
    #[inline]
    pub(super) fn reach(&self, rows: usize) -> Option<(Reach, bool)> {
        // Beyond `k`, the last fifth of the rows is there to spare.
        let k = self.k.max(rows - rows / 5);
        let calibrated = |width: f32| {
            let reach = self.calibration.reach(rows, width, self.is_pipelined);
            (reach.width < self.linked && rows < self.linked).then_some((reach, true))
        };
        let ef = match self.effort {
            Effort::Recall(recall) => {
                return calibrated(self.calibration.width(k, recall)?);
            }
            Effort::Default => default_ef(k),
            Effort::Given(ef) | Effort::Tuned(ef) if self.is_radius && k > self.k => {
                ef.max(k + k / 2)
            }
            Effort::Given(ef) | Effort::Tuned(ef) => ef.max(self.k).saturating_mul(k) / self.k,
        };
        if ef >= self.linked || rows >= self.linked {
            return None;
        }
        let by_ef = match self.stops_early {
            // The far results of a long list are mostly found as neighbours of the near ones.
            true => Reach::new(rows, ef + 5 - k * 9 / 10, Stop::Graph),
            false => Reach::new(rows, ef, Stop::Count),
        };
        let needed =
            (self.effort == Effort::Default).then(|| self.calibration.default_width(k)).filter(
                |&width| self.calibration.reach(k, width, self.is_pipelined).width > by_ef.width,
            );
        needed.map_or(Some((by_ef, false)), calibrated)
    }

    /// The share of the neighbours that a search may miss, unless an `ef` decides.
    pub(super) fn allowed_miss(&self) -> Option<f64> {
        match self.effort {
            Effort::Recall(recall) => Some(1.0 - recall),
            Effort::Default => Some(DEFAULT_MISS.into()),
            Effort::Given(_) | Effort::Tuned(_) => None,
        }
    }

    /// The nodes to expand for a query that is wholly unlike those of the calibration, after a
    /// first walk `reach` that expanded `expanded`. Nothing is known of it, so they are many.
    pub(super) fn for_unlike(&self, reach: Reach, expanded: u64) -> f64 {
        let Some(allowed) = self.allowed_miss() else { return 0.0 };
        let floor = UNLIKE_NODES / allowed + reach.rows as f64;
        floor.max(UNLIKE_FACTOR * reach.width as f64).max(2.0 * expanded as f64)
    }
}

fn default_ef(k: usize) -> usize {
    k.saturating_add(k / 2).max(DEFAULT_EF)
}

/// About the calibrated width that the default `ef` for `k` rows comes to.
pub(crate) fn default_width(index: &Index, k: usize) -> usize {
    default_ef(k) + 4 - if index.engine.gait().is_pipelined { k * 9 / 10 } else { k }
}
