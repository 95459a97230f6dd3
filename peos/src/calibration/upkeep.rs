//! When to measure, and how much: a build or a change pays with a share of its own cost.

use std::sync::atomic::Ordering;

use peos_core::{Metric, Monitor, Result, Rows};

use super::Calibration;
use super::round::Round;
use super::subject::Subject;
use crate::engine::request::{Reach, Stop};
use crate::search::{Costs, PANEL};
use crate::{Index, threads};

/// Fewer sample queries than this say less than the stored rows do.
pub(crate) const FEWEST_QUERIES: usize = 32;
/// Among fewer nodes a scan is as quick as a walk.
const FEWEST_NODES: usize = 1000;
/// The share of the cost of linking a row that goes to the calibration.
const SHARE: f64 = 0.09;
/// Linking a row costs about this many expansions, and this many for each of `ef_construction`.
const STORING: f64 = 40.0;
const LINKING: f64 = 1.5;
/// In a small change it costs this many times as much.
const PIECEMEAL: f64 = 2.0;
/// What removing a row pays, unless it is one of a share this large.
const REMOVAL: f64 = 1200.0;
const LARGE_SHARE: usize = 32;
/// The work that small changes save up for: half a millisecond.
const SLICE: f64 = 5e5;
/// The queries of a round, at least and at most, and those of one call.
const SMALLEST_ROUND: usize = 24;
const LARGEST_ROUND: usize = 8 * PANEL;
const MOST_QUERIES: usize = 4096;
/// The stored rows that tuning measures.
const TUNING_ROWS: usize = 1024;
/// A query's weight falls by a factor of e while this share of the rows is added.
const MEMORY: f64 = 0.3;

impl Index {
    /// Calibrates an index that has just been built, over a graph that was given or not.
    pub(crate) fn calibrate(&mut self, is_linked_here: bool, monitor: Monitor<'_>) -> Result<()> {
        let subject = self.subject(self.engine.sample_queries(), true);
        let per_row =
            if is_linked_here { self.pay_for_adding() } else { pay(&subject.costs, STORING) };
        let mut calibration = Calibration::default();
        let allowance = per_row * self.catalogue.occupied() as f64;
        calibration.measure(subject, allowance, MOST_QUERIES, monitor)?;
        self.calibration = calibration;
        Ok(())
    }

    /// A new calibration, whatever it costs, on the current rayon pool. Without enough `queries` it
    /// rests on those that the index keeps, or else on stored rows.
    pub(crate) fn calibrated(
        &self,
        queries: Option<Rows<'_>>,
        monitor: Monitor<'_>,
    ) -> Result<Calibration> {
        let queries = queries.filter(|queries| queries.len() >= FEWEST_QUERIES);
        let subject = self.subject(queries.unwrap_or(self.engine.sample_queries()), true);
        let most = if subject.queries.is_empty() { TUNING_ROWS } else { MOST_QUERIES };
        let mut calibration = Calibration::default();
        calibration.measure(subject, f64::INFINITY, most, monitor)?;
        Ok(calibration)
    }

    /// A fresher calibration, if one is due after a change of `rows` rows.
    pub(crate) fn recalibrated(&self, rows: usize) -> Result<Option<Calibration>> {
        let (old, nodes) = (&self.calibration, self.catalogue.occupied());
        let is_removal = self.len() < old.latest_rows.swap(self.len(), Ordering::Relaxed);
        if old.changes == 0 || old.is_missing {
            return Ok(None);
        }
        let is_large = rows.saturating_mul(LARGE_SHARE) >= nodes.max(FEWEST_NODES);
        let adding = self.pay_for_adding() * if is_large { 1.0 } else { PIECEMEAL };
        // A replaced row counts as half an added one and half a removed one.
        let changes = old.changes as f64;
        let added = (0.5 * (changes + nodes as f64 - old.nodes as f64)).clamp(0.0, changes);
        let removing = if is_large { adding } else { REMOVAL.min(adding) };
        let earned = added * adding + (changes - added) * removing;
        // What additions have saved up is not spent in a removal, which is to be quick.
        if (if is_removal { changes * removing } else { earned }) < SLICE + old.debt {
            return Ok(None);
        }

        let mut fresh = old.clone();
        let aged = if is_large { changes } else { added + 0.5 * (changes - added) };
        let aged = aged / old.nodes.min(nodes).max(1) as f64;
        fresh.curves.iter_mut().for_each(|curve| curve.fade((-aged / MEMORY).exp() as f32));
        let allowance = (earned - old.debt).min(rows as f64 * adding + SLICE);
        let mut subject = self.subject(self.engine.sample_queries(), false);
        subject.is_bulk = is_large && allowance >= subject.cost_of(PANEL, subject.usual_ladders());
        if subject.is_bulk {
            let measure = || fresh.measure(subject, allowance, MOST_QUERIES, Monitor::default());
            threads::run(self.threads, measure)?;
        } else {
            fresh.measure_in_slices(subject, allowance)?;
        }
        Ok(Some(fresh))
    }

