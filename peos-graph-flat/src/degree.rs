//! The length of the lists, which follows from how hard the rows are to search.

use peos_core::link::Measure;
use peos_core::median;
use peos_core::parts::IndexLayer;

/// A block of edges costs the same however full it is.
pub(crate) const SMALLEST: usize = 16;
/// What an edge table can hold.
pub(crate) const LARGEST: usize = SMALLEST * u16::MAX as usize;
const USUAL: usize = 2 * SMALLEST;
/// Lists twice as long halve the hops of a long search. That pays where edges are small and
/// searches are long: among many short rows whose neighbours lie in many dimensions.
const MAX_SHORT_DIMENSION: usize = 256;
const MIN_HARD_ROWS: usize = 50_000;
const MIN_HARD_DIMENSION: f32 = 24.0;

const SAMPLE_ROWS: usize = 16_384;
const PROBES: usize = 64;
/// Two ranks a factor of ten apart.
pub(crate) const RANKS: [usize; 2] = [10, 100];

/// Twice the user's `m` in whole blocks, or else what suits the rows and fits.
pub(crate) fn choose(m: Option<usize>, layer: &dyn IndexLayer) -> usize {
    let (rows, room) = (layer.rows(), layer.settings().max_degree.unwrap_or(LARGEST));
    m.map_or_else(
        || suited(layer, rows.nodes(), rows.dimension()).min(room),
        |m| (2 * m).next_multiple_of(SMALLEST),
    )
}

fn suited(rows: &dyn Measure, count: usize, dimension: usize) -> usize {
    let is_long =
        dimension <= MAX_SHORT_DIMENSION && count >= MIN_HARD_ROWS && is_hard(rows, count);
    if is_long { 2 * USUAL } else { USUAL }
}

/// Whether the neighbours of a row lie in many dimensions. There must be more than a hundred rows.
pub fn is_hard(rows: &dyn Measure, count: usize) -> bool {
    intrinsic_dimension(rows, count) >= MIN_HARD_DIMENSION
}

/// The dimension in which the neighbours of a typical row seem to lie: in d dimensions, ten times
/// as many rows are found within 10^(1/d) times the distance.
fn intrinsic_dimension(rows: &dyn Measure, count: usize) -> f32 {
    let sample: Vec<u32> = (0..count as u32).step_by(count.div_ceil(SAMPLE_ROWS)).collect();
    let estimate = |&probe: &u32| {
        let measured = rows.measure(probe, &sample);
        let [near, far] = RANKS.map(|rank| measured[rank].score);
        if far > 0.0 { 2.0 / (far / near).log10() } else { 0.0 }
    };
    median(sample.iter().step_by(sample.len().div_ceil(PROBES)).map(estimate))
}

#[cfg(test)]
mod tests {
    use peos_core::{Metric, Space, Vectors};
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// Points spread evenly over a sphere, whose surface has one dimension less than its space.
    fn sphere(surface: usize, count: usize) -> Space {
        let (mut rows, mut rng) = (Vectors::zeroed(count, 96).unwrap(), StdRng::seed_from_u64(1));
        for row in 0..count {
            rows.row_mut(row)[..=surface].fill_with(|| rng.sample(rand_distr::StandardNormal));
        }
        Space::from_vectors(rows, Metric::Cosine).unwrap()
    }

    #[test]
    fn a_sphere_has_the_dimension_of_its_surface() {
        for surface in [2, 5, 10] {
            let ratio = intrinsic_dimension(&sphere(surface, 20_000), 20_000) / surface as f32;
            assert!((0.85..1.15).contains(&ratio), "{surface}: {ratio}");
        }
    }

    #[test]
    fn only_many_hard_short_rows_get_long_lists() {
        let degree = |surface, count, dimension| suited(&sphere(surface, count), count, dimension);
        assert_eq!(degree(95, 50_000, 96), 64);
        assert_eq!(
            [degree(12, 50_000, 96), degree(95, 5_000, 96), degree(95, 50_000, 300)],
            [32; 3]
        );
    }
}
