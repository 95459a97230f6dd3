//! The two things that can be searched: a graph with a router of the paper, and an [`Index`].

use std::cell::RefCell;

use peos::{Index, SearchOptions, Technique};
use peos_core::{Decision, Graph, Result, SearchSettings, Space, Stats};
use peos_routing::{AnyRouted, AnySearcher};

use crate::method::Method;
use crate::setup::Setup;

pub type Engines<'a> = [Box<dyn Engine + 'a>];
type Probe<'a> = Option<&'a mut dyn FnMut(Decision)>;
/// A method, with its `k` and `ef`.
type Search = (Method, usize, usize);

thread_local! {
    static SEARCHER: RefCell<AnySearcher> = RefCell::default();
}

pub trait Engine: Sync {
    /// The rows that were found, and the work that it took.
    fn search(&self, query: &[f32], search: Search, probe: Probe<'_>) -> Result<(Vec<u32>, Stats)>;

    /// The routed edges, unless they are inside an index.
    fn routed(&mut self) -> Option<&mut AnyRouted> {
        None
    }

    /// Takes on those settings of `method` that a single search cannot set.
    fn configure(&mut self, method: Method, setup: &Setup) -> Result<()> {
        match self.routed() {
            Some(AnyRouted::Pq(pq)) => {
                pq.router_mut().set_coefficient(method.coefficient(setup))?
            }
            Some(AnyRouted::Peos(peos)) => peos.router_mut().set_calibration(method.calibration),
            _ => {}
        }
        Ok(())
    }
}

/// A search with the router's own settings, which an [`Index`] would choose by itself.
impl<G: Graph> Engine for (AnyRouted, &G, &Space) {
    fn search(&self, query: &[f32], at: Search, mut probe: Probe<'_>) -> Result<(Vec<u32>, Stats)> {
        let ((edges, graph, space), (method, k, ef)) = (self, at);
        // Decisions are watched in Algorithm 1, where each is final.
        let defer = method.technique > Technique::Routing && probe.is_none();
        let settings = SearchSettings::new(k).ef(ef).epsilon(method.epsilon).defer(defer);
        SEARCHER.with_borrow_mut(|searcher| {
            let hits =
                edges.search_probed(*graph, space, query, &settings, searcher, &mut probe)?;
            Ok((hits.iter().map(|hit| hit.node).collect(), searcher.stats()))
        })
    }

    fn routed(&mut self) -> Option<&mut AnyRouted> {
        Some(&mut self.0)
    }
}

impl Engine for Index {
    fn search(&self, query: &[f32], search: Search, probe: Probe<'_>) -> Result<(Vec<u32>, Stats)> {
        let (Method { epsilon, technique, .. }, k, ef) = search;
        let options = SearchOptions::new(k).ef(ef).epsilon(epsilon).technique(technique);
        let (hits, stats) = match probe {
            Some(probe) => self.search_probed(query, options, probe)?,
            None => self.search_counted(query, options)?,
        };
        Ok((hits.iter().map(|hit| hit.id as u32).collect(), stats))
    }
}
