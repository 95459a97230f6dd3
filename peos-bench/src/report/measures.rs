//! The quantities that claims and summaries read from the rows of one set. Each is `None` if
//! something that it needs was not measured.

use peos_theory::Partition;

use crate::curve::{Curve, Estimate};
use crate::figures::{curves, effect_of_l, pq, scalability};
use crate::method::{HNSW, Method, PEOS, SPARSE_PEOS};
use crate::rows::{Scope, Set};

/// The paper expects no difference where J_rel barely changes, which is taken to be within this.
const LEVEL: f64 = 1.1;

impl Set {
    /// How many times as fast `method` is as the fastest of `rivals`, at equal recall.
    pub fn speed_up(&self, method: Method, rivals: &[Method], k: usize) -> Option<Estimate> {
        let rivals = rivals.iter().map(|&rival| self.curve(rival, k)).collect::<Option<_>>()?;
        over_fastest(&self.curve(method, k)?, rivals)
    }

    /// The same against those of `peers` that have rows.
    pub fn over_peers(&self, method: Method, peers: &[&str]) -> Option<Estimate> {
        let curves = self.peer_curves(100).into_iter().filter(|(name, _)| peers.contains(name));
        over_fastest(&self.curve(method, 100)?, curves.map(|(_, curve)| curve).collect())
    }

    pub fn over_pq(&self) -> Option<Estimate> {
        self.speed_up(PEOS, &[pq::tuned(self, pq::sized(&self.setup, 1))?], 100)
    }

    pub fn over_other_epsilons(&self) -> Option<Estimate> {
        self.speed_up(PEOS, &curves::OTHER_EPSILONS.map(|e| PEOS.with_epsilon(e)), 100)
    }

    /// The most exact distances that an L takes, over those of one with a larger J_rel.
    pub fn against_variance(&self) -> Option<Estimate> {
        let read = |(count, (method, _))| {
            let j_rel = Partition::new(self.setup.dimension, count).ok()?.j_rel();
            self.curve(method, 100)?;
            Some((j_rel, self.distances(method).unwrap_or(f64::INFINITY)))
        };
        let tried = effect_of_l::settings(&self.setup).into_iter().map(read);
        let tried = &tried.collect::<Option<Vec<_>>>()?;
        let ratios = tried.iter().flat_map(|low| {
            tried.iter().filter(move |high| high.0 > LEVEL * low.0).map(move |high| low.1 / high.1)
        });
        ratios.reduce(f64::max).map(Estimate::exact)
    }

    /// At equal `ef` above K = 100, which is where the paper says that it is small.
    pub fn recall_lost(&self, method: Method) -> Option<Estimate> {
        let (plain, routed) = self.curve(HNSW, 100)?.at_equal_ef(&self.curve(method, 100)?, 101)?;
        Some(Estimate::exact(plain.recall - routed.recall))
    }

    pub fn distance_ratio(&self, method: Method, other: Method) -> Option<Estimate> {
        Some(Estimate::exact(self.distances(method)? / self.distances(other)?))
    }

    /// The median over the values of K, since the paper claims it "in most cases".
    pub fn gain_at_scale(&self) -> Option<Estimate> {
        let [a, b, c] = scalability::KS.map(|k| self.speed_up(SPARSE_PEOS, &[HNSW], k));
        Some(a?.min(b?).max(a?.max(b?).min(c?)))
    }

    pub fn size_ratio(&self, method: Method, other: Method) -> Option<Estimate> {
        Some(Estimate::exact(self.build(method)?.bytes as f64 / self.build(other)?.bytes as f64))
    }

    /// The CPU time of encoding over that of building the graph.
    pub fn encoding_share(&self, method: Method) -> Option<Estimate> {
        let build = self.build(method).filter(|build| build.graph_cpu_seconds > 0.0)?;
        Some(Estimate::exact(build.encode_cpu_seconds / build.graph_cpu_seconds))
    }

    /// The least margin, over all ε, by which the pass rate exceeds 1 − ε.
    pub fn guarantee_margin(&self, method: Method, scope: Scope) -> Option<Estimate> {
        let margin = |at: Method| {
            let rate = self.pass_rate(at, scope)?;
            let margin = |share| share - (1.0 - f64::from(at.epsilon));
            let [value, low, high] = [rate.share(), rate.low?, rate.high?].map(margin);
            Some(Estimate { value, low, high })
        };
        method.promises().into_iter().map(margin).reduce(|a, b| Some(a?.min(b?)))?
    }
}

fn over_fastest(curve: &Curve<'_>, rivals: Vec<Curve<'_>>) -> Option<Estimate> {
    rivals.iter().filter_map(|rival| curve.speed_up(rival)).reduce(Estimate::min)
}

#[cfg(test)]
#[path = "../../tests/unit/measures.rs"]
mod tests;
