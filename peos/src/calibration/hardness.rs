//! How hard a query is, as the first short walk shows it.
//!
//! It is hard if the mean of its nearest rows is hardly nearer than the centre of all, if those rows
//! seldom link to each other, if each leads to many rows worth scoring, or if it lies outside the rows.

use peos_core::search::{Walk, with_scratch};
use peos_core::{Metric, Rows, median, persist};
use peos_simd::{dispatch, dot, squared_l2};

use crate::engine::Engine;
use crate::engine::request::Lists;

/// The first walk expands this many nodes, and collects this many.
pub(crate) const FIRST_WIDTH: usize = 8;
pub(crate) const FIRST_ROWS: usize = 10;

/// The powers of the signs of hardness in the width of a walk. They only make searches cheaper:
/// the recall rests on what is measured with them.
const LINKS: f32 = -1.0;
const BRANCHING: f32 = 1.2;
const CONTRAST: f32 = -1.0;
const PRODUCT_CONTRAST: f32 = -0.7;
/// What the logarithm of the width gains with the share of a query that its nearest rows leave
/// unexplained, up to a share that says no more.
const UNEXPLAINED: f32 = 6.0;
const MOST_UNEXPLAINED: f32 = 0.75;
/// The power of the number of nodes, which keeps a measurement true while the index grows.
const NODES: f32 = 0.3;
/// A query is outside the rows if it lies this many times as far from their centre as they do.
pub(crate) const OUTSIDE: f32 = 1.3;
/// The rows have moved if their centre or their spread has, by this share of the spread.
const MOVED: f32 = 0.2;

/// Where the rows lie as a whole.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cloud {
    pub(crate) centre: Vec<f32>,
    /// The squared distance of a typical row from the centre.
    pub(crate) spread: f32,
}

impl Cloud {
    pub(crate) fn of(rows: Rows<'_>) -> Self {
        let centre = rows.column_medians();
        let square = |row: &[f32]| row.iter().zip(&centre).map(|(x, c)| (x - c).powi(2)).sum();
        Self { spread: median(rows.iter().map(square)), centre }
    }

    pub(crate) fn is_near(&self, other: &Self) -> bool {
        let shift: f32 = self.centre.iter().zip(&other.centre).map(|(a, b)| (a - b).powi(2)).sum();
        shift + (self.spread - other.spread).abs() <= MOVED * self.spread
    }

    /// The logarithm of the width that `query` needs, up to a constant. A query is hard if its
    /// nearest nodes seldom link to each other, if each expansion finds many rows worth scoring, if its
    /// nearest rows are hardly nearer than the rest, and if their mean is hardly nearer than the centre.
    pub(crate) fn hardness(
        &self,
        engine: &Engine,
        occupied: usize,
        query: &[f32],
        (walk, neighbours): (&Walk, Lists<'_, '_>),
    ) -> f32 {
        let mut nearest = [u32::MAX; FIRST_WIDTH];
        nearest.iter_mut().zip(walk.nearest()).for_each(|(node, row)| *node = row.node);
        let links_to = |&other: &u32| nearest.iter().fold(false, |is, &node| is | (node == other));
        let links_from = |node| neighbours(node).iter().filter(|it| links_to(it)).count();
        let links: usize = walk.nearest().take(FIRST_WIDTH).map(|row| links_from(row.node)).sum();
        let branching =
            walk.stats().distances.max(1) as f32 / walk.stats().expansions.max(1) as f32;
        LINKS * (links as f32 / FIRST_WIDTH as f32 + 0.5).ln()
            + BRANCHING * branching.ln()
            + self.contrast(engine, query, walk)
            + NODES * (occupied as f32 / 1e5).ln()
    }

    fn contrast(&self, engine: &Engine, query: &[f32], walk: &Walk) -> f32 {
        let (rows, centre, spread) = (engine.rows(), &self.centre[..], self.spread);
        let nearest = walk.nearest().take(FIRST_ROWS);
        let last = nearest.clone().last().map_or(f32::NAN, |row| row.score);
        if rows.metric() == Metric::InnerProduct {
            // The lead over the centre says nothing without a scale, so the walk's rows give one.
            let origin = -dispatch!(rows.kernels(), |simd| dot(simd, query, centre));
            let worst = walk.worst_score();
            return PRODUCT_CONTRAST * log_share((worst - last) / (worst - origin).abs(), 0.01);
        }
        let [to_centre, to_mean] = with_scratch(|[row, mean]: &mut [Vec<f32>; 2]| {
            let share = (nearest.len() as f32).recip();
            row.resize(query.len(), 0.0);
            mean.clear();
            mean.resize(query.len(), 0.0);
            dispatch!(rows.kernels(), |simd| {
                for near in nearest {
                    rows.read(near.node, row);
                    mean.iter_mut().zip(&*row).for_each(|(mean, x)| *mean += share * x);
                }
                rows.metric().prepare_copy(query, row);
                [squared_l2(simd, row, centre), squared_l2(simd, row, mean)]
            })
        });
        let square = if rows.metric() == Metric::Cosine { 2.0 * last } else { last };
        // Against a typical row. The scale is the most that a row's direction can change its score.
        let (typical, far) = (to_centre + spread, (to_centre / spread).sqrt());
        let scale = if far > 1.0 { 2.0 * far * spread } else { typical };
        // From outside, the nearest rows are outliers, which few edges lead to. Hubs lie at the
        // centre, and answer no query from further out.
        let outside = if engine.has_hubs() { 1.0 } else { OUTSIDE };
        CONTRAST * log_share((typical - square) / scale, 0.1) - 3.0 * log_share(outside / far, 0.4)
            + UNEXPLAINED * (to_mean / to_centre).min(MOST_UNEXPLAINED)
    }
}

/// A share that is no number counts as the least.
fn log_share(share: f32, least: f32) -> f32 {
    if share > least { share.min(1.0) } else { least }.ln()
}

persist!(Cloud { centre, spread });
