//! The share of the neighbours that walks miss, by their effort.
//!
//! The effort of a walk is the logarithm of its width, less the hardness of its query.

use bytemuck::{Pod, Zeroable};

/// The efforts that are recorded.
pub(super) const STEPS: usize = 64;
const STEP: f32 = 0.35;
const LEAST: f32 = -12.0;
/// A search without settings is at least this wide for a few rows.
const DEFAULT_WIDTH: f32 = 90.0;
/// Doubt about a mean that is too small to matter.
const SLACK: f32 = 0.003;
/// Misses too rare for the sample to show fall with this power of the width, the least seen on real data.
const SLOWEST_FALL: f32 = 0.7;

pub(super) fn effort_at(step: f32) -> f32 {
    LEAST + STEP * step
}

/// Weighted sums over the probes of one kind, for one k. Older probes weigh less.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub(crate) struct Curve {
    pub(crate) weight: f32,
    pub(super) hardness: f32,
    /// What they missed at the width of a search without settings.
    default_miss: f32,
    misses: [f32; STEPS],
    squares: [f32; STEPS],
}

impl Curve {
    /// Adds a probe, from the logarithms of rising widths and what it missed at each.
    pub(super) fn add(&mut self, hardness: f32, points: &[(f32, f32)]) {
        let miss_at = |width: f32| match points.partition_point(|point| point.0 < width) {
            0 => points.first().map_or(0.0, |point| point.1),
            end if end == points.len() => 0.0,
            next => {
                let [(narrow, more), (wide, fewer)] = [points[next - 1], points[next]];
                more + (fewer - more) * (width - narrow) / (wide - narrow)
            }
        };
        for step in 0..STEPS {
            let miss = miss_at(effort_at(step as f32) + hardness);
            self.misses[step] += miss;
            self.squares[step] += miss * miss;
        }
        self.weight += 1.0;
        self.hardness += hardness;
        self.default_miss += miss_at(DEFAULT_WIDTH.ln());
    }

    pub(crate) fn fade(&mut self, factor: f32) {
        bytemuck::cast_slice_mut(std::slice::from_mut(self))
            .iter_mut()
            .for_each(|sum: &mut f32| *sum *= factor);
    }

    /// The mean miss at a step, in a search that is no narrower than one without settings.
    pub(super) fn default_miss(&self, step: usize) -> f32 {
        self.default_miss.min(self.misses.get(step).copied().unwrap_or(0.0)) / self.weight
    }

    /// The mean miss at each step, raised by so many standard `errors` for the luck of the sample,
    /// and by one more probe that misses the share `unseen`.
    pub(super) fn bounds(&self, errors: f32, unseen: f32) -> [f32; STEPS] {
        // Few probes tend to understate how much their misses vary.
        let (errors, mut unseen) = (errors * (1.0 + 6.0 / self.weight), unseen / self.weight);
        std::array::from_fn(|step| {
            let mean = self.misses[step] / self.weight;
            let variance = (self.squares[step] / self.weight - mean * mean).max(0.0);
            if mean < unseen {
                unseen *= (-SLOWEST_FALL * STEP).exp();
            }
            mean + (errors * (variance / self.weight).sqrt() - SLACK).max(0.0).hypot(unseen)
        })
    }
}
