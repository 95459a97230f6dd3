//! Rough distances between many rows at once, as a product of matrices of 6 and 7 bits.
//!
//! Products are summed in 16 bits, 64 dimensions at a time. For rows in a random rotation that has
//! room to spare. Where it overflows, a distance is wrong, so use them only to pick candidates.

use crate::kernels::{byte_products, prefetch};
use crate::{Floats, LANES, Simd, Words, inlined};

/// A panel keeps its values raised by this, since one factor must be unsigned.
const ZERO: i8 = 32;
/// The most queries in a tile.
const TILE: usize = 8;
/// Each lane remembers this many of its nearest rows.
const DEPTH: usize = 3;
/// The low bits of a distance hold the place of its row.
const PLACE: u32 = SketchPanel::CAPACITY as u32 - 1;
/// The distance of an unused lane.
const FAR: f32 = 1e37;

/// Four values of each of 16 rows.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Line([u8; 4 * LANES]);

/// A query for a [`SketchPanel`].
#[derive(Clone, Debug, Default)]
pub struct Sketch {
    lines: Vec<[u8; 64]>,
    step: f32,
    square: f32,
    sum: i32,
}

impl Sketch {
    /// Rounds a row of signed bytes, in which one unit is `step`.
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, row: &[[u8; 64]], step: f32) -> Self {
        let mut lines = row.to_vec();
        lines.as_flattened_mut().iter_mut().for_each(|x| *x = (*x as i8 >> 1) as u8);
        let sum = lines.as_flattened().iter().map(|&x| i32::from(x as i8)).sum();
        let square = byte_products(simd, &lines, &lines).0 as f32 * 4.0 * step * step;
        Self { lines, step: 2.0 * step, square, sum }
    }

    /// What rounding adds to a squared distance from it, for a row of the same size.
    pub fn noise(&self) -> f32 {
        self.step * self.step * (64 * self.lines.len()) as f32 * 5.0 / 12.0
    }
}

/// Rows, laid out to be compared with many queries.
#[derive(Debug, Default)]
pub struct SketchPanel {
    rows: usize,
    lines: Vec<Line>,
    steps: Vec<[f32; LANES]>,
    squares: Vec<[f32; LANES]>,
}

impl SketchPanel {
    /// The most rows in a panel.
    pub const CAPACITY: usize = 512;
    /// The most rows that a query may ask for.
    pub const MOST_NEAREST: usize = DEPTH * LANES;

    /// Appends a row of signed bytes, in which one unit is `step`. Panics if the panel is full, or
    /// has shorter rows.
    #[inline(always)]
    pub fn push(&mut self, row: &[[u8; 64]], step: f32) {
        assert!(self.rows < Self::CAPACITY);
        let (group, lane, quads) = (self.rows / LANES, self.rows % LANES, LANES * row.len());
        if lane == 0 {
            self.lines.resize((group + 1) * quads, Line([0; _]));
            self.steps.push([0.0; LANES]);
            self.squares.push([FAR; LANES]);
        }
        let mut square = 0;
        for (values, lines) in row.iter().zip(self.lines[group * quads..].chunks_exact_mut(LANES)) {
            let mut values = *values;
            for x in &mut values {
                *x = ((*x as i8).saturating_add(1) >> 2) as u8;
                square += i32::from(*x as i8).pow(2);
                *x = x.wrapping_add_signed(ZERO);
            }
            for (line, quad) in lines.iter_mut().zip(values.as_chunks::<4>().0) {
                line.0.as_chunks_mut().0[lane] = *quad;
            }
        }
        self.steps[group][lane] = 4.0 * step;
        self.squares[group][lane] = square as f32 * 16.0 * step * step;
        self.rows += 1;
    }

    /// For each query and count in turn, appends that many rows to `found` as keys for
    /// [`unpack`](Self::unpack): the nearest, but at most three whose places are the same modulo 16.
    /// Neighbouring queries should have like counts, and none more than there are rows.
    #[inline(never)]
    pub fn nearest<S: Simd>(&self, simd: S, queries: &[(&Sketch, usize)], found: &mut Vec<u32>) {
        inlined!(
            simd,
            match S::WIDE_TILES {
                true => self.in_tiles::<S, TILE>(simd, queries, found),
                false => self.in_tiles::<S, 4>(simd, queries, found),
            }
        );
    }

