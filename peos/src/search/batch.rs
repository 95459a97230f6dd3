//! Many queries at once, into arrays of one width.

use peos_core::{Error, MAX_ROWS, Result, Rows};

use super::order::QueryOrder;
use super::outputs::Outputs;
use super::{Hit, Plan, SearchOptions};
use crate::{Index, NO_ID, threads};

/// A thread takes this many queries at a time, unless that leaves fewer than `MIN_RUNS` turns.
const QUERIES_PER_RUN: usize = 8;
const MIN_RUNS: usize = 128;

/// The results of a batch: `k` places for each query, one query after another.
///
/// A query with fewer results is padded with [`NO_ID`] and an infinite distance.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hits {
    /// The places for each query. With a radius and no `k`, it is the most that one query has.
    pub k: usize,
    /// The ids.
    pub ids: Vec<u64>,
    /// The distances.
    pub distances: Vec<f32>,
}

impl Hits {
    fn padded(queries: usize, k: usize) -> Result<Self> {
        let places = queries.saturating_mul(k);
        Ok(Self { k, ids: filled(NO_ID, places)?, distances: filled(f32::INFINITY, places)? })
    }

    /// The results of one query, without padding. Panics if there is no such query.
    pub fn of(&self, query: usize) -> impl Iterator<Item = Hit> {
        let places = query * self.k..(query + 1) * self.k;
        let pairs = self.ids[places.clone()].iter().zip(&self.distances[places]);
        pairs.take_while(|(id, _)| **id != NO_ID).map(|(&id, &distance)| Hit { id, distance })
    }
}

/// A batch that is answered in several goes, so that it can give way to a change or be given up.
pub struct PartialHits<'q> {
    queries: Rows<'q>,
    hits: Hits,
    /// The results of each query, for as long as the width is unknown.
    lists: Option<Vec<Vec<Hit>>>,
    order: QueryOrder,
}

impl<'q> PartialHits<'q> {
    /// Room for the results of `queries`.
    pub fn new(queries: Rows<'q>, options: &SearchOptions<'_>) -> Result<Self> {
        let lists =
            options.is_unbounded().then(|| filled(Vec::new(), queries.len())).transpose()?;
        let k = if lists.is_some() { 0 } else { checked_k(options)? };
        Ok(Self {
            queries,
            hits: Hits::padded(queries.len(), k)?,
            lists,
            order: QueryOrder::default(),
        })
    }

    /// Answers queries until `stop` says so on any thread, and at least one unless the index lags
    /// behind its file. Tells `found` of each one's number and its ids. `options` must have the `k`
    /// that it started with.
    pub fn go_on(
        &mut self,
        index: &Index,
        options: SearchOptions<'_>,
        stop: &(dyn Fn() -> bool + Sync),
        found: &mut dyn FnMut(usize, &[u64]),
    ) -> Result<()> {
        let Self { queries, hits: Hits { ids, distances, .. }, lists, order } = self;
        let outputs = lists.as_deref_mut().map_or(Outputs::Places(ids, distances), Outputs::Lists);
        index.answer_until(Batch { queries: *queries, outputs, order }, options, stop, found)
    }

    /// Whether every query has been answered.
    pub fn is_whole(&self) -> bool {
        self.order.left(self.queries) == 0
    }

    /// The results so far.
    pub fn into_hits(self) -> Result<Hits> {
        let Some(lists) = self.lists else { return Ok(self.hits) };
        let mut hits = Hits::padded(lists.len(), lists.iter().map(Vec::len).max().unwrap_or(0))?;
        let mut outputs = Outputs::Places(&mut hits.ids, &mut hits.distances);
        outputs
            .from(0, hits.k.max(1))
            .zip(&lists)
            .for_each(|(mut output, list)| output.write(list));
        Ok(hits)
    }
}

/// Queries, with the places for their results.
struct Batch<'a> {
    queries: Rows<'a>,
    outputs: Outputs<'a>,
    order: &'a mut QueryOrder,
}

/// The same for one query, after its number.
type Task<'a> = (usize, (&'a [f32], Outputs<'a>));

