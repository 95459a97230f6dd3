//! An order of the rows in which near rows lie near each other in memory.
//!
//! A search then touches fewer pages, and translating an address can cost as much as the fetch.

use peos_core::{Result, Rows};
use peos_simd::{Kernels, dispatch, dot, prefetch};
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Groups this small are left as they are.
const LEAF: usize = 24;

#[derive(Clone, Copy)]
struct Tree<'a> {
    kernels: Kernels,
    rows: Rows<'a>,
    /// The rows that a split is fitted to, and the rounds of two-means on them.
    sample: usize,
    rounds: usize,
    is_parallel: bool,
}

/// `picks` in the order of the leaves of a tree that splits the rows by two-means.
pub(crate) fn locality_order(rows: Rows<'_>, picks: Vec<u32>, seed: u64) -> Result<Vec<u32>> {
    let kernels = Kernels::detect()?;
    Ok(order(Tree { kernels, rows, sample: 96, rounds: 3, is_parallel: true }, picks, seed))
}

/// A rougher and quicker order, which is found on this thread.
pub(crate) fn locality_order_alone(rows: Rows<'_>, picks: Vec<u32>) -> Result<Vec<u32>> {
    let kernels = Kernels::detect()?;
    Ok(order(Tree { kernels, rows, sample: 32, rounds: 1, is_parallel: false }, picks, 0))
}

fn order(tree: Tree<'_>, picks: Vec<u32>, seed: u64) -> Vec<u32> {
    let mut keyed: Vec<(f32, u32)> = picks.into_iter().map(|pick| (0.0, pick)).collect();
    split(tree, &mut keyed, seed);
    keyed.into_iter().map(|(_, pick)| pick).collect()
}

fn split(tree: Tree<'_>, group: &mut [(f32, u32)], seed: u64) {
    let Tree { kernels, rows, rounds, .. } = tree;
    if group.len() <= LEAF {
        return;
    }
    let mut rng = StdRng::seed_from_u64(seed);
    let draw = |_| rows.row(group[rng.random_range(0..group.len() as u32) as usize].1 as usize);
    let sample: Vec<&[f32]> = (0..tree.sample.min(group.len() / 2)).map(draw).collect();
    let mut below = 0;
    dispatch!(kernels, |simd| {
        let mut means = [sample[0].to_vec(), sample[1].to_vec()];
        let (mut normal, mut middle) = (vec![0.0; rows.dimension()], 0.0);
        for round in 0..=rounds {
            normal.iter_mut().zip(&means[0]).zip(&means[1]).for_each(|((n, a), b)| *n = b - a);
            middle = 0.5 * (dot(simd, &normal, &means[0]) + dot(simd, &normal, &means[1]));
            if round == rounds {
                break;
            }
            // The old mean counts as one row, so that neither side is ever empty.
            let mut counts = [1.0f32; 2];
            for row in &sample {
                let side = usize::from(dot(simd, &normal, row) > middle);
                means[side].iter_mut().zip(*row).for_each(|(sum, x)| *sum += x);
                counts[side] += 1.0;
            }
            for (mean, count) in means.iter_mut().zip(counts) {
                mean.iter_mut().for_each(|sum| *sum *= count.recip());
            }
        }
        for at in 0..group.len() {
            if let Some(later) = group.get(at + 8) {
                prefetch(rows.row(later.1 as usize));
            }
            group[at].0 = dot(simd, &normal, rows.row(group[at].1 as usize));
            below += usize::from(group[at].0 <= middle);
        }
    });
    // Uneven splits follow the clusters, but must not make the tree deep.
    let cut = below.clamp(group.len() / 4, group.len() * 3 / 4);
    group.select_nth_unstable_by(cut, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    let ((low, high), seeds) = (group.split_at_mut(cut), rng.random::<[u64; 2]>());
    if tree.is_parallel {
        rayon::join(|| split(tree, low, seeds[0]), || split(tree, high, seeds[1]));
    } else {
        split(tree, low, seeds[0]);
        split(tree, high, seeds[1]);
    }
}
