//! Changing the rows of an index.
//!
//! New rows are stored without ids, so that no search returns them. Their edges are planned as plain
//! data beside the searches, and copied in a few hundred records at a time; a large batch is linked in a
//! copy of the index. One short step, which cannot fail, then gives all rows their ids. An index that is
//! mapped or on disk keeps new rows beside its graph until upkeep folds them in.

mod access;
mod add;
mod fields;
mod fill;
mod layered;
pub(crate) mod lock;
mod merge;
mod place;
mod replay;
mod room;
mod shrink;
mod upkeep;

use peos_core::{Monitor, Result, Rows};

pub(crate) use self::access::Change;
pub(crate) use self::replay::{Committed, State};
pub(crate) use self::room::headroom;
use crate::{Field, Index, ProgressCallback};

/// The settings of [`Index::add_with`] and [`Index::merge_with`].
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct AddOptions<'a> {
    replace: bool,
    fields: &'a [Field],
    threads: Option<usize>,
    monitor: Monitor<'a>,
}

impl<'a> AddOptions<'a> {
    /// The settings of [`Index::add`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether an id that is in use gets the new row, in place of an error.
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// The values of fields for the rows. In other fields a new row has none, and one that is
    /// replaced keeps what it had.
    pub fn fields(self, fields: &'a [Field]) -> Self {
        Self { fields, ..self }
    }

    /// The threads for this call; see [`Index::set_threads`].
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Reports progress to `callback`. If it cancels, the call ends in
    /// [`Error::Cancelled`](crate::Error::Cancelled).
    pub fn progress(self, callback: &'a ProgressCallback<'a>) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

impl Index {
    /// Adds rows under distinct ids that are not in use; see [`next_id`](Self::next_id).
    ///
    /// After an error the index holds the same rows as before.
    pub fn add<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new())
    }

    /// Like [`add`](Self::add), but an id that is in use gets the new row and keeps its fields.
    pub fn replace<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new().replace(true))
    }

    /// Adds or replaces rows, with progress reports and cancellation.
    pub fn add_with<'r>(
        &mut self,
        rows: impl Into<Rows<'r>>,
        ids: &[u64],
        options: AddOptions<'_>,
    ) -> Result<()> {
        Change::sole(self).add(rows.into(), ids, options)
    }

    /// Removes rows and their fields. If an id is unknown, nothing is removed.
    ///
    /// Searches walk through removed rows until there are enough to take out of the graph. Later
    /// changes then do that a little at a time.
    pub fn remove(&mut self, ids: &[u64]) -> Result<()> {
        Change::sole(self).remove(ids)
    }

    /// As [`add_with`](Self::add_with), and returns the numbers of the rows. The index must have
    /// string ids, or no rows.
    pub fn add_with_string_ids<'r>(
        &mut self,
        rows: impl Into<Rows<'r>>,
        ids: &[impl AsRef<str>],
        options: AddOptions<'_>,
    ) -> Result<Vec<u64>> {
        Change::sole(self).add_with_string_ids(rows.into(), ids, options)
    }

    /// As [`remove`](Self::remove).
    pub fn remove_string_ids(&mut self, ids: &[impl AsRef<str>]) -> Result<()> {
        self.remove(&self.known_numbers(ids)?)
    }

    /// Adds all rows of `other` with their ids and fields, in less time than a build of both takes.
    ///
    /// The two must have the same dimension, metric and kind of ids. An id that is in both is an
    /// error, after which this index is as it was. Its own settings hold for all rows.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        self.merge_with(other, AddOptions::new())
    }

    /// The same, with progress reports, or with the rows of `other` replacing those here.
    pub fn merge_with(&mut self, other: &Self, options: AddOptions<'_>) -> Result<()> {
        Change::sole(self).merge(other, options)
    }

    /// Takes all removed rows out of the graph now, and overwrites their values.
    ///
    /// [`save`](Self::save) writes no removed row either, but unless the index is mended it has to
    /// make a copy for that.
    pub fn mend(&mut self) -> Result<()> {
        Change::sole(self).mend()
    }

    /// Gives back the room of removed rows. While it runs, it needs memory for the smaller index too.
    pub fn shrink(&mut self) -> Result<()> {
        Change::sole(self).shrink()
    }
}

impl Change<'_> {
    pub(crate) fn remove(&mut self, ids: &[u64]) -> Result<()> {
        self.begin(None)?;
        self.check_known(ids.iter().copied())?;
        let (mut fields, mut names) =
            (self.fields.prepare_removal(ids)?, self.names.prepare_removal(ids)?);
        self.check_sound()?;
        self.prepare(|index| {
            index.catalogue.reserve_detaching(ids)?;
            index.remove_recent(ids)?;
            index.detach(ids);
            index.fields.apply(&mut fields);
            index.names.apply(&mut names);
            Ok(())
        })?;
        self.finish(ids.len(), None);
        Ok(())
    }
}
