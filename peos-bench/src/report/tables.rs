//! The paper's five tables, and those of the run itself.

use peos_theory::{Comparison, Requirement};

use super::verdict::Unit;
use super::{Table, cells, columns};
use crate::curve::Curve;
use crate::figures::{Line, curves, equal_bytes, lines, scalability, style};
use crate::method::{
    CENTRED, COMPACT, FINGER, HNSW, MATCHED_FINGER, Method, NSSG, NSSG_PEOS, PAG, PEOS, Promise,
    SIMHASH,
};
use crate::plan::distinct;
use crate::rows::{Results, Set};
use crate::setup::Setup;

pub fn conditions(results: &Results) -> Table {
    let row = |Set { setup, .. }: &Set| {
        let [hnsw, nssg] = [HNSW, NSSG].map(|method| method.build_key(setup).settings);
        let Setup { cpu, kernels, build_threads, seed, version, .. } = setup;
        cells![setup.title(), cpu, kernels, build_threads, seed, hnsw, nssg, version]
    };
    Table {
        stem: "conditions",
        title: "Conditions",
        caption: "Searches run on one thread, with ε = 0.2 and m = 128 unless stated.".into(),
        header: columns("Data, CPU, Kernels, Build threads, Seed, HNSW, NSSG, Version"),
        rows: results.main_sets().map(row).collect(),
    }
}

fn whole(value: Option<f64>) -> String {
    value.map(|value| format!("{value:.0}")).unwrap_or_default()
}

/// The curves of those of `lines` that were measured, and of the other systems.
fn curves_of<'a>(set: &'a Set, lines: &'a [Line], k: usize) -> Vec<(&'a str, Curve<'a>)> {
    let ours = lines.iter().filter_map(|line| Some((&*line.1.label, set.curve(line.0, k)?)));
    ours.chain(set.peer_curves(k)).collect()
}

/// The speed of each of `lines` and of each other system, if it was timed.
fn speed_rows(set: &Set, lines: &[Line], k: usize) -> Vec<Vec<String>> {
    let (plain, peers) = (set.curve(HNSW, k), set.peer_curves(k));
    let hnswlib = peers.iter().find(|peer| peer.0 == "hnswlib").map(|peer| &peer.1);
    let row = |(name, curve): &(&str, Curve<'_>)| {
        let recall = curve.shared_recall(plain.as_ref().unwrap_or(curve));
        let gains = [plain.as_ref(), hnswlib].map(|other| {
            let other = other.filter(|other| !std::ptr::eq(other.points[0], curve.points[0]));
            other.and_then(|other| curve.speed_up(other)).map(|gain| Unit::Times.show_range(gain))
        });
        let (distances, qps) = (whole(curve.distances_at(recall)), curve.qps_at(recall).value);
        let recall = format!("{:.3}", recall.min(curve.best_recall()));
        let mut row = cells![set.setup.dataset, k, name, recall, distances, qps.round()];
        row.extend(gains.map(Option::unwrap_or_default));
        row
    };
    curves_of(set, lines, k).iter().map(row).collect()
}

/// The counts and speeds of `methods` at K = 100, for a terminal.
pub fn speed_summary(set: &Set, methods: &[Method]) -> String {
    let line = |c: &[String]| {
        let line = format!("  {:<18}{:>7}{:>17}{:>8}  {}", c[0], c[1], c[2], c[3], c[4]);
        format!("{}\n", line.trim_end())
    };
    let rows = speed_rows(set, &lines(methods), 100);
    let body: String = rows.iter().map(|row| line(&row[2..])).collect();
    let header = ["", "recall", "exact distances", "QPS", "speed-up over HNSW"];
    let (header, title) = (line(&header.map(String::from)), set.setup.title());
    let Setup { rows, dimension, .. } = &set.setup;
    let text = format!("\n{title}, {rows} × {dimension}: K = 100, one thread\n{header}{body}");
    if body.is_empty() { body } else { text }
}

pub fn speeds(results: &Results) -> Table {
    let others = [COMPACT, SIMHASH, MATCHED_FINGER];
    let methods = [&curves::MAIN_METHODS[..], &curves::FORMS, &others, &curves::SUCCESSORS];
    let mut lines = lines(&distinct(methods.concat()));
    lines.extend_from_slice(&curves::ablation_steps()[1..5]);
    let of_set = |set| [100, 10, 1].map(|k| speed_rows(set, &lines, k)).concat();
    Table {
        stem: "speeds",
        title: "Counts and speed at equal recall",
        caption:
            "At recall 0.95, or at the least that both the method and plain HNSW have. Ranges \
                  come from the quartiles of the timings. A method that never reaches 0.95 has \
                  speed 0. Names with + are the steps of the ablation. Those and Centred score \
                  most rows in 8 bits."
                .into(),
        header: columns("Data, K, Method, Recall, Exact distances, QPS, Over HNSW, Over hnswlib"),
        rows: results.main_sets().flat_map(of_set).collect(),
    }
}

pub fn equal_bytes(results: &Results) -> Table {
    let mut rows = Vec::new();
    for set in results.main_sets() {
        let recall = format!("{:.3}", set.common_recall().unwrap_or_default());
        for (style, entries) in equal_bytes::entries(set) {
            for equal_bytes::Entry { method, bytes, distances, qps, near } in entries {
                let count = whole(method.subspaces(&set.setup).map(|count| count as f64));
                let promise = match method.promise {
                    Promise::None => String::new(),
                    _ => format!("{:.2}", 1.0 - method.epsilon),
                };
                let (name, near) = (&set.setup.dataset, format!("{near:.3}"));
                let (distances, qps) = (whole(distances), qps.round());
                rows.push(cells![
                    name,
                    recall,
                    style.label,
                    count,
                    bytes,
                    distances,
                    qps,
                    near,
                    promise
                ]);
            }
        }
    }
    Table {
        stem: "equal-bytes",
        title: "All routing tests, by their bytes on an edge",
        caption: "The numbers of the figure of that name.".into(),
        header: columns(
            "Data, Recall, Test, L, Bytes, Exact distances, QPS, Pass near the threshold, Promise",
        ),
        rows,
    }
}

