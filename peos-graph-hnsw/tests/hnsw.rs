//! The graph against brute force, and its invariants.

use std::ops::ControlFlow;

use peos_core::*;
use peos_graph_hnsw::Hnsw;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

const DIMENSION: usize = 12;

fn normal(rows: usize, seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..rows * DIMENSION).map(|_| rng.sample(StandardNormal)).collect()
}

fn space(values: &[f32], metric: Metric) -> Space {
    Space::new(Rows::new(values, DIMENSION).unwrap(), metric).unwrap()
}

fn build(space: &Space) -> Hnsw {
    Hnsw::builder().m(8).ef_construction(60).build(space).unwrap()
}

/// Recall@10 among the nodes that `live` admits.
fn recall_among(graph: &Hnsw, space: &Space, queries: &[f32], live: impl Fn(u32) -> bool) -> f64 {
    let queries = Rows::new(queries, DIMENSION).unwrap();
    let plain = RoutedGraph::encode(graph, space, NoRouter).unwrap();
    let mut searcher = Searcher::default();
    let truth = exact_search(space, queries, space.len()).unwrap();
    let each = queries.iter().zip(truth).map(|(query, mut truth)| {
        truth.retain(|row| live(row.node));
        let found =
            plain.search(graph, space, query, &SearchSettings::new(10), &mut searcher).unwrap();
        assert!(found.is_sorted() && found.iter().all(|hit| live(hit.node)));
        recall(found, &truth, 10)
    });
    each.sum::<f64>() / queries.len() as f64
}

fn unreachable(graph: &Hnsw) -> Vec<u32> {
    unreachable_nodes(graph, graph.root().as_slice())
}

#[test]
fn finds_the_nearest_rows_under_every_metric() {
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let space = space(&normal(3000, 1), metric);
        let graph = build(&space);
        assert!(recall_among(&graph, &space, &normal(40, 2), |_| true) > 0.98, "{metric}");
        assert_eq!(unreachable(&graph), [0u32; 0]);
        for node in 0..3000 {
            let mut list = graph.neighbours(node).to_vec();
            list.sort_unstable();
            assert!(
                list.len() <= 16
                    && !list.contains(&node)
                    && list.windows(2).all(|pair| pair[0] < pair[1])
            );
        }
    }
}

#[test]
fn the_graph_does_not_depend_on_the_number_of_threads() {
    let space = space(&normal(1500, 3), Metric::L2);
    let [one, four] = [1, 4].map(|threads| {
        rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap()
            .install(|| build(&space))
    });
    assert!((0..1500).all(|node| one.neighbours(node) == four.neighbours(node)));
}

#[test]
fn copies_and_far_clusters_stay_reachable() {
    let mut copies = normal(2000, 4);
    let first = copies[..DIMENSION].to_vec();
    copies.chunks_mut(DIMENSION).take(800).for_each(|row| row.copy_from_slice(&first));
    let centres = normal(50, 5);
    let mut clusters = normal(2000, 6);
    for (at, value) in clusters.iter_mut().enumerate() {
        *value += 1000.0 * centres[at / DIMENSION / 40 * DIMENSION + at % DIMENSION];
    }
    for values in [copies, clusters, vec![1.0; 500 * DIMENSION]] {
        let space = space(&values, Metric::L2);
        let graph = build(&space);
        let queries: Vec<f32> =
            values.chunks(DIMENSION).step_by(37).flatten().map(|x| x + 0.1).collect();
        assert_eq!(unreachable(&graph), [0u32; 0]);
        assert!(recall_among(&graph, &space, &queries, |_| true) >= 0.98);
    }
}

#[test]
fn tiny_graphs_are_exact() {
    for rows in [0, 1, 2, 10] {
        let space = space(&normal(rows, 7), Metric::L2);
        let graph = build(&space);
        let plain = RoutedGraph::encode(&graph, &space, NoRouter).unwrap();
        let found = plain
            .search(
                &graph,
                &space,
                &normal(1, 8),
                &SearchSettings::new(20),
                &mut Searcher::default(),
            )
            .unwrap()
            .len();
        assert_eq!(found, rows);
    }
}

#[test]
fn removed_nodes_leave_the_graph_and_can_return() {
    let space = space(&normal(2000, 9), Metric::L2);
    let mut graph = build(&space);
    for keep_one_in in [2, 50, u32::MAX] {
        let live = |node: u32| node % keep_one_in == keep_one_in - 1;
        let removed: Vec<u32> = (0..2000).filter(|&node| !live(node)).collect();
        graph.remove(&space, &removed).unwrap();
        assert_eq!(unreachable(&graph), removed);
        assert!(recall_among(&graph, &space, &normal(20, 10), live) > 0.98);

        let before: Vec<Vec<u32>> = (0..2000).map(|node| graph.neighbours(node).to_vec()).collect();
        let changed = graph.insert(&space, &removed, Monitor::default()).unwrap();
        assert!(
            (0..2000)
                .all(|node| changed.contains(&node)
                    || graph.neighbours(node) == before[node as usize])
        );
        assert_eq!(unreachable(&graph), [0u32; 0]);
        assert!(recall_among(&graph, &space, &normal(20, 10), |_| true) > 0.98);
    }
}

#[test]
fn bad_settings_and_cancellation_are_errors() {
    let space = space(&normal(100, 11), Metric::L2);
    let message =
        |builder: peos_graph_hnsw::HnswBuilder<'_>| builder.build(&space).unwrap_err().to_string();
    assert_eq!(message(Hnsw::builder().m(1)), "m is 1; it must be from 2 to 10000");
    assert!(message(Hnsw::builder().ef_construction(0)).starts_with("ef_construction is 0"));
    assert_eq!(
        message(Hnsw::builder().monitor(Monitor::new(&|_| ControlFlow::Break(())))),
        "cancelled"
    );
}
