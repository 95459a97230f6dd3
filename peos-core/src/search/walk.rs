//! The state of one search.

use peos_simd::Simd;

use super::Target;
use super::queue::Queue;
use super::row_stream::RowStream;
use super::untested::Untested;
use super::visited::Visited;
use super::waiting::Waiting;
use crate::Neighbour;

/// The work that a search did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// Nodes whose neighbours were considered.
    pub expansions: u64,
    /// Rows that were fetched and scored.
    pub distances: u64,
}

impl std::ops::AddAssign for Stats {
    fn add_assign(&mut self, other: Self) {
        self.expansions += other.expansions;
        self.distances += other.distances;
    }
}

/// The result list, the visited set and the counters of a search. Reusing it avoids allocation.
#[derive(Debug, Default)]
pub struct Walk {
    pub(super) queue: Queue,
    pub(super) visited: Visited,
    pub(super) untested: Untested,
    pub(super) waiting: Waiting,
    /// How many of the visited nodes have been scored.
    pub(super) scored: usize,
    /// Their scores, for [`widen`](Self::widen), which forgets the nodes that have NaN here.
    pub(super) scores: Vec<f32>,
    pub(super) stats: Stats,
}

impl Walk {
    /// Starts a search of a graph of `nodes` nodes, with a result list of length `ef`.
    pub fn start(&mut self, nodes: usize, ef: usize) {
        self.queue.reset(ef.min(nodes));
        self.visited.reset(nodes);
        self.waiting.clear();
        self.scores.clear();
        (self.scored, self.stats) = (0, Stats::default());
    }

    /// Lets a search that has ended go on with a result list of length `ef`.
    ///
    /// No row that the walk scored is fetched again. The edges of the list are tested once more,
    /// since those that failed may pass now. Scanned nodes are left for the next scan.
    pub fn widen(&mut self, ef: usize) {
        let nodes = self.visited.nodes();
        if self.scores.iter().fold(false, |any, score| any | score.is_nan()) {
            let pairs = self.visited.members().iter().zip(&self.scores);
            let kept: Vec<u32> =
                pairs.filter(|(_, score)| !score.is_nan()).map(|it| *it.0).collect();
            self.count_distances(self.scored - kept.len());
            self.visited.reset(nodes);
            self.visited.insert_all(&kept);
            self.scores.retain(|score| !score.is_nan());
            self.scored = kept.len();
        }
        let pairs = self.visited.members().iter().zip(&self.scores);
        let rows = pairs.map(|(&node, &score)| Neighbour { node, score });
        self.queue.refill(ef.min(nodes), rows.filter(|row| row.score < f32::INFINITY));
        self.waiting.clear();
    }

    /// Keeps the search from scoring or expanding `node`. Call it before any node is entered.
    #[inline(always)]
    pub fn leave_out(&mut self, node: Option<u32>) {
        self.visited.insert_all(node.as_slice());
        self.scored = self.visited.members().len();
        self.scores.resize(self.scored, f32::INFINITY);
    }

    /// Scores the nodes where the search begins.
    #[inline(always)]
    pub fn enter<S: Simd>(&mut self, simd: S, target: &impl Target, entries: &[u32]) {
        self.start_at(entries);
        RowStream::new(target, self).score(simd, self, self.visited.members().len(), |_, _| {});
    }

    /// Lets a `pipelined` search fetch `node` while its threshold is above
    /// `bound`.
    #[inline(always)]
    pub fn offer(&mut self, node: u32, bound: f32) {
        self.waiting.push(node, bound);
    }

    /// Makes the search fetch `nodes` as soon as it starts.
    #[inline(always)]
    pub fn start_at(&mut self, nodes: &[u32]) {
        self.visited.insert_all(nodes);
    }

    /// Enters at all the offered nodes, for a search that is not pipelined.
    #[inline(always)]
    pub fn enter_offered<S: Simd>(&mut self, simd: S, target: &impl Target) {
        self.waiting.release(simd, f32::INFINITY, f32::INFINITY);
        self.visited.insert_all(self.waiting.take_due());
        self.enter(simd, target, &[]);
    }

    /// Whether `node` has been scored or left out.
    pub fn has_visited(&self, node: u32) -> bool {
        self.visited.contains(node)
    }

    /// Takes in a row that a search with a loop of its own has scored.
    #[inline(always)]
    pub fn insert<S: Simd>(&mut self, simd: S, Neighbour { node, score }: Neighbour) {
        self.visited.insert_all(&[node]);
        self.scores.push(score);
        self.scored += 1;
        if score < self.queue.threshold() {
            self.queue.insert(simd, node, score);
        }
    }

    /// Counts an expansion of such a search.
    pub fn count_expansion(&mut self) {
        self.stats.expansions += 1;
    }

    /// The result list, nearest first.
    pub fn nearest(&self) -> impl ExactSizeIterator<Item = Neighbour> + Clone + '_ {
        self.queue.iter()
    }

    /// The score at a place of that list, or at its last. It is infinite where the place is empty.
    #[inline]
    pub fn score_at(&self, place: usize) -> f32 {
        self.queue.at(place).score
    }

    /// The highest score that the search has met.
    pub fn worst_score(&self) -> f32 {
        self.scores.iter().copied().filter(|score| score.is_finite()).fold(f32::MIN, f32::max)
    }

    /// The work done since [`start`](Self::start).
    pub fn stats(&self) -> Stats {
        Stats { distances: self.stats.distances + self.scored as u64, ..self.stats }
    }

    /// Counts rows that were scored for this search outside the loops.
    pub fn count_distances(&mut self, distances: usize) {
        self.stats.distances += distances as u64;
    }
}
