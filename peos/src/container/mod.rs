//! The layout of an index file: a header, a description, sections and a log, each under checksums.
//!
//! [`layout`] describes it byte by byte.

mod header;
mod layout;
pub(crate) mod log;
mod mapping;
mod seen;
mod source;
mod writing;

use std::io::{self, Write};
use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use peos_core::storage::blocks::{
    BLOCK_BYTES, CHUNK_BYTES, block_checksums, block_count, checksum, cut, failing_block, patiently,
};
use peos_core::storage::{Buffer, release};
use peos_core::{Error, Result, parallel};
use rayon::prelude::*;

use header::HEADER_BYTES;
pub(crate) use header::Header;
pub(crate) use mapping::Mapping;
pub(crate) use seen::{Seen, holds_other_data, is_index};
pub(crate) use source::{Content, Source};
#[cfg(test)]
pub(crate) use writing::WRITES_LEFT;
pub(crate) use writing::{Patch, Writing};

/// From this version on, two more sections follow those of the description: a list for the ids of
/// erased rows, and a checksum for each block of the others.
const FIRST_WITH_BLOCKS: u32 = 3;
const ALIGNMENT: usize = 64;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Entry {
    bytes: u64,
    /// From format 3 on, only the seed of the checksums of its blocks.
    checksum: u32,
    reserved: u32,
}

/// The version of the format, and the description in it.
pub(crate) type Description = (u32, Vec<u8>);

/// A file ready to be written.
pub(crate) struct Draft<'a> {
    pub(crate) header: Header,
    /// The section table and the description.
    front: Vec<u8>,
    sections: Vec<&'a [u8]>,
    /// The list of erased ids, and the checksums of the blocks.
    own_sections: [Vec<u8>; 2],
}

impl<'a> Draft<'a> {
    /// A file in which so many ids are `erasable`.
    pub(crate) fn new(description: &[u8], sections: Vec<&'a [u8]>, erasable: usize) -> Self {
        let (count, erased) = (sections.len() + 2, vec![0; erasable * size_of::<u64>()]);
        let (mut front, mut block_sums) = (Vec::new(), Vec::new());
        let mut end = padded(HEADER_BYTES + count * size_of::<Entry>() + description.len());
        let mut enter = |section: &[u8], checksum| {
            let entry = Entry { bytes: section.len() as u64, checksum, reserved: 0 };
            front.extend(bytemuck::bytes_of(&entry));
            end = start_after(end, section.len()) + section.len();
            end - section.len()
        };
        for section in sections.iter().copied().chain([&erased[..]]) {
            let seed = seed_of(section);
            block_sums.extend(bytemuck::cast_slice(&block_checksums(
                section,
                enter(section, seed),
                seed,
            )));
        }
        enter(&block_sums, 0);
        front.extend(description);
        front.resize(padded(front.len()), 0);
        let header = Header::new(&front, count, description.len(), padded(end));
        Self { header, front, sections, own_sections: [erased, block_sums] }
    }

    pub(crate) fn write(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(&self.header.bytes())?;
        out.write_all(&self.front)?;
        let mut end = HEADER_BYTES + self.front.len();
        for section in
            self.sections.iter().copied().chain(self.own_sections.iter().map(|it| &it[..]))
        {
            let start = start_after(end, section.len());
            out.write_all(&[0; BLOCK_BYTES][..start - end])?;
            section
                .chunks(CHUNK_BYTES)
                .try_for_each(|it| out.write_all(it).map(|()| release(it)))?;
            end = start + section.len();
        }
        out.write_all(&[0; ALIGNMENT][..padded(end) - end])
    }
}

/// Where a section lies in its file.
#[derive(Clone, Debug)]
pub(crate) struct Section {
    pub(crate) range: Range<usize>,
    checksum: u32,
    /// Where the checksums of its blocks lie, if it has any.
    block_sums: Option<usize>,
}

/// What a file starts with.
pub(crate) struct Front {
    pub(crate) header: Header,
    pub(crate) description: Description,
    /// Those that the description refers to.
    pub(crate) sections: Vec<Section>,
    /// The list of erased ids.
    pub(crate) erased: Option<Section>,
}

/// Reads and verifies the header, the description and all padding, and touches no section.
pub(crate) fn read_front(source: Source<'_>) -> Result<Front> {
    let header = Header::read(source)?;
    let len = header.file_bytes as usize;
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

    let (has_blocks, mut sections, mut end) =
        (header.version >= FIRST_WITH_BLOCKS, Vec::new(), front.len());
    for entry in front[HEADER_BYTES..table_end].chunks_exact(size_of::<Entry>()) {
        let Entry { bytes, checksum, .. } = bytemuck::pod_read_unaligned(entry);
        let start = if has_blocks { start_after(end, bytes as usize) } else { padded(end) };
        let range = start..end_of(start, bytes)?;
        check_padding(source, std::mem::replace(&mut end, range.end)..start)?;
        sections.push(Section { range, checksum, block_sums: None });
    }
    source.require(padded(end) == len, "it holds more than its sections")?;
    check_padding(source, end..len)?;
    if let Some(Section { range: Range { mut start, end }, .. }) = sections.pop_if(|_| has_blocks) {
        for section in &mut sections {
            section.block_sums = Some(start);
            start += size_of::<u32>() * block_count(&section.range);
        }
        source.require(start == end, "its checksums do not match its sections")?;
    }
    let description = (header.version, front[table_end..description_end].to_vec());
    Ok(Front { header, description, erased: sections.pop_if(|_| has_blocks), sections })
}

