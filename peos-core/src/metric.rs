//! The three metrics.

use std::fmt;
use std::str::FromStr;

use peos_simd::kernels::{dot_fetching, squared_l2_fetching};
use peos_simd::{Simd, dot, squared_l2};

use crate::storage::{Persist, Reader, Writer};
use crate::{Error, Result};

/// How the distance between two vectors is measured.
///
/// Searches rank by a *score*. It is the distance, except that under inner product it is −x·y:
/// adding 1 would round small products away.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Metric {
    /// The squared Euclidean distance.
    #[default]
    L2,
    /// 1 − cos. A zero vector is at distance 1 from everything.
    Cosine,
    /// 1 − x·y.
    InnerProduct,
}

impl Metric {
    /// `l2`, `cosine` or `ip`.
    pub fn name(self) -> &'static str {
        match self {
            Self::L2 => "l2",
            Self::Cosine => "cosine",
            Self::InnerProduct => "ip",
        }
    }

    /// Brings a vector into the form that [`score`](Self::score) takes: unit length under cosine.
    #[inline(always)]
    pub fn prepare(self, vector: &mut [f32]) {
        if self != Self::Cosine {
            return;
        }
        // In f64, the squares of tiny values do not vanish. Eight sums let the loop vectorise.
        let (eights, rest) = vector.as_chunks::<8>();
        let mut sums = [0.0; 8];
        let mut last = [0.0; 8];
        last[..rest.len()].copy_from_slice(rest);
        for eights in [eights, &[last]] {
            for eight in eights {
                sums = std::array::from_fn(|i| sums[i] + f64::from(eight[i]) * f64::from(eight[i]));
            }
        }
        let norm = sums.iter().sum::<f64>().sqrt();
        // Leaving unit vectors alone makes preparing twice the same as preparing once.
        if norm > 0.0 && (norm - 1.0).abs() > 1e-7 {
            let factor = norm.recip();
            vector.iter_mut().for_each(|x| *x = (f64::from(*x) * factor) as f32);
        }
    }

    /// Replaces `prepared` with the prepared form of `vector`, in which −0 is 0.
    #[inline(always)]
    pub fn prepare_copy(self, vector: &[f32], prepared: &mut Vec<f32>) {
        prepared.clear();
        prepared.extend(vector.iter().map(|x| x + 0.0));
        self.prepare(prepared);
    }

    /// The score of two prepared vectors.
    #[inline(always)]
    pub fn score<S: Simd>(self, simd: S, a: &[f32], b: &[f32]) -> f32 {
        match self {
            Self::L2 => squared_l2(simd, a, b),
            Self::InnerProduct => -dot(simd, a, b),
            Self::Cosine => half_chord(squared_l2(simd, a, b), a, b),
        }
    }

    /// The same for each of `rows`, while asking for as many rows `ahead`.
    #[inline(always)]
    pub fn scores_fetching<S: Simd, const N: usize>(
        self,
        simd: S,
        a: &[f32],
        rows: [&[f32]; N],
        ahead: [&[u8]; N],
    ) -> [f32; N] {
        if self == Self::InnerProduct {
            return dot_fetching(simd, a, rows, ahead).map(|product| -product);
        }
        let mut scores = squared_l2_fetching(simd, a, rows, ahead);
        if self == Self::Cosine {
            (0..N).for_each(|row| scores[row] = half_chord(scores[row], a, rows[row]));
        }
        scores
    }

    /// The distance that a score stands for.
    #[inline]
    pub fn distance(self, score: f32) -> f32 {
        if self == Self::InnerProduct { 1.0 + score } else { score }
    }
}

/// Half the squared chord keeps small angles that 1 − x·y would round away. It is wrong only for a
/// zero vector, where it comes out as ½ or 0.
#[inline(always)]
fn half_chord(squared: f32, a: &[f32], b: &[f32]) -> f32 {
    let score = 0.5 * squared;
    let suspect = score == 0.0 || (score - 0.5).abs() < 1e-3;
    if suspect && (is_zero(a) || is_zero(b)) { 1.0 } else { score }
}

fn is_zero(vector: &[f32]) -> bool {
    vector.iter().all(|&x| x == 0.0)
}

impl FromStr for Metric {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "l2" | "euclidean" | "sqeuclidean" => Ok(Self::L2),
            "cosine" | "angular" => Ok(Self::Cosine),
            "ip" | "dot" | "dot_product" | "inner_product" => Ok(Self::InnerProduct),
            _ => Err(Error::setting("metric", format_args!("`{name}`"), "l2, cosine or ip")),
        }
    }
}

impl fmt::Display for Metric {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Persist for Metric {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.text(self.name());
    }

    fn load(input: &mut Reader) -> Result<Self> {
        input.text()?.parse().map_err(|_| input.damaged("the metric is unknown"))
    }
}
