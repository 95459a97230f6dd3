//! Figures 3 and 9: the effect of L, in theory and as measured.

use peos_plot::{Axis, BLACK, GREY, Marker, Panel, Series, Sheet, Stroke, Style};
use peos_theory::{Partition, best_subspaces, default_subspaces};

use super::{Figure, Line, curve_needs, if_main, recall_qps, style};
use crate::method::{HNSW, Method, PEOS, RCEOS};
use crate::plan::Need;
use crate::rows::{Results, Set};
use crate::setup::Setup;

/// The dimensions of the panels of the two figures in the paper.
const DIMENSIONS: [[usize; 3]; 2] = [[128, 384, 960], [200, 300, 96]];

pub static FIGURE: Figure = Figure {
    stem: "fig03-effect-of-l",
    title: "The effect of the number of subspaces L",
    caption: "Above, the theory for isotropic edges: J_rel is the variance of PEOs' estimate \
              relative to RCEOs, J_opt = 1/L is its ideal, and Δ = |w_res − 1/(L + 1)|. Below, \
              HNSW+PEOs as measured on the sets of those dimensions.",
    needs: |setup, _| needs(setup, 0),
    draw: |results| sheet(results, 0),
};

pub static CONTINUED: Figure = Figure {
    stem: "fig09-effect-of-l-more",
    title: "The effect of L at other dimensions",
    caption: "As figure 3, on the remaining sets. Without any, it has the theory at the \
              dimensions of the paper's.",
    needs: |setup, _| needs(setup, 1),
    draw: |results| sheet(results, 1),
};

/// Which of the two figures shows a set.
fn figure_of(setup: &Setup) -> usize {
    usize::from(!DIMENSIONS[0].contains(&setup.dimension))
}

/// Each L that is tried, with its method and its look.
pub fn settings(setup: &Setup) -> Vec<(usize, Line)> {
    let usual = default_subspaces(setup.dimension);
    let line = |method: Method, label| (method, style(method).labelled(label));
    let mut all = vec![(1, line(RCEOS, "L = 1 (RCEOs)"))];
    for (rank, count) in [4, 8, 16, 32].into_iter().enumerate() {
        if 2 * count <= setup.dimension && 4 * count.abs_diff(usual) > usual {
            let style = Style::variant(format!("L = {count}"), rank);
            all.push((count, (PEOS.with_subspaces(count, setup), style)));
        }
    }
    all.push((usual, line(PEOS, "Default L")));
    all
}

fn lines(setup: &Setup) -> Vec<Line> {
    settings(setup).into_iter().map(|(_, line)| line).collect()
}

fn needs(setup: &Setup, figure: usize) -> Vec<Need> {
    // Plain HNSW sets the recall at which the counts are compared.
    let needs = [vec![Need::curve(HNSW, 100)], curve_needs(&lines(setup), &[100])].concat();
    if figure_of(setup) == figure { if_main(setup, &needs) } else { vec![] }
}

fn sheet(results: &Results, figure: usize) -> Option<Sheet> {
    let sets = results.main_sets().filter(|set| figure_of(&set.setup) == figure);
    let mut columns: Vec<_> = sets.map(|set| (set.setup.dimension, measured(set))).collect();
    columns.retain(|column| !column.1.series.is_empty());
    if columns.is_empty() {
        return Sheet::of_rows([DIMENSIONS[figure].map(theory).to_vec()]);
    }
    if figure == 0 {
        for dimension in DIMENSIONS[0] {
            if columns.iter().all(|column| column.0 != dimension) {
                columns.push((dimension, Panel::note(format!("No set of dimension {dimension}"))));
            }
        }
        columns.sort_by_key(|column| column.0);
    }
    Sheet::of_columns(columns.into_iter().map(|(dimension, panel)| [theory(dimension), panel]))
}

fn measured(set: &Set) -> Panel {
    let mut panel = recall_qps(set, &lines(&set.setup), 100);
    panel.title += &format!(", default L = {}", default_subspaces(set.setup.dimension));
    panel
}

fn theory(dimension: usize) -> Panel {
    // Below 4 the values are so large that they would flatten the minimum.
    let most = (dimension / 2).clamp(1, 128);
    let counts = if most >= 16 { 4..=most } else { 1..=most };
    let best = best_subspaces(dimension).unwrap_or(1);
    let series = |style, counts: &mut dyn Iterator<Item = usize>, value: fn(&Partition) -> f64| {
        let point = |count| Some((count as f64, value(&Partition::new(dimension, count).ok()?)));
        Series::new(style, counts.filter_map(point))
    };
    let line = |label, colour, stroke, value| {
        series(Style::new(label, colour, Marker::NONE, stroke), &mut counts.clone(), value)
    };
    let least = Style::new("Least J_rel", BLACK, Marker::PLUS, Stroke::None);
    let series = [
        line("J_rel: variance over that of RCEOs", BLACK, Stroke::Solid, Partition::j_rel),
        line("J_opt: its ideal", GREY, Stroke::Solid, Partition::j_opt),
        line("Δ: distance from the ideal weights", GREY, Stroke::Dashed, Partition::delta),
        series(least, &mut [best].into_iter(), Partition::j_rel),
    ];
    let doublings = (0..=7).map(|power| (f64::from(1 << power), (1 << power).to_string()));
    let title = format!("Dimension {dimension}: J_rel is least at L = {best}");
    Panel::new(
        title,
        Axis::log("L").named(doublings),
        Axis::linear("Theory, for isotropic edges"),
        series,
    )
}
