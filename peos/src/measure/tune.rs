//! Finding the cheapest `ef` that reaches a recall.

use std::ops::Range;

use peos_core::{Error, MAX_ROWS, Monitor, Result, Rows, Vectors};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::Job;
use super::bet::{certified, queries_needed};
use super::trial::{Probes, Trial, in_parallel, is_sample};
use crate::calibration::{Calibration, Cloud, Kind, Tuning};
use crate::search::{Ef, Effort, check_recall};
use crate::{Index, ProgressCallback, threads};

/// Fresh queries may fall short of the target by this much, at this many standard errors.
const SHORTFALL: f64 = 0.01;
const STANDARD_ERRORS: f64 = 2.5;
/// The stored rows that serve as queries, and the most that a confidence may call for.
const SAMPLE_ROWS: usize = 1000;
const MOST_SAMPLE_ROWS: usize = 50_000;

/// The settings of [`Index::tune`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct TuneOptions<'a> {
    recall: f64,
    k: usize,
    confidence: Option<f64>,
    queries: Option<Rows<'a>>,
    keeps_queries: bool,
    monitor: Monitor<'a>,
}

impl<'a> TuneOptions<'a> {
    /// Aims to find the share `recall` of the `k` nearest rows.
    pub fn new(recall: f64, k: usize) -> Self {
        let monitor = Monitor::default();
        Self { recall, k, confidence: None, queries: None, keeps_queries: false, monitor }
    }

    /// Queries like those to come; a few hundred are enough. Without them, those that the index
    /// holds are used, or else stored rows.
    pub fn queries(self, queries: impl Into<Rows<'a>>) -> Self {
        Self { queries: Some(queries.into()), ..self }
    }

    /// Whether the sample queries are saved with the index. Default no.
    pub fn keep_queries(self, keeps_queries: bool) -> Self {
        Self { keeps_queries, ..self }
    }

    /// Makes the recall a lower bound: with this probability, the mean recall of queries drawn
    /// like the sample is above it. The sample must be independent draws that the build did not see.
    pub fn confidence(self, confidence: f64) -> Self {
        Self { confidence: Some(confidence), ..self }
    }

    /// Reports progress to `callback`. If it cancels, the call ends in [`Error::Cancelled`].
    pub fn progress(self, callback: &'a ProgressCallback<'a>) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

/// What [`Index::find_tuning`] found, for [`Index::keep_tuning`].
pub(crate) struct Tuned {
    pub(crate) tuning: Tuning,
    calibration: Calibration,
    queries: Option<(Vectors, bool)>,
}

impl Index {
    /// Makes a recall the default for one `k`, and finds the cheapest `ef` that reaches it.
    ///
    /// With sample queries, searches use just that `ef` until the rows change. Otherwise they go as
    /// far as each query needs for the recall, which is saved with the index.
    pub fn tune(&mut self, options: TuneOptions<'_>) -> Result<Tuning> {
        let tuned = self.find_tuning(options)?;
        let tuning = tuned.tuning;
        self.keep_tuning(tuned);
        Ok(tuning)
    }

    /// The long part of [`tune`](Self::tune), during which others may search.
    pub(crate) fn find_tuning(&self, options: TuneOptions<'_>) -> Result<Tuned> {
        let TuneOptions { recall: target, k, confidence, queries, keeps_queries, monitor } =
            options;
        Error::check_range("k", k, 1..=MAX_ROWS)?;
        check_recall(target)?;
        if self.catalogue.len() == 0 {
            return Err(Error::Invalid("an empty index cannot be tuned".into()));
        }
        if let Some(queries) = queries {
            self.check_queries(queries)?;
            Error::check_range("the number of queries", queries.len(), 1..=MAX_ROWS)?;
        }
        self.verify_once()?;
        let kept = Some(self.engine.sample_queries()).filter(|&it| is_sample(it));
        let sample = queries.or(kept);
        let available = sample.map_or(MOST_SAMPLE_ROWS, |sample| sample.len());
        let needed = confidence.map(|it| check_confidence(target, it, available)).transpose()?;
        threads::run(self.threads, || {
            let trial = Trial::new(self, self.probes_for(sample, needed)?, k, monitor)?;
            let recalls = |ef, probes: Range<usize>| {
                monitor.report("trying values of ef", 0, 1)?;
                in_parallel(probes, &|probe| {
                    let (effort, mut hits) = (Effort { ef: Ef::Given(ef), aim: None }, Vec::new());
                    trial.search(probe, k, effort, &mut hits)?;
                    Ok(1.0 - trial.miss(probe, k, &hits))
                })
            };
            let (aim, all) = (self.settings.stored_recall(target), 0..trial.len());
            // A list as long as the index is exact.
            let efs = k..self.catalogue.nodes();
            let ef = match confidence {
                Some(confidence) => certified(recalls, trial.len(), efs, aim, confidence)?,
                None => cheapest(|ef| recalls(ef, all.clone()), efs, aim)?,
            };
            let recall = self.settings.true_recall(mean(&recalls(ef, all)?));
            let (queries, job) =
                (queries.filter(|&it| is_sample(it)), self.job(self.len() as f64, monitor));
            let held = sample.filter(|_| keeps_queries).or(queries);
            let held = held.map(|it| crate::sample_queries::held_part(it, self.len()));
            let job = Job { sample: queries.unwrap_or(job.sample), ..job };
            Ok(Tuned {
                tuning: Tuning {
                    k,
                    ef,
                    target,
                    recall,
                    confidence,
                    is_for_sample: sample.is_some_and(is_sample),
                },
                calibration: self.measured(Calibration::default(), job)?,
                queries: held.transpose()?.map(|held| (held, keeps_queries)),
            })
        })
    }

