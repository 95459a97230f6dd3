//! The preset `disk` beside other systems that stay on disk, and what commits to a file cost.

use peos::{Index, Preset, SaveOptions, SearchOptions};
use peos_core::{Error, Result, Rows};

use super::{Cells, Run, Study};
use crate::curve::quantile;
use crate::machine::Cost;
use crate::progress::note;
use crate::python::ON_DISK;
use crate::report::cells;
use crate::systems::{Calls, Case, Contender, Peer, System, finalists, peer};
use crate::timing::{ROUNDS, in_rounds, seconds_of};

const K: usize = 10;
const RECALL: f64 = 0.95;
const PAGE_BYTES: f64 = 4096.0;

pub static SEARCHES: Study = Study {
    name: "disk",
    title: "Without the page cache, at k = 10 and recall 0.95",
    sets: &["xlmr", "sift", "sift-large"],
    header: "System, Settings, Recall, QPS, 99th percentile in ms, Pages read, Search in MB, \
             File in MB, Build in CPU seconds, Build in MB",
    measure: searches,
};

pub static COMMITS: Study = Study {
    name: "commits",
    title: "Commits to a file",
    sets: &["sift"],
    header: "Preset, Rows, Adding a row in ms, Removing one in ms, A whole save in ms, \
             QPS with 5% in the log over folded, Recall there, Recall folded",
    measure: commits,
};

fn searches(Run { data, settings, .. }: &Run<'_>) -> Result<Cells> {
    let start = |names: (&str, _)| Peer::start(data, settings.python_of(names.0), names, 0);
    let (queries, mut systems) = (&data.queries, Vec::new());
    for names in ON_DISK.into_iter().filter(|it| *it == ON_DISK[0] || settings.takes_part(it.0)) {
        let peer = match start(names) {
            Err(error) if settings.systems.is_none() => {
                note(format_args!("warning: left out {error}"));
                continue;
            }
            peer => peer?,
        };
        let tuned = finalists(&peer, data, &[Case { queries, k: K, recall: RECALL }])?.concat();
        systems.push((names, peer, tuned));
    }
    let mut all = Vec::new();
    for (_, peer, tuned) in &systems {
        all.extend(tuned.iter().map(|setting| Contender::new(peer, setting.clone(), queries)));
    }
    let speeds =
        in_rounds(ROUNDS, all.len(), &mut |it| all[it].turn(Calls::Single, settings.seconds))?;
    let row = |(names, peer, _): &((&str, _), Peer<'_>, _)| {
        let own = all.iter().zip(&speeds).filter(|it| it.0.system.about().name == names.0);
        let Some((Contender { setting: at, latencies, .. }, qps)) =
            own.max_by(|a, b| a.1.value.total_cmp(&b.1.value))
        else {
            return Ok(cells![names.0, "", "never", "", "", "", "", "", "", ""]);
        };
        // Only a new process shows what opening the index takes.
        let [held, read] = start(*names)?
            .ask(
                "footprint",
                &[&at.variant, &at.mode, &K, &at.ef],
                peer::bytes(queries.prepared.rows()),
            )?
            .map(|field| field.iter().sum::<f64>());
        let ((bytes, cost), mb) = (peer.size(at)?, |bytes: f64| (bytes / 1e6).round());
        Ok(cells![
            names.0,
            format!("{} ef={}", at.label(), at.ef),
            format!("{:.3}", at.recall),
            qps.value.round(),
            format!("{:.1}", 1e3 * quantile(latencies, 0.99)),
            (read / PAGE_BYTES).round(),
            mb(held),
            mb(bytes as f64),
            cost.cpu_seconds.round(),
            mb(cost.peak_bytes)
        ])
    };
    systems.iter().map(row).collect()
}

/// A twentieth of the rows comes by commits. Searches here have the page cache, which hides no cost.
fn commits(Run { data, settings, .. }: &Run<'_>) -> Result<Cells> {
    let folder = tempfile::tempdir_in(&settings.out).map_err(|it| Error::io(&settings.out, it))?;
    let [path, copy] = &["index.peos", "copy.peos"].map(|name| folder.path().join(name));
    let (all, queries) = (data.space.rows(), data.queries.rows());
    let row = |(preset, count): (Preset, usize)| {
        let first = count - (count / 21).max(ROUNDS);
        let builder = Index::builder().preset(preset).metric(data.space.metric());
        let built = builder.build(all.head(first))?;
        built.save_with(path, SaveOptions::new().overwrite(true))?;
        let add = |ids: std::ops::Range<usize>| {
            let values = &all.as_slice()[ids.start * all.dimension()..ids.end * all.dimension()];
            let (rows, ids) = (Rows::new(values, all.dimension())?, ids.map(|id| id as u64));
            Index::edit(path, |index| index.add(rows, &Vec::from_iter(ids)))
        };
        let times = in_rounds(ROUNDS, 3, &mut {
            let mut next = first;
            move |turn| {
                let elapsed = Cost::stopwatch();
                match turn {
                    0 => add(next..next + 1).map(|()| next += 1),
                    1 => Index::edit(path, |index| index.remove(&[(next - first) as u64])),
                    _ => built.save_with(copy, SaveOptions::new().overwrite(true)),
                }
                .map(|()| 1e3 * elapsed().seconds)
            }
        })?;
        add(first + ROUNDS..count)?;
        let (logged, mut folded) = (Index::mmap(path)?, Index::mmap(path)?);
        folded
            .shrink()
            .and_then(|()| folded.save_with(copy, SaveOptions::new().overwrite(true)))?;
        let (folded, exact) = (Index::mmap(copy)?, SearchOptions::new(K).exact(true));
        let truth = logged.search_batch(queries, exact)?;
        let recall = |index: &Index, ef| {
            let found = index.search_batch(queries, SearchOptions::new(K).ef(ef))?;
            let pairs = found.ids.chunks(K).zip(truth.ids.chunks(K));
            let right: usize =
                pairs.map(|(a, b)| a.iter().filter(|it| b.contains(it)).count()).sum();
            Ok::<_, Error>(right as f64 / truth.ids.len() as f64)
        };
        let mut tuned = Vec::new();
        for index in [&folded, &logged] {
            let mut ef = K;
            while recall(index, ef)? < RECALL && ef < count {
                ef += 1 + ef / 20;
            }
            tuned.push((index, SearchOptions::new(K).ef(ef).threads(1), recall(index, ef)?));
        }
        let seconds = in_rounds(ROUNDS, 2, &mut |it| {
            seconds_of(|| tuned[it].0.search_batch(queries, tuned[it].1))
        })?;
        let [adding, removing, saving] = [0, 1, 2].map(|it| format!("{:.1}", times[it].value));
        let [after, before] = [0, 1].map(|it| format!("{:.3}", tuned[it].2));
        let speed = format!("{:.2}", seconds[0].value / seconds[1].value);
        Ok(cells![preset.name(), count, adding, removing, saving, speed, before, after])
    };
    let sizes = |preset| [all.len() / 10, all.len()].map(|count| (preset, count));
    [Preset::Fast, Preset::Disk].into_iter().flat_map(sizes).map(row).collect()
}
