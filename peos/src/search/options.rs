//! The settings of a search.

use std::fmt;

use peos_core::{Error, Result, SearchSettings};

use super::filter::{Filter, IdSet};
use crate::{Technique, Tuning};

/// The settings of a search. A plain number stands for `SearchOptions::new(k)`.
#[derive(Clone, Copy)]
#[must_use]
pub struct SearchOptions<'a> {
    pub(super) k: usize,
    ef: Option<usize>,
    epsilon: f32,
    pub(super) radius: Option<f32>,
    pub(super) filter: Filter<'a>,
    pub(super) exact: bool,
    pub(super) technique: Technique,
    pub(super) threads: Option<usize>,
    /// A node to treat as absent.
    pub(crate) without: Option<u32>,
}

impl<'a> SearchOptions<'a> {
    /// The `k` nearest rows.
    pub fn new(k: usize) -> Self {
        Self {
            k,
            ef: None,
            epsilon: SearchSettings::new(k).epsilon,
            radius: None,
            filter: Filter::default(),
            exact: false,
            technique: Technique::default(),
            threads: None,
            without: None,
        }
    }

    /// All rows at a distance of at most `radius`. Under ℓ2, that is a squared distance.
    pub fn radius(radius: f32) -> Self {
        Self { radius: Some(radius), ..Self::new(usize::MAX) }
    }

    /// The most rows to return.
    pub fn k(self, k: usize) -> Self {
        Self { k, ..self }
    }

    /// How far the search goes: more is slower and finds more. It is raised to `k`. The default is
    /// what was tuned for this `k`, or else 1.5 `k` and at least 100.
    pub fn ef(self, ef: usize) -> Self {
        Self { ef: Some(ef), ..self }
    }

    /// The largest probability with which the router may skip a closer neighbour, above 0 and at
    /// most 0.5. Default 0.2. PQ and FINGER ignore it.
    pub fn epsilon(self, epsilon: f32) -> Self {
        Self { epsilon, ..self }
    }

    /// Returns only rows whose id `admits` accepts. It is also called on a sample of other ids.
    pub fn filter(mut self, admits: &'a (dyn Fn(u64) -> bool + Sync + 'a)) -> Self {
        self.filter.predicate = Some(admits);
        self
    }

    /// Returns only rows with one of these ids. For few ids it is faster than a predicate.
    pub fn only(mut self, ids: &'a IdSet) -> Self {
        self.filter.set = Some(ids);
        self
    }

    /// Whether to score every row in place of walking the graph.
    pub fn exact(self, exact: bool) -> Self {
        Self { exact, ..self }
    }

    /// Leaves out the later parts of the default search, to measure what they are worth.
    pub fn technique(self, technique: Technique) -> Self {
        Self { technique, ..self }
    }

    /// The threads for a batch; see [`Index::set_threads`](crate::Index::set_threads). With 1, it
    /// runs on the calling thread.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        for (name, value) in [("k", self.k), ("ef", self.ef.unwrap_or(1))] {
            if value == 0 {
                return Err(Error::setting(name, 0, "at least 1"));
            }
        }
        if self.radius.is_some_and(f32::is_nan) {
            return Err(Error::setting("radius", f32::NAN, "a number"));
        }
        SearchSettings::new(1).epsilon(self.epsilon).check()
    }

    /// The settings for a walk that is to find `k` rows.
    #[inline]
    pub(super) fn settings(&self, k: usize, tunings: &[Tuning]) -> SearchSettings {
        let tuned = || Some(tunings.iter().find(|tuning| tuning.k == k)?.ef);
        let ef = self.ef.or_else(tuned).unwrap_or(k.saturating_add(k / 2).max(100));
        SearchSettings::new(k).ef(ef.max(k)).epsilon(self.epsilon)
    }
}

impl From<usize> for SearchOptions<'_> {
    fn from(k: usize) -> Self {
        Self::new(k)
    }
}

impl fmt::Debug for SearchOptions<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("SearchOptions")
            .field("k", &self.k)
            .field("ef", &self.ef)
            .field("epsilon", &self.epsilon)
            .field("radius", &self.radius)
            .field("exact", &self.exact)
            .finish_non_exhaustive()
    }
}
