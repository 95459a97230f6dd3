//! How searches and builds get their distances.

use peos_simd::{Kernels, Simd, prefetch};

use crate::Neighbour;

/// Rows being scored one by one are prefetched this many bytes ahead.
const BYTES_AHEAD: usize = 8192;

/// Scores stored rows against one query.
pub trait Target {
    /// The memory that [`score`](Self::score) reads for `node`, for the search to prefetch.
    fn bytes(&self, node: u32) -> &[u8];

    /// How far `node` is from the query; lower is nearer.
    fn score(&self, node: u32) -> f32;

    /// The same score, while asking for the [`bytes`](Self::bytes) of another node.
    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        prefetch(ahead);
        self.score(node)
    }

    /// Replaces the scores of `rows`.
    #[inline(always)]
    fn rescore(&self, rows: &mut [Neighbour]) {
        let Some(first) = rows.first() else { return };
        let ahead = (BYTES_AHEAD / self.bytes(first.node).len()).max(1);
        rows.iter().take(ahead).for_each(|row| prefetch(self.bytes(row.node)));
        for i in 0..rows.len() {
            if let Some(later) = rows.get(i + ahead) {
                prefetch(self.bytes(later.node));
            }
            rows[i].score = self.score(rows[i].node);
        }
    }
}

/// The geometry that a graph is built in.
pub trait Distances: Sync {
    /// The kernels to measure with.
    fn kernels(&self) -> Kernels;

    /// Squared distances from `node`.
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target;
}
