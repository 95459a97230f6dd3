//! The figures. Each says what it needs measured, and draws itself from rows.

pub mod curves;
mod distance_counts;
pub mod distances;
pub mod effect_of_l;
pub mod equal_bytes;
pub mod guarantee;
mod looks;
pub mod pq;
mod routing_test;
pub mod scalability;

use std::path::Path;

use peos_core::{Error, Result};
use peos_plot::{Axis, Panel, Series, Sheet, Style};

pub use looks::{style, system_style};

use crate::curve::{Curve, least_shown};
use crate::method::Method;
use crate::plan::Need;
use crate::rows::{Results, Set, write_file};
use crate::setup::Setup;

#[derive(Debug)]
pub struct Figure {
    /// The name of the file, without `.png`.
    pub stem: &'static str,
    pub title: &'static str,
    pub caption: &'static str,
    /// What it needs of one set, given all the sets of the run.
    pub needs: fn(&Setup, &[&Setup]) -> Vec<Need>,
    /// `None` if the rows hold nothing for it.
    pub draw: fn(&Results) -> Option<Sheet>,
}

pub static FIGURES: [&Figure; 17] = [
    &distances::FIGURE,
    &routing_test::FIGURE,
    &curves::RECALL_QPS,
    &effect_of_l::FIGURE,
    &curves::EFFECT_OF_EPSILON,
    &curves::COMPACT_FORM,
    &scalability::FIGURE,
    &curves::SMALL_K,
    &distance_counts::FIGURE,
    &effect_of_l::CONTINUED,
    &pq::FIGURE,
    &guarantee::FIGURE,
    &curves::FORMS_OF_PEOS,
    &scalability::GROWTH,
    &equal_bytes::FIGURE,
    &curves::LATER_WORK,
    &curves::ABLATION,
];

impl Figure {
    /// The stem without its number.
    pub fn name(&self) -> &'static str {
        let numbered = self.stem.strip_prefix("fig").and_then(|rest| rest.split_once('-'));
        numbered.map_or(self.stem, |(_, name)| name)
    }

    /// Writes `sheet` under this figure's name and title, and says whether there was one.
    pub fn save(&self, sheet: Option<Sheet>, out: &Path) -> Result<bool> {
        save(sheet, self.title, &out.join(format!("{}.png", self.stem)))
    }
}

pub fn save(sheet: Option<Sheet>, title: &str, path: &Path) -> Result<bool> {
    let Some(sheet) = sheet else { return Ok(false) };
    let image = sheet.png(title).map_err(|error| Error::malformed(path, error))?;
    write_file(path, &mut |file| file.write_all(&image)).map(|()| true)
}

/// A method and how it looks.
pub type Line = (Method, Style);

pub fn lines(methods: &[Method]) -> Vec<Line> {
    methods.iter().map(|&method| (method, style(method))).collect()
}

/// `needs` if `setup` is a main set, and nothing otherwise.
pub fn if_main(setup: &Setup, needs: &[Need]) -> Vec<Need> {
    if setup.is_main() { needs.to_vec() } else { vec![] }
}

fn curve_needs(lines: &[Line], ks: &[usize]) -> Vec<Need> {
    ks.iter().flat_map(|&k| lines.iter().map(move |line| Need::curve(line.0, k))).collect()
}

fn recall_qps(set: &Set, lines: &[Line], k: usize) -> Panel {
    against_recall(set, lines, k, Axis::log("Queries per second"), |curve| curve.places().collect())
}

pub fn recall_distances(set: &Set, lines: &[Line], k: usize) -> Panel {
    let y = Axis::linear("Exact distances per query").covering(&[0.0]);
    against_recall(set, lines, k, y, |curve| curve.counts().collect())
}

/// The curves of `lines`. It is empty unless two were measured, and its title names those that
/// were not.
fn against_recall(
    set: &Set,
    lines: &[Line],
    k: usize,
    y: Axis,
    places: fn(Curve<'_>) -> Vec<(f64, f64)>,
) -> Panel {
    let (mut series, mut missing) = (Vec::new(), Vec::new());
    for (method, style) in lines {
        match set.curve(*method, k) {
            Some(curve) => series.push(Series::new(style.clone(), places(curve))),
            None => missing.push(&*style.label),
        }
    }
    let mut title = format!("{}, K = {k}", set.setup.heading());
    if !missing.is_empty() {
        title += &format!(", without {}", missing.join(", "));
    }
    let series = if series.len() < 2 { vec![] } else { series };
    Panel::new(title, Axis::recall().starting_at(least_shown(k)), y, series)
}

fn rows_axis(sets: &[&Set]) -> Axis {
    Axis::log("Rows").named(sets.iter().map(|it| (it.setup.rows as f64, it.setup.rows.to_string())))
}

#[cfg(test)]
#[path = "../../tests/unit/figures.rs"]
mod tests;
