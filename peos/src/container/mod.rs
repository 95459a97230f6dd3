//! The layout of an index file: a header, a description and sections, each under a checksum.
//!
//! `docs/index-format.md` describes it byte by byte.

mod mapping;
mod seen;
mod source;

use std::io::{self, Write};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use crc32fast::Hasher;
use peos_core::storage::{Buffer, FORMAT_VERSION, block_checksums, block_count};
use peos_core::{Error, Result};
use rayon::prelude::*;

pub(crate) use mapping::Mapping;
#[cfg(feature = "cli")]
pub(crate) use seen::is_index;
pub(crate) use seen::{Seen, holds_other_data};
pub(crate) use source::{Content, Source};

pub(crate) const MAGIC: [u8; 8] = *b"\x89PEOs\r\n\x1a";
const FIRST_VERSION: u32 = 1;
/// From this version on, the last section holds a checksum for each block of the others.
const FIRST_WITH_BLOCKS: u32 = 3;
const ALIGNMENT: usize = 64;
pub(crate) const HEADER_BYTES: usize = size_of::<Header>();
/// What one thread reads and sums at a time, while it is in cache.
const CHUNK_BYTES: usize = 2 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    magic: [u8; 8],
    version: u32,
    /// Of the two fields above. It tells a changed byte from a later format or a foreign file.
    version_checksum: u32,
    file_bytes: u64,
    sections: u64,
    description_bytes: u64,
    /// Of the section table, the description and their padding.
    description_checksum: u32,
    reserved: [u32; 4],
    checksum: u32,
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    bytes: u64,
    checksum: u32,
    reserved: u32,
}

fn version_checksum(version: u32) -> u32 {
    crc32fast::hash(&[&MAGIC[..], &version.to_le_bytes()].concat())
}

impl Header {
    fn own_checksum(&self) -> u32 {
        crc32fast::hash(&bytemuck::bytes_of(self)[..HEADER_BYTES - 4])
    }

    fn read(source: Source<'_>) -> Result<Self> {
        let mut start = vec![0; source.len.min(512) as usize];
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
        source.require(
            header.file_bytes == source.len,
            format_args!("it has {} bytes, but was saved with {}", source.len, header.file_bytes),
        )?;
        Ok(header)
    }
}

/// The version of the format, and the description in it.
pub(crate) type Description = (u32, Vec<u8>);

/// A file ready to be written.
pub(crate) struct Draft<'a> {
    /// The header, the section table and the description, padded.
    front: Vec<u8>,
    sections: Vec<&'a [u8]>,
    block_sums: Vec<u8>,
    pub(crate) file_bytes: usize,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(description: &[u8], sections: Vec<&'a [u8]>) -> Self {
        let mut front = vec![0; HEADER_BYTES];
        let count = sections.len() + 1;
        let mut file_bytes = padded(HEADER_BYTES + count * size_of::<Entry>() + description.len());
        let mut enter = |section: &[u8]| {
            let (start, checksum) = (file_bytes, checksum(section));
            let entry = Entry { bytes: section.len() as u64, checksum, reserved: 0 };
            front.extend(bytemuck::bytes_of(&entry));
            file_bytes += padded(section.len());
            (start, checksum)
        };
        let mut block_sums = Vec::new();
        for section in &sections {
            let (start, checksum) = enter(section);
            block_sums.extend(bytemuck::cast_slice(&block_checksums(section, start, checksum)));
        }
        enter(&block_sums);
        front.extend(description);
        front.resize(padded(front.len()), 0);
        let mut header = Header {
            magic: MAGIC,
            version: FORMAT_VERSION,
            version_checksum: version_checksum(FORMAT_VERSION),
            file_bytes: file_bytes as u64,
            sections: count as u64,
            description_bytes: description.len() as u64,
            description_checksum: crc32fast::hash(&front[HEADER_BYTES..]),
            ..Header::zeroed()
        };
        header.checksum = header.own_checksum();
        front[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));
        Self { front, sections, block_sums, file_bytes }
    }

    pub(crate) fn header(&self) -> &[u8] {
        &self.front[..HEADER_BYTES]
    }

    pub(crate) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&self.front)?;
        self.sections.iter().chain([&&*self.block_sums]).try_for_each(|section| {
            out.write_all(section)?;
            out.write_all(&[0; ALIGNMENT][..padded(section.len()) - section.len()])
        })
    }
}

/// Where a section lies in its file.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) range: Range<usize>,
    pub(crate) checksum: u32,
    /// Where the checksums of its blocks lie, if it has any.
    pub(crate) block_sums: Option<usize>,
}

/// What a file starts with.
pub(crate) struct Front {
    pub(crate) header: Vec<u8>,
    pub(crate) description: Description,
    /// Those that the description refers to.
    pub(crate) sections: Vec<Section>,
    /// The one with the checksums of their blocks.
    pub(crate) block_sums: Option<Section>,
}

