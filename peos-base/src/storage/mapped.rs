//! Sections of a mapped file, whose blocks are held against their checksums when first read.

use std::fs::File;
use std::io;
use std::ops::{Deref, Range};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, OnceLock, Weak};

use bytemuck::Pod;
use memmap2::Mmap;

use super::Buffer;
use super::blocks::{
    BLOCK_BYTES, CHUNK_BYTES, block_count, checksum, cut, failing_block, patiently,
};
use crate::{Error, Result};

/// The maps of this process, for [`release`]. Nobody waits for the lock, which a fork may leave held.
static MAPS: Mutex<Vec<Weak<Shared>>> = Mutex::new(Vec::new());

/// If `values` lie in a [`MappedFile`], takes their pages and those around them out of the process's
/// memory. A pass over a file that calls it as it goes takes no more memory than one step.
pub fn release<T>(values: &[T]) {
    let address = values.as_ptr().addr();
    let holds = |shared: &Arc<Shared>| shared.map.as_ptr_range().contains(&values.as_ptr().cast());
    let found =
        MAPS.try_lock().ok().and_then(|maps| maps.iter().filter_map(Weak::upgrade).find(holds));
    if let Some(shared) = found {
        let start = address - shared.map.as_ptr().addr();
        let end = shared.map.len().min(start + size_of_val(values) + CHUNK_BYTES);
        MappedFile(shared).release(start.saturating_sub(CHUNK_BYTES)..end);
    }
}

/// Fills `bytes` from `offset`. Any number of threads may do so at once.
pub fn read_at(file: &File, offset: usize, bytes: &mut [u8]) -> io::Result<()> {
    #[cfg(unix)]
    return std::os::unix::fs::FileExt::read_exact_at(file, bytes, offset as u64);
    #[cfg(not(unix))]
    {
        use std::io::{Read, Seek, SeekFrom};
        static CURSOR: Mutex<()> = Mutex::new(());
        let (_held, mut file) = (CURSOR.lock(), file);
        file.seek(SeekFrom::Start(offset as u64)).and_then(|_| file.read_exact(bytes))
    }
}

/// A file mapped into memory, from which [`Buffer`]s are cut without copying. It holds no handle
/// unless it is given one.
///
/// Only PEOs may change the file in place while it is mapped. Replacing it by a rename is safe.
#[derive(Clone, Debug)]
pub struct MappedFile(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    path: PathBuf,
    map: Mmap,
    handle: OnceLock<File>,
    damage: OnceLock<String>,
}

impl MappedFile {
    /// Maps an open file, which errors call `path`.
    #[allow(unsafe_code)]
    pub fn of(file: &File, path: &Path) -> Result<Self> {
        // SAFETY: the map is read-only and is only ever read as plain data, with bounds checks.
        // PEOs never shortens it, and overwrites only values of removed rows, with others of their kind.
        let map = unsafe { Mmap::map(file) }.map_err(|error| Error::io(path, error))?;
        let (handle, damage) = Default::default();
        let shared = Arc::new(Shared { path: path.into(), map, handle, damage });
        if let Ok(mut maps) = MAPS.try_lock() {
            maps.retain(|map| map.strong_count() > 0);
            maps.push(Arc::downgrade(&shared));
        }
        Ok(Self(shared))
    }

    /// Keeps the open `file`, so that [`Buffer::fetch`] reads from it and not through the map.
    pub fn keep_open(&self, file: File) {
        self.0.handle.get_or_init(|| file);
    }

    /// The file that is kept open, if one is.
    #[inline]
    pub fn handle(&self) -> Option<&File> {
        self.0.handle.get()
    }

    /// `len` values from the byte `start` on, if they lie in the file and are aligned as their type.
    /// Nothing checks them.
    pub fn values<T: Pod>(&self, start: usize, len: usize) -> Option<Buffer<T>> {
        let range = start..len.checked_mul(size_of::<T>())?.checked_add(start)?;
        bytemuck::try_cast_slice::<_, T>(self.get(range.clone())?).ok()?;
        Some(Buffer::mapped(Arc::new(MappedSection::new(self, range, 0, None, 0))))
    }

