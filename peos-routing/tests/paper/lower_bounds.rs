use peos_core::search::{Beam, Walk, pipelined};
use peos_core::{
    EdgeTest, Graph, Metric, RoutedGraph, Router, Rows, SearchSettings, Searcher, Space,
    exact_search, recall,
};
use peos_graph_hnsw::Hnsw;
use peos_routing::{AnyRouted, Peos, RouterKind, RouterSettings};
use peos_simd::{Floats, Kernels, LANES, dispatch};

use crate::{Lists, METRICS, flat, scores, space};

#[test]
fn an_edge_passes_above_its_bound_and_fails_below() {
    use RouterKind::{Peos, PeosCompact, PeosPrinted, PeosReleased, Rceos};
    let (graph, query) = (Lists::ring(30), flat(2, 1, 43));
    let kinds = [Peos, PeosReleased, PeosCompact, PeosPrinted, Rceos];
    for (metric, kind) in METRICS.into_iter().flat_map(|metric| kinds.map(|kind| (metric, kind))) {
        let space = space(&flat(1, 30, 43), 43, metric);
        let routed = AnyRouted::encode(kind, &graph, &space, &RouterSettings::new()).unwrap();
        let AnyRouted::Peos(routed) = routed else { panic!("{kind} is a form of PEOs") };
        let (router, mut unit, mut prepared) = (routed.router(), Vec::new(), Default::default());
        space.prepare_query(&query, &mut unit).unwrap();
        for (kernels, epsilon) in Kernels::available().into_iter().zip([0.2, 0.01].iter().cycle()) {
            dispatch!(kernels, |simd| {
                router.prepare(simd, &unit, *epsilon, &mut prepared);
                for (node, score) in (0..).zip(scores(&space, &query)) {
                    let record = routed.edges().record(node);
                    let block = &record.blocks[..router.layout().block_bytes()];
                    let hop = |delta| router.enter(simd, &prepared, record.header, score, delta);
                    let passing = |delta| router.test(simd, &prepared, &hop(delta), block);
                    assert_eq!(passing(f32::INFINITY), u16::MAX);
                    // The threshold at which a node is expanded must not move the bounds.
                    for delta in [f32::INFINITY, score + 3.0] {
                        let bounds = router.lower_bounds(simd, &prepared, &hop(delta), block);
                        for (lane, bound) in
                            bounds.to_array().into_iter().enumerate().take(LANES - 1)
                        {
                            let step = 1e-3 * (1.0 + bound.abs());
                            let found =
                                [bound - step, bound + step].map(|d| passing(d) >> lane & 1);
                            assert_eq!(found, [0, 1], "{kind} {metric} {kernels}: {bound}");
                        }
                    }
                }
            });
        }
    }
}

/// The mean recall and the mean of exact distances, in either loop.
fn work(
    (routed, graph, space): (&RoutedGraph<Peos>, &Hnsw, &Space),
    queries: Rows<'_>,
    (k, ef): (usize, usize),
    is_pipelined: bool,
) -> [f64; 2] {
    let (mut searcher, mut walk, mut sums) = (Searcher::default(), Walk::default(), [0.0; 2]);
    let (router, mut unit, mut prepared) = (routed.router(), Vec::new(), Default::default());
    for (query, truth) in queries.iter().zip(exact_search(space, queries, k).unwrap()) {
        let (found, stats): (Vec<_>, _) = if is_pipelined {
            let (scores, mut entries, mut scored) = (scores(space, query), Vec::new(), 0);
            let score = |node: u32| {
                scored += 1;
                scores[node as usize]
            };
            graph.entry_points(score, &mut entries);
            space.prepare_query(query, &mut unit).unwrap();
            let beam = Beam::new(ef, k);
            walk.start(space.len(), beam.list_length());
            walk.count_distances(scored);
            walk.start_at(&entries);
            dispatch!(space.kernels(), |simd| {
                let target = space.target(simd, &unit);
                router.prepare(simd, &unit, 0.2, &mut prepared);
                pipelined(
                    simd,
                    routed.edges(),
                    router,
                    &prepared,
                    &target,
                    &beam,
                    &mut walk,
                    &mut (),
                );
            });
            (walk.nearest().collect(), walk.stats())
        } else {
            let settings = SearchSettings::new(k).ef(ef);
            let found = routed.search(graph, space, query, &settings, &mut searcher).unwrap();
            (found.to_vec(), searcher.stats())
        };
        sums = [sums[0] + recall(&found, &truth, k), sums[1] + stats.distances as f64];
    }
    sums.map(|sum| sum / queries.len() as f64)
}

#[test]
fn the_pipelined_loop_takes_fewer_distances_for_the_same_recall() {
    let (space, queries) = (space(&flat(1, 3000, 72), 72, Metric::L2), flat(2, 40, 72));
    let graph = Hnsw::builder().m(16).ef_construction(60).build(&space).unwrap();
    let router = Peos::fit(&space, &graph, &RouterSettings::new()).unwrap();
    let routed = RoutedGraph::encode(&graph, &space, router).unwrap();
    let queries = Rows::new(&queries, 72).unwrap();
    let [simple, piped] =
        [false, true].map(|piped| work((&routed, &graph, &space), queries, (10, 50), piped));
    assert!(piped[0] >= simple[0] - 0.005 && piped[1] < 0.9 * simple[1], "{piped:?} {simple:?}");
}
