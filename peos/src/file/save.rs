//! Saving an index, without undoing another writer's change or destroying another kind of file.

use std::path::{Path, PathBuf};

use peos_core::storage::Headroom;
use peos_core::{Error, Result};

use super::{IN_MEMORY, SaveOptions};
use crate::container::{Draft, holds_other_data};
use crate::open::head;
use crate::{Index, io, threads};

/// For the buffer of the file, and the lists of sections.
const WRITING_BYTES: usize = 2 << 20;

impl SaveOptions {
    /// Refuses to replace a file that is not empty.
    pub(crate) fn check_unused(self, path: &Path) -> Result<()> {
        let is_free = self.overwrite || head(path, 1)?.is_empty();
        if is_free { Ok(()) } else { Err(holds_other_data(path)) }
    }
}

impl Index {
    /// Writes the index to one file, and syncs it. If that fails or is interrupted, an earlier
    /// file at `path` stays as it was. It waits while another writer has the [`Turn`](io::Turn).
    ///
    /// It refuses a file that is no index. One that has changed since this index read or wrote it
    /// is an [`Error::Changed`]; [`edit`](Self::edit) avoids that.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, SaveOptions::new())
    }

    /// The same, with leave to replace any file.
    pub fn save_with(&self, path: impl AsRef<Path>, options: SaveOptions) -> Result<()> {
        let path = path.as_ref();
        self.with_draft(|draft| {
            let _headroom = Headroom::keep(WRITING_BYTES)?;
            let check =
                || if options.overwrite { Ok(()) } else { self.seen.check(path, draft.header()) };
            io::write_atomically_if(path, check, |out| draft.write(out))?;
            self.seen.note(path, draft.header());
            Ok(())
        })
    }

    /// Waits for the turn at the file, loads it, lets `change` work on it, and saves it unless that
    /// fails. Any number of threads and processes, and the command, may do so at once.
    ///
    /// ```
    /// use peos::{Index, Rows};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("index.peos");
    /// Index::builder().build(Rows::new(&[0.0, 0.0], 2)?)?.save(&path)?;
    /// Index::edit(&path, |index| index.add(Rows::new(&[1.0, 1.0], 2)?, &[7]))?;
    /// assert!(Index::load(&path)?.contains(7));
    /// # Ok::<(), peos::Error>(())
    /// ```
    pub fn edit<T>(
        path: impl AsRef<Path>,
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        Self::edit_into(path.as_ref(), path.as_ref(), SaveOptions::new(), change)
    }

    /// The same, from one file into another, at which it takes the turn.
    pub(crate) fn edit_into<T>(
        from: &Path,
        into: &Path,
        options: SaveOptions,
        change: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let _turn = io::Turn::take(into)?;
        let mut index = Self::load(from)?;
        let outcome = change(&mut index)?;
        index.mend().and_then(|()| index.save_with(into, options)).map(|()| outcome)
    }

    /// The bytes that [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.with_draft(|draft| {
            let (mut bytes, refused) =
                (Vec::new(), |_| Error::OutOfMemory(draft.file_bytes as u128));
            bytes.try_reserve_exact(draft.file_bytes).map_err(refused)?;
            draft.write(&mut bytes).map_err(|error| Error::io(IN_MEMORY, error))?;
            Ok(bytes)
        })
    }

    /// The files that the index has read or written, each with a mark of its state then. Its bytes
    /// do not hold these, so send them along to a process that may save to the same files.
    pub fn seen_files(&self) -> Vec<(PathBuf, Vec<u8>)> {
        self.seen.0.lock().clone().into_iter().collect()
    }

    /// Takes over the [`seen_files`](Self::seen_files) of the index that this one is a copy of.
    pub fn set_seen_files(&mut self, files: Vec<(PathBuf, Vec<u8>)>) {
        *self.seen.0.lock() = files.into_iter().collect();
    }

    fn with_draft<T>(&self, write: impl FnOnce(Draft<'_>) -> Result<T>) -> Result<T> {
        let mended = self.without_removed_rows()?;
        mended.as_ref().unwrap_or(self).describe(|out| {
            let (description, sections) = out.finish();
            write(threads::run_apart(self.threads, || Ok(Draft::new(&description, sections)))?)
        })
    }
}