    /// The place of a row, and its squared distance.
    #[inline]
    pub fn unpack(key: u32) -> (usize, f32) {
        ((key & PLACE) as usize, f32::from_bits(key & !PLACE))
    }

    #[inline(always)]
    #[allow(clippy::needless_range_loop, reason = "constant indices keep the sums in registers")]
    fn in_tiles<S: Simd, const N: usize>(
        &self,
        simd: S,
        queries: &[(&Sketch, usize)],
        found: &mut Vec<u32>,
    ) {
        let (groups, ones) = (self.steps.len(), simd.splat_word(0x0001_0001));
        let lanes = as_words(simd, std::array::from_fn(|lane| lane as u32));
        let (far, mut taken) = (simd.splat(f32::MAX), [[0; N]; Self::MOST_NEAREST]);
        for (number, tile) in queries.chunks(N).enumerate() {
            for (later, _) in queries.iter().skip((number + 1) * N).take(N) {
                prefetch(&later.lines[..later.lines.len().min(8)]);
            }
            let length = tile[0].0.lines.len();
            let sketches: [&Sketch; N] = std::array::from_fn(|i| tile[i.min(tile.len() - 1)].0);
            let rows = sketches.map(|sketch| &sketch.lines[..length]);
            let mut best = [[far; DEPTH]; N];
            for group in 0..groups {
                let lines = &self.lines.as_chunks::<LANES>().0[group * length..][..length];
                let mut totals = [simd.splat_word(0); N];
                for (at, lines) in lines.iter().enumerate() {
                    let mut sums = [simd.splat_word(0); N];
                    for (quad, line) in lines.iter().enumerate() {
                        let line = simd.load_words(&line.0);
                        for i in 0..N {
                            let values = u32::from_le_bytes(rows[i][at].as_chunks().0[quad]);
                            sums[i] = sums[i].add_byte_products(line, simd.splat_word(values));
                        }
                    }
                    for i in 0..N {
                        totals[i] = totals[i].add_pair_products(sums[i], ones);
                    }
                }
                let (steps, squares) =
                    (simd.load(&self.steps[group]), simd.load(&self.squares[group]));
                let places = lanes + simd.splat_word((LANES * group) as u32);
                for i in 0..N {
                    let raised = simd.splat_word((-i32::from(ZERO) * sketches[i].sum) as u32);
                    let products = (totals[i] + raised).to_floats() * steps;
                    let own = squares + simd.splat(sketches[i].square);
                    let distances = own - products * simd.splat(2.0 * sketches[i].step);
                    let bits =
                        distances.max(simd.splat(f32::MIN_POSITIVE)).to_array().map(f32::to_bits);
                    let mut keys =
                        ((as_words(simd, bits) & simd.splat_word(!PLACE)) + places).as_floats();
                    for best in &mut best[i] {
                        (*best, keys) = (best.min(keys), best.max(keys));
                    }
                }
            }
            // The queries take turns, since each step waits for the last.
            let most = tile.iter().map(|query| query.1).max().unwrap_or(0);
            for keys in &mut taken[..most] {
                for (key, best) in keys.iter_mut().zip(&mut best) {
                    let first = best[0].smallest();
                    let (limit, fronts) = (simd.splat(first), best[0]);
                    for depth in 0..DEPTH {
                        let next = if depth + 1 < DEPTH { best[depth + 1] } else { far };
                        best[depth] = limit.if_less(fronts, best[depth], next);
                    }
                    *key = first.to_bits();
                }
            }
            for (i, &(_, count)) in tile.iter().enumerate() {
                found.extend(taken[..count].iter().map(|keys| keys[i]));
            }
        }
    }
}

#[inline(always)]
fn as_words<S: Simd>(simd: S, words: [u32; LANES]) -> S::Words {
    // SAFETY: both types are 64 plain bytes.
    simd.load_words(&unsafe {
        std::mem::transmute::<[u32; LANES], [u8; 64]>(words.map(u32::to_le))
    })
}
