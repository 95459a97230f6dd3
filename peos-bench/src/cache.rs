//! Keeps what is slow to make, with what it cost: truth, graphs, tunings and finished steps.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};

use peos::Index;
use peos_core::storage::{Buffer, MappedFile, Persist, Reader, Writer};
use peos_core::{Error, Result, Rows, Space};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::machine::Cost;
use crate::progress::note;
use crate::rows::write_file;

/// Each piece of a file starts at a multiple of this, as a mapped array must.
const ALIGNMENT: usize = 64;

/// What was made, and what that cost.
pub type Timed<T> = Result<(T, Cost)>;

/// Something that a cache file can hold.
pub trait Stored: Sized {
    fn write(&self, path: &Path) -> Result<()>;
    fn read(path: &Path) -> Result<Self>;
}

/// The cache of one space under one release. Each thing has a name, and is valid only for the
/// `code` that made it. A cache that fails only costs time.
pub struct Cache {
    pub folder: PathBuf,
}

pub fn checksum(rows: Rows<'_>) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(rows.as_slice()))
}

impl Cache {
    pub fn new(root: &Path, space: &Space) -> Self {
        let (rows, dimension, metric) = (space.len(), space.dimension(), space.metric());
        let name = format!("{rows}x{dimension}-{metric}-{:08x}", checksum(space.rows()));
        let folder = root.join(concat!("bench-", env!("CARGO_PKG_VERSION"))).join(name);
        Self { folder }
    }

    /// Loads `name`, or makes it and tries to keep it.
    pub fn get<T: Stored>(
        &self,
        name: &str,
        code: &str,
        make: impl FnOnce() -> Timed<T>,
    ) -> Timed<T> {
        if let Some(known) = self.load(name, code) {
            return Ok(known);
        }
        make().inspect(|(made, cost)| self.store(name, code, *cost, &|path| made.write(path)))
    }

    pub fn load<T: Stored>(&self, name: &str, code: &str) -> Option<(T, Cost)> {
        let (path, cost) = self.find(name, code)?;
        let warn = |error: &_| note(format_args!("warning: {error}; making it again"));
        Some((T::read(&path).inspect_err(warn).ok()?, cost))
    }

    /// The same, but its arrays stay in the file, so that the system may take their memory back.
    pub fn map<T: Persist>(&self, name: &str, code: &str) -> Option<T> {
        read_part(&self.find(name, code)?.0, true).ok()
    }

    pub fn store(&self, name: &str, code: &str, cost: Cost, write: &dyn Fn(&Path) -> Result<()>) {
        // The record comes last, so a run that is cut off leaves no file that passes for current.
        self.remove(name);
        let (path, record) = self.paths(name);
        let created = fs::create_dir_all(&self.folder).map_err(|e| Error::io(&self.folder, e));
        let sign = |()| write_pieces(&record, &[code.as_bytes(), bytemuck::bytes_of(&cost)]);
        if let Err(error) = created.and_then(|()| write(&path)).and_then(sign) {
            note(format_args!("warning: not cached: {error}"));
        }
    }

    pub fn remove(&self, name: &str) {
        let (path, record) = self.paths(name);
        // Either may never have been written.
        let _ = [record, path].map(fs::remove_file);
    }

    fn find(&self, name: &str, code: &str) -> Option<(PathBuf, Cost)> {
        let (path, record) = self.paths(name);
        let [maker, cost] = &read_pieces(&record, false).ok()?[..] else { return None };
        let cost = bytemuck::try_pod_read_unaligned(cost).ok()?;
        (**maker == *code.as_bytes() && path.exists()).then_some((path, cost))
    }

    fn paths(&self, name: &str) -> (PathBuf, PathBuf) {
        let name = name.replace(' ', "-").replace('=', "");
        ["bin", "record"].map(|end| self.folder.join(format!("{name}.{end}"))).into()
    }
}

impl Stored for Index {
    fn write(&self, path: &Path) -> Result<()> {
        self.save(path)
    }

    fn read(path: &Path) -> Result<Self> {
        Self::load(path)
    }
}

/// Records are stored as CSV.
impl<T: Serialize + DeserializeOwned> Stored for Vec<T> {
    fn write(&self, path: &Path) -> Result<()> {
        let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(vec![]);
        let written = self.iter().try_for_each(|record| writer.serialize(record));
        written.and_then(|()| Ok(writer.flush()?)).map_err(|e| Error::malformed(path, e))?;
        write_pieces(path, &[writer.get_ref()])
    }

    fn read(path: &Path) -> Result<Self> {
        let text = read_pieces(path, false)?.swap_remove(0);
        let reader = csv::ReaderBuilder::new().has_headers(false).from_reader(&text[..]);
        let records = reader.into_deserialize().collect::<csv::Result<_>>();
        records.map_err(|error| Error::malformed(path, error))
    }
}

/// A part of an index, which is stored as its description and its sections.
pub struct Part<T>(pub T);

impl<T: Persist> Stored for Part<T> {
    fn write(&self, path: &Path) -> Result<()> {
        let mut writer = Writer::default();
        self.0.save(&mut writer);
        let (description, sections) = writer.finish();
        write_pieces(path, &[&[&description[..]], &sections[..]].concat())
    }

    /// Into fresh buffers, so that a cached graph gets the same huge pages as a new one.
    fn read(path: &Path) -> Result<Self> {
        read_part(path, false).map(Self)
    }
}

fn read_part<T: Persist>(path: &Path, is_mapped: bool) -> Result<T> {
    let mut pieces = read_pieces(path, is_mapped)?;
    let mut reader = Reader::new(path, pieces.remove(0).to_vec(), pieces);
    let part = T::load(&mut reader)?;
    reader.finish().map(|()| part)
}

/// Writes each piece after its length and checksum.
fn write_pieces(path: &Path, pieces: &[&[u8]]) -> Result<()> {
    write_file(path, &mut |out: &mut dyn Write| {
        let mut end = 0;
        for piece in pieces {
            let header = [piece.len() as u64, crc32fast::hash(piece).into()];
            let start = (end + size_of_val(&header)).next_multiple_of(ALIGNMENT);
            out.write_all(bytemuck::bytes_of(&header))?;
            out.write_all(&[0; ALIGNMENT][..start - end - size_of_val(&header)])?;
            out.write_all(piece)?;
            end = start + piece.len();
        }
        Ok(())
    })
}

/// At least one piece.
fn read_pieces(path: &Path, is_mapped: bool) -> Result<Vec<Buffer<u8>>> {
    let opened = File::open(path).and_then(|file| Ok((file.metadata()?.len() as usize, file)));
    let (size, file) = opened.map_err(|error| Error::io(path, error))?;
    let (file, mut end, mut pieces) = (MappedFile::of(&file, path)?, 0, Vec::new());
    let damaged = || Error::malformed(path, "the cached file is damaged");
    while end < size || pieces.is_empty() {
        let header = file.values::<u8>(end, 16).ok_or_else(damaged)?;
        let [length, checksum]: [u64; 2] = bytemuck::pod_read_unaligned(&header);
        let start = (end + header.len()).next_multiple_of(ALIGNMENT);
        let piece = file.values(start, length as usize).ok_or_else(damaged)?;
        if u64::from(crc32fast::hash(&piece)) != checksum {
            return Err(damaged());
        }
        end = start + piece.len();
        pieces.push(if is_mapped { piece } else { Buffer::copy_of(&piece)? });
    }
    Ok(pieces)
}

#[cfg(test)]
#[path = "../tests/unit/cache.rs"]
mod tests;
