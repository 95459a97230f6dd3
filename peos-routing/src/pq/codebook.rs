//! The 256 centroids of one subspace.

use peos_simd::kernels::{PANEL, best_code, project};
use peos_simd::{Simd, inlined};
use rand::RngExt;
use rand::rngs::StdRng;

use crate::table::Table;

pub(super) const CENTROIDS: usize = 256;
pub(super) const PANELS: usize = CENTROIDS / PANEL;
/// Rounds of Lloyd's algorithm.
const ROUNDS: usize = 10;
/// Rows assigned at a time, so that their products stay in cache.
const BATCH: usize = 16;

/// Half the squared norm of each centroid: x·c less this is greatest for the nearest centroid.
pub(super) fn penalties(panels: &[[f32; PANEL]]) -> Table {
    let mut table = Table::default();
    for (sums, panel) in table.panels_mut().iter_mut().zip(panels.chunks(panels.len() / PANELS)) {
        for line in panel {
            sums.iter_mut().zip(line).for_each(|(sum, x)| *sum += 0.5 * x * x);
        }
    }
    table
}

/// Runs k-means on the `count` rows that start `stride` apart in `rows`.
#[inline(never)]
pub(super) fn train<S: Simd>(
    simd: S,
    panels: &mut [[f32; PANEL]],
    (rows, count, stride): (&[f32], usize, usize),
    rng: &mut StdRng,
) {
    let length = panels.len() / PANELS;
    let row = |i: usize| &rows[i * stride..][..length];
    let (mut sums, mut sizes) = (vec![0.0; CENTROIDS * length], [0u32; CENTROIDS]);
    let mut products = [Table::default(); BATCH];
    for round in 0..=ROUNDS {
        for (j, sum) in sums.chunks_exact(length).enumerate() {
            // A centroid without rows, as all are at first, starts again from a random one.
            let sum = if sizes[j] == 0 { row(rng.random_range(0..count)) } else { sum };
            for (line, sum) in panels[j / PANEL * length..].iter_mut().zip(sum) {
                line[j % PANEL] = sum / sizes[j].max(1) as f32;
            }
        }
        if round == ROUNDS {
            return;
        }
        sums.fill(0.0);
        sizes.fill(0);
        let penalties = penalties(panels);
        for first in (0..count).step_by(BATCH) {
            let products = &mut products[..BATCH.min(count - first)];
            let out = bytemuck::cast_slice_mut(products);
            project(simd, panels, length, &rows[first * stride..], stride, out);
            inlined!(simd, {
                for (i, products) in products.iter().enumerate() {
                    let j = usize::from(best_code(simd, &products.0, &penalties.0));
                    sizes[j] += 1;
                    sums[j * length..]
                        .iter_mut()
                        .zip(row(first + i))
                        .for_each(|(sum, x)| *sum += x);
                }
            });
        }
    }
}
