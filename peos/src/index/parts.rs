//! The parts of an index as a file holds them, and whether they are sound.

use std::path::Path;

use peos_core::storage::{Buffer, FORMAT_VERSION, IN_MEMORY, Persist, Reader, Writer};
use peos_core::{Error, Result};
use peos_io::LABEL;

use super::{Journal, Recent};
use crate::calibration::{Calibration, Tuning};
use crate::catalogue::Catalogue;
use crate::container::{Description, Mapping, Seen};
use crate::copies::RowHashes;
use crate::engine::Engine;
use crate::fields::Store;
use crate::names::Names;
use crate::settings::Settings;
use crate::{Index, threads};

impl Index {
    /// Checks the whole file of a mapped index against its checksums, and the parts of any index
    /// against each other. Once it has found damage in the file, searches are errors too.
    pub fn verify(&self) -> Result<()> {
        threads::run(self.threads, || match &self.mapping {
            Some(mapping) => mapping.verify(|| self.check_parts(mapping.path())),
            None => self.check_sound().and_then(|()| self.check_parts(Path::new(IN_MEMORY))),
        })
    }

    /// Keeps unnoticed damage from being built on, or saved under fresh checksums.
    pub(crate) fn verify_once(&self) -> Result<()> {
        let is_trusted = self.mapping.as_ref().is_none_or(Mapping::is_verified);
        if is_trusted { self.check_sound() } else { self.verify() }
    }

    /// The same before a change. One that is kept beside the graph builds on nothing of it.
    pub(crate) fn verify_for_change(&self) -> Result<()> {
        if self.is_layered() { self.check_sound() } else { self.verify_once() }
    }

    /// Refuses to copy rows that another writer has erased. It must follow the copying too.
    pub(crate) fn check_current(&self) -> Result<()> {
        let Some(mapping) =
            self.mapping.as_ref().filter(|_| self.overtaken(self.erasures()).is_some())
        else {
            return Ok(());
        };
        let remedy = match self.journal.lock().is_empty() {
            true => "reload the index",
            false => {
                "make this index's changes again through `Index.edit`; `get` still has its rows"
            }
        };
        let path = mapping.path().display();
        Err(Error::Invalid(format!(
            "{path}: another writer has removed rows from the file; {remedy}"
        )))
    }

    /// Refuses an index whose file is known to be damaged. It must follow whatever reads the file,
    /// and come before it too, since reading beyond a cut would end the process.
    #[inline]
    pub(crate) fn check_sound(&self) -> Result<()> {
        self.mapping.as_ref().map_or_else(|| self.engine.check_pages(), Mapping::check)
    }

    /// Refuses what has the right checksums, but could not have been saved by an index.
    pub(crate) fn check_parts(&self, path: &Path) -> Result<()> {
        let require =
            |holds: bool, cause| holds.then_some(()).ok_or_else(|| Error::damaged(path, cause));
        require(self.catalogue.is_consistent(), "its ids contradict each other")?;
        require(self.fields.is_consistent(self.ids()), "its fields do not fit its rows")?;
        require(self.names.is_consistent(self.ids()), "its string ids do not fit its rows")?;
        require(self.engine.is_consistent(), "its edges do not fit its rows")
    }

    /// A copy that lies in memory, whether or not this one does. It lacks the rows that were erased.
    pub(crate) fn copy(&self) -> Result<Self> {
        self.without_erased(|erased| {
            let (mut copy, ids) =
                (self.copy_as_it_is()?, Vec::from_iter(erased.iter().flat_map(|it| it.iter())));
            if !ids.is_empty() {
                copy.fields.apply(&mut copy.fields.prepare_removal(&ids)?);
                copy.names.apply(&mut copy.names.prepare_removal(&ids)?);
                copy.catalogue.reserve_detaching(&ids)?;
                copy.catalogue.detach(&ids);
            }
            Ok(copy)
        })
    }

    fn copy_as_it_is(&self) -> Result<Self> {
        let mut copy = self.describe(&[], |out| {
            let (description, sections) = out.finish();
            let sections = sections.into_iter().map(Buffer::copy_of).collect::<Result<_>>()?;
            let recent = Recent { rows: self.recent.rows.clone(), linked: None, ..self.recent };
            Self::assemble(Path::new(IN_MEMORY), (FORMAT_VERSION, description), sections, recent)
        })?;
        copy.engine.inherit(&self.engine)?;
        Ok(self.succeeded_by(copy))
    }

    /// `other`, with what belongs to this index beside its content.
    pub(crate) fn succeeded_by(&self, other: Self) -> Self {
        let (journal, seen) = (self.journal.clone(), self.seen.clone());
        Self { upkeep: self.upkeep, journal, seen, threads: self.threads, ..other }
    }

    /// Hands `finish` all that is saved. Only a file needs the `order` of the nodes by their ids.
    pub(crate) fn describe<T>(
        &self,
        order: &[u32],
        finish: impl FnOnce(Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        self.verify_once()?;
        let mut out = Writer::default();
        self.settings.save(&mut out);
        out.text(&self.metadata);
        out.count(self.tunings.len());
        self.tunings.iter().for_each(|tuning| tuning.save(&mut out));
        self.catalogue.save(&mut out);
        self.hashes.save(&mut out);
        self.fields.save(&mut out);
        self.names.save(&mut out);
        self.engine.describe(out, |out| {
            let mut out: Writer<'_> = out;
            self.calibration.save(&mut out);
            out.section(order);
            finish(out)
        })
    }

    pub(crate) fn assemble(
        path: &Path,
        (version, description): Description,
        sections: Vec<Buffer<u8>>,
        recent: Recent,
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
            recent,
            journal: Journal::default(),
            seen: Seen::default(),
        };
        if version >= 3 {
            index.catalogue.load_order(input)?;
        }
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
