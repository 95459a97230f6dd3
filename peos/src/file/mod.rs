//! Loading, mapping and saving an index.

mod commit;
mod entries;
mod erase;
mod save;

use std::fs::File;
use std::path::Path;

use peos_core::storage::{FORMAT_VERSION, IN_MEMORY, MappedFile, Persist, Reader};
use peos_core::{Error, Monitor, Result};
use peos_io::{FileId, LABEL};

use crate::change::Change;
use crate::container::{self, Content, Front, Header, Mapping, Section, Source, log};
use crate::index::Recent;
use crate::open::open;
use crate::settings::Settings;
use crate::{Index, LoadOptions, Mmap, Preset, Verify, threads};

/// A file below this size takes a few milliseconds to verify, so mapping it does.
const ALWAYS_VERIFIED_BYTES: u64 = 16 << 20;

impl Index {
    /// Reads an index into memory, and verifies every byte. One of the preset `disk` stays in its file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, LoadOptions::new())
    }

    /// Reads what [`to_bytes`](Self::to_bytes) or [`save`](Self::save) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let source = Source::memory(Path::new(IN_MEMORY), bytes);
        Self::read(source, container::read_front(source)?)
    }

    /// Maps an index file into memory, so that searches read only the parts that they need.
    ///
    /// Each block is held against its checksum when it is first read. Once damage has been found,
    /// every search is an error. Saving over the file and committing to it are safe, but nothing else
    /// may alter it while it is mapped. Rows that a commit removes or replaces are found no more.
    pub fn mmap(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, LoadOptions::new().mmap(Mmap::All))
    }

    /// Like [`load`](Self::load), but leaves parts in the file as [`mmap`](Self::mmap) does.
    pub fn load_with(path: impl AsRef<Path>, options: LoadOptions) -> Result<Self> {
        let path = path.as_ref();
        let file = open(path)?;
        let source = Source::file(path, &file);
        let front = container::read_front(source)?;
        let (version, description) = front.description.clone();
        let settings =
            Settings::load(&mut Reader::new(path, description, Vec::new()).with_version(version))?;
        let mmap = if settings.preset == Preset::Disk { Mmap::All } else { options.mmap };
        if mmap == Mmap::None {
            return Self::read(source, front);
        }
        let (mut index, mapping) = Self::map(path, &file, &front, mmap)?;
        // Looking up an id or a label cannot fail, so those are checked now. An edit reads few, and
        // its commit fails after any damage.
        if !options.is_for_edit {
            index.catalogue.read_all();
        }
        index.fields.read_all(LABEL);
        index.names.read_all();
        mapping.check()?;
        if options.verify == Verify::Now
            || version < FORMAT_VERSION
            || front.header.file_bytes < ALWAYS_VERIFIED_BYTES
        {
            index.verify()?;
        } else if options.verify == Verify::Background {
            mapping.verify_in_background()?;
        }
        index.recent.is_never_linked = options.is_for_edit;
        index.journal.lock().loading = options;
        index.finish_loading(source, front.header)
    }

    /// The index that the sections of an open file hold.
    fn map(path: &Path, file: &File, front: &Front, mmap: Mmap) -> Result<(Self, Mapping)> {
        let Front { header, description, sections, erased } = front;
        let (source, map, failed) =
            (Source::file(path, file), MappedFile::of(file, path)?, |it| Error::io(path, it));
        let identity = FileId::of(&file.metadata().map_err(failed)?);
        let leaving = |stays: &(dyn Fn(&Section) -> bool + Sync)| {
            let staying = sections.iter().filter(|it| stays(it)).cloned();
            let mapping = Mapping::new(
                (map.clone(), identity, header.file_bytes as usize),
                staying,
                erased.clone(),
            );
            let buffers = || sections.iter().map(|it| mapping.buffer(it, source)).collect();
            let buffers =
                if sections.iter().all(stays) { buffers() } else { threads::run(0, buffers) };
            let index = Self::assemble(path, description.clone(), buffers?, Recent::default());
            // Damage is the cause of whatever else went wrong.
            mapping.check().and(index).map(|index| (index, mapping))
        };
        let (mut index, mut mapping) = leaving(&|_| true)?;
        if index.engine.is_paged() {
            map.keep_open(file.try_clone().map_err(failed)?);
        } else if mmap == Mmap::Rows {
            let rows = index.engine.stored().stored().unread().as_ptr().addr();
            let start = rows.wrapping_sub(map.as_ptr().addr());
            let holds_rows = |section: &Section| section.range.contains(&start);
            (index, mapping) = leaving(&holds_rows)?;
            index.check_parts(path)?;
            for rows in sections.iter().filter(|it| holds_rows(it)) {
                map.expect_random_reads(rows.range.clone());
            }
        }
        index.mapping = Some(mapping.clone());
        mapping.check().map(|()| (index, mapping))
    }

    fn read(
        source: Source<'_>,
        Front { header, description, sections, erased }: Front,
    ) -> Result<Self> {
        let buffers = threads::run(0, || {
            erased.map(|ids| ids.load(source)).transpose()?;
            sections.iter().map(|section| section.load(source)).collect()
        })?;
        let index = Self::assemble(source.path, description, buffers, Recent::default())?;
        index.check_parts(source.path)?;
        index.finish_loading(source, header)
    }

    /// The log is read after the sections, so it has the commit of any row that was erased from them.
    fn finish_loading(mut self, source: Source<'_>, header: Header) -> Result<Self> {
        self.migrate(header.version)?;
        let (entries, header) = log::read(source, header.file_bytes as usize)?;
        Change::sole(&mut self).catch_up(source, entries, header)?;
        Ok(self)
    }

    /// Gives a checked index what its file's format lacked.
    fn migrate(&mut self, version: u32) -> Result<()> {
        if version == FORMAT_VERSION {
            return Ok(());
        }
        self.catalogue.migrate(version == 2 && self.columns().id.is_none());
        // Format 1 kept the rows of free nodes.
        let free = self.catalogue.free_nodes().iter().rev().copied();
        self.erase(&Vec::from_iter(free.filter(|&node| self.hashes.of(node) != 0)))?;
        threads::run(0, || self.calibrate(0.0, Monitor::default()))
    }
}

impl Change<'_> {
    /// Makes the changes of `entries`, after which the index is the same as a file with this `header`.
    fn catch_up(
        &mut self,
        source: Source<'_>,
        entries: Vec<log::Entry>,
        header: Header,
    ) -> Result<()> {
        if !entries.is_empty() {
            self.replay(&entries::decode(source.path, entries)?).map_err(|error| match error {
                Error::Invalid(_) | Error::Value { .. } | Error::Dimension { .. } => {
                    Error::damaged(source.path, error)
                }
                other => other,
            })?;
        }
        if let Content::File(_) = source.content {
            self.note_same_as(source.path, header);
        }
        Ok(())
    }
}
