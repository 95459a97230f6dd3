//! An index under measurement: where its queries come from, and what their walks miss.

use peos_core::link::NODES_PER_STAND_IN;
use peos_core::search::{Walk, with_scratch};
use peos_core::{Neighbour, Rows, SearchSettings};

use super::curve::{RUNGS, width_of};
use super::{Calibration, KS, reach};
use crate::engine::request::{Next, Pilot, Reach, Request, Route, Walking};
use crate::search::Costs;
use crate::{Index, Technique};

/// The nearest nodes that are kept for a query. Some may be gone by the time they are used.
pub(super) const DEPTH: usize = 128;
/// The rungs that a slice of work may climb: one walk must not take long.
const RUNGS_IN_SLICE: usize = 7;

/// An index to measure.
#[derive(Clone, Copy)]
pub(super) struct Subject<'a> {
    pub(super) index: &'a Index,
    /// Without any, stored rows stand in.
    pub(super) queries: Rows<'a>,
    pub(super) costs: Costs,
    /// Whether to work on the current rayon pool, with no limit on the length of a step.
    pub(super) is_bulk: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Probe {
    /// The number of a query, or else the node whose row stands in, hidden from its own search.
    pub(super) source: u32,
    pub(super) nearest: Vec<Neighbour>,
}

/// Lets a walk end where it was told to, and notes the origin of its scores.
struct Origin(f32);

impl Pilot for Origin {
    fn review(&mut self, _: &Walk, origin: f32) -> Next {
        self.0 = origin;
        Next::Done
    }
}

impl Subject<'_> {
    /// Whether stored rows are drawn from the stand-ins alone. A measurement in slices lags behind
    /// the changes, so it takes any row, and the hole that this leaves serves as a margin.
    pub(super) fn uses_stand_ins(&self) -> bool {
        self.queries.is_empty() && self.is_bulk
    }

    /// The distinct queries that it has, with this many `nodes`.
    pub(super) fn sources(&self, nodes: usize) -> usize {
        match self.queries.len() {
            0 if self.uses_stand_ins() => nodes / NODES_PER_STAND_IN,
            0 => nodes,
            queries => queries,
        }
    }

    /// What a scan spends for a query on keeping and scoring its nearest rows.
    pub(super) fn warming_up(&self) -> f64 {
        DEPTH as f64 * (1.5 * self.costs.exact_row() + 200.0)
    }

    pub(super) fn own(&self, probe: &Probe) -> Option<u32> {
        self.queries.is_empty().then_some(probe.source)
    }

    pub(super) fn is_live(&self, node: u32) -> bool {
        (node as usize) < self.index.catalogue.nodes() && !self.index.catalogue.is_vacant(node)
    }

    /// Writes the vector of a probe, unless its row is gone.
    pub(super) fn read(&self, probe: &Probe, vector: &mut [f32]) -> bool {
        match self.own(probe) {
            Some(node) if self.is_live(node) => self.index.engine.rows().read(node, vector),
            Some(_) => return false,
            None => vector.copy_from_slice(self.queries.row(probe.source as usize)),
        }
        true
    }

    /// Returns the origin of the scores, and the cost.
    pub(super) fn walk(
        &self,
        probe: &Probe,
        query: &[f32],
        reach: Reach,
        found: &mut Vec<Neighbour>,
    ) -> (f32, f64) {
        let (mut origin, k) = (Origin(0.0), reach.rows);
        let route = Route::Walk(Walking {
            reach,
            pilot: &mut origin,
            technique: Technique::default(),
            admit: None,
            limit: f32::INFINITY,
            without: self.own(probe),
            probe: None,
        });
        let epsilon = SearchSettings::new(k).epsilon;
        let stats = self.index.engine.search(Request { query, k, epsilon, route }, found);
        (origin.0, self.costs.walked(stats) + found.len() as f64 * self.costs.exact_row())
    }

    /// The share of its neighbours that a probe misses at each rung, and the cost of finding out.
    /// Once it misses none, wider walks are taken to miss none either.
    pub(super) fn climb(
        &self,
        calibration: &Calibration,
        growth: f32,
        probe: &Probe,
        place: usize,
    ) -> (Vec<f32>, f64) {
        let (k, mut vector) = (KS[place], vec![0.0; self.index.dimension()]);
        let truth = self.read(probe, &mut vector).then(|| self.truth(probe, &vector, k));
        let Some(truth) = truth.flatten() else { return (Vec::new(), 0.0) };
        let reach = |rung| reach(k, width_of(rung) as f32, growth, self.costs.gait.is_pipelined);
        // No search takes a walk that costs more than a scan.
        let scan = self.index.catalogue.occupied() as f64 * self.costs.scanned_row(1);
        let useful = 2 + (1..RUNGS).take_while(|&rung| self.costs.walk(reach(rung)) < scan).count();
        let known = Some(calibration.curves[place]).filter(|_| growth == calibration.growth);
        let rungs = known.unwrap_or_default().open_rungs(k).min(useful);
        let mut misses = vec![0.0; rungs.min(if self.is_bulk { RUNGS } else { RUNGS_IN_SLICE })];
        let mut spent = 0.0;
        with_scratch(|found: &mut Vec<Neighbour>| {
            for (rung, miss) in misses.iter_mut().enumerate() {
                spent += self.walk(probe, &vector, reach(rung), found).1;
                *miss = missed(&truth, found, k) as f32 / k as f32;
                if *miss == 0.0 {
                    break;
                }
            }
        });
        (misses, spent)
    }

    /// The `k` nearest nodes of those that the scan found, unless too many have changed.
    fn truth(&self, probe: &Probe, vector: &[f32], k: usize) -> Option<Vec<Neighbour>> {
        let mut truth = probe.nearest[..probe.nearest.len().min(k + DEPTH - KS[2])].to_vec();
        if !self.is_bulk {
            let nodes = truth.iter().map(|row| row.node).filter(|&node| self.is_live(node));
            let (nodes, query) = (Vec::from_iter(nodes), Rows::new(vector, vector.len()).ok()?);
            let mut same = self.index.engine.rows().nearest(query, &nodes, DEPTH, &[]).pop()?;
            same.retain(|row| truth.contains(row));
            (2 * same.len() > truth.len()).then_some(())?;
            truth = same;
        }
        truth.get(..k).map(<[_]>::to_vec)
    }
}

/// How many of the `k` nearest a walk missed: those that it did not find, and that would have
/// displaced one that it found. A tie is no miss, nor is a row that came after the scan.
pub(super) fn missed(truth: &[Neighbour], found: &[Neighbour], k: usize) -> usize {
    let is_found = |row: &&Neighbour| found.iter().any(|other| other.node == row.node);
    let absent = truth.iter().filter(|row| !is_found(row));
    let displaces = |(row, place): &(&Neighbour, usize)| {
        found.get(*place).is_none_or(|displaced| row.score < displaced.score)
    };
    absent.zip((0..k).rev()).take_while(displaces).count()
}
