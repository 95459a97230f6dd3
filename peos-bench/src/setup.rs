//! What is known of a data set before it is measured.

use peos_core::Metric;
use serde::{Deserialize, Serialize};

/// The largest K of the paper.
pub const MAX_K: usize = 100;
/// With fewer rows, a search for `MAX_K` of them would have nothing to skip.
pub const MIN_ROWS: usize = 2 * MAX_K;

/// Rows of fewer bytes lie largely in the caches of a CPU, where a skipped one saves little.
const LEAST_TIMED_BYTES: usize = 100_000_000;

/// Why a set is measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    /// It was asked for.
    #[default]
    Main,
    /// It is the only main set, under another metric.
    OtherMetric,
    /// It is the first rows of the largest main set.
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
    /// Whether all graphs have the paper's settings, and whether at least HNSW has.
    pub paper: bool,
    #[serde(default)]
    pub paper_hnsw: bool,
    pub seed: u64,
    pub cpu: String,
    pub kernels: String,
    pub build_threads: usize,
    pub version: String,
}

impl Setup {
    pub fn title(&self) -> String {
        format!("{} ({})", self.dataset, self.metric)
    }

    /// This set; its other metrics, if it is the only one; and its first sixteenth and quarter.
    pub fn variants(&self, is_only: bool) -> Vec<Self> {
        let metrics = [Metric::L2, Metric::Cosine, Metric::InnerProduct].map(|m| m.to_string());
        let metrics = metrics.into_iter().filter(|metric| is_only && *metric != self.metric);
        let other = Self { role: Role::OtherMetric, paper_hnsw: self.paper, ..self.clone() };
        let others = metrics.map(|metric| Self { metric, ..other.clone() });
        let sizes = [self.rows / 16, self.rows / 4].into_iter().filter(|&rows| rows >= MIN_ROWS);
        let prefixes = sizes.map(|rows| {
            let dataset = format!("{}[:{rows}]", self.dataset);
            Self { dataset, rows, role: Role::Prefix, ..self.clone() }
        });
        [self.clone()].into_iter().chain(others).chain(prefixes).collect()
    }

    pub fn has_prefix(&self, other: &Self) -> bool {
        self.variants(false)[1..].iter().any(|prefix| prefix.title() == other.title())
    }

    /// Whether it is too small to decide a claim about time.
    pub fn is_small(&self) -> bool {
        self.rows.saturating_mul(4 * self.dimension) < LEAST_TIMED_BYTES
    }

    pub fn is_main(&self) -> bool {
        self.role == Role::Main
    }
}
