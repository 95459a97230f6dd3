//! The commits that follow the sections, as entries that each have a checksum.

use std::ops::Range;

use peos_core::storage::blocks::{ERASING, checksum, patiently};
use peos_core::{Error, Result};

use super::{Header, Patch, Source};

/// An entry starts with its kind and its checksum as `u32`, and the length of the rest as `u64`.
pub(super) const ENTRY_HEAD: usize = 16;
/// No checksum then lies in two sectors.
const ALIGNMENT: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// It starts a commit.
    Begin,
    Removed,
    Row,
    Fields,
}

impl Kind {
    const ALL: [Self; 4] = [Self::Begin, Self::Removed, Self::Row, Self::Fields];

    fn tag(self) -> [u8; 4] {
        *[b"BEGN", b"GONE", b"ROW ", b"FLDS"][self as usize]
    }
}

/// Whether a commit that was cut short may have left these bytes. After a loss of power they may be zeros.
pub(super) fn starts_commit(bytes: &[u8]) -> bool {
    bytes.iter().zip(Kind::Begin.tag()).all(|(&own, tag)| own == tag) || bytes == [0; ENTRY_HEAD]
}

pub(crate) struct Entry {
    pub(crate) kind: Kind,
    /// Where it lies in the file, after its head.
    range: Range<usize>,
    pub(crate) bytes: Vec<u8>,
}

impl Entry {
    /// What makes readers pass it over, and what then erases it.
    pub(crate) fn erasure(&self) -> [Patch; 2] {
        let start = self.range.start;
        [(start - ENTRY_HEAD + 4, ERASING.to_le_bytes().into()), (start, vec![0; self.range.len()])]
    }
}

fn sum_of(header: Header, kind: Kind, bytes: &[u8]) -> u32 {
    let sum = checksum(header.description_checksum ^ kind as u32, bytes);
    sum + u32::from(sum == ERASING)
}

/// Appends an entry to a `commit` for the file with this `header`.
pub(crate) fn push(commit: &mut Vec<u8>, header: Header, kind: Kind, bytes: &[u8]) {
    commit.extend(kind.tag());
    commit.extend(sum_of(header, kind, bytes).to_le_bytes());
    commit.extend((bytes.len() as u64).to_le_bytes());
    commit.extend(bytes);
    commit.resize(commit.len().next_multiple_of(ALIGNMENT), 0);
}

/// The entries that are not erased, from the byte `start` of the file to the last commit that there
/// is when all are read, and the header then. A later commit may erase an entry of an earlier one.
pub(crate) fn read(source: Source<'_>, mut start: usize) -> Result<(Vec<Entry>, Header)> {
    let mut entries = Vec::new();
    loop {
        let header = Header::read(source)?;
        if header.end() <= start {
            return Ok((entries, header));
        }
        entries.extend(patiently(|| read_part(source, header, start))?);
        start = header.end();
    }
}

fn read_part(source: Source<'_>, header: Header, start: usize) -> Result<Vec<Entry>> {
    let mut all = peos_core::storage::Buffer::zeroed(header.end() - start)?;
    source.read(start, &mut all)?;
    let (mut entries, mut at) = (Vec::new(), 0);
    while at < all.len() {
        let parse = || {
            let (head, rest) = all[at..].split_first_chunk::<ENTRY_HEAD>()?;
            let kind = Kind::ALL.into_iter().find(|kind| head.starts_with(&kind.tag()))?;
            let sum: u32 = bytemuck::pod_read_unaligned(&head[4..8]);
            let len = usize::try_from(bytemuck::pod_read_unaligned::<u64>(&head[8..])).ok()?;
            let (bytes, padding) =
                rest.get(..len.checked_next_multiple_of(ALIGNMENT)?)?.split_at(len);
            let is_whole = sum == ERASING || sum == sum_of(header, kind, bytes);
            (is_whole && padding.iter().all(|&byte| byte == 0)).then_some((kind, sum, bytes))
        };
        let damaged = || {
            Error::damaged(
                source.path,
                format_args!("the commit at byte {} fails its checksum", start + at),
            )
        };
        let (kind, sum, bytes) = parse().ok_or_else(damaged)?;
        let range = start + at + ENTRY_HEAD..start + at + ENTRY_HEAD + bytes.len();
        at += ENTRY_HEAD + bytes.len().next_multiple_of(ALIGNMENT);
        // What is left of an entry whose erasure was cut short must still be found.
        match (sum == ERASING, bytes.iter().all(|&byte| byte == 0)) {
            (true, true) => {}
            (true, false) => entries.push(Entry { kind, range, bytes: Vec::new() }),
            (false, _) => entries.push(Entry { kind, range, bytes: bytes.into() }),
        }
    }
    Ok(entries)
}
