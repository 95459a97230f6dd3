//! The vocabulary and both search loops, against brute force.

mod edges;
mod link;
mod search;
mod vectors;

use rand::{RngExt, SeedableRng, rngs::StdRng};

fn uniform(count: usize, seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..count).map(|_| rng.random_range(-1.0..1.0)).collect()
}
