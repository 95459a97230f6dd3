//! Saving, loading and mapping an index.

mod container;
mod source;

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use peos_core::storage::{Buffer, MappedFile, Persist, Reader, Writer};
use peos_core::{Error, Result, io};

use self::container::{Description, Draft, Section};
use self::source::Source;
pub(crate) use self::source::open;
use crate::catalogue::Catalogue;
use crate::copies::RowHashes;
use crate::labels::Labels;
use crate::settings::Settings;
use crate::string_ids::Names;
use crate::{Index, Tuning, engine, threads};

/// A file below this size takes a few milliseconds to verify, so mapping it does.
const ALWAYS_VERIFIED_BYTES: usize = 16 << 20;
/// What errors call an index that has no path.
const IN_MEMORY: &str = "<bytes>";

/// The file behind a mapped index.
#[derive(Debug)]
pub(crate) struct Mapping {
    path: PathBuf,
    file: MappedFile,
    sections: Vec<Section>,
    verified: AtomicBool,
}

impl Index {
    /// Writes the index to one file, and syncs it. If that fails or is interrupted, an earlier
    /// file at `path` stays as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let draft = self.draft()?;
        io::write_atomically(path, |out| draft.write(out))
    }

    /// The bytes that [`save`](Self::save) would write.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        let (draft, mut bytes) = (self.draft()?, Vec::new());
        let refused = |_| Error::OutOfMemory(draft.file_bytes as u128);
        bytes.try_reserve_exact(draft.file_bytes).map_err(refused)?;
        draft.write(&mut bytes).map_err(|error| Error::io(IN_MEMORY, error))?;
        Ok(bytes)
    }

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
    /// From 16 MiB up, the rows and edges are not verified until [`verify`](Self::verify), a change
    /// or a save: damage there gives wrong results, though never a crash. The file must not be
    /// altered in place while it is mapped; saving over it is safe.
    pub fn mmap(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        open(path)?;
        let file = MappedFile::open(path)?;
        let (description, sections) = container::read_front(Source::memory(path, &file))?;
        let outside = || Error::damaged(path, "a section lies outside the file");
        let buffers = sections.iter().map(|section| file.section(section.range.clone()));
        let buffers = buffers.collect::<Option<_>>().ok_or_else(outside)?;
        let mut index = Self::assemble(path, description, buffers)?;
        let is_small = file.len() < ALWAYS_VERIFIED_BYTES;
        index.mapping = Some(Mapping { path: path.into(), file, sections, verified: false.into() });
        if is_small {
            index.verify()?;
        }
        Ok(index)
    }

    /// Checks the whole file of a mapped index against its checksums, and the ids of any index
    /// against each other.
    pub fn verify(&self) -> Result<()> {
        let Some(Mapping { path, file, sections, verified }) = &self.mapping else {
            return self.check_ids(Path::new(IN_MEMORY));
        };
        let source = Source::memory(path, file);
        threads::run(self.threads, || sections.iter().try_for_each(|s| s.verify(source, file)))?;
        self.check_ids(path)?;
        verified.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Keeps unnoticed damage from being built on, or saved under fresh checksums.
    pub(crate) fn verify_once(&self) -> Result<()> {
        let is_trusted = self.mapping.as_ref().is_none_or(|m| m.verified.load(Ordering::Relaxed));
        if is_trusted { Ok(()) } else { self.verify() }
    }

    fn check_ids(&self, path: &Path) -> Result<()> {
        let contradiction = || Error::damaged(path, "its ids contradict each other");
        self.catalogue.is_consistent().then_some(()).ok_or_else(contradiction)
    }

    fn draft(&self) -> Result<Draft<'_>> {
        self.verify_once()?;
        let mut out = Writer::default();
        self.settings.save(&mut out);
        out.text(&self.metadata);
        out.count(self.tunings.len());
        self.tunings.iter().for_each(|tuning| tuning.save(&mut out));
        self.catalogue.save(&mut out);
        self.hashes.save(&mut out);
        self.labels.save(&mut out);
        self.names.save(&mut out);
        self.engine.save(&mut out);
        let (description, sections) = out.finish();
        threads::run(self.threads, || Ok(Draft::new(&description, sections)))
    }

    fn read(source: Source<'_>) -> Result<Self> {
        let (description, sections) = container::read_front(source)?;
        let buffers = threads::run(0, || sections.iter().map(|s| s.load(source)).collect())?;
        let index = Self::assemble(source.path, description, buffers)?;
        index.check_ids(source.path)?;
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
        let index = Self {
            settings,
            metadata: input.text()?,
            tunings: (0..input.count()?).map(|_| Tuning::load(input)).collect::<Result<_>>()?,
            catalogue: Catalogue::load(input)?,
            hashes: RowHashes::load(input)?,
            labels: Labels::load(input)?,
            names: Names::load(input)?,
            engine: engine::make(&settings, Some(input))?,
            calibration: Default::default(),
            threads: 0,
            mapping: None,
        };
        let counts = [index.catalogue.nodes(), index.hashes.len()];
        input
            .require(counts == [index.engine.rows().nodes(); 2], "the ids do not match the rows")?;
        input.require(index.names.fit(index.len()), "the string ids do not match the rows")?;
        reader.finish()?;
        Ok(index)
    }
}
