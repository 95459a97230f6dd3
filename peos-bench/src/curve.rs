//! Reading values off a recall-QPS curve.

use peos_plot::nines;
use serde::{Deserialize, Serialize};

/// The least recall at which methods are compared.
pub const TARGET_RECALL: f64 = 0.95;
/// Higher recalls differ by a few answers only, and count as equal.
pub const FULL_RECALL: f64 = 0.999;

/// One point of a recall-QPS curve.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Point {
    pub k: usize,
    pub ef: usize,
    pub recall: f64,
    pub qps: f64,
    /// Rows fetched and scored for one query. Other systems may not count them.
    pub exact_distances: Option<f64>,
    /// The quartiles of the turns whose median is `qps`.
    pub qps_low: Option<f64>,
    pub qps_high: Option<f64>,
    /// For plain HNSW: the exact distances that a router that never errs would leave.
    pub needed_distances: Option<f64>,
}

/// A value, and the range within which it is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Estimate {
    pub value: f64,
    pub low: f64,
    pub high: f64,
}

impl Estimate {
    pub fn exact(value: f64) -> Self {
        Self { value, low: value, high: value }
    }

    pub fn min(self, other: Self) -> Self {
        self.zip(other, f64::min)
    }

    pub fn max(self, other: Self) -> Self {
        self.zip(other, f64::max)
    }

    fn zip(self, other: Self, pick: impl Fn(f64, f64) -> f64) -> Self {
        let (low, high) = (pick(self.low, other.low), pick(self.high, other.high));
        Self { value: pick(self.value, other.value), low, high }
    }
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

    /// Each point's recall and exact distances.
    pub fn counts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.points.iter().filter_map(|point| Some((point.recall, point.exact_distances?)))
    }

    pub fn best_recall(&self) -> f64 {
        self.points.iter().map(|point| point.recall).fold(0.0, f64::max)
    }

    /// The QPS at `recall`, interpolated between the points on either side; that of the fastest
    /// point if it is already above; and 0 if no point reaches it.
    pub fn qps_at(&self, recall: f64) -> Estimate {
        let speed = |point: &Point| {
            let [low, high] = [point.qps_low, point.qps_high].map(|end| end.unwrap_or(point.qps));
            Some(Estimate { value: point.qps, low, high })
        };
        self.read(recall, speed).unwrap_or(Estimate::exact(0.0))
    }

    /// The exact distances of a query, likewise; but `None` if no point reaches `recall`.
    pub fn distances_at(&self, recall: f64) -> Option<f64> {
        Some(self.read(recall, |point| point.exact_distances.map(Estimate::exact))?.value)
    }

    fn read(&self, recall: f64, value: impl Fn(&Point) -> Option<Estimate>) -> Option<Estimate> {
        let first = self.points.iter().position(|point| point.recall >= recall)?;
        let above = self.points[first];
        let Some(below) = self.points[..first].last() else { return value(above) };
        // Recalls beyond the end of the scale share one place on it.
        let span = (nines(above.recall) - nines(below.recall)).max(f64::MIN_POSITIVE);
        let share = (nines(recall) - nines(below.recall)) / span;
        Some(value(below)?.zip(value(above)?, |below, above| below * (above / below).powf(share)))
    }

    /// The recall at which two curves are compared: the least that both have, from the target up.
    /// If they do not overlap, it is the end of the lower one.
    pub fn shared_recall(&self, other: &Self) -> f64 {
        let start = self.points[0].recall.max(other.points[0].recall);
        start.min(self.best_recall()).min(other.best_recall()).clamp(TARGET_RECALL, FULL_RECALL)
    }

    /// How many times as fast as `other` this is at equal recall. It is 0 if this one misses the
    /// target recall, infinite if only the other does, and `None` if both do.
    pub fn speed_up(&self, other: &Self) -> Option<Estimate> {
        let recall = self.shared_recall(other);
        let (own, other) = (self.qps_at(recall), other.qps_at(recall));
        let (low, high) = (own.low / other.high, own.high / other.low);
        Some(Estimate { value: own.value / other.value, low, high }).filter(|e| !e.value.is_nan())
    }

    /// A point of this curve and one of `other` with the same `ef`: the least doubling of K from
    /// `least` up at which this one reaches the target recall, or else the largest.
    pub fn at_equal_ef(&self, other: &Self, least: usize) -> Option<(&'a Point, &'a Point)> {
        let twin =
            |point: &&'a Point| Some((*point, *other.points.iter().find(|p| p.ef == point.ef)?));
        let is_doubled =
            |p: &&&Point| p.ef.checked_rem(p.k) == Some(0) && (p.ef / p.k).is_power_of_two();
        let mut pairs = self.points.iter().filter(is_doubled).filter_map(twin);
        pairs
            .clone()
            .find(|(own, _)| own.ef >= least && own.recall >= TARGET_RECALL)
            .or_else(|| pairs.next_back())
    }
}

/// The value that this share of `values` lies below, or NaN if there are none.
pub fn quantile(values: &[f64], share: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let place = (share * (values.len() as f64 - 1.0)).round() as usize;
    sorted.get(place).copied().unwrap_or(f64::NAN)
}

pub fn geometric_mean(values: &[f64]) -> f64 {
    (values.iter().map(|value| value.ln()).sum::<f64>() / values.len() as f64).exp()
}

/// The recall at which a figure begins.
pub fn least_shown(k: usize) -> f64 {
    if k < 100 { 0.8 } else { 0.9 }
}

#[cfg(test)]
#[path = "../tests/unit/curve.rs"]
mod tests;
