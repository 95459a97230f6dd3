//! The rows that measuring yields and drawing reads, and their CSV files.

use std::io::{self, Write};
use std::path::Path;

use peos_core::{Error, Metric, Result};
use peos_io::write_atomically;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::curve::{Curve, Point};
use crate::machine::Cost;
use crate::method::{HNSW, Key, Method};
use crate::plan::{Need, distinct};
use crate::progress::note;
use crate::setup::{MAX_K, Role, Setup};

/// Those that hold the rows.
pub const FILES: [&str; 6] =
    ["setups.csv", "results.csv", "systems.csv", "builds.csv", "guarantee.csv", "expansion.csv"];

/// A neighbour is near the threshold δ if its score is within this share of δ.
pub const NEAR: f32 = 0.01;
/// The level of the intervals of pass rates.
pub const CONFIDENCE: f64 = 0.99;

/// The size of one index, vectors included, and the time to make it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Build {
    pub bytes: usize,
    /// For a router on a shared graph: the codes of an edge slot, with its share of its node's.
    pub edge_bytes: Option<f64>,
    pub graph_seconds: f64,
    pub graph_cpu_seconds: f64,
    pub encode_seconds: f64,
    pub encode_cpu_seconds: f64,
}

impl Build {
    pub fn new(bytes: usize, graph: Cost, encoding: Cost) -> Self {
        let times = [graph.seconds, graph.cpu_seconds, encoding.seconds, encoding.cpu_seconds];
        let [graph_seconds, graph_cpu_seconds, encode_seconds, encode_cpu_seconds] =
            times.map(|seconds| (seconds * 1e3).round() / 1e3);
        Self {
            bytes,
            edge_bytes: None,
            graph_seconds,
            graph_cpu_seconds,
            encode_seconds,
            encode_cpu_seconds,
        }
    }
}

/// Which of the truly closer neighbours a pass rate counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Scope {
    All,
    NearThreshold,
}

/// How many truly closer neighbours passed the routing test, with an interval for their share.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct PassRate {
    pub scope: Scope,
    pub closer: usize,
    pub passed: usize,
    pub low: Option<f64>,
    pub high: Option<f64>,
}

impl PassRate {
    pub fn share(&self) -> f64 {
        self.passed as f64 / self.closer as f64
    }
}

/// One edge (v, u) of the expansion that the first figure shows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Edge {
    pub query: String,
    pub node: String,
    pub neighbour: String,
    /// The true cosine between the edge and the query, and the one that u must exceed.
    pub cos_theta: f64,
    pub a_r: f64,
    /// The two sides of the test.
    pub h: f64,
    pub t_r: f64,
    pub closer: bool,
    pub passed: bool,
}

/// A router against plain HNSW, at equal `ef` and K = 100.
#[derive(Debug, PartialEq)]
pub struct Saving {
    /// The share of exact distances that it saves.
    pub share: f64,
    /// The share that a router that never errs would save.
    pub ceiling: Option<f64>,
}

/// The rows of one set.
#[derive(Debug, Default)]
pub struct Set {
    pub setup: Setup,
    pub points: Vec<(Key, Point)>,
    pub builds: Vec<(Key, Build)>,
    pub pass_rates: Vec<(Key, PassRate)>,
    pub edges: Vec<(Key, Edge)>,
    /// The points of other systems.
    pub peers: Vec<(Key, Point)>,
}

/// Those of `rows` that have this key.
fn keyed<T>(rows: &[(Key, T)], key: Key) -> impl Iterator<Item = &T> {
    rows.iter().filter(move |row| row.0 == key).map(|row| &row.1)
}

