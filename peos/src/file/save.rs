//! Saving an index, without undoing another writer's change or destroying another kind of file.

use std::path::{Path, PathBuf};

use peos_core::storage::{Headroom, IN_MEMORY};
use peos_core::{Error, Result};

use crate::container::{Draft, holds_other_data, is_index};
use crate::open::head;
use crate::{Index, Preset, SaveOptions, io, threads};

/// For the buffer of the file, and the lists of sections.
const WRITING_BYTES: usize = 2 << 20;

impl SaveOptions {
    /// Refuses a file that is no index, as a save would. Call it before a long build.
    pub fn check_target(self, path: impl AsRef<Path>) -> Result<()> {
        if is_index(path.as_ref()) { Ok(()) } else { self.check_unused(path.as_ref()) }
    }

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
    /// With the preset `disk` it [commits](Self::commit) where it can.
    ///
    /// It refuses a file that is no index. One that has changed since this index read or wrote it
    /// is an [`Error::Changed`]; [`edit`](Self::edit) avoids that.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, SaveOptions::new())
    }

    /// The same, with leave to replace any file.
    pub fn save_with(&self, path: impl AsRef<Path>, options: SaveOptions) -> Result<()> {
        let path = path.as_ref();
        if self.settings.preset == Preset::Disk && self.append(path)? {
            return Ok(());
        }
        self.with_draft(|draft, drafted| {
            let _headroom = Headroom::keep(WRITING_BYTES)?;
            let check = || {
                self.check_sound().and_then(|()| drafted.check_current())?;
                if options.overwrite { Ok(()) } else { self.seen.check(path, draft.header) }
            };
            io::write_atomically_if(path, check, |out| draft.write(out))?;
            if self.is_from(path) {
                self.note_same_as(path, draft.header)
            } else {
                self.seen.note(path, draft.header)
            }
            Ok(())
        })
    }

    /// The bytes that [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.with_draft(|draft, drafted| {
            let (mut bytes, refused) =
                (Vec::new(), |_| Error::OutOfMemory(draft.header.file_bytes.into()));
            bytes.try_reserve_exact(draft.header.end()).map_err(refused)?;
            draft.write(&mut bytes).map_err(|error| Error::io(IN_MEMORY, error))?;
            drafted.check_current().map(|()| bytes)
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

    fn with_draft<T>(&self, write: impl FnOnce(Draft<'_>, &Self) -> Result<T>) -> Result<T> {
        let mended = self.without_removed_rows()?;
        let index = mended.as_ref().unwrap_or(self);
        // Ordering reads the ids, which may lie in a file that was cut.
        index.verify_once()?;
        index.describe(&index.catalogue.order(), |out| {
            let (description, sections) = out.finish();
            write(
                threads::run_apart(self.threads, || {
                    Ok(Draft::new(&description, sections, index.room_for_changes()))
                })?,
                index,
            )
        })
    }
}
