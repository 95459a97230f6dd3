//! Sections of a mapped file, whose blocks are held against their checksums when first read.

use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use bytemuck::Pod;
use memmap2::Mmap;
use rayon::prelude::*;

use super::Buffer;
use crate::{Error, Result};

/// Blocks end where the file's pages do, so that checking one reads nothing more from the disk.
const BLOCK_BYTES: usize = 4096;
/// What is read at a time when all of a section is checked.
const CHUNK_BYTES: usize = 2 << 20;

/// A file mapped into memory, from which [`Buffer`]s are cut without copying. It holds no handle.
///
/// The file must not be changed in place while it is mapped. Replacing it by a rename is safe.
#[derive(Clone, Debug)]
pub struct MappedFile(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    path: PathBuf,
    map: Mmap,
    damage: OnceLock<String>,
}

impl MappedFile {
    /// Maps an open file, which errors call `path`.
    #[allow(unsafe_code)]
    pub fn of(file: &std::fs::File, path: &Path) -> Result<Self> {
        // SAFETY: the map is read-only and is only ever read as plain data, with bounds checks.
        // PEOs replaces files by renaming, which leaves a mapped file as it was.
        let map = unsafe { Mmap::map(file) }.map_err(|error| Error::io(path, error))?;
        Ok(Self(Arc::new(Shared { path: path.into(), map, damage: OnceLock::new() })))
    }

    /// `len` values from the byte `start` on, if they lie in the file and are aligned as their type.
    /// Nothing checks them.
    pub fn values<T: Pod>(&self, start: usize, len: usize) -> Option<Buffer<T>> {
        let range = start..len.checked_mul(size_of::<T>())?.checked_add(start)?;
        bytemuck::try_cast_slice::<_, T>(self.get(range.clone())?).ok()?;
        Some(Buffer::mapped(Arc::new(MappedSection::new(self, range, 0, None, 0))))
    }

    /// The bytes in `range`, whose CRC-32 should be `checksum`. `block_sums` is where the file has
    /// their [`block_checksums`]; without those the section is one block. Both must lie in the file.
    pub fn section(
        &self,
        range: Range<usize>,
        checksum: u32,
        block_sums: Option<usize>,
    ) -> Arc<MappedSection> {
        let blocks = block_sums.map_or(1, |_| block_count(&range));
        Arc::new(MappedSection::new(self, range, checksum, block_sums, blocks))
    }

    /// The name that errors call the file by.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// The damage that has been found so far, as an error. Whatever was computed from the file
    /// counts only if this succeeds afterwards.
    #[inline]
    pub fn check(&self) -> Result<()> {
        self.0.damage.get().map_or(Ok(()), |cause| Err(Error::damaged(self.path(), cause)))
    }

    /// Makes every later [`check`](Self::check) fail.
    pub fn note_damage(&self, cause: String) {
        self.0.damage.get_or_init(|| cause);
    }

    /// Keeps the system from reading far around each page of `range` that is asked for.
    pub fn expect_random_reads(&self, _range: Range<usize>) {
        #[cfg(unix)]
        let _ = self.0.map.advise_range(memmap2::Advice::Random, _range.start, _range.len());
    }

    /// Shows `read` the bytes in `range`, and leaves none of their pages in the process's memory.
    #[allow(unsafe_code)]
    fn read_once<T>(&self, range: Range<usize>, read: impl FnOnce(&[u8]) -> T) -> T {
        // Advice that the system refuses costs only time or memory.
        let (map, Range { start, end }) = (&self.0.map, range);
        #[cfg(unix)]
        let _ = map.advise_range(memmap2::Advice::WillNeed, start, end - start);
        let outcome = read(&map[start..end]);
        // SAFETY: the map is shared and read-only, so a page that is read again has the same bytes.
        #[cfg(unix)]
        let _ = unsafe {
            map.unchecked_advise_range(memmap2::UncheckedAdvice::DontNeed, start, end - start)
        };
        outcome
    }
}

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0.map
    }
}

/// The number of blocks in a section that takes `range` of its file.
pub fn block_count(range: &Range<usize>) -> usize {
    if range.is_empty() { 0 } else { range.end.div_ceil(BLOCK_BYTES) - range.start / BLOCK_BYTES }
}

/// A checksum for each block of `bytes`, a section that begins at `start` in its file. Each goes on
/// from the section's own `checksum`, so that no block of another file passes.
pub fn block_checksums(bytes: &[u8], start: usize, checksum: u32) -> Vec<u32> {
    let range = start..start + bytes.len();
    let sum = |number| {
        let block = block_range(&range, number);
        continued(checksum, &bytes[block.start - start..block.end - start])
    };
    (0..block_count(&range)).into_par_iter().map(sum).collect()
}

fn block_range(section: &Range<usize>, number: usize) -> Range<usize> {
    let page = (section.start / BLOCK_BYTES + number) * BLOCK_BYTES;
    page.max(section.start)..(page + BLOCK_BYTES).min(section.end)
}

