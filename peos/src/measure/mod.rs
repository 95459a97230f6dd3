//! Measuring recall: probes get their exact answers, and are searched for at doubling widths.
//!
//! A build or a change pays for that with a share of its own cost. Work is counted and never timed,
//! so the same rows give the same index.

mod bet;
mod info;
mod rounding;
mod trial;
mod tune;

use std::iter::successors;

use peos_core::exact::QUERIES_PER_SCAN;
use peos_core::{Monitor, Result, Rows};

pub use info::{Basis, CalibrationInfo};
use trial::{Trial, in_parallel, is_sample};
pub use tune::TuneOptions;

use crate::Index;
use crate::calibration::{
    Calibration, Cloud, FIRST_ROWS, FIRST_WIDTH, KINDS, KS, Kind, Tuning, least_width,
};
use crate::engine::request::WalkSize;
use crate::search::{Aim, Costs, Ef, Effort, PANEL, WIDEST_SHARE};

/// Among fewer nodes a scan is as quick as a walk.
const FEWEST_NODES: usize = 2000;
/// The share of the cost of linking a row that goes to measuring.
const SHARE: f64 = 0.085;
const SHARE_ON_DISK: f64 = SHARE / 32.0;
/// Linking a row costs about this many expansions, and this many for each of `ef_construction`.
const STORING: f64 = 40.0;
const LINKING: f64 = 1.5;
/// The probes of each kind that the record holds at least, and that one call adds at most.
const FEWEST_HELD: f32 = 40.0;
const MOST_ADDED: usize = 1024;
/// On disk the exact answers take a read of the whole file, so there are few, and they come at once.
const MOST_ADDED_ON_DISK: usize = QUERIES_PER_SCAN;
/// For each of `KS`, the share of the probes that are measured. More neighbours vary less.
const DEPTH_SHARES: [f32; KS.len()] = [1.0, 1.0, 0.45, 0.15, 0.12, 0.05];
/// A k is measured if its square is at most this many times the nodes. More would take the whole budget.
const SQUARES_PER_NODE: usize = 40;
/// A probe that misses less than this is taken to miss half as much at each doubling.
const NEGLIGIBLE: f32 = 0.015;
/// A probe's weight falls by a factor of e while this share of the rows changes.
const MEMORY: f64 = 0.3;
/// The rows that show where all of them lie.
const CLOUD_ROWS: usize = 256;

/// What is to be measured, and how.
#[derive(Clone, Copy)]
struct Job<'a> {
    /// The user's sample queries.
    sample: Rows<'a>,
    /// The rows whose linking pays for it.
    rows: f64,
    monitor: Monitor<'a>,
}

impl Index {
    /// Measures afresh, with as many probes as linking this `share` of the rows pays for.
    pub(crate) fn calibrate(&mut self, share: f64, monitor: Monitor<'_>) -> Result<()> {
        let rows = self.catalogue.occupied() as f64 * share;
        self.calibration = self.measured(Calibration::default(), self.job(rows, monitor))?;
        Ok(())
    }

    /// Counts rows that have come or gone. What was found for the index as it was no longer holds.
    pub(crate) fn note_changes(&mut self, rows: f64) {
        if rows > 0.0 {
            self.calibration.changes += rows;
            self.tunings.iter_mut().for_each(Tuning::lapse);
            self.settings.rounding.iter_mut().for_each(|it| it.changes += rows);
        }
    }

    /// Whether the changes have paid for more probes, or have left too little of what was measured.
    pub(crate) fn is_measuring_due(&self) -> bool {
        let (old, occupied) = (&self.calibration, self.catalogue.occupied());
        let is_paid = || old.changes * self.pay_per_row() >= PANEL as f64 * old.probe_cost;
        old.nodes.max(occupied) >= FEWEST_NODES
            && (old.is_outdated(occupied) || old.changes > 0.0 && is_paid())
    }