    fn pay_for_adding(&self) -> f64 {
        let ef = self.settings.build.ef_construction.unwrap_or(peos_graph_flat::EF_CONSTRUCTION);
        pay(&Costs::of(self), STORING + LINKING * ef.min(self.catalogue.nodes()) as f64)
    }

    fn subject<'a>(&'a self, queries: Rows<'a>, is_bulk: bool) -> Subject<'a> {
        let none = || Rows::new(&[], queries.dimension()).unwrap_or(queries);
        let queries = if queries.len() >= FEWEST_QUERIES { queries } else { none() };
        Subject { index: self, queries, costs: Costs::of(self), is_bulk }
    }
}

fn pay(costs: &Costs, expansions: f64) -> f64 {
    SHARE * expansions * costs.expansion()
}

impl Subject<'_> {
    /// The cost of a round of `count` queries, if the walks of one cost `ladders`.
    fn cost_of(&self, count: usize, ladders: f64) -> f64 {
        self.index.catalogue.occupied() as f64 * self.costs.product_row(count)
            + count as f64 * (self.warming_up() + ladders)
    }

    fn usual_ladders(&self) -> f64 {
        3.0 * self.costs.walk(Reach::new(100, 32, Stop::Count))
    }
}

impl Calibration {
    /// Measures at most `most` queries in whole rounds, as far as `allowance` pays for them.
    fn measure(
        &mut self,
        subject: Subject<'_>,
        mut allowance: f64,
        most: usize,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let nodes = subject.index.catalogue.occupied();
        let most = most.min(subject.sources(nodes));
        let (mut done, mut climbing) = (0, 0.0);
        while done < most && nodes >= FEWEST_NODES {
            // The first round shows what walks cost, and which widths are worth trying.
            let (ladders, largest) = match done {
                0 => (subject.usual_ladders(), PANEL),
                _ => (climbing / done as f64, LARGEST_ROUND.min(4 * done)),
            };
            let is_affordable = |&count: &usize| subject.cost_of(count, ladders) <= allowance;
            let counts = SMALLEST_ROUND.min(most - done)..=largest.min(most - done);
            let Some(count) = counts.rev().find(is_affordable) else { break };
            let left = allowance / subject.cost_of(PANEL, ladders) * PANEL as f64;
            let total = most.min(done.saturating_add(count.max(left as usize)));
            monitor.report("calibrating", done, total)?;
            let mut round = Round::new(subject, self, count);
            if done > count {
                round.keep_growth();
            }
            let scanning = round.advance(subject, self, allowance)?;
            monitor.report("calibrating", done + count / 2, total)?;
            let walking = round.advance(subject, self, allowance)?;
            (done, climbing) = (done + count, climbing + walking);
            allowance -= scanning + walking;
        }
        self.round = None;
        self.finish(subject, 0.0);
        Ok(())
    }

    /// Goes on with the round that is under way, on this thread.
    fn measure_in_slices(&mut self, subject: Subject<'_>, mut allowance: f64) -> Result<()> {
        while allowance > 0.0 && subject.index.catalogue.occupied() >= FEWEST_NODES {
            let round = self.round.take();
            let mut round = round.unwrap_or_else(|| Round::new(subject, self, PANEL));
            // Even a step that finds its rows gone costs something.
            allowance -= round.advance(subject, self, allowance)?.max(SLICE / 100.0);
            self.round = Some(round).filter(|round| !round.is_done());
        }
        self.finish(subject, (-allowance).max(0.0));
        Ok(())
    }

    fn finish(&mut self, subject: Subject<'_>, debt: f64) {
        // Asking the same queries again makes them no more.
        let nodes = subject.index.catalogue.occupied();
        let excess = self.curves[0].weight() / subject.sources(nodes) as f32;
        if excess > 1.0 && excess.is_finite() {
            self.curves.iter_mut().for_each(|curve| curve.fade(excess.recip()));
        }
        (self.changes, self.nodes, self.debt) = (0, nodes, debt);
        // Under inner product a row seldom lies among its own answers, so its hole does no harm.
        let is_holed = subject.queries.is_empty() && subject.index.metric() != Metric::InnerProduct;
        self.holed = is_holed.into();
        self.latest_rows.store(subject.index.len(), Ordering::Relaxed);
        self.settle();
    }
}
