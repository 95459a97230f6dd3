//! The graphs and indexes of one set, built or taken from the cache.

use peos::{Index, IndexBuilder, Technique};
use peos_core::{Error, Graph, Monitor, Result};
use peos_graph_hnsw::Hnsw;
use peos_graph_nssg::Nssg;
use peos_routing::{AnyRouted, RouterKind, RouterSettings};

use super::engine::Engine;
use crate::cache::Part;
use crate::data::Data;
use crate::machine::Cost;
use crate::method::{GraphChoice, Method};
use crate::rows::Build;

/// A method to compare with ours: a name, and how its [`peos::Index`] is built and searched.
#[must_use]
pub struct Candidate {
    pub(crate) name: &'static str,
    pub(crate) configure: Box<dyn Fn(IndexBuilder<'_>) -> IndexBuilder<'_>>,
    pub(crate) technique: Technique,
}

impl Candidate {
    /// `configure` is given a builder with the metric and seed of the run, and chooses the rest.
    pub fn new(
        name: impl Into<String>,
        configure: impl Fn(IndexBuilder<'_>) -> IndexBuilder<'_> + 'static,
    ) -> Self {
        // The name becomes part of a method, which is a plain value that is copied freely.
        let name = name.into().leak();
        Self { name, configure: Box::new(configure), technique: Technique::default() }
    }

    /// The search loop: [`Technique::Routing`] is the paper's, and the default is pipelined.
    pub fn technique(self, technique: Technique) -> Self {
        Self { technique, ..self }
    }
}

/// A graph, the bytes that a search needs of it besides the edges, and its build time.
type On<'a, G> = (&'a G, usize, Cost);
type Finish<'a> = dyn Fn(IndexBuilder<'_>) -> Result<Index> + 'a;
type Built<'a> = Result<(Box<dyn Engine + 'a>, Build)>;

/// The graphs that the encodings of a set share.
pub struct Graphs<'a> {
    data: &'a Data,
    hnsw: Vec<(GraphChoice, Hnsw, Cost)>,
    nssg: Option<(Nssg, Cost)>,
}

impl<'a> Graphs<'a> {
    pub fn new(data: &'a Data) -> Self {
        Self { data, hnsw: Vec::new(), nssg: None }
    }

    pub fn add(&mut self, choice: GraphChoice) -> Result<()> {
        let Data { setup, space, .. } = self.data;
        let (name, settings) = choice.describe(setup);
        let what = format!("{name} {settings}");
        if let GraphChoice::Hnsw(m) = choice {
            let builder = Hnsw::builder().m(m).ef_construction(GraphChoice::ef_construction(setup));
            let (Part(graph), cost) = self.data.build(&what, true, |progress| {
                builder.seed(setup.seed).monitor(Monitor::new(progress)).build(space).map(Part)
            })?;
            self.hnsw.push((choice, graph, cost));
        } else {
            let mut builder = Nssg::builder().seed(setup.seed);
            if let Some([l, r, k]) = GraphChoice::nssg_settings(setup) {
                // NSSG's authors add the K nearest neighbours to their pool of L.
                builder = builder.pool(l + k).degree(r).angle(60.0).knn(k);
            }
            let (Part(graph), cost) = self.data.build(&what, true, |progress| {
                builder.monitor(Monitor::new(progress)).build(space).map(Part)
            })?;
            self.nssg = Some((graph, cost));
        }
        Ok(())
    }

    /// What searches as `encoding`, with its size and build time.
    pub fn encode(&self, encoding: Method, candidates: &[Candidate], keep: bool) -> Built<'_> {
        let rows = self.data.space.rows();
        let hnsw = self.hnsw.iter().find(|built| built.0 == encoding.graph);
        match (encoding.graph, hnsw, &self.nssg) {
            (_, Some((_, graph, cost)), _) => {
                self.over((graph, graph.upper_bytes(), *cost), encoding, keep)
            }
            (GraphChoice::Nssg, _, Some((graph, cost))) => {
                self.over((graph, size_of_val(graph.navigating_nodes()), *cost), encoding, keep)
            }
            (GraphChoice::Candidate(_, rank), ..) => {
                self.index(encoding, None, &|new| (candidates[rank].configure)(new).build(rows))
            }
            _ => self.index(encoding, None, &|new| new.build(rows)),
        }
    }

    fn over<'g>(&'g self, on: On<'g, impl Graph>, encoding: Method, keep: bool) -> Built<'g> {
        let (Data { setup, space, .. }, (graph, entry_bytes, graph_cost)) = (self.data, on);
        if encoding.router == RouterKind::Centred {
            return self
                .index(encoding, Some(graph_cost), &|new| new.build_over(space.rows(), graph));
        }
        let settings = RouterSettings::new().subspaces(encoding.subspaces(setup)).seed(setup.seed);
        let (Part(edges), cost) = self.data.build(&self.name(encoding), keep, |_| {
            AnyRouted::encode(encoding.router, graph, space, &settings).map(Part)
        })?;
        let bytes = size_of_val(space.rows().as_slice()) + entry_bytes + edges.edges().bytes();
        Ok((Box::new((edges, graph, space)), Build::new(bytes, graph_cost, cost)))
    }

    fn index(&self, encoding: Method, graph_cost: Option<Cost>, build: &Finish<'_>) -> Built<'_> {
        let (Data { setup, space, .. }, name) = (self.data, self.name(encoding));
        // The code of a candidate may have changed since the last run.
        let keep = !matches!(encoding.graph, GraphChoice::Candidate(..));
        let (index, cost) = self.data.build(&name, keep, |progress| {
            build(Index::builder().metric(space.metric()).seed(setup.seed).progress(progress))
        })?;
        if (index.metric(), index.next_id()) != (space.metric(), space.len() as u64) {
            return Err(Error::Invalid(format!("{name} changes the metric or the ids")));
        }
        // An index that links its own graph encodes as it goes.
        let (graph, codes) = graph_cost.map_or((cost, Cost::default()), |graph| (graph, cost));
        let build = Build::new(index.info().bytes, graph, codes);
        Ok((Box::new(index), build))
    }

    fn name(&self, encoding: Method) -> String {
        let key = encoding.build_key(&self.data.setup);
        format!("{} on {} {}", key.method, key.graph, key.settings)
    }
}
