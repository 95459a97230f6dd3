//! Measuring a group of queries, in steps that changes can come between.

use peos_core::link::stand_in;
use peos_core::{Metric, Result, Rows, Vectors, median};
use rayon::prelude::*;

use super::curve::Curve;
use super::subject::{DEPTH, Probe, Subject, missed};
use super::{Calibration, KS, remoteness};
use crate::Index;
use crate::engine::request::{Reach, Stop};
use crate::search::PANEL;

/// The parts into which a scan on several threads cuts the nodes, and the fewest nodes in one.
const PARTS: usize = 8;
const FEWEST_IN_PART: usize = 1 << 15;
/// The latest queries whose slope and remoteness are kept.
const KEPT: usize = 1024;
/// The curves hold only for the growth that they were measured with. So it stays until the median
/// slope of a round of at least so many queries is this far off, and then they start afresh.
const DRIFT: (usize, f32) = (48, 0.3);
/// A steeper slope means that the 100th neighbour lies in another cluster, and is no guide.
pub(super) const STEEPEST: f32 = 1.5;
/// Under inner product, walks stop by score only if slope and misses correlate above this.
const TELLING: f32 = 0.15;

/// Queries whose exact answers are being found, or used. A change may take a node away or give its
/// number to another row, so a node counts only while it still has the score that it had.
#[derive(Clone, Debug)]
pub(super) struct Round {
    probes: Vec<Probe>,
    /// The nodes before this one have been scanned.
    scanned: usize,
    /// The ladders that have been climbed, of one for each probe and k; none during the scan.
    climbed: Option<usize>,
    /// The growth that they are climbed with, and whether it may differ from the calibration's.
    growth: f32,
    may_restart: bool,
    /// What they showed for each k.
    curves: [Curve; 3],
}

impl Round {
    /// The next `count` queries, or as many as there are. The subject must have a source.
    pub(super) fn new(subject: Subject<'_>, calibration: &mut Calibration, count: usize) -> Self {
        let sources = subject.sources(subject.index.catalogue.nodes()) as u64;
        let stride = golden_stride(sources);
        let draw = |_| {
            calibration.drawn = calibration.drawn.wrapping_add(1);
            let number = (calibration.drawn % sources * stride % sources) as u32;
            let source = if subject.uses_stand_ins() { stand_in(number) } else { number };
            Probe { source, nearest: Vec::new() }
        };
        let is_there = |probe: &Probe| subject.own(probe).is_none_or(|node| subject.is_live(node));
        let probes = (0..sources).map(draw).filter(is_there).take(count).collect();
        let (growth, curves) = (calibration.growth, Default::default());
        Self { probes, scanned: 0, climbed: None, growth, may_restart: true, curves }
    }

    /// Has the round add to the curves that there are, whatever its own queries show.
    pub(super) fn keep_growth(&mut self) {
        self.may_restart = false;
    }

    pub(super) fn is_done(&self) -> bool {
        self.climbed == Some(KS.len() * self.probes.len())
    }

    /// Takes a step that costs about `allowance` or less, and returns what it cost. In bulk, a step
    /// is the whole scan or all the ladders.
    pub(super) fn advance(
        &mut self,
        subject: Subject<'_>,
        calibration: &mut Calibration,
        allowance: f64,
    ) -> Result<f64> {
        let Some(climbed) = self.climbed else {
            let spent = self.scan(subject, allowance)?;
            if self.scanned >= subject.index.catalogue.nodes() {
                self.survey(subject, calibration);
                self.climbed = Some(0);
            }
            return Ok(spent);
        };
        // Rows that have come since belong in the answers, or walks would seem to miss too few.
        let is_behind = self.scanned < subject.index.catalogue.nodes();
        let catching_up = if is_behind { self.scan(subject, allowance)? } else { 0.0 };
        let end = if subject.is_bulk { KS.len() * self.probes.len() } else { climbed + 1 };
        let ladders = map(subject, climbed..end, |step| {
            let (probe, place) = (step / KS.len(), step % KS.len());
            // Many neighbours cost more to find, and their recall varies less.
            let is_left_out = place + 1 == KS.len() && probe % 2 == 1;
            let climb = || subject.climb(calibration, self.growth, &self.probes[probe], place);
            (place, if is_left_out { (Vec::new(), 0.0) } else { climb() })
        });
        self.climbed = Some(end);
        ladders.iter().for_each(|(place, (misses, _))| self.curves[*place].add(misses));
        if self.is_done() {
            self.hand_in(subject, calibration);
        }
        Ok(catching_up + ladders.iter().map(|(_, (_, spent))| spent).sum::<f64>())
    }

