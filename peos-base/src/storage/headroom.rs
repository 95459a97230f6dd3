//! Keeping memory free for the many small allocations whose failure would end the process.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use memmap2::MmapMut;

use crate::{Error, Result};

/// A system that lends more than it has still refuses one piece that is larger than its memory.
const PIECE_BYTES: usize = 1 << 30;

/// What all jobs of the process keep free.
static KEPT: AtomicUsize = AtomicUsize::new(0);

/// Memory that large [`Buffer`](super::Buffer)s leave free for as long as this lives.
///
/// A `Vec` that the system refuses aborts the process, while a buffer gives an error. So a job
/// first claims what its `Vec`s may need, and then runs out of memory only where it can say so.
#[derive(Debug)]
#[must_use = "the memory is kept free only until this is dropped"]
pub struct Headroom(usize);

impl Headroom {
    /// Keeps `bytes` free, if the system would give that many now.
    pub fn keep(bytes: usize) -> Result<Self> {
        KEPT.fetch_add(bytes, Relaxed);
        let headroom = Self(bytes);
        if is_left(PIECE_BYTES) {
            return Ok(headroom);
        }
        share_heaps();
        if is_left(0) { Ok(headroom) } else { Err(Error::OutOfMemory(bytes as u128)) }
    }
}

impl Drop for Headroom {
    fn drop(&mut self) {
        KEPT.fetch_sub(self.0, Relaxed);
    }
}

/// glibc maps 64 MiB for each thread's own heap whenever it can, and so would take what is kept.
fn share_heaps() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    #[allow(unsafe_code)]
    // SAFETY: it only sets a limit of the allocator, under the allocator's lock.
    unsafe {
        libc::mallopt(libc::M_ARENA_MAX, 1);
    }
}

/// Whether the system would give `bytes`, and then all that is kept free. No page is touched.
pub(super) fn is_left(bytes: usize) -> bool {
    let kept = KEPT.load(Relaxed);
    let all = kept.saturating_add(bytes);
    let piece = |start: usize| MmapMut::map_anon((all - start).min(PIECE_BYTES));
    kept == 0 || (0..all).step_by(PIECE_BYTES).map(piece).collect::<Result<Vec<_>, _>>().is_ok()
}
