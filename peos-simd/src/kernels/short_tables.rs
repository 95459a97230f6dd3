//! Signed tables rounded to 16 bits, which AVX2 looks up with byte shuffles in place of gathers.

use crate::{Floats, LANES, Simd, inlined};

/// Two tables of 128 entries. Line `i` is for the entries from `16 * i`: it has their low bytes in
/// the first table and in the second, then their high bytes. Each line is XORed with the one before,
/// since a shuffle finds a code in every line up to its own.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub struct TablePair(pub(crate) [[u8; 4 * LANES]; 8]);

/// A rounded copy of the tables of [`signed_table_sums`](super::signed_table_sums).
///
/// Level k stands for k + ½ steps, so that flipping its bits changes the sign.
#[derive(Debug, Default)]
pub struct ShortTables {
    pairs: Vec<TablePair>,
    count: usize,
    step: f32,
}

impl ShortTables {
    /// Whether [`sums`](Self::sums) is faster with this kernel set than the exact sums are.
    #[inline(always)]
    pub fn are_faster<S: Simd>(_: S) -> bool {
        S::SHUFFLES_TABLES
    }

    /// Rounds `tables`, in steps so wide that no sum overflows.
    #[inline(never)]
    pub fn fill<S: Simd>(&mut self, simd: S, tables: &[[f32; 256]]) {
        /// Adding this leaves the nearest integer in the low bits of a float.
        const ROUNDER: f32 = (3 << 22) as f32;
        self.count = tables.len();
        self.pairs.clear();
        self.pairs.resize(tables.len().div_ceil(2), TablePair([[0; 4 * LANES]; 8]));
        inlined!(simd, {
            let mut reach = 0.0;
            for table in tables {
                let mut top = simd.splat(0.0);
                for entries in &table.as_chunks().0[..8] {
                    top = top.max(simd.load(entries).abs());
                }
                reach += top.largest();
            }
            let levels = (i16::MAX as usize).saturating_sub(2 * tables.len()) as f32;
            self.step = (reach / levels).max(1e-36);
            let scale = simd.splat(self.step.recip());
            for (index, table) in tables.iter().enumerate() {
                let mut before = [0; LANES];
                for (line, entries) in self.pairs[index / 2].0.iter_mut().zip(table.as_chunks().0) {
                    let levels = simd.load(entries).mul_add(scale, simd.splat(-0.5));
                    let levels = (levels + simd.splat(ROUNDER)).to_array();
                    let (mut low, mut high) = ([0; LANES], [0; LANES]);
                    for lane in 0..LANES {
                        let level = levels[lane].to_bits();
                        let change = level ^ before[lane];
                        (low[lane], high[lane]) = (change as u8, (change >> 8) as u8);
                        before[lane] = level;
                    }
                    let quarters = line.as_chunks_mut().0;
                    (quarters[index % 2], quarters[2 + index % 2]) = (low, high);
                }
            }
        });
    }

    /// At least what a sum differs from the exact one. It is infinite for too many tables.
    #[inline(always)]
    pub fn error(&self) -> f32 {
        0.52 * self.count as f32 * self.step
    }

    /// Lane `i` is about the sum over `j` of `tables[j][codes[j][i]]`. Panics if `codes` has fewer
    /// columns than there are tables.
    #[inline(always)]
    pub fn sums<S: Simd>(&self, simd: S, codes: &[[u8; LANES]]) -> S::Floats {
        let levels = simd.load(&simd.pair_sums(&self.pairs, &codes[..self.count]));
        levels.mul_add(simd.splat(self.step), simd.splat(0.5 * self.count as f32 * self.step))
    }
}
