//! A figure that the paper lacks: whether closer neighbours pass as often as promised.

use peos_plot::{Axis, BLACK, Marker, Panel, Series, Sheet, Stroke, Style};

use super::{Figure, if_main, style};
use crate::method::{
    CENTRED, COMPACT, EPSILONS, KS2, Method, PAG_TEST, PEOS, RCEOS, RELEASED, SIMHASH,
};
use crate::plan::Need;
use crate::rows::{NEAR, Results, Scope, Set};

const METHODS: [Method; 12] = [
    SIMHASH,
    RCEOS,
    RCEOS.calibrated(),
    PEOS,
    PEOS.calibrated(),
    RELEASED,
    RELEASED.calibrated(),
    COMPACT,
    COMPACT.calibrated(),
    KS2,
    PAG_TEST,
    CENTRED,
];

pub static FIGURE: Figure = Figure {
    stem: "guarantee",
    title: "Pass rates of closer neighbours, with 99% intervals: right of the line keeps the promise",
    caption: "The first test of each neighbour, in real searches with K = 100 and efs = 200, with 99% intervals. Calibrated \
              is the library's default; the rows above those have the paper's constant. KS2 and \
              PAG promise a half. FINGER and PQ promise nothing.",
    needs: |setup, _| if_main(setup, &needs(&METHODS)),
    draw: |results| sheet(results, &METHODS),
};

pub fn needs(methods: &[Method]) -> Vec<Need> {
    methods.iter().flat_map(|method| method.promises()).map(Need::PassRate).collect()
}

pub fn sheet(results: &Results, methods: &[Method]) -> Option<Sheet> {
    let column = |set| [Scope::All, Scope::NearThreshold].map(|scope| panel(set, methods, scope));
    Sheet::of_columns(results.main_sets().map(column))
}

/// A row for each method, so that none can hide another.
fn panel(set: &Set, methods: &[Method], scope: Scope) -> Panel {
    let (mut series, mut names) = (Vec::new(), Vec::new());
    for method in methods.iter().filter(|method| !method.promises().is_empty()) {
        let (row, promises) = (-(names.len() as f64), method.promises());
        names.push((row, style(*method).label));
        for (place, &at) in promises.iter().enumerate() {
            let rate = set.pass_rate(at, scope);
            let Some((rate, (low, high))) = rate.and_then(|it| Some((it, it.low.zip(it.high)?)))
            else {
                continue;
            };
            let y = row - 0.12 * (place as f64 - (promises.len() - 1) as f64 / 2.0);
            let dot = |share: f64| (100.0 * (share - 1.0 + f64::from(at.epsilon)), y);
            let look = look(at.epsilon);
            let range = Style::new("", look.colour, Marker::NONE, Stroke::Thin);
            series.push(Series::new(range, [dot(low), dot(high)]));
            series.push(Series::new(look, [dot(rate.share())]));
        }
    }
    if !series.is_empty() {
        let (kept, last) = (Style::new("", BLACK, Marker::NONE, Stroke::Solid), names.len() as f64);
        series.insert(0, Series::new(kept, [(0.0, 0.4), (0.0, 0.6 - last)]));
    }
    let which = match scope {
        Scope::All => "all closer neighbours".into(),
        Scope::NearThreshold => format!("within {:.0}% of the threshold", 100.0 * NEAR),
    };
    let x = Axis::linear("Share that passes − promise (points)");
    Panel::new(format!("{}, {which}", set.setup.title()), x, Axis::linear("").named(names), series)
}

fn look(epsilon: f32) -> Style {
    let label = format!("Promise {:.0}%", 100.0 * (1.0 - epsilon));
    match EPSILONS.iter().position(|&usual| usual == epsilon) {
        Some(rank) => Style { stroke: Stroke::None, ..Style::variant(label, rank) },
        None => Style::new(label, BLACK, Marker::CROSS, Stroke::None),
    }
}
