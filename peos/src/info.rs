//! What an index tells about itself.

use std::fmt;

use peos_core::Metric;

use crate::settings::Settings;
use crate::{CalibrationInfo, GraphKind, Index, Preset, RouterKind, Tuning};

/// A description of an [`Index`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Info {
    /// The number of ids.
    pub rows: usize,
    /// The number of values in a row.
    pub dimension: usize,
    /// How distances are measured.
    pub metric: Metric,
    /// How the rows are linked.
    pub graph: GraphKind,
    /// The name of that graph.
    pub graph_name: &'static str,
    /// The routing test.
    pub router: RouterKind,
    /// The name of that router.
    pub router_name: &'static str,
    /// The builder's `m`, if it was set.
    pub m: Option<usize>,
    /// The builder's `ef_construction`, if it was set.
    pub ef_construction: Option<usize>,
    /// The builder's `subspaces`, if it was set.
    pub subspaces: Option<usize>,
    /// The builder's preset.
    pub preset: Preset,
    /// The share of the true 10 nearest rows that an exact search finds among the rounded ones, as
    /// the build measured it. It is `None` if the build rounded no rows, or a tenth have changed.
    pub rounding_recall: Option<f64>,
    /// The builder's seed.
    pub seed: u64,
    /// The places for rows, used or not. Identical rows share one.
    pub nodes: usize,
    /// The places that removed rows left, which later rows will take.
    pub vacant: usize,
    /// The number of ids that have a label.
    pub labels: usize,
    /// The number of sample queries that are saved with the index; see
    /// [`keep_queries`](crate::IndexBuilder::keep_queries).
    pub queries: usize,
    /// The memory in use or mapped, in bytes.
    pub bytes: usize,
    /// Whether the graph or the rows stay in the file, as after [`Index::mmap`].
    pub mapped: bool,
    /// What [`Index::tune`] found, by `k`.
    pub tunings: Vec<Tuning>,
    /// The recall to expect, and what it rests on.
    pub calibration: CalibrationInfo,
}

impl Index {
    /// The settings and sizes.
    pub fn info(&self) -> Info {
        let Settings { metric, graph, dimension, preset, build, .. } = self.settings;
        let own_bytes = self.catalogue.bytes()
            + self.hashes.bytes()
            + self.fields.bytes()
            + self.recent.bytes();
        Info {
            rows: self.len(),
            dimension,
            metric,
            graph: graph.parse().unwrap_or(GraphKind::Registered),
            graph_name: graph,
            router: build.router.parse().unwrap_or(RouterKind::Registered),
            router_name: build.router,
            m: build.m,
            ef_construction: build.ef_construction,
            subspaces: build.subspaces,
            preset,
            rounding_recall: self.rounding_recall(),
            seed: build.seed,
            nodes: self.catalogue.nodes(),
            vacant: self.catalogue.nodes() - self.catalogue.occupied(),
            labels: self.fields.present(peos_io::LABEL),
            queries: usize::from(self.engine.keeps_queries()) * self.engine.sample_queries().len(),
            bytes: self.engine.bytes() + own_bytes + self.names.bytes(),
            mapped: self.mapping.is_some(),
            tunings: self.tunings.clone(),
            calibration: self.calibration_info(),
        }
    }
}

impl fmt::Debug for Index {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Index").field(&self.info()).finish()
    }
}
