//! Searching an index.

mod batch;
mod costs;
mod distinct;
mod effort;
mod filter;
mod options;
mod order;
mod outputs;
mod plan;
mod recent;
mod widening;

use peos_core::{Decision, Error, Result, Rows, Stats};

pub use batch::{Hits, PartialHits};
pub(crate) use costs::{Costs, PANEL};
pub(crate) use effort::{Aim, DEFAULT_RECALL, Ef, Effort};
pub use options::SearchOptions;
pub(crate) use options::check_recall;
pub(crate) use plan::{Outcome, Plan};
pub(crate) use widening::WIDEST_SHARE;

use crate::Index;
use crate::engine::request::Probe;

/// A row that a search found.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit {
    /// The id of the row.
    pub id: u64,
    /// Its distance from the query: squared ℓ2, 1 − cos or 1 − dot.
    pub distance: f32,
}

impl Index {
    /// The rows nearest to `query`, nearest first, with ties in the order of their ids.
    ///
    /// `options` is the number of rows to find, or [`SearchOptions`].
    pub fn search<'o>(
        &self,
        query: &[f32],
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<Vec<Hit>> {
        Ok(self.search_one(query, &options.into(), None)?.0)
    }

    /// The same search, with the work that it did.
    pub fn search_counted<'o>(
        &self,
        query: &[f32],
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<(Vec<Hit>, Stats)> {
        self.search_one(query, &options.into(), None)
    }

    /// The same search, telling `probe` of every routing decision between rows that are not
    /// removed. A [`Decision`] names each row by its id, so all ids must fit in 32 bits.
    pub fn search_probed<'o>(
        &self,
        query: &[f32],
        options: impl Into<SearchOptions<'o>>,
        mut probe: impl FnMut(Decision),
    ) -> Result<(Vec<Hit>, Stats)> {
        let (catalogue, largest) = (&self.catalogue, self.next_id().saturating_sub(1));
        if u32::try_from(largest).is_err() {
            return Err(Error::setting("the largest id", largest, "below 2^32 for a probe"));
        } else if self.engine.is_paged() {
            return Err(Error::setting("the preset", "disk", "another for a probe"));
        }
        let mut translate = |mut decision: Decision| {
            if !catalogue.is_vacant(decision.node) && !catalogue.is_vacant(decision.neighbour) {
                decision.node = catalogue.first_id(decision.node) as u32;
                decision.neighbour = catalogue.first_id(decision.neighbour) as u32;
                probe(decision);
            }
        };
        // Left to itself, a search might scan.
        let mut options = options.into();
        options.ef = options.ef.or(options.recall.is_none().then(|| effort::default_ef(options.k)));
        self.search_one(query, &options, Some(&mut translate))
    }

    fn search_one(
        &self,
        query: &[f32],
        options: &SearchOptions<'_>,
        mut probe: Probe<'_>,
    ) -> Result<(Vec<Hit>, Stats)> {
        Error::check_dimension(self.dimension(), query.len())?;
        Rows::new(query, query.len())?.check_values()?;
        options.check_lists(1)?;
        let answer = self.without_erased(|erased| {
            let probe = probe.as_mut().map(|probe| &mut **probe as _);
            self.answer_query(query, &options.of_query(0).hiding(erased), probe)
        });
        self.check_sound().and(answer)
    }

    /// Answers a checked query, under options that are its own.
    #[inline]
    fn answer_query(
        &self,
        query: &[f32],
        options: &SearchOptions<'_>,
        probe: Probe<'_>,
    ) -> Result<(Vec<Hit>, Stats)> {
        let admitted = options.condition.map(|it| self.fields.select(it)).transpose()?;
        let (options, mut hits) = (options.among(admitted.as_deref()), Vec::new());
        match options.distinct {
            Some(field) => self.search_distinct(query, &options, field, probe),
            None => Plan::new(self, &options, 1, None)?
                .answer(query, probe, &mut hits)
                .map(|stats| (hits, stats)),
        }
    }

    pub(crate) fn check_queries(&self, queries: Rows<'_>) -> Result<()> {
        Error::check_dimension(self.dimension(), queries.dimension())?;
        queries.check_values().and_then(|()| self.check_sound())
    }
}
