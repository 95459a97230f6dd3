//! What walks and scans cost, to choose between them and to budget the calibration.
//!
//! The unit is about a nanosecond of a recent core, but only ratios matter. No clock is read, so
//! that the same index gives the same answers everywhere.

use peos_core::Stats;
use peos_core::exact::QUERIES_PER_SCAN;

use crate::Index;
use crate::engine::request::{Footprint, WalkSize};

/// The queries that a matrix product multiplies at once, however few it is given.
pub(crate) const PANEL: usize = QUERIES_PER_SCAN / 4;
/// Rows that take less room than this stay in cache.
const CACHE_BYTES: usize = 1 << 20;
/// Preparing a query and finding where to start.
const START: f64 = 2000.0;
/// The expansions on the way to the query's surroundings.
const APPROACH: f64 = 8.0;
/// The rows that are fetched for each place of the results.
const FETCHES_PER_RESULT: f64 = 2.5;
/// Keeping a list sorted costs this much times the square of its length.
const SORTING: f64 = 0.06;
/// Reading a page from disk while others are on their way, and a byte among many that follow each other.
const READ: f64 = 30_000.0;
const STREAMED_BYTE: f64 = 0.8;
/// The pages that a walk on disk reads for each place of its list.
const READS_PER_PLACE: f64 = 4.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Costs {
    pub(crate) footprint: Footprint,
    pub(crate) is_cached: bool,
    dimension: f64,
    nodes: f64,
    /// Testing the edges of a node.
    edges: f64,
    /// Fetching and scoring a row in a walk.
    fetch: f64,
}

impl Costs {
    #[inline]
    pub(crate) fn of(index: &Index) -> Self {
        let footprint = index.engine.footprint();
        let is_cached =
            index.catalogue.nodes().saturating_mul(footprint.walked_bytes) < CACHE_BYTES;
        Self {
            footprint,
            is_cached,
            dimension: index.dimension() as f64,
            nodes: index.catalogue.nodes() as f64,
            edges: if footprint.paged_bytes > 0 {
                READ
            } else {
                40.0 + 0.2 * footprint.record_bytes as f64
            },
            fetch: if is_cached { 8.0 } else { 25.0 } + 0.06 * footprint.walked_bytes as f64,
        }
    }

    /// Expanding a node, with the rows that it leads to.
    pub(crate) fn expansion(&self) -> f64 {
        if self.footprint.paged_bytes > 0 {
            return READS_PER_PLACE * self.edges;
        }
        let passing = if self.footprint.is_pipelined { 0.08 } else { 0.25 };
        self.edges + (2.0 + passing * self.footprint.degree as f64) * self.fetch
    }

    /// A walk that is yet to be made.
    pub(crate) fn walk(&self, size: WalkSize) -> f64 {
        let (width, rows) = (size.width.max(size.least) as f64, size.rows as f64);
        let results = if self.footprint.is_pipelined { FETCHES_PER_RESULT * rows } else { 0.0 };
        let sorting = SORTING * width.max(rows).powi(2);
        START + (APPROACH + width) * self.expansion() + results * self.fetch + sorting
    }

    /// A walk that has been made.
    pub(crate) fn walked(&self, stats: Stats) -> f64 {
        START + stats.expansions as f64 * self.edges + stats.distances as f64 * self.fetch
    }

    /// What such a walk spends on its list of this `width`, and on ranking its `rows`.
    pub(crate) fn ranking(&self, rows: usize, width: usize) -> f64 {
        SORTING * (width.max(rows) as f64).powi(2) + rows as f64 * (30.0 + self.exact_row())
    }

    /// A query's part in putting a batch in order.
    pub(crate) fn ordering(&self) -> f64 {
        100.0 + 1.2 * self.dimension
    }

    /// Scoring a row exactly for one query.
    pub(crate) fn exact_row(&self) -> f64 {
        4.0 + 0.25 * self.dimension
    }

    /// Scoring a row as walks do, if that is quicker.
    pub(crate) fn rounded_row(&self) -> Option<f64> {
        let bytes = self.footprint.walked_bytes as f64;
        (bytes <= 2.0 * self.dimension).then_some(5.0 + 0.07 * bytes)
    }

    /// Multiplying a row with `queries` queries at once.
    pub(crate) fn product_row(&self, queries: usize) -> f64 {
        let lanes = queries.next_multiple_of(PANEL) as f64;
        20.0 + 0.5 * self.dimension + lanes * (1.0 + 0.018 * self.dimension)
    }

    /// The part of one of `queries` queries in the quickest scan of so many `nodes`.
    pub(crate) fn scan(&self, nodes: f64, queries: usize) -> f64 {
        let queries = queries.clamp(1, PANEL);
        let alone = self.rounded_row().unwrap_or(self.exact_row());
        nodes * alone.min(self.product_row(queries) / queries as f64)
            + self.reading(nodes) / queries as f64
    }

    /// Getting so many `nodes` from disk, if they lie there.
    pub(crate) fn reading(&self, nodes: f64) -> f64 {
        (nodes * READ).min(self.nodes * self.footprint.paged_bytes as f64 * STREAMED_BYTE)
    }
}
