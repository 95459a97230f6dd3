//! The settings of a search.

use std::fmt;

use peos_core::{Error, Result, SearchSettings};

use super::filter::Filter;
use crate::IdSet;
use crate::{Condition, Technique};

/// The settings of a search. A plain number stands for `SearchOptions::new(k)`.
#[derive(Clone, Copy)]
#[must_use]
pub struct SearchOptions<'a> {
    pub(super) k: usize,
    pub(super) ef: Option<usize>,
    pub(super) recall: Option<f64>,
    pub(super) epsilon: Option<f32>,
    pub(super) radius: Option<f32>,
    pub(super) filter: Filter<'a>,
    pub(super) condition: Option<&'a Condition>,
    /// One for each query of a batch.
    conditions: Option<&'a [Option<Condition>]>,
    exclusions: Option<&'a [IdSet]>,
    pub(super) distinct: Option<&'a str>,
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
            recall: None,
            epsilon: None,
            radius: None,
            filter: Filter::default(),
            condition: None,
            conditions: None,
            exclusions: None,
            distinct: None,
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

    /// How far the search goes: more is slower and finds more. Below `k` it saves time only on rows
    /// that are near every query. Without it a search gets the recall that was tuned for this `k`, or
    /// else at least 0.95.
    pub fn ef(self, ef: usize) -> Self {
        Self { ef: Some(ef), ..self }
    }

    /// The share of the true neighbours to find on average, above 0 and at most 1, in place of
    /// `ef`. Each query goes as far as it needs to.
    pub fn recall(self, recall: f64) -> Self {
        Self { recall: Some(recall), ..self }
    }

    /// The largest probability with which the router may skip a closer neighbour, above 0 and at
    /// most 0.5. KS2, PAG, PQ and FINGER ignore it. The default is 0.4 on disk and for the default index
    /// above 256 dimensions. Otherwise it is 0.2, or 1/3 with a `recall`. Without an `ef`, a larger one
    /// than that for a `recall` is not used.
    pub fn epsilon(self, epsilon: f32) -> Self {
        Self { epsilon: Some(epsilon), ..self }
    }

    /// Returns only rows whose id `admits` accepts. It is also called on a sample of other ids.
    pub fn filter(mut self, admits: &'a (dyn Fn(u64) -> bool + Sync + 'a)) -> Self {
        (self.filter.predicate, self.filter.is_slow) = (Some(admits), false);
        self
    }

    /// The same for a predicate that takes a microsecond or more. The search saves calls of it,
    /// and asks about few ids but those that it would return.
    pub fn slow_filter(mut self, admits: &'a (dyn Fn(u64) -> bool + Sync + 'a)) -> Self {
        (self.filter.predicate, self.filter.is_slow) = (Some(admits), true);
        self
    }

    /// Returns only rows with one of these ids. For few ids it is faster than a predicate.
    pub fn only(mut self, ids: &'a IdSet) -> Self {
        self.filter.set = Some(ids);
        self
    }

    /// Returns only rows whose fields meet `condition`.
    pub fn matching(self, condition: &'a Condition) -> Self {
        Self { condition: Some(condition), conditions: None, ..self }
    }

    /// The same with a condition, or none, for each query of a batch.
    pub fn matching_each(self, conditions: &'a [Option<Condition>]) -> Self {
        Self { condition: None, conditions: Some(conditions), ..self }
    }

    /// Returns no row with one of these ids.
    pub fn exclude(mut self, ids: &'a IdSet) -> Self {
        (self.filter.excluded, self.exclusions) = (Some(ids).filter(|ids| ids.len() > 0), None);
        self
    }

    /// The same with a set for each query of a batch.
    pub fn exclude_each(mut self, ids: &'a [IdSet]) -> Self {
        (self.filter.excluded, self.exclusions) = (None, Some(ids));
        self
    }

    /// Returns only the nearest row of those with one value of this field, for `k` values. Each row
    /// without a value counts as one.
    pub fn distinct(self, field: &'a str) -> Self {
        Self { distinct: Some(field), ..self }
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
        if let Some(recall) = self.recall {
            check_recall(recall)?;
            if let Some(ef) = self.ef {
                let both = format!("ef is {ef} and recall is {recall}; give only one of them");
                return Err(Error::Invalid(both));
            } else if self.technique != Technique::default() {
                let technique = format_args!("{:?}", self.technique);
                return Err(Error::setting("technique", technique, "the default for a recall"));
            }
        }
        self.epsilon.map_or(Ok(()), |epsilon| SearchSettings::new(1).epsilon(epsilon).check())
    }

    /// Refuses lists that do not have one entry for each of so many `queries`.
    #[inline]
    pub(super) fn check_lists(&self, queries: usize) -> Result<()> {
        let lists = [
            ("conditions", self.conditions.map(<[_]>::len)),
            ("lists to exclude", self.exclusions.map(<[_]>::len)),
        ];
        match lists.into_iter().find(|list| list.1.is_some_and(|len| len != queries)) {
            Some((what, Some(len))) => {
                Err(Error::Invalid(format!("there are {len} {what} for {queries} queries")))
            }
            _ => Ok(()),
        }
    }

    /// Whether the queries of a batch cannot share a plan.
    #[inline]
    pub(super) fn is_per_query(&self) -> bool {
        self.conditions.is_some() || self.exclusions.is_some() || self.distinct.is_some()
    }

    /// The options of one query of a batch.
    pub(super) fn of_query(mut self, query: usize) -> Self {
        self.condition = self.conditions.take().map_or(self.condition, |all| all[query].as_ref());
        self.exclusions.map_or(self, |all| self.exclude(&all[query]))
    }

    /// The options with the rows that the condition admits in its place.
    pub(super) fn among(mut self, admitted: Option<&'a IdSet>) -> Self {
        admitted.into_iter().for_each(|ids| self.filter.restrict(ids));
        Self { condition: None, ..self }
    }

    /// The options without rows that were `erased` from the file.
    #[inline]
    pub(super) fn hiding(mut self, erased: Option<&'a IdSet>) -> Self {
        self.filter.erased = erased;
        self
    }

    /// Whether the index is left to choose how far to search.
    pub(super) fn has_no_effort(&self) -> bool {
        self.ef.is_none() && self.recall.is_none() && self.technique == Technique::default()
    }

    #[inline]
    pub(super) fn is_exact(&self) -> bool {
        self.exact || self.recall == Some(1.0)
    }
}

pub(crate) fn check_recall(recall: f64) -> Result<()> {
    match recall > 0.0 && recall <= 1.0 {
        true => Ok(()),
        false => Err(Error::setting("recall", recall, "above 0 and at most 1")),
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
            .field("recall", &self.recall)
            .field("epsilon", &self.epsilon)
            .field("radius", &self.radius)
            .field("condition", &self.condition)
            .field("distinct", &self.distinct)
            .field("exact", &self.exact)
            .finish_non_exhaustive()
    }
}
