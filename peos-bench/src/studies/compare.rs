//! The default index against other systems, each at its fastest setting for a recall.
//!
//! A step times it in turns with one rival. So each ratio is of one moment of the machine, and only
//! two systems are in memory at a time.

use std::path::PathBuf;

use clap::Args;
use peos::Preset;
use peos_core::{Error, Metric, Result};

use super::Run;
use crate::cache::checksum;
use crate::curve::quantile;
use crate::progress::{bar, note};
use crate::python::{INSTALL, PEERS};
use crate::report::comparison::{Compared, Row, SUBJECT};
use crate::settings::{OURS, Settings, all_distinct, named_python};
use crate::setup::MAX_K;
use crate::systems::own::{self, Own};
use crate::systems::{Calls, Case, Contender, Peer, Setting, System, finalists};
use crate::timing::{ROUNDS, in_rounds};

/// That of hnswlib, and its default.
pub const EF_CONSTRUCTION: usize = 200;

#[derive(Debug, Args)]
#[command(next_help_heading = "Options of compare")]
pub struct Comparison {
    /// One more rival: the package `peos` of that Python, such as an earlier release
    #[arg(long, value_name = "NAME=PYTHON", value_parser = beside, requires = "studies")]
    beside: Vec<(String, PathBuf)>,
    /// The numbers of neighbours
    #[arg(short, num_args = 1.., default_values_t = [10, MAX_K], requires = "studies")]
    k: Vec<usize>,
    /// The recalls to reach
    #[arg(long, num_args = 1.., default_values_t = [0.95, 0.99, 0.999], requires = "studies")]
    recall: Vec<f64>,
    /// The kinds of query: `own`, or files in the set's folder `unlike` [default: all]
    #[arg(long, value_name = "KIND", num_args = 1.., requires = "studies")]
    kinds: Vec<String>,
    /// Delete a peer's indexes that win no case, which saves about half of the disk space
    #[arg(long, requires = "studies")]
    drop_unused: bool,
}

fn beside(text: &str) -> Result<(String, PathBuf), &'static str> {
    named_python(text).map(|(name, python)| (format!("{SUBJECT}@{name}"), python))
}

impl Comparison {
    pub fn check(&self) -> Result<()> {
        self.k.iter().try_for_each(|&k| Error::check_range("-k", k, 1..=MAX_K))?;
        if let Some(recall) = self.recall.iter().find(|&&it| !(it > 0.0 && it <= 1.0)) {
            return Err(Error::setting("--recall", recall, "above 0 and at most 1"));
        }
        match all_distinct(self.beside.iter().map(|it| &it.0)) {
            true => Ok(()),
            false => Err(Error::Invalid("--beside names a rival twice".into())),
        }
    }

    pub(super) fn rivals(&self, settings: &Settings) -> Vec<&str> {
        let mut rivals = [&PEERS[..], &OURS].concat();
        rivals.retain(|name| settings.takes_part(name));
        rivals.extend(self.beside.iter().map(|it| it.0.as_str()));
        rivals
    }

