//! Many queries at once, into arrays of fixed width.

use std::num::NonZero;
use std::thread::available_parallelism;

use peos_core::{Error, MAX_ROWS, Result, Rows};

use super::{Hit, NO_ID, Plan, SearchOptions};
use crate::{Index, threads};

/// A thread takes this many queries at a time, unless that leaves fewer than `MIN_RUNS` turns.
const QUERIES_PER_RUN: usize = 8;
const MIN_RUNS: usize = 128;

/// The results of a batch: `k` places for each query, one query after another.
///
/// A query with fewer results is padded with [`NO_ID`] and an infinite distance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hits {
    /// The places for each query.
    pub k: usize,
    /// The ids.
    pub ids: Vec<u64>,
    /// The distances.
    pub distances: Vec<f32>,
}

impl Hits {
    /// The results of one query, without padding. Panics if there is no such query.
    pub fn of(&self, query: usize) -> impl Iterator<Item = Hit> {
        let places = query * self.k..(query + 1) * self.k;
        let pairs = self.ids[places.clone()].iter().zip(&self.distances[places]);
        pairs.take_while(|(id, _)| **id != NO_ID).map(|(&id, &distance)| Hit { id, distance })
    }
}

/// A batch that is answered in several goes, so that it can give way to a change or be given up.
#[doc(hidden)]
pub struct PartialHits<'q> {
    queries: Rows<'q>,
    hits: Hits,
    answered: usize,
}

impl<'q> PartialHits<'q> {
    /// Room for the results of `queries`.
    pub fn new(queries: Rows<'q>, options: &SearchOptions<'_>) -> Result<Self> {
        let places = places(queries, options)?;
        let (ids, distances) = (filled(NO_ID, places)?, filled(f32::INFINITY, places)?);
        Ok(Self { queries, hits: Hits { k: options.k, ids, distances }, answered: 0 })
    }

    /// Answers at least one more query, and goes on until `stop` says so on any thread. Returns the
    /// ids that it found. `options` must have the `k` that it started with.
    pub fn go_on(
        &mut self,
        index: &Index,
        options: SearchOptions<'_>,
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<&[u64]> {
        let Self { queries, hits: Hits { k, ids, distances }, answered } = self;
        if *answered == 0 {
            index.check_queries(*queries)?;
        }
        let (start, dimension) = (*answered * *k, queries.dimension());
        let rest = Rows::new(&queries.as_slice()[*answered * dimension..], dimension)?;
        *answered +=
            index.answer_until(rest, options, &mut ids[start..], &mut distances[start..], stop)?;
        Ok(&ids[start..*answered * *k])
    }

    /// Whether every query has been answered.
    pub fn is_whole(&self) -> bool {
        self.answered == self.queries.len()
    }

    /// The results so far.
    pub fn into_hits(self) -> Hits {
        self.hits
    }
}

impl SearchOptions<'_> {
    /// The same options, but never on the current pool. `usual` is the index's number of threads.
    pub(crate) fn on_own_pool(self, usual: usize) -> Self {
        self.threads(threads::own_pool(self.threads.unwrap_or(usual)))
    }
}

impl Index {
    /// Searches for each of `queries`, in parallel.
    pub fn search_batch<'q, 'o>(
        &self,
        queries: impl Into<Rows<'q>>,
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<Hits> {
        let options = options.into();
        let mut hits = PartialHits::new(queries.into(), &options)?;
        hits.go_on(self, options, &|| false)?;
        Ok(hits.into_hits())
    }

    /// The same, into the caller's arrays, which are laid out as in [`Hits`].
    pub fn search_batch_into<'q, 'o>(
        &self,
        queries: impl Into<Rows<'q>>,
        options: impl Into<SearchOptions<'o>>,
        ids: &mut [u64],
        distances: &mut [f32],
    ) -> Result<()> {
        let (queries, options) = (queries.into(), options.into());
        let places = places(queries, &options)?;
        if let Some(found) = [ids.len(), distances.len()].into_iter().find(|&len| len != places) {
            return Err(Error::setting("the length of an output array", found, places));
        }
        self.check_queries(queries)?;
        self.answer_until(queries, options, ids, distances, &|| false).map(drop)
    }

    /// Returns how many of the checked `queries` it has answered.
    fn answer_until(
        &self,
        queries: Rows<'_>,
        options: SearchOptions<'_>,
        ids: &mut [u64],
        distances: &mut [f32],
        stop: &(dyn Fn() -> bool + Sync),
    ) -> Result<usize> {
        let threads = options.threads.unwrap_or(self.threads);
        threads::check(threads)?;

        let plan = Plan::new(self, &options, queries.len())?;
        let (k, dimension) = (options.k, self.dimension());
        let sharing = || {
            NonZero::new(threads).or_else(|| available_parallelism().ok()).map_or(1, usize::from)
        };
        let group = match plan.group() {
            1 => 1,
            most => queries.len().div_ceil(sharing()).clamp(1, most),
        };
        // Short runs keep all threads busy to the end when queries differ in cost.
        let run = group.max(QUERIES_PER_RUN.min(queries.len() / MIN_RUNS));
        let (values, width) = (run * dimension, run.saturating_mul(k));
        let runs = queries.as_slice().chunks(values).zip(ids.chunks_mut(width));
        let mut taken = 0;
        let runs = runs.zip(distances.chunks_mut(width)).take_while(|_| {
            let goes_on = taken == 0 || !stop();
            taken += usize::from(goes_on);
            goes_on
        });
        threads::share(threads, runs, |answers: &mut Vec<_>, ((queries, ids), distances)| {
            answers.resize(queries.len() / dimension, Vec::new());
            plan.answer_all(Rows::new(queries, dimension)?, answers)?;
            let outputs = ids.chunks_mut(k).zip(distances.chunks_mut(k));
            answers.iter().zip(outputs).for_each(|(hits, (ids, out))| write(hits, ids, out));
            Ok(())
        })?;
        Ok(queries.len().min(taken * run))
    }
}

fn places(queries: Rows<'_>, options: &SearchOptions<'_>) -> Result<usize> {
    if options.radius.is_some() && options.k == usize::MAX {
        return Err(Error::Invalid("a batch has a fixed width: set k as well as a radius".into()));
    }
    Error::check_range("k", options.k, 1..=MAX_ROWS)?;
    Ok(queries.len().saturating_mul(options.k))
}

fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    let refused = |_| Error::OutOfMemory(len as u128 * size_of::<T>() as u128);
    values.try_reserve_exact(len).map_err(refused)?;
    values.resize(len, value);
    Ok(values)
}

fn write(hits: &[Hit], ids: &mut [u64], distances: &mut [f32]) {
    let padding = std::iter::repeat(&Hit { id: NO_ID, distance: f32::INFINITY });
    for ((id, distance), hit) in ids.iter_mut().zip(distances).zip(hits.iter().chain(padding)) {
        (*id, *distance) = (hit.id, hit.distance);
    }
}
