//! The distinct rows of a space, in the numbering that the build uses.

use peos_core::Distances;
use peos_core::Space;
use peos_core::Target;
use peos_simd::{Simd, prefetch};

/// Rows are prefetched this many places before they are scored.
const ROWS_AHEAD: usize = 4;

/// Point `i` is row `rows[i]` of the space.
pub(crate) struct Points<'a> {
    pub(crate) space: &'a Space,
    pub(crate) rows: Vec<u32>,
}

impl Points<'_> {
    pub(crate) fn len(&self) -> usize {
        self.rows.len()
    }

    /// Makes `order[i]` point `i`.
    pub(crate) fn reorder(&mut self, order: &[u32]) {
        self.rows = order.iter().map(|&point| self.rows[point as usize]).collect();
    }

    #[inline(always)]
    pub(crate) fn values(&self, point: u32) -> &[f32] {
        self.space.row(self.rows[point as usize])
    }

    /// Measures from `point` to other points.
    #[inline(always)]
    pub(crate) fn measure_from<S: Simd>(&self, simd: S, point: u32) -> impl Target + '_ {
        Renumbered {
            from: self.space.measure_from(simd, self.rows[point as usize]),
            rows: &self.rows,
        }
    }

    /// Prefetches for a loop over `points` that has come to `place`.
    #[inline(always)]
    pub(crate) fn prefetch_ahead(&self, points: &[u32], place: usize) {
        if let Some(&later) = points.get(place + ROWS_AHEAD) {
            prefetch(self.values(later));
        }
    }
}

struct Renumbered<'a, T> {
    from: T,
    rows: &'a [u32],
}

impl<T: Target> Target for Renumbered<'_, T> {
    #[inline(always)]
    fn bytes(&self, point: u32) -> &[u8] {
        self.from.bytes(self.rows[point as usize])
    }

    #[inline(always)]
    fn score(&self, point: u32) -> f32 {
        self.from.score(self.rows[point as usize])
    }
}