fn continued(checksum: u32, bytes: &[u8]) -> u32 {
    let mut sum = crc32fast::Hasher::new_with_initial(checksum);
    sum.update(bytes);
    sum.finalize()
}

/// A part of a [`MappedFile`], which knows which of its blocks have passed their checksums.
#[derive(Debug)]
pub struct MappedSection {
    file: MappedFile,
    range: Range<usize>,
    checksum: u32,
    block_sums: Option<usize>,
    /// A bit for each block.
    passed: Box<[AtomicU64]>,
    unchecked: AtomicUsize,
}

impl MappedSection {
    fn new(
        file: &MappedFile,
        range: Range<usize>,
        checksum: u32,
        block_sums: Option<usize>,
        blocks: usize,
    ) -> Self {
        let passed = (0..blocks.div_ceil(64)).map(|_| AtomicU64::new(0)).collect();
        Self { file: file.clone(), range, checksum, block_sums, passed, unchecked: blocks.into() }
    }

    /// Where it lies in the file.
    pub fn range(&self) -> Range<usize> {
        self.range.clone()
    }

    /// Reads all of it on this thread, also what has passed before, for as long as that `is_wanted`.
    pub fn verify(&self, is_wanted: impl Fn() -> bool) {
        let mut sum = 0;
        for start in self.range().step_by(CHUNK_BYTES) {
            if !is_wanted() {
                return;
            }
            let chunk = start..self.range.end.min(start + CHUNK_BYTES);
            sum = self.file.read_once(chunk, |bytes| continued(sum, bytes));
        }
        match sum == self.checksum {
            true => self.unchecked.store(0, Relaxed),
            false => self.fail("section", self.range.start),
        }
    }

    #[inline]
    pub(super) fn bytes(&self) -> &[u8] {
        &self.file[self.range()]
    }

    #[inline]
    pub(super) fn is_checked(&self) -> bool {
        self.unchecked.load(Relaxed) == 0
    }

    #[cold]
    pub(super) fn check_all(&self) {
        self.verify(|| self.file.0.damage.get().is_none() && !self.is_checked());
    }

    /// Checks the blocks that `bytes`, a part of the section, lie in.
    #[cold]
    #[inline(never)]
    fn check(&self, bytes: &[u8]) {
        let Some(sums) = self.block_sums else { return self.check_all() };
        let start = bytes.as_ptr().addr() - self.file.as_ptr().addr();
        let first = start / BLOCK_BYTES - self.range.start / BLOCK_BYTES;
        for number in first..first + block_count(&(start..start + bytes.len())) {
            let (word, bit) = (&self.passed[number / 64], 1 << (number % 64));
            if word.load(Relaxed) & bit != 0 {
                continue;
            }
            let block = block_range(&self.range, number);
            let expected: u32 = bytemuck::pod_read_unaligned(&self.file[sums + 4 * number..][..4]);
            if continued(self.checksum, &self.file[block.clone()]) != expected {
                return self.fail("block", block.start);
            }
            if word.fetch_or(bit, Relaxed) & bit == 0 {
                // It is 0 already if another thread has verified the whole section.
                let _ = self.unchecked.fetch_update(Relaxed, Relaxed, |left| left.checked_sub(1));
            }
        }
    }

    fn fail(&self, part: &str, start: usize) {
        self.file.note_damage(format!("the {part} at byte {start} fails its checksum"));
    }
}

/// The values of a [`Buffer`], for one who reads few of them. If they are mapped, only the blocks
/// that are read get checked.
#[derive(Clone, Copy, Debug)]
pub struct Lazy<'a, T> {
    pub(super) values: &'a [T],
    pub(super) unchecked: Option<&'a MappedSection>,
}

impl<'a, T: Pod> Lazy<'a, T> {
    /// `len` values from `start` on. Panics if there are not that many.
    #[inline(always)]
    pub fn read(self, start: usize, len: usize) -> &'a [T] {
        self.check(&self.values[start..][..len])
    }

    /// Checks and returns `part`, which was cut from [`unread`](Self::unread).
    #[inline(always)]
    pub fn check(self, part: &'a [T]) -> &'a [T] {
        if let Some(section) = self.unchecked {
            section.check(bytemuck::cast_slice(part));
        }
        part
    }

    /// All values, unchecked: for their number and their addresses, as a prefetch needs them.
    #[inline(always)]
    pub fn unread(self) -> &'a [T] {
        self.values
    }

    /// All values, checked.
    #[inline]
    pub fn read_all(self) -> &'a [T] {
        if let Some(section) = self.unchecked {
            section.check_all();
        }
        self.values
    }

    /// The same bytes as values of another type. Panics unless they make whole, aligned ones.
    #[inline(always)]
    pub fn cast<U: Pod>(self) -> Lazy<'a, U> {
        Lazy { values: bytemuck::cast_slice(self.values), unchecked: self.unchecked }
    }
}

impl<'a, T> From<&'a [T]> for Lazy<'a, T> {
    #[inline(always)]
    fn from(values: &'a [T]) -> Self {
        Self { values, unchecked: None }
    }
}
