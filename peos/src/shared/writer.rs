//! The turn to change a shared index.

use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::MutexGuard;
use peos_core::{Result, Rows};
use peos_io::Columns;

use super::SharedIndex;
use crate::change::Change;
use crate::change::lock::Held;
use crate::{AddOptions, Condition, Field, Index, Preset, SaveOptions, TuneOptions, Tuning};

/// The turn to change a [`SharedIndex`], which searches do not wait for.
///
/// Each method does what that of [`Index`] does. Nobody else changes the index until it is dropped.
pub struct IndexWriter<'a> {
    change: Change<'a>,
    has_followed: &'a AtomicBool,
    _turn: (MutexGuard<'a, ()>, Held),
}

impl<'a> IndexWriter<'a> {
    pub(super) fn new(index: &'a SharedIndex, _turn: (MutexGuard<'a, ()>, Held)) -> Self {
        let SharedIndex { lock, has_followed } = index;
        Self { change: Change::shared(lock.access()), has_followed, _turn }
    }

    /// Takes in the commit that has erased rows of the index, and says whether it could. If not,
    /// searches skip those rows, and `reload` gives the cause.
    pub(super) fn follow(&mut self) -> bool {
        // Another reader may have done it.
        if !self.is_behind() {
            return true;
        }
        let has_followed = self.change.reload().unwrap_or(false);
        self.has_followed.fetch_or(has_followed, Ordering::Relaxed);
        has_followed
    }

    /// As [`Index::add`].
    pub fn add<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new())
    }

    /// As [`Index::replace`].
    pub fn replace<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new().replace(true))
    }

    /// As [`Index::add_with`].
    pub fn add_with<'r>(
        &mut self,
        rows: impl Into<Rows<'r>>,
        ids: &[u64],
        options: AddOptions<'_>,
    ) -> Result<()> {
        self.change.add(rows.into(), ids, options)
    }

    /// As [`Index::add_with_string_ids`].
    pub fn add_with_string_ids<'r>(
        &mut self,
        rows: impl Into<Rows<'r>>,
        ids: &[impl AsRef<str>],
        options: AddOptions<'_>,
    ) -> Result<Vec<u64>> {
        self.change.add_with_string_ids(rows.into(), ids, options)
    }

    /// As [`Index::remove`].
    pub fn remove(&mut self, ids: &[u64]) -> Result<()> {
        self.change.remove(ids)
    }

    /// As [`Index::remove_string_ids`].
    pub fn remove_string_ids(&mut self, ids: &[impl AsRef<str>]) -> Result<()> {
        self.remove(&self.known_numbers(ids)?)
    }

    /// As [`Index::merge`].
    pub fn merge(&mut self, other: &Index) -> Result<()> {
        self.merge_with(other, AddOptions::new())
    }

    /// As [`Index::merge_with`].
    pub fn merge_with(&mut self, other: &Index, options: AddOptions<'_>) -> Result<()> {
        self.change.merge(other, options)
    }

    /// As [`Index::mend`].
    pub fn mend(&mut self) -> Result<()> {
        self.change.mend()
    }

    /// As [`Index::shrink`].
    pub fn shrink(&mut self) -> Result<()> {
        self.change.shrink()
    }

    /// As [`Index::tune`].
    pub fn tune(&mut self, options: TuneOptions<'_>) -> Result<Tuning> {
        let tuned = self.change.on_pool(None, |change| change.find_tuning(options))?;
        let tuning = tuned.tuning;
        self.change.apply(|index| index.keep_tuning(tuned));
        Ok(tuning)
    }

    /// As [`Index::drop_queries`].
    pub fn drop_queries(&mut self) -> Result<()> {
        self.change.prepare(Index::drop_queries)
    }

    /// As [`Index::set_fields`].
    pub fn set_fields(&mut self, ids: &[u64], fields: &[Field]) -> Result<()> {
        self.change.set_fields(ids, fields)
    }

    /// As [`Index::remove_where`].
    pub fn remove_where(&mut self, condition: &Condition) -> Result<usize> {
        self.change.remove_where(condition)
    }

    /// As [`Index::set_labels`].
    pub fn set_labels<L: AsRef<str>>(
        &mut self,
        labels: impl IntoIterator<Item = (u64, L)>,
    ) -> Result<()> {
        self.change.set_labels(labels)
    }

    /// As [`Index::set_metadata`].
    pub fn set_metadata(&mut self, metadata: impl Into<String>) {
        self.change.apply(|index| index.set_metadata(metadata));
    }

    /// As [`Index::set_columns`].
    pub fn set_columns(&mut self, columns: Columns) {
        self.change.apply(|index| index.set_columns(columns));
    }

    /// As [`Index::set_threads`].
    pub fn set_threads(&mut self, threads: usize) -> Result<()> {
        self.change.prepare(|index| index.set_threads(threads))
    }

    /// As [`Index::save`]. It [mends](Self::mend) the index first, and so needs no copy of it.
    pub fn save(&mut self, path: impl AsRef<Path>) -> Result<()> {
        if self.settings.preset != Preset::Disk {
            self.mend()?;
        }
        self.change.save(path)
    }

    /// As [`Index::commit`]. Take the file's [`Turn`](crate::io::Turn) before the writer.
    pub fn commit(&mut self, path: impl AsRef<Path>) -> Result<()> {
        self.change.commit(path.as_ref(), SaveOptions::new())
    }

    /// As [`Index::reload`].
    pub fn reload(&mut self) -> Result<bool> {
        Ok(self.change.reload()? | self.has_followed.swap(false, Ordering::Relaxed))
    }
}

impl Deref for IndexWriter<'_> {
    type Target = Index;

    fn deref(&self) -> &Index {
        &self.change
    }
}
