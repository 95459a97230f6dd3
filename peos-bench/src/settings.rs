//! The settings of a measurement, which are also flags of the command.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::Parser;
use clap::builder::{ArgPredicate, PossibleValuesParser};
use peos_core::{Error, MAX_ROWS, Metric, Result};

use crate::machine::available_memory;
use crate::python::{ON_DISK, PAPERS_PEERS, PEERS};
use crate::setup::MIN_ROWS;

pub const GB: f64 = 1e9;
/// The default index's rivals from this workspace: PAG, and then its own other forms.
pub const OURS: [&str; 4] = ["pag", "centred-learnt", "centred-compact", "centred-small"];

#[derive(Clone, Debug, Parser)]
pub struct Settings {
    /// A named set, a vector file or a folder; may be repeated [default: the built-in sample]
    #[arg(long, value_name = "NAME|FILE|FOLDER", num_args = 1..)]
    pub data: Vec<PathBuf>,
    /// l2, cosine or ip [default: the set's own; else cosine for unit vectors; else l2]
    #[arg(long, value_name = "M")]
    pub metric: Option<Metric>,
    /// Run the full trial: six real sets unless --data names others, the other systems that are
    /// installed, and --resume. It takes hours
    #[arg(long)]
    pub full: bool,
    /// Where the figures, tables and report go; with --full, the default is results/full
    #[arg(long, value_name = "DIR", default_value = "results")]
    #[arg(default_value_if("full", "true", "results/full"))]
    pub out: PathBuf,
    /// Use only the first rows of each set
    #[arg(long, value_name = "ROWS")]
    pub limit: Option<usize>,
    /// Use at most this many queries [default: 1000; 500 if they are held out; all with --paper]
    #[arg(long, value_name = "N")]
    pub queries: Option<usize>,
    /// Use all the queries, and the paper's settings for every graph even on sets under 100 MB
    #[arg(long)]
    pub paper: bool,
    /// Build the graphs several times as fast as with the paper's settings; this decides less
    #[arg(long, conflicts_with = "paper")]
    pub quick: bool,
    /// Build HNSW with this ef_construction [default: the paper's; 200 with --quick]
    #[arg(long, value_name = "N", conflicts_with = "paper")]
    pub ef_construction: Option<usize>,
    /// Decides the graphs, the projections and the held-out queries
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// The time spent timing one point; 0.1 with --data, and 0.5 with --full. Main curves get five
    /// times as much. For a study it is the longest turn, by default 0.25
    #[arg(long, value_name = "S", default_value_t = 0.05, default_value_if("full", "true", "0.5"))]
    #[arg(default_value_if("studies", ArgPredicate::IsPresent, "0.25"))]
    #[arg(default_value_if("data", ArgPredicate::IsPresent, "0.1"))]
    pub seconds: f64,
    /// Threads for everything but timing [default: all]
    #[arg(long, value_name = "N")]
    pub threads: Option<usize>,
    /// The memory that the run may use [default: what is available]
    #[arg(long, value_name = "GB")]
    pub memory: Option<f64>,
    /// Fill the cache with ground truth and graphs, and measure nothing
    #[arg(long)]
    pub build_only: bool,
    /// Cache the routers' edge codes too, at about ten times the disk space
    #[arg(long)]
    pub cache_codes: bool,
    /// Where downloads, ground truth and graphs are kept [default: `peos` in the user's cache]
    #[arg(long, value_name = "DIR", env = "PEOS_CACHE")]
    pub cache: Option<PathBuf>,
    /// Download named sets from this address in place of their own
    #[arg(long, value_name = "URL", env = "PEOS_MIRROR")]
    pub mirror: Option<String>,
    /// The Python that makes data sets and runs other systems
    #[arg(long, value_name = "PROGRAM", env = "PEOS_PYTHON", default_value = "python3")]
    pub python: PathBuf,
    /// The rivals under --full and in the studies `compare` and `disk` [default: all that are installed]
    #[arg(long, value_name = "NAME", num_args = 0..)]
    #[arg(value_parser = PossibleValuesParser::new(rivals()))]
    pub systems: Option<Vec<String>>,
    /// Another Python for one system, such as `diskann`, which needs an old NumPy; may be repeated
    #[arg(long, value_name = "NAME=PYTHON", num_args = 1.., value_parser = named_python)]
    pub python_for: Vec<(String, PathBuf)>,
}

