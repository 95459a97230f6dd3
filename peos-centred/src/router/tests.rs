//! The guarantee and the 8-bit scores, against distances computed from the rows themselves.

use peos_core::Target;
use peos_core::{EdgeTest, Metric, Router, Rows, Space};
use peos_simd::{Floats, Kernels, LANES, Simd, dispatch};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

use super::{Centred, CentredQuery};
use crate::StoredRows;

const CLUSTERS: usize = 4;
/// A node, a block of neighbours and a query.
const MEMBERS: usize = LANES + 2;

/// Clusters of unit spread whose centres are `apart` times further from the origin.
fn clustered(dimension: usize, apart: f32, metric: Metric) -> Space {
    let mut rng = StdRng::seed_from_u64(dimension as u64);
    let mut normal = || rng.sample::<f32, _>(StandardNormal);
    let mut values = Vec::new();
    for _ in 0..CLUSTERS {
        let centre: Vec<f32> = (0..dimension).map(|_| apart * normal()).collect();
        for _ in 0..MEMBERS {
            // Uneven coordinates leave the rotation something to do.
            values
                .extend(centre.iter().enumerate().map(|(j, x)| x + normal() / (1 + j % 7) as f32));
        }
    }
    Space::new(Rows::new(&values, dimension).unwrap(), metric).unwrap()
}

fn store_of(space: &Space) -> StoredRows {
    Space::new(space.rows(), space.metric()).unwrap().into()
}

/// How many edges would pass with the threshold at their own true score, the hardest case.
#[inline(always)]
fn passes<S: Simd>(simd: S, space: &Space, router: &Centred, epsilon: f32) -> u32 {
    let (mut passed, store) = (0, store_of(space));
    let mut query = CentredQuery::default();
    for node in (0..(CLUSTERS * MEMBERS) as u32).step_by(MEMBERS) {
        let neighbours: [u32; LANES] = std::array::from_fn(|i| node + 1 + i as u32);
        let (mut header, mut block) =
            (vec![0; router.layout().header_bytes()], vec![0; router.layout().block_bytes()]);
        router.encode(simd, space, node, &neighbours, &mut header, &mut block);
        let row = space.row(node + MEMBERS as u32 - 1);
        let exact = space.target(simd, row);
        router.prepare(simd, row, epsilon, &mut query);
        let score = router.target(simd, &store, row, &query).score(node);
        let hop = router.enter(simd, &query, &header, score, 0.0);
        let bounds = router.lower_bounds(simd, &query, &hop, &block);
        passed += bounds.less(simd.load(&neighbours.map(|next| exact.score(next)))).count_ones();
    }
    passed
}

/// The share of passes over many rotations.
fn pass_rate(kernels: Kernels, space: &Space, epsilon: f32) -> f32 {
    const ROTATIONS: u64 = 60;
    let each = |seed| {
        let router = Centred::fit(space, seed).unwrap();
        dispatch!(kernels, |simd| passes(simd, space, &router, epsilon))
    };
    (0..ROTATIONS).map(each).sum::<u32>() as f32 / (ROTATIONS as usize * CLUSTERS * LANES) as f32
}

#[test]
fn neighbours_on_the_threshold_pass_as_promised_and_not_much_more() {
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        for (dimension, epsilon) in [(3, 0.2), (100, 0.05), (128, 0.4), (384, 0.2), (784, 0.1)] {
            let rate =
                pass_rate(Kernels::detect().unwrap(), &clustered(dimension, 1.0, metric), epsilon);
            // 3,840 trials put three standard errors at 0.025 at most.
            assert!(rate >= 1.0 - epsilon - 0.025, "{metric}, {dimension}, {epsilon}: {rate}");
            // With q, v and u about equally far apart, ‖w‖ exceeds its part orthogonal to e by 15%,
            // and the roundings add to that.
            let sigmas = |share: f32| peos_theory::normal_quantile(share.into()).unwrap();
            assert!(
                dimension == 3 || sigmas(rate) <= 1.3 * sigmas(1.0 - epsilon) + 0.3,
                "{metric}, {dimension}, {epsilon}: {rate}"
            );
        }
    }
}

#[test]
fn the_promise_holds_in_tight_clusters_far_from_the_centre() {
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        for apart in [5.0, 20.0, 100.0, 1000.0] {
            let rate = pass_rate(Kernels::detect().unwrap(), &clustered(96, apart, metric), 0.2);
            assert!(rate >= 0.78, "{metric}, {apart}: {rate}");
        }
    }
}

#[test]
fn every_kernel_set_decides_alike() {
    let space = clustered(200, 1.0, Metric::L2);
    let rates: Vec<f32> =
        Kernels::available().into_iter().map(|kernels| pass_rate(kernels, &space, 0.2)).collect();
    assert!(rates.iter().all(|rate| (rate - rates[0]).abs() < 0.002), "{rates:?}");
}

#[test]
fn byte_scores_are_within_their_stated_error() {
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        for (dimension, apart) in [(7, 1.0), (128, 1.0), (300, 1.0), (128, 1000.0)] {
            let space = clustered(dimension, apart, metric);
            let (router, mut query) = (Centred::fit(&space, 1).unwrap(), CentredQuery::default());
            let store = store_of(&space);
            dispatch!(space.kernels(), |simd| {
                router.prepare(simd, space.row(1), 0.2, &mut query);
                let exact = space.target(simd, space.row(1));
                let rough = router.target(simd, &store, space.row(1), &query);
                for node in 2..space.len() as u32 {
                    let (score, truth) = (rough.score(node), exact.score(node));
                    let allowed = 5.0 * router.score_error(&query, node, score);
                    assert!(
                        (score - truth).abs() <= allowed,
                        "{metric}, {dimension}: {score} for {truth}"
                    );
                    assert!(
                        metric == Metric::InnerProduct || (score - truth).abs() <= 0.06 * truth
                    );
                }
            });
        }
    }
}