impl Set {
    pub fn curve(&self, method: Method, k: usize) -> Option<Curve<'_>> {
        Curve::new(keyed(&self.points, method.key(&self.setup)).filter(|point| point.k == k))
    }

    pub fn build(&self, encoding: Method) -> Option<&Build> {
        keyed(&self.builds, encoding.build_key(&self.setup)).next()
    }

    pub fn pass_rate(&self, method: Method, scope: Scope) -> Option<&PassRate> {
        keyed(&self.pass_rates, method.key(&self.setup)).find(|rate| rate.scope == scope)
    }

    /// The one recall at which methods are set side by side at K = 100: the target, or that of
    /// plain HNSW at `ef` = K if it is higher.
    pub fn common_recall(&self) -> Option<f64> {
        self.curve(HNSW, MAX_K).map(|plain| plain.shared_recall(&plain))
    }

    /// The exact distances of a query at that recall.
    pub fn distances(&self, method: Method) -> Option<f64> {
        self.curve(method, MAX_K)?.distances_at(self.common_recall()?)
    }

    pub fn saving(&self, method: Method) -> Option<Saving> {
        let (plain, routed) =
            self.curve(HNSW, MAX_K)?.at_equal_ef(&self.curve(method, MAX_K)?, 0)?;
        let saved = |left: Option<f64>| Some(1.0 - left? / plain.exact_distances?);
        Some(Saving {
            share: saved(routed.exact_distances)?,
            ceiling: saved(plain.needed_distances),
        })
    }

    pub fn meets(&self, need: Need) -> bool {
        match need {
            Need::Curve { method, k, .. } => self.curve(method, k).is_some(),
            Need::PassRate(method) => self.pass_rate(method, Scope::All).is_some(),
            Need::Expansion => !self.edges.is_empty(),
        }
    }

    /// Each other system's name and its best points.
    pub fn peer_curves(&self, k: usize) -> Vec<(&str, Curve<'_>)> {
        let rows = self.peers.iter().filter(|row| row.1.k == k);
        let of = |name| rows.clone().filter(move |row| row.0.method == name).map(|row| &row.1);
        let names = distinct(rows.clone().map(|row| &*row.0.method)).into_iter();
        names.filter_map(|name| Some((name, Curve::pareto_front(of(name))?))).collect()
    }
}

/// All rows of one or more runs.
#[derive(Debug, Default)]
pub struct Results {
    pub sets: Vec<Set>,
}

impl Results {
    /// Adds the rows saved in `folder`. Where both have a measurement, the folder's stands.
    pub fn load(&mut self, folder: &Path) -> Result<()> {
        let [path, points, peers, builds, pass_rates, edges] = FILES.map(|it| folder.join(it));
        let (setups, points) = (read_csv::<Setup>(&path)?, read_points(&points)?);
        let (builds, pass_rates) = (read_csv(&builds)?, read_csv(&pass_rates)?);
        let edges = read_csv(&edges)?;
        let peers = if peers.exists() { read_points(&peers)? } else { vec![] };
        for (_, setup) in setups {
            if setup.rows == 0 || !(1..=peos_core::MAX_DIMENSION).contains(&setup.dimension) {
                let cause = format!("{} has an impossible shape", setup.title());
                return Err(Error::malformed(path, cause));
            }
            let set = self.begin(&setup);
            merge(&mut set.points, &points, &setup, |a, b| a.0 == b.0 && a.1.k == b.1.k);
            merge(&mut set.peers, &peers, &setup, |a, b| {
                a.0.method == b.0.method && a.1.k == b.1.k
            });
            merge(&mut set.builds, &builds, &setup, |a, b| a.0 == b.0);
            merge(&mut set.pass_rates, &pass_rates, &setup, |a, b| a.0 == b.0);
            merge(&mut set.edges, &edges, &setup, |_, _| true);
        }
        Ok(())
    }

    pub fn save(&self, folder: &Path) -> Result<()> {
        std::fs::create_dir_all(folder).map_err(|error| Error::io(folder, error))?;
        let [setups, points, peers, builds, pass_rates, edges] = FILES.map(|it| folder.join(it));
        let sets = || self.sets.iter();
        write_csv(&points, sets().flat_map(|set| &set.points))?;
        write_csv(&peers, sets().flat_map(|set| &set.peers))?;
        write_csv(&builds, sets().flat_map(|set| &set.builds))?;
        write_csv(&pass_rates, sets().flat_map(|set| &set.pass_rates))?;
        write_csv(&edges, sets().flat_map(|set| &set.edges))?;
        write_csv(&setups, sets().map(|set| &set.setup))
    }