    /// A fresher calibration, from the current rayon pool.
    pub(crate) fn remeasured(&self) -> Result<Calibration> {
        let (old, nodes) = (self.calibration.clone(), self.catalogue.occupied());
        let rows = old.changes.min(nodes as f64);
        self.measured(old, self.job(rows, Monitor::default()))
    }

    fn job<'a>(&'a self, rows: f64, monitor: Monitor<'a>) -> Job<'a> {
        Job { sample: self.engine.sample_queries(), rows, monitor }
    }

    fn pay_per_row(&self) -> f64 {
        let ef = self.settings.build.ef_construction.unwrap_or(peos_graph_flat::EF_CONSTRUCTION);
        let expansions = STORING + LINKING * ef.min(self.catalogue.nodes()) as f64;
        // On disk a probe is far dearer, and linking no more so.
        let share = if self.engine.is_paged() { SHARE_ON_DISK } else { SHARE };
        share * expansions * Costs::of(self).expansion()
    }

    /// Fades what `record` holds by the changes since, and adds as many probes as `job` pays for.
    fn measured(&self, mut record: Calibration, job: Job<'_>) -> Result<Calibration> {
        let (nodes, costs) = (Vec::from_iter(self.catalogue.occupied_nodes()), Costs::of(self));
        if nodes.len() < FEWEST_NODES {
            return Ok(Calibration::default());
        }
        let dearest = WIDEST_SHARE * costs.scan(nodes.len() as f64, 1);
        let widest = |&k: &usize| {
            let widths = successors(Some(least_width(k)), |width| Some(width + width / 8));
            let widest =
                widths.take_while(|&it| costs.walk(WalkSize::by_count(k, it)) < dearest).last();
            let is_worth = |&it: &usize| 2 * it >= k && k * k <= SQUARES_PER_NODE * nodes.len();
            widest.filter(is_worth).map(|widest| widest as f32)
        };
        record.widest = KS.iter().map_while(widest).collect();
        let places = record.widest.len();
        if places < 2 {
            return Ok(Calibration::default());
        }
        let kinds = &KINDS[..KINDS.len() - usize::from(!is_sample(job.sample))];
        let spaced = nodes.iter().copied().step_by(nodes.len() / CLOUD_ROWS);
        let before =
            std::mem::replace(&mut record.cloud, Cloud::of(self.read_rows(spaced)?.rows()));
        let age = record.changes / record.nodes.clamp(1, nodes.len()) as f64;
        let kept = if record.cloud.is_near(&before) { (-age / MEMORY).exp() as f32 } else { 0.0 };
        for curves in record.curves_mut(places) {
            curves[..kinds.len()].iter_mut().for_each(|it| it.fade(kept));
            curves[kinds.len()..].iter_mut().for_each(|it| it.fade(0.0));
        }

        let (allowance, mut spent, mut added) = (job.rows * self.pay_per_row(), 0.0, 0);
        let (at_once, most) = match self.engine.is_paged() {
            true => (QUERIES_PER_SCAN, MOST_ADDED_ON_DISK),
            false => (PANEL, MOST_ADDED),
        };
        let mut current = None;
        loop {
            let weight = |place| record.curve(place, Kind::Row).map_or(0.0, |curve| curve.weight);
            let is_short = |&place: &usize| weight(place) <= DEPTH_SHARES[place] * weight(0);
            let is_paid = spent * (1.0 + 0.5 * PANEL as f64 / added as f64) >= allowance;
            let is_enough = weight(0) >= FEWEST_HELD && weight(places - 1) > 0.0;
            if is_enough && (is_paid || added >= most * kinds.len()) {
                break;
            }
            job.monitor.report(
                "calibrating",
                (100.0 * spent / allowance).min(99.0) as usize,
                100,
            )?;
            let ks = &KS[..=(0..places).rfind(is_short).unwrap_or(0).max(1)];
            let (kind_of, first) = (|probe: usize| kinds[probe % kinds.len()], added % at_once);
            let trial = match &mut current {
                Some(trial) if first > 0 => trial,
                current => {
                    // Two trials at once would strain a small budget of memory.
                    *current = None;
                    let kinds = Vec::from_iter((added..added + at_once).map(kind_of));
                    let probes =
                        self.draw(&kinds, &nodes, &record.cloud, job.sample, record.drawn)?;
                    let k = if at_once > PANEL { KS[places - 1] } else { ks[ks.len() - 1] };
                    let trial = current.insert(Trial::new(self, probes, k, Monitor::default())?);
                    spent += trial.cost();
                    trial
                }
            };
            let ladders =
                in_parallel(first..first + PANEL, &|probe| trial.climb(probe, &record, ks))?;
            for (kind, Ladder { hardness, points, cost }) in (added..).map(kind_of).zip(ladders) {
                points
                    .iter()
                    .enumerate()
                    .for_each(|(place, it)| record.add(place, kind, hardness, it));
                spent += cost;
            }
            (added, record.drawn) = (added + PANEL, record.drawn.wrapping_add(PANEL as u64));
        }
        // Asking the same sample queries again makes them no more.
        for curves in record.curves_mut(places) {
            let curve = &mut curves[Kind::Sample as usize];
            curve.fade((job.sample.len() as f32 / curve.weight).min(1.0));
        }
        (record.changes, record.nodes, record.probe_cost) =
            (0.0, nodes.len(), spent / added as f64);
        record.settle();
        Ok(record)
    }
}

