//! What the index knows about the recall of its searches.

use peos_core::Result;

use crate::Index;

#[derive(Debug, Default)]
pub(crate) struct Calibration {
    /// The rows added or removed since it was made.
    changes: usize,
}

impl Calibration {
    /// Counts rows that were added or removed. It takes constant time.
    pub(crate) fn note_changes(&mut self, rows: usize) {
        self.changes += rows;
    }
}

impl Index {
    /// A fresher calibration, if one is due after a change of `rows` rows.
    pub(crate) fn recalibrated(&self, rows: usize) -> Result<Option<Calibration>> {
        Ok((rows > 0 && self.calibration.changes > self.len()).then(Calibration::default))
    }
}
