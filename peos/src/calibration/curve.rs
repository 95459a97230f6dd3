//! The share of the neighbours that walks miss, by their width.

use peos_core::persist;

/// Walks are tried at widths that double from the narrowest.
pub(super) const RUNGS: usize = 10;
pub(super) const NARROWEST: usize = 4;
/// Fewer queries than this say nothing.
const FEWEST: f32 = 12.0;
/// A width must reach the recall by this many standard errors.
const STANDARD_ERRORS: f32 = 1.5;
/// Misses that fall more than this between two rungs follow no power law, but end at some width.
const CLIFF: f32 = 6.0;
/// Wider walks are not tried once this share is missed, of at least so many neighbours.
const NEGLIGIBLE: (f32, f32) = (0.002, 1500.0);

pub(super) fn width_of(rung: usize) -> usize {
    NARROWEST << rung
}

/// What the margin on a mean is made of, besides its standard error.
#[derive(Clone, Copy)]
pub(super) struct Caution {
    /// What one more query is taken to miss.
    pub(super) unseen: f32,
    /// The share by which the sample is known to miss more than real queries. It is margin already.
    pub(super) excess: f32,
}

/// Weighted sums over the queries, for each rung. Older queries weigh less.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Curve {
    weights: [f32; RUNGS],
    misses: [f32; RUNGS],
    squares: [f32; RUNGS],
}

impl Curve {
    /// Adds a query that missed these shares at the first rungs.
    pub(super) fn add(&mut self, misses: &[f32]) {
        for (rung, miss) in misses.iter().enumerate() {
            self.weights[rung] += 1.0;
            self.misses[rung] += miss;
            self.squares[rung] += miss * miss;
        }
    }

    pub(super) fn join(&mut self, other: &Self) {
        let sums = [&mut self.weights, &mut self.misses, &mut self.squares].into_iter().flatten();
        let others = [other.weights, other.misses, other.squares].into_iter().flatten();
        sums.zip(others).for_each(|(sum, other)| *sum += other);
    }

    pub(super) fn fade(&mut self, factor: f32) {
        let sums = [&mut self.weights, &mut self.misses, &mut self.squares];
        sums.into_iter().flatten().for_each(|sum| *sum *= factor);
    }

    pub(super) fn weight(&self) -> f32 {
        self.weights[0]
    }

    /// The rungs that are worth trying for `k` neighbours.
    pub(super) fn open_rungs(&self, k: usize) -> usize {
        let is_closed = |&rung: &usize| {
            self.weights[rung] * k as f32 >= NEGLIGIBLE.1 && self.mean(rung) <= NEGLIGIBLE.0
        };
        (0..RUNGS).find(is_closed).map_or(RUNGS, |rung| rung + 1)
    }

    /// The least width that misses at most the share `allowed`, if anything is known. It is
    /// infinite where wider walks have stopped finding more.
    pub(super) fn width(&self, caution: Caution, allowed: f32) -> Option<f32> {
        let (mut previous, mut guess, rungs) = (None, f32::INFINITY, self.measured_rungs());
        let mut earlier_fall = f32::INFINITY;
        for rung in 0..rungs {
            let (width, (bound, is_resolved)) = (width_of(rung) as f32, self.bound(caution, rung));
            if bound <= allowed {
                let back = |above: f32| match above > CLIFF * bound {
                    true => (allowed - bound) / (above - bound),
                    false => bent((allowed / bound).ln(), (above / bound).ln(), earlier_fall),
                };
                return Some(guess.min(width / previous.map_or(0.0, back).exp2()));
            }
            // Misses too rare for the sample to show fall at least as fast as the width grows.
            if !is_resolved {
                guess = guess.min(width * bound / allowed);
            }
            earlier_fall = previous.map_or(earlier_fall, |above| (above / bound).ln());
            previous = Some(bound);
        }
        let last = rungs.checked_sub(1)?;
        let fall = if last == 0 { 0.0 } else { (self.mean(last - 1) / self.mean(last)).log2() };
        let beyond =
            width_of(last) as f32 * (previous? / allowed).powf(fall.clamp(0.0, 1.0).recip());
        Some(if guess.is_finite() || beyond.is_nan() { guess } else { beyond })
    }