pub fn all_distinct(names: impl IntoIterator<Item = impl Ord>) -> bool {
    let mut seen = BTreeSet::new();
    names.into_iter().all(|name| seen.insert(name))
}

fn rivals() -> Vec<&'static str> {
    [&PEERS[..], &OURS, &ON_DISK.map(|it| it.0)[1..]].concat()
}

pub fn named_python(text: &str) -> Result<(String, PathBuf), &'static str> {
    let (name, python) = text.split_once('=').ok_or("it must be NAME=PYTHON")?;
    let is_plain = name.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_.".contains(&it));
    if !is_plain || name.is_empty() {
        return Err("a name has only letters, digits and -_.");
    }
    Ok((name.into(), python.into()))
}

impl Default for Settings {
    fn default() -> Self {
        Self::parse_from(["peos-bench"])
    }
}

impl Settings {
    /// Refuses a setting outside its range.
    pub fn check(&self) -> Result<()> {
        Error::check_range("--limit", self.limit.unwrap_or(MIN_ROWS), MIN_ROWS..=MAX_ROWS)?;
        Error::check_range("--queries", self.queries.unwrap_or(1), 1..=MAX_ROWS)?;
        Error::check_range("--ef-construction", self.ef_construction.unwrap_or(1), 1..=MAX_ROWS)?;
        Error::check_range("--threads", self.threads.unwrap_or(1), 1..=1024)?;
        if !(self.seconds > 0.0 && self.seconds <= 3600.0) {
            return Err(Error::setting("--seconds", self.seconds, "above 0 and at most 3600"));
        }
        let systems = rivals();
        if self.systems.as_ref().is_some_and(|it| !all_distinct(it)) {
            return Err(Error::Invalid("--systems names a rival twice".into()));
        }
        let is_strange = |name: &&String| self.full && !PAPERS_PEERS.contains(&name.as_str());
        if let Some(name) = self.systems.iter().flatten().find(is_strange) {
            let known = format!("one of {} under --full", PAPERS_PEERS.join(", "));
            return Err(Error::setting("--systems", name, known));
        }
        if let Some((name, _)) = self.python_for.iter().find(|it| !systems.contains(&&*it.0)) {
            return Err(Error::setting(
                "--python-for",
                name,
                format!("one of {}", systems.join(", ")),
            ));
        }
        if let Some(memory) = self.memory.filter(|memory| !(memory.is_finite() && *memory > 0.0)) {
            return Err(Error::setting("--memory", memory, "a number above 0"));
        }
        Ok(())
    }

    /// Finds out before a long run whether its results can be written.
    pub fn check_out(&self) -> Result<()> {
        let file =
            std::fs::create_dir_all(&self.out).and_then(|()| tempfile::tempfile_in(&self.out));
        file.map(drop).map_err(|error| Error::io(&self.out, error))
    }

    pub fn takes_part(&self, system: &str) -> bool {
        self.systems.as_ref().is_none_or(|chosen| chosen.iter().any(|it| it == system))
    }

    pub fn python_of(&self, system: &str) -> &Path {
        self.python_for.iter().find(|it| it.0 == system).map_or(&self.python, |it| &it.1)
    }

    pub fn cache(&self) -> PathBuf {
        let usual = || dirs::cache_dir().map_or(".peos-cache".into(), |cache| cache.join("peos"));
        self.cache.clone().unwrap_or_else(usual)
    }

    /// The bytes that the run may use, if they are at least those `needed` by the set `name`.
    pub fn check_memory(&self, name: &str, needed: f64) -> Result<f64> {
        let allowed = self.memory.map(|memory| memory * GB);
        let available = allowed.or_else(available_memory).unwrap_or(f64::INFINITY);
        if needed <= available {
            return Ok(available);
        }
        let (needed, available) = (needed / GB, available / GB);
        Err(Error::Invalid(format!(
            "{name} needs at least {needed:.2} GB of memory, but {available:.2} GB is available; \
             use --limit or --figure to run less, or --memory to allow more"
        )))
    }
}
