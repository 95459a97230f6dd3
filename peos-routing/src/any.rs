//! A router chosen at run time.

use peos_core::edges::EdgeTable;
use peos_core::search::with_scratch;
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{
    AnyGraph, Decision, Error, Graph, Neighbour, NoRouter, Probe, Result, RoutedGraph,
    SearchSettings, Searcher, Space, Stats,
};

use crate::{EdgeTrace, Finger, Ks2, Peos, Pq, RouterKind, RouterSettings, SimHash};

/// A [`RoutedGraph`] with any router but the centred one. The choice costs one branch per search.
#[derive(Debug)]
#[non_exhaustive]
pub enum AnyRouted {
    /// No routing.
    None(RoutedGraph<NoRouter>),
    /// SimHash.
    SimHash(RoutedGraph<SimHash>),
    /// RCEOs, or PEOs in any of its forms.
    Peos(RoutedGraph<Peos>),
    /// Product quantisation.
    Pq(RoutedGraph<Pq>),
    /// FINGER.
    Finger(RoutedGraph<Finger>),
    /// KS2, or PAG's form of it.
    Ks2(RoutedGraph<Ks2>),
}

/// Holds the results of a thread's last search of any [`AnyRouted`].
#[derive(Debug, Default)]
pub struct AnySearcher {
    found: Vec<Neighbour>,
    stats: Stats,
}

impl AnySearcher {
    /// The work of the last search.
    pub fn stats(&self) -> Stats {
        self.stats
    }
}

/// Evaluates an expression for whichever graph is inside.
macro_rules! with {
    ($any:expr, |$routed:ident| $body:expr) => {
        match $any {
            AnyRouted::None($routed) => $body,
            AnyRouted::SimHash($routed) => $body,
            AnyRouted::Peos($routed) => $body,
            AnyRouted::Pq($routed) => $body,
            AnyRouted::Finger($routed) => $body,
            AnyRouted::Ks2($routed) => $body,
        }
    };
}

impl AnyRouted {
    /// Fits a router of this kind and encodes every edge of `graph`, in parallel.
    pub fn encode(
        kind: RouterKind,
        graph: &impl Graph,
        space: &Space,
        settings: &RouterSettings,
    ) -> Result<Self> {
        let graph = &AnyGraph::new(graph);
        macro_rules! encoded {
            ($variant:ident, $router:expr) => {
                RoutedGraph::encode(graph, space, $router).map(Self::$variant)
            };
        }
        match kind {
            RouterKind::None => encoded!(None, NoRouter),
            RouterKind::SimHash => encoded!(SimHash, SimHash::fit(space, graph, settings)?),
            RouterKind::Pq => encoded!(Pq, Pq::fit(space, graph, settings)?),
            RouterKind::Finger => encoded!(Finger, Finger::fit(space, graph, settings)?),
            RouterKind::Ks2 | RouterKind::Pag => encoded!(Ks2, Ks2::fit_as(kind, space, settings)?),
            RouterKind::Rceos
            | RouterKind::Peos
            | RouterKind::PeosPrinted
            | RouterKind::PeosCompact
            | RouterKind::PeosReleased => {
                encoded!(Peos, Peos::fit_as(kind, space, graph, settings)?)
            }
            RouterKind::Centred | RouterKind::Registered => {
                Err(Error::setting("router", format!("`{kind}`"), "one of the paper's routers"))
            }
        }
    }

    /// Refuses a space of another dimension or metric than the router was fitted to.
    fn check_space(&self, space: &Space) -> Result<()> {
        match self {
            Self::None(_) => Ok(()),
            Self::SimHash(routed) => routed.router().geometry().check(space),
            Self::Peos(routed) => routed.router().geometry().check(space),
            Self::Pq(routed) => routed.router().geometry().check(space),
            Self::Finger(routed) => routed.router().geometry().check(space),
            Self::Ks2(routed) => routed.router().geometry().check(space),
        }
    }

    /// Which router this is.
    pub fn kind(&self) -> RouterKind {
        match self {
            Self::None(_) => RouterKind::None,
            Self::SimHash(_) => RouterKind::SimHash,
            Self::Peos(routed) => routed.router().kind(),
            Self::Pq(_) => RouterKind::Pq,
            Self::Finger(_) => RouterKind::Finger,
            Self::Ks2(routed) => routed.router().kind(),
        }
    }

