//! The first bytes of an index file, which are also what a commit rewrites to take effect.

use bytemuck::{Pod, Zeroable};
use peos_core::storage::FORMAT_VERSION;
use peos_core::storage::blocks::patiently;
use peos_core::{Error, Result};

use super::Source;
use super::log::{ENTRY_HEAD, starts_commit};
use crate::open::MAGIC;

pub(super) const HEADER_BYTES: usize = size_of::<Header>();
const FIRST_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Header {
    magic: [u8; 8],
    pub(crate) version: u32,
    /// Of the two fields above. It tells a changed byte from a later format or a foreign file.
    version_checksum: u32,
    /// Without the log.
    pub(crate) file_bytes: u64,
    pub(super) sections: u64,
    pub(super) description_bytes: u64,
    /// Of the section table, the description and their padding.
    pub(super) description_checksum: u32,
    /// Whether rows that the last commit removed may still be in the file.
    pub(crate) is_unerased: u32,
    /// Of the commits that follow the sections.
    pub(crate) log_bytes: u64,
    /// Of those commits as they were written.
    pub(crate) log_checksum: u32,
    checksum: u32,
}

fn version_checksum(version: u32) -> u32 {
    crc32fast::hash(&[&MAGIC[..], &version.to_le_bytes()].concat())
}

impl Header {
    fn own_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..HEADER_BYTES - 4])
    }

    /// Of a file with these sizes, which starts with this `front` after the header.
    pub(super) fn new(front: &[u8], sections: usize, description: usize, file: usize) -> Self {
        Self {
            magic: MAGIC,
            version: FORMAT_VERSION,
            version_checksum: version_checksum(FORMAT_VERSION),
            file_bytes: file as u64,
            sections: sections as u64,
            description_bytes: description as u64,
            description_checksum: crc32fast::hash(front),
            ..Self::zeroed()
        }
    }

    /// As it is written.
    pub(crate) fn bytes(mut self) -> Vec<u8> {
        self.checksum = self.own_checksum();
        bytemuck::bytes_of(&self).into()
    }

    /// What is the same for two files just if they hold the same rows.
    pub(crate) fn mark(self) -> Vec<u8> {
        Self { is_unerased: 0, ..self }.bytes()
    }

    /// Whether the files differ at most in their logs.
    pub(crate) fn has_sections_of(self, other: Self) -> bool {
        let [own, other] =
            [self, other].map(|it| Self { log_bytes: 0, log_checksum: 0, ..it }.mark());
        own == other
    }

    /// Where the log ends.
    pub(crate) fn end(self) -> usize {
        self.file_bytes.saturating_add(self.log_bytes) as usize
    }

    /// Reads and verifies it, and that the file is as long as it says.
    pub(crate) fn read(source: Source<'_>) -> Result<Self> {
        patiently(|| Self::read_once(source))
    }

    fn read_once(source: Source<'_>) -> Result<Self> {
        let mut start = vec![0; source.len()?.min(512)];
        source.read(0, &mut start)?;
        let (mut header, present) = (Self::zeroed(), start.len().min(HEADER_BYTES));
        bytemuck::bytes_of_mut(&mut header)[..present].copy_from_slice(&start[..present]);

        let is_signed = header.version_checksum == version_checksum(header.version);
        if !is_signed && !MAGIC.starts_with(&start[..present.min(MAGIC.len())]) {
            let guess =
                crate::hnswlib::seems_to_be(&start).map(|kind| format!("; it seems to be {kind}"));
            let cause = format!("the file is not a PEOs index{}", guess.unwrap_or_default());
            return Err(Error::malformed(source.path, cause));
        }
        if is_signed && header.magic == MAGIC && header.version > FORMAT_VERSION {
            return Err(Error::newer_format(source.path, header.version, FORMAT_VERSION));
        }
        source.require(present == HEADER_BYTES, format_args!("it has only {present} bytes"))?;
        let is_whole = (FIRST_VERSION..=FORMAT_VERSION).contains(&header.version)
            && header.checksum == header.own_checksum();
        source.require(is_whole, "the header fails its checksum")?;
        // What follows the log is a commit that is under way, or whose writer has died.
        let (len, end) = (source.len()?, header.end());
        let mut next = vec![0; len.saturating_sub(end).min(ENTRY_HEAD)];
        source.read(end, &mut next)?;
        let is_whole = len == end || len > end && header.version > 2 && starts_commit(&next);
        source.require(is_whole, format_args!("it has {len} bytes, but was saved with {end}"))?;
        Ok(header)
    }
}
