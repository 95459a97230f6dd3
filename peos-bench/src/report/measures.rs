//! The quantities that claims and summaries read from the rows of one set. Each is `None` if
//! something that it needs was not measured.

use peos_theory::Partition;

use crate::figures::{curves, effect_of_l, guarantee, pq};
use crate::method::{HNSW, Method, PEOS};
use crate::rows::{Scope, Set};

impl Set {
    /// The QPS at the target recall.
    pub fn qps(&self, method: Method, k: usize) -> Option<f64> {
        Some(self.curve(method, k)?.qps())
    }

    /// How many times as fast `method` is as the fastest of `rivals`. It is 0 if the method
    /// misses the target recall, and infinite if only the rivals do.
    pub fn speed_up(&self, method: Method, rivals: &[Method], k: usize) -> Option<f64> {
        let rivals = rivals.iter().map(|&rival| self.qps(rival, k)).collect::<Option<Vec<_>>>()?;
        over_fastest(self.qps(method, k)?, rivals)
    }

    pub fn over_peers(&self, method: Method, peers: &[&str]) -> Option<f64> {
        let curves = self.peer_curves(100).into_iter();
        let speeds = curves.filter(|(name, _)| peers.contains(name)).map(|(_, curve)| curve.qps());
        over_fastest(self.qps(method, 100)?, speeds.collect())
    }

    pub fn over_pq(&self) -> Option<f64> {
        let tuned = |multiple| pq::tuned(self, multiple);
        self.speed_up(PEOS, &[tuned(1)?, tuned(2)?], 100)
    }

    pub fn over_other_epsilons(&self) -> Option<f64> {
        self.speed_up(PEOS, &curves::OTHER_EPSILONS.map(|e| PEOS.with_epsilon(e)), 100)
    }

    /// The speed of the L with the least J_rel, over that of the fastest L.
    pub fn least_variance_over_fastest(&self) -> Option<f64> {
        let j_rel =
            |count| Partition::new(self.setup.dimension, count).map_or(f64::MAX, |p| p.j_rel());
        let tried = effect_of_l::settings(&self.setup);
        let (_, (best, _)) = tried.iter().min_by(|a, b| j_rel(a.0).total_cmp(&j_rel(b.0)))?;
        self.speed_up(*best, &tried.iter().map(|(_, line)| line.0).collect::<Vec<_>>(), 100)
    }

    /// The share of plain HNSW's exact distances that `method` saves at equal `ef` and K = 100,
    /// and the recall that it loses.
    pub fn saving_and_loss(&self, method: Method) -> Option<(f64, f64)> {
        let curve = |method| self.curve(method, 100);
        let (plain, routed) = curve(HNSW)?.at_equal_ef(&curve(method)?)?;
        Some((1.0 - routed.exact_distances? / plain.exact_distances?, plain.recall - routed.recall))
    }

    pub fn size_ratio(&self, method: Method, other: Method) -> Option<f64> {
        let bytes = |method: Method| Some(self.build(method)?.bytes as f64);
        Some(bytes(method)? / bytes(other)?)
    }

    /// The CPU time of encoding over that of building the graph.
    pub fn encoding_share(&self, method: Method) -> Option<f64> {
        let build = self.build(method)?;
        (build.graph_cpu_seconds > 0.0).then(|| build.encode_cpu_seconds / build.graph_cpu_seconds)
    }

    /// The least margin, over all ε, by which the pass rate's interval reaches above 1 − ε.
    pub fn guarantee_margin(&self, method: Method, scope: Scope) -> Option<f64> {
        let margin = |epsilon: f32| {
            let rate = self.pass_rate(method.with_epsilon(epsilon), scope)?;
            Some(rate.high? - (1.0 - f64::from(epsilon)))
        };
        guarantee::EPSILONS.into_iter().try_fold(f64::MAX, |least, e| Some(least.min(margin(e)?)))
    }
}

fn over_fastest(qps: f64, rivals: Vec<f64>) -> Option<f64> {
    Some(qps / rivals.into_iter().reduce(f64::max)?).filter(|ratio| !ratio.is_nan())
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
            (method.key(setup), Point { k: 100, ef, recall, qps, exact_distances: Some(distances) })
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
        assert!((on.speed_up(PEOS, &[HNSW, FINGER], 100).unwrap() - 2.0).abs() < 1e-9);
        assert_eq!(on.speed_up(PEOS, &[FINGER], 100), Some(f64::INFINITY));
        assert_eq!(on.speed_up(FINGER, &[PEOS], 100), Some(0.0));
        assert_eq!(on.speed_up(PEOS, &[HNSW, RCEOS], 100), None);
        assert_eq!(on.speed_up(PEOS, &[HNSW], 10), None);
        assert_eq!(on.saving_and_loss(PEOS), Some((0.75, 0.95 - 0.9375)));
    }
}
