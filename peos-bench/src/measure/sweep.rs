//! Choosing a few well-placed values of `ef` for a curve, and counting recall and work at each.

use peos_core::Result;
use rayon::prelude::*;

use super::engine::Engine;
use crate::curve::{Point, TARGET_RECALL, share_to_target};
use crate::data::Data;
use crate::method::Method;

const MAX_EF: usize = 8192;
/// Of the points below this recall, only the last is kept.
const LOW_RECALL: f64 = 0.7;
/// A point this close to the target recall leaves little to interpolate.
const CLOSE: f64 = 0.005;

type Samples = Result<Vec<Sample>>;

/// A point that is yet to be timed.
#[derive(Clone, Debug, Default)]
pub struct Sample {
    pub point: Point,
    /// The rows that each query fetched and scored, over the mean of all queries.
    pub weights: Vec<f64>,
    /// Whether the QPS at the target recall is read from this point.
    pub brackets_target: bool,
}

pub fn curve(data: &Data, engine: &dyn Engine, method: Method, k: usize, top: f64) -> Samples {
    sweep(k, data.space.len().min(MAX_EF), top, |ef| {
        let search = |query| {
            let (found, stats) = engine.search(data.queries.row(query), (method, k, ef), None)?;
            Ok((data.recall(query, &found, k), stats.distances as f64))
        };
        let queries = (0..data.queries.len()).into_par_iter().with_min_len(16);
        let (recalls, counts): (Vec<f64>, Vec<f64>) = queries.map(search).collect::<Result<_>>()?;
        // Rounding keeps a recall of exactly the target from falling just below it.
        let [recall, count] = [(&recalls, 1e6), (&counts, 1e1)].map(|(values, scale)| {
            (values.iter().sum::<f64>() / values.len() as f64 * scale).round() / scale
        });
        let point = Point { k, ef, recall, qps: 0.0, exact_distances: Some(count) };
        let weights = counts.iter().map(|own| (own + 1.0) / (count + 1.0)).collect();
        Ok(Sample { point, weights, brackets_target: false })
    })
}

/// Doubles `ef` from `k` until the recall reaches `top` or stalls, then closes in on the target.
/// The doubled values are the same for all methods, so that their counts can be compared.
fn sweep(k: usize, max_ef: usize, top: f64, sample: impl Fn(usize) -> Result<Sample>) -> Samples {
    let mut samples = vec![sample(k)?];
    while let Some(ef) = next_ef(&samples, top).filter(|&ef| ef <= max_ef) {
        samples.push(sample(ef)?);
    }
    let reaching =
        |samples: &[Sample]| samples.iter().position(|s| s.point.recall >= TARGET_RECALL);
    // A curve that starts above the target would otherwise be one straight line.
    if reaching(&samples) == Some(0) && samples.len() == 2 && k >= 5 {
        samples.insert(1, sample(k * 7 / 5)?);
    }
    for _ in 0..2 {
        let Some(place @ 1..) = reaching(&samples) else { break };
        let (below, above) = (&samples[place - 1].point, &samples[place].point);
        let gap = (TARGET_RECALL - below.recall).min(above.recall - TARGET_RECALL);
        if gap <= CLOSE || above.ef - below.ef < 2 {
            break;
        }
        let ratio = above.ef as f64 / below.ef as f64;
        let ef = below.ef as f64 * ratio.powf(share_to_target(below.recall, above.recall));
        samples.insert(place, sample((ef.round() as usize).clamp(below.ef + 1, above.ef - 1))?);
    }
    if let Some(place) = reaching(&samples) {
        samples[place.saturating_sub(1)..=place].iter_mut().for_each(|s| s.brackets_target = true);
    }
    let low = samples.iter().take_while(|sample| sample.point.recall < LOW_RECALL).count();
    Ok(samples.split_off(low.saturating_sub(1)))
}

fn next_ef(samples: &[Sample], top: f64) -> Option<usize> {
    let mut points = samples.iter().rev().map(|sample| &sample.point);
    let last = points.next()?;
    let Some(previous) = points.next() else { return Some(2 * last.ef) };
    let stalled = last.ef >= 512 && 1.0 - last.recall > 0.9 * (1.0 - previous.recall);
    (last.recall < top && !stalled).then_some(2 * last.ef)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn swept(k: usize, recall: impl Fn(f64) -> f64) -> Vec<Sample> {
        let point = |ef| Point { ef, recall: recall(ef as f64), ..Point::default() };
        let sample = |ef| Ok(Sample { point: point(ef), ..Sample::default() });
        sweep(k, MAX_EF, 0.99, sample).unwrap()
    }

    #[test]
    fn few_points_bracket_the_target_closely() {
        for scale in [7.0, 20.0, 55.0, 130.0, 400.0] {
            let samples = swept(1, |ef| 1.0 - (-ef / scale).exp());
            assert!(samples.len() <= 7 && samples.is_sorted_by_key(|s| s.point.ef), "{samples:?}");
            assert!(samples.last().unwrap().point.recall >= 0.99);
            let deciding: Vec<_> =
                samples.iter().filter(|s| s.brackets_target).map(|s| s.point.recall).collect();
            assert!(deciding[0] < 0.95 && deciding[1] >= 0.95, "{deciding:?}");
            assert!(deciding.iter().any(|recall| (recall - 0.95).abs() <= CLOSE), "{deciding:?}");
        }
    }

    #[test]
    fn easy_and_hopeless_curves_end_early() {
        let efs = |samples: Vec<Sample>| {
            samples.iter().map(|s| (s.point.ef, s.brackets_target)).collect::<Vec<_>>()
        };
        assert_eq!(efs(swept(100, |_| 0.999)), [(100, true), (140, false), (200, false)]);
        assert_eq!(efs(swept(100, |_| 0.3)), [(800, false)]);
    }
}
