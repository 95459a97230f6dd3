//! Trying values of `ef` on a sample of queries.

use std::ops::Range;

use peos_core::parts::QUERIES_PER_SCAN;
use peos_core::{Monitor, Result, Rows};
use rayon::prelude::*;

use super::bet::Bet;
use crate::search::Plan;
use crate::{Hit, Index, SearchOptions};

/// Fresh queries may fall short of the target by this much, at this many standard errors.
const SHORTFALL: f64 = 0.01;
const STANDARD_ERRORS: f64 = 2.5;
/// One query in this many chooses where a bound's tests start, and takes no part in them.
const PILOT_SHARE: usize = 10;
/// The share of the risk that is kept for a start that turns out too low.
const RESERVE: f64 = 0.1;
/// A bet is looked at after this many queries at a time.
const QUERIES_PER_LOOK: usize = 128;

/// The queries that a bound needs: with fewer, even a perfect search could barely pass.
pub(super) fn queries_needed(target: f64, confidence: f64) -> usize {
    (1.5 * Bet::new(target, (1.0 - RESERVE) * (1.0 - confidence)).shortest_win()).ceil() as usize
        + 1
}

/// Sample queries with their exact answers.
pub(super) struct Trial<'a> {
    index: &'a Index,
    queries: Rows<'a>,
    k: usize,
    /// The nodes that hold the queries themselves. A search must not even pass through one, as it
    /// leads straight to the answer.
    own_nodes: &'a [Option<u32>],
    truth: Vec<Vec<Hit>>,
    monitor: Monitor<'a>,
}

impl<'a> Trial<'a> {
    pub(super) fn new(
        index: &'a Index,
        queries: Rows<'a>,
        own_nodes: &'a [Option<u32>],
        k: usize,
        monitor: Monitor<'a>,
    ) -> Result<Self> {
        let options = SearchOptions::new(k + 1).exact(true);
        let (plan, dimension) = (Plan::new(index, &options, queries.len())?, queries.dimension());
        let mut truth = vec![Vec::new(); queries.len()];
        let step = QUERIES_PER_SCAN * rayon::current_num_threads();
        for (round, answers) in truth.chunks_mut(step).enumerate() {
            monitor.report("searching exactly", round * step, queries.len())?;
            let rest = &queries.as_slice()[round * step * dimension..];
            let groups = rest.par_chunks(QUERIES_PER_SCAN * dimension);
            groups.zip(answers.par_chunks_mut(QUERIES_PER_SCAN)).try_for_each(
                |(group, answers)| plan.scan(Rows::new(group, dimension)?, answers),
            )?;
        }
        monitor.report("searching exactly", queries.len(), queries.len())?;
        for (query, truth) in truth.iter_mut().enumerate() {
            let own = own_nodes.get(query).copied().flatten();
            truth.retain(|hit| own.is_none_or(|node| hit.id != index.catalogue.first_id(node)));
            truth.truncate(k);
        }
        Ok(Self { index, queries, k, own_nodes, truth, monitor })
    }

    /// Doubles `ef` until it is enough, then bisects.
    pub(super) fn cheapest(&self, target: f64) -> Result<usize> {
        let reaches = |ef| -> Result<bool> {
            let recalls = self.recalls(ef, 0..self.queries.len())?;
            let (recall, count) = (mean(&recalls), recalls.len() as f64);
            let squares = recalls.iter().map(|one| (one - recall).powi(2)).sum::<f64>();
            let error = (squares / count / count).sqrt();
            Ok(recall >= target.max(target - SHORTFALL + STANDARD_ERRORS * error))
        };
        let (mut too_low, mut best) = (self.k - 1, self.k);
        while !self.is_exact(best) && !reaches(best)? {
            (too_low, best) = (best, 2 * best);
        }
        while best - too_low > (best / 50).max(1) {
            let middle = too_low.midpoint(best);
            if self.is_exact(middle) || reaches(middle)? { best = middle } else { too_low = middle }
        }
        Ok(best)
    }

    /// An `ef` whose mean recall is above `target`, with probability `confidence`.
    ///
    /// The tests run down from a start that the pilot queries chose, and end at the first failure.
    /// So only one of them can be the first to pass wrongly, and each may use the whole risk.
    pub(super) fn certified(&self, target: f64, confidence: f64) -> Result<usize> {
        let (pilots, risk) = (self.queries.len().div_ceil(PILOT_SHARE), 1.0 - confidence);
        let miss = |ef| self.recalls(ef, 0..pilots).map(|recalls| 1.0 - mean(&recalls));
        let mut start = self.k;
        while !self.is_exact(start) && miss(start)? > (1.0 - target) / 4.0 {
            start *= 2;
        }
        start *= 2;
        let passes = |ef, risk| -> Result<bool> {
            let (mut bet, end) = (Bet::new(target, risk), self.queries.len());
            let mut is_won = self.is_exact(ef);
            for first in (pilots..end).step_by(QUERIES_PER_LOOK) {
                if !is_won {
                    let recalls = self.recalls(ef, first..end.min(first + QUERIES_PER_LOOK))?;
                    is_won = recalls.into_iter().any(|recall| bet.play(recall));
                }
            }
            Ok(is_won)
        };
        let (mut best, mut next) = (None, start);
        while next >= self.k && passes(next, (1.0 - RESERVE) * risk)? {
            (best, next) = (Some(next), next - next.div_ceil(25));
        }
        let mut reserve = RESERVE * risk;
        while best.is_none() {
            (start, reserve) = (2 * start, reserve / 2.0);
            best = passes(start, reserve)?.then_some(start);
        }
        Ok(best.unwrap_or(start))
    }

    pub(super) fn mean(&self, ef: usize) -> Result<f64> {
        Ok(mean(&self.recalls(ef, 0..self.queries.len())?))
    }

    /// A list as long as the index is exact.
    fn is_exact(&self, ef: usize) -> bool {
        ef >= self.index.catalogue.nodes()
    }

    fn recalls(&self, ef: usize, queries: Range<usize>) -> Result<Vec<f64>> {
        self.monitor.report("trying values of ef", 0, 1)?;
        let recalls = queries.into_par_iter().map(|query| {
            let (mut options, truth) = (SearchOptions::new(self.k).ef(ef), &self.truth[query]);
            options.without = self.own_nodes.get(query).copied().flatten();
            let found = self.index.search(self.queries.row(query), options)?;
            let Some(last) = truth.last() else { return Ok(1.0) };
            // Distances settle ties, except where 1 − dot has rounded them all to one value.
            let ties_count = last.distance != 1.0 || truth[0].distance != 1.0;
            let is_right = |hit: &&Hit| {
                ties_count && hit.distance <= last.distance || truth.iter().any(|t| t.id == hit.id)
            };
            Ok(found.iter().filter(is_right).count() as f64 / truth.len() as f64)
        });
        recalls.collect()
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
