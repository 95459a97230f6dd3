//! Deciding whether a walk has gone far enough, goes on, or gives way to a scan.
//!
//! A filter, a radius or removed rows turn a search for k rows into one for the nearest K nodes of
//! any kind. K is guessed at first, and the walk is widened when its list shows that to be too few.

use peos_core::search::Walk;

use super::Plan;
use super::effort::Effort;
use crate::calibration::remoteness;
use crate::engine::request::{Next, Pilot, Reach};

/// The most that a walk is widened at a time.
const STRIDE: f64 = 4.0;
/// A walk that cannot yet see its end may spend this share of what a scan costs.
const BLIND_SHARE: f64 = 0.25;
/// The same for the last step of one that can.
const SIGHTED_SHARE: f64 = 0.8;
/// The places that show whether a walk for an unlike query still finds better rows.
const FEWEST_WATCHED: usize = 10;

/// The nodes among which `k` are admitted for all but one query in twenty, if `share` of all are.
#[inline]
pub(super) fn rows_for(k: usize, share: f64) -> f64 {
    let k = k as f64;
    (k + 1.8 * (k * (1.0 - share)).max(0.0).sqrt()) / share
}

/// The pilot of one query.
pub(super) struct Course<'a> {
    plan: &'a Plan<'a>,
    query: &'a [f32],
    reach: Reach,
    /// The nodes to expand because the query is unlike the calibration's, once that is known.
    least: Option<usize>,
    /// For an unlike query, a place in the list and its score before the latest widening.
    mark: Option<(usize, f32)>,
    pub(super) gave_up: bool,
}

impl<'a> Course<'a> {
    #[inline]
    pub(super) fn new(plan: &'a Plan<'a>, query: &'a [f32], reach: Reach) -> Self {
        Self { plan, query, reach, least: None, mark: None, gave_up: false }
    }

    fn judge(&self, walk: &Walk, origin: f32) -> usize {
        let (index, pace) = (self.plan.index, &self.plan.pace);
        let nearest = walk.nearest().next().filter(|_| !matches!(pace.effort, Effort::Given(_)));
        let note = |score| {
            let remoteness = remoteness(index.metric(), self.query, score, origin);
            index.calibration.judge_query(remoteness, self.plan.counts_queries)
        };
        match nearest.map_or(0.0, |nearest| note(nearest.score)) {
            0.0 => 0,
            unlike => (unlike * pace.for_unlike(self.reach, walk.stats().expansions)) as usize,
        }
    }

    /// Whether the latest widening found more than may be missed. Then the next one may too.
    fn is_still_finding(&self, walk: &Walk) -> bool {
        self.mark.zip(self.plan.pace.allowed_miss()).is_some_and(|((places, score), allowed)| {
            let now = walk.nearest().take_while(|row| row.score <= score).count();
            now as f64 > places as f64 * (1.0 + allowed)
        })
    }

    /// The nodes that a walk must collect to hold the answer, if this one's are too few.
    fn shortfall(&self, walk: &Walk) -> Option<f64> {
        let (plan, rows) = (self.plan, self.reach.rows);
        let mut needed = f64::INFINITY;
        if plan.limit < f32::INFINITY && walk.nearest().len() >= rows {
            // The far end of a list is its least reliable part, so half must lie outside the radius.
            let inside =
                walk.nearest().take(rows).take_while(|row| row.score <= plan.limit).count();
            if 2 * inside <= rows {
                return None;
            }
            needed = if inside < rows { 2.5 * inside as f64 } else { 3.0 * rows as f64 };
        }
        let k = plan.nodes_wanted;
        if walk.nearest().len() < rows {
            return Some(needed.min(2.0 * rows as f64));
        } else if plan.admits_all || k > rows {
            return (k > rows).then_some(needed.min(k as f64));
        }
        let (mut admitted, mut last, mut ranks) = (0, 0, 0);
        for (rank, row) in (1..).zip(walk.nearest().take(rows + 1)) {
            if plan.admission.admits_node(row.node) {
                (admitted, last, ranks) = (admitted + 1, rank, ranks + rank);
                if admitted == k {
                    // Admitted nodes that crowd the far end would share its low recall.
                    let even = if 4 * (last - k) <= k + 3 { last } else { last.max(2 * ranks / k) };
                    return (even > rows + 1).then_some(needed.min(1.2 * even as f64));
                }
            }
        }
        // Where none is admitted near the query, those that follow say more about the rest.
        let guess = match admitted {
            0 => f64::INFINITY,
            _ => rows_for(k, admitted as f64 / rows as f64),
        };
        Some(needed.min(guess.max(last as f64)))
    }
}

impl Pilot for Course<'_> {
    fn review(&mut self, walk: &Walk, origin: f32) -> Next {
        let plan = self.plan;
        let least = match self.least {
            Some(least) if self.is_still_finding(walk) => 2 * least,
            Some(least) => least,
            None => self.judge(walk, origin),
        };
        self.least = Some(least);
        let (shortfall, rows) = (self.shortfall(walk), self.reach.rows as f64);
        let is_too_short = least > self.reach.least
            && (self.reach.least > 0 || least as u64 > walk.stats().expansions);
        if shortfall.is_none() && !is_too_short {
            return Next::Done;
        }
        let wanted = shortfall.map_or(rows, |needed| needed.clamp(1.3 * rows + 1.0, STRIDE * rows));
        let is_blind = shortfall.is_some_and(|needed| needed > wanted);
        let allowed = match is_blind {
            true => BLIND_SHARE * plan.scan_cost() - plan.costs.walked(walk.stats()),
            false => SIGHTED_SHARE * plan.scan_cost(),
        };
        match plan.pace.reach(wanted as usize).map(|(reach, _)| Reach { least, ..reach }) {
            Some(reach) if plan.walk_cost(reach) < allowed => {
                let places = self.reach.rows.max(FEWEST_WATCHED);
                let mark = walk.nearest().take(places).enumerate().last().filter(|_| is_too_short);
                (self.reach, self.mark) = (reach, mark.map(|(place, row)| (place + 1, row.score)));
                Next::Widen(reach)
            }
            _ => {
                self.gave_up = true;
                Next::GiveUp
            }
        }
    }
}
