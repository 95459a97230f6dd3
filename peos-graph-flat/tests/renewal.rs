//! Renewing the lists of a graph whose searches are exact.

use peos_core::edges::EdgeTable;
use peos_core::link::{Layer, Linker, Measure};
use peos_core::{Distances, Target};
use peos_core::{Layout, Metric, Neighbour, Result, Rows, Space};
use peos_graph_flat::Renewal;
use peos_simd::{Kernels, Simd};
use rand::{RngExt, SeedableRng, rngs::StdRng};

const NODES: u32 = 1100;
const DEGREE: usize = 16;

struct Exact {
    space: Space,
    edges: EdgeTable,
}

impl Exact {
    /// Each node links to the next few, which are no nearer than any others.
    fn ring() -> Self {
        let mut rng = StdRng::seed_from_u64(1);
        let values = Vec::from_iter((0..4 * NODES).map(|_| rng.random_range(-1.0..1.0)));
        let space = Space::new(Rows::new(&values, 4).unwrap(), Metric::L2).unwrap();
        let mut edges = EdgeTable::fixed(Layout::new(0, 0), DEGREE);
        let list = |node| Vec::from_iter((1..4).map(|step| (node + step) % NODES));
        edges.grow(NODES as usize).unwrap();
        edges
            .set_neighbours(&Vec::from_iter(0..NODES), &Vec::from_iter((0..NODES).map(list)))
            .unwrap();
        Self { space, edges }
    }

    fn lists(&self) -> Vec<Vec<u32>> {
        (0..NODES).map(|node| self.edges.neighbours(node).to_vec()).collect()
    }
}

impl Distances for Exact {
    fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        self.space.measure_from(simd, node)
    }
}

impl Layer for Exact {
    fn edges(&self) -> &EdgeTable {
        &self.edges
    }

    fn root(&self) -> Option<u32> {
        Some(0)
    }

    fn set_root(&mut self, _: Option<u32>) {}

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        found.extend(self.measure(node, &self.linked_nodes()).into_iter().take(ef));
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        self.edges.set_neighbours(nodes, lists)
    }
}

fn linker() -> Linker {
    Linker::new(DEGREE, 40).fill(true)
}

#[test]
fn a_renewal_links_nearest_neighbours_both_ways_in_steps_of_any_size() {
    let [whole, sliced] = [usize::MAX, 7].map(|step| {
        let mut graph = Exact::ring();
        let mut job = Renewal::new(&graph, DEGREE).unwrap();
        while !job.go_on(linker(), &mut graph, step).unwrap() {}
        graph
    });
    let lists = whole.lists();
    assert_eq!(lists, sliced.lists());
    for node in 0..NODES {
        let nearest = whole.measure(node, &whole.linked_nodes())[1].node;
        assert!(lists[node as usize].contains(&nearest) && lists[nearest as usize].contains(&node));
    }
}

#[test]
fn a_renewal_forgets_nodes_that_leave_and_keeps_those_that_come() {
    let (mut graph, before) = (Exact::ring(), Exact::ring().lists());
    let mut job = Renewal::new(&graph, DEGREE).unwrap();
    assert!(!job.go_on(linker(), &mut graph, NODES as usize).unwrap());
    assert_eq!(graph.lists(), before, "a list changed before all nodes had chosen");

    let leaving = Vec::from_iter((5..NODES).step_by(10));
    let (returning, gone) = leaving.split_at(20);
    linker().unlink(&mut graph, &leaving).unwrap();
    linker().link(&mut graph, returning, "linking", Default::default()).unwrap();
    job.note_linked(returning);
    let leading_to = |graph: &Exact, nodes: &[u32]| {
        graph.lists().concat().iter().filter(|node| nodes.contains(node)).count()
    };
    let ways_in = leading_to(&graph, returning);
    assert!(job.go_on(linker(), &mut graph, NODES as usize).unwrap());
    assert_eq!([leading_to(&graph, gone), leading_to(&graph, returning)], [0, ways_in]);
    assert!(ways_in > 0 && gone.iter().all(|&node| graph.edges.neighbours(node).is_empty()));
}
