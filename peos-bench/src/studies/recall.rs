//! Whether the index finds what it promises.

use peos::{Index, SearchOptions};
use peos_core::{Metric, Result, Rows};

use super::{ALL_SETS, Cells, Run, Study};
use crate::data::Data;
use crate::measure::index_pass_rates;
use crate::report::cells;
use crate::systems::own::{self, Own};
use crate::systems::{Case, Peer, finalists, peer};
use crate::timing::{Turn, in_turns, seconds_of};

const KS: [usize; 4] = [1, 10, 100, 1000];
const ASKED: [f64; 4] = [0.8, 0.9, 0.95, 0.99];
/// The neighbours of a row in the graph, itself included, as `serve.py` asks for them.
const NEIGHBOURS: usize = 16;
const TRANSFORMERS: [(&str, &str); 3] =
    [("peos", "m=8 ef_construction=16 ef=48"), ("peos", "default"), ("pynndescent", "default")];

pub static RECALL: Study = Study {
    name: "recall",
    title: "The least recall got over k = 1 to 1,000, and the speed over that of the best ef",
    sets: &ALL_SETS,
    header: "Queries, Asked 0.8, 0.9, 0.95, 0.99, Default, Speed, Least, Rows that find themselves",
    measure: asked_and_got,
};

pub static GUARANTEE: Study = Study {
    name: "guarantee",
    title: "The share of closer neighbours near the threshold that pass, with its 99% interval",
    sets: &ALL_SETS,
    header: "ε = 0.05, ε = 0.1, ε = 0.2, ε = 0.4",
    measure: guarantee,
};

pub static NEIGHBOUR_GRAPH: Study = Study {
    name: "neighbour-graph",
    title: "The graph of each row's 15 nearest, from scikit-learn transformers on one thread",
    sets: &["fashion"],
    header: "Package, Settings, Recall, Seconds",
    measure: neighbour_graph,
};

fn asked_and_got(Run { data, .. }: &Run<'_>) -> Result<Cells> {
    let (index, cost) = own::default_index(data)?;
    let (system, mut rows) = (Own::of_index("centred", &index, cost), Vec::new());
    let ks = Vec::from_iter(KS.into_iter().filter(|&k| k <= data.space.len()));
    let itself = finds_itself(data, &index)?;
    for queries in &data.all_queries(KS[3])? {
        let search = |options: SearchOptions<'_>| index.search_batch(queries.rows(), options);
        let got = |k, options| Ok(queries.mean_recall(&own::nodes(&search(options)?), k));
        let (mut row, mut speeds) = (cells![queries.name], Vec::new());
        for asked in ASKED.map(Some).into_iter().chain([None]) {
            let options = |k| asked.into_iter().fold(SearchOptions::new(k), SearchOptions::recall);
            let recalls = ks.iter().map(|&k| got(k, options(k))).collect::<Result<Vec<_>>>()?;
            row.push(format!("{:.3}", recalls.into_iter().fold(1.0, f64::min)));
        }
        let cases = ks.iter().flat_map(|&k| ASKED.map(|recall| Case { queries, k, recall }));
        let cases = Vec::from_iter(cases);
        for (case, best) in cases.iter().zip(finalists(&system, data, &cases)?) {
            let (Some(best), options) = (best.first(), SearchOptions::new(case.k).threads(1))
            else {
                continue;
            };
            let turn = |options| -> Turn<'_> { Box::new(move || seconds_of(|| search(options))) };
            let times =
                in_turns(&mut [options.ef(best.ef), options.recall(case.recall)].map(turn))?;
            speeds.push(times[0] / times[1]);
        }
        let least = speeds.iter().copied().fold(f64::NAN, f64::min);
        row.extend([crate::curve::geometric_mean(&speeds), least].map(|it| format!("{it:.2}")));
        rows.push([row, cells![itself]].concat());
    }
    Ok(rows)
}

/// Every so many rows, up to `count`; and how many that is.
fn spread(data: &Data, count: usize) -> (Vec<f32>, usize) {
    let step = data.space.len().div_ceil(count);
    (data.space.rows().iter().step_by(step).flatten().copied().collect(), step)
}

/// The share of stored rows for which a search with k = 1 returns the row, or a copy.
fn finds_itself(data: &Data, index: &Index) -> Result<String> {
    if data.space.metric() == Metric::InnerProduct {
        return Ok(String::new());
    }
    let (values, _) = spread(data, 20_000);
    let rows = Rows::new(&values, data.space.dimension())?;
    let found = own::nodes(&index.search_batch(rows, 1)?);
    let same = found.iter().zip(rows.iter()).filter(|&(&node, row)| data.space.row(node) == row);
    Ok(format!("{:.4}", same.count() as f64 / rows.len() as f64))
}

fn guarantee(Run { data, .. }: &Run<'_>) -> Result<Cells> {
    let rates = index_pass_rates(data, own::default_index(data)?.0)?;
    let cells = rates.iter().map(|rate| match rate.low.zip(rate.high) {
        Some((low, high)) => format!("{:.3} ± {:.3}", rate.share(), (high - low) / 2.0),
        None => String::new(),
    });
    Ok(vec![cells.collect()])
}

fn neighbour_graph(Run { data, settings, .. }: &Run<'_>) -> Result<Cells> {
    let python = &Peer::start(data, &settings.python, ("peos", "peos"), 0)?;
    let (values, step) = spread(data, 1000);
    let checked = data.with_truth("", Rows::new(&values, data.space.dimension())?, NEIGHBOURS)?;
    let mut recalls = [0.0; TRANSFORMERS.len()];
    let times = crate::timing::in_rounds(3, TRANSFORMERS.len(), &mut |number| {
        let (package, options) = TRANSFORMERS[number];
        let [seconds, ids] = python.ask("graph", &[&package, &options, &step], &[])?;
        recalls[number] = checked.mean_recall(&peer::nodes(&ids), NEIGHBOURS);
        Ok(seconds.iter().sum())
    })?;
    let row = |((package, options), (recall, time)): ((&str, &str), (f64, f64))| {
        cells![package, options, format!("{recall:.3}"), format!("{time:.1}")]
    };
    let measured = recalls.into_iter().zip(times.iter().map(|time| time.value));
    Ok(TRANSFORMERS.into_iter().zip(measured).map(row).collect())
}
