//! Figure 8: the length of the result list against exact distances and recall.

use peos_plot::{Axis, Panel, Series, Sheet};

use super::{Figure, if_main, style};
use crate::curve::Point;
use crate::method::{HNSW, Method, PEOS};
use crate::plan::Need;
use crate::rows::Set;

const METHODS: [Method; 2] = [HNSW, PEOS.undeferred()];

pub static FIGURE: Figure = Figure {
    stem: "fig08-distance-counts",
    title: "Exact distances and recall against the list size efs",
    caption: "At equal efs, routing saves exact distances and loses some recall.",
    needs: |setup, _| if_main(setup, &METHODS.map(|method| Need::fine_curve(method, 100))),
    draw: |results| Sheet::of_columns(results.main_sets().map(column)),
};

fn column(set: &Set) -> [Panel; 2] {
    let panel = |y, value: fn(&Point) -> Option<f64>| {
        let series = METHODS.into_iter().map(|method| {
            let points = set.curve(method, 100)?.points.into_iter();
            Some(Series::new(style(method), points.filter_map(|p| Some((p.ef as f64, value(p)?)))))
        });
        let series = series.collect::<Option<Vec<_>>>().unwrap_or_default();
        Panel::new(format!("{}, K = 100", set.setup.heading()), Axis::linear("efs"), y, series)
    };
    let distances = Axis::linear("Exact distances per query").covering(&[0.0]);
    let recall = Axis::linear("Recall").covering(&[0.9, 1.0]);
    [panel(distances, |p| p.exact_distances), panel(recall, |p| Some(p.recall))]
}
