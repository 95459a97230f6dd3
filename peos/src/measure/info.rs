//! What the calibration tells the user.

use std::fmt;

use crate::Index;
use crate::calibration::Kind;
use crate::search::DEFAULT_RECALL;

/// The recall to expect of an index, and what it rests on.
///
/// An index measures its recall when it is built or tuned, and again as it changes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CalibrationInfo {
    /// The queries that `recall` is for.
    pub basis: Basis,
    /// How many of them. Those from before later changes count less.
    pub queries: usize,
    /// Their recall in a search for 10 rows without settings, if it was measured.
    pub recall: Option<f64>,
}

/// What the recall of an index was measured on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// Stored rows, each hidden from its own search.
    StoredRows,
    /// The sample queries of the build, or of the last tuning that had any.
    SampleQueries,
    /// Nothing, as in a small index, whose searches scan the rows.
    Unmeasured,
}

impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::StoredRows => "stored rows",
            Self::SampleQueries => "sample queries",
            Self::Unmeasured => "unmeasured",
        })
    }
}

impl Index {
    pub(crate) fn calibration_info(&self) -> CalibrationInfo {
        let allowed = (1.0 - DEFAULT_RECALL) as f32;
        let of = |kind, basis| Some((self.calibration.default_miss(kind, allowed)?, basis));
        let known = of(Kind::Sample, Basis::SampleQueries).or(of(Kind::Row, Basis::StoredRows));
        let Some(((probes, miss), basis)) = known else {
            return CalibrationInfo { basis: Basis::Unmeasured, queries: 0, recall: None };
        };
        let tuned = self.tunings.iter().find(|tuning| tuning.k == 10).map(|tuning| tuning.recall);
        let recall = Some(tuned.unwrap_or(self.settings.true_recall(f64::from(1.0 - miss))));
        CalibrationInfo { basis, queries: probes.round() as usize, recall }
    }
}
