//! A change of basis that leaves products alone, and makes the test under inner product sharper.
//!
//! The test's error grows with ‖x‖ ‖q‖, much of which may say nothing about the ranking: a query
//! can be very long in a direction in which the rows hardly differ. Stretching rows in such a
//! direction and shrinking queries by as much keeps x·q, and lowers ‖x‖ ‖q‖.

use peos_core::{Result, Rows, Vectors, persist};
use peos_simd::{Kernels, Simd, dispatch, dot};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Directions in which rows vary by less than this share of the mean are raised to it. That costs
/// little, and helps any query that is long there.
const FLOOR: f32 = 1.0 / 16.0;
/// The most directions that are stretched for the rows alone, and then for sample queries.
const MOST_FOR_ROWS: usize = 12;
const MOST_FOR_QUERIES: usize = 20;
/// A direction is worth its time if it is stretched by this factor, or takes this share off the
/// product of the mean squared lengths.
const LEAST_FACTOR: f32 = 2.0;
const LEAST_GAIN: f32 = 0.03;
/// Beyond this, stretching would raise the rounding of `f32` rows to that of 8 bits.
const LARGEST_FACTOR: f32 = 256.0;
/// Finding the flattest directions takes time with the cube of the dimension.
const LARGEST_DIMENSION: usize = 2048;
/// One random query for this many samples keeps a narrow sample from spoiling all other searches.
const QUERIES_PER_RANDOM: usize = 16;
const ITERATIONS: usize = 8;

/// Unit vectors, one after another, and the factor that rows are stretched by along each in turn.
#[derive(Clone, Debug, Default)]
pub(crate) struct Stretch {
    directions: Vec<f32>,
    factors: Vec<f32>,
}

impl Stretch {
    /// Learns from `rows`, which are centred, and from any `queries`.
    pub(crate) fn fit(kernels: Kernels, mut rows: Vectors, queries: Rows<'_>) -> Result<Self> {
        let (mut stretch, mut queries) = (Self::default(), Vectors::copy_of(queries)?);
        if !normalise_sample(&mut rows) {
            return Ok(stretch);
        }
        let mut rng = StdRng::seed_from_u64(0);
        let dimension = rows.dimension();
        let mut random =
            || (0..dimension).map(|_| rng.random_range(-1.0..1.0)).collect::<Vec<f32>>();
        for direction in flattest(kernels, rows.rows(), &mut random) {
            let floor = FLOOR / dimension as f32;
            let factor = (floor / share_along(kernels, rows.rows(), &direction)).sqrt();
            if factor >= LEAST_FACTOR {
                stretch.push(kernels, direction, factor, &mut rows, &mut queries);
            }
        }
        if !normalise_sample(&mut queries) {
            return Ok(stretch);
        }
        for _ in 0..queries.len() / QUERIES_PER_RANDOM {
            let mut direction = random();
            to_unit(&mut direction);
            queries.push(&direction)?;
        }
        for _ in 0..MOST_FOR_QUERIES {
            let options = [&queries, &rows].map(|sample| {
                let direction = widest(kernels, sample.rows(), random());
                let [x, q] =
                    [&rows, &queries].map(|sample| share_along(kernels, sample.rows(), &direction));
                // The factor that makes the product of the mean squared lengths least, and what is left of it.
                let factor = (q / (1.0 - q) * (1.0 - x) / x).powf(0.25);
                (direction, factor, ((x * q).sqrt() + ((1.0 - x) * (1.0 - q)).sqrt()).powi(2))
            });
            let usable =
                options.into_iter().filter(|option| option.1 > 0.0 && option.2 < 1.0 - LEAST_GAIN);
            let Some((direction, factor, _)) = usable.min_by(|a, b| a.2.total_cmp(&b.2)) else {
                break;
            };
            stretch.push(kernels, direction, factor, &mut rows, &mut queries);
        }
        Ok(stretch)
    }

    fn push(
        &mut self,
        kernels: Kernels,
        direction: Vec<f32>,
        factor: f32,
        rows: &mut Vectors,
        queries: &mut Vectors,
    ) {
        let factor = factor.clamp(LARGEST_FACTOR.recip(), LARGEST_FACTOR);
        for (sample, factor) in [(rows, factor), (queries, factor.recip())] {
            for vector in sample.as_mut_slice().chunks_mut(direction.len()) {
                dispatch!(kernels, |simd| scale_along(simd, vector, &direction, factor));
            }
        }
        self.directions.extend(direction);
        self.factors.push(factor);
    }

    /// Stretches a row, or shrinks a query.
    #[inline(always)]
    pub(crate) fn apply<S: Simd>(&self, simd: S, vector: &mut [f32], is_query: bool) {
        for (direction, &factor) in self.directions.chunks_exact(vector.len()).zip(&self.factors) {
            scale_along(simd, vector, direction, if is_query { factor.recip() } else { factor });
        }
    }