    /// The mean share that walks of this width miss, or wider ones than were tried at most.
    pub(super) fn miss(&self, width: f32) -> Option<f32> {
        let last = self.measured_rungs().checked_sub(1)?;
        let place = (width / NARROWEST as f32).log2().clamp(0.0, last as f32);
        let [near, far] = [place.floor(), place.ceil()].map(|rung| self.mean(rung as usize));
        Some(near + (far - near) * place.fract())
    }

    fn measured_rungs(&self) -> usize {
        self.weights.iter().take_while(|&&weight| weight >= FEWEST).count()
    }

    fn mean(&self, rung: usize) -> f32 {
        self.misses[rung] / self.weights[rung]
    }

    /// The mean with a margin, and whether the sample shows more than the margin has to assume.
    fn bound(&self, caution: Caution, rung: usize) -> (f32, bool) {
        let (weight, mean) = (self.weights[rung], self.mean(rung));
        let variance = (self.squares[rung] / weight - mean * mean).max(0.0);
        let unseen = caution.unseen / (weight + 1.0);
        let margin = unseen + STANDARD_ERRORS * (variance / weight).sqrt();
        (mean + (margin - caution.excess * mean).max(0.0), mean > unseen)
    }
}

/// The share of the way back to the rung before at which the logarithm of the miss has risen by
/// `rise`, of `fall` in all. Where misses fall ever faster, a straight line would promise too much.
fn bent(rise: f32, fall: f32, earlier_fall: f32) -> f32 {
    let (share, bend) = (rise / fall, (1.0 - earlier_fall / fall).clamp(0.0, 1.0));
    share - 0.5 * bend * share * (1.0 - share)
}

persist!(Curve { weights, misses, squares }, "the calibration is out of range", |loaded| {
    let sums = [loaded.weights, loaded.misses, loaded.squares];
    sums.as_flattened().iter().all(|sum| (0.0..1e9).contains(sum))
});

#[cfg(test)]
mod tests {
    use super::*;

    fn caution(unseen: f32) -> Caution {
        Caution { unseen, excess: 0.0 }
    }

    /// Every query misses the same.
    fn curve(queries: usize, miss: impl Fn(f32) -> f32) -> Curve {
        let (mut curve, misses) =
            (Curve::default(), [0, 1, 2, 3, 4, 5].map(|rung| miss(width_of(rung) as f32)));
        (0..queries).for_each(|_| curve.add(&misses));
        curve
    }

    #[test]
    fn a_power_law_is_followed_between_the_rungs_and_beyond_them() {
        let curve = curve(10_000, |width| 1.0 / width);
        for width in [5.0, 20.0, 100.0, 300.0] {
            let found = curve.width(caution(0.16), 1.0 / width).unwrap();
            assert!((width..1.02 * width).contains(&found), "{found} for {width}");
        }
        assert_eq!(curve.width(caution(0.16), 0.5), Some(4.0));
    }

    #[test]
    fn misses_that_fall_ever_faster_are_not_underrated_between_the_rungs() {
        let miss = |width: f32| (-0.4 * width.sqrt()).exp();
        let curve = curve(10_000, miss);
        for width in [11.0, 23.0, 45.0, 90.0] {
            let ratio = miss(curve.width(caution(0.0), miss(width)).unwrap()) / miss(width);
            assert!((0.98..1.015).contains(&ratio), "{ratio} at {width}");
        }
    }

    #[test]
    fn no_width_gets_past_a_floor() {
        let curve = curve(1000, |width| (1.0 / width).max(0.04));
        assert!(curve.width(caution(0.4), 0.05).unwrap() < 32.0);
        assert_eq!(curve.width(caution(0.4), 0.01), Some(f32::INFINITY));
    }

    #[test]
    fn fewer_queries_ask_for_wider_walks() {
        let width = |queries| curve(queries, |_| 0.0).width(caution(1.0), 0.01);
        assert_eq!([width(11), width(999)], [None, Some(4.0)]);
        assert!((width(19).unwrap() - 20.0).abs() < 1e-3);
    }
}
