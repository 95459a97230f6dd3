//! The SimHash test, with a threshold from Hoeffding's inequality.

use std::f64::consts::PI;

use peos_core::{Graph, Result, Space, persist};
use peos_theory::simhash_threshold;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::{BITS, Query, Sketch};
use crate::geometry::Geometry;
use crate::{RouterSettings, sample};

/// The paper's SimHash test, on 64 random hyperplanes and in the orthogonal form.
///
/// An edge slot takes 12 bytes, and a node 272 more.
#[derive(Debug)]
pub struct SimHash {
    pub(super) sketch: Sketch,
}

impl SimHash {
    /// Draws the hyperplanes, which do not depend on the data.
    pub fn fit(space: &Space, _: &impl Graph, settings: &RouterSettings) -> Result<Self> {
        let mut rng = StdRng::seed_from_u64(settings.seed);
        let panel = sample::normal_panels(space.dimension(), &mut rng)?;
        Ok(Self { sketch: Sketch { geometry: Geometry::new(space), panel } })
    }

    /// Solves `collisions ≥ simhash_threshold(A_r)` for A_r. As in PEOs, A_r ≤ 0 always passes.
    pub(super) fn set_limits(&self, epsilon: f32, query: &mut Query) {
        if query.epsilon.replace(epsilon) == Some(epsilon) {
            return;
        }
        let bits = BITS as f64;
        let slack = bits - simhash_threshold(BITS, 1.0, epsilon.into()).unwrap_or(0.0);
        for (differing, limit) in query.limits[0].0[..=BITS].iter_mut().enumerate() {
            let angle = PI * (differing as f64 - slack).max(0.0) / bits;
            *limit = (angle.cos().max(0.0) as f32 * (1.0 + f32::EPSILON)).min(1.0);
        }
        query.limits[0].mirror();
    }
}

persist!(SimHash { sketch });