    /// Multiplies by the transpose of what stretches a row.
    #[inline(always)]
    pub(crate) fn apply_transposed<S: Simd>(&self, simd: S, vector: &mut [f32]) {
        for (direction, &factor) in
            self.directions.chunks_exact(vector.len()).zip(&self.factors).rev()
        {
            scale_along(simd, vector, direction, factor);
        }
    }

    pub(crate) fn fits(&self, dimension: usize) -> bool {
        self.directions.len() == dimension * self.factors.len()
    }
}

persist!(Stretch { directions, factors });

#[inline(always)]
fn scale_along<S: Simd>(simd: S, vector: &mut [f32], direction: &[f32], factor: f32) {
    let change = (factor - 1.0) * dot(simd, vector, direction);
    vector.iter_mut().zip(direction).for_each(|(x, unit)| *x += change * unit);
}

/// Gives each vector unit length, so that none outweighs the rest and no square overflows. Says
/// whether enough of them are not zero to learn from.
fn normalise_sample(sample: &mut Vectors) -> bool {
    let dimension = sample.dimension();
    sample.as_mut_slice().chunks_mut(dimension).for_each(to_unit);
    dimension > 1 && sample.rows().iter().filter(|row| row.iter().any(|&x| x != 0.0)).count() >= 32
}

fn to_unit(vector: &mut [f32]) {
    peos_core::Metric::Cosine.prepare(vector);
}

/// The share of the sample's squared length that lies along a unit vector.
fn share_along(kernels: Kernels, sample: Rows<'_>, direction: &[f32]) -> f32 {
    let (mut along, mut all) = (0.0, 0.0);
    dispatch!(kernels, |simd| for row in sample.iter() {
        along += dot(simd, row, direction).powi(2);
        all += dot(simd, row, row);
    });
    (along / all).clamp(1e-12, 1.0 - 1e-6)
}

/// About the direction in which the sample is longest, by power iteration.
fn widest(kernels: Kernels, sample: Rows<'_>, mut direction: Vec<f32>) -> Vec<f32> {
    for _ in 0..ITERATIONS {
        let mut sum = vec![0.0; direction.len()];
        dispatch!(kernels, |simd| for row in sample.iter() {
            let weight = dot(simd, row, &direction);
            sum.iter_mut().zip(row).for_each(|(sum, x)| *sum += weight * x);
        });
        to_unit(&mut sum);
        direction = sum;
    }
    direction
}

/// Orthogonal directions in which the rows vary least, by inverse iteration on their covariance.
fn flattest(
    kernels: Kernels,
    rows: Rows<'_>,
    random: &mut dyn FnMut() -> Vec<f32>,
) -> Vec<Vec<f32>> {
    let (count, dimension) = (rows.len(), rows.dimension());
    // Among few rows, directions look flat by chance.
    if dimension > LARGEST_DIMENSION || count < 2 * dimension {
        return Vec::new();
    }
    let columns: Vec<Vec<f32>> =
        (0..dimension).map(|j| rows.iter().map(|row| row[j]).collect()).collect();
    // The ridge keeps the Cholesky factor in `f32` clear of zero.
    let ridge = 1e-4 * count as f32 / dimension as f32;
    let (mut lower, mut found) = (Vec::<Vec<f32>>::new(), Vec::<Vec<f32>>::new());
    dispatch!(kernels, |simd| {
        for (i, column) in columns.iter().enumerate() {
            let mut line = Vec::with_capacity(i + 1);
            for (j, earlier) in lower.iter().enumerate() {
                line.push(
                    (dot(simd, column, &columns[j]) - dot(simd, &line, &earlier[..j])) / earlier[j],
                );
            }
            line.push(
                ((dot(simd, column, column) - dot(simd, &line, &line)).max(0.0) + ridge).sqrt(),
            );
            lower.push(line);
        }
        for _ in 0..MOST_FOR_ROWS.min(dimension / 2) {
            let mut vector = random();
            for _ in 0..ITERATIONS {
                for (i, line) in lower.iter().enumerate() {
                    vector[i] = (vector[i] - dot(simd, &line[..i], &vector[..i])) / line[i];
                }
                for (i, line) in lower.iter().enumerate().rev() {
                    let solved = vector[i] / line[i];
                    vector[..i].iter_mut().zip(line).for_each(|(x, weight)| *x -= solved * weight);
                    vector[i] = solved;
                }
                found.iter().for_each(|earlier| scale_along(simd, &mut vector, earlier, 0.0));
                to_unit(&mut vector);
            }
            found.push(vector);
        }
    });
    found.retain(|direction| direction.iter().all(|x| x.is_finite()));
    found
}
