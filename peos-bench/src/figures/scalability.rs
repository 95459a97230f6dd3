//! Figure 6: the small settings for large sets; and how their gain grows with n.

use peos_plot::{Axis, BLACK, Panel, Series, Sheet};

use super::looks::guide;
use super::{Figure, curve_needs, lines, recall_qps, rows_axis, style};
use crate::method::{HNSW, Method, SPARSE_PEOS};
use crate::plan::Need;
use crate::rows::{Results, Set};
use crate::setup::Setup;

pub const METHODS: [Method; 2] = [HNSW, SPARSE_PEOS];
pub const KS: [usize; 3] = [1, 10, 100];
/// The speed-up that the paper reports.
pub const CLAIMED_GAIN: f64 = 1.3;

pub static FIGURE: Figure = Figure {
    stem: "fig06-scalability",
    title: "Compact PEOs with M = 16 and L = 2, the paper's settings for large sets",
    caption: "On the largest set. As in the paper, the baseline is HNSW with M = 32.",
    needs: |setup, all| needs(largest(all) == Some(setup)),
    draw: |results| {
        let whole = *measured(results).last()?;
        Sheet::of_rows([KS.map(|k| recall_qps(whole, &lines(&METHODS), k)).to_vec()])
    },
};

pub static GROWTH: Figure = Figure {
    stem: "growth",
    title: "The gain of compact PEOs with M = 16 and L = 2, as a set grows",
    caption: "The methods of figure 6 at equal recall, on the first sixteenth of its set, the first \
              quarter and all of it. The bars come from the quartiles of the timings.",
    needs: |setup, all| needs(largest(all).is_some_and(|whole| whole.includes(setup))),
    draw: |results| Sheet::of_rows([KS.map(|k| growth(&measured(results), k)).to_vec()]),
};

fn largest<'a>(all: &[&'a Setup]) -> Option<&'a Setup> {
    all.iter().copied().filter(|setup| setup.is_main()).max_by_key(|setup| setup.rows)
}

fn needs(is_shown: bool) -> Vec<Need> {
    if is_shown { curve_needs(&lines(&METHODS), &KS) } else { vec![] }
}

/// The sets on which scalability was measured, smallest first.
pub fn measured(results: &Results) -> Vec<&Set> {
    let has_rows = |set: &&Set| set.curve(SPARSE_PEOS, 100).is_some();
    let whole = results.main_sets().filter(has_rows).max_by_key(|set| set.setup.rows);
    whole.into_iter().flat_map(|whole| results.sizes_of(whole)).filter(has_rows).collect()
}

fn growth(sets: &[&Set], k: usize) -> Panel {
    let gain = |set: &&Set| {
        let (x, gain) =
            (set.setup.rows as f64, set.curve(SPARSE_PEOS, k)?.speed_up(&set.curve(HNSW, k)?)?);
        gain.high.is_finite().then_some(((x, gain.value), (x, gain.low, gain.high)))
    };
    let (points, bars): (Vec<_>, _) = sets.iter().filter_map(gain).unzip();
    let claim = points.iter().map(|point| (point.0, CLAIMED_GAIN));
    let claim = Series::new(guide("The paper's claim at 100 million rows", BLACK), claim);
    let title = sets.last().map(|whole| format!("{}, K = {k}", whole.setup.title()));
    let y = Axis::linear("Speed over HNSW at equal recall").covering(&[0.0]);
    let series = [claim, Series { style: style(SPARSE_PEOS), points, bars }];
    Panel::new(title.unwrap_or_default(), rows_axis(sets), y, series)
}
