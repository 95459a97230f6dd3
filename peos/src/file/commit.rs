//! Appending changes to an index's file, and taking in those of other writers.

use std::fs::File;
use std::path::Path;

use peos_core::storage::FORMAT_VERSION;
use peos_core::{Error, Result};
use peos_io::{FileId, Turn};

use super::entries::{self, subject};
use super::erase::erase;
use crate::change::Change;
use crate::container::{Header, Source, Writing, log};
use crate::open::open;
use crate::{Index, LoadOptions, Preset, SaveOptions};

/// A log may take this share of the rest of its file, or this many bytes.
const LOG_SHARE: u64 = 8;
const SMALL_LOG_BYTES: u64 = 1 << 20;

impl Index {
    /// Waits for the turn at the file, opens it, lets `change` work on it, and [commits](Self::commit)
    /// unless that fails. Any number of threads and processes, and the command, may do so at once.
    ///
    /// ```
    /// use peos::{Index, Rows};
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// let path = folder.path().join("index.peos");
    /// let mut served = Index::builder().path(&path).build(Rows::new(&[0.0, 0.0], 2)?)?;
    /// Index::edit(&path, |index| index.add(Rows::new(&[1.0, 1.0], 2)?, &[7]))?;
    /// assert!(served.reload()? && served.contains(7));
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
        let _turn = Turn::take(into)?;
        let mut index = Self::load_with(from, LoadOptions::for_edit())?;
        let outcome = change(&mut index)?;
        Change::sole(&mut index).commit(into, options).map(|()| outcome)
    }

    /// Like [`save`](Self::save), but if the index is mapped from that file, only its changes are
    /// appended. Once that returns they outlast a crash; until then they are all there or not at all.
    ///
    /// Removed rows are overwritten in the file. It is written whole once a sixteenth of the rows have
    /// changed, or anything but rows and their fields.
    pub fn commit(&mut self, path: impl AsRef<Path>) -> Result<()> {
        Change::sole(self).commit(path.as_ref(), SaveOptions::new())
    }

    /// Takes in what others have committed or saved to the file that the index came from, and says
    /// whether there was any. Changes of its own that are not saved are an error.
    ///
    /// Until then a mapped index skips the rows that a commit has erased, also to replace them. A
    /// [`SharedIndex`](crate::SharedIndex) takes in such a commit by itself.
    pub fn reload(&mut self) -> Result<bool> {
        Change::sole(self).reload()
    }

    /// Saves the index, and with the preset `disk` goes on from that file.
    pub(crate) fn move_to(&mut self, path: impl AsRef<Path>) -> Result<()> {
        let _turn = Turn::take(&path)?;
        self.save(&path)?;
        if self.settings.preset == Preset::Disk {
            let mut opened = Self::load(path)?;
            opened.engine.inherit(&self.engine)?;
            *self = Self { threads: self.threads, ..opened };
        }
        Ok(())
    }

    /// Appends the changes to the file at `path`, and says whether it could.
    pub(super) fn append(&self, path: &Path) -> Result<bool> {
        let _turn = Turn::take(path)?;
        // Whatever is wrong with the file, a whole save will say.
        let Ok(file) = File::options().read(true).write(true).open(path) else { return Ok(false) };
        let (writing, changes) = (Writing { path, file: &file }, self.journal.lock());
        let is_own = |it: std::fs::Metadata| {
            // Another name of the file may be somebody's backup.
            #[cfg(unix)]
            let has_one_name = std::os::unix::fs::MetadataExt::nlink(&it) == 1;
            #[cfg(not(unix))]
            let has_one_name = false;
            let is_mapped =
                self.mapping.as_ref().is_some_and(|mapping| mapping.is_of(FileId::of(&it)));
            has_one_name && is_mapped && !it.permissions().readonly()
        };
        if changes.is_unlisted || self.is_folding_due() || !file.metadata().is_ok_and(is_own) {
            return Ok(false);
        }
        let header = Header::read(Source::file(path, &file))?;
        let is_current =
            changes.origin.as_ref().is_some_and(|origin| origin.1.mark() == header.mark());
        let removes = changes.ids.iter().any(|(&id, &is_new)| is_new && id < changes.next_id);
        if !is_current
            || header.version != FORMAT_VERSION
            || removes && !self.engine.erases_in_place()
        {
            return Ok(false);
        }
        let commit = entries::encode(self, header, &changes.ids);
        self.check_sound()?;
        if header.log_bytes + commit.len() as u64
            > SMALL_LOG_BYTES.max(header.file_bytes / LOG_SHARE)
        {
            return Ok(false);
        } else if header.is_unerased != 0 {
            erase(writing)?;
        }
        if !changes.ids.is_empty() {
            drop(changes);
            self.note_same_as(path, writing.append(header, commit, removes)?);
            removes.then(|| erase(writing)).transpose()?;
        }
        Ok(true)
    }
}

