//! From a `--data` argument to base vectors and queries.

use std::fs::DirEntry;
use std::io::stderr;
use std::path::{Path, PathBuf};

use peos_core::{Error, Metric, Result, Rows, Vectors};
use peos_io::{DataSet, Table};
use peos_simd::Kernels;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use tempfile::TempDir;

use super::catalogue::{FULL_TRIAL, NamedSet, Origin};
use super::download;
use crate::code;
use crate::machine::cpu_name;
use crate::progress::note;
use crate::python::{self, INSTALL};
use crate::settings::Settings;
use crate::setup::{MIN_ROWS, Setup};

const SAMPLE: &[u8] = include_bytes!("../../data/sample.i8bin");
const SAMPLE_WORDS: &str = include_str!("../../data/sample-words.txt");
const SAMPLE_SCALE: f32 = 0.004_099_444_6;

/// A set that was found and looked at, but not yet read.
pub struct Source {
    pub setup: Setup,
    pub files: DataSet,
    /// Whether `--limit` leaves out base rows.
    pub is_cut: bool,
    /// `None` if the queries are held out of the base.
    queries: Option<Vectors>,
    /// Holds the sample while it is read like any other file.
    sample: Option<TempDir>,
}

impl Source {
    /// The named sets that [`open_all`](Self::open_all) would fetch or make, as they should be.
    pub fn expected(settings: &Settings) -> Result<Vec<Setup>> {
        let paths = asked_for(settings).into_iter().filter(|path| !path.exists());
        let sets = paths.filter_map(|path| NamedSet::find(&path.to_string_lossy()));
        let is_due = |set: &NamedSet| !download::is_complete(set, &settings.cache());
        let setup = |set: NamedSet| {
            let rows = set.rows.min(settings.limit.unwrap_or(usize::MAX));
            describe(set.name, [rows, set.dimension], set.metric, settings)
        };
        sets.map(|&set| shortest(set, settings)).filter(is_due).map(setup).collect()
    }

    /// The sets of `--data`; or else those of the full trial, or the sample.
    pub fn open_all(settings: &Settings) -> Result<Vec<Self>> {
        let mut sources: Vec<Self> = Vec::new();
        for path in &asked_for(settings) {
            let source = Self::open(path, settings)?;
            let name = &source.setup.dataset;
            if sources.iter().any(|known| known.setup.dataset == *name) {
                let cause = format!("another set is called `{name}` too; rename one");
                return Err(Error::malformed(path, cause));
            }
            sources.push(source);
        }
        Ok(if sources.is_empty() { vec![Self::sample(settings)?] } else { sources })
    }

    /// A path that exists wins over a name.
    fn open(data: &Path, settings: &Settings) -> Result<Self> {
        let text = data.to_string_lossy();
        if !data.exists() {
            if text == "sample" {
                return Self::sample(settings);
            } else if let Some(set) = NamedSet::find(&text) {
                return Self::named(&shortest(*set, settings), settings);
            } else if !text.contains(['/', '\\', '.']) {
                let cause = "no such file, folder or named set; --list prints the names";
                return Err(Error::malformed(data, cause));
            }
        }
        let files = DataSet::find(data)?;
        let whole = data.canonicalize().map_err(|error| Error::io(data, error))?;
        let named = if data.file_name().is_some() { data } else { &whole };
        let name = if data.is_dir() { named.file_name() } else { named.file_stem() };
        let metric = files.metric();
        Self::new(
            &name.unwrap_or(data.as_os_str()).to_string_lossy(),
            files,
            metric,
            None,
            settings,
        )
    }

    fn sample(settings: &Settings) -> Result<Self> {
        let folder = tempfile::tempdir().map_err(|error| Error::io(std::env::temp_dir(), error))?;
        let path = folder.path().join("sample.i8bin");
        std::fs::write(&path, SAMPLE).map_err(|error| Error::io(&path, error))?;
        let source =
            Self::new("sample", DataSet::find(path)?, Some(Metric::Cosine), None, settings)?;
        Ok(Self { sample: Some(folder), ..source })
    }

