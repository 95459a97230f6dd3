//! The file behind a mapped index, and what is known of its soundness.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock, Weak};

use peos_core::{Error, Result};

use super::container::Section;
use super::source::Source;

#[derive(Clone, Debug)]
pub(crate) struct Mapping(Arc<State>);

#[derive(Debug)]
struct State {
    path: PathBuf,
    /// Checksums are taken by reading, which leaves no page of the file in the process's memory.
    file: File,
    sections: Vec<Section>,
    verified: AtomicBool,
    damage: OnceLock<String>,
}

impl Mapping {
    /// `sections` are those that stay in the file.
    pub(super) fn new(path: &Path, file: File, sections: Vec<Section>) -> Self {
        let (verified, damage) = Default::default();
        Self(Arc::new(State { path: path.into(), file, sections, verified, damage }))
    }

    pub(super) fn path(&self) -> &Path {
        &self.0.path
    }

    pub(super) fn is_verified(&self) -> bool {
        self.0.verified.load(Ordering::Relaxed)
    }

    /// Checks the sections on the current rayon pool, and then runs `check_parts`.
    pub(super) fn verify(&self, check_parts: impl FnOnce() -> Result<()>) -> Result<()> {
        let State { path, file, sections, verified, .. } = &*self.0;
        let source = Source::file(path, file)?;
        let outcome = sections.iter().try_for_each(|section| section.verify(source));
        self.0.note(outcome.and_then(|()| check_parts()))?;
        verified.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// Checks the sections on one more thread, which stops if the index is dropped.
    pub(super) fn verify_in_background(&self) -> Result<()> {
        let state = Arc::downgrade(&self.0);
        let thread = std::thread::Builder::new().name("peos-verify".into());
        thread.spawn(move || verify_while_used(&state)).map_err(|it| Error::io(self.path(), it))?;
        Ok(())
    }

    /// The damage that has been found, as an error.
    #[inline]
    pub(super) fn check(&self) -> Result<()> {
        self.0.damage.get().map_or(Ok(()), |cause| Err(Error::damaged(self.path(), cause)))
    }
}

impl State {
    fn note(&self, outcome: Result<()>) -> Result<()> {
        outcome.inspect_err(|error| {
            let cause = match error {
                Error::Damaged { cause, .. } => cause.clone(),
                Error::Io { source, .. } => format!("it cannot be read: {source}"),
                _ => return,
            };
            let _ = self.damage.set(cause);
        })
    }
}

fn verify_while_used(weak: &Weak<State>) {
    let Some(state) = weak.upgrade() else { return };
    let is_used = || weak.strong_count() > 1;
    let _ = state.note(Source::file(&state.path, &state.file).and_then(|source| {
        state.sections.iter().try_for_each(|section| section.verify_while(source, is_used))
    }));
}