    /// The bytes in `range`, whose blocks have their checksums at `block_sums`, with `checksum` as
    /// the seed. Without those, it is that of the whole section. Both must lie in the file.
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

    /// Has the system start reading `range`. Advice that it refuses costs only time.
    fn announce(&self, _range: Range<usize>) {
        #[cfg(unix)]
        let _ = self.0.map.advise_range(memmap2::Advice::WillNeed, _range.start, _range.len());
    }

    #[allow(unsafe_code)]
    fn release(&self, _range: Range<usize>) {
        // SAFETY: the map is shared and read-only, so a page that is read again is still the file's.
        #[cfg(unix)]
        let _ = unsafe {
            let advice = memmap2::UncheckedAdvice::DontNeed;
            self.0.map.unchecked_advise_range(advice, _range.start, _range.len())
        };
    }
}

impl Deref for MappedFile {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        &self.0.map
    }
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
        for chunk in cut(self.range(), CHUNK_BYTES) {
            if !is_wanted() {
                return;
            }
            self.file.announce(chunk.clone());
            match self.block_sums {
                Some(_) if !self.passes(chunk.clone()) => return,
                Some(_) => {}
                None => sum = checksum(sum, &self.file[chunk.clone()]),
            }
            self.file.release(chunk);
        }
        match self.block_sums.is_some() || sum == self.checksum {
            true => self.unchecked.store(0, Relaxed),
            false => self.fail("section", self.range.start),
        }
    }

    /// Whether the whole blocks in `range` of the file pass. If not, that is noted.
    pub fn passes(&self, range: Range<usize>) -> bool {
        let check = || self.check_blocks(&self.file[range.clone()], range.start);
        patiently(check).inspect_err(|&start| self.fail("block", start)).is_ok()
    }

    fn check_blocks(&self, bytes: &[u8], start: usize) -> Result<(), usize> {
        let Some(sums) = self.block_sums else { return Ok(()) };
        let sums = &self.file[sums + 4 * (start / BLOCK_BYTES - self.range.start / BLOCK_BYTES)..];
        failing_block(bytes, start, self.checksum, sums).map_or(Ok(()), Err)
    }

    pub(super) fn announce(&self, part: Range<usize>) {
        self.file.announce(self.range.start + part.start..self.range.start + part.end);
    }

    pub(super) fn fetch(&self, start: usize, blocks: &mut [u8]) -> bool {
        let start = self.range.start + start;
        let read = || {
            match self.file.handle() {
                Some(file) => {
                    read_at(file, start, blocks).map_err(|it| format!("cannot be read: {it}"))?
                }
                None => blocks.copy_from_slice(&self.file[start..][..blocks.len()]),
            }
            self.check_blocks(blocks, start).map_err(|_| "fails its checksum".to_owned())
        };
        let note =
            |cause: &String| self.file.note_damage(format!("the page at byte {start} {cause}"));
        patiently(read).inspect_err(note).is_ok()
    }

    pub(super) fn file(&self) -> &MappedFile {
        &self.file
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
        if self.block_sums.is_none() {
            return self.check_all();
        }
        let start = bytes.as_ptr().addr() - self.file.as_ptr().addr();
        let first = start / BLOCK_BYTES - self.range.start / BLOCK_BYTES;
        for number in first..first + block_count(&(start..start + bytes.len())) {
            let (word, bit) = (&self.passed[number / 64], 1 << (number % 64));
            if word.load(Relaxed) & bit != 0 {
                continue;
            }
            let page = (self.range.start / BLOCK_BYTES + number) * BLOCK_BYTES;
            if !self.passes(page.max(self.range.start)..self.range.end.min(page + BLOCK_BYTES)) {
                return;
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
