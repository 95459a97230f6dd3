//! Rows that are kept outside their store, as those on disk are.

use peos_core::{Metric, RowStore, Target};
use peos_simd::dispatch;

use super::StoredRows;
use super::view::Stored;

/// A row as its store keeps it.
#[derive(Clone, Copy, Debug)]
pub struct Packed<'a> {
    /// Which of the store's offsets and scales it was rounded by.
    pub grid: usize,
    /// The values, in the store's form.
    pub bytes: &'a [u8],
}

impl StoredRows {
    /// The row of `node`.
    pub fn packed(&self, node: u32) -> Packed<'_> {
        let bytes = self.stored().read(node as usize * self.stride(), self.stride());
        Packed { grid: self.grids.place_of(node), bytes }
    }

    /// The bytes of `row` on that `grid`. The form rounds it if it must.
    pub fn pack(&self, row: &[f32], grid: usize) -> Vec<u8> {
        let mut bytes = vec![0; self.stride()];
        self.blank().on(self.grids.at(grid)).encode(row, &mut bytes);
        bytes
    }

    /// Writes the values of a row. They are prepared, unless the form keeps them as they were given.
    pub fn unpack(&self, packed: Packed<'_>, row: &mut [f32]) {
        Stored { metric: Metric::L2, ..self.view_of(packed) }.read(0, row);
    }

    /// Its score against a prepared query.
    pub fn score(&self, packed: Packed<'_>, query: &[f32]) -> f32 {
        dispatch!(self.kernels(), |simd| self.view_of(packed).target(simd, query).score(0))
    }

    fn view_of<'a>(&'a self, Packed { grid, bytes }: Packed<'a>) -> Stored<'a> {
        Stored { bytes: bytes.into(), ..self.blank().on(self.grids.at(grid)) }
    }
}
