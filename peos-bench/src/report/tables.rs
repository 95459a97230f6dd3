//! The paper's five tables, and two of the run itself.

use peos_theory::{Comparison, Requirement};

use super::Table;
use super::verdict::Unit;
use crate::curve::{Curve, TARGET_RECALL};
use crate::figures::{Line, curves, lines, scalability, style};
use crate::method::{CENTRED, COMPACT, FINGER, HNSW, Method, NSSG, NSSG_PEOS, PEOS};
use crate::rows::{Results, Set};
use crate::setup::Setup;

macro_rules! cells {
    ($($value:expr),* $(,)?) => { vec![$($value.to_string()),*] };
}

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
        header: "Data, CPU, Kernels, Build threads, Seed, HNSW, NSSG, Version",
        rows: results.main_sets().map(row).collect(),
    }
}

/// The speed of each of `lines` and of each other system, if it was timed.
fn speed_rows(set: &Set, lines: &[Line], k: usize) -> Vec<Vec<String>> {
    let plain = set.qps(HNSW, k).filter(|&qps| qps > 0.0);
    let row = |name: &str, curve: Curve<'_>, method: Option<Method>| {
        let gain = plain.map(|plain| format!("{:.2}", curve.qps() / plain)).unwrap_or_default();
        let reached = curve.points.iter().map(|point| point.recall).fold(0.0, f64::max);
        let recall = format!("{:.3}", curve.overshoot().unwrap_or(reached.min(TARGET_RECALL)));
        let routed =
            method.filter(|&method| k == 100 && method != HNSW && method.graph == HNSW.graph);
        let saved =
            routed.and_then(|method| Some(Unit::Percent.show(set.saving_and_loss(method)?.0)));
        let saved = saved.unwrap_or_default();
        cells![set.setup.dataset, k, name, recall, curve.qps().round(), gain, saved]
    };
    let ours =
        lines.iter().filter_map(|(m, style)| Some(row(&style.label, set.curve(*m, k)?, Some(*m))));
    ours.chain(set.peer_curves(k).into_iter().map(|(name, curve)| row(name, curve, None))).collect()
}

/// The speeds of `methods` at K = 100, for a terminal.
pub fn speed_summary(set: &Set, methods: &[Method]) -> String {
    let line =
        |c: &[String]| format!("  {:<18}{:>7}{:>9}{:>10}{:>23}\n", c[0], c[1], c[2], c[3], c[4]);
    let body: String =
        speed_rows(set, &lines(methods), 100).iter().map(|r| line(&r[2..])).collect();
    let header =
        line(&["", "recall", "QPS", "speed-up", "exact distances saved"].map(String::from));
    let (title, Setup { rows, dimension, .. }) = (set.setup.title(), &set.setup);
    let text = format!("\n{title}, {rows} × {dimension}: K = 100, one thread\n{header}{body}");
    if body.is_empty() { body } else { text }
}

pub fn speeds(results: &Results) -> Table {
    let mut lines = lines(&[&curves::MAIN_METHODS[..], &[COMPACT]].concat());
    lines.extend_from_slice(&curves::ablation_steps()[1..5]);
    let of_set = |set| [100, 10, 1].map(|k| speed_rows(set, &lines, k)).concat();
    Table {
        stem: "speeds",
        title: "Speed at recall 0.95",
        caption: "Interpolated between the points on either side. Where the cheapest setting, \
                  efs = K, already exceeds 0.95, its speed and its recall are given. A method \
                  that never reaches 0.95 has speed 0. Names with + are the steps of the ablation."
            .into(),
        header: "Data, K, Method, Recall, QPS, Over HNSW, Exact distances saved",
        rows: results.main_sets().flat_map(of_set).collect(),
    }
}

pub fn of_the_paper(results: &Results) -> [Table; 5] {
    let main: Vec<_> = results.main_sets().collect();
    let all = [HNSW, FINGER, PEOS, NSSG, NSSG_PEOS, CENTRED];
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
        header: "Data, Rows, Dimension, Metric, Queries, Default L",
        rows: sets.iter().copied().map(row).collect(),
    }
}

/// The first of `methods` is the one that sizes are compared with.
fn indexes(stem: &'static str, title: &'static str, sets: &[&Set], methods: &[Method]) -> Table {
    let row = |set: &Set, method: Method| {
        let (build, Setup { dataset, rows, .. }) = (set.build(method)?, &set.setup);
        let ratio = set.size_ratio(method, methods[0]).map(|ratio| Unit::Number.show(ratio));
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
                  which may have been an earlier one; Centred encodes while it builds."
            .into(),
        header: "Data, Rows, Method, Size (MB), Over HNSW, Graph (s), Encoding (s), \
                 Graph (CPU s), Encoding (CPU s)",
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
        header: "Test, Projected vectors, L, Code (bytes)",
        rows: rows.into_iter().flatten().collect(),
    }
}
