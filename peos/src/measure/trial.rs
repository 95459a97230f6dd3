//! Queries with their exact answers, to try searches on.

use std::iter::repeat_n;
use std::ops::Range;

use peos_core::exact::{self, QUERIES_PER_SCAN};
use peos_core::link::{NODES_PER_HELD_OUT, held_out};
use peos_core::{Monitor, Neighbour, Result, Rows, Vectors, parallel};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use crate::calibration::{Cloud, Kind, OUTSIDE};
use crate::search::{Costs, Effort, Outcome, Plan};
use crate::{Hit, Index, SearchOptions};

/// Fewer sample queries than this say less than the stored rows do.
const FEWEST_QUERIES: usize = 32;
/// Among fewer nodes, the held-out ones are too few to draw from.
const FEWEST_FOR_HELD_OUT: usize = 128 * NODES_PER_HELD_OUT;
/// Scores that differ by this share are equal but for rounding, as those of a pair's two rows are.
const TIE: f32 = 2e-6;
/// A thread scans at least this many nodes.
const FEWEST_IN_PART: usize = 1 << 13;

/// Whether there are enough `queries` to learn from.
pub(super) fn is_sample(queries: Rows<'_>) -> bool {
    queries.len() >= FEWEST_QUERIES
}

pub(super) fn in_parallel<T: Send + Sync>(
    tasks: Range<usize>,
    work: &(dyn Fn(usize) -> Result<T> + Sync),
) -> Result<Vec<T>> {
    parallel::map(&Vec::from_iter(tasks), 1, |&task| work(task)).into_iter().collect()
}

/// Queries, and for each the node that holds it, if any. A search must not even pass through that
/// one, as it leads straight to the answer.
pub(super) type Probes = (Vectors, Vec<Option<u32>>);

impl Index {
    pub(super) fn read_rows(&self, nodes: impl ExactSizeIterator<Item = u32>) -> Result<Vectors> {
        let mut rows = Vectors::zeroed(nodes.len(), self.dimension())?;
        nodes.enumerate().for_each(|(row, node)| self.engine.rows().read(node, rows.row_mut(row)));
        Ok(rows)
    }

    /// A probe of each of `kinds` from the occupied `nodes`, after `drawn` others.
    pub(super) fn draw(
        &self,
        kinds: &[Kind],
        nodes: &[u32],
        cloud: &Cloud,
        sample: Rows<'_>,
        drawn: u64,
    ) -> Result<Probes> {
        let mut rng = StdRng::seed_from_u64(self.settings.build.seed ^ drawn);
        let (mut queries, mut hidden) =
            (Vectors::zeroed(kinds.len(), self.dimension())?, Vec::new());
        for (probe, &kind) in kinds.iter().enumerate() {
            let mut picks = [(); 4].map(|()| nodes[rng.random_range(0..nodes.len())]);
            let near = held_out(picks[0] / NODES_PER_HELD_OUT as u32);
            if nodes.len() >= FEWEST_FOR_HELD_OUT && nodes.binary_search(&near).is_ok() {
                picks[0] = near;
            }
            hidden.push((kind == Kind::Row).then_some(picks[0]));
            let (query, weights): (_, &[f32]) = match (queries.row_mut(probe), kind) {
                (query, Kind::Row) => (query, &[1.0]),
                (query, Kind::Pair) => (query, &[0.5; 2]),
                (query, Kind::Four) => (query, &[0.25; 4]),
                (query, Kind::Noise) => {
                    let most = (cloud.spread / query.len() as f32 * 3.0).sqrt()
                        * rng.random_range(1.0..OUTSIDE);
                    query
                        .iter_mut()
                        .zip(&cloud.centre)
                        .for_each(|(x, c)| *x = c + most * rng.random_range(-1.0..1.0));
                    continue;
                }
                (query, Kind::Sample) => {
                    query.copy_from_slice(sample.row(rng.random_range(0..sample.len())));
                    continue;
                }
            };
            let rows = self.read_rows(picks.into_iter().take(weights.len()))?;
            for (row, weight) in rows.rows().iter().zip(weights) {
                query.iter_mut().zip(row).for_each(|(sum, x)| *sum += weight * x);
            }
        }
        Ok((queries, hidden))
    }
}

pub(super) struct Trial<'a> {
    pub(super) index: &'a Index,
    probes: Probes,
    /// The scores of each probe's nearest ids.
    truth: Vec<Vec<f32>>,
}

impl<'a> Trial<'a> {
    /// Finds the `k` nearest rows of each probe, on the current rayon pool.
    pub(super) fn new(
        index: &'a Index,
        probes: Probes,
        k: usize,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        let mut trial = Self { index, probes, truth: Vec::new() };
        let nodes = Vec::from_iter(index.catalogue.occupied_nodes());
        let threads = rayon::current_num_threads();
        let parts = Vec::from_iter(nodes.chunks(nodes.len().div_ceil(threads).max(FEWEST_IN_PART)));
        for group in trial.probes.0.rows().groups(QUERIES_PER_SCAN) {
            monitor.report("searching exactly", trial.truth.len(), trial.len())?;
            let nearest =
                |part: usize| Ok(exact::nearest(index.engine.rows(), group, parts[part], k + 1));
            let lists = in_parallel(0..parts.len(), &nearest)?;
            for query in 0..group.len() {
                let hidden = trial.probes.1[trial.truth.len()];
                let mut rows: Vec<&Neighbour> = lists.iter().flat_map(|it| &it[query]).collect();
                rows.retain(|row| Some(row.node) != hidden);
                rows.sort();
                let ids = |row: &Neighbour| {
                    repeat_n(row.score, index.catalogue.ids_of(row.node).take(k).count())
                };
                trial.truth.push(rows.into_iter().flat_map(ids).take(k).collect());
            }
        }
        Ok(trial)
    }

    pub(super) fn len(&self) -> usize {
        self.probes.1.len()
    }

    /// What finding the exact answers has cost.
    pub(super) fn cost(&self) -> f64 {
        let (costs, kept) = (Costs::of(self.index), self.truth.iter().map(Vec::len).sum::<usize>());
        let nodes = self.index.catalogue.occupied() as f64;
        nodes * costs.product_row(self.len())
            + costs.reading(nodes)
            + kept as f64 * (1.5 * costs.exact_row() + 200.0)
    }

    /// Searches for a probe as any query is searched for. The `hits` get scores for distances.
    pub(super) fn search(
        &self,
        probe: usize,
        k: usize,
        effort: Effort<'_>,
        hits: &mut Vec<Hit>,
    ) -> Result<Outcome> {
        let mut options = SearchOptions::new(k);
        options.without = self.probes.1[probe];
        let plan = Plan::new(self.index, &options, 1, Some(effort))?;
        let outcome = plan.walk(self.probes.0.rows().row(probe), None, hits);
        if !outcome.is_answered {
            *hits = self.truth[probe].iter().map(|&distance| Hit { id: 0, distance }).collect();
        }
        Ok(outcome)
    }

    /// The share of a probe's `k` nearest rows that `hits` lack. A tie is no miss.
    pub(super) fn miss(&self, probe: usize, k: usize, hits: &[Hit]) -> f64 {
        let truth = &self.truth[probe][..k.min(self.truth[probe].len())];
        let Some(&last) = truth.last() else { return 0.0 };
        let found = hits
            .iter()
            .take(truth.len())
            .filter(|hit| hit.distance <= last + TIE * last.abs())
            .count();
        1.0 - found as f64 / truth.len() as f64
    }
}
