//! Data sets: where they come from, and their ground truth.

mod catalogue;
mod download;
mod queries;
mod source;

use std::path::PathBuf;
use std::sync::Arc;

use peos::ProgressCallback;
use peos_core::{Error, Monitor, Result, Rows, Space, Vectors, exact_search, recall};
use peos_io::DataSet;

pub use catalogue::listing;
pub use queries::Queries;
pub use source::Source;

use crate::cache::{Cache, Part, Stored, Timed, checksum};
use crate::code;
use crate::machine::Cost;
use crate::progress::{monitor, note};
use crate::settings::Settings;
use crate::setup::{MAX_K, Setup};

/// A set in memory.
pub struct Data {
    pub setup: Setup,
    pub space: Arc<Space>,
    pub queries: Queries,
    pub cache: Cache,
    /// The file of sample queries that an index may learn from.
    pub samples: Option<PathBuf>,
    /// The files of other kinds of query.
    unlike: Vec<PathBuf>,
    /// The words of the rows and then of held-out queries, if they have any.
    labels: Vec<String>,
}

impl Data {
    pub fn load(source: &Source, setup: &Setup, settings: &Settings) -> Result<Self> {
        let (metric, (base, queries)) = (setup.metric.parse()?, source.read(setup.rows)?);
        let space = Space::from_vectors(base.vectors, metric)
            .map_err(|error| Error::malformed(source.files.base_path(), error))?;
        let (checksum, space) =
            (checksum(space.rows()) ^ checksum(queries.rows()), Arc::new(space));
        let mut data = Self {
            setup: Setup { checksum: format!("{checksum:08x}"), ..setup.clone() },
            cache: Cache::new(&settings.cache(), &space),
            queries: Queries::new("own".into(), queries, &space)?,
            space,
            samples: source.files.sample_queries_path().map(PathBuf::from),
            unlike: source.unlike_queries(),
            labels: base.labels.unwrap_or_default(),
        };
        // The set's own ground truth is for all its rows.
        let fits = setup.is_main() && !source.is_cut;
        if !(fits && data.take_truth(&source.files, settings)?) {
            data.queries = data.with_truth("own", data.queries.rows(), MAX_K)?;
        }
        Ok(data)
    }

    /// The set's own queries and then those unlike its rows, with their `k` nearest rows.
    pub fn all_queries(&self, k: usize) -> Result<Vec<Queries>> {
        let mut all = vec![self.with_truth("own", self.queries.rows(), k)?];
        for path in &self.unlike {
            let (given, name) =
                (peos_io::read_vectors(path)?, path.file_stem().unwrap_or_default());
            let rows = given.rows().head(self.queries.len());
            source::check_queries(rows, self.setup.dimension, path)?;
            all.push(self.with_truth(&name.to_string_lossy(), rows, k)?);
        }
        Ok(all)
    }

    /// Finds the `k` nearest rows of each of `queries`.
    pub fn with_truth(&self, name: &str, queries: Rows<'_>, k: usize) -> Result<Queries> {
        let (dimension, k) = (queries.dimension(), k.min(self.space.len()));
        let what = format!("ground truth of queries {:08x} k={k}", checksum(queries));
        let (Part(nodes), _) = self.build(&what, Some(code::of(&[])), |progress| {
            let mut nodes = Vec::new();
            for group in queries.as_slice().chunks(64 * rayon::current_num_threads() * dimension) {
                let lists = exact_search(&self.space, Rows::new(group, dimension)?, k)?;
                nodes.extend(lists.iter().flatten().map(|neighbour| neighbour.node));
                Monitor::new(progress).report("", nodes.len() / k, queries.len())?;
            }
            Ok(Part(nodes))
        })?;
        let mut queries = Queries::new(name.into(), Vectors::copy_of(queries)?, &self.space)?;
        let lists = nodes.chunks(k).enumerate().map(|(query, row)| queries.ranked(query, row));
        queries.truth = lists.collect();
        Ok(queries)
    }

    /// Makes `what` under a progress bar.
    pub fn make<T>(
        &self,
        what: &str,
        make: impl FnOnce(&ProgressCallback<'_>) -> Result<T>,
    ) -> Timed<T> {
        let (progress, cost) = (monitor(&format!("{}: {what}", self.setup.title())), Cost::watch());
        make(&progress).map(|made| (made, cost()))
    }

    /// The same through the cache, if it is known which `code` makes it.
    pub fn build<T: Stored>(
        &self,
        what: &str,
        code: Option<String>,
        build: impl FnOnce(&ProgressCallback<'_>) -> Result<T>,
    ) -> Timed<T> {
        let Some(code) = code else { return self.make(what, build) };
        self.cache.get(&self.seeded(what), &code, || self.make(what, build))
    }

    /// The name under which the cache has `what`.
    pub fn seeded(&self, what: &str) -> String {
        format!("{what} seed={}", self.setup.seed)
    }

    /// Queries are numbered after the rows.
    pub fn label(&self, row: usize) -> String {
        let query = row.checked_sub(self.space.len()).map(|query| format!("query {query}"));
        self.labels.get(row).cloned().or(query).unwrap_or_else(|| format!("row {row}"))
    }

    /// Takes the set's own ground truth, if exact search confirms it on a few queries.
    fn take_truth(&mut self, files: &DataSet, settings: &Settings) -> Result<bool> {
        let (rows, metric, queries) = (self.space.len(), self.space.metric(), &mut self.queries);
        let Some((given, path)) = files.read_truth()?.zip(files.truth_path()) else {
            return Ok(false);
        };
        let k = given.width().min(MAX_K);
        given.check(queries.len(), k, rows)?;
        let ranked = |query| queries.ranked(query, &given.ids(query)[..k]);
        queries.truth = (0..queries.len()).map(ranked).collect();
        let exact = exact_search(&self.space, queries.rows().head(16), k)?;
        let recalls =
            queries.truth.iter().zip(&exact).map(|(given, exact)| recall(given, exact, k));
        let agreement = recalls.sum::<f64>() / exact.len() as f64;
        let percent = 100.0 * agreement;
        let cause = format!("only {percent:.0}% of its neighbours are the nearest under {metric}");
        let cause = match agreement >= 0.995 {
            true if k == MAX_K => return Ok(true),
            true => format!("it has {k} neighbours a query, not {MAX_K}"),
            false if settings.metric.is_some() => cause,
            false => return Err(Error::malformed(path, cause + "; name the metric with --metric")),
        };
        note(format_args!("not using {}: {cause}", path.display()));
        Ok(false)
    }
}