    fn named(set: &NamedSet, settings: &Settings) -> Result<Self> {
        let (cache, mirror) = (settings.cache(), settings.mirror.as_deref());
        let rows = set.rows.min(settings.limit.unwrap_or(usize::MAX));
        let folder = download::fetch(set, &cache, mirror)?;
        if matches!(set.origin, Origin::Script) && !download::is_complete(set, &cache) {
            make(set.name, settings)?;
        }
        let files = DataSet::find(folder)?;
        let end = matches!(set.origin, Origin::Deep1B | Origin::Deep1BCut).then_some(set.rows);
        let source = Self::new(set.name, files, Some(set.metric), end, settings)?;
        let (found, expected) =
            ((source.setup.rows, source.setup.dimension), (rows, set.dimension));
        if found != expected {
            let path = source.files.base_path().display();
            note(format_args!("warning: {path} has shape {found:?}, not the usual {expected:?}"));
        }
        Ok(source)
    }

    /// `end` is where the base ends if its file is longer, or claims to be.
    fn new(
        name: &str,
        files: DataSet,
        own_metric: Option<Metric>,
        end: Option<usize>,
        settings: &Settings,
    ) -> Result<Self> {
        let query_limit = settings.queries.or((!settings.paper).then_some(1000));
        let queries = files.read_queries(query_limit)?.map(|table| table.vectors);
        let held_out = if queries.is_some() { 0 } else { settings.queries.unwrap_or(500) };
        let limit = settings.limit.map(|limit| limit + held_out).into_iter().chain(end).min();
        let shape = files.base_shape(limit)?;
        let held_out = held_out.min(shape.rows / 5);
        let rows = (shape.rows - held_out).min(settings.limit.unwrap_or(usize::MAX));
        if rows < MIN_ROWS {
            let cause = format!("{rows} rows are left to search, but {MIN_ROWS} are needed");
            return Err(Error::malformed(files.base_path(), cause));
        }
        if let (Some(queries), Some(path)) = (&queries, files.queries_path()) {
            check_queries(queries.rows(), shape.dimension, path)?;
        }
        if held_out > 0 {
            note(format_args!(
                "{name}: it has no queries, so {held_out} of its rows serve as those"
            ));
        }
        // A file that cannot be measured whole is cut short, or at least not to be trusted.
        let whole = || files.base_shape(end).is_ok_and(|whole| whole.rows == rows);
        let metric = settings.metric.or(own_metric).map_or_else(|| guess_metric(&files), Ok)?;
        let setup = Setup {
            queries: queries.as_ref().map_or(held_out, Vectors::len),
            ..describe(name, [rows, shape.dimension], metric, settings)?
        };
        let is_cut = settings.limit.is_some() && !whole();
        Ok(Self { setup, is_cut, queries, files, sample: None })
    }

    /// The files of other kinds of query, which lie in a folder `unlike` beside the set's own.
    pub fn unlike_queries(&self) -> Vec<PathBuf> {
        let own = self.files.queries_path().filter(|&path| path != self.files.base_path());
        let entries = own.into_iter().flat_map(|path| path.with_file_name("unlike").read_dir());
        let is_shown = |entry: &DirEntry| !entry.file_name().to_string_lossy().starts_with('.');
        let mut paths =
            Vec::from_iter(entries.flatten().flatten().filter(is_shown).map(|it| it.path()));
        paths.sort_unstable();
        paths
    }

    /// The first `rows` base rows and the queries. The labels of held-out queries come last.
    pub fn read(&self, rows: usize) -> Result<(Table, Vectors)> {
        let Setup { rows: whole, queries: count, dimension, seed, .. } = self.setup;
        let needed = if self.queries.is_some() { rows } else { whole + count };
        let mut base = self.files.read_base(Some(needed))?;
        if self.sample.is_some() {
            base.vectors.as_mut_slice().iter_mut().for_each(|value| *value *= SAMPLE_SCALE);
            base.labels = Some(SAMPLE_WORDS.lines().take(needed).map(String::from).collect());
        }
        let queries = Vectors::copy_of(match &self.queries {
            Some(queries) => queries.rows(),
            None => {
                hold_out(&mut base.vectors, base.labels.as_deref_mut(), count, seed);
                Rows::new(&base.vectors.rows().as_slice()[whole * dimension..], dimension)?
            }
        })?;
        base.vectors.resize(rows)?;
        Ok((base, queries))
    }
}

