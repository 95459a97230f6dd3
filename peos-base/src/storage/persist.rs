//! How the parts of an index describe themselves for saving.
//!
//! A part writes small values into one description, and hands over its large arrays as sections,
//! which a loader may map from the file. The `peos` crate lays both out in a file.

use std::collections::VecDeque;
use std::path::PathBuf;

use bytemuck::Pod;

use super::Buffer;
use crate::{Error, Result};

#[cfg(target_endian = "big")]
compile_error!("index files are little-endian, and PEOs maps them as they are");

/// The version of the index format that is written. Every earlier one is read too.
pub const FORMAT_VERSION: u32 = 3;

/// A part of an index that can be saved and loaded.
pub trait Persist {
    /// Describes `self`.
    fn save<'a>(&'a self, out: &mut Writer<'a>);

    /// Reads what [`save`](Self::save) wrote, and checks that the sizes fit each other.
    ///
    /// It should not read a section, which may be mapped: that would check all of it at once.
    fn load(input: &mut Reader) -> Result<Self>
    where
        Self: Sized;
}

/// Collects a description and the sections that it refers to.
#[derive(Debug, Default)]
pub struct Writer<'a> {
    description: Vec<u8>,
    sections: Vec<&'a [u8]>,
}

impl<'a> Writer<'a> {
    /// Writes a plain value.
    pub fn value<T: Pod>(&mut self, value: T) {
        self.description.extend_from_slice(bytemuck::bytes_of(&value));
    }

    /// Writes a size.
    pub fn count(&mut self, count: usize) {
        self.value(count as u64);
    }

    /// Writes a short array into the description.
    pub fn list<T: Pod>(&mut self, values: &[T]) {
        self.count(values.len());
        self.description.extend_from_slice(bytemuck::cast_slice(values));
    }

    /// Writes a string.
    pub fn text(&mut self, text: &str) {
        self.list(text.as_bytes());
    }

    /// Hands over a large array.
    pub fn section<T: Pod>(&mut self, values: &'a [T]) {
        self.sections.push(bytemuck::cast_slice(values));
    }

    /// The description and the sections.
    pub fn finish(self) -> (Vec<u8>, Vec<&'a [u8]>) {
        (self.description, self.sections)
    }
}

/// Gives back what a [`Writer`] collected, in the same order.
#[derive(Debug)]
pub struct Reader {
    path: PathBuf,
    version: u32,
    description: Vec<u8>,
    position: usize,
    sections: VecDeque<Buffer<u8>>,
}

impl Reader {
    /// A reader whose errors name `path`.
    pub fn new(path: impl Into<PathBuf>, description: Vec<u8>, sections: Vec<Buffer<u8>>) -> Self {
        let (path, sections) = (path.into(), sections.into());
        Self { path, version: FORMAT_VERSION, description, position: 0, sections }
    }

    /// The same reader, for what was written in an earlier version of the format.
    #[must_use]
    pub fn with_version(self, version: u32) -> Self {
        Self { version, ..self }
    }

    /// The version of the format that is being read.
    pub fn version(&self) -> u32 {
        self.version
    }

    /// A reader of values and sections that an earlier format kept in another order.
    pub fn rearranged(&self, values: Writer<'_>, sections: Vec<Buffer<u8>>) -> Self {
        Self::new(&self.path, values.description, sections).with_version(self.version)
    }

    /// Reads a plain value.
    pub fn value<T: Pod>(&mut self) -> Result<T> {
        self.take(size_of::<T>()).map(bytemuck::pod_read_unaligned)
    }

    /// Reads a size.
    pub fn count(&mut self) -> Result<usize> {
        usize::try_from(self.value::<u64>()?).map_err(|_| self.damaged("a size is out of range"))
    }

    /// Reads a short array.
    pub fn list<T: Pod>(&mut self) -> Result<Vec<T>> {
        let bytes = self.count()?.saturating_mul(size_of::<T>());
        Ok(self
            .take(bytes)?
            .chunks_exact(size_of::<T>())
            .map(bytemuck::pod_read_unaligned)
            .collect())
    }

    /// Reads a string.
    pub fn text(&mut self) -> Result<String> {
        String::from_utf8(self.list()?).map_err(|_| self.damaged("a string is not UTF-8"))
    }

    /// Takes the next large array.
    pub fn section<T: Pod>(&mut self) -> Result<Buffer<T>> {
        let section = self.sections.pop_front().and_then(Buffer::cast);
        section.ok_or_else(|| self.damaged("a section is missing or has the wrong length"))
    }

    /// An [`Error::Damaged`] with this cause, unless `holds`.
    pub fn require(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.damaged(cause)) }
    }

    /// An [`Error::Damaged`] for the file being read.
    pub fn damaged(&self, cause: &str) -> Error {
        Error::damaged(&self.path, cause)
    }

    /// Checks that everything was read.
    pub fn finish(self) -> Result<()> {
        let empty = self.position == self.description.len() && self.sections.is_empty();
        self.require(empty, "it holds more than its description accounts for")
    }

    fn take(&mut self, bytes: usize) -> Result<&[u8]> {
        self.require(
            bytes <= self.description.len() - self.position,
            "the description is cut short",
        )?;
        self.position += bytes;
        Ok(&self.description[self.position - bytes..self.position])
    }
}
