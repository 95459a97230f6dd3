//! The tables and pictures of the comparison with other systems.

use std::path::Path;

use peos_core::Result;
use peos_plot::{Axis, Panel, Series, Sheet};
use serde::{Deserialize, Serialize};

use super::{Table, cells, columns, write_markdown};
use crate::curve::{geometric_mean, quantile};
use crate::figures::{save, system_style};
use crate::plan::distinct;
use crate::rows::write_csv;
use crate::settings::OURS;
use crate::setup::Setup;

/// The default index.
pub const SUBJECT: &str = "centred";
const GLASS: &str = " Glass's package for Python has lost its prefetches, with which it was 1.2 to \
                     1.9 times as fast.";

/// What one system did in its turns with another. One that never reaches the target has no row.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Row {
    pub dataset: String,
    pub queries: String,
    pub k: usize,
    pub target: f64,
    /// The system that took turns with the default index; `system` is one of the two.
    pub rival: String,
    pub system: String,
    pub settings: String,
    pub ef: usize,
    pub recall: f64,
    pub qps: f64,
    pub two_thread_qps: f64,
    pub median_us: f64,
    pub p99_us: f64,
    pub bytes: usize,
    pub build_cpu_seconds: f64,
}

#[derive(Default)]
pub struct Compared {
    pub rows: Vec<Row>,
    pub left_out: Vec<String>,
    /// That of any of the sets, for the machine and the version.
    pub setup: Setup,
}

type Measure = fn(&Row) -> f64;
const QPS: Measure = |row| row.qps;
const TWO_THREADS: Measure = |row| row.two_thread_qps;
const MEDIAN: Measure = |row| row.median_us;

/// The rows of one set, kind of query, k and target.
struct Case<'a>(Vec<&'a Row>);

impl Case<'_> {
    fn row(&self, rival: &str, system: &str) -> Option<&Row> {
        self.0.iter().copied().find(|row| row.rival == rival && row.system == system)
    }

    /// The default index over `rival`, in their turns together. It is infinite if only the index
    /// reaches the recall, and 0 if only the rival does.
    fn ratio(&self, rival: &str, measure: Measure) -> Option<f64> {
        let [own, other] = [SUBJECT, rival].map(|it| self.row(rival, it).map_or(0.0, measure));
        Some(own / other).filter(|ratio| !ratio.is_nan())
    }

    /// The same over the fastest rival that is no form of the index.
    fn over_fastest(&self, measure: Measure) -> Option<f64> {
        let peers = self.0.iter().filter(|row| !row.rival.starts_with(SUBJECT));
        peers.filter_map(|row| self.ratio(&row.rival, measure)).reduce(f64::min)
    }

    /// For the index, the median of all its turns. A rival's value is scaled by how the index's
    /// `gauge` in their turns compares with its median, so that drift between steps does not show.
    fn value(&self, system: &str, measure: Measure, gauge: Measure) -> Option<f64> {
        let own = self.0.iter().filter(|row| row.system == SUBJECT);
        let median = |of: Measure| quantile(&Vec::from_iter(own.clone().map(|row| of(row))), 0.5);
        if system == SUBJECT {
            return Some(median(measure)).filter(|value| !value.is_nan());
        }
        let drift = self.row(system, SUBJECT).map_or(1.0, |then| median(gauge) / gauge(then));
        Some(drift * measure(self.row(system, system)?))
    }

    fn of(&self, system: &str) -> Option<&Row> {
        self.0.iter().copied().find(|row| row.system == system)
    }
}

fn times(ratio: Option<f64>) -> String {
    match ratio {
        Some(f64::INFINITY) => "never".into(),
        _ => ratio.map(|ratio| format!("{ratio:.2}×")).unwrap_or_default(),
    }
}

impl Compared {
    /// Writes `compare.csv`, `compare.md`, `speed.png` and `memory.png`, and returns the tables.
    pub fn write(&self, out: &Path) -> Result<String> {
        write_csv(&out.join("compare.csv"), &self.rows)?;
        let key = |row: &'_ Row| (row.dataset.clone(), row.queries.clone(), row.k, row.target);
        let of_key = |own| Case(self.rows.iter().filter(|row| key(row) == own).collect());
        let cases = Vec::from_iter(distinct(self.rows.iter().map(key)).into_iter().map(of_key));
        let rivals = distinct(self.rows.iter().map(|row| &*row.rival));
        let systems = [&[SUBJECT], &rivals[..]].concat();
        draw(&cases, &systems, out)?;
        write_markdown("compare", &self.tables(&cases, &systems), out)
    }

