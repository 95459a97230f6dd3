//! Rows in whatever form they are stored.

use std::ops::Deref;

use peos_simd::{Kernels, dispatch};

use crate::{Metric, Neighbour, Result, Space, Target};

/// Prepared rows, one for each node: a [`Space`], or those of an index, which may be rounded.
pub trait RowStore: Sync {
    /// The metric.
    fn metric(&self) -> Metric;

    /// The number of values in a row.
    fn dimension(&self) -> usize;

    /// The kernels to measure with.
    fn kernels(&self) -> Kernels;

    /// The number of rows.
    fn nodes(&self) -> usize;

    /// Writes the row of `node`.
    fn read(&self, node: u32, row: &mut [f32]);

    /// Tells a store on disk that `nodes` will be read soon.
    fn announce(&self, _nodes: &[u32]) {}

    /// Gives `rows` their exact scores against a prepared query.
    fn rescore(&self, query: &[f32], rows: &mut [Neighbour]);

    /// All rows as `f32`.
    fn space(&self) -> Result<FloatRows<'_>>;
}

/// The rows of a [`RowStore`] as a [`Space`].
#[derive(Debug)]
pub enum FloatRows<'a> {
    /// They are stored so.
    Borrowed(&'a Space),
    /// They had to be converted.
    Copied(Box<Space>),
}

impl Deref for FloatRows<'_> {
    type Target = Space;

    fn deref(&self) -> &Space {
        match self {
            Self::Borrowed(space) => space,
            Self::Copied(space) => space,
        }
    }
}

impl RowStore for Space {
    fn metric(&self) -> Metric {
        self.metric()
    }

    fn dimension(&self) -> usize {
        self.dimension()
    }

    fn kernels(&self) -> Kernels {
        self.kernels()
    }

    fn nodes(&self) -> usize {
        self.len()
    }

    fn read(&self, node: u32, row: &mut [f32]) {
        row.copy_from_slice(self.row(node));
    }

    fn rescore(&self, query: &[f32], rows: &mut [Neighbour]) {
        dispatch!(self.kernels(), |simd| self.target(simd, query).rescore(rows));
    }

    fn space(&self) -> Result<FloatRows<'_>> {
        Ok(FloatRows::Borrowed(self))
    }
}
