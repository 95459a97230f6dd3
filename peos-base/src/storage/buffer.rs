//! Large arrays: aligned to cache lines, on huge pages, or mapped from a file.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut, Range};
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use memmap2::MmapMut;

use super::{Lazy, MappedSection, headroom};
use crate::{Error, Result};

const HUGE_PAGE: usize = 2 << 20;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(64))]
struct CacheLine([u8; 64]);

enum Memory {
    Heap(Vec<CacheLine>),
    /// The range starts on a huge page.
    Pages(MmapMut, Range<usize>),
    File(Arc<MappedSection>),
}

impl Memory {
    fn zeroed(bytes: usize) -> Result<Self> {
        let refused = || Error::OutOfMemory(bytes as u128);
        if bytes < HUGE_PAGE / 2 {
            let mut lines = Vec::new();
            lines.try_reserve_exact(bytes.div_ceil(64)).map_err(|_| refused())?;
            lines.resize(bytes.div_ceil(64), CacheLine::zeroed());
            return Ok(Self::Heap(lines));
        }
        let whole_pages = bytes.checked_next_multiple_of(HUGE_PAGE).ok_or_else(refused)?;
        let pages = MmapMut::map_anon(whole_pages.saturating_add(HUGE_PAGE)).ok();
        let pages = pages.filter(|_| headroom::is_left(0)).ok_or_else(refused)?;
        // A system without huge pages refuses the advice, and the memory works all the same.
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        let start = pages.as_ptr().align_offset(HUGE_PAGE);
        Ok(Self::Pages(pages, start..start + whole_pages))
    }

    /// Makes room for `bytes` by moving pages, which is far quicker than copying them. Says whether
    /// the system could, and left them on huge pages.
    #[cfg(target_os = "linux")]
    #[allow(unsafe_code)]
    fn stretch(&mut self, bytes: usize) -> bool {
        let Self::Pages(pages, range) = self else { return false };
        let Some(whole_pages) = bytes.checked_next_multiple_of(HUGE_PAGE) else { return false };
        if !headroom::is_left(whole_pages - range.len()) {
            return false;
        }
        let anywhere = memmap2::RemapOptions::new().may_move(true);
        // SAFETY: the map is anonymous, so all of the new length is backed, and `&mut self` shows
        // that nothing points into it.
        if unsafe { pages.remap(whole_pages.saturating_add(HUGE_PAGE), anywhere) }.is_err() {
            return false;
        }
        range.end = range.start + whole_pages;
        pages.as_ptr().align_offset(HUGE_PAGE) == range.start
    }

    #[cfg(not(target_os = "linux"))]
    fn stretch(&mut self, _: usize) -> bool {
        false
    }

    #[inline]
    fn bytes(&self) -> &[u8] {
        match self {
            Self::Heap(lines) => bytemuck::cast_slice(lines),
            Self::Pages(pages, range) => &pages[range.clone()],
            Self::File(section) => section.bytes(),
        }
    }
}

/// A growable array that starts on a cache line, and lies on huge pages where the system gives
/// them.
///
/// One that is mapped from a file is copied into memory when first changed. All of it is held
/// against its checksum when it is first used as a slice; [`lazy`](Self::lazy) checks only what is read.
pub struct Buffer<T> {
    memory: Memory,
    len: usize,
    /// The greatest length so far. The memory beyond it holds zeros.
    written: usize,
    element: PhantomData<T>,
}

impl<T: Pod> Buffer<T> {
    /// `len` zeros. Their pages cost nothing until they are written.
    pub fn zeroed(len: usize) -> Result<Self> {
        Ok(Self::with_memory(Memory::zeroed(Self::bytes_for(len)?)?, len))
    }

    /// The values in a section of a mapped file.
    pub fn mapped(section: Arc<MappedSection>) -> Self {
        let len = section.range().len() / size_of::<T>();
        Self::with_memory(Memory::File(section), len)
    }

    /// A copy of `values`.
    pub fn copy_of(values: &[T]) -> Result<Self> {
        let mut buffer = Self::zeroed(values.len())?;
        buffer.copy_from_slice(values);
        Ok(buffer)
    }

    /// Cuts the array, or extends it with zeros.
    pub fn resize(&mut self, len: usize) -> Result<()> {
        if len > self.len {
            self.reserve(len)?;
        }
        self.resize_reserved(len);
        Ok(())
    }

