//! Scoring every row against many queries, as a matrix product.
//!
//! The product only rules rows out, with room for its rounding. What remains is scored exactly, so
//! the results are those of scoring each row by itself.

use peos_simd::kernels::{PANEL, project};
use peos_simd::{Floats, Kernels, LANES, Simd, dispatch, dot, inlined, prefetch};

use super::form::{ExactTarget, Form};
use super::scaled::Scaled;
use crate::search::Target;
use crate::{Metric, Neighbour, Rows};

/// The queries that a scan should be given at a time, so that each row is fetched once for them.
pub const QUERIES_PER_SCAN: usize = 4 * PANEL;
/// Fewer queries than this leave too much of a panel empty.
const FEWEST_FOR_PRODUCT: usize = 12;
/// The rows that are multiplied at a time: whole tiles, and few enough to stay in cache.
const BLOCK: usize = 48;
/// Rows being scored one by one are prefetched this many bytes ahead.
const BYTES_AHEAD: usize = 8192;

/// A row that a scan could not rule out for a query.
pub struct Candidate<'a> {
    /// The number of the query.
    pub query: usize,
    /// The row, with a score that is at most its own, and lower only by rounding.
    pub bound: Neighbour,
    exact: &'a dyn Fn() -> f32,
}

impl Candidate<'_> {
    /// The row with its exact score.
    pub fn scored(&self) -> Neighbour {
        Neighbour { score: (self.exact)(), ..self.bound }
    }
}

/// Prepared rows in any form.
#[derive(Clone, Copy)]
pub(crate) struct Stored<'a> {
    pub(crate) kernels: Kernels,
    pub(crate) metric: Metric,
    pub(crate) form: Form,
    pub(crate) dimension: usize,
    pub(crate) bytes: &'a [u8],
    /// What was taken from each column before rounding, padded to whole lanes; or nothing.
    pub(crate) offsets: &'a [f32],
    /// What each column was then divided by, in the scaled forms.
    pub(crate) scales: &'a [f32],
}

impl<'a> Stored<'a> {
    #[inline(always)]
    pub(crate) fn target<S>(self, simd: S, query: &'a [f32]) -> ExactTarget<'a, S> {
        ExactTarget { simd, stride: self.form.row_bytes(self.dimension), rows: self, query }
    }

    pub(crate) fn read(self, node: u32, row: &mut [f32]) {
        let stride = self.form.row_bytes(self.dimension);
        self.decode(&self.bytes[node as usize * stride..][..stride], row);
    }

    #[inline(always)]
    pub(super) fn scaled(self) -> Scaled<'a> {
        Scaled { is_fine: self.form == Form::Scaled12, offsets: self.offsets, scales: self.scales }
    }

    /// Shows `offer` each pair of one of `nodes` and a query, unless the score is above the limit
    /// that `offer` last returned for that query.
    pub(crate) fn scan(
        self,
        queries: Rows,
        nodes: &[u32],
        offer: &mut dyn FnMut(Candidate) -> f32,
    ) {
        let mut prepared = queries.as_slice().to_vec();
        prepared.chunks_mut(self.dimension).for_each(|query| self.metric.prepare(query));
        let queries: Vec<&[f32]> = prepared.chunks(self.dimension).collect();
        dispatch!(self.kernels, |simd| if queries.len() < FEWEST_FOR_PRODUCT {
            self.one_by_one(simd, &queries, nodes, offer);
        } else {
            self.by_product(simd, &queries, nodes, offer);
        });
    }