    fn tables(&self, cases: &[Case<'_>], systems: &[&str]) -> Vec<Table> {
        let names = Vec::from_iter(systems.iter().map(|it| system_style(it).label));
        let glass = if systems.contains(&"glass") { GLASS } else { "" };
        let table =
            |title, caption: &str, last: &[&str], cells: &dyn Fn(&Case<'_>) -> Vec<String>| {
                let row = |case: &Case<'_>| {
                    let Row { dataset, queries, k, target, .. } = case.0[0];
                    [cells![dataset, queries, k, target], cells(case)].concat()
                };
                let (caption, rows) =
                    (format!("{caption}{glass}"), cases.iter().map(row).collect());
                let mut header = [columns("Set, Queries, k, Recall"), names.clone()].concat();
                header.extend(last.iter().map(|name| name.to_string()));
                Table { stem: "compare", title, caption, header, rows }
            };
        let ratios = |case: &Case<'_>, measure| {
            let own = case
                .value(SUBJECT, measure, measure)
                .map_or("never".into(), |qps| format!("{qps:.0}"));
            let ratios = systems[1..].iter().map(|rival| case.ratio(rival, measure));
            [own].into_iter().chain(ratios.chain([case.over_fastest(measure)]).map(times)).collect()
        };
        let each = |case: &Case<'_>, show: &dyn Fn(&Row) -> Option<String>| {
            systems.iter().map(|it| case.of(it).and_then(show).unwrap_or_default()).collect()
        };
        let speeds = "The QPS of Centred, and how many times each rival's that is. Never means that \
                      the rival does not reach the recall. The fastest is of the peers and PAG.";
        let fastest = &["Over the fastest"];
        vec![
            table("One thread", speeds, fastest, &|case| ratios(case, QPS)),
            table("Two threads", speeds, fastest, &|case| ratios(case, TWO_THREADS)),
            table("Two threads over one", "At the same settings.", &[], &|case| {
                each(case, &|row| {
                    let [one, two] = [QPS, TWO_THREADS].map(|it| case.value(&row.system, it, it));
                    Some(times(Some(two? / one?)))
                })
            }),
            table("One query per call", "The median / the 99th percentile, in µs.", &[], &|case| {
                each(case, &|row| {
                    let median = case.value(&row.system, MEDIAN, MEDIAN)?;
                    Some(format!(
                        "{median:.0} / {:.0}",
                        case.value(&row.system, |it| it.p99_us, MEDIAN)?
                    ))
                })
            }),
            table(
                "Size and build",
                "MB / CPU seconds, of the index that was fastest.",
                &[],
                &|case| {
                    each(case, &|row| {
                        Some(format!(
                            "{:.0} / {:.0}",
                            row.bytes as f64 / 1e6,
                            row.build_cpu_seconds
                        ))
                    })
                },
            ),
            self.summary(cases, &systems[1..], glass),
        ]
    }

    fn summary(&self, cases: &[Case<'_>], rivals: &[&str], glass: &str) -> Table {
        // The usual two recalls are summed up together.
        let group = |case: &Case<'_>| match case.0[0].target {
            0.95 | 0.99 => "0.95 and 0.99".into(),
            other => other.to_string(),
        };
        let mut rows = Vec::new();
        for recalls in distinct(cases.iter().map(group)) {
            for rival in rivals.iter().map(Some).chain([None]) {
                let cases = cases.iter().filter(|case| group(case) == recalls);
                let ratios = cases.filter_map(|case| match rival {
                    Some(rival) => case.ratio(rival, QPS),
                    None => case.over_fastest(QPS),
                });
                let (known, never): (Vec<_>, Vec<_>) = ratios.partition(|it| it.is_finite());
                let spread = [quantile(&known, 0.0), geometric_mean(&known), quantile(&known, 1.0)];
                let [least, mean, most] =
                    spread.map(|it| times(Some(it).filter(|it| !it.is_nan())));
                let name = rival.map_or("The fastest".into(), |it| system_style(it).label);
                let reached = format!("{} of {}", known.len(), known.len() + never.len());
                rows.push(cells![recalls, name, least, mean, most, reached]);
            }
        }
        let Setup { version, kernels, cpu, .. } = &self.setup;
        let mut caption = format!("Version {version}, with {kernels} on {cpu}.{glass}");
        if !self.left_out.is_empty() {
            caption += &format!(" Not run: {}.", self.left_out.join(", "));
        }
        let header =
            columns("Recall, Over, Least, Geometric mean, Most, Cases in which it gets there");
        Table {
            stem: "compare",
            title: "Centred over each rival, on one thread",
            caption,
            header,
            rows,
        }
    }
}

/// Speed against recall for each set and kind of query, and against memory for each set and k.
fn draw(cases: &[Case<'_>], systems: &[&str], out: &Path) -> Result<()> {
    let Some(first) = cases.first().map(|case| case.0[0]) else { return Ok(()) };
    let sheet =
        |systems: &[&str], is_shown: &dyn Fn(&Row) -> bool, x: Axis, y: Axis, place: Measure| {
            let title =
                |row: &Row| format!("{}, queries: {}, k = {}", row.dataset, row.queries, row.k);
            let shown = || cases.iter().filter(|case| is_shown(case.0[0]));
            let panel = |own: String| {
                let series = systems.iter().map(|system| {
                    let point = |case: &Case<'_>| {
                        Some((place(case.of(system)?), case.value(system, QPS, QPS)?))
                    };
                    let cases = shown().filter(|case| title(case.0[0]) == own);
                    Series::new(system_style(system), cases.filter_map(point))
                });
                [Panel::new(own.clone(), x.clone(), y.clone(), series)]
            };
            Sheet::of_columns(distinct(shown().map(|case| title(case.0[0]))).into_iter().map(panel))
        };
    let (qps, size) = ("Queries per second", Axis::linear("Index, MB").covering(&[0.0]));
    let is_usual = |row: &Row| row.k == first.k && row.queries != "blends";
    let unlike = Vec::from_iter(systems.iter().copied().filter(|it| !OURS[1..].contains(it)));
    let speed = sheet(&unlike, &is_usual, Axis::recall(), Axis::log(qps), |row| row.recall);
    save(
        speed,
        "Speed against recall, on one thread; other projects are dashed",
        &out.join("speed.png"),
    )?;
    let is_first = |row: &Row| row.target == first.target && row.queries == first.queries;
    let memory = sheet(systems, &is_first, size, Axis::linear(qps).covering(&[0.0]), |it| {
        it.bytes as f64 / 1e6
    });
    let title = format!("Speed against memory at recall {}, on one thread", first.target);
    save(memory, &title, &out.join("memory.png")).map(drop)
}

#[cfg(test)]
#[path = "../../tests/unit/comparison.rs"]
mod tests;
