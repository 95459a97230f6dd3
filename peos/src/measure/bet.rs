//! Showing that a mean recall is above a target, by betting against the opposite.
//!
//! `docs/guarantee.md` has the derivation.

use std::ops::Range;

use peos_core::Result;

/// The shares of its capital that each of five players would lose on a recall of 0.
const STAKES: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.95];
/// One query in this many chooses where the tests start, and takes no part in them.
const PILOT_SHARE: usize = 10;
/// The share of the risk that is kept for a start that turns out too low.
const RESERVE: f64 = 0.1;
/// A bet is looked at after this many queries at a time.
const QUERIES_PER_LOOK: usize = 128;

/// The queries that a bound needs: with fewer, even a perfect search could barely pass.
pub(super) fn queries_needed(target: f64, confidence: f64) -> usize {
    let bet = Bet::new(target, (1.0 - RESERVE) * (1.0 - confidence));
    (1.5 * bet.shortest_win()).ceil() as usize + 1
}

/// An `ef` whose mean recall is above `target`, with probability `confidence`. `recalls` gives
/// those of some of the `queries` at an `ef`, and beyond `efs` a search is exact.
///
/// The tests run down from a start that the pilot queries chose, and end at the first failure.
/// So only one of them can be the first to pass wrongly, and each may use the whole risk.
pub(super) fn certified(
    recalls: impl Fn(usize, Range<usize>) -> Result<Vec<f64>>,
    queries: usize,
    efs: Range<usize>,
    target: f64,
    confidence: f64,
) -> Result<usize> {
    let (pilots, risk, mut start) = (queries.div_ceil(PILOT_SHARE), 1.0 - confidence, efs.start);
    let generous = pilots as f64 * (1.0 - (1.0 - target) / 4.0);
    while start < efs.end && recalls(start, 0..pilots)?.iter().sum::<f64>() < generous {
        start *= 2;
    }
    start *= 2;
    let passes = |ef, risk| -> Result<bool> {
        let (mut bet, mut is_won) = (Bet::new(target, risk), ef >= efs.end);
        for first in (pilots..queries).step_by(QUERIES_PER_LOOK) {
            let some = first..queries.min(first + QUERIES_PER_LOOK);
            is_won = is_won || recalls(ef, some)?.into_iter().any(|recall| bet.play(recall));
        }
        Ok(is_won)
    };
    let (mut best, mut next) = (None, start);
    while next >= efs.start && passes(next, (1.0 - RESERVE) * risk)? {
        (best, next) = (Some(next), next - next.div_ceil(25));
    }
    let mut reserve = RESERVE * risk;
    while best.is_none() {
        (start, reserve) = (2 * start, reserve / 2.0);
        best = passes(start, reserve)?.then_some(start);
    }
    Ok(best.unwrap_or(start))
}

/// A test of "the mean is at most `target`", for independent values from 0 to 1.
struct Bet {
    target: f64,
    capitals: [f64; STAKES.len()],
    goal: f64,
}

impl Bet {
    /// It is won with probability at most `risk` if the mean is at most `target`.
    fn new(target: f64, risk: f64) -> Self {
        Self { target, capitals: [1.0; STAKES.len()], goal: STAKES.len() as f64 / risk }
    }

    /// Plays one more value, and says whether the bet is won.
    fn play(&mut self, value: f64) -> bool {
        for (capital, stake) in self.capitals.iter_mut().zip(STAKES) {
            *capital *= 1.0 + stake * (value / self.target - 1.0);
        }
        self.capitals.iter().sum::<f64>() >= self.goal
    }

    /// Values of 1 win the bet after this many at the latest.
    fn shortest_win(&self) -> f64 {
        (self.goal.ln() / (STAKES[STAKES.len() - 1] * (self.target.recip() - 1.0)).ln_1p()).ceil()
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng, rngs::StdRng};

    use super::*;

    /// The share of bets on 0.9 that are won, on values that are `low` or 1 with this mean.
    fn wins(low: f64, mean: f64) -> f64 {
        let mut rng = StdRng::seed_from_u64(1);
        let is_won = |_: &usize| {
            let mut bet = Bet::new(0.9, 0.05);
            let mut value = || if rng.random_bool((1.0 - mean) / (1.0 - low)) { low } else { 1.0 };
            (0..2000).any(|_| bet.play(value()))
        };
        (0..2000).filter(is_won).count() as f64 / 2000.0
    }

    #[test]
    fn a_mean_at_the_target_seldom_wins_and_a_higher_one_does() {
        for low in [0.0, 0.5, 0.8] {
            assert!(wins(low, 0.9) <= 0.05, "{}", wins(low, 0.9));
            assert!(wins(low, 0.94) >= 0.95, "{}", wins(low, 0.94));
        }
    }

    #[test]
    fn perfect_values_win_in_the_time_promised() {
        for (target, risk) in [(0.5, 0.2), (0.95, 0.05), (0.999, 0.001)] {
            let mut bet = Bet::new(target, risk);
            let (promised, needed) = (bet.shortest_win(), (1..).find(|_| bet.play(1.0)).unwrap());
            assert!((0.7 * promised..=promised).contains(&f64::from(needed)), "{needed}");
        }
    }
}
