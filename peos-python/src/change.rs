//! Adding rows while other threads search.

use std::ops::ControlFlow;

use peos::{AddOptions, Field, IndexWriter, ProgressCallback, Result, Rows};
use pyo3::prelude::*;

use crate::convert::Object;
use crate::error::guarded;
use crate::ids::{self, Found, Given};
use crate::index::{Index, refuse_in_filter};
use crate::job;

/// So few rows are added before Ctrl-C could matter, and a thread to watch for it would slow them.
const FEW_ROWS: usize = 64;

pub(crate) struct Addition<'a> {
    pub(crate) rows: Rows<'a>,
    pub(crate) ids: Option<Given<'a>>,
    pub(crate) fields: &'a [Field],
    pub(crate) replace: bool,
    pub(crate) threads: Option<usize>,
}

impl Addition<'_> {
    /// Returns the ids of the rows.
    pub(crate) fn run(&self, index: &Index, progress: &Object<'_>) -> PyResult<Found> {
        refuse_in_filter()?;
        let add = |report: &ProgressCallback<'_>| self.apply(&mut index.shared.write()?, report);
        if self.rows.len() <= FEW_ROWS && progress.is_none() {
            return progress.py().detach(|| guarded(|| add(&|_| ControlFlow::Continue(()))));
        }
        job::run(progress, add)
    }

    fn apply(&self, index: &mut IndexWriter<'_>, report: &ProgressCallback<'_>) -> Result<Found> {
        let (held, first) = (index.len(), index.next_id());
        let count = self.rows.len();
        let numbered: Vec<u64> = (0..count as u64).map(|row| first.saturating_add(row)).collect();
        let ids = self.ids.unwrap_or(Given::Numbers(&numbered));
        let options = AddOptions::new().fields(self.fields);
        let options = self.threads.map_or(options, |threads| options.threads(threads));

        let numbers = ids.add(index, self.rows, options.replace(self.replace).progress(report))?;
        if held == 0 && self.ids.is_some() {
            index.set_columns(ids::with_own_ids(index));
        }
        Ok(Found::new(index, numbers))
    }
}
