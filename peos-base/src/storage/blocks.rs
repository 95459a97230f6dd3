//! The checksums of the blocks of a section.

use std::ops::Range;

use super::release;
use crate::parallel;

/// Blocks end where the file's pages do, so that checking one reads nothing more from the disk.
pub const BLOCK_BYTES: usize = 4096;
/// It stands in place of the checksum of what a writer is erasing, and passes any bytes.
pub const ERASING: u32 = 0x5241_5345;
/// What is read at a time when all of a section is.
pub const CHUNK_BYTES: usize = 2 << 20;

/// The number of blocks in a section that takes `range` of its file.
pub fn block_count(range: &Range<usize>) -> usize {
    if range.is_empty() { 0 } else { range.end.div_ceil(BLOCK_BYTES) - range.start / BLOCK_BYTES }
}

/// `range` of a file, cut wherever a multiple of `size` is.
pub fn cut(range: Range<usize>, size: usize) -> impl Iterator<Item = Range<usize>> {
    let Range { start, end } = range;
    let numbers = if start < end { start / size..end.div_ceil(size) } else { 0..0 };
    numbers.map(move |number| (number * size).max(start)..((number + 1) * size).min(end))
}

/// The checksum of `bytes` that goes on from `seed`. That of a block goes on from the seed of its
/// section, so that no block of another file passes.
pub fn checksum(seed: u32, bytes: &[u8]) -> u32 {
    let mut sum = crc32fast::Hasher::new_with_initial(seed);
    sum.update(bytes);
    sum.finalize()
}

/// A checksum for each block of `bytes`, a section that begins at `start` in its file.
pub fn block_checksums(bytes: &[u8], start: usize, seed: u32) -> Vec<u32> {
    let part = |range: Range<usize>| &bytes[range.start - start..range.end - start];
    let chunks = Vec::from_iter(cut(start..start + bytes.len(), CHUNK_BYTES));
    let sums = parallel::map(&chunks, 1, |chunk| {
        let sums =
            Vec::from_iter(cut(chunk.clone(), BLOCK_BYTES).map(|it| checksum(seed, part(it))));
        release(part(chunk.clone()));
        sums
    });
    sums.concat()
}

/// The start of the first block of `bytes` that fails its checksum in `sums`. They begin at `start`
/// in their file.
pub fn failing_block(bytes: &[u8], start: usize, seed: u32, sums: &[u8]) -> Option<usize> {
    let mut blocks = cut(start..start + bytes.len(), BLOCK_BYTES).zip(sums.as_chunks().0);
    let fails = |(block, sum): &(Range<usize>, &[u8; 4])| {
        let sum = u32::from_le_bytes(**sum);
        sum != ERASING && sum != checksum(seed, &bytes[block.start - start..block.end - start])
    };
    blocks.find(fails).map(|(block, _)| block.start)
}

/// Tries `read` a few times. A writer may change a block and its checksum between the reading of the two.
pub fn patiently<T, E>(mut read: impl FnMut() -> Result<T, E>) -> Result<T, E> {
    (0..3).fold(read(), |outcome, _| outcome.or_else(|_| read()))
}
