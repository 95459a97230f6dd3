use peos_core::edges::EdgeTable;
use peos_core::parts::BuildSettings;
use peos_core::search::NodeTest;
use peos_core::{AnyGraph, Neighbour, Rows};
use peos_simd::{Floats, LANES, Simd};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

use super::search::ByNode;
use super::*;
use crate::{Form, StoredRows};

const ROWS: u32 = 320;

/// Four groups of whole numbers that both forms of bytes hold, and a row of zeros.
fn fitted(metric: Metric, dimension: usize, form: Form, spread: i32) -> (StoredRows, Budgeted) {
    let mut rng = StdRng::seed_from_u64(1);
    let centres = Vec::from_iter((0..4 * dimension).map(|_| rng.random_range(40..88)));
    let around = centres.iter().cycle().take(ROWS as usize * dimension);
    let mut values =
        Vec::from_iter(around.map(|x| (x + rng.random_range(-spread..=spread)) as f32));
    values[7 * dimension..][..dimension].fill(0.0);
    values.chunks_mut(dimension).for_each(|row| metric.prepare(row));
    let (rows, nodes) = (Rows::new(&values, dimension).unwrap(), Vec::from_iter(0..ROWS));
    let mut store = StoredRows::new(metric, dimension, form).unwrap();
    store.adapt(rows);
    store.resize(rows.len()).unwrap();
    rows.iter().zip(0..).for_each(|(row, node)| store.write(node, row).unwrap());
    let (lists, none) = (EdgeTable::packed(Layout::new(0, 0)), rows.head(0));
    let training =
        Training::new(&store, &nodes, AnyGraph::new(&lists), BuildSettings::default(), none);
    let router = Budgeted::fit(&training, Some(Codes::OnNodesAlone)).unwrap();
    (store, router)
}

fn query_near(store: &StoredRows, node: u32) -> Vec<f32> {
    let mut vector = vec![0.0; store.dimension()];
    store.read(node, &mut vector);
    vector.iter_mut().step_by(3).for_each(|x| *x *= 1.01);
    store.metric().prepare(&mut vector);
    vector
}

#[test]
fn rough_scores_are_within_their_stated_error_and_mostly_used() {
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let forms = [Form::Scaled8, Form::Scaled12, Form::Bytes, Form::SignedBytes];
        let forms = forms.into_iter().take(if metric == Metric::Cosine { 2 } else { 4 });
        let shapes = [(7, 39), (100, 39), (300, 39), (128, 1)];
        for (form, (dimension, spread)) in forms.flat_map(|form| shapes.map(|it| (form, it))) {
            let (store, router) = fitted(metric, dimension, form, spread);
            let (vector, mut query) = (query_near(&store, 1), BudgetedQuery::default());
            let (what, mut rough_ones) = ((metric, form, dimension), 0);
            let rough = router.search(&store, &vector, 0.2, &mut query);
            dispatch!(store.kernels(), |simd| {
                let exact = store.target(simd, &vector);
                for node in 0..ROWS {
                    let (score, truth) = (rough.score(node), exact.score(node));
                    let error = rough.error(Neighbour { node, score });
                    let allowed = 5.0 * error + 1e-6 * truth.abs();
                    assert!((score - truth).abs() <= allowed, "{what:?}: {score} for {truth}");
                    assert!(metric == Metric::InnerProduct || allowed <= 0.1 * truth, "{what:?}");
                    rough_ones += u32::from(error > 0.0);
                }
            });
            assert!(rough_ones > ROWS / 2, "{what:?}: {rough_ones}");
        }
    }
}

#[test]
fn a_node_just_below_the_threshold_passes_and_far_ones_fail() {
    for (kernels, dimension) in
        Kernels::available().into_iter().flat_map(|it| [(it, 50), (it, 300)])
    {
        let (mut store, router) = fitted(Metric::L2, dimension, Form::Scaled12, 39);
        store.set_kernels(kernels);
        let (mut query, mut passed) = (BudgetedQuery::default(), [0; 2]);
        for vector in (10..30).map(|node| query_near(&store, node)) {
            router.search(&store, &vector, 0.2, &mut query);
            dispatch!(kernels, |simd| {
                for node in 0..ROWS {
                    let (score, mut ids) =
                        (store.target(simd, &vector).score(node), [u32::MAX; LANES]);
                    ids[node as usize % LANES] = node;
                    for (threshold, passed) in
                        [1.001 * score, 0.4 * score].into_iter().zip(&mut passed)
                    {
                        let bounds = ByNode(&router, &query).lower_bounds(simd, &ids, threshold);
                        *passed += bounds.less(simd.splat(threshold)).count_ones();
                    }
                }
            });
        }
        let [near, far] = passed.map(|count| count as f32 / (20 * ROWS) as f32);
        assert!(
            (0.94..=1.0).contains(&near) && far < 0.05,
            "{kernels}, {dimension}: {near}, {far}"
        );
    }
}
