//! Scores from the 8-bit rows.

use peos_core::search::with_scratch;
use peos_core::storage::Lazy;
use peos_core::{Metric, RowStore, Target};
use peos_simd::kernels::byte_products;
use peos_simd::{Simd, prefetch, squared_l2};

use super::bytes::{rounding_energy, step};
use super::{Centred, CentredQuery, LINE, Reflection};
use crate::StoredRows;

/// An 8-bit distance is trusted if it is this many times the squared length of the rounding errors.
const TRUST: f32 = 200.0;
/// A long row is scored in parts, with a part of the next asked for before each.
const LINES_AT_ONCE: usize = 8;

impl Centred {
    /// The scores that a search walks by. `vector` is what `query` was prepared from.
    #[inline(always)]
    pub(crate) fn target<'a, S: Simd>(
        &'a self,
        simd: S,
        rows: &'a StoredRows,
        vector: &'a [f32],
        query: &'a CentredQuery,
    ) -> impl Target + 'a {
        let exact = rows.target(simd, vector);
        let offset = self.by_product().then_some(query.offset);
        let exact = move |node| exact.score(node);
        let mut target = self.byte_target(simd, query.row(), query.squares, offset, exact);
        // No score made from NaN is trusted.
        target.twice_step = if query.trusts_bytes { target.twice_step } else { f32::NAN };
        target
    }

    /// The standard deviation of the `score` that [`target`](Self::target) gave `node`.
    #[inline(always)]
    pub(crate) fn score_error(&self, query: &CentredQuery, node: u32, score: f32) -> f32 {
        let (width, row_step) = (self.rotation.width(), step(self.row(node)));
        let variance = rounding_energy(width) / width as f32;
        if self.by_product() {
            // Both vectors round alike, and are about `squares` steps long.
            2.0 * row_step * query.step * (2.0 * variance * query.squares).sqrt()
        } else {
            2.0 * (score * variance).sqrt() * row_step.hypot(query.step)
        }
    }

    /// Squared distances from `node`, in the geometry that graphs are built in.
    #[inline(always)]
    pub(crate) fn measure_from<S: Simd>(
        &self,
        simd: S,
        rows: &StoredRows,
        node: u32,
    ) -> impl Target {
        let exact = move |other| match self.metric {
            Metric::InnerProduct => self.between(simd, rows, node, other),
            _ => rows.between(simd, node, other),
        };
        let squares = move |node| byte_products(simd, self.row(node), self.row(node)).0 as f32;
        let plain = self.byte_target(simd, self.row(node), squares(node), None, exact);
        let square = move |node| squares(node) * step(self.row(node)).powi(2);
        Reflection::apply(self.by_product().then_some(self.reflection), node, plain, square)
    }

    /// The exact squared distance between two rows as they are kept.
    #[inline(never)]
    pub(crate) fn between<S: Simd>(&self, simd: S, rows: &StoredRows, a: u32, b: u32) -> f32 {
        with_scratch(|[row, x, y]: &mut [Vec<f32>; 3]| {
            row.resize(rows.dimension(), 0.0);
            rows.read(a, row);
            self.place_row(simd, row, x);
            rows.read(b, row);
            self.place_row(simd, row, y);
            squared_l2(simd, x, y)
        })
    }

    /// Scores rows against an 8-bit `query` from their 8-bit form. Where that is too coarse for the
    /// distance at hand, as within a tight cluster far from the centre, it asks `exact`.
    #[inline(always)]
    fn byte_target<'a, S: Simd, F>(
        &'a self,
        simd: S,
        query: &'a [[u8; LINE]],
        squares: f32,
        offset: Option<f32>,
        exact: F,
    ) -> ByteTarget<'a, S, F> {
        let (energy, step) = (rounding_energy(self.rotation.width()), step(query));
        ByteTarget {
            simd,
            rows: self.rows.lazy().cast(),
            query,
            twice_step: 2.0 * step,
            energy,
            own: step * step * (squares - energy),
            own_limit: step * step * energy * TRUST,
            offset,
            exact,
        }
    }
}

struct ByteTarget<'a, S, F> {
    simd: S,
    rows: Lazy<'a, [u8; LINE]>,
    query: &'a [[u8; LINE]],
    twice_step: f32,
    /// Rounding lengthens a squared distance by this many squared steps on average.
    energy: f32,
    /// The query's squared norm, and its part of the limit of trust.
    own: f32,
    own_limit: f32,
    /// Under inner product, the score of the centre.
    offset: Option<f32>,
    exact: F,
}

impl<S, F: Fn(u32) -> f32> ByteTarget<'_, S, F> {
    #[inline(always)]
    fn finish(&self, node: u32, (squares, products): (i32, i32), step: f32) -> f32 {
        let product = self.twice_step * products as f32;
        let (score, trusted) = match self.offset {
            Some(offset) => (offset - step * product, (step * product).is_finite()),
            None => {
                let score = step * (step * (squares as f32 - self.energy) - product) + self.own;
                (score, score > step * step * (self.energy * TRUST) + self.own_limit)
            }
        };
        if trusted { score } else { (self.exact)(node) }
    }

    #[inline(always)]
    fn row(&self, node: u32) -> &[[u8; LINE]] {
        &self.rows.unread()[node as usize * self.query.len()..][..self.query.len()]
    }
}

impl<S: Simd, F: Fn(u32) -> f32> Target for ByteTarget<'_, S, F> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.row(node).as_flattened()
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        let row = self.rows.check(self.row(node));
        self.finish(node, byte_products(self.simd, row, self.query), step(row))
    }

    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        let (row, mut sums) = (self.rows.check(self.row(node)), (0, 0));
        if row.len() <= 2 * LINES_AT_ONCE {
            prefetch(ahead);
            sums = byte_products(self.simd, row, self.query);
        } else {
            let mut ahead = ahead.chunks(LINE * LINES_AT_ONCE);
            for (part, query) in row.chunks(LINES_AT_ONCE).zip(self.query.chunks(LINES_AT_ONCE)) {
                prefetch(ahead.next().unwrap_or_default());
                let (squares, products) = byte_products(self.simd, part, query);
                sums = (sums.0 + squares, sums.1 + products);
            }
        }
        self.finish(node, sums, step(row))
    }
}
