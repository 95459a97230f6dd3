//! Matrices of `f32` rows.

use crate::storage::release;
use crate::{Buffer, Error, Result, persist};

/// The largest dimension.
pub const MAX_DIMENSION: usize = 65_536;
/// The most rows in one graph.
pub const MAX_ROWS: usize = i32::MAX as usize;

/// Below this squared length, no distance between two rows can overflow `f32`.
const MAX_SQUARED_NORM: f32 = f32::MAX / 8.0;

/// Borrowed rows of one dimension, stored one after another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rows<'a> {
    values: &'a [f32],
    dimension: usize,
}

impl<'a> Rows<'a> {
    /// Views `values` as rows of `dimension` values each.
    pub fn new(values: &'a [f32], dimension: usize) -> Result<Self> {
        Error::check_range("dimension", dimension, 1..=MAX_DIMENSION)?;
        if !values.len().is_multiple_of(dimension) {
            let count = values.len();
            return Err(Error::Invalid(format!(
                "{count} values do not make whole rows of dimension {dimension}"
            )));
        }
        Error::check_range("the number of rows", values.len() / dimension, 0..=MAX_ROWS)?;
        Ok(Self { values, dimension })
    }

    /// The number of rows.
    #[inline]
    pub fn len(&self) -> usize {
        self.values.len() / self.dimension
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of values in a row.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// One row. Panics if there is no such row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> &'a [f32] {
        &self.values[row * self.dimension..][..self.dimension]
    }

    /// The rows in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &'a [f32]> + Clone + use<'a> {
        self.values.chunks_exact(self.dimension)
    }

    /// The first `count` rows, or all if there are fewer.
    pub fn head(&self, count: usize) -> Self {
        Self { values: &self.values[..count.min(self.len()) * self.dimension], ..*self }
    }

    /// The rows in groups of `size`, of which the last may be smaller.
    pub fn groups(&self, size: usize) -> Vec<Self> {
        self.values.chunks(size * self.dimension).map(|values| Self { values, ..*self }).collect()
    }

    /// The rows in groups of a few megabytes. If they are mapped, each group leaves the process's
    /// memory when the next is taken.
    pub fn stream(self) -> impl Iterator<Item = Self> {
        let size = (1_usize << 20).next_multiple_of(self.dimension);
        self.values.chunks(size).enumerate().map(move |(number, values)| {
            if number > 0 {
                release(&self.values[(number - 1) * size..][..size]);
            }
            Self { values, ..self }
        })
    }

    /// All values, row after row.
    #[inline]
    pub fn as_slice(&self) -> &'a [f32] {
        self.values
    }

    /// Refuses NaN, infinity, and rows so long that a distance would overflow.
    pub fn check_values(&self) -> Result<()> {
        let kernels = peos_simd::Kernels::detect()?;
        let usable = |row| {
            peos_simd::dispatch!(kernels, |simd| peos_simd::dot(simd, row, row)) < MAX_SQUARED_NORM
        };
        let Some(row) = self.stream().flat_map(|group| group.iter()).position(|row| !usable(row))
        else {
            return Ok(());
        };
        let values = self.row(row).iter().copied().enumerate();
        let largest = values.clone().max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let (column, value) =
            values.clone().find(|(_, x)| !x.is_finite()).or(largest).unwrap_or_default();
        Err(Error::value(row, column, value))
    }

    /// The median of each column over a spread of the rows, or zeros if there are none.
    pub fn column_medians(self) -> Vec<f32> {
        let sample: Vec<&[f32]> = self.iter().step_by(self.len().div_ceil(2048).max(1)).collect();
        (0..self.dimension).map(|column| median(sample.iter().map(|row| row[column]))).collect()
    }
}

/// The middle value, or the upper of the two. It is 0 without values.
pub fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values = Vec::from_iter(values);
    let middle = values.len() / 2;
    if values.is_empty() { 0.0 } else { *values.select_nth_unstable_by(middle, f32::total_cmp).1 }
}

/// Owned rows of one dimension.
#[derive(Debug)]
pub struct Vectors {
    pub(crate) values: Buffer<f32>,
    dimension: usize,
}

impl Vectors {
    /// `rows` rows of zeros.
    pub fn zeroed(rows: usize, dimension: usize) -> Result<Self> {
        Error::check_range("dimension", dimension, 1..=MAX_DIMENSION)?;
        let mut vectors = Self { values: Buffer::default(), dimension };
        vectors.resize(rows)?;
        Ok(vectors)
    }

    /// A copy of `rows`.
    pub fn copy_of(rows: Rows<'_>) -> Result<Self> {
        Ok(Self { values: Buffer::copy_of(rows.values)?, dimension: rows.dimension })
    }

    /// The rows in `values`, which may be a part of a mapped file.
    pub fn from_buffer(values: Buffer<f32>, dimension: usize) -> Result<Self> {
        Rows::new(&values, dimension)?;
        Ok(Self { values, dimension })
    }

    /// Whether the rows lie in a mapped file.
    pub fn is_mapped(&self) -> bool {
        self.values.is_mapped()
    }

    /// The rows, borrowed.
    #[inline]
    pub fn rows(&self) -> Rows<'_> {
        Rows { values: &self.values, dimension: self.dimension }
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.values.len() / self.dimension
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The number of values in a row.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// One row. Panics if there is no such row.
    #[inline]
    pub fn row(&self, row: usize) -> &[f32] {
        self.rows().row(row)
    }

    /// One row, to change. Panics if there is no such row.
    pub fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.values[row * self.dimension..][..self.dimension]
    }

    /// All values, row after row, to change.
    pub fn as_mut_slice(&mut self) -> &mut [f32] {
        &mut self.values
    }

    /// Drops the last rows, or appends rows of zeros.
    pub fn resize(&mut self, rows: usize) -> Result<()> {
        Error::check_range("the number of rows", rows, 0..=MAX_ROWS)?;
        self.values.resize(rows.saturating_mul(self.dimension))
    }

    /// Appends one row.
    pub fn push(&mut self, row: &[f32]) -> Result<()> {
        Error::check_dimension(self.dimension, row.len())?;
        let last = self.len();
        self.resize(last + 1)?;
        self.row_mut(last).copy_from_slice(row);
        Ok(())
    }
}

impl<'a> From<&'a Vectors> for Rows<'a> {
    fn from(vectors: &'a Vectors) -> Self {
        vectors.rows()
    }
}

impl PartialEq for Vectors {
    fn eq(&self, other: &Self) -> bool {
        self.rows() == other.rows()
    }
}

persist!(Vectors { dimension, values }, "the vectors are not whole rows", |vectors| {
    Rows::new(vectors.values.lazy().unread(), vectors.dimension).is_ok()
});
