//! Noticing queries that lie further from the rows than those of the calibration did.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};

use peos_core::Metric;

/// Fewer queries than this do not show what is usual.
const FEWEST: usize = 48;
/// A query starts to be unlike, and is wholly so, at these shares of the usual spread beyond the
/// furthest.
const RAMP: [f32; 2] = [0.1, 0.4];
/// Evidence rises with each query in the furthest twentieth and falls with each other one, so that
/// it grows if more than two in five are that far.
const RISE: u32 = 3;
const FALL: u32 = 2;
const ALARM: u32 = 45;
const TOLD: u32 = u32::MAX;

/// How far a query is from its nearest row, which has `score`. Under inner product the query's
/// length makes no difference to a search, and none here.
#[inline]
pub(crate) fn remoteness(metric: Metric, query: &[f32], score: f32, origin: f32) -> f32 {
    if metric != Metric::InnerProduct {
        return score;
    }
    let mut sums = [0.0; 8];
    for chunk in query.chunks(8) {
        sums.iter_mut().zip(chunk).for_each(|(sum, x)| *sum += x * x);
    }
    (score - origin) / sums.iter().sum::<f32>().sqrt()
}

#[derive(Clone, Debug, Default)]
pub(super) struct Likeness {
    /// The remoteness that half, 95% and 99.5% of the calibration's queries stay within.
    usual: Option<[f32; 3]>,
    /// It outlasts a refresh.
    evidence: Arc<AtomicU32>,
}

impl Likeness {
    pub(super) fn learn(&mut self, remoteness: &[f32]) {
        let mut sorted = remoteness.to_vec();
        sorted.sort_unstable_by(f32::total_cmp);
        let at = |share: f32| sorted[(share * sorted.len() as f32) as usize];
        self.usual = (sorted.len() >= FEWEST).then(|| [0.5, 0.95, 0.995].map(at));
    }

    /// Says how unlike the others a query is, from 0 to 1. That depends on it alone.
    #[inline]
    pub(super) fn judge(&self, remoteness: f32, counts: bool) -> f32 {
        let Some([middle, far, furthest]) = self.usual else { return 0.0 };
        // Most queries write nothing, so threads do not contend. A lost update does no harm.
        let seen = self.evidence.load(Ordering::Relaxed);
        if counts && seen < ALARM && (seen > 0 || remoteness > far) {
            let now = if remoteness > far { seen + RISE } else { seen.saturating_sub(FALL) };
            let _ = self.evidence.compare_exchange(seen, now, Ordering::Relaxed, Ordering::Relaxed);
        }
        let beyond = (remoteness - furthest) / (furthest - middle);
        if beyond > RAMP[0] { ((beyond - RAMP[0]) / (RAMP[1] - RAMP[0])).min(1.0) } else { 0.0 }
    }

    /// True once, after many queries were unlike.
    pub(super) fn take_alarm(&self) -> bool {
        (ALARM..TOLD).contains(&self.evidence.load(Ordering::Relaxed))
            && self.evidence.swap(TOLD, Ordering::Relaxed) != TOLD
    }
}
