//! Reading parts of a file from many threads.

use std::fs::File;
use std::path::Path;

use peos_core::storage::read_at;
use peos_core::{Error, Result};

/// The bytes of an index file.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) content: Content<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    File(&'a File),
    Memory(&'a [u8]),
}

impl<'a> Source<'a> {
    pub(crate) fn memory(path: &'a Path, bytes: &'a [u8]) -> Self {
        Self { path, content: Content::Memory(bytes) }
    }

    pub(crate) fn file(path: &'a Path, file: &'a File) -> Self {
        Self { path, content: Content::File(file) }
    }

    /// Its length now. Commits make a file grow.
    pub(super) fn len(&self) -> Result<usize> {
        match self.content {
            Content::Memory(all) => Ok(all.len()),
            Content::File(file) => {
                let len = file.metadata().map_err(|error| Error::io(self.path, error))?.len();
                usize::try_from(len).map_err(|_| Error::OutOfMemory(len.into()))
            }
        }
    }

    /// Fills `bytes` from `offset`. Unless it is empty, the range must lie within the length.
    pub(super) fn read(&self, offset: usize, bytes: &mut [u8]) -> Result<()> {
        match self.content {
            _ if bytes.is_empty() => {}
            Content::Memory(all) => bytes.copy_from_slice(&all[offset..][..bytes.len()]),
            Content::File(file) => {
                read_at(file, offset, bytes).map_err(|error| Error::io(self.path, error))?;
            }
        }
        Ok(())
    }

    pub(crate) fn require(&self, holds: bool, cause: impl std::fmt::Display) -> Result<()> {
        if holds { Ok(()) } else { Err(Error::damaged(self.path, cause)) }
    }
}
