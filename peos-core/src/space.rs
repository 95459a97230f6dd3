//! Checked rows under a metric.

use peos_simd::{Kernels, Simd};
use rayon::prelude::*;

use crate::inversion::Inversion;
use crate::storage::Lazy;
use crate::{Distances, Error, Metric, Result, Rows, Target, Vectors, persist};

/// The rows that a graph is built over: finite, and of unit length under cosine.
#[derive(Debug)]
pub struct Space {
    vectors: Vectors,
    metric: Metric,
    kernels: Kernels,
    inversion: Inversion,
}

impl Space {
    /// Checks and copies `rows`.
    pub fn new(rows: Rows<'_>, metric: Metric) -> Result<Self> {
        Self::from_vectors(Vectors::copy_of(rows)?, metric)
    }

    /// Checks `vectors`, and keeps them without a copy.
    pub fn from_vectors(mut vectors: Vectors, metric: Metric) -> Result<Self> {
        vectors.rows().check_values()?;
        let dimension = vectors.dimension();
        vectors.as_mut_slice().par_chunks_mut(dimension).for_each(|row| metric.prepare(row));
        let kernels = Kernels::detect()?;
        let mut space = Self { vectors, metric, kernels, inversion: Inversion::default() };
        space.resize(space.len())?;
        (0..space.len()).for_each(|row| space.note_norm(row));
        Ok(space)
    }

    /// Uses these kernels in place of the detected ones, in everything built on this space.
    pub fn set_kernels(&mut self, kernels: Kernels) {
        self.kernels = kernels;
    }

    /// The kernels that builds and searches on this space use.
    #[inline]
    pub fn kernels(&self) -> Kernels {
        self.kernels
    }

    /// The metric.
    #[inline]
    pub fn metric(&self) -> Metric {
        self.metric
    }

    /// The prepared rows.
    #[inline]
    pub fn rows(&self) -> Rows<'_> {
        self.vectors.rows()
    }

    /// Their values, for one who reads few rows of a mapped file.
    #[inline(always)]
    pub fn lazy_values(&self) -> Lazy<'_, f32> {
        self.vectors.values.lazy()
    }

    /// The prepared row of a node.
    #[inline]
    pub fn row(&self, node: u32) -> &[f32] {
        self.vectors.row(node as usize)
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.vectors.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.vectors.is_empty()
    }

    /// The number of values in a row.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.vectors.dimension()
    }

    /// The memory in use, in bytes.
    pub fn bytes(&self) -> usize {
        self.vectors.values.bytes() + size_of::<f32>() * self.inversion.rows()
    }

    /// Makes sure that growing to `rows` rows cannot fail.
    pub fn reserve(&mut self, rows: usize) -> Result<()> {
        self.inversion.reserve(if self.metric == Metric::InnerProduct { rows } else { 0 })?;
        self.vectors.values.reserve(rows.saturating_mul(self.dimension()))
    }

    /// Drops the last rows, or appends rows of zeros.
    pub fn resize(&mut self, rows: usize) -> Result<()> {
        if self.metric == Metric::InnerProduct {
            self.inversion.resize(rows)?;
        }
        self.vectors.resize(rows)
    }

    /// Checks and prepares `row`, and stores it as that of `node`, which must exist.
    pub fn set_row(&mut self, node: u32, row: &[f32]) -> Result<()> {
        self.check_query(row)?;
        let stored = self.vectors.row_mut(node as usize);
        stored.copy_from_slice(row);
        self.metric.prepare(stored);
        self.note_norm(node as usize);
        Ok(())
    }

    /// Checks `query` and writes its prepared form to `prepared`.
    pub fn prepare_query(&self, query: &[f32], prepared: &mut Vec<f32>) -> Result<()> {
        self.check_query(query)?;
        self.metric.prepare_copy(query, prepared);
        Ok(())
    }

    /// Scores rows against a prepared query.
    #[inline(always)]
    pub fn target<'a, S: Simd>(&'a self, simd: S, query: &'a [f32]) -> impl Target + 'a {
        QueryTarget { simd, rows: self.rows(), metric: self.metric, query }
    }

    fn check_query(&self, query: &[f32]) -> Result<()> {
        Error::check_dimension(self.dimension(), query.len())?;
        Rows::new(query, query.len())?.check_values()
    }

    fn note_norm(&mut self, row: usize) {
        if self.metric == Metric::InnerProduct {
            self.inversion.note(row as u32, self.vectors.row(row));
        }
    }
}

/// Squared Euclidean distances up to a constant factor; under inner product, those between the
/// rows x/‖x‖².
impl Distances for Space {
    fn kernels(&self) -> Kernels {
        self.kernels
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        let metric = if self.metric == Metric::InnerProduct { Metric::L2 } else { self.metric };
        let plain = QueryTarget { simd, rows: self.rows(), metric, query: self.row(node) };
        self.inversion.apply(node, plain)
    }
}

struct QueryTarget<'a, S> {
    simd: S,
    rows: Rows<'a>,
    metric: Metric,
    query: &'a [f32],
}

impl<S: Simd> Target for QueryTarget<'_, S> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        bytemuck::cast_slice(self.rows.row(node as usize))
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        self.metric.score(self.simd, self.query, self.rows.row(node as usize))
    }

    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        self.metric.scores_fetching(self.simd, self.query, [self.rows.row(node as usize)], [ahead])
            [0]
    }
}

persist!(
    Space { metric, vectors, inversion; kernels: Kernels::detect()? },
    "the norms do not match the rows",
    |space| space.inversion.rows() == space.len() * usize::from(space.metric == Metric::InnerProduct)
);