/// What one probe showed.
struct Ladder {
    hardness: f32,
    /// For each k, the logarithm of each width and the share that was missed there.
    points: Vec<Vec<(f32, f32)>>,
    cost: f64,
}

impl Trial<'_> {
    /// Doubles the width until the probe misses nothing, or a scan would be as quick.
    fn climb(&self, probe: usize, record: &Calibration, ks: &[usize]) -> Result<Ladder> {
        let mut ladder = Ladder { hardness: 0.0, points: vec![Vec::new(); ks.len()], cost: 0.0 };
        let (costs, mut hits, mut searched) = (Costs::of(self.index), Vec::new(), (0, 0));
        let mut is_plain = true;
        for rung in (0..16).map(|doublings| FIRST_WIDTH << doublings) {
            for ((&k, points), &widest) in
                ks.iter().zip(&mut ladder.points).zip(&record.widest).rev()
            {
                let (rows, width) =
                    (k.max(FIRST_ROWS), rung.max(least_width(k)).min(widest as usize));
                let (log_width, last) = ((width as f32).ln(), points.last().copied());
                if width >= 2 * rung
                    || 2 * width <= rung
                    || last.is_some_and(|(at, miss)| miss == 0.0 || at >= log_width)
                {
                    continue;
                } else if let Some((at, miss)) = last.filter(|last| last.1 < NEGLIGIBLE) {
                    points.push((log_width, miss * (at - log_width).exp()));
                    continue;
                }
                // A walk is the same for every k up to its width.
                if searched.0 != width || !(rows..=width.max(FIRST_ROWS)).contains(&searched.1) {
                    let effort =
                        Effort { ef: Ef::None, aim: Some(Aim::Width(&record.cloud, width)) };
                    let outcome = self.search(probe, rows, effort, &mut hits)?;
                    ladder.cost += costs.walked(outcome.stats) + costs.ranking(rows, width);
                    ladder.hardness = outcome.hardness.unwrap_or(ladder.hardness);
                    (searched, is_plain) =
                        ((width, rows), outcome.is_answered && outcome.rows < 2 * rows);
                }
                // A walk too narrow to fill its list goes on or scans, so a wider one may miss more.
                let miss = self.miss(probe, k, &hits) as f32;
                points.extend((is_plain || miss >= NEGLIGIBLE).then_some((log_width, miss)));
            }
        }
        Ok(ladder)
    }
}
