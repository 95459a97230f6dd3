//! The first figure: exact distances against recall, which no cache or clock can touch.

use peos_plot::{Axis, BLACK, GREY, Panel, Series, Sheet};

use super::looks::guide;
use super::{Figure, curve_needs, if_main, lines, recall_distances, rows_axis, style};
use crate::method::{HNSW, Method, PEOS, PRINTED, RELEASED};
use crate::plan::Need;
use crate::rows::{Results, Set};
use crate::setup::{PAPER_ROWS, Setup};

/// The least share of exact distances that the paper says PEOs saves.
pub const CLAIMED_SAVING: f64 = 0.7;

const METHODS: [Method; 4] = [HNSW, PEOS.undeferred(), PEOS, RELEASED];
/// What the claims about savings are judged on.
const SAVERS: [Method; 4] = [HNSW, PEOS.undeferred(), RELEASED.undeferred(), PRINTED];

pub static FIGURE: Figure = Figure {
    stem: "distances",
    title: "Exact distances with and without PEOs",
    caption: "Counts on one graph, so they do not depend on the machine. The paper's Algorithm 1 \
              tests at once; the other routers defer each test until the neighbour's turn. With \
              them, the saving at equal efs on the first sixteenth of a set, its first quarter and \
              all of it. The paper's sets have a million rows or more.",
    needs,
    draw,
};

fn needs(setup: &Setup, all: &[&Setup]) -> Vec<Need> {
    let is_growing = |whole: &&Setup| whole.rows < PAPER_ROWS && whole.includes(setup);
    let mut needs = if_main(setup, &METHODS.map(|method| Need::fine_curve(method, 100)));
    if setup.is_main() || all.iter().filter(|it| it.is_main()).any(is_growing) {
        needs.extend(curve_needs(&lines(&SAVERS), &[100]));
    }
    needs
}

fn draw(results: &Results) -> Option<Sheet> {
    let column = |set| [recall_distances(set, &lines(&METHODS), 100), trend(results, set)];
    Sheet::of_columns(results.main_sets().map(column))
}

fn trend(results: &Results, whole: &Set) -> Panel {
    let (sets, method) = (results.sizes_of(whole), PEOS.undeferred());
    let series = |style, share: &dyn Fn(&Set) -> Option<f64>| {
        let point = |set: &&Set| Some((set.setup.rows as f64, 100.0 * share(set)?));
        Series::new(style, sets.iter().filter_map(point))
    };
    let series = [
        series(guide("A router that never errs", GREY), &|set| set.saving(method)?.ceiling),
        series(guide("The least that the paper claims (§1)", BLACK), &|set| {
            set.saving(method).map(|_| CLAIMED_SAVING)
        }),
        series(style(method), &|set| Some(set.saving(method)?.share)),
    ];
    let saved = Axis::linear("Exact distances saved at equal efs (%)").covering(&[0.0, 100.0]);
    Panel::new(format!("{}, as it grows", whole.setup.title()), rows_axis(&sets), saved, series)
}
