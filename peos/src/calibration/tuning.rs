//! A recall that the user has made the default.

use peos_core::Result;
use peos_core::storage::{Persist, Reader, Writer};

/// The recall that searches for `k` rows get by default.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Tuning {
    /// The number of results.
    pub k: usize,
    /// The cheapest `ef` that reached the target. It is 0 once the rows have changed.
    pub ef: usize,
    /// The recall that was asked for.
    pub target: f64,
    /// The recall of the sample at that `ef`, or the target once the rows have changed.
    pub recall: f64,
    /// The confidence with which `target` is a lower bound on the mean recall, if one was asked
    /// for and the rows have not changed.
    pub confidence: Option<f64>,
    /// Whether the user's own queries showed `ef` to be enough, so that no search goes further.
    pub(crate) is_for_sample: bool,
}

impl Tuning {
    /// Keeps only what was asked for.
    pub(crate) fn lapse(&mut self) {
        (self.ef, self.recall, self.confidence, self.is_for_sample) = (0, self.target, None, false);
    }
}

impl Persist for Tuning {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.value([self.k, self.ef].map(|count| count as u64));
        out.value([self.target, self.recall, self.confidence.unwrap_or(0.0)]);
        out.count(self.is_for_sample.into());
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (k, ef, [target, recall]) = (input.count()?, input.count()?, input.value()?);
        let confidence: f64 = if input.version() == 1 { 0.0 } else { input.value()? };
        let is_for_sample = input.version() >= 3 && input.count()? != 0;
        let confidence = Some(confidence).filter(|&it| it > 0.0);
        Ok(Self { k, ef, target, recall, confidence, is_for_sample })
    }
}
