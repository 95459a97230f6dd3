//! How far a pipelined search goes.

use super::queue::Queue;

/// The scores of fewer neighbours than this say little about a query's surroundings.
const ANCHOR: usize = 10;
/// The weight of the inner anchor. A query whose first few neighbours stand out is an easy one.
const INNER_WEIGHT: f32 = 0.3;

/// Which nodes of the result list a `pipelined` search expands.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Beam {
    width: usize,
    results: usize,
    /// Nodes are expanded up to `ratio` times the score at place `anchor`, but at least `fewest`
    /// and at most `most` of them.
    anchor: usize,
    /// An earlier place whose score is mixed in, or `anchor`.
    inner: usize,
    /// The score that others are measured from.
    origin: f32,
    ratio: f32,
    fewest: usize,
    most: usize,
}

impl Beam {
    /// Expands the nearest `width` nodes, and collects at least `results`.
    pub fn new(width: usize, results: usize) -> Self {
        let (width, results) = (width.max(1), results.max(1));
        let (anchor, inner, fewest, most) = (width, width, width, width);
        Self { width, results, anchor, inner, origin: 0.0, ratio: 1.0, fewest, most }
    }

    /// Stops by distance rather than by count, for scores that are squared distances.
    ///
    /// If the score of a typical query's r-th neighbour grows as r to the power `growth`, such a
    /// query still expands about `width` nodes. One whose neighbours stand out expands fewer, and
    /// one whose neighbours are all about as far expands more.
    pub fn adaptive(self, growth: f32) -> Self {
        let anchor = (self.width / 4).max(ANCHOR).min(self.results.max(ANCHOR)).min(self.width);
        let ratio = (self.width as f32 / anchor as f32).powf(growth);
        Self {
            anchor,
            inner: anchor,
            ratio,
            fewest: self.width.div_ceil(4),
            most: self.width.saturating_mul(3),
            ..self
        }
    }

    /// Like [`adaptive`](Self::adaptive), but it tells queries further apart, so that fewer miss
    /// most of their neighbours. Scores are measured from `origin`: for products that is the score
    /// of the centre of the rows, and `growth` is negative.
    pub fn keen(self, growth: f32, origin: f32) -> Self {
        let plain = self.adaptive(growth);
        let inner = plain.anchor.div_ceil(4).max(self.results / 4).min(plain.anchor);
        let ratio = plain.ratio * (plain.anchor as f32 / inner as f32).powf(INNER_WEIGHT * growth);
        // The more results, the more alike queries are in what they miss.
        let most = self.width.saturating_mul((9 * ANCHOR / self.results).clamp(3, 8));
        Self { inner, origin, ratio, most, ..plain }
    }

    /// Expands at least the nearest `nodes`, however early the search would stop.
    pub fn at_least(self, nodes: usize) -> Self {
        Self { fewest: self.fewest.max(nodes), most: self.most.max(nodes), ..self }
    }

    /// The number of nodes that a typical search expands.
    pub fn width(&self) -> usize {
        self.width.max(self.fewest)
    }

    /// The length of the result list that the search needs.
    pub fn list_length(&self) -> usize {
        self.most.max(self.results)
    }

    /// The score up to which nodes are expanded, and that below which a neighbour matters.
    #[inline(always)]
    pub(super) fn limits(&self, queue: &mut Queue) -> (f32, f32) {
        let score = |place: usize| queue.at(place - 1).score;
        let mut anchor = score(self.anchor);
        if self.inner < self.anchor {
            anchor = (1.0 - INNER_WEIGHT) * anchor + INNER_WEIGHT * score(self.inner);
        }
        let radius = (anchor - self.origin) * self.ratio + self.origin;
        let radius = radius.max(score(self.fewest)).min(score(self.most));
        let threshold = radius.max(score(self.results));
        queue.trim(threshold);
        (radius, threshold)
    }
}
