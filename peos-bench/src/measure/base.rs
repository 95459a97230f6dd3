//! A graph that routers share.

use peos_core::{Graph, Monitor, Result, Space};
use peos_graph_hnsw::Hnsw;
use peos_graph_nssg::Nssg;

use crate::cache::{Part, Timed};
use crate::code;
use crate::data::Data;
use crate::machine::Cost;
use crate::method::GraphChoice;

/// A larger HNSW graph is cached after each so many rows, so that a run that is cut off loses little.
const ROWS_PER_STEP: usize = 2_000_000;

enum Kind {
    Hnsw(Hnsw),
    Nssg(Nssg),
}

/// Every method copies its lists from this, and then asks it only where a search starts. So it is
/// mapped from the cache, and takes no memory that the system cannot have back.
pub struct Base {
    pub choice: GraphChoice,
    pub cost: Cost,
    graph: Kind,
}

impl Base {
    /// Builds the graph, or takes it from the cache.
    pub fn build(data: &Data, choice: GraphChoice) -> Result<Self> {
        let (Data { setup, space, cache, .. }, code) = (data, code::of(&[crate_of(choice)]));
        let (name, settings) = choice.describe(setup);
        let what = format!("{name} {settings}");
        if let GraphChoice::Hnsw(m) = choice {
            let (Part(graph), cost) = hnsw(data, m, &what, space.len(), ROWS_PER_STEP)?;
            let graph = cache.map(&data.seeded(&what), &code).unwrap_or(graph);
            return Ok(Self { choice, cost, graph: Kind::Hnsw(graph) });
        }
        let mut builder = Nssg::builder().seed(setup.seed);
        if let Some([l, r, k]) = GraphChoice::nssg_settings(setup) {
            // NSSG's authors add the K nearest neighbours to their pool of L.
            builder = builder.pool(l + k).degree(r).angle(60.0).knn(k);
        }
        let (Part(graph), cost) = data.build(&what, Some(code.clone()), |progress| {
            builder.monitor(Monitor::new(progress)).build(space).map(Part)
        })?;
        let graph = cache.map(&data.seeded(&what), &code).unwrap_or(graph);
        Ok(Self { choice, cost, graph: Kind::Nssg(graph) })
    }

    /// What a search needs of the graph besides its own edges.
    pub fn entrance_bytes(&self) -> usize {
        match &self.graph {
            Kind::Hnsw(graph) => graph.upper_bytes(),
            Kind::Nssg(graph) => size_of_val(graph.navigating_nodes()),
        }
    }
}

/// The graph of the first `rows`, which grows from that of the `step` before.
fn hnsw(data: &Data, m: usize, what: &str, rows: usize, step: usize) -> Timed<Part<Hnsw>> {
    let (Data { setup, space, cache, .. }, before) = (data, (rows - 1) / step * step);
    let name = |rows| if rows < space.len() { format!("{what} rows={rows}") } else { what.into() };
    let built = cache.get(&data.seeded(&name(rows)), &code::of(&["peos-graph-hnsw"]), || {
        let earlier = (before > 0).then(|| hnsw(data, m, what, before, step)).transpose()?;
        let first =
            (rows < space.len()).then(|| Space::new(space.rows().head(rows), space.metric()));
        let first = first.transpose()?;
        let (space, spent) = (first.as_ref().unwrap_or(space), earlier.as_ref().map(|it| it.1));
        let (graph, cost) = data.make(&name(rows), |progress| {
            let Some((Part(mut graph), _)) = earlier else {
                let builder = Hnsw::builder().m(m).ef_construction(setup.ef_construction);
                return builder.seed(setup.seed).monitor(Monitor::new(progress)).build(space);
            };
            let nodes = Vec::from_iter(before as u32..rows as u32);
            graph.insert(space, &nodes, Monitor::new(progress)).map(|_| graph)
        })?;
        let Cost { seconds, cpu_seconds, .. } = spent.unwrap_or_default();
        let (seconds, cpu_seconds) = (seconds + cost.seconds, cpu_seconds + cost.cpu_seconds);
        Ok((Part(graph), Cost { seconds, cpu_seconds, ..cost }))
    });
    built.inspect(|_| cache.remove(&data.seeded(&name(before))))
}

/// The crate that builds a shared graph.
pub fn crate_of(choice: GraphChoice) -> &'static str {
    if choice == GraphChoice::Nssg { "peos-graph-nssg" } else { "peos-graph-hnsw" }
}

impl Graph for Base {
    fn nodes(&self) -> usize {
        match &self.graph {
            Kind::Hnsw(graph) => graph.nodes(),
            Kind::Nssg(graph) => graph.nodes(),
        }
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        match &self.graph {
            Kind::Hnsw(graph) => graph.neighbours(node),
            Kind::Nssg(graph) => graph.neighbours(node),
        }
    }

    fn entry_points(&self, score: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        match &self.graph {
            Kind::Hnsw(graph) => graph.entry_points(score, entries),
            Kind::Nssg(graph) => graph.entry_points(score, entries),
        }
    }
}

#[cfg(test)]
#[path = "../../tests/unit/base.rs"]
mod tests;
