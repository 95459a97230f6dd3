//! The file behind a mapped index, and what is known of its soundness.

use std::fs::File;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Weak};

use peos_core::storage::blocks::{BLOCK_BYTES, ERASING, checksum, cut};
use peos_core::storage::{Buffer, MappedFile, MappedSection};
use peos_core::{Error, Result};
use peos_io::FileId;
use rayon::prelude::*;

use super::Section;
use super::{Patch, Source, Writing};
use crate::threads;

#[derive(Clone, Debug)]
pub(crate) struct Mapping(Arc<State>);

#[derive(Debug)]
struct State {
    file: MappedFile,
    identity: FileId,
    sections: Vec<(Section, Arc<MappedSection>)>,
    verified: AtomicBool,
    /// The length without the log.
    len: usize,
    /// One more than each id whose row a commit has erased, and then zeros.
    erased: Buffer<u64>,
    /// So many of those are known to be gone from the index.
    settled: AtomicUsize,
}

impl Mapping {
    /// `sections` are those that stay in the file, whose other parts end at `len`.
    pub(crate) fn new(
        (file, identity, len): (MappedFile, FileId, usize),
        sections: impl Iterator<Item = Section>,
        erased: Option<Section>,
    ) -> Self {
        let map = |it: Section| {
            let mapped = file.section(it.range.clone(), it.checksum, it.block_sums);
            (it, mapped)
        };
        let (mut sections, erased) = (Vec::from_iter(sections.map(map)), erased.map(map));
        let ids = erased.as_ref().map_or_else(Buffer::default, |it| Buffer::mapped(it.1.clone()));
        sections.extend(erased);
        let (verified, settled) = Default::default();
        Self(Arc::new(State { file, identity, sections, verified, len, erased: ids, settled }))
    }

    pub(crate) fn is_of(&self, identity: FileId) -> bool {
        self.0.identity == identity
    }

    /// The list of erased ids, each plus one, and the zeros that are left for more.
    #[inline]
    pub(crate) fn erased(&self) -> (&[u64], &[u64]) {
        if self.0.file.handle().is_some() && self.check_length().is_err() {
            return (&[], &[]);
        }
        let (all, settled) =
            (self.0.erased.lazy().unread(), self.0.settled.load(Ordering::Relaxed));
        let later = if all.get(settled).is_none_or(|&id| id == 0) {
            0
        } else {
            all[settled..].partition_point(|&id| id != 0)
        };
        all.split_at(settled + later)
    }

    /// The ids among the first `count` erased ones that the index still `holds`.
    #[inline]
    pub(crate) fn overtaken(&self, count: usize, holds: impl Fn(u64) -> bool) -> Vec<u64> {
        let State { erased, settled, .. } = &*self.0;
        let start = settled.load(Ordering::Relaxed).min(count);
        if start == count {
            return Vec::new();
        }
        let ids = erased.lazy().read(start, count - start).iter().map(|id| id.wrapping_sub(1));
        settled
            .fetch_max(start + ids.clone().take_while(|&id| !holds(id)).count(), Ordering::Relaxed);
        ids.filter(|&id| holds(id)).collect()
    }

    /// The patch that puts `new` in place of `old`, if that lies in the file.
    pub(crate) fn patch(&self, old: &[u8], new: &[u8]) -> Option<Patch> {
        let start = old.as_ptr().addr().wrapping_sub(self.0.file.as_ptr().addr());
        (start < self.0.len && !old.is_empty()).then(|| (start, new.into()))
    }

    /// Writes `patches` to the sections, in their order. Meanwhile their blocks have no checksums, so
    /// that no reader takes them for damaged, even if this stops halfway.
    pub(crate) fn overwrite(&self, writing: Writing<'_>, patches: &[Patch]) -> Result<()> {
        let mut blocks = std::collections::BTreeMap::new();
        for (start, bytes) in patches {
            let holds = |it: &&(Section, _)| it.0.range.contains(start);
            let Some((section, mapped)) = self.0.sections.iter().find(holds) else { continue };
            for part in cut(*start..start + bytes.len(), BLOCK_BYTES) {
                let page = part.start / BLOCK_BYTES * BLOCK_BYTES;
                let block =
                    page.max(section.range.start)..section.range.end.min(page + BLOCK_BYTES);
                // Damage must not get a fresh checksum.
                mapped.passes(block.clone());
                blocks
                    .extend(section.sum_of(part.start).map(|sum| (sum, (block, section.checksum))));
            }
        }
        self.check()?;
        let sums = |sum: &dyn Fn(&[u8], u32) -> u32| {
            let patch = |(&at, (block, seed)): (&usize, &(std::ops::Range<usize>, u32))| {
                (at, sum(&self.0.file[block.clone()], *seed).to_le_bytes().into())
            };
            Vec::from_iter(blocks.iter().map(patch))
        };
        writing.write(&sums(&|_, _| ERASING))?;
        writing.write(patches)?;
        writing.write(&sums(&|bytes, seed| checksum(seed, bytes)))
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
        self.check_length()?;
        sections.par_iter().for_each(|(_, mapped)| mapped.verify(|| true));
        self.check()?;
        check_parts().inspect_err(|error| {
            if let Error::Damaged { cause, .. } = error {
                file.note_damage(cause.clone());
            }
        })?;
        verified.store(true, Ordering::Relaxed);
        Ok(())
    }

    /// The system would kill a process that reads beyond the end of a file which was cut in place.
    fn check_length(&self) -> Result<()> {
        let State { file, identity, len, .. } = &*self.0;
        if let Ok(now) = file.handle().map_or_else(|| file.path().metadata(), File::metadata)
            && FileId::of(&now) == *identity
            && now.len() < *len as u64
        {
            file.note_damage(format!("it has {} bytes, but had {len}", now.len()));
        }
        file.check()
    }

    /// Checks the sections on one more thread, which stops if the index is dropped.
    pub(crate) fn verify_in_background(&self) -> Result<()> {
        let state = Arc::downgrade(&self.0);
        let thread = std::thread::Builder::new().name("peos-verify".into());
        threads::start(1, || thread.spawn(move || verify_while_used(&state))).map(drop)
    }

    /// The damage that has been found, as an error. Beside reads from disk, a system call to see
    /// the file's length costs nothing.
    #[inline]
    pub(crate) fn check(&self) -> Result<()> {
        if self.0.file.handle().is_some() { self.check_length() } else { self.0.file.check() }
    }
}

fn verify_while_used(weak: &Weak<State>) {
    let Some(state) = weak.upgrade() else { return };
    state.sections.iter().for_each(|(_, mapped)| mapped.verify(|| weak.strong_count() > 1));
}