    /// The number of subspaces L, for a router that has them.
    pub fn subspaces(&self) -> Option<usize> {
        match self {
            Self::Peos(routed) => Some(routed.router().subspaces()),
            Self::Pq(routed) => Some(routed.router().subspaces()),
            Self::Ks2(routed) => Some(routed.router().subspaces()),
            _ => None,
        }
    }

    /// The neighbour lists and their codes.
    pub fn edges(&self) -> &EdgeTable {
        with!(self, |routed| routed.edges())
    }

    /// Changes PQ's coefficient c. It is an error for the other routers.
    pub fn set_coefficient(&mut self, coefficient: f32) -> Result<()> {
        match self {
            Self::Pq(routed) => routed.router_mut().set_coefficient(coefficient),
            _ => Err(Error::setting("router", self.kind(), "pq to have a coefficient")),
        }
    }

    /// [`Peos::explain`] for the edges of `node`. It is an error for the other routers.
    pub fn explain(
        &self,
        space: &Space,
        query: &[f32],
        node: u32,
        threshold: f32,
        epsilon: f32,
    ) -> Result<Vec<EdgeTrace>> {
        let Self::Peos(routed) = self else {
            return Err(Error::setting("router", self.kind(), "rceos or a form of peos"));
        };
        let neighbours = routed.edges().neighbours(node);
        routed.router().explain(space, query, node, neighbours, threshold, epsilon)
    }

    /// The nearest rows to `query` that Algorithm 1 finds, nearest first.
    pub fn search<'s>(
        &self,
        graph: &impl Graph,
        space: &Space,
        query: &[f32],
        settings: &SearchSettings,
        searcher: &'s mut AnySearcher,
    ) -> Result<&'s [Neighbour]> {
        self.search_erased(&AnyGraph::new(graph), space, query, settings, searcher, None)
    }

    /// The same search, telling `probe` of every routing decision.
    pub fn search_probed<'s, P: Probe>(
        &self,
        graph: &impl Graph,
        space: &Space,
        query: &[f32],
        settings: &SearchSettings,
        searcher: &'s mut AnySearcher,
        probe: &mut P,
    ) -> Result<&'s [Neighbour]> {
        let listening = probe.is_listening();
        let probe: &mut dyn FnMut(Decision) = &mut |decision| probe.decided(decision);
        let probe = listening.then_some(probe);
        self.search_erased(&AnyGraph::new(graph), space, query, settings, searcher, probe)
    }

    // Being generic, it is compiled only for programs that call it.
    #[inline(never)]
    fn search_erased<'s, G: Graph>(
        &self,
        graph: &G,
        space: &Space,
        query: &[f32],
        settings: &SearchSettings,
        searcher: &'s mut AnySearcher,
        mut probe: Option<&mut dyn FnMut(Decision)>,
    ) -> Result<&'s [Neighbour]> {
        self.check_space(space)?;
        with!(self, |routed| with_scratch(|own: &mut Searcher<_>| {
            let found = routed.search_probed(graph, space, query, settings, own, &mut probe)?;
            found.clone_into(&mut searcher.found);
            searcher.stats = own.stats();
            Ok::<_, Error>(())
        }))?;
        Ok(&searcher.found)
    }
}

impl Persist for AnyRouted {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.text(self.kind().name());
        with!(self, |routed| routed.save(out));
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let kind = RouterKind::load(input)?;
        let routed = match kind {
            RouterKind::None => Self::None(Persist::load(input)?),
            RouterKind::SimHash => Self::SimHash(Persist::load(input)?),
            RouterKind::Pq => Self::Pq(Persist::load(input)?),
            RouterKind::Finger => Self::Finger(Persist::load(input)?),
            RouterKind::Ks2 | RouterKind::Pag => Self::Ks2(Persist::load(input)?),
            _ => Self::Peos(Persist::load(input)?),
        };
        input.require(routed.kind() == kind, "the router has two names")?;
        Ok(routed)
    }
}