    fn hand_in(&self, subject: Subject<'_>, calibration: &mut Calibration) {
        if self.growth != calibration.growth {
            (calibration.growth, calibration.curves) = (self.growth, Default::default());
        }
        calibration.curves.iter_mut().zip(&self.curves).for_each(|(all, own)| all.join(own));
        let share = self.curves[0].weight() / calibration.curves[0].weight().max(1.0);
        let log_nodes = (subject.index.catalogue.occupied() as f32).ln();
        calibration.log_nodes += share * (log_nodes - calibration.log_nodes);
    }

    fn scan(&mut self, subject: Subject<'_>, allowance: f64) -> Result<f64> {
        let (Index { catalogue, engine, .. }, count) = (subject.index, self.probes.len());
        let cost = subject.costs.product_row(count);
        let room = if subject.is_bulk { usize::MAX } else { (allowance / cost) as usize + 1 };
        let end = catalogue.nodes().min(self.scanned.saturating_add(room));
        let nodes = (self.scanned as u32..end as u32).filter(|&node| !catalogue.is_vacant(node));
        let nodes: Vec<u32> = nodes.collect();
        let mut vectors = Vectors::zeroed(count, subject.index.dimension())?;
        (0..count).for_each(|probe| _ = subject.read(&self.probes[probe], vectors.row_mut(probe)));

        let parts = Vec::from_iter(nodes.chunks(nodes.len().div_ceil(PARTS).max(FEWEST_IN_PART)));
        let values = vectors.rows().as_slice();
        let groups = Vec::from_iter(values.chunks(2 * PANEL * subject.index.dimension()));
        let found = map(subject, 0..groups.len() * parts.len(), |task| {
            let (group, part) = (task / parts.len(), parts[task % parts.len()]);
            let queries = Rows::new(groups[group], subject.index.dimension())?;
            let probes = &self.probes[2 * PANEL * group..][..queries.len()];
            let last = |probe: &Probe| probe.nearest.get(DEPTH - 1).map_or(f32::MAX, |it| it.score);
            let lists = engine.rows().nearest(
                queries,
                part,
                DEPTH + 1,
                &Vec::from_iter(probes.iter().map(last)),
            );
            Result::<_>::Ok((2 * PANEL * group, lists))
        });
        for part in found {
            let (first, lists) = part?;
            for (probe, list) in self.probes[first..].iter_mut().zip(lists) {
                let (own, nearest) = (subject.own(probe), &mut probe.nearest);
                nearest.extend(list.into_iter().filter(|row| Some(row.node) != own));
                nearest.sort();
                nearest.truncate(DEPTH);
            }
        }
        let warming_up = if self.scanned == 0 { subject.warming_up() * count as f64 } else { 0.0 };
        self.scanned = end.max(self.scanned);
        Ok(nodes.len() as f64 * cost + warming_up * parts.len() as f64)
    }