    /// The rows of `setup`. Those of the same name under other conditions are dropped.
    pub fn begin(&mut self, setup: &Setup) -> &mut Set {
        let fresh = Set { setup: setup.clone(), ..Set::default() };
        let Some(place) = self.sets.iter().position(|set| set.setup.title() == setup.title())
        else {
            self.sets.push(fresh);
            return self.sets.last_mut().expect("a set was just added");
        };
        let set = &mut self.sets[place];
        if set.setup != (Setup { role: set.setup.role, ..setup.clone() }) {
            note(format_args!("{}: dropping rows of other data, settings or code", setup.title()));
            *set = fresh;
        } else if setup.is_main() {
            set.setup.role = Role::Main;
        }
        set
    }

    /// Gives each main set the points that other systems have on it.
    pub fn add_peers(&mut self, mut points: Vec<(Key, Point)>) {
        for set in self.sets.iter_mut().filter(|set| set.setup.is_main()) {
            set.peers.extend(points.extract_if(.., |row| row.0.is_of(&set.setup)));
        }
        for (dataset, metric) in distinct(points.iter().map(|row| (&row.0.dataset, &row.0.metric)))
        {
            note(format_args!(
                "warning: there are rows of {dataset} ({metric}), which was not run"
            ));
        }
    }

    /// The prefixes of `whole` that have rows and `whole` itself, smallest first.
    pub fn sizes_of(&self, whole: &Set) -> Vec<&Set> {
        let mut sets =
            Vec::from_iter(self.sets.iter().filter(|it| whole.setup.includes(&it.setup)));
        sets.sort_by_key(|set| set.setup.rows);
        sets
    }

    pub fn main_sets(&self) -> impl Iterator<Item = &Set> {
        self.sets.iter().filter(|set| set.setup.is_main())
    }
}

/// Adds those of `new` that are of `setup`, in place of the rows of the same measurements.
fn merge<T: Clone>(
    rows: &mut Vec<(Key, T)>,
    new: &[(Key, T)],
    setup: &Setup,
    is_same: fn(&(Key, T), &(Key, T)) -> bool,
) {
    let new = new.iter().filter(|row| row.0.is_of(setup));
    rows.retain(|old| !new.clone().any(|row| is_same(old, row)));
    rows.extend(new.cloned());
}

/// Reads a file with the columns of `results.csv`.
pub fn read_points(path: &Path) -> Result<Vec<(Key, Point)>> {
    let mut points = read_csv::<Point>(path)?;
    for ((key, point), line) in points.iter_mut().zip(2..) {
        let refuse = |cause: Error| Error::malformed(path, format_args!("line {line}: {cause}"));
        key.metric = key.metric.parse::<Metric>().map_err(refuse)?.to_string();
        if key.method.is_empty() {
            return Err(refuse(Error::setting("method", "missing", "a name")));
        }
        if !(0.0..=1.0).contains(&point.recall) {
            return Err(refuse(Error::setting("recall", point.recall, "from 0 to 1")));
        }
        let mut speeds = [point.qps].into_iter().chain(point.qps_low).chain(point.qps_high);
        if let Some(qps) = speeds.find(|qps| !(1e-9..=1e12).contains(qps)) {
            return Err(refuse(Error::setting("qps", qps, "from 1e-9 to 1e12")));
        }
    }
    Ok(points)
}

fn read_csv<T: DeserializeOwned>(path: &Path) -> Result<Vec<(Key, T)>> {
    let rows = csv::Reader::from_path(path).and_then(|mut file| {
        let header = Some(file.headers()?.clone());
        let parse = |line: csv::StringRecord| {
            Ok((line.deserialize(header.as_ref())?, line.deserialize(header.as_ref())?))
        };
        file.records().map(|line| parse(line?)).collect()
    });
    rows.map_err(|error| Error::malformed(path, error))
}

pub fn write_csv(path: &Path, rows: impl IntoIterator<Item = impl Serialize>) -> Result<()> {
    let mut rows = rows.into_iter();
    write_file(path, &mut |out| {
        let mut writer = csv::Writer::from_writer(out);
        rows.try_for_each(|row| writer.serialize(row))?;
        writer.flush()
    })
}

/// Writes all of a file or nothing. It is not generic, so that it is compiled once.
pub fn write_file(
    path: &Path,
    write: &mut dyn FnMut(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    write_atomically(path, |out| write(out))
}
