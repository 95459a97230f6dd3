//! The coordinates that the centred test works in: centred, stretched, padded and rotated at random.

use peos_core::{MAX_DIMENSION, Rows, persist};
use peos_simd::{Floats, LANES, Simd, hadamard};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::stretch::Stretch;

/// Rotated vectors are padded to whole cache lines of 8-bit values.
pub(crate) const LINE: usize = 64;

#[derive(Clone, Debug)]
pub(crate) struct Rotation {
    centre: Vec<f32>,
    /// For each round of the rotation, random signs over √length.
    weights: Vec<f32>,
    pub(crate) stretch: Stretch,
}

/// The length of each Hadamard transform, and how many of them make the rotation.
fn rounds(width: usize) -> (usize, usize) {
    (1 << width.ilog2(), if width.is_power_of_two() { 3 } else { 4 })
}

impl Rotation {
    pub(crate) fn new(sample: Rows<'_>, seed: u64) -> Self {
        let (length, rounds) = rounds(sample.dimension().next_multiple_of(LINE));
        let mut rng = StdRng::seed_from_u64(seed);
        let weight = (length as f32).sqrt().recip();
        let weights =
            (0..length * rounds).map(|_| if rng.random() { weight } else { -weight }).collect();
        Self { centre: robust_mean(sample), weights, stretch: Stretch::default() }
    }

    pub(crate) fn centre(&self) -> &[f32] {
        &self.centre
    }

    /// The number of values in a rotated vector.
    #[inline(always)]
    pub(crate) fn width(&self) -> usize {
        self.centre.len().next_multiple_of(LINE)
    }

    /// Writes `gain` times `vector` in these coordinates, but not yet rotated. Only a query for
    /// products is not `centred`.
    #[inline(always)]
    pub(crate) fn place<S: Simd>(
        &self,
        simd: S,
        vector: &[f32],
        centred: bool,
        gain: f32,
        out: &mut Vec<f32>,
    ) {
        let shift = f32::from(centred);
        out.clear();
        out.extend(vector.iter().zip(&self.centre).map(|(x, centre)| (x - shift * centre) * gain));
        self.stretch.apply(simd, out, !centred);
    }

    /// Pads and rotates a vector that has been [placed](Self::place).
    #[inline(always)]
    pub(crate) fn rotate<S: Simd>(&self, simd: S, out: &mut Vec<f32>) {
        let width = self.width();
        out.resize(width, 0.0);
        let length = rounds(width).0;
        for (round, weights) in self.weights.chunks_exact(length).enumerate() {
            // Where the width is no power of two, the transform alternates between the two ends,
            // and a butterfly across the halves mixes in the rest.
            let start = round % 2 * (width - length);
            hadamard(simd, &mut out[start..start + length], weights);
            if length < width {
                let (low, high) = out.as_chunks_mut::<LANES>().0.split_at_mut(width / LANES / 2);
                let scale = simd.splat(std::f32::consts::FRAC_1_SQRT_2);
                for (low, high) in low.iter_mut().zip(high) {
                    let (a, b) = (simd.load(low) * scale, simd.load(high) * scale);
                    (*low, *high) = ((a + b).to_array(), (a - b).to_array());
                }
            }
        }
    }
}

/// The mean of the rows that are not far from the median, so that outliers cannot move it.
fn robust_mean(sample: Rows<'_>) -> Vec<f32> {
    if sample.is_empty() {
        return vec![0.0; sample.dimension()];
    }
    let medians: Vec<f64> = sample.column_medians().into_iter().map(f64::from).collect();
    let spread =
        |row: &[f32]| row.iter().zip(&medians).map(|(&x, m)| (f64::from(x) - m).powi(2)).sum();
    let spreads: Vec<f64> = sample.iter().map(spread).collect();
    let limit = 25.0 * *spreads.clone().select_nth_unstable_by(sample.len() / 2, f64::total_cmp).1;
    let (mut sums, mut count) = (vec![0.0; sample.dimension()], 0.0);
    for (row, _) in sample.iter().zip(spreads).filter(|&(_, spread)| spread <= limit) {
        sums.iter_mut().zip(row).for_each(|(sum, &x)| *sum += f64::from(x));
        count += 1.0;
    }
    sums.into_iter().map(|sum| (sum / count) as f32).collect()
}

persist!(Rotation { centre, weights; stretch: Stretch::default() }, "the rotation has the wrong size", |rotation| {
    let weights = |(length, rounds)| length * rounds;
    (1..=MAX_DIMENSION).contains(&rotation.centre.len())
        && rotation.weights.len() == weights(rounds(rotation.width()))
});
