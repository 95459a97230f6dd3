//! Searches, with their options and filters.

use std::sync::OnceLock;

use numpy::PyReadonlyArray1;
use peos::{Decision, Error, IndexReader, PartialHits, Result, SearchOptions, Technique};
use pyo3::prelude::*;

use crate::convert::{Matrix, Object, array, optional, real, text, whole};
use crate::error::exception;
use crate::fields::Selection;
use crate::ids::{self, Found, IdSet};
use crate::index::{IN_FILTER, Index};
use crate::interrupt::Interrupt;
use crate::marks::Marks;

const DEFAULT_K: usize = 10;

/// `k`, `ef`, `epsilon`, `filter`, `threads`, `radius`, `exact`, `technique`, `recall` and a
/// [`Selection`]. A tuple is the cheapest way to pass them.
#[derive(FromPyObject)]
pub(crate) struct Request<'py>(
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
    Object<'py>,
);

impl Request<'_> {
    /// Everything but the filter and the selection.
    fn options<'a>(&self) -> PyResult<SearchOptions<'a>> {
        let Self(k, ef, epsilon, _, threads, radius, exact, technique, recall, _) = self;
        let mut options = match optional(real, "radius", radius)? {
            None => SearchOptions::new(optional(whole, "k", k)?.unwrap_or(DEFAULT_K)),
            Some(radius) => {
                let k = optional(whole, "k", k)?.unwrap_or(usize::MAX);
                SearchOptions::radius(radius as f32).k(k)
            }
        };
        if let Some(ef) = optional(whole, "ef", ef)? {
            options = options.ef(ef);
        }
        if let Some(recall) = optional(real, "recall", recall)? {
            options = options.recall(recall);
        }
        if let Some(epsilon) = optional(real, "epsilon", epsilon)? {
            options = options.epsilon(epsilon as f32);
        }
        if let Some(threads) = optional(whole, "threads", threads)? {
            options = options.threads(threads);
        }
        if let Some(name) = optional(text, "technique", technique)? {
            options = options.technique(technique_named(&name).map_err(exception)?);
        }
        Ok(options.exact(exact.is_truthy()?))
    }

    /// Runs `search` with these options. The filter is an `IdSet`, `Marks`, a mask or a function.
    fn run(
        &self,
        index: &Index,
        selection: &Selection,
        search: &mut (dyn FnMut(&IndexReader<'_>, SearchOptions<'_>) -> Result<()> + Send),
    ) -> PyResult<()> {
        let serial = index.serial;
        let mut search = |index: &IndexReader<'_>, options: SearchOptions<'_>| {
            selection.run((index, serial), options, |options| search(index, options))
        };
        let (py, filter, options) = (self.3.py(), &self.3, self.options()?);
        if filter.is_none() {
            return index.read(py, |index| search(index, options));
        }
        if let Ok(set) = filter.cast::<IdSet>() {
            let set = set.get();
            return index
                .read(py, |index| search(index, options.only(&*set.rows_of(index, serial)?)));
        }
        if let Ok(marks) = filter.cast::<Marks>() {
            let marks = marks.get().current();
            return index
                .read(py, |index| search(index, options.filter(&|id| !marks.contains(&id))));
        }
        if !filter.is_callable() {
            // Bytes, since NumPy lets a bool hold values that Rust does not.
            let mask: PyReadonlyArray1<'_, u8> = filter.extract()?;
            let mask = mask.as_slice()?;
            return index.read(py, |index| {
                let admits = |id| mask.get(id as usize).is_some_and(|&on| on != 0);
                match few_members(mask) {
                    Some(set) => search(index, options.only(&set)),
                    None => search(index, options.filter(&admits)),
                }
            });
        }
        let (function, failure) = (filter.as_unbound(), OnceLock::new());
        let found = index.read(py, |index| {
            let admits = |id| {
                let fail = |error| {
                    failure.get_or_init(|| error);
                    false
                };
                failure.get().is_none()
                    && ask(function, id, index.string_id(id)).unwrap_or_else(fail)
            };
            // More threads would only queue for the GIL.
            search(index, options.slow_filter(&admits).threads(1))
        });
        failure.into_inner().map_or(found, Err)
    }
}

/// The ids of a mask that admits so few that they may be scanned. Listing a set is many times
/// quicker than testing the id of every node.
fn few_members(mask: &[u8]) -> Option<peos::IdSet> {
    const SAMPLES: usize = 512;
    // A walk takes time as one over the share admitted, and a scan as the share times the rows.
    let most = 24 * mask.len().isqrt();
    // Steps of the golden ratio fall in with no period of the ids.
    let place = |step: usize| (step as f64 * 0.618_033_988_749_895).fract() * mask.len() as f64;
    let mut seen = (0..SAMPLES).filter(|&step| mask.get(place(step) as usize) > Some(&0));
    if seen.nth(most * SAMPLES / mask.len().max(1)).is_some() {
        return None;
    }
    let parts = (0..).step_by(32).zip(mask.chunks(32));
    let used = parts.filter(|(_, part)| part.iter().fold(0, |any, on| any | on) != 0);
    let members = used.flat_map(|(first, part)| (first..).zip(part).filter(|(_, on)| **on != 0));
    let ids: Vec<u64> = members.map(|(id, _)| id).take(2 * most + 1).collect();
    (ids.len() <= 2 * most).then(|| ids.into_iter().collect())
}

