//! Loading, mapping and saving an index.

mod options;
mod save;

use std::path::Path;

use peos_core::storage::{FORMAT_VERSION, IN_MEMORY, MappedFile, Writer};
use peos_core::{Error, Monitor, Result};
use peos_io::{FileId, LABEL};

pub use self::options::{LoadOptions, Mmap, SaveOptions, Verify};
use crate::container::{self, Content, Front, Mapping, Section, Source};
use crate::open::open;
use crate::{Index, threads};

/// A file below this size takes a few milliseconds to verify, so mapping it does.
const ALWAYS_VERIFIED_BYTES: usize = 16 << 20;

impl Index {
    /// Reads an index into memory, and verifies every byte.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::read(Source::file(path, &open(path)?)?)
    }

    /// Reads what [`to_bytes`](Self::to_bytes) or [`save`](Self::save) wrote.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        Self::read(Source::memory(Path::new(IN_MEMORY), bytes))
    }

    /// Maps an index file into memory, so that searches read only the parts that they need.
    ///
    /// Each block is held against its checksum when it is first read. Once damage has been found,
    /// every search is an error. The file must not be altered in place while it is mapped; saving
    /// over it is safe.
    pub fn mmap(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path, LoadOptions::new().mmap(Mmap::All))
    }

    /// Like [`load`](Self::load), but leaves parts in the file as [`mmap`](Self::mmap) does.
    pub fn load_with(path: impl AsRef<Path>, options: LoadOptions) -> Result<Self> {
        let (path, LoadOptions { mmap, verify }) = (path.as_ref(), options);
        if mmap == Mmap::None {
            return Self::load(path);
        }
        let file = open(path)?;
        let (source, map) = (Source::file(path, &file)?, MappedFile::of(&file, path)?);
        let identity = FileId::of(&file.metadata().map_err(|error| Error::io(path, error))?);
        let Front { header, description, sections, block_sums } = container::read_front(source)?;
        let leaving = |stays: &(dyn Fn(&Section) -> bool + Sync)| {
            let staying = sections.iter().filter(|it| stays(it)).chain(&block_sums).cloned();
            let mapping = Mapping::new(map.clone(), identity, staying);
            let buffers = || sections.iter().map(|it| mapping.buffer(it, source)).collect();
            let buffers =
                if sections.iter().all(stays) { buffers() } else { threads::run(0, buffers) };
            let index = Self::assemble(path, description.clone(), buffers?);
            // Damage is the cause of whatever else went wrong.
            mapping.check().and(index).map(|index| (index, mapping))
        };
        let (mut index, mut mapping) = leaving(&|_| true)?;
        if mmap == Mmap::Rows {
            let rows = index.engine.rows().stored().unread().as_ptr().addr();
            let start = rows.wrapping_sub(map.as_ptr().addr());
            let holds_rows = |section: &Section| section.range.contains(&start);
            (index, mapping) = leaving(&holds_rows)?;
            index.check_parts(path)?;
            for rows in sections.iter().filter(|it| holds_rows(it)) {
                map.expect_random_reads(rows.range.clone());
            }
        }
        // Looking up an id or a label cannot fail, so those are checked now.
        index.describe_ids(&mut Writer::default());
        index.fields.read_all(LABEL);
        index.names.read_all();
        mapping.check()?;
        index.mapping = Some(mapping.clone());
        index.seen.note(path, &header);
        let version = description.0;
        if verify == Verify::Now || version < FORMAT_VERSION || map.len() < ALWAYS_VERIFIED_BYTES {
            index.verify()?;
        } else if verify == Verify::Background {
            mapping.verify_in_background()?;
        }
        index.migrate(version).map(|()| index)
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

    fn read(source: Source<'_>) -> Result<Self> {
        let Front { header, description, sections, block_sums } = container::read_front(source)?;
        let buffers = threads::run(0, || {
            block_sums.map(|sums| sums.load(source)).transpose()?;
            sections.iter().map(|section| section.load(source)).collect()
        })?;
        let (version, mut index) =
            (description.0, Self::assemble(source.path, description, buffers)?);
        index.check_parts(source.path)?;
        index.migrate(version)?;
        if let Content::File(_) = source.content {
            index.seen.note(source.path, &header);
        }
        Ok(index)
    }
}