    /// Learns from the exact answers how scores grow with rank, and how remote a usual query is.
    fn survey(&mut self, subject: Subject<'_>, calibration: &mut Calibration) {
        let metric = subject.index.metric();
        let measures = map(subject, 0..self.probes.len(), |probe| {
            let probe @ Probe { nearest, .. } = &self.probes[probe];
            let mut vector = vec![0.0; subject.index.dimension()];
            subject.read(probe, &mut vector).then_some(())?;
            let (reach, mut found) = (Reach::new(KS[1], KS[1], Stop::Count), Vec::new());
            let origin = match metric {
                Metric::InnerProduct => subject.walk(probe, &vector, reach, &mut found).0,
                _ => 0.0,
            };
            let lead = |k: usize| Some(nearest.get(k - 1)?.score - origin);
            let slope = (lead(KS[2])? / lead(KS[1])?).log10();
            let missed = missed(&nearest[..KS[1]], &found, KS[1]) as f32;
            Some([slope, remoteness(metric, &vector, nearest[0].score, origin), missed])
        });
        let Calibration { slopes, remoteness, curves, .. } = calibration;
        for (place, kept) in [slopes, remoteness].into_iter().enumerate() {
            kept.extend(measures.iter().flatten().map(|it| it[place]).filter(|it| it.is_finite()));
            let room = KEPT.min(self.probes.len() + 2 * curves[0].weight() as usize);
            kept.drain(..kept.len().saturating_sub(room));
        }
        let pairs = measures.iter().flatten().map(|&[slope, _, missed]| [slope, missed]);
        let pairs = Vec::from_iter(pairs.filter(|[slope, _]| slope.is_finite()));
        let mut slope = median(pairs.iter().map(|pair| pair[0]));
        let is_first = curves[0].weight() < self.probes.len() as f32 / 2.0;
        // Where the largest products lie on a hull, a query with a flat top is no harder.
        let is_telling = metric != Metric::InnerProduct
            || if is_first { correlation(&pairs) > TELLING } else { self.growth != 0.0 };
        if !is_telling || slope.abs() > STEEPEST {
            slope = 0.0;
        }
        let is_off = pairs.len() >= DRIFT.0 && (slope - self.growth).abs() > DRIFT.1 * slope.abs();
        if is_off && self.may_restart || curves[0].weight() == 0.0 {
            self.growth = slope;
        }
    }
}

/// Steps of this length round `count` places visit each once, and cover them evenly at any time.
fn golden_stride(count: u64) -> u64 {
    let is_coprime = |&stride: &u64| {
        let (mut a, mut b) = (stride, count);
        while b > 0 {
            (a, b) = (b, a % b);
        }
        a == 1
    };
    ((0.618_034 * count as f64) as u64..count).find(is_coprime).unwrap_or(1)
}

/// It is NaN if either side is constant.
fn correlation(pairs: &[[f32; 2]]) -> f32 {
    let mean =
        |term: &dyn Fn(&[f32; 2]) -> f32| pairs.iter().map(term).sum::<f32>() / pairs.len() as f32;
    let centre = [0, 1].map(|side| mean(&|pair| pair[side]));
    let moment = |a: usize, b: usize| mean(&|pair| (pair[a] - centre[a]) * (pair[b] - centre[b]));
    moment(0, 1) / (moment(0, 0) * moment(1, 1)).sqrt()
}

fn map<T: Send>(
    subject: Subject<'_>,
    tasks: std::ops::Range<usize>,
    work: impl Fn(usize) -> T + Sync + Send,
) -> Vec<T> {
    if subject.is_bulk {
        tasks.into_par_iter().map(work).collect()
    } else {
        tasks.map(work).collect()
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn draws_take_every_source_once_and_soon_reach_every_part() {
        for count in (1..200).chain([1000, 4096, 21_279]) {
            let draws = (1..=count).map(|step| step * super::golden_stride(count) % count);
            let mut draws = Vec::from_iter(draws);
            let is_reached = |part| draws.iter().take(24).any(|draw| 4 * draw / count == part);
            assert!(count < 4 || (0..4).all(is_reached), "{count}");
            draws.sort_unstable();
            assert!(draws.into_iter().eq(0..count), "{count}");
        }
    }
}