    /// The quick part of [`tune`](Self::tune).
    pub(crate) fn keep_tuning(&mut self, Tuned { tuning, calibration, queries }: Tuned) {
        self.tunings.retain(|other| other.k != tuning.k);
        self.tunings.insert(self.tunings.partition_point(|other| other.k < tuning.k), tuning);
        self.calibration = calibration;
        self.journal.note_unlisted();
        if let Some((queries, is_kept)) = queries {
            self.engine.set_sample_queries(queries, is_kept);
        }
    }

    /// The `sample` in random order, since the user's may be sorted. Without one, stored rows:
    /// more than a bound `needs`.
    fn probes_for(&self, sample: Option<Rows<'_>>, needs: Option<usize>) -> Result<Probes> {
        let Some(sample) = sample else {
            let count = (4 * needs.unwrap_or(0)).clamp(SAMPLE_ROWS, MOST_SAMPLE_ROWS);
            let (nodes, none) =
                (Vec::from_iter(self.catalogue.occupied_nodes()), self.engine.sample_queries());
            return self.draw(&vec![Kind::Row; count], &nodes, &Cloud::default(), none, u64::MAX);
        };
        let (mut rows, mut shuffled) =
            (Vec::from_iter(sample.iter()), Vectors::zeroed(0, self.dimension())?);
        rows.shuffle(&mut StdRng::seed_from_u64(self.settings.build.seed));
        rows.iter().try_for_each(|row| shuffled.push(row))?;
        Ok((shuffled, vec![None; rows.len()]))
    }
}

/// Doubles `ef` until it is enough or leaves `efs`, then bisects.
fn cheapest(
    recalls: impl Fn(usize) -> Result<Vec<f64>>,
    efs: Range<usize>,
    target: f64,
) -> Result<usize> {
    let reaches = |ef| -> Result<bool> {
        let recalls = recalls(ef)?;
        let (recall, count) = (mean(&recalls), recalls.len() as f64);
        let error = recalls.iter().map(|one| (one - recall).powi(2)).sum::<f64>().sqrt() / count;
        Ok(ef >= efs.end || recall >= target.max(target - SHORTFALL + STANDARD_ERRORS * error))
    };
    let (mut too_low, mut best) = (efs.start - 1, efs.start);
    while !reaches(best)? {
        (too_low, best) = (best, 2 * best);
    }
    while best - too_low > (best / 50).max(1) {
        let middle = too_low.midpoint(best);
        if reaches(middle)? { best = middle } else { too_low = middle }
    }
    Ok(best)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The number of queries that a bound needs, which must be `available`.
fn check_confidence(target: f64, confidence: f64, available: usize) -> Result<usize> {
    if !(confidence > 0.0 && confidence < 1.0) {
        return Err(Error::setting("confidence", confidence, "above 0 and below 1"));
    } else if target == 1.0 {
        return Err(Error::setting("recall", target, "below 1, for a sample to bound it"));
    }
    let needed = queries_needed(target, confidence);
    if needed > available {
        return Err(Error::Invalid(format!(
            "recall {target} at confidence {confidence} takes at least {needed} queries to show, \
             but there are {available}"
        )));
    }
    Ok(needed)
}
