//! What the calibration tells the user.

use std::fmt;

use super::FEWEST_QUERIES;
use crate::Index;
use crate::search::default_width;

/// The number of neighbours that the recall is given for.
const K: usize = 10;

/// The recall to expect of an index, and what it rests on.
///
/// An index measures its recall when it is built or tuned, and again as it changes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct CalibrationInfo {
    /// What stood for the queries to come.
    pub basis: Basis,
    /// How many of them. Those from before later changes count less.
    pub queries: usize,
    /// The recall of a search for 10 rows without settings, if it was measured.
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
    /// Nothing yet, as in a small index. A search for a recall scans the rows.
    Unmeasured,
    /// Nothing, since release 1 saved the index. It must be tuned before a search for a recall.
    Missing,
}

impl fmt::Display for Basis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::StoredRows => "stored rows",
            Self::SampleQueries => "sample queries",
            Self::Unmeasured => "unmeasured",
            Self::Missing => "missing",
        })
    }
}

impl Index {
    /// Whether many queries have been plainly unlike those that the index was calibrated on. It is
    /// true only once, so that the caller can warn once.
    ///
    /// Such queries are searched harder, but their recall is unknown. [Tune](Self::tune) the index
    /// on a sample of them, or better, build it with one.
    pub fn take_unlike_queries_warning(&self) -> bool {
        self.calibration.likeness.take_alarm()
    }

    pub(crate) fn calibration_info(&self) -> CalibrationInfo {
        let (calibration, curve) = (&self.calibration, &self.calibration.curves[1]);
        let width = calibration.default_width(K).max(default_width(self, K) as f32);
        let measured = curve.miss(width / calibration.stretch).map(|miss| f64::from(1.0 - miss));
        let measured = measured.map(|recall| self.settings.true_recall(recall));
        let basis = match measured {
            _ if calibration.is_missing => Basis::Missing,
            None => Basis::Unmeasured,
            _ if self.engine.sample_queries().len() >= FEWEST_QUERIES => Basis::SampleQueries,
            _ => Basis::StoredRows,
        };
        let tuned = self.tunings.iter().find(|tuning| tuning.k == K).map(|tuning| tuning.recall);
        let queries = measured.map_or(0, |_| curve.weight().round() as usize);
        CalibrationInfo { basis, queries, recall: tuned.or(measured) }
    }
}
