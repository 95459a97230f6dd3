//! Reading parts of a file from many threads.

use std::fs::File;
use std::io;
use std::path::Path;

use peos_core::{Error, Result};

/// The bytes of an index file.
#[derive(Clone, Copy)]
pub(crate) struct Source<'a> {
    pub(crate) path: &'a Path,
    pub(crate) len: u64,
    pub(crate) content: Content<'a>,
}

#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    File(&'a File),
    Memory(&'a [u8]),
}

impl<'a> Source<'a> {
    pub(crate) fn memory(path: &'a Path, bytes: &'a [u8]) -> Self {
        Self { path, len: bytes.len() as u64, content: Content::Memory(bytes) }
    }

    pub(crate) fn file(path: &'a Path, file: &'a File) -> Result<Self> {
        let len = file.metadata().map_err(|error| Error::io(path, error))?.len();
        Ok(Self { path, len, content: Content::File(file) })
    }

    /// Fills `bytes` from `offset`. The range must lie within the length.
    pub(crate) fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()> {
        match self.content {
            Content::Memory(all) => bytes.copy_from_slice(&all[offset as usize..][..bytes.len()]),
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

#[cfg(unix)]
fn read_at(file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn read_at(mut file: &File, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    use std::io::{Read, Seek, SeekFrom};
    static CURSOR: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _held = CURSOR.lock();
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}