impl SearchOptions<'_> {
    fn is_unbounded(&self) -> bool {
        self.radius.is_some() && self.k == usize::MAX
    }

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
        hits.go_on(self, options, &|| false, &mut |_, _| {})?;
        hits.into_hits()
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
        let places = queries.len().saturating_mul(checked_k(&options)?);
        if let Some(found) = [ids.len(), distances.len()].into_iter().find(|&len| len != places) {
            return Err(Error::setting("the length of an output array", found, places));
        }
        let outputs = Outputs::Places(ids, distances);
        let batch = Batch { queries, outputs, order: &mut QueryOrder::default() };
        self.answer_until(batch, options, &|| false, &mut |_, _| {})
    }

    fn answer_until(
        &self,
        Batch { queries, mut outputs, order }: Batch<'_>,
        options: SearchOptions<'_>,
        stop: &(dyn Fn() -> bool + Sync),
        found: &mut dyn FnMut(usize, &[u64]),
    ) -> Result<()> {
        if order.window.end == 0 {
            self.check_queries(queries)?;
        }
        options.check_lists(queries.len())?;
        let admitted = options.condition.map(|it| self.fields.select(it)).transpose()?;
        let erasures = self.erasures();
        let erased = self.overtaken(erasures);
        if erased.is_some() && stop() {
            return Ok(());
        }
        let (given, options) =
            (options, options.among(admitted.as_deref()).hiding(erased.as_ref()));
        let (k, left, threads) =
            (options.k, order.left(queries), options.threads.unwrap_or(self.threads));
        threads::check(threads)?;
        let plan = Plan::new(self, &options, left, None)?;
        let sharing = if left <= 1 { 1 } else { threads::own_pool(threads) };
        // Short runs keep all threads busy to the end when queries differ in cost.
        let group =
            left.div_ceil(sharing).clamp(1, if options.is_per_query() { 1 } else { plan.group() });
        let run = group.max(QUERIES_PER_RUN.min(left / MIN_RUNS));

        while order.left(queries) > 0 {
            order.refill(queries, sharing, plan.gains_from_order(sharing))?;
            let first = order.window.start;
            let window = order.window.clone().map(|query| queries.row(query));
            let mut window =
                Vec::from_iter((first..).zip(window.zip(outputs.from(first, k))).map(Some));
            let waiting = order.waiting.iter().filter_map(|&query| window[query as usize].take());
            let answered = answer(&plan, &mut Vec::from_iter(waiting), run, threads, stop)?;
            self.check_sound()?;
            if self.erasures() != erasures {
                // Another writer has erased rows meanwhile, which those answers may hold.
                return self.answer_until(Batch { queries, outputs, order }, given, stop, found);
            }
            for query in order.waiting.drain(..answered) {
                found(first + query as usize, &outputs.ids(first + query as usize, k));
            }
            if !order.waiting.is_empty() || order.left(queries) > 0 && stop() {
                break;
            }
        }
        Ok(())
    }
}

/// Answers `tasks` in runs of this length, and returns how many it got to.
fn answer(
    plan: &Plan<'_>,
    tasks: &mut [Task<'_>],
    run: usize,
    threads: usize,
    stop: &(dyn Fn() -> bool + Sync),
) -> Result<usize> {
    let mut taken = 0;
    let runs = tasks.chunks_mut(run).take_while(|run| {
        let goes_on = taken == 0 || !stop();
        taken += if goes_on { run.len() } else { 0 };
        goes_on
    });
    threads::share(threads, runs, |(values, answers): &mut (Vec<f32>, Vec<_>), run| {
        if plan.options.is_per_query() {
            return run.iter_mut().try_for_each(|(number, (query, output))| {
                let answer = plan.index.answer_query(query, &plan.options.of_query(*number), None);
                answer.map(|(hits, _)| output.write(&hits))
            });
        }
        values.clear();
        run.iter().for_each(|(_, (query, _))| values.extend_from_slice(query));
        answers.resize(run.len(), Vec::new());
        plan.answer_all(Rows::new(values, plan.index.dimension())?, answers)?;
        answers.iter().zip(run).for_each(|(hits, (_, (_, output)))| output.write(hits));
        Ok(())
    })?;
    Ok(taken)
}

fn checked_k(options: &SearchOptions<'_>) -> Result<usize> {
    if options.is_unbounded() {
        return Err(Error::Invalid(
            "the arrays have a fixed width: set k as well as a radius".into(),
        ));
    }
    Error::check_range("k", options.k, 1..=MAX_ROWS).map(|()| options.k)
}

fn filled<T: Clone>(value: T, len: usize) -> Result<Vec<T>> {
    let mut values = Vec::new();
    let refused = |_| Error::OutOfMemory(len as u128 * size_of::<T>() as u128);
    values.try_reserve_exact(len).map_err(refused)?;
    values.resize(len, value);
    Ok(values)
}