/// Reads and verifies the header and the description, and touches no section.
pub(crate) fn read_front(source: Source<'_>) -> Result<Front> {
    let header = Header::read(source)?;
    let len = usize::try_from(source.len).map_err(|_| Error::OutOfMemory(source.len.into()))?;
    // Every size is held against the file's own before anything is allocated for it.
    let end_of = |start: usize, bytes: u64| {
        let end = usize::try_from(bytes).ok().and_then(|bytes| start.checked_add(bytes));
        end.filter(|&end| end <= len && padded(end) <= len)
            .ok_or_else(|| Error::damaged(source.path, "it claims more than it holds"))
    };
    let table_end =
        end_of(HEADER_BYTES, header.sections.saturating_mul(size_of::<Entry>() as u64))?;
    let description_end = end_of(table_end, header.description_bytes)?;
    let mut front = vec![0; padded(description_end)];
    source.read(0, &mut front)?;
    let is_whole = crc32fast::hash(&front[HEADER_BYTES..]) == header.description_checksum;
    source.require(is_whole, "the description fails its checksum")?;

    let (mut sections, mut start) = (Vec::new(), front.len());
    for entry in front[HEADER_BYTES..table_end].chunks_exact(size_of::<Entry>()) {
        let Entry { bytes, checksum, .. } = bytemuck::pod_read_unaligned(entry);
        let end = end_of(start, bytes)?;
        sections.push(Section { range: start..end, checksum, block_sums: None });
        start = padded(end);
    }
    source.require(start == len, "it holds more than its sections")?;
    let block_sums = sections.pop_if(|_| header.version >= FIRST_WITH_BLOCKS);
    if let Some(Section { range: Range { mut start, end }, .. }) = block_sums {
        for section in &mut sections {
            section.block_sums = Some(start);
            start += size_of::<u32>() * block_count(&section.range);
        }
        source.require(start == end, "its checksums do not match its sections")?;
    }
    let description = (header.version, front[table_end..description_end].to_vec());
    Ok(Front { header: front[..HEADER_BYTES].to_vec(), description, sections, block_sums })
}

impl Section {
    /// Reads and verifies the section, in parallel.
    pub(crate) fn load(&self, source: Source<'_>) -> Result<Buffer<u8>> {
        let mut buffer = Buffer::zeroed(self.range.len())?;
        let sums = buffer.par_chunks_mut(CHUNK_BYTES).enumerate().map(|(number, chunk)| {
            source.read((self.range.start + number * CHUNK_BYTES) as u64, chunk)?;
            Ok(sum_of(chunk))
        });
        let is_whole = combine(sums.collect::<Result<_>>()?) == self.checksum;
        let start = self.range.start;
        source.require(is_whole, format_args!("the section at byte {start} fails its checksum"))?;
        self.check_padding(source).map(|()| buffer)
    }

    pub(crate) fn check_padding(&self, source: Source<'_>) -> Result<()> {
        let (end, mut padding) = (self.range.end, [0; ALIGNMENT]);
        source.read(end as u64, &mut padding[..padded(end) - end])?;
        source.require(
            padding == [0; ALIGNMENT],
            format_args!("the padding at byte {end} is not zeros"),
        )
    }
}

fn padded(bytes: usize) -> usize {
    bytes.next_multiple_of(ALIGNMENT)
}

fn checksum(bytes: &[u8]) -> u32 {
    combine(bytes.par_chunks(CHUNK_BYTES).map(sum_of).collect())
}

fn sum_of(chunk: &[u8]) -> Hasher {
    let mut sum = Hasher::new();
    sum.update(chunk);
    sum
}

fn combine(sums: Vec<Hasher>) -> u32 {
    let mut whole = Hasher::new();
    sums.iter().for_each(|sum| whole.combine(sum));
    whole.finalize()
}

#[cfg(all(test, unix, target_pointer_width = "64"))]
mod tests {
    use super::*;

    #[test]
    fn offsets_go_beyond_32_bits() {
        // 2³² values and one more, in a sparse file, and then a short section.
        let (large, tail) = ((4 << 32) + 4, b"the end");
        let Draft { mut front, .. } = Draft::new(b"description", vec![b"", tail]);
        let start = front.len() + (4 << 32) + 64;
        let sums = 4 * (block_count(&(front.len()..front.len() + large as usize)) + 1);
        front[HEADER_BYTES..][..8].copy_from_slice(&u64::to_le_bytes(large));
        front[HEADER_BYTES + 32..][..8].copy_from_slice(&sums.to_le_bytes());
        let mut header: Header = bytemuck::pod_read_unaligned(&front[..HEADER_BYTES]);
        header.file_bytes = (start + 64 + padded(sums)) as u64;
        header.description_checksum = crc32fast::hash(&front[HEADER_BYTES..]);
        header.checksum = header.own_checksum();
        front[..HEADER_BYTES].copy_from_slice(bytemuck::bytes_of(&header));

        let mut file = tempfile::tempfile().unwrap();
        file.write_all(&front).and_then(|()| file.set_len(header.file_bytes)).unwrap();
        std::os::unix::fs::FileExt::write_all_at(&file, tail, start as u64).unwrap();
        let source = Source::file("sparse".as_ref(), &file).unwrap();
        let sections = read_front(source).unwrap().sections;
        assert_eq!((sections[0].range.len() as u64, sections[1].range.start), (large, start));
        assert_eq!(*sections[1].load(source).unwrap(), *tail);
    }
}