    /// The same, within what [`reserve`](Self::reserve) has made room for. Panics beyond that.
    pub fn resize_reserved(&mut self, len: usize) {
        let (old_len, written) = (std::mem::replace(&mut self.len, len), self.written);
        if len > old_len {
            // Pages that are new hold zeros already.
            self[old_len..len.min(written)].fill(T::zeroed());
            self.written = written.max(len);
        }
    }

    /// Makes sure that changing the array, and growing it to `len`, need no more memory.
    pub fn reserve(&mut self, len: usize) -> Result<()> {
        let bytes = Self::bytes_for(len.max(self.len))?;
        let is_short = bytes > self.memory.bytes().len();
        // Doubling keeps growth row by row cheap, and untouched pages take no memory.
        let room = bytes.max(self.memory.bytes().len().saturating_mul(2));
        if self.is_mapped() || is_short && !self.memory.stretch(room) {
            let mut larger = Self::with_memory(Memory::zeroed(room)?, self.len);
            larger.copy_from_slice(self);
            *self = larger;
        }
        Ok(())
    }

    /// Appends `values`.
    pub fn extend_from_slice(&mut self, values: &[T]) -> Result<()> {
        let start = self.len;
        self.resize(start + values.len())?;
        self[start..].copy_from_slice(values);
        Ok(())
    }

    /// The number of values.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no values.
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The memory that the values take, in bytes.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.len * size_of::<T>()
    }

    /// The values, for one who reads few of them.
    #[inline]
    pub fn lazy(&self) -> Lazy<'_, T> {
        let unchecked = match &self.memory {
            Memory::File(section) if !section.is_checked() => Some(&**section),
            _ => None,
        };
        Lazy { values: bytemuck::cast_slice(&self.memory.bytes()[..self.bytes()]), unchecked }
    }

    /// Whether the values are read from a mapped file.
    pub fn is_mapped(&self) -> bool {
        matches!(self.memory, Memory::File(..))
    }

    /// The same bytes as another type, if they make a whole number of its values.
    pub(crate) fn cast<U: Pod>(self) -> Option<Buffer<U>> {
        let (bytes, written) = (self.bytes(), self.written * size_of::<T>());
        let fits = bytes.is_multiple_of(size_of::<U>()) && align_of::<U>() <= 64;
        fits.then(|| Buffer {
            memory: self.memory,
            len: bytes / size_of::<U>(),
            written: written.div_ceil(size_of::<U>()),
            element: PhantomData,
        })
    }

    fn bytes_for(len: usize) -> Result<usize> {
        len.checked_mul(size_of::<T>())
            .ok_or(Error::OutOfMemory(len as u128 * size_of::<T>() as u128))
    }
}

/// Reading whole blocks, for an array that is too large to keep any of in memory.
impl Buffer<u8> {
    /// Starts fetching `part` from the disk, without waiting for it.
    pub fn announce(&self, part: Range<usize>) {
        if let Memory::File(section) = &self.memory {
            section.announce(part);
        }
    }

    /// Fills `blocks` from `start` on, and says whether they are sound. If not,
    /// [`check`](Self::check) tells why.
    pub fn fetch(&self, start: usize, blocks: &mut [u8]) -> bool {
        match &self.memory {
            Memory::File(section) => return section.fetch(start, blocks),
            memory => blocks.copy_from_slice(&memory.bytes()[start..][..blocks.len()]),
        }
        true
    }

    /// As [`MappedFile::check`](super::MappedFile::check).
    #[inline]
    pub fn check(&self) -> Result<()> {
        if let Memory::File(section) = &self.memory { section.file().check() } else { Ok(()) }
    }
}

impl<T> Buffer<T> {
    fn with_memory(memory: Memory, len: usize) -> Self {
        Self { memory, len, written: len, element: PhantomData }
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self::with_memory(Memory::Heap(Vec::new()), 0)
    }
}

impl<T> std::fmt::Debug for Buffer<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Buffer").field("len", &self.len).finish_non_exhaustive()
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline]
    fn deref(&self) -> &[T] {
        self.lazy().read_all()
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        if self.is_mapped() {
            *self = Self::copy_of(self).expect("memory for a copy of the mapped array");
        }
        let bytes: &mut [u8] = match &mut self.memory {
            Memory::Heap(lines) => bytemuck::cast_slice_mut(lines),
            Memory::Pages(pages, range) => &mut pages[range.clone()],
            Memory::File(..) => unreachable!("copied above"),
        };
        bytemuck::cast_slice_mut(&mut bytes[..self.len * size_of::<T>()])
    }
}
