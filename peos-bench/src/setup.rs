//! What is known of a data set before it is measured.

use serde::{Deserialize, Serialize};

/// The largest K of the paper.
pub const MAX_K: usize = 100;
/// With fewer rows, a search for `MAX_K` of them would have nothing to skip.
pub const MIN_ROWS: usize = 2 * MAX_K;

/// The rows of the paper's smallest set.
pub const PAPER_ROWS: usize = 1_000_000;
/// Rows of fewer bytes lie largely in the caches of a CPU, where a skipped one saves little.
const LEAST_TIMED_BYTES: usize = 100_000_000;

/// Why a set is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// It was asked for.
    #[default]
    Main,
    /// It is the first rows of a main set.
    Prefix,
}

/// One set under one metric, with all that its measurements depend on.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Setup {
    pub dataset: String,
    pub metric: String,
    pub role: Role,
    pub rows: usize,
    pub dimension: usize,
    pub queries: usize,
    pub checksum: String,
    /// Whether NSSG has the paper's settings.
    pub paper: bool,
    /// That of HNSW.
    pub ef_construction: usize,
    pub seed: u64,
    pub cpu: String,
    pub kernels: String,
    pub build_threads: usize,
    /// The release, and a checksum of the code that is measured.
    pub version: String,
}

impl Setup {
    pub fn title(&self) -> String {
        format!("{} ({})", self.dataset, self.metric)
    }

    /// The same with its shape, for a figure.
    pub fn heading(&self) -> String {
        let rows = match self.rows {
            ..10_000 => self.rows.to_string(),
            10_000..PAPER_ROWS => format!("{}k", (self.rows + 500) / 1000),
            _ => format!("{}M", (self.rows as f64 / 1e5).round() / 10.0),
        };
        format!("{} ({}, {rows} × {})", self.dataset, self.metric, self.dimension)
    }

    /// This set, and its first sixteenth and quarter.
    pub fn variants(&self) -> Vec<Self> {
        let sizes = [self.rows / 16, self.rows / 4].into_iter().filter(|&rows| rows >= MIN_ROWS);
        let prefixes = sizes.map(|rows| {
            let dataset = format!("{}[:{rows}]", self.dataset);
            Self { dataset, rows, role: Role::Prefix, ..self.clone() }
        });
        [self.clone()].into_iter().chain(prefixes).collect()
    }

    /// Whether `other` is this set, or its first rows.
    pub fn includes(&self, other: &Self) -> bool {
        self.variants().iter().any(|variant| variant.title() == other.title())
    }

    /// Whether its name starts as that of a kind of the paper's sets.
    pub fn is_kind(&self, kind: &str) -> bool {
        self.dataset.to_lowercase().starts_with(kind)
    }

    pub fn papers_ef_construction(&self) -> usize {
        if self.is_kind("glove") { 2000 } else { 1000 }
    }

    /// Whether its rows are what the paper calls low-dimensional, and makes PEOs compact for.
    pub fn is_short(&self) -> bool {
        self.dimension < 200
    }

    /// Whether it is too small to decide a claim about time.
    pub fn is_small(&self) -> bool {
        self.rows.saturating_mul(4 * self.dimension) < LEAST_TIMED_BYTES
    }

    pub fn is_main(&self) -> bool {
        self.role == Role::Main
    }
}
