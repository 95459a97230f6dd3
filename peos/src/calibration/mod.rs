//! What the index knows about the recall of its searches. `docs/recall.md` explains it.
//!
//! Sample queries or stored rows get their exact answers, and are searched for at doubling widths.
//! Only sums of what they missed are kept, and those fade as the index changes.

mod curve;
mod info;
mod likeness;
mod round;
mod subject;
mod upkeep;

use std::sync::Arc;
use std::sync::atomic::AtomicUsize;

use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Result, median};

use crate::engine::request::{Reach, Stop};
use curve::{Caution, Curve, NARROWEST};
pub use info::{Basis, CalibrationInfo};
use likeness::Likeness;
pub(crate) use likeness::remoteness;
use round::Round;
pub(crate) use upkeep::FEWEST_QUERIES;

/// The numbers of neighbours that are measured.
const KS: [usize; 3] = [1, 10, 100];
/// What one more query is taken to miss for each, as conformal risk control assumes the worst of it.
const UNSEEN: [f32; 3] = [1.0, 0.4, 0.16];
/// A hidden row takes an edge from each of its neighbours, so it misses more than a real query does:
/// by at least this share, and up to twice as much in a graph that has no stand-ins.
const HOLE: [f32; 3] = [0.05, 0.05, 0.0];
/// What a search without settings may miss. Its promise of 0.95 has room to spare.
pub(crate) const DEFAULT_MISS: f32 = 0.035;
/// Such a search goes no wider for k up to 100, however poor the graph.
const WIDEST_DEFAULT: f32 = 2048.0;
/// The least power of the rank that the distance to a far neighbour is taken to grow with.
const LEAST_POWER: f32 = 0.1;

#[derive(Clone, Debug, Default)]
pub(crate) struct Calibration {
    /// Whether release 1 saved the index, and it has not been tuned since.
    is_missing: bool,
    curves: [Curve; 3],
    /// The power of its rank that a neighbour's score grows with, for walks to stop by; or 0.
    growth: f32,
    /// 1 if the queries left holes, and otherwise 0.
    holed: f32,
    /// The power of the rank and the remoteness for each of the latest queries.
    slopes: Vec<f32>,
    remoteness: Vec<f32>,
    /// The mean logarithm of the number of nodes among which the queries were answered.
    log_nodes: f32,
    /// The queries so far, which decides the next.
    drawn: u64,
    /// The rows added or removed since the last refresh, and the occupied nodes then.
    changes: usize,
    nodes: usize,
    /// The work that was done ahead of the changes that pay for it.
    debt: f64,

    // The rest is not saved.
    round: Option<Round>,
    /// The rows after the latest change, which tells whether the next one removes any.
    latest_rows: Arc<AtomicUsize>,
    likeness: Likeness,
    /// What widths are multiplied by, since the index has grown.
    stretch: f32,
    /// The power of its rank that a neighbour's distance grows with.
    power: f32,
    default_widths: [f32; 3],
}

impl Calibration {
    /// Counts rows that were added or removed. It takes constant time.
    pub(crate) fn note_changes(&mut self, rows: usize) {
        self.changes = self.changes.saturating_add(rows);
    }

    pub(crate) fn is_missing(&self) -> bool {
        self.is_missing
    }

    /// The walk of a calibrated `width` for the nearest `rows` nodes.
    #[inline]
    pub(crate) fn reach(&self, rows: usize, width: f32, is_pipelined: bool) -> Reach {
        reach(rows, width, self.growth, is_pipelined)
    }

    /// The width at which walks find the share `recall` of `k` neighbours, if that is known.
    pub(crate) fn width(&self, k: usize, recall: f64) -> Option<f32> {
        self.for_any_k(k, |place| self.width_at(place, (1.0 - recall) as f32))
    }

    /// The width that a search without settings needs; 0 if that is unknown.
    #[inline]
    pub(crate) fn default_width(&self, k: usize) -> f32 {
        let at = |place: usize| Some(self.default_widths[place]).filter(|&width| width > 0.0);
        self.for_any_k(k, at).unwrap_or(0.0)
    }

