//! The geometry in which graphs for inner product are built.
//!
//! A centred row x stands at x/‖x‖ᵖ. At p = 1 rows are linked by direction alone, and p = 2 is the
//! Möbius map of Zhou et al. (NeurIPS 2019). A larger p makes nodes prefer longer neighbours, which
//! have the larger products, but too large a one makes the longest rows everyone's neighbours.

use peos_core::Target;
use peos_core::{Rows, persist};
use peos_simd::{Kernels, dispatch, dot};

/// A neighbour that is 1% longer is worth this many hundredths of cosine.
const PREFERENCE: f32 = 1.0 / 3.0;
const LARGEST_POWER: f32 = 3.0;
const PROBES: usize = 64;
/// Squared lengths count as at most this many times above or below the usual one.
const WIDEST_RATIO: f32 = 1e6;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Reflection {
    power: f32,
    /// The squared length that stays as it is, or 0 if that is unknown.
    usual: f32,
}

impl Default for Reflection {
    fn default() -> Self {
        Self { power: 1.0, usual: 0.0 }
    }
}

impl Reflection {
    /// Fits a sample of centred rows. Among neighbours at cosine c, a power p has the preference
    /// (p − 1)(1 − c).
    pub(crate) fn fit(kernels: Kernels, rows: Rows<'_>) -> Self {
        let (mut squares, mut cosines) = (Vec::new(), Vec::new());
        dispatch!(kernels, |simd| {
            for row in rows.iter() {
                squares.push(dot(simd, row, row));
            }
            for probe in (0..rows.len()).step_by(rows.len().div_ceil(PROBES).max(1)) {
                let mut nearest = 0.0f32;
                for other in (0..rows.len()).filter(|&other| other != probe) {
                    let product = dot(simd, rows.row(probe), rows.row(other));
                    nearest = nearest.max(product / squares[probe].sqrt() / squares[other].sqrt());
                }
                cosines.push(nearest.min(1.0));
            }
        });
        let [usual, cosine] = [squares, cosines].map(|mut values| {
            values.sort_unstable_by(f32::total_cmp);
            values.get(values.len() / 2).copied().unwrap_or(0.0)
        });
        let power = (1.0 + PREFERENCE / (1.0 - cosine)).min(LARGEST_POWER);
        Self { power, usual }
    }

    /// What a row of this squared length is multiplied by.
    #[inline(always)]
    pub(crate) fn factor(self, square: f32) -> f32 {
        if !(self.usual.is_normal() && square.is_finite()) {
            return 1.0;
        }
        (square / self.usual).clamp(WIDEST_RATIO.recip(), WIDEST_RATIO).powf(-0.5 * self.power)
    }

    /// Turns squared distances from `node` into those in this geometry. `square` gives a row's
    /// squared length.
    #[inline(always)]
    pub(crate) fn apply<T: Target>(
        this: Option<Self>,
        node: u32,
        plain: T,
        square: impl Fn(u32) -> f32,
    ) -> impl Target {
        let own = this.map(|this| (this, square(node), this.factor(square(node))));
        Reflected { plain, own, square }
    }
}

persist!(Reflection { power, usual });

struct Reflected<T, F> {
    plain: T,
    /// The geometry, with the squared length and the factor of the row that is measured from.
    own: Option<(Reflection, f32, f32)>,
    square: F,
}

impl<T: Target, F: Fn(u32) -> f32> Target for Reflected<T, F> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.plain.bytes(node)
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        let score = self.plain.score(node);
        let Some((reflection, own_square, own_factor)) = self.own else { return score };
        let square = (self.square)(node);
        let factor = reflection.factor(square);
        let radial = (own_factor - factor) * (own_factor * own_square - factor * square);
        let reflected = own_factor * factor * score + radial;
        if reflected.is_finite() { reflected.max(0.0) } else { score }
    }
}
