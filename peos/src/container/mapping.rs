//! The file behind a mapped index, and what is known of its soundness.

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use peos_core::storage::{Buffer, MappedFile, MappedSection};
use peos_core::{Error, Result};
use peos_io::FileId;
use rayon::prelude::*;

use super::Section;
use super::source::Source;
use crate::threads;

#[derive(Clone, Debug)]
pub(crate) struct Mapping(Arc<State>);

#[derive(Debug)]
struct State {
    file: MappedFile,
    identity: FileId,
    sections: Vec<(Section, Arc<MappedSection>)>,
    verified: AtomicBool,
}

impl Mapping {
    /// `sections` are those that stay in the file.
    pub(crate) fn new(
        file: MappedFile,
        identity: FileId,
        sections: impl Iterator<Item = Section>,
    ) -> Self {
        let map = |it: Section| {
            let mapped = file.section(it.range.clone(), it.checksum, it.block_sums);
            (it, mapped)
        };
        let sections = sections.map(map).collect();
        Self(Arc::new(State { file, identity, sections, verified: AtomicBool::new(false) }))
    }

    /// The bytes of `section`: where they lie if it stays in the file, or else read from `source`.
    pub(crate) fn buffer(&self, section: &Section, source: Source<'_>) -> Result<Buffer<u8>> {
        match self.0.sections.iter().find(|(it, _)| it.range == section.range) {
            Some((_, mapped)) => Ok(Buffer::mapped(mapped.clone())),
            None => section.load(source),
        }
    }

    pub(crate) fn path(&self) -> &Path {
        self.0.file.path()
    }

    pub(crate) fn is_verified(&self) -> bool {
        self.0.verified.load(Ordering::Relaxed)
    }

    /// Checks the sections on the current rayon pool, and then runs `check_parts`.
    pub(crate) fn verify(&self, check_parts: impl FnOnce() -> Result<()>) -> Result<()> {
        let State { file, sections, verified, .. } = &*self.0;
        self.check()?;
        self.check_length()?;
        sections.par_iter().for_each(|(_, mapped)| mapped.verify(|| true));
        self.check()?;
        let source = Source::memory(file.path(), file);
        let padding = sections.iter().try_for_each(|(section, _)| section.check_padding(source));
        padding.and_then(|()| check_parts()).inspect_err(|error| {
            if let Error::Damaged { cause, .. } = error {
                file.note_damage(cause.clone());
            }
        })?;
        verified.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// The system would kill a process that reads beyond the end of a file which was cut in place.
    fn check_length(&self) -> Result<()> {
        let State { file, identity, .. } = &*self.0;
        if let Ok(now) = file.path().metadata()
            && FileId::of(&now) == *identity
            && now.len() != file.len() as u64
        {
            file.note_damage(format!("it has {} bytes, but had {}", now.len(), file.len()));
        }
        self.check()
    }

    /// Checks the sections on one more thread, which stops if the index is dropped.
    pub(crate) fn verify_in_background(&self) -> Result<()> {
        let state = Arc::downgrade(&self.0);
        let thread = std::thread::Builder::new().name("peos-verify".into());
        threads::start(1, || thread.spawn(move || verify_while_used(&state))).map(drop)
    }

    /// The damage that has been found, as an error.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        self.0.file.check()
    }
}

fn verify_while_used(weak: &Weak<State>) {
    let Some(state) = weak.upgrade() else { return };
    state.sections.iter().for_each(|(_, mapped)| mapped.verify(|| weak.strong_count() > 1));
}
