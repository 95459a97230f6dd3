use peos_core::search::{Beam, Walk, pipelined};
use peos_core::*;
use peos_simd::{Floats, Simd, dispatch};

use crate::uniform;

const ROWS: usize = 1000;

/// Each point of the plane links to its 20 nearest.
struct Nearest(Vec<Vec<u32>>);

impl Graph for Nearest {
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

/// Stores each neighbour's coordinates on its edge, and so knows its distance all but exactly.
struct Clairvoyant;

impl EdgeTest for Clairvoyant {
    type Query = [f32; 2];
    type Hop = f32;

    fn enter<S: Simd>(&self, _: S, _: &[f32; 2], _: &[u8], _: f32, threshold: f32) -> f32 {
        threshold
    }

    fn test<S: Simd>(&self, simd: S, query: &[f32; 2], hop: &f32, block: &[u8]) -> u16 {
        self.lower_bounds(simd, query, hop, block).less(simd.splat(*hop))
    }

    fn gives_bounds(&self) -> bool {
        true
    }

    fn lower_bounds<S: Simd>(&self, simd: S, query: &[f32; 2], _: &f32, block: &[u8]) -> S::Floats {
        let points: [[f32; 2]; 16] = bytemuck::pod_read_unaligned(block);
        simd.load(&points.map(|[x, y]| 0.999 * (x - query[0]).hypot(y - query[1]).powi(2)))
    }
}

impl Router for Clairvoyant {
    fn layout(&self) -> Layout {
        Layout::new(0, 16 * 8)
    }

    fn encode<S: Simd>(
        &self,
        _: S,
        space: &Space,
        _: u32,
        neighbours: &[u32],
        _: &mut [u8],
        blocks: &mut [u8],
    ) {
        for (out, &next) in blocks.chunks_mut(8).zip(neighbours) {
            out.copy_from_slice(bytemuck::cast_slice(space.row(next)));
        }
    }

    fn prepare<S: Simd>(&self, _: S, query: &[f32], _: f32, prepared: &mut [f32; 2]) {
        prepared.copy_from_slice(query);
    }
}

#[test]
fn all_loops_find_the_true_neighbours_and_routing_saves_distances() {
    let space = Space::new(Rows::new(&uniform(2 * ROWS, 1), 2).unwrap(), Metric::L2).unwrap();
    let lists = exact_search(&space, space.rows(), 21).unwrap();
    let graph =
        Nearest(lists.iter().map(|list| list[1..].iter().map(|hit| hit.node).collect()).collect());
    let plain = RoutedGraph::encode(&graph, &space, NoRouter).unwrap();
    let routed = RoutedGraph::encode(&graph, &space, Clairvoyant).unwrap();
    let (mut plain_searcher, mut searcher, mut walk) =
        (Searcher::default(), Searcher::default(), Walk::default());

    for query in uniform(2 * 30, 2).as_chunks::<2>().0 {
        let truth = exact_search(&space, Rows::new(query, 2).unwrap(), 10).unwrap().remove(0);
        let settings = SearchSettings::new(10).ef(1);
        assert_eq!(
            plain.search(&graph, &space, query, &settings, &mut plain_searcher).unwrap(),
            truth
        );

        let mut decisions = Vec::new();
        let found = routed.search_probed(
            &graph,
            &space,
            query,
            &settings,
            &mut searcher,
            &mut |decision: Decision| decisions.push(decision),
        );
        assert_eq!(found.unwrap(), truth);
        assert!(searcher.stats().distances < plain_searcher.stats().distances);
        assert!(decisions.iter().any(|decision| !decision.passed));

        let found = routed.search(&graph, &space, query, &settings.defer(true), &mut searcher);
        assert_eq!(found.unwrap(), truth);
        // A list that holds every row leaves no neighbour waiting.
        let all = SearchSettings::new(ROWS + 1).defer(true);
        let found = routed.search(&graph, &space, query, &all, &mut searcher).unwrap();
        assert_eq!(found.len(), ROWS);

        for beam in [Beam::new(10, 10), Beam::new(20, 10).adaptive(1.0)] {
            walk.start(ROWS, beam.list_length());
            walk.offer(0, f32::MAX);
            dispatch!(space.kernels(), |simd| {
                let target = space.target(simd, query);
                pipelined(
                    simd,
                    routed.edges(),
                    &Clairvoyant,
                    query,
                    &target,
                    &beam,
                    &mut walk,
                    &mut (),
                );
            });
            assert_eq!(walk.nearest().take(10).collect::<Vec<_>>(), truth);
        }
    }
}

#[test]
fn ids_beyond_the_rows_are_errors() {
    let space = Space::new(Rows::new(&[0.0, 1.0], 1).unwrap(), Metric::L2).unwrap();
    let (sound, beyond) = (Nearest(vec![vec![1], vec![0]]), Nearest(vec![vec![1], vec![2]]));
    let error = RoutedGraph::encode(&beyond, &space, NoRouter).unwrap_err();
    assert!(error.to_string().contains("node 1 to 2"), "{error}");
    let mut routed = RoutedGraph::encode(&sound, &space, NoRouter).unwrap();
    assert!(routed.refresh(&beyond, &space, &[1]).is_err());
    assert!(routed.refresh(&sound, &space, &[2]).unwrap_err().to_string().contains("node is 2"));
    assert_eq!(routed.edges().neighbours(1), [0]);
}
