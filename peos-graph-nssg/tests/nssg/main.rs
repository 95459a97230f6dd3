//! The graph against brute force, and its files against their definition.

mod build;
mod files;
mod hard_inputs;

use peos_core::storage::{Persist, Writer};
use peos_core::*;
use peos_graph_nssg::Nssg;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

fn gaussian(values: usize, seed: u64) -> Vec<f32> {
    let mut rng = StdRng::seed_from_u64(seed);
    (0..values).map(|_| rng.sample(StandardNormal)).collect()
}

fn space(values: &[f32], dimension: usize, metric: Metric) -> Space {
    Space::new(Rows::new(values, dimension).unwrap(), metric).unwrap()
}

fn saved(graph: &Nssg) -> (Vec<u8>, Vec<&[u8]>) {
    let mut out = Writer::default();
    graph.save(&mut out);
    out.finish()
}

/// Every list is within `degree`, without repeats or loops, and every node can be reached.
fn assert_sound(graph: &Nssg, degree: usize) {
    for node in 0..graph.nodes() as u32 {
        let mut list = graph.neighbours(node).to_vec();
        assert!(list.len() <= degree, "node {node} has {} edges", list.len());
        list.push(node);
        list.sort_unstable();
        assert!(list.is_sorted_by(|a, b| a < b), "node {node} has {list:?}");
    }
    assert_eq!(unreachable_nodes(graph, graph.navigating_nodes()), [0; 0]);
}

/// The mean recall at `k` of plain search with `ef` = 200.
fn mean_recall(graph: &Nssg, space: &Space, queries: &[f32], k: usize) -> f64 {
    let queries = Rows::new(queries, space.dimension()).unwrap();
    let routed = RoutedGraph::encode(graph, space, NoRouter).unwrap();
    let (settings, mut searcher) = (SearchSettings::new(k).ef(200), Searcher::default());
    let recalls = queries.iter().zip(exact_search(space, queries, k).unwrap()).map(|(q, truth)| {
        recall(routed.search(graph, space, q, &settings, &mut searcher).unwrap(), &truth, k)
    });
    recalls.sum::<f64>() / queries.len() as f64
}
