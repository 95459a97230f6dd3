//! What a build on disk may use: a folder, and some memory.

use std::fs::File;
use std::io;
use std::path::Path;

use peos_core::storage::{Buffer, MappedFile, read_at, release};
use peos_core::{Error, Monitor, Result, Rows};

/// The values that may be read between two releases, and what the system maps around any that is.
const WINDOW_VALUES: usize = 1 << 20;

#[derive(Clone, Copy)]
pub(crate) struct Workspace<'a> {
    pub(crate) folder: &'a Path,
    /// In bytes.
    pub(crate) memory: Option<usize>,
    pub(crate) monitor: Monitor<'a>,
}

/// A file without a name, which goes with its process.
pub(crate) struct Scratch<'a> {
    file: File,
    folder: &'a Path,
}

impl<'a> Scratch<'a> {
    pub(crate) fn new(folder: &'a Path) -> Result<Self> {
        Ok(Self {
            file: tempfile::tempfile_in(folder).map_err(|it| Error::io(folder, it))?,
            folder,
        })
    }

    pub(crate) fn write(&self, offset: usize, bytes: &[u8]) -> Result<()> {
        self.named(peos_io::write_at(&self.file, offset, bytes))
    }

    pub(super) fn read(&self, offset: usize, bytes: &mut [u8]) -> Result<()> {
        self.named(read_at(&self.file, offset, bytes))
    }

    /// Its first `len` values.
    pub(crate) fn into_buffer<T: bytemuck::Pod>(self, len: usize) -> Result<Buffer<T>> {
        let map = MappedFile::of(&self.file, self.folder)?;
        map.keep_open(self.file);
        map.values(0, len)
            .ok_or_else(|| Error::io(self.folder, io::ErrorKind::UnexpectedEof.into()))
    }

    fn named(&self, outcome: io::Result<()>) -> Result<()> {
        outcome.map_err(|error| Error::io(self.folder, error))
    }
}

/// Shows `take` each of `picks` with its place among them. It goes in the order of the rows, and
/// keeps few of those that are mapped in memory.
pub(super) fn gather(
    rows: Rows<'_>,
    picks: &[u32],
    take: &mut dyn FnMut(usize, &[f32]) -> Result<()>,
) -> Result<()> {
    let mut order = Vec::from_iter(picks.iter().copied().zip(0_u32..));
    order.sort_unstable();
    let (values, size) = (rows.as_slice(), rows.dimension());
    let window = |pick: u32| pick as usize * size / WINDOW_VALUES;
    for run in order.chunk_by(|a, b| window(a.0) == window(b.0)) {
        run.iter().try_for_each(|&(pick, place)| take(place as usize, rows.row(pick as usize)))?;
        release(&values[run[0].0 as usize * size..(run[run.len() - 1].0 as usize + 1) * size]);
    }
    Ok(())
}