fn ask(filter: &Py<PyAny>, number: u64, string: Option<&str>) -> PyResult<bool> {
    let outer = IN_FILTER.replace(true);
    let answer = Python::attach(|py| {
        let filter = filter.bind(py);
        string.map_or_else(|| filter.call1((number,)), |id| filter.call1((id,)))?.is_truthy()
    });
    IN_FILTER.set(outer);
    answer
}

fn technique_named(name: &str) -> Result<Technique> {
    match name {
        "bytes" => Ok(Technique::Bytes),
        "routing" => Ok(Technique::Routing),
        "pipelining" => Ok(Technique::Pipelining),
        "early-stop" => Ok(Technique::EarlyStop),
        _ => Err(Error::setting("technique", name, "bytes, routing, pipelining or early-stop")),
    }
}

/// Ids and distances, with `k` places for each query.
pub(crate) fn batch<'py>(
    index: &Index,
    queries: &Object<'py>,
    request: &Request<'py>,
) -> PyResult<(Object<'py>, Object<'py>)> {
    let (py, matrix) = (queries.py(), Matrix::new(queries)?);
    let mut hits = PartialHits::new(matrix.rows()?, &request.options()?).map_err(exception)?;
    let (count, mut strings) = (matrix.rows()?.len(), Vec::new());
    let (selection, mut has_strings, mut next_id) = (Selection::new(&request.9)?, false, 0);
    // The batch lets go of the index whenever a change waits for it.
    loop {
        let interrupt = Interrupt::new();
        request.run(index, &selection, &mut |index, options| {
            (has_strings, next_id) = (index.has_string_ids(), index.next_id());
            let is_awaited = index.is_awaited();
            let mut note_strings = |query: usize, ids: &[u64]| {
                if index.has_string_ids() {
                    strings.resize(count, Vec::new());
                    strings[query] = ids::strings_of(index, ids).collect();
                }
            };
            hits.go_on(index, options, &|| interrupt.is_raised() || is_awaited(), &mut note_strings)
        })?;
        interrupt.into_result()?;
        if hits.is_whole() {
            break;
        }
    }
    let hits = hits.into_hits().map_err(exception)?;
    let ids = match has_strings {
        false => Found::numbers(hits.ids, next_id),
        true => {
            // Until its first rows come, an index has no strings and pads every answer.
            strings.resize(count, Vec::new());
            strings.iter_mut().for_each(|found| found.resize(hits.k, None));
            Found::Strings(strings.into_iter().flatten().collect())
        }
    };
    let shape = (!matrix.is_vector()).then_some([count, hits.k]);
    Ok((ids.into_array(py, shape), array(py, hits.distances, shape)))
}

/// Ids, distances, the counts of expansions and distances, and of each routing decision the two
/// ids, and the threshold and outcome.
pub(crate) type Inspection<'py> =
    (Object<'py>, Object<'py>, u64, u64, Object<'py>, Vec<(f32, bool)>);

/// The unpadded answer to one query, with the work that it took.
pub(crate) fn one<'py>(
    index: &Index,
    query: &Object<'py>,
    request: &Request<'py>,
    probe: bool,
) -> PyResult<Inspection<'py>> {
    let (py, matrix) = (query.py(), Matrix::new(query)?);
    let (rows, mut decisions) = (matrix.rows()?, Vec::new());
    if rows.len() != 1 {
        return Err(exception(Error::setting("the number of queries", rows.len(), 1)));
    }
    let mut found = None;
    request.run(index, &Selection::new(&request.9)?, &mut |index, options| {
        let mut ends: Vec<u64> = Vec::new();
        decisions.clear();
        let note = |seen: Decision| {
            ends.extend([seen.node, seen.neighbour].map(u64::from));
            decisions.push((seen.threshold, seen.passed));
        };
        let (hits, stats) = match probe {
            true => index.search_probed(rows.row(0), options, note)?,
            false => index.search_counted(rows.row(0), options)?,
        };
        let (ids, distances): (_, Vec<f32>) = hits.iter().map(|hit| (hit.id, hit.distance)).unzip();
        found = Some((Found::new(index, ids), distances, stats, Found::new(index, ends)));
        Ok(())
    })?;
    let (ids, distances, stats, ends) = found.expect("a search without an error has run");
    let (ids, distances) = (ids.into_array(py, None), array(py, distances, None));
    let ends = ends.into_array(py, Some([decisions.len(), 2]));
    Ok((ids, distances, stats.expansions, stats.distances, ends, decisions))
}
