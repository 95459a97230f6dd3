//! Finding the cheapest `ef` that reaches a recall.

use peos_core::parts::QUERIES_PER_SCAN;
use peos_core::{Error, MAX_ROWS, Monitor, Result, Rows, Vectors, persist};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use rayon::prelude::*;

use crate::search::Plan;
use crate::{Hit, Index, ProgressCallback, SearchOptions, threads};

/// The stored rows that stand in for queries.
const SAMPLE_ROWS: usize = 1000;
/// Fresh queries may fall short of the target by this much, at this many standard errors.
const SHORTFALL: f64 = 0.01;
const STANDARD_ERRORS: f64 = 2.5;

/// The settings of [`Index::tune`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct TuneOptions<'a> {
    recall: f64,
    k: usize,
    queries: Option<Rows<'a>>,
    monitor: Monitor<'a>,
}

impl<'a> TuneOptions<'a> {
    /// Aims to find the share `recall` of the `k` nearest rows.
    pub fn new(recall: f64, k: usize) -> Self {
        Self { recall, k, queries: None, monitor: Monitor::default() }
    }

    /// Queries like those to come; a few hundred are enough. Without them, stored rows stand in,
    /// which is right only if queries resemble the rows.
    pub fn queries(self, queries: impl Into<Rows<'a>>) -> Self {
        Self { queries: Some(queries.into()), ..self }
    }

    /// Reports progress to `callback`. If it cancels, the call ends in [`Error::Cancelled`].
    pub fn progress(self, callback: &'a ProgressCallback<'a>) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

/// The `ef` that searches for `k` rows use by default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The number of results.
    pub k: usize,
    /// The cheapest `ef` that reached the target.
    pub ef: usize,
    /// The recall that was asked for.
    pub target: f64,
    /// The recall on the sample queries.
    pub recall: f64,
}

/// What [`Index::find_tuning`] found, for [`Index::keep_tuning`].
pub(crate) struct Tuned {
    tuning: Tuning,
}

impl Index {
    /// Finds the cheapest `ef` that reaches a recall against exact search, and makes it the
    /// default for that `k`. It is saved with the index; tune again after large changes.
    pub fn tune(&mut self, options: TuneOptions<'_>) -> Result<Tuning> {
        let tuned = self.find_tuning(options)?;
        Ok(self.keep_tuning(tuned))
    }

    /// The long part of [`tune`](Self::tune), during which others may search.
    pub(crate) fn find_tuning(&self, options: TuneOptions<'_>) -> Result<Tuned> {
        let TuneOptions { recall: target, k, queries, monitor } = options;
        Error::check_range("k", k, 1..=MAX_ROWS)?;
        if !(target > 0.0 && target <= 1.0) {
            return Err(Error::setting("recall", target, "above 0 and at most 1"));
        }
        if self.is_empty() {
            return Err(Error::Invalid("an empty index cannot be tuned".into()));
        }
        if let Some(queries) = queries {
            self.check_queries(queries)?;
            Error::check_range("the number of queries", queries.len(), 1..=MAX_ROWS)?;
        }
        self.verify_once()?;
        let tuning = threads::run(self.threads, || match queries {
            Some(queries) => Trial::new(self, queries, &[], k, monitor)?.cheapest(target),
            None => {
                let (rows, nodes) = self.sample_rows()?;
                Trial::new(self, rows.rows(), &nodes, k, monitor)?.cheapest(target)
            }
        })?;
        Ok(Tuned { tuning })
    }

    /// The quick part of [`tune`](Self::tune).
    pub(crate) fn keep_tuning(&mut self, Tuned { tuning }: Tuned) -> Tuning {
        self.tunings.retain(|other| other.k != tuning.k);
        self.tunings.insert(self.tunings.partition_point(|other| other.k < tuning.k), tuning);
        tuning
    }

    /// Stored rows, each with the node that goes if the row is left out: none if it has copies.
    fn sample_rows(&self) -> Result<(Vectors, Vec<Option<u32>>)> {
        let mut nodes: Vec<u32> = self.catalogue.occupied_nodes().collect();
        let mut rng = StdRng::seed_from_u64(self.settings.build.seed);
        let (nodes, _) = nodes.partial_shuffle(&mut rng, SAMPLE_ROWS);
        let mut rows = Vectors::zeroed(nodes.len(), self.dimension())?;
        for (row, &node) in nodes.iter().enumerate() {
            self.engine.rows().read(node, rows.row_mut(row));
        }
        let is_single = |node: &u32| self.catalogue.further_ids(*node).next().is_none();
        Ok((rows, nodes.iter().map(|&node| Some(node).filter(is_single)).collect()))
    }
}

/// Sample queries with their exact answers.
struct Trial<'a> {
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
    fn new(
        index: &'a Index,
        queries: Rows<'a>,
        own_nodes: &'a [Option<u32>],
        k: usize,
        monitor: Monitor<'a>,
    ) -> Result<Self> {
        let options = SearchOptions::new(k + 1);
        let (plan, dimension) = (Plan::new(index, &options)?, queries.dimension());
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

    /// Doubles `ef` until it is enough, then bisects. A list as long as the index is exact.
    fn cheapest(&self, target: f64) -> Result<Tuning> {
        let reaches = |ef| -> Result<Option<Tuning>> {
            let (recall, error) = self.measure(ef)?;
            let is_safe = recall >= target.max(target - SHORTFALL + STANDARD_ERRORS * error);
            let is_exact = ef >= self.index.catalogue.nodes();
            Ok((is_safe || is_exact).then_some(Tuning { k: self.k, ef, target, recall }))
        };
        let (mut too_low, mut ef) = (self.k - 1, self.k);
        let mut best = loop {
            match reaches(ef)? {
                Some(tuning) => break tuning,
                None => (too_low, ef) = (ef, 2 * ef),
            }
        };
        while best.ef - too_low > (best.ef / 50).max(1) {
            let middle = too_low.midpoint(best.ef);
            match reaches(middle)? {
                Some(tuning) => best = tuning,
                None => too_low = middle,
            }
        }
        Ok(best)
    }

    /// The mean recall at `ef`, and its standard error.
    fn measure(&self, ef: usize) -> Result<(f64, f64)> {
        self.monitor.report("trying values of ef", 0, 1)?;
        let recalls = self.truth.par_iter().enumerate().map(|(query, truth)| {
            let mut options = SearchOptions::new(self.k).ef(ef);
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
        let recalls: Vec<f64> = recalls.collect::<Result<_>>()?;
        let count = recalls.len() as f64;
        let mean = recalls.iter().sum::<f64>() / count;
        let variance = recalls.iter().map(|recall| (recall - mean).powi(2)).sum::<f64>() / count;
        Ok((mean, (variance / count).sqrt()))
    }
}

persist!(Tuning { k, ef, target, recall });