    #[inline(always)]
    fn one_by_one<S: Simd>(
        self,
        simd: S,
        queries: &[&[f32]],
        nodes: &[u32],
        offer: &mut dyn FnMut(Candidate) -> f32,
    ) {
        let (mut limits, mut scored) = (vec![f32::INFINITY; queries.len()], Vec::new());
        for block in nodes.chunks((BLOCK * 1024 / self.dimension).clamp(BLOCK, 2048)) {
            for (query, (vector, limit)) in queries.iter().zip(&mut limits).enumerate() {
                scored.clear();
                scored.extend(block.iter().map(|&node| Neighbour { node, score: 0.0 }));
                rescore(&self.target(simd, vector), &mut scored);
                for &bound in &scored {
                    if bound.score <= *limit {
                        *limit = offer(Candidate { query, bound, exact: &|| bound.score });
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn by_product<S: Simd>(
        self,
        simd: S,
        queries: &[&[f32]],
        nodes: &[u32],
        offer: &mut dyn FnMut(Candidate) -> f32,
    ) {
        let (dimension, padded) = (self.dimension, queries.len().next_multiple_of(PANEL));
        // A score is `unit` × (h(x) + h(q) − x·q), where h is half the squared norm, or 0 for products.
        // Distances are taken around the first query, which keeps rows far from the origin precise.
        let (unit, origin, half) = match self.metric {
            Metric::InnerProduct => (1.0, &vec![0.0; dimension][..], 0.0),
            Metric::Cosine => (1.0, queries[0], 0.5),
            _ => (2.0, queries[0], 0.5),
        };
        let rounding = 2.0 * (dimension + LANES) as f32 * f32::EPSILON;
        let shift = |vector: &mut [f32]| {
            vector.iter_mut().zip(origin).for_each(|(x, origin)| *x -= origin);
            let square = dot(simd, vector, vector);
            (
                half * (1.0 - rounding) * square - f32::MIN_POSITIVE,
                (square + f32::MIN_POSITIVE).sqrt(),
            )
        };
        let mut panels = vec![[0.0; PANEL]; padded / PANEL * dimension];
        let [mut halves, mut norms] = [0.0; 2].map(|zero| vec![zero; padded]);
        let mut limits = vec![f32::NEG_INFINITY; padded];
        for (query, vector) in queries.iter().enumerate() {
            let mut vector = vector.to_vec();
            ((halves[query], norms[query]), limits[query]) = (shift(&mut vector), f32::INFINITY);
            let lines = &mut panels[query / PANEL * dimension..];
            lines.iter_mut().zip(vector).for_each(|(line, x)| line[query % PANEL] = x);
        }

        let (mut rows, mut sizes) = (vec![0.0; BLOCK * dimension], [(0.0, 0.0); BLOCK]);
        let mut products = vec![[0.0; PANEL]; BLOCK * padded / PANEL];
        for block in nodes.chunks(BLOCK) {
            for ((&node, row), size) in block.iter().zip(rows.chunks_mut(dimension)).zip(&mut sizes)
            {
                self.read(node, row);
                *size = inlined!(simd, shift(row));
            }
            let products = &mut products[..block.len() * padded / PANEL];
            project(simd, &panels, dimension, &rows, dimension, products);
            let per_row = products.as_flattened().chunks(padded);
            for ((&node, products), (half, norm)) in block.iter().zip(per_row).zip(sizes) {
                for (group, products) in products.as_chunks::<LANES>().0.iter().enumerate() {
                    let own = simd.load(&halves.as_chunks().0[group]) + simd.splat(half);
                    let norms = simd.load(&norms.as_chunks().0[group]);
                    let bounds =
                        norms.mul_add(simd.splat(-rounding * norm), own - simd.load(products));
                    let bounds = bounds * simd.splat(unit);
                    let mut open = !simd.load(&limits.as_chunks().0[group]).less(bounds);
                    while open != 0 {
                        let lane = open.trailing_zeros() as usize;
                        open &= open - 1;
                        let (query, score) = (group * LANES + lane, bounds.to_array()[lane]);
                        if let Some(vector) = queries.get(query) {
                            let exact = &|| self.target(simd, vector).score(node);
                            limits[query] =
                                offer(Candidate { query, bound: Neighbour { node, score }, exact });
                        }
                    }
                }
            }
        }
    }
}

/// Replaces the scores of `rows` by those of `target`.
#[inline(always)]
pub fn rescore(target: &impl Target, rows: &mut [Neighbour]) {
    let Some(first) = rows.first() else { return };
    let ahead = (BYTES_AHEAD / target.bytes(first.node).len()).max(1);
    rows.iter().take(ahead).for_each(|row| prefetch(target.bytes(row.node)));
    for i in 0..rows.len() {
        if let Some(later) = rows.get(i + ahead) {
            prefetch(target.bytes(later.node));
        }
        rows[i].score = target.score(rows[i].node);
    }
}

/// The `k` lowest of the neighbours that it is offered.
#[derive(Clone, Debug)]
pub struct Nearest {
    found: Vec<Neighbour>,
    k: usize,
    limit: f32,
}

impl Nearest {
    /// An empty list. `k` must be at least 1.
    pub fn new(k: usize) -> Self {
        Self { found: Vec::new(), k, limit: f32::INFINITY }
    }

    /// Takes a neighbour, and returns the score above which no other can be among the `k`.
    pub fn offer(&mut self, neighbour: Neighbour) -> f32 {
        self.found.push(neighbour);
        if self.found.len() > self.k + self.k / 2 {
            self.limit = self.found.select_nth_unstable(self.k - 1).1.score;
            self.found.truncate(self.k);
        }
        self.limit
    }

    /// The list, nearest first.
    pub fn into_sorted(mut self) -> Vec<Neighbour> {
        self.found.sort_unstable();
        self.found.truncate(self.k);
        self.found
    }
}