    pub(super) fn measure(&self, run: &Run<'_>, results: &mut Compared) -> Result<()> {
        let (data, metric) = (run.data, run.data.space.metric());
        let (mut kinds, mut cases) = (data.all_queries(MAX_K)?, Vec::new());
        let names = Vec::from_iter(kinds.iter().map(|kind| kind.name.clone()));
        if let Some(kind) = self.kinds.iter().find(|kind| !names.contains(kind)) {
            let known = format!("one of {} on {}", names.join(", "), data.setup.dataset);
            return Err(Error::setting("--kinds", kind, known));
        }
        kinds.retain(|kind| self.kinds.is_empty() || self.kinds.contains(&kind.name));
        for queries in &kinds {
            for &k in &self.k {
                cases.extend(self.recall.iter().map(|&recall| Case { queries, k, recall }));
            }
        }
        let sums = Vec::from_iter(kinds.iter().map(|kind| (&kind.name, checksum(kind.rows()))));
        let asked = format!("{:?}", (sums, &self.k, &self.recall, &data.setup.dataset));
        let (index, cost) = own::default_index(data)?;
        let subject = &Own::of_index(SUBJECT, &index, cost);
        let against = |rival: &dyn System| duel(run, [subject, rival], &cases);
        let of_preset = |name, preset, learns| {
            let (index, cost) = own::index(data, preset, metric, learns)?;
            against(&Own::of_index(name, &index, cost))
        };
        for name in self.rivals(run.settings) {
            let step = |code: &str, measure: &dyn Fn() -> _| {
                run.step(&format!("compare {name}"), &format!("{asked} {code}"), measure)
            };
            let of_peer = |peer: Peer<'_>| {
                let rows = step(&peer.about().code, &|| against(&peer))?;
                if self.drop_unused {
                    let used = finalists(&peer, data, &cases)?.concat();
                    peer.drop_unused(&used);
                }
                Ok(rows)
            };
            let rows = match (name, self.beside.iter().find(|it| it.0 == name)) {
                // PAG has no form for inner product, and not every set has sample queries.
                ("pag", _) if metric == Metric::InnerProduct => step("", &|| Ok(vec![])),
                ("centred-learnt", _) if data.samples.is_none() => step("", &|| Ok(vec![])),
                ("pag", _) => step("", &|| against(&Own::of_pag(data)?)),
                ("centred-learnt", _) => step("", &|| of_preset(name, Preset::default(), true)),
                ("centred-compact", _) => step("", &|| of_preset(name, Preset::Compact, false)),
                ("centred-small", _) => step("", &|| of_preset(name, Preset::Small, false)),
                (_, Some((_, python))) => {
                    Peer::start(data, python, (name, "peos"), 0).and_then(of_peer)
                }
                _ => run.peer(name).and_then(of_peer),
            };
            match rows {
                Ok(rows) => results.rows.extend(rows),
                // A peer that was not asked for by name may be missing, and the tables say so.
                Err(error) if run.settings.systems.is_none() && PEERS.contains(&name) => {
                    note(format_args!("warning: left out {error}; `{INSTALL}` adds the peers"));
                    results.left_out.push(format!("{name} on {}", data.setup.dataset));
                }
                Err(error) => return Err(error),
            }
        }
        results.setup = data.setup.clone();
        Ok(())
    }
}

/// The rows of both systems in each case.
fn duel(run: &Run<'_>, systems: [&dyn System; 2], cases: &[Case<'_>]) -> Result<Vec<Row>> {
    let (data, rival) = (run.data, &systems[1].about().name);
    let tuned = [finalists(systems[0], data, cases)?, finalists(systems[1], data, cases)?];
    let time = |contenders: &mut [Contender<'_>], calls| {
        let count = contenders.len();
        in_rounds(ROUNDS, count, &mut |number| contenders[number].turn(calls, run.settings.seconds))
    };
    let bar = bar(format_args!("{}: timing {rival}", data.setup.title()), cases.len());
    let mut rows = Vec::new();
    for (number, case) in bar.wrap_iter(cases.iter().enumerate()) {
        let sides = systems.iter().zip(&tuned).flat_map(|(&system, tuned)| {
            tuned[number].iter().map(move |it| Contender::new(system, it.clone(), case.queries))
        });
        let mut all = Vec::from_iter(sides);
        let speeds = time(&mut all, Calls::Batch(1))?;
        // Only the fastest finalist of each system goes on.
        let mut best = Vec::from_iter(all.into_iter().zip(speeds.iter().map(|it| it.value)));
        best.sort_unstable_by(|a, b| {
            a.0.system.about().name.cmp(&b.0.system.about().name).then(b.1.total_cmp(&a.1))
        });
        best.dedup_by_key(|it| &it.0.system.about().name);
        let (mut best, speeds): (Vec<_>, Vec<_>) = best.into_iter().unzip();
        let doubled = time(&mut best, Calls::Batch(2))?;
        time(&mut best, Calls::Single)?;
        for ((contender, qps), doubled) in best.iter().zip(speeds).zip(doubled) {
            let Contender { system, setting: setting @ Setting { k, ef, .. }, latencies, .. } =
                contender;
            let (bytes, cost) = system.size(setting)?;
            // The recall is counted again, since an index may have been rebuilt after its tuning.
            let (_, ids) = system.search(setting, case.queries.prepared.rows(), Calls::Batch(1))?;
            rows.push(Row {
                dataset: data.setup.dataset.clone(),
                queries: case.queries.name.clone(),
                k: *k,
                target: case.recall,
                rival: rival.clone(),
                system: system.about().name.clone(),
                settings: setting.label(),
                ef: *ef,
                recall: case.queries.mean_recall(&ids, *k),
                qps: qps.round(),
                two_thread_qps: doubled.value.round(),
                median_us: (1e7 * quantile(latencies, 0.5)).round() / 10.0,
                p99_us: (1e7 * quantile(latencies, 0.99)).round() / 10.0,
                bytes,
                build_cpu_seconds: (1e2 * cost.cpu_seconds).round() / 1e2,
            });
        }
    }
    Ok(rows)
}