pub fn successors(results: &Results) -> Table {
    let (lines, mut rows) = (lines(&curves::SUCCESSORS), Vec::new());
    for set in results.main_sets() {
        for (k, recall) in [(10, 0.95), (10, 0.99), (100, 0.95), (100, 0.99)] {
            let curves = curves_of(set, &lines, k);
            let speed = |name| Some(curves.iter().find(|it| it.0 == name)?.1.qps_at(recall).value);
            for (name, curve) in &curves {
                let (distances, qps) =
                    (whole(curve.distances_at(recall)), curve.qps_at(recall).value);
                let mut row = cells![set.setup.dataset, k, recall, name, distances, qps.round()];
                let gains = ["HNSW", "hnswlib"].map(|other| speed(other).filter(|&it| it > 0.0));
                row.extend(
                    gains.map(|it| it.map(|it| Unit::Times.show(qps / it)).unwrap_or_default()),
                );
                rows.push(row);
            }
        }
    }
    Table {
        stem: "successors",
        title: "The successors at two recalls",
        caption: "Each method at its fastest setting with at least that recall.".into(),
        header: columns("Data, K, Recall, Method, Exact distances, QPS, Over HNSW, Over hnswlib"),
        rows,
    }
}

pub fn of_the_paper(results: &Results) -> [Table; 5] {
    let main: Vec<_> = results.main_sets().collect();
    let all = [HNSW, FINGER, PEOS, NSSG, NSSG_PEOS, PAG, CENTRED];
    let (growing, sparse) = (scalability::measured(results), scalability::METHODS);
    let compact = [HNSW, PEOS, COMPACT];
    [
        data_sets(&main),
        indexes("table2-index-size", "Table 2. Index size and indexing time", &main, &all),
        indexes("table3-compact", "Table 3. The size of compact PEOs", &main, &compact),
        indexes("table4-scalability", "Table 4. Size and time at M = 16, L = 2", &growing, &sparse),
        routing_tests(),
    ]
}

fn data_sets(sets: &[&Set]) -> Table {
    let row = |Set { setup, .. }: &Set| {
        let subspaces = peos_theory::default_subspaces(setup.dimension);
        cells![setup.dataset, setup.rows, setup.dimension, setup.metric, setup.queries, subspaces]
    };
    Table {
        stem: "table1-datasets",
        title: "Table 1. Data sets",
        caption: "Recall is counted over all the queries.".into(),
        header: columns("Data, Rows, Dimension, Metric, Queries, Default L"),
        rows: sets.iter().copied().map(row).collect(),
    }
}

/// The first of `methods` is the one that sizes are compared with.
fn indexes(stem: &'static str, title: &'static str, sets: &[&Set], methods: &[Method]) -> Table {
    let row = |set: &Set, method: Method| {
        let (build, Setup { dataset, rows, .. }) = (set.build(method)?, &set.setup);
        let ratio = set.size_ratio(method, methods[0]).map(|ratio| Unit::Number.show(ratio.value));
        let megabytes = format!("{:.1}", build.bytes as f64 / 1e6);
        let mut row =
            cells![dataset, rows, style(method).label, megabytes, ratio.unwrap_or_default()];
        let wall = [build.graph_seconds, build.encode_seconds];
        let cpu = [build.graph_cpu_seconds, build.encode_cpu_seconds];
        row.extend(wall.iter().chain(&cpu).map(|seconds| format!("{seconds:.2}")));
        Some(row)
    };
    Table {
        stem,
        title,
        caption: "Sizes include the vectors. Times are those of the run that built the index, \
                  which may have been an earlier one; PAG and Centred encode while they build. \
                  FINGER has the size of its released layout."
            .into(),
        header: columns(
            "Data, Rows, Method, Size (MB), Over HNSW, Graph (s), Encoding (s), \
                 Graph (CPU s), Encoding (CPU s)",
        ),
        rows: sets.iter().flat_map(|set| methods.iter().filter_map(|&m| row(set, m))).collect(),
    }
}

fn routing_tests() -> Table {
    let found = Comparison::default().evaluate().expect("the paper's example is in range");
    let peos = |name: &str, needs: Requirement| {
        cells![name, "m = 128", format!("L > {:.2}", needs.bound), needs.code_bytes]
    };
    let rows = [
        Some(cells!["SimHash", "n = 64", "", found.simhash_bytes]),
        found.rceos.map(|needs| {
            cells!["RCEOs", format!("m > {:.1}", needs.bound), "L = 1", needs.code_bytes]
        }),
        found.peos_opt.map(|needs| peos("PEOs (opt)", needs)),
        found.peos.map(|needs| peos("PEOs", needs)),
    ];
    Table {
        stem: "table5-routing-tests",
        title: "Table 5. Comparison of routing tests",
        caption: "What each test needs to beat 64 bits of SimHash at d = 384 and θ = π/2.".into(),
        header: columns("Test, Projected vectors, L, Code (bytes)"),
        rows: rows.into_iter().flatten().collect(),
    }
}
