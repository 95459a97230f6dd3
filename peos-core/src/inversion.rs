//! The geometry in which graphs for inner product are built.

use crate::{Buffer, Result, Target, persist};

/// Rows shorter than this share of the longest, in squared norm, count as that long.
const SHORTEST: f32 = 1e-12;

/// Measures between rows as if each x were x/‖x‖² (the Möbius map of Zhou et al., NeurIPS 2019).
///
/// Long rows, which have the large products, come close together and are linked by direction.
/// For rows of one length nothing changes. An inversion without rows leaves distances alone.
#[derive(Debug, Default)]
pub(crate) struct Inversion {
    squared_norms: Buffer<f32>,
    largest: f32,
}

impl Inversion {
    /// The number of rows.
    pub(crate) fn rows(&self) -> usize {
        self.squared_norms.len()
    }

    /// Changes the number of rows.
    pub(crate) fn resize(&mut self, rows: usize) -> Result<()> {
        self.squared_norms.resize(rows)
    }

    pub(crate) fn reserve(&mut self, rows: usize) -> Result<()> {
        self.squared_norms.reserve(rows)
    }

    /// Records the row of `node`, which must exist.
    pub(crate) fn note(&mut self, node: u32, row: &[f32]) {
        let squared_norm = row.iter().map(|x| x * x).sum();
        self.squared_norms[node as usize] = squared_norm;
        self.largest = self.largest.max(squared_norm);
    }

    /// Turns squared Euclidean distances from `node` into those between the inverted rows.
    #[inline(always)]
    pub(crate) fn apply<T: Target>(&self, node: u32, plain: T) -> impl Target {
        let squared_norms = &*self.squared_norms;
        let floor = (self.largest * SHORTEST).max(f32::MIN_POSITIVE);
        let own =
            squared_norms.get(node as usize).map_or(1.0, |norm| self.largest / norm.max(floor));
        Inverted { plain, squared_norms, floor, own }
    }
}

struct Inverted<'a, T> {
    plain: T,
    squared_norms: &'a [f32],
    floor: f32,
    own: f32,
}

impl<T: Target> Target for Inverted<'_, T> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.plain.bytes(node)
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        self.invert(node, self.plain.score(node))
    }

    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        self.invert(node, self.plain.score_fetching(node, ahead))
    }
}

impl<T> Inverted<'_, T> {
    #[inline(always)]
    fn invert(&self, node: u32, score: f32) -> f32 {
        match self.squared_norms.get(node as usize) {
            Some(norm) => score / norm.max(self.floor) * self.own,
            None => score,
        }
    }
}

persist!(Inversion { squared_norms, largest });
