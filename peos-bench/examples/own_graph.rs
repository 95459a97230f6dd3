//! Your own graph, from an index to a figure: `cargo run -p peos-bench --example own_graph`.

use peos::{Index, Result, Rows, SearchOptions, Technique};
use peos_bench::{Bench, Candidate};
use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::{Monitor, persist};

const NEAREST: usize = 16;

/// Each row links to the nearest of the rows before it, found by brute force, and they link back.
#[derive(Default)]
struct Mutual;

persist!(Mutual {});

impl IndexGraph for Mutual {
    fn link(&mut self, layer: &mut dyn IndexLayer, new: &[u32], _: Monitor<'_>) -> Result<()> {
        let mut all = layer.linked_nodes();
        for &node in new {
            let nearest = layer.measure(node, &all).into_iter().take(NEAREST);
            let mut nodes: Vec<u32> = nearest.map(|near| near.node).collect();
            let linked_back = |&near: &u32| [layer.edges().neighbours(near), &[node]].concat();
            let lists: Vec<_> = nodes.iter().map(linked_back).chain([nodes.clone()]).collect();
            nodes.push(node);
            layer.set_neighbours(&nodes, &lists)?;
            all.push(node);
        }
        layer.set_root(all.first().copied());
        layer.set_entry_points(&all.iter().copied().step_by(100).collect::<Vec<_>>())
    }
}

fn main() -> Result<()> {
    peos::register_graph::<Mutual>("mutual")?;

    let values: Vec<f32> = (0..1000 * 16).map(|i| ((i * i) as f32).sin()).collect();
    let mut index = Index::builder().graph_named("mutual").build(Rows::new(&values, 16)?)?;
    index.remove(&Vec::from_iter(0..100))?;
    index.add(Rows::new(&[0.5; 16], 16)?, &[5000])?;
    let index = Index::from_bytes(&index.to_bytes()?)?;
    for technique in [Technique::Routing, Technique::Pipelining] {
        assert_eq!(
            index.search(&[0.5; 16], SearchOptions::new(3).technique(technique))?[0].id,
            5000
        );
    }

    let mutual = Candidate::new("mutual", |index| index.graph_named("mutual"));
    let outcome = Bench::new("results/own-graph").limit(3000).candidate(mutual).run()?;
    println!("{outcome}");
    assert!(outcome.guarantee("mutual")?.iter().all(|at| at.holds()));
    Ok(())
}