pub fn check_queries(queries: Rows<'_>, dimension: usize, path: &Path) -> Result<()> {
    if queries.is_empty() {
        return Err(Error::malformed(path, "there are no queries"));
    }
    let fits = Error::check_dimension(dimension, queries.dimension());
    fits.and_then(|()| queries.check_values()).map_err(|error| Error::malformed(path, error))
}

fn asked_for(settings: &Settings) -> Vec<PathBuf> {
    match settings.data.is_empty() && settings.full {
        true => FULL_TRIAL.map(PathBuf::from).to_vec(),
        false => settings.data.clone(),
    }
}

/// As little of `set` as `--limit` needs, unless all of it is there already.
fn shortest(set: NamedSet, settings: &Settings) -> NamedSet {
    let limit = settings.limit.filter(|_| !download::is_complete(&set, &settings.cache()));
    limit.map_or(set, |rows| set.cut(rows))
}

fn describe(name: &str, shape: [usize; 2], metric: Metric, settings: &Settings) -> Result<Setup> {
    let mut setup = Setup {
        dataset: name.into(),
        metric: metric.to_string(),
        rows: shape[0],
        dimension: shape[1],
        seed: settings.seed,
        cpu: cpu_name(),
        kernels: Kernels::detect()?.name().into(),
        build_threads: rayon::current_num_threads(),
        version: format!("{}+{}", env!("CARGO_PKG_VERSION"), code::of_all()),
        ..Setup::default()
    };
    // A small set decides only counts, and those are taken on HNSW.
    setup.paper = settings.paper || !(settings.quick || setup.is_small());
    let usual = if settings.quick { 200 } else { setup.papers_ef_construction() };
    setup.ef_construction = settings.ef_construction.unwrap_or(usual);
    Ok(setup)
}

fn make(name: &str, settings: &Settings) -> Result<()> {
    note(format_args!("making {name}"));
    let mut script = python::script(&settings.python, "make_datasets.py");
    let cause = match script.arg(settings.cache().join("data")).arg(name).stdout(stderr()).status()
    {
        Ok(status) if status.success() => return Ok(()),
        Ok(status) => format!("the script failed with {status}"),
        Err(error) => Error::io(&settings.python, error).to_string(),
    };
    Err(Error::Invalid(format!(
        "cannot make {name}: {cause}; it needs Debian, npm and `{INSTALL}`, \
         or else name sets to download, as in --data glove200 gist"
    )))
}

/// Swaps `count` rows at random with the last ones.
fn hold_out(vectors: &mut Vectors, mut labels: Option<&mut [String]>, count: usize, seed: u64) {
    let (mut rng, dimension) = (StdRng::seed_from_u64(seed), vectors.dimension());
    for last in (vectors.len() - count..vectors.len()).rev() {
        let (pick, values) = (rng.random_range(0..=last), vectors.as_mut_slice());
        (0..dimension).for_each(|i| values.swap(pick * dimension + i, last * dimension + i));
        labels.iter_mut().for_each(|labels| labels.swap(pick, last));
    }
}

/// Cosine if the first rows have unit length, where it ranks as ℓ2 does; otherwise ℓ2.
fn guess_metric(files: &DataSet) -> Result<Metric> {
    let is_unit = |row: &[f32]| (row.iter().map(|x| x * x).sum::<f32>() - 1.0).abs() < 1e-3;
    let all_unit = files.read_base(Some(MIN_ROWS))?.vectors.rows().iter().all(is_unit);
    Ok(if all_unit { Metric::Cosine } else { Metric::L2 })
}

#[cfg(test)]
#[path = "../../tests/unit/source.rs"]
mod tests;
