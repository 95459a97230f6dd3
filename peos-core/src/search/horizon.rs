//! When the turn of a waiting neighbour comes: once its bound is among the scores soon to be expanded.

use peos_simd::Simd;

use super::queue::Queue;
use super::waiting::Waiting;

/// When nothing is left to expand, the horizon moves on by at least this many places a round.
const IDLE_STRIDE: usize = 8;

pub(super) struct Horizon {
    /// The places of the result list that it looks ahead, and those that idle rounds have added.
    lookahead: usize,
    idle_places: usize,
    /// Every waiting neighbour has a bound of at least this.
    pub(super) level: f32,
}

impl Horizon {
    #[inline(always)]
    pub(super) fn new(lookahead: usize) -> Self {
        Self { lookahead, idle_places: 0, level: f32::NEG_INFINITY }
    }

    /// Begins a round, and releases the neighbours that are due. The search is `idle` if it has
    /// nothing to expand or to score.
    #[inline(always)]
    pub(super) fn advance<S: Simd>(
        &mut self,
        simd: S,
        queue: &mut Queue,
        waiting: &mut Waiting,
        threshold: f32,
        idle: bool,
    ) {
        self.idle_places += if idle { self.lookahead.max(IDLE_STRIDE) } else { 0 };
        let (upcoming, horizon) = queue.outlook(self.lookahead + self.idle_places, idle);
        let horizon = horizon.min(threshold);
        if upcoming > self.level || idle {
            waiting.release(simd, horizon, threshold);
            self.level = horizon;
        }
        self.level = self.level.min(horizon);
    }
}
