use peos_core::{Metric, Rows, SearchSettings, exact_search, recall};
use peos_graph_hnsw::Hnsw;
use peos_routing::{AnyRouted, AnySearcher, RouterKind, RouterSettings};

use crate::{Lists, METRICS, flat, marginal_pass_rate, mean_pass_rate, routers, space};

const DIMENSION: usize = 24;

/// Gives a value from its row, its column and the plain value.
type Shape = fn(usize, usize, f32) -> f32;

const SHAPES: &[(&str, Shape)] = &[
    ("copies", |row, column, x| if row % 5 < 2 { column as f32 / 20.0 } else { x }),
    ("all equal", |_, column, _| column as f32),
    ("all zero", |_, _, _| 0.0),
    ("zero rows", |row, _, x| if row % 4 == 1 { 0.0 } else { x }),
    ("on one ray", |row, column, _| ((row + 1) * (column + 1)) as f32),
    ("tight clusters", |row, column, x| x + 1e3 * ((row % 7 * 31 + column).pow(2) % 11) as f32),
    ("long rows", |row, _, x| if row % 30 == 7 { 1e4 * x } else { x }),
    ("short rows", |row, _, x| if row % 3 == 1 { 1e-25 * x } else { x }),
    ("wide column", |_, column, x| if column == 5 { 1e3 * x } else { x }),
    ("offset", |_, _, x| x + 1e4),
    ("tiny", |_, _, x| 1e-12 * x),
    ("huge", |_, _, x| 1e12 * x),
    ("spread norms", |row, _, x| (1 + row * 37 % 100) as f32 * x),
    ("one-hot", |row, column, _| f32::from(row * 5 % DIMENSION == column)),
    ("binary", |_, _, x| f32::from(x > 0.5)),
];

fn shaped(shape: Shape, seed: u64, rows: usize) -> Vec<f32> {
    let values = flat(seed, rows, DIMENSION).into_iter().enumerate();
    values.map(|(i, x)| shape(i / DIMENSION, i % DIMENSION, x)).collect()
}

fn assert_guarantee(name: &str, values: &[f32], queries: &[f32], dimension: usize, seeds: u64) {
    for metric in METRICS {
        let space = space(values, dimension, metric);
        let graph = Lists::ring(space.len());
        for kind in [RouterKind::Ks2, RouterKind::Pag] {
            // Their promise of a half is exact, so a sample of this size falls on either side of it.
            let rate = mean_pass_rate(kind, (&graph, &space), queries, 8 * seeds);
            assert!(rate >= 0.46, "{name}, {dimension} dimensions, {kind}, {metric}: {rate}");
        }
        for kind in routers().filter(|kind| kind.has_guarantee()) {
            let rate = mean_pass_rate(kind, (&graph, &space), queries, seeds);
            assert!(rate >= 0.8, "{name}, {dimension} dimensions, {kind}, {metric}: {rate}");
        }
    }
}

#[test]
fn the_guarantee_holds_on_hard_data() {
    for &(name, shape) in SHAPES {
        assert_guarantee(name, &shaped(shape, 1, 40), &shaped(shape, 2, 4), DIMENSION, 4);
    }
}

#[test]
fn the_guarantee_holds_in_any_dimension() {
    for (dimension, seeds) in
        [(1, 4), (2, 8), (3, 8), (7, 4), (25, 2), (100, 1), (1537, 1), (4096, 1)]
    {
        let (values, queries) = (flat(1, 12, dimension), flat(2, 8, dimension));
        assert_guarantee("plain", &values, &queries, dimension, seeds);
    }
}

#[test]
fn searches_keep_their_recall_on_hard_data() {
    let (settings, mut searcher) = (SearchSettings::new(10).ef(200), AnySearcher::default());
    for (index, &(name, shape)) in SHAPES.iter().enumerate() {
        let metric = if name == "spread norms" { Metric::InnerProduct } else { METRICS[index % 2] };
        let (space, queries) =
            (space(&shaped(shape, 1, 700), DIMENSION, metric), shaped(shape, 2, 20));
        let graph = Hnsw::builder().m(16).ef_construction(40).build(&space).unwrap();
        let truth = exact_search(&space, Rows::new(&queries, DIMENSION).unwrap(), 10).unwrap();
        let mut measure = |kind| {
            let routed = AnyRouted::encode(kind, &graph, &space, &RouterSettings::new()).unwrap();
            [settings, settings.defer(true)].map(|settings| {
                let one = |(query, truth): (_, &Vec<_>)| {
                    let found =
                        routed.search(&graph, &space, query, &settings, &mut searcher).unwrap();
                    assert!(found.len() == 10 && found.iter().all(|hit| hit.score.is_finite()));
                    recall(found, truth, 10)
                };
                queries.chunks(DIMENSION).zip(&truth).map(one).sum::<f64>() / 20.0
            })
        };
        let [plain, _] = measure(RouterKind::None);
        for kind in routers() {
            let found = measure(kind);
            let case = format!("{name}, {kind}, {metric}: {found:?} against {plain}");
            assert!(found.iter().all(|&found| found >= plain - 0.0101), "{case}");
        }
    }
}

#[test]
fn rows_added_far_from_the_fitted_ones_keep_the_guarantee() {
    let far: Shape = |_, _, x| 50.0 * x - 300.0;
    let (values, queries) =
        ([flat(1, 10, DIMENSION), shaped(far, 3, 60)].concat(), shaped(far, 2, 4));
    for (metric, first) in METRICS.into_iter().flat_map(|metric| [(metric, 0), (metric, 10)]) {
        let before = space(&values[..first * DIMENSION], DIMENSION, metric);
        let after = space(&values, DIMENSION, metric);
        for kind in routers() {
            let settings = RouterSettings::new();
            let mut routed =
                AnyRouted::encode(kind, &Lists::ring(first), &before, &settings).unwrap();
            crate::refresh(&mut routed, &Lists::ring(70), &after);
            let rate = marginal_pass_rate(&routed, &after, &queries, 0.2);
            let least = if kind.has_guarantee() { 0.8 } else { 0.5 };
            assert!(rate >= least, "{kind}, {metric}, from {first} rows: {rate}");
        }
    }
}
