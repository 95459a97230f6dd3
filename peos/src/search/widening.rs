//! Deciding whether a walk has gone far enough, goes on, or gives way to a scan.
//!
//! A first short walk shows how hard the query is, and so how wide a walk its recall needs.
//! A filter, a radius or removed rows turn a search for k rows into one for the nearest K nodes of
//! any kind. K is guessed at first, and the walk is widened when its list shows that to be too few.

use peos_core::search::Walk;

use super::Plan;
use crate::calibration::{FIRST_ROWS, FIRST_WIDTH};
use crate::engine::request::{Lists, Next, StopRule};

/// The most that a walk is widened at a time.
const STRIDE: f64 = 4.0;
/// A walk that cannot yet see its end may spend this share of what a scan costs.
const BLIND_SHARE: f64 = 0.25;
/// The same for one that can.
pub(crate) const WIDEST_SHARE: f64 = 0.6;

/// The nodes among which `k` are admitted for all but one query in twenty, if `share` of all are.
#[inline]
pub(super) fn rows_for(k: usize, share: f64) -> f64 {
    let k = k as f64;
    (k + 1.8 * (k * (1.0 - share)).max(0.0).sqrt()) / share
}

/// How far the walk of one query has been widened.
pub(super) struct Widening<'a> {
    plan: &'a Plan<'a>,
    query: &'a [f32],
    /// The nodes that the walk collects.
    pub(super) rows: usize,
    pub(super) hardness: Option<f32>,
    pub(super) gave_up: bool,
}

impl<'a> Widening<'a> {
    #[inline]
    pub(super) fn new(plan: &'a Plan<'a>, query: &'a [f32], rows: usize) -> Self {
        Self { plan, query, rows, hardness: None, gave_up: false }
    }

    /// Goes on to the nearest `rows` nodes, unless that costs more than is `allowed`.
    fn widen(&mut self, rows: usize, allowed: f64) -> Next {
        let size = self.plan.walk_size(rows, self.hardness);
        let size = size.filter(|&size| self.plan.walk_cost(size) < allowed);
        (self.rows, self.gave_up) = (size.map_or(rows, |it| it.rows), size.is_none());
        size.map_or(Next::GiveUp, Next::Widen)
    }

    /// The nodes that a walk must collect to hold the answer, if this one's are too few.
    fn shortfall(&self, walk: &Walk) -> Option<f64> {
        let (plan, rows) = (self.plan, self.rows);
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

impl StopRule for Widening<'_> {
    fn judge(&mut self, walk: &Walk, neighbours: Lists<'_, '_>) -> Next {
        let Some(cloud) = self.plan.effort.cloud() else { return Next::Done };
        self.hardness = Some(cloud.hardness(
            &self.plan.index.engine,
            self.plan.index.catalogue.occupied(),
            self.query,
            (walk, neighbours),
        ));
        match self.widen(self.rows, self.plan.widest_cost()) {
            Next::Widen(it) if it.rows <= FIRST_ROWS && it.width.max(it.least) <= FIRST_WIDTH => {
                Next::Done
            }
            next => next,
        }
    }

    fn review(&mut self, walk: &Walk) -> Next {
        let (plan, rows) = (self.plan, self.rows as f64);
        let Some(needed) = self.shortfall(walk) else { return Next::Done };
        let wanted = needed.clamp(1.3 * rows + 1.0, STRIDE * rows);
        let allowed = match needed > wanted {
            true => BLIND_SHARE * plan.scan_cost() - plan.costs.walked(walk.stats()),
            false => plan.widest_cost(),
        };
        self.widen(wanted as usize, allowed)
    }
}
