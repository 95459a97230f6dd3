//! The routers of the paper, against brute force and the test in `f64`.

mod guarantee;
mod hard_inputs;
mod lifecycle;
mod lower_bounds;
mod oracle;
mod released;
mod successors;

use peos_core::{Graph, Metric, RoutedGraph, Router, Rows, Space};
use peos_routing::{AnyRouted, RouterKind, RouterSettings};
use peos_simd::{LANES, dispatch};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use rand_distr::StandardNormal;

const METRICS: [Metric; 3] = [Metric::L2, Metric::Cosine, Metric::InnerProduct];

fn routers() -> impl Iterator<Item = RouterKind> {
    let others = [RouterKind::None, RouterKind::Centred];
    RouterKind::ALL.iter().copied().filter(move |kind| !others.contains(kind))
}

/// Encodes all edges again, with the router as it was fitted.
fn refresh(routed: &mut AnyRouted, graph: &Lists, space: &Space) {
    let nodes = &Vec::from_iter(0..space.len() as u32);
    match routed {
        AnyRouted::SimHash(routed) => routed.refresh(graph, space, nodes),
        AnyRouted::Peos(routed) => routed.refresh(graph, space, nodes),
        AnyRouted::Pq(routed) => routed.refresh(graph, space, nodes),
        AnyRouted::Finger(routed) => routed.refresh(graph, space, nodes),
        AnyRouted::Ks2(routed) => routed.refresh(graph, space, nodes),
        _ => unreachable!("there are no codes without a router"),
    }
    .unwrap();
}

fn normal(seed: u64, count: usize) -> Vec<f32> {
    StdRng::seed_from_u64(seed).sample_iter(StandardNormal).take(count).collect()
}

/// Rows near a flat of 12 dimensions, so that edges make all sorts of angles with a query.
fn flat(seed: u64, rows: usize, dimension: usize) -> Vec<f32> {
    let (basis, mut values) = (normal(99, 12 * dimension), normal(seed, rows * dimension));
    for (row, weights) in values.chunks_mut(dimension).zip(normal(!seed, 12 * rows).chunks(12)) {
        for (x, axis) in row.iter_mut().zip(basis.chunks(12)) {
            *x = 0.1 * *x + 0.3 * axis.iter().zip(weights).map(|(a, b)| a * b).sum::<f32>();
        }
    }
    values
}

fn space(values: &[f32], dimension: usize, metric: Metric) -> Space {
    Space::new(Rows::new(values, dimension).unwrap(), metric).unwrap()
}

struct Lists(Vec<Vec<u32>>);

impl Lists {
    /// Each node links to the next 15 to 21, which leaves blocks short, full and spilling over.
    fn ring(nodes: usize) -> Self {
        let list = |v| (1..nodes.min(16 + v % 7)).map(|i| ((v + i) % nodes) as u32).collect();
        Self((0..nodes).map(list).collect())
    }
}

impl Graph for Lists {
    fn nodes(&self) -> usize {
        self.0.len()
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        &self.0[node as usize]
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.push(0);
    }
}

/// The scores of all rows.
fn scores(space: &Space, query: &[f32]) -> Vec<f32> {
    let mut prepared = Vec::new();
    space.prepare_query(query, &mut prepared).unwrap();
    let score = |row| dispatch!(space.kernels(), |simd| space.metric().score(simd, &prepared, row));
    space.rows().iter().map(score).collect()
}

/// The verdicts of the kernels on every edge, each at the threshold `threshold(node, neighbour)`.
fn verdicts(
    routed: &AnyRouted,
    space: &Space,
    query: &[f32],
    epsilon: f32,
    threshold: &dyn Fn(u32, u32) -> f32,
) -> Vec<bool> {
    fn run<R: Router>(
        routed: &RoutedGraph<R>,
        space: &Space,
        query: &[f32],
        epsilon: f32,
        threshold: &dyn Fn(u32, u32) -> f32,
    ) -> Vec<bool> {
        let (router, edges, scores) = (routed.router(), routed.edges(), scores(space, query));
        let (mut unit, mut prepared, mut verdicts) = (Vec::new(), R::Query::default(), Vec::new());
        space.prepare_query(query, &mut unit).unwrap();
        let size = router.layout().block_bytes();
        dispatch!(space.kernels(), |simd| {
            router.prepare(simd, &unit, epsilon, &mut prepared);
            for (node, &score) in (0..).zip(&scores) {
                let record = edges.record(node);
                for (i, &neighbour) in edges.neighbours(node).iter().enumerate() {
                    let delta = threshold(node, neighbour);
                    let hop = router.enter(simd, &prepared, record.header, score, delta);
                    let block = &record.blocks[i / LANES * size..][..size];
                    verdicts
                        .push(router.test(simd, &prepared, &hop, block) >> (i % LANES) & 1 == 1);
                }
            }
        });
        verdicts
    }
    match routed {
        AnyRouted::SimHash(routed) => run(routed, space, query, epsilon, threshold),
        AnyRouted::Peos(routed) => run(routed, space, query, epsilon, threshold),
        AnyRouted::Pq(routed) => run(routed, space, query, epsilon, threshold),
        AnyRouted::Finger(routed) => run(routed, space, query, epsilon, threshold),
        AnyRouted::Ks2(routed) => run(routed, space, query, epsilon, threshold),
        _ => unreachable!("there is no test without a router"),
    }
}

fn share(verdicts: &[bool]) -> f64 {
    verdicts.iter().filter(|&&passed| passed).count() as f64 / verdicts.len() as f64
}

/// The share of edges that pass when each is closer than its threshold by the least amount.
fn marginal_pass_rate(routed: &AnyRouted, space: &Space, queries: &[f32], epsilon: f32) -> f64 {
    let one = |query| {
        let scores = scores(space, query);
        verdicts(routed, space, query, epsilon, &|_, u| scores[u as usize].next_up())
    };
    share(&queries.chunks(space.dimension()).flat_map(one).collect::<Vec<_>>())
}

/// A guarantee is over the projections, so this is that share over several draws of them.
fn mean_pass_rate(
    kind: RouterKind,
    (graph, space): (&Lists, &Space),
    queries: &[f32],
    seeds: u64,
) -> f64 {
    let rate = |seed| {
        let routed = AnyRouted::encode(kind, graph, space, &RouterSettings::new().seed(seed));
        marginal_pass_rate(&routed.unwrap(), space, queries, 0.2)
    };
    (0..seeds).map(rate).sum::<f64>() / seeds as f64
}
