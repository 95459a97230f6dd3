//! Moving memory: prefetching and sorted insertion.

use crate::{Simd, inlined};

const CACHE_LINE: usize = 64;

/// Asks the CPU to bring every cache line of `values` near, without waiting for them.
///
/// The lines go to the outer caches, which can wait for about three times as many at once as L1.
#[inline(always)]
pub fn prefetch<T>(values: &[T]) {
    // An empty slice may point at no page, and the CPU would walk its page tables for that.
    if values.is_empty() {
        return;
    }
    let range = values.as_ptr_range();
    let mut line = range.start.cast::<u8>().map_addr(|address| address & !(CACHE_LINE - 1));
    while line < range.end.cast() {
        prefetch_line(line);
        line = line.wrapping_add(CACHE_LINE);
    }
}

/// The same for at most one line's worth of bytes, without a branch on whether they lie in two.
#[inline(always)]
pub fn prefetch_ends(bytes: &[u8]) {
    prefetch_line(bytes.as_ptr());
    prefetch_line(bytes.as_ptr_range().end.wrapping_sub(1));
}

#[inline(always)]
#[allow(unused_variables, reason = "other architectures do not prefetch")]
pub(super) fn prefetch_line(line: *const u8) {
    // SAFETY: SSE is part of x86-64, and a prefetch of any address is harmless.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T2, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T2>(line.cast());
    }
    // SAFETY: the instruction is part of AArch64, and a prefetch of any address is harmless.
    #[cfg(target_arch = "aarch64")]
    unsafe {
        std::arch::asm!("prfm pldl2keep, [{0}]", in(reg) line, options(nostack, readonly, preserves_flags));
    }
}

/// Inserts `key` into ascending `keys` after its equals, dropping the largest, and returns its
/// position. A key that is itself the largest is dropped, and its position is the length.
#[inline(always)]
pub fn insert_sorted<S: Simd>(simd: S, keys: &mut [[i64; 8]], key: i64) -> usize {
    inlined!(simd, simd.insert_sorted(keys, key))
}

/// Copies the `values` whose bits are set in `mask` to the front of `out`, in order, and returns
/// their number. The rest of `out` may be overwritten.
#[inline(always)]
pub fn compress<S: Simd>(simd: S, mask: u16, values: &[u32; 16], out: &mut [u32; 16]) -> usize {
    simd.compress(mask, values, out);
    mask.count_ones() as usize
}
