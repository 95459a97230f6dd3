//! Reading values off a recall-QPS curve.

use serde::{Deserialize, Serialize};

/// The recall at which methods are compared.
pub const TARGET_RECALL: f64 = 0.95;

/// One point of a recall-QPS curve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub k: usize,
    pub ef: usize,
    pub recall: f64,
    pub qps: f64,
    /// Rows fetched and scored for one query. Other systems may not count them.
    pub exact_distances: Option<f64>,
}

/// The points of one method, at least one, from the fastest setting to the slowest.
#[derive(Clone, Debug)]
pub struct Curve<'a> {
    pub points: Vec<&'a Point>,
}

impl<'a> Curve<'a> {
    pub fn new(points: impl Iterator<Item = &'a Point>) -> Option<Self> {
        let mut points: Vec<_> = points.collect();
        points.sort_by_key(|point| point.ef);
        (!points.is_empty()).then_some(Self { points })
    }

    /// The points that no other beats in both recall and QPS.
    pub fn pareto_front(points: impl Iterator<Item = &'a Point>) -> Option<Self> {
        let mut points: Vec<_> = points.collect();
        points.sort_by(|a, b| b.qps.total_cmp(&a.qps).then(b.recall.total_cmp(&a.recall)));
        points.dedup_by(|slower, kept| slower.recall <= kept.recall);
        (!points.is_empty()).then_some(Self { points })
    }

    /// Each point's recall and QPS.
    pub fn places(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points.iter().map(|point| (point.recall, point.qps))
    }

    /// The QPS at the target recall, interpolated between the points on either side; that of the
    /// cheapest point if it is already above; and 0 if no point reaches it.
    pub fn qps(&self) -> f64 {
        let Some(first) = self.points.iter().position(|p| p.recall >= TARGET_RECALL) else {
            return 0.0;
        };
        let above = self.points[first];
        let Some(below) = self.points[..first].last() else { return above.qps };
        below.qps * (above.qps / below.qps).powf(share_to_target(below.recall, above.recall))
    }

    /// The recall of the cheapest point, if that is already above the target.
    pub fn overshoot(&self) -> Option<f64> {
        Some(self.points[0].recall).filter(|&recall| recall > TARGET_RECALL)
    }

    /// A point of this curve and one of `other` with the same `ef`: the least at which this one
    /// reaches the target recall, or else the largest.
    pub fn at_equal_ef(&self, other: &Self) -> Option<(&'a Point, &'a Point)> {
        let twin =
            |point: &&'a Point| Some((*point, *other.points.iter().find(|p| p.ef == point.ef)?));
        let mut pairs = self.points.iter().filter_map(twin);
        pairs.clone().find(|(own, _)| own.recall >= TARGET_RECALL).or_else(|| pairs.next_back())
    }
}

/// How far the target lies from recall `below` towards `above`. It is measured in the logarithm
/// of the share missed, in which the logarithms of `ef` and QPS are nearly linear.
pub fn share_to_target(below: f64, above: f64) -> f64 {
    let missed = |recall: f64| (1.0 - recall).max(1e-4).ln();
    (missed(TARGET_RECALL) - missed(below)) / (missed(above) - missed(below))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn points(values: &[(usize, f64, f64)]) -> Vec<Point> {
        values
            .iter()
            .map(|&(ef, recall, qps)| Point { ef, recall, qps, ..Point::default() })
            .collect()
    }

    #[test]
    fn qps_is_interpolated_but_never_extrapolated() {
        let all = points(&[(10, 0.5, 9000.0), (20, 0.9, 4000.0), (80, 0.975, 1000.0)]);
        let read = |range: std::ops::Range<usize>| {
            let curve = Curve::new(all[range].iter()).unwrap();
            (curve.qps().round(), curve.overshoot())
        };
        assert_eq!(read(0..3), (2000.0, None));
        assert_eq!(read(2..3), (1000.0, Some(0.975)));
        assert_eq!(read(0..2), (0.0, None));
    }

    #[test]
    fn the_front_drops_beaten_points() {
        let all = points(&[(1, 0.9, 50.0), (2, 0.8, 40.0), (3, 0.85, 30.0), (4, 0.99, 20.0)]);
        let front = Curve::pareto_front(all.iter()).unwrap();
        assert_eq!(front.points.iter().map(|point| point.ef).collect::<Vec<_>>(), [1, 4]);
    }
}