impl Section {
    /// Reads and verifies the section, in parallel.
    pub(crate) fn load(&self, source: Source<'_>) -> Result<Buffer<u8>> {
        let (mut buffer, start) = (Buffer::zeroed(self.range.len())?, self.range.start);
        let mut rest = &mut buffer[..];
        let part = |range: Range<usize>| Some((rest.split_off_mut(..range.len())?, range));
        let chunks = Vec::from_iter(cut(self.range.clone(), CHUNK_BYTES).filter_map(part));
        chunks.into_par_iter().try_for_each(|(chunk, range)| {
            let mut sums = vec![0; self.block_sums.map_or(0, |_| 4 * block_count(&range))];
            patiently(|| {
                source.read(range.start, chunk)?;
                source.read(self.sum_of(range.start).unwrap_or(0), &mut sums)?;
                let failing = failing_block(chunk, range.start, self.checksum, &sums);
                failing.map_or(Ok(()), |at| {
                    source.require(false, format_args!("the block at byte {at} fails its checksum"))
                })
            })
        })?;
        let is_whole = self.block_sums.is_some() || checksum(0, &buffer) == self.checksum;
        source.require(is_whole, format_args!("the section at byte {start} fails its checksum"))?;
        Ok(buffer)
    }

    /// Where the checksum lies of the block that holds this byte of the file.
    fn sum_of(&self, byte: usize) -> Option<usize> {
        Some(self.block_sums? + 4 * (byte / BLOCK_BYTES - self.range.start / BLOCK_BYTES))
    }
}

fn check_padding(source: Source<'_>, range: Range<usize>) -> Result<()> {
    let mut padding = vec![0; range.len()];
    source.read(range.start, &mut padding)?;
    let is_zeros = padding.iter().all(|&byte| byte == 0);
    source.require(is_zeros, format_args!("the padding at byte {} is not zeros", range.start))
}

fn padded(bytes: usize) -> usize {
    bytes.next_multiple_of(ALIGNMENT)
}

/// Where a section of `len` bytes starts. One of whole pages lies on the file's pages.
fn start_after(end: usize, len: usize) -> usize {
    let is_pages = len > 0 && len.is_multiple_of(BLOCK_BYTES);
    end.next_multiple_of(if is_pages { BLOCK_BYTES } else { ALIGNMENT })
}

/// A number that depends on all of `section`.
fn seed_of(section: &[u8]) -> u32 {
    let sum = |chunk: &&[u8]| (checksum(0, chunk), release(chunk)).0;
    checksum(
        0,
        bytemuck::cast_slice(&parallel::map(&Vec::from_iter(section.chunks(CHUNK_BYTES)), 1, sum)),
    )
}

#[cfg(all(test, unix, target_pointer_width = "64"))]
mod tests {
    use super::*;

    #[test]
    fn offsets_go_beyond_32_bits() {
        // 2³² values and one more, in a sparse file, and then a short section.
        let (large, tail) = ((4 << 32) + 4, b"the end");
        let Draft { mut front, .. } = Draft::new(b"description", vec![b"", tail], 0);
        let first = HEADER_BYTES + front.len();
        let start = first + (4 << 32) + 64;
        let sums = 4 * (block_count(&(first..first + large as usize)) + 1);
        front[..8].copy_from_slice(&u64::to_le_bytes(large));
        front[48..][..8].copy_from_slice(&sums.to_le_bytes());
        let header = Header::new(&front, 4, b"description".len(), start + 64 + padded(sums));

        let file = tempfile::tempfile().unwrap();
        file.set_len(header.file_bytes).unwrap();
        let sum = checksum(seed_of(tail), tail).to_le_bytes();
        for (at, bytes) in [
            (0, &header.bytes()[..]),
            (HEADER_BYTES, &front),
            (start, tail),
            (start + 60 + sums, &sum),
        ] {
            peos_io::write_at(&file, at, bytes).unwrap();
        }
        let source = Source::file("sparse".as_ref(), &file);
        let sections = read_front(source).unwrap().sections;
        assert_eq!((sections[0].range.len() as u64, sections[1].range.start), (large, start));
        assert_eq!(*sections[1].load(source).unwrap(), *tail);
    }
}
