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

impl Index {
    /// Searches for each of `queries`, in parallel.
    pub fn search_batch<'q, 'o>(
        &self,
        queries: impl Into<Rows<'q>>,
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<Hits> {
        let (queries, options) = (queries.into(), options.into());
        let places = places(queries, &options)?;
        let (mut ids, mut distances) = (filled(NO_ID, places)?, filled(f32::INFINITY, places)?);
        self.search_batch_into(queries, options, &mut ids, &mut distances)?;
        Ok(Hits { k: options.k, ids, distances })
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
        let runs = runs.zip(distances.chunks_mut(width));
        threads::share(threads, runs, |answers: &mut Vec<_>, ((queries, ids), distances)| {
            answers.resize(queries.len() / dimension, Vec::new());
            plan.answer_all(Rows::new(queries, dimension)?, answers)?;
            let outputs = ids.chunks_mut(k).zip(distances.chunks_mut(k));
            answers.iter().zip(outputs).for_each(|(hits, (ids, out))| write(hits, ids, out));
            Ok(())
        })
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
