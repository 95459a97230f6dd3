//! Showing that a mean recall is above a target, by betting against the opposite.
//!
//! `docs/recall.md` has the derivation.

/// The shares of its capital that each of five players would lose on a recall of 0.
const STAKES: [f64; 5] = [0.1, 0.25, 0.5, 0.75, 0.95];

/// A test of "the mean is at most `target`", for independent values from 0 to 1.
pub(super) struct Bet {
    target: f64,
    capitals: [f64; STAKES.len()],
    goal: f64,
}

impl Bet {
    /// It is won with probability at most `risk` if the mean is at most `target`.
    pub(super) fn new(target: f64, risk: f64) -> Self {
        Self { target, capitals: [1.0; STAKES.len()], goal: STAKES.len() as f64 / risk }
    }

    /// Plays one more value, and says whether the bet is won.
    pub(super) fn play(&mut self, value: f64) -> bool {
        for (capital, stake) in self.capitals.iter_mut().zip(STAKES) {
            *capital *= 1.0 + stake * (value / self.target - 1.0);
        }
        self.capitals.iter().sum::<f64>() >= self.goal
    }

    /// Values of 1 win the bet after this many at the latest.
    pub(super) fn shortest_win(&self) -> f64 {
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