impl Change<'_> {
    pub(crate) fn commit(&mut self, path: &Path, options: SaveOptions) -> Result<()> {
        let _turn = Turn::take(path)?;
        if self.append(path)? {
            return Ok(());
        }
        self.mend().and_then(|()| self.save_with(path, options))
    }

    pub(crate) fn reload(&mut self) -> Result<bool> {
        let changes = self.journal.lock();
        let Some((path, known)) = changes.origin.clone() else {
            return Err(Error::Invalid("the index has no file to reload from".into()));
        };
        let (loading, is_changed) = (changes.loading, !changes.is_empty());
        drop(changes);
        let (file, path) = (open(&path)?, &*path);
        let source = Source::file(path, &file);
        let header = Header::read(source)?;
        if header.mark() == known.mark() {
            return Ok(false);
        } else if is_changed {
            let cause = "both the file and this index have changed, and reloading would undo the changes here; make them again through `Index.edit`";
            return Err(Error::Invalid(format!("{}: {cause}", path.display())));
        }
        let identity = FileId::of(&file.metadata().map_err(|error| Error::io(path, error))?);
        if header.has_sections_of(known)
            && self.mapping.as_ref().is_none_or(|it| it.is_of(identity))
        {
            // Where another file has the same sections, its log is read from the middle of an entry.
            let later = log::read(source, known.end()).ok();
            let follows = |it: &(Vec<log::Entry>, _)| {
                it.0.first().and_then(subject) == Some(known.log_checksum.into())
            };
            if let Some((entries, header)) = later.filter(follows) {
                // What is replayed before an error is no change of the user's, and is replayed again.
                let outcome = self.catch_up(source, entries, header);
                return outcome.inspect_err(|_| self.note_same_as(path, known)).map(|()| true);
            }
        }
        let mut loaded = Index { threads: self.threads, ..Index::load_with(path, loading)? };
        self.apply(|index| std::mem::swap(index, &mut loaded));
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use std::panic::{AssertUnwindSafe, catch_unwind};

    use super::*;
    use crate::container::WRITES_LEFT;
    use crate::{Field, Rows, SearchOptions};

    /// The ids, with each one's row and label.
    fn content(index: &Index) -> Vec<(u64, Vec<f32>, Option<String>)> {
        let mut ids = Vec::from_iter(index.ids());
        ids.sort_unstable();
        index.verify().unwrap();
        let entry = |id| (id, index.get(id).unwrap(), index.label(id).map(String::from));
        ids.into_iter().map(entry).collect()
    }

    #[test]
    fn a_writer_that_dies_at_any_write_leaves_all_of_its_commit_or_none() {
        let values = Vec::from_iter((0..310 * 8).map(|i| ((i * i) as f32).sin()));
        let rows = |range: std::ops::Range<usize>| {
            Rows::new(&values[8 * range.start..8 * range.end], 8).unwrap()
        };
        let labels = [Field::new("label", (0..300).map(|id| format!("secret-{id}-")))];
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("index.peos");
        let holds = |text: &str| {
            std::fs::read(&path).unwrap().windows(text.len()).any(|it| it == text.as_bytes())
        };
        let change = |index: &mut Index| {
            index.remove(&[3, 300])?;
            index.replace(rows(305..307), &[4, 400])
        };
        for &preset in Preset::ALL {
            Index::builder()
                .preset(preset)
                .fields(&labels)
                .path(&path)
                .build(rows(0..300))
                .unwrap();
            Index::edit(&path, |index| {
                index.add(rows(300..302), &[300, 301])?;
                index.set_labels([(300, "secret-300-")])
            })
            .unwrap();
            let (saved, before) =
                (std::fs::read(&path).unwrap(), content(&Index::mmap(&path).unwrap()));
            Index::edit(&path, change).unwrap();
            let (after, mut outcomes) = (content(&Index::mmap(&path).unwrap()), [0; 2]);
            for writes in 0.. {
                std::fs::write(&path, &saved).unwrap();
                let reader = Index::mmap(&path).unwrap();
                WRITES_LEFT.set(writes);
                let survives =
                    catch_unwind(AssertUnwindSafe(|| Index::edit(&path, change).unwrap())).is_ok();
                WRITES_LEFT.set(usize::MAX);
                let found = content(&Index::mmap(&path).unwrap());
                assert!(
                    found == after || found == before && !survives,
                    "{preset} after {writes} writes"
                );
                assert_eq!(Index::load(&path).unwrap().len(), found.len());
                outcomes[usize::from(found == after)] += 1;

                // One who has not reloaded may miss erased rows, but sees no wrong one.
                reader.verify().unwrap();
                for hit in
                    reader.search(rows(3..4).row(0), SearchOptions::new(400).exact(true)).unwrap()
                {
                    let old = before.iter().find(|it| it.0 == hit.id).unwrap();
                    assert_eq!(
                        (&reader.get(hit.id).unwrap(), reader.label(hit.id)),
                        (&old.1, old.2.as_deref())
                    );
                }
                Index::edit(&path, |_| Ok(())).unwrap();
                assert_eq!([holds("secret-3-"), holds("secret-300-")], [found == before; 2]);
                if survives {
                    break;
                }
            }
            assert!(outcomes[0] == 2 && outcomes[1] > 10, "{preset}: {outcomes:?}");
        }
    }
}