    /// Says how unlike those of the calibration a query is, from 0 to 1. If it `counts`, it is evidence.
    #[inline]
    pub(crate) fn judge_query(&self, remoteness: f32, counts: bool) -> f64 {
        self.likeness.judge(remoteness, counts).into()
    }

    fn width_at(&self, place: usize, allowed: f32) -> Option<f32> {
        let caution = Caution { unseen: UNSEEN[place], excess: HOLE[place] * self.holed };
        Some(self.curves[place].width(caution, allowed)? * self.stretch)
    }

    /// The width for `k` neighbours, from that `at` each place of [`KS`].
    #[inline]
    fn for_any_k(&self, k: usize, at: impl Fn(usize) -> Option<f32>) -> Option<f32> {
        let place = KS.iter().rposition(|&known| known <= k)?;
        let (width, times) = (at(place)?, k as f32 / KS[place] as f32);
        if k == KS[place] || width.is_infinite() {
            return Some(width);
        } else if place + 1 < KS.len() {
            return Some(width * (at(place + 1)? / width).powf(times.log10()));
        }
        // The results lie at most one hop beyond the nodes that are expanded, and a hop gets no
        // longer with k. In few dimensions that calls for more than a width in proportion.
        let distance = |rank: f32| rank.powf(self.power);
        let hop = distance(KS[place] as f32) - distance(width);
        Some((distance(k as f32) - hop).powf(self.power.recip()).max(width * times))
    }

    /// Works out what searches read.
    fn settle(&mut self) {
        let is_measured = self.curves[0].weight() > 0.0;
        let grown = if is_measured { (self.nodes as f32).ln() - self.log_nodes } else { 0.0 };
        self.stretch = (0.5 * grown.max(0.0)).exp();
        self.power = (0.5 * median(self.slopes.iter().copied()).abs()).clamp(LEAST_POWER, 1.0);
        self.likeness.learn(&self.remoteness);
        self.default_widths = std::array::from_fn(|place| {
            self.width_at(place, DEFAULT_MISS).unwrap_or(0.0).min(WIDEST_DEFAULT)
        });
    }

    pub(crate) fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.count(self.is_missing.into());
        self.curves.iter().for_each(|curve| curve.save(out));
        out.value([self.growth, self.log_nodes, self.holed]);
        [&self.slopes, &self.remoteness].into_iter().for_each(|values| out.list(values));
        out.value([self.drawn, self.changes as u64, self.nodes as u64]);
        out.value(self.debt);
    }

    pub(crate) fn load(input: &mut Reader) -> Result<Self> {
        if input.version() == 1 {
            return Ok(Self { is_missing: true, ..Self::default() });
        }
        let mut loaded = Self { is_missing: input.count()? != 0, ..Self::default() };
        for curve in &mut loaded.curves {
            *curve = Curve::load(input)?;
        }
        [loaded.growth, loaded.log_nodes, loaded.holed] = input.value()?;
        (loaded.slopes, loaded.remoteness) = (input.list()?, input.list()?);
        (loaded.drawn, loaded.changes, loaded.nodes) =
            (input.value()?, input.count()?, input.count()?);
        loaded.debt = input.value()?;
        let is_sound = loaded.growth.abs() <= round::STEEPEST
            && [0.0, 1.0].contains(&loaded.holed)
            && (0.0..32.0).contains(&loaded.log_nodes)
            && (0.0..1e12).contains(&loaded.debt)
            && loaded.slopes.iter().chain(&loaded.remoteness).all(|value| value.is_finite());
        input.require(is_sound, "the calibration is out of range")?;
        loaded.settle();
        Ok(loaded)
    }
}

#[inline]
fn reach(rows: usize, width: f32, growth: f32, is_pipelined: bool) -> Reach {
    let width = width.ceil() as usize;
    match is_pipelined {
        true => Reach::new(rows, width, Stop::Growth(growth)),
        false => {
            Reach::new(rows, rows.saturating_add(width.saturating_sub(NARROWEST)), Stop::Count)
        }
    }
}
