//! The thresholds of the PEOs, RCEOs and SimHash tests.

use std::f64::consts::PI;

use crate::error::{Result, at_least, require, valid_epsilon};
use crate::extreme::Calibration;
use crate::quantile::normal_quantile;

/// The threshold T_r(e) of the PEOs test: steps 4 and 6 of the paper's section "PEOs Test".
///
/// With x = A_r(e), it is the ε-quantile of the normal law N_min:
///
/// ```text
/// T = slope · x + z · √(w_reg² + L w_res² − variance_drop · x²)
/// ```
///
/// The paper's RCEOs is the case L = 1, where w_res = 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PeosThreshold {
    subspaces: f64,
    slope: f64,
    variance_drop: f64,
    z: f64,
}

impl PeosThreshold {
    /// The threshold for L = `subspaces` and m = `projections`.
    ///
    /// # Errors
    /// Unless `subspaces` ≥ 1, `projections` ≥ 2 and 0 < `epsilon` ≤ 0.5.
    pub fn new(
        subspaces: usize,
        projections: usize,
        epsilon: f64,
        calibration: Calibration,
    ) -> Result<Self> {
        at_least("subspaces", subspaces, 1)?;
        valid_epsilon(epsilon)?;
        let largest = calibration.moments(projections)?;
        let subspaces = subspaces as f64;
        Ok(Self {
            subspaces,
            slope: subspaces.sqrt() * largest.mean,
            variance_drop: (1.0 - largest.variance) * subspaces / (subspaces + 1.0),
            z: normal_quantile(epsilon)?,
        })
    }

    /// With the variance of the authors' code, which has no residual part: 1 − x² in the limit.
    #[must_use]
    pub fn as_released(self) -> Self {
        Self { variance_drop: self.variance_drop * (self.subspaces + 1.0) / self.subspaces, ..self }
    }

    /// The mean of H(e) per unit of cos θ: √(2 L ln m) in the paper.
    pub fn slope(&self) -> f64 {
        self.slope
    }

    /// The factor of x² in the variance: L/(L + 1) in the paper.
    pub fn variance_drop(&self) -> f64 {
        self.variance_drop
    }

    /// The ε-quantile of the standard normal law, which is never positive.
    pub fn z(&self) -> f64 {
        self.z
    }

    /// The variance of N_min at x = `cosine`, for an edge with residual weight `w_res`.
    pub fn variance(&self, cosine: f64, w_res: f64) -> f64 {
        1.0 + (self.subspaces - 1.0) * w_res * w_res - self.variance_drop * cosine * cosine
    }

    /// The value that H(e) must reach when A_r(e) = `cosine`, which lies between 0 and 1.
    pub fn at(&self, cosine: f64, w_res: f64) -> f64 {
        self.slope * cosine + self.z * self.variance(cosine, w_res).max(0.0).sqrt()
    }
}

/// The number of collisions that the SimHash test asks for among `bits` hash bits.
///
/// Two vectors whose cosine is at least `cosine` agree on each bit with probability at least
/// p = 1 − acos(`cosine`)/π. By Hoeffding's inequality they fall short of
/// `bits` · p − √(`bits` · ln(1/ε)/2) collisions with probability at most ε. The result may be
/// negative, and then everything passes.
///
/// # Errors
/// Unless `bits` ≥ 1, −1 ≤ `cosine` ≤ 1 and 0 < `epsilon` ≤ 0.5.
pub fn simhash_threshold(bits: usize, cosine: f64, epsilon: f64) -> Result<f64> {
    at_least("bits", bits, 1)?;
    require(cosine.abs() <= 1.0, "cosine", "from -1 to 1", cosine)?;
    valid_epsilon(epsilon)?;
    let bits = bits as f64;
    Ok(bits * (1.0 - cosine.acos() / PI) - (-0.5 * bits * epsilon.ln()).sqrt())
}
