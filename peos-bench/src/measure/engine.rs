//! What can be searched: a router on a shared graph, PAG, and an [`Index`].

use peos::{Index, SearchOptions, Technique};
use peos_core::edges::EdgeTable;
use peos_core::search::with_scratch;
use peos_core::{
    AnyGraph, Decision, Neighbour, Result, RoutedGraph, Router, SearchSettings, Searcher, Space,
    Stats,
};
use peos_graph_pag::Pag;
use peos_routing::{AnyRouted, AnySearcher, Ks2};
use peos_simd::LANES;

use super::base::Base;
use crate::method::Method;
use crate::setup::Setup;
use crate::systems::own::search_pag;

pub type Engines<'a> = [Box<dyn Engine + 'a>];
type Probe<'a> = Option<&'a mut dyn FnMut(Decision)>;
/// A method, with its `k` and `ef`.
type Search = (Method, usize, usize);
/// The rows that were found, and the work that it took.
type Found = Result<(Vec<u32>, Stats)>;

pub trait Engine: Sync {
    fn search(&self, query: &[f32], search: Search, probe: Probe<'_>) -> Found;

    /// The routed edges, for a router of the papers.
    fn routed(&mut self) -> Option<&mut AnyRouted> {
        None
    }

    /// Takes on those settings of `method` that a single search cannot set.
    fn configure(&mut self, method: Method, setup: &Setup) -> Result<()> {
        match self.routed() {
            Some(AnyRouted::Pq(pq)) => {
                pq.router_mut().set_coefficient(method.coefficient(setup))?
            }
            Some(AnyRouted::Peos(peos)) => peos.router_mut().set_calibration(method.calibration()),
            _ => {}
        }
        Ok(())
    }
}

/// A router on a shared graph, and the size of its edges.
pub struct Encoded<'a> {
    pub engine: Box<dyn Engine + 'a>,
    pub bytes: usize,
    /// The codes of an edge slot, with its share of those of its node.
    pub edge_bytes: f64,
}

fn sizes(edges: &EdgeTable) -> (usize, f64) {
    let (layout, slots) = (edges.layout(), edges.slots());
    let codes = edges.nodes() * layout.header_bytes() + slots / LANES * layout.block_bytes();
    (edges.bytes(), codes as f64 / slots as f64)
}

fn settings((method, k, ef): Search, probe: &Probe<'_>) -> SearchSettings {
    // Decisions are watched in Algorithm 1, where each is final.
    let defer = method.technique > Technique::Routing && probe.is_none();
    SearchSettings::new(k).ef(ef).epsilon(method.epsilon).defer(defer)
}

fn nodes(hits: &[Neighbour]) -> Vec<u32> {
    hits.iter().map(|hit| hit.node).collect()
}

/// A router of the papers, or the plain search.
pub struct Routed<'a> {
    pub routed: AnyRouted,
    pub base: &'a Base,
    pub space: &'a Space,
}

impl<'a> From<Routed<'a>> for Encoded<'a> {
    fn from(routed: Routed<'a>) -> Self {
        let (bytes, edge_bytes) = sizes(routed.routed.edges());
        Self { engine: Box::new(routed), bytes, edge_bytes }
    }
}

impl Engine for Routed<'_> {
    fn search(&self, query: &[f32], at: Search, mut probe: Probe<'_>) -> Found {
        let (settings, &Self { base, space, .. }) = (&settings(at, &probe), self);
        with_scratch(|own: &mut AnySearcher| {
            let hits = self.routed.search_probed(base, space, query, settings, own, &mut probe)?;
            Ok((nodes(hits), own.stats()))
        })
    }

    fn routed(&mut self) -> Option<&mut AnyRouted> {
        Some(&mut self.routed)
    }
}

/// Any other router, in the same loops.
pub fn encode<'a, R: Router<Query: 'static> + 'static>(
    router: R,
    base: &'a Base,
    space: &'a Space,
) -> Result<Encoded<'a>> {
    let routed = RoutedGraph::encode(base, space, router)?;
    let (bytes, edge_bytes) = sizes(routed.edges());
    Ok(Encoded { engine: Box::new((routed, AnyGraph::new(base), space)), bytes, edge_bytes })
}

impl<R: Router<Query: 'static>> Engine for (RoutedGraph<R>, AnyGraph<'_>, &Space) {
    fn search(&self, query: &[f32], at: Search, mut probe: Probe<'_>) -> Found {
        let (settings, (routed, graph, space)) = (&settings(at, &probe), self);
        with_scratch(|own: &mut Searcher<R::Query>| {
            let hits = routed.search_probed(graph, space, query, settings, own, &mut probe)?;
            Ok((nodes(hits), own.stats()))
        })
    }
}

impl Engine for (Pag<Ks2>, &Space) {
    fn search(&self, query: &[f32], at: Search, probe: Probe<'_>) -> Found {
        search_pag((&self.0, self.1), query, &settings(at, &probe), probe)
    }
}

pub struct Indexed {
    pub index: Index,
    /// The last technique that it may use.
    pub most: Technique,
}

impl Engine for Indexed {
    fn search(&self, query: &[f32], search: Search, probe: Probe<'_>) -> Found {
        let (Method { epsilon, technique, .. }, k, ef) = search;
        let options =
            SearchOptions::new(k).ef(ef).epsilon(epsilon).technique(technique.min(self.most));
        let (hits, stats) = match probe {
            Some(probe) => self.index.search_probed(query, options, probe)?,
            None => self.index.search_counted(query, options)?,
        };
        Ok((hits.iter().map(|hit| hit.id as u32).collect(), stats))
    }
}
