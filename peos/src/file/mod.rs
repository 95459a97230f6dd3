//! The index file: what it holds, and loading or mapping it.

mod container;
mod mapping;
mod options;
mod save;
mod source;

use std::path::Path;

use peos_core::storage::{Buffer, FORMAT_VERSION, IN_MEMORY, MappedFile, Persist, Reader, Writer};
use peos_core::{Error, Monitor, Result};
use peos_io::{FileId, LABEL};

use self::container::{Description, Front, Section};
pub(crate) use self::mapping::Mapping;
pub use self::options::{LoadOptions, Mmap, SaveOptions, Verify};
pub(crate) use self::save::Seen;
#[cfg(feature = "cli")]
pub(crate) use self::save::{head, is_index};
pub(crate) use self::source::open;
use self::source::{Content, Source};
use crate::calibration::Calibration;
use crate::catalogue::Catalogue;
use crate::copies::RowHashes;
use crate::engine::Engine;
use crate::fields::Store;
use crate::settings::Settings;
use crate::string_ids::Names;
use crate::{Index, Tuning, threads};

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

    /// Checks the whole file of a mapped index against its checksums, and the parts of any index
    /// against each other. Once it has found damage in the file, searches are errors too.
    pub fn verify(&self) -> Result<()> {
        threads::run(self.threads, || match &self.mapping {
            Some(mapping) => mapping.verify(|| self.check_parts(mapping.path())),
            None => self.check_parts(Path::new(IN_MEMORY)),
        })
    }

    /// Keeps unnoticed damage from being built on, or saved under fresh checksums.
    pub(crate) fn verify_once(&self) -> Result<()> {
        let is_trusted = self.mapping.as_ref().is_none_or(Mapping::is_verified);
        if is_trusted { self.check_sound() } else { self.verify() }
    }

    /// Refuses an index whose file is known to be damaged. It must follow whatever reads the file.
    #[inline]
    pub(crate) fn check_sound(&self) -> Result<()> {
        self.mapping.as_ref().map_or(Ok(()), Mapping::check)
    }

    /// Refuses what has the right checksums, but could not have been saved by an index.
    fn check_parts(&self, path: &Path) -> Result<()> {
        let require =
            |holds: bool, cause| holds.then_some(()).ok_or_else(|| Error::damaged(path, cause));
        require(self.catalogue.is_consistent(), "its ids contradict each other")?;
        require(self.fields.is_consistent(self.ids()), "its fields do not fit its rows")?;
        require(self.names.is_consistent(self.ids()), "its string ids do not fit its rows")?;
        require(self.engine.is_consistent(), "its edges do not fit its rows")
    }

    /// A copy that lies in memory, whether or not this one does.
    pub(crate) fn copy(&self) -> Result<Self> {
        let mut copy = self.describe(|out| {
            let (description, sections) = out.finish();
            let sections = sections.into_iter().map(Buffer::copy_of).collect::<Result<_>>()?;
            Self::assemble(Path::new(IN_MEMORY), (FORMAT_VERSION, description), sections)
        })?;
        copy.engine.inherit(&self.engine)?;
        Ok(Self { upkeep: self.upkeep, seen: self.seen.clone(), threads: self.threads, ..copy })
    }

    /// Hands `finish` all that is saved.
    fn describe<T>(&self, finish: impl FnOnce(Writer<'_>) -> Result<T>) -> Result<T> {
        self.verify_once()?;
        let mut out = Writer::default();
        self.settings.save(&mut out);
        out.text(&self.metadata);
        out.count(self.tunings.len());
        self.tunings.iter().for_each(|tuning| tuning.save(&mut out));
        self.describe_ids(&mut out);
        self.fields.save(&mut out);
        self.names.save(&mut out);
        self.engine.describe(out, |out| {
            let mut out: Writer<'_> = out;
            self.calibration.save(&mut out);
            finish(out)
        })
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

    fn describe_ids<'a>(&'a self, out: &mut Writer<'a>) {
        self.catalogue.save(out);
        self.hashes.save(out);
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

    fn assemble(
        path: &Path,
        (version, description): Description,
        sections: Vec<Buffer<u8>>,
    ) -> Result<Self> {
        let mut reader = Reader::new(path, description, sections).with_version(version);
        let input = &mut reader;
        let settings = Settings::load(input)?;
        let mut index = Self {
            settings,
            metadata: input.text()?,
            tunings: (0..input.count()?).map(|_| Tuning::load(input)).collect::<Result<_>>()?,
            catalogue: Catalogue::load(input)?,
            hashes: RowHashes::load(input)?,
            fields: if version < 3 {
                Store::load_texts(input, LABEL)?
            } else {
                Store::load(input)?
            },
            names: Names::load(input)?,
            engine: Engine::load(&settings, input)?,
            calibration: Calibration::read(input, settings.dimension)?,
            upkeep: Default::default(),
            threads: 0,
            mapping: None,
            seen: Seen::default(),
        };
        let counts = [index.catalogue.nodes(), index.hashes.len()];
        input.require(counts == [index.engine.nodes(); 2], "the ids do not match the rows")?;
        input.require(index.names.fit(index.len()), "the string ids do not match the rows")?;
        if version < 3 && !index.fields.is_unused() {
            // Only the rows with labels had places.
            let mut update = index.prepare_fields(&Vec::from_iter(index.ids()), &[])?;
            index.fields.apply(&mut update);
        }
        reader.finish().map(|()| index)
    }
}
