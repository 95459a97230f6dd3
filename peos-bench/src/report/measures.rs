//! The quantities that claims and summaries read from the rows of one set. Each is `None` if
//! something that it needs was not measured.

use peos_theory::Partition;

use crate::curve::{Curve, Estimate};
use crate::figures::{curves, effect_of_l, guarantee, pq};
use crate::method::{HNSW, Method, PEOS};
use crate::rows::{Scope, Set};

/// A router against plain HNSW, at equal `ef` and K = 100.
#[derive(Debug, PartialEq)]
pub struct Saving {
    /// The share of exact distances that it saves.
    pub share: f64,
    /// The share that a router that never errs would save.
    pub ceiling: Option<f64>,
    pub recall_lost: f64,
}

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
        self.speed_up(PEOS, &[pq::tuned(self, 1)?, pq::tuned(self, 2)?], 100)
    }

    pub fn over_other_epsilons(&self) -> Option<Estimate> {
        self.speed_up(PEOS, &curves::OTHER_EPSILONS.map(|e| PEOS.with_epsilon(e)), 100)
    }

    /// The speed of the L with the least J_rel, over that of the fastest other L.
    pub fn least_variance_over_fastest(&self) -> Option<Estimate> {
        let j_rel =
            |count| Partition::new(self.setup.dimension, count).map_or(f64::MAX, |p| p.j_rel());
        let tried = effect_of_l::settings(&self.setup);
        let (_, (best, _)) = tried.iter().min_by(|a, b| j_rel(a.0).total_cmp(&j_rel(b.0)))?;
        let others = tried.iter().map(|(_, line)| line.0).filter(|other| other != best);
        self.speed_up(*best, &others.collect::<Vec<_>>(), 100)
    }

    pub fn saving(&self, method: Method) -> Option<Saving> {
        let (plain, routed) = self.curve(HNSW, 100)?.at_equal_ef(&self.curve(method, 100)?)?;
        let saved = |left: Option<f64>| Some(1.0 - left? / plain.exact_distances?);
        Some(Saving {
            share: saved(routed.exact_distances)?,
            ceiling: saved(plain.needed_distances),
            recall_lost: plain.recall - routed.recall,
        })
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
        let margin = |epsilon: f32| {
            let rate = self.pass_rate(method.with_epsilon(epsilon), scope)?;
            let margin = |share| share - (1.0 - f64::from(epsilon));
            let [value, low, high] = [rate.share(), rate.low?, rate.high?].map(margin);
            Some(Estimate { value, low, high })
        };
        guarantee::EPSILONS.into_iter().map(margin).reduce(|a, b| Some(a?.min(b?)))?
    }
}

fn over_fastest(curve: &Curve<'_>, rivals: Vec<Curve<'_>>) -> Option<Estimate> {
    rivals.iter().filter_map(|rival| curve.speed_up(rival)).reduce(Estimate::min)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::curve::Point;
    use crate::method::{FINGER, RCEOS};
    use crate::setup::Setup;

    #[test]
    fn ratios_come_from_the_right_rows() {
        let setup = &Setup { dimension: 128, ..Setup::default() };
        let point = |(method, ef, recall, qps, distances): (Method, _, _, _, _)| {
            (
                method.key(setup),
                Point {
                    k: 100,
                    ef,
                    recall,
                    qps,
                    exact_distances: Some(distances),
                    needed_distances: Some(200.0),
                    ..Point::default()
                },
            )
        };
        let points = [
            (HNSW, 100, 0.875, 900.0, 1000.0),
            (HNSW, 200, 0.95, 500.0, 2000.0),
            (PEOS, 100, 0.75, 2000.0, 400.0),
            (PEOS, 200, 0.9375, 1100.0, 500.0),
            (PEOS, 230, 0.95, 1000.0, 600.0),
            (PEOS.with_epsilon(0.4), 100, 0.99, 9000.0, 1.0),
            (FINGER, 800, 0.3, 700.0, 1.0),
        ];
        let on = Set { setup: setup.clone(), points: points.map(point).to_vec(), ..Set::default() };
        assert!((on.speed_up(PEOS, &[HNSW, FINGER], 100).unwrap().value - 2.0).abs() < 1e-9);
        assert_eq!(on.speed_up(PEOS, &[FINGER], 100), Some(Estimate::exact(f64::INFINITY)));
        assert_eq!(on.speed_up(FINGER, &[PEOS], 100), Some(Estimate::exact(0.0)));
        assert_eq!(on.speed_up(PEOS, &[HNSW, RCEOS], 100), None);
        assert_eq!(on.speed_up(PEOS, &[HNSW], 10), None);
        assert_eq!(
            on.saving(PEOS),
            Some(Saving { share: 0.75, ceiling: Some(0.9), recall_lost: 0.95 - 0.9375 })
        );
    }
}
