//! Filtered searches beside a scan, a walk that is filtered afterwards, and hnswlib.

use std::time::Instant;

use peos::{IdSet, Index, SearchOptions};
use peos_core::{Error, Result, Rows};
use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::{Cells, Run, Study};
use crate::curve::quantile;
use crate::report::cells;
use crate::systems::{Peer, System, own, peer};
use crate::timing::{Turn, in_turns, seconds_of};

const K: usize = 10;
const RECALL: f64 = 0.95;
const SHARES: [f64; 6] = [0.001, 0.01, 0.1, 0.25, 0.5, 0.9];
/// No walk is tried for more rows than this.
const LONGEST_WALK: usize = 5000;
const PEER_EFS: [usize; 11] = [10, 14, 20, 28, 40, 56, 80, 112, 160, 224, 320];

pub static STUDY: Study = Study {
    name: "filters",
    title: "Microseconds for a filtered search at recall 0.95 and k = 10",
    sets: &["sentences", "glove"],
    header: "Filter, Admits, Recall, Centred, Scan, Walk, hnswlib, Over the better, \
             Faster than hnswlib, Batch, Batch scan",
    measure,
};

/// The seconds and the ids of the answer to a query of this number.
type Search<'a> = &'a dyn Fn(usize) -> Result<(f64, Vec<u32>)>;

fn measure(run: &Run<'_>) -> Result<Cells> {
    let (index, hnswlib) = (own::default_index(run.data)?.0, run.peer("hnswlib")?);
    let cases = [false, true].into_iter().flat_map(|is_far| SHARES.map(|share| (is_far, share)));
    cases.map(|(is_far, share)| row(run, &index, &hnswlib, is_far, share)).collect()
}

/// A mask for each query that admits the rows furthest from it; or one random mask for all.
fn masks(Run { data, .. }: &Run<'_>, is_far: bool, share: f64) -> Vec<Vec<u8>> {
    let (mut rng, rows) = (StdRng::seed_from_u64(data.setup.seed), data.space.len() as u32);
    let mask = |query| {
        let rank = |row| if is_far { data.queries.score(query, row).into() } else { rng.random() };
        let ranks: Vec<f64> = (0..rows).map(rank).collect();
        let least = quantile(&ranks, 1.0 - share.max(K as f64 / f64::from(rows)));
        ranks.iter().map(|&rank| u8::from(rank >= least)).collect()
    };
    (0..if is_far { data.queries.len().min(20) } else { 1 }).map(mask).collect()
}

fn row(
    run: &Run<'_>,
    index: &Index,
    hnswlib: &Peer<'_>,
    is_far: bool,
    share: f64,
) -> Result<Vec<String>> {
    let (masks, seconds) = (masks(run, is_far, share), run.settings.seconds / 5.0);
    let queries = run.data.queries.prepared.rows().head(if is_far { masks.len() } else { 300 });
    let admitted =
        |mask: &Vec<u8>| (0..).zip(mask).filter(|it| *it.1 == 1).map(|it| it.0).collect();
    let sets: Vec<IdSet> = masks.iter().map(admitted).collect();
    let filtered = |query: usize| SearchOptions::new(K).only(&sets[query % sets.len()]).threads(1);
    let search = |query: usize, options: SearchOptions<'_>| {
        let (start, mask) = (Instant::now(), &masks[query % masks.len()]);
        let hits = index.search(queries.row(query), options)?;
        let ids = hits.iter().map(|hit| hit.id as u32).filter(|&id| mask[id as usize] == 1);
        Ok((start.elapsed().as_secs_f64(), ids.take(K).collect::<Vec<_>>()))
    };
    let ours: Search<'_> = &|query| search(query, filtered(query).recall(RECALL));
    let scan: Search<'_> = &|query| search(query, filtered(query).exact(true));
    // As many rows as hold one and a half times K admitted ones.
    let walked = (1.5 * K as f64 / share) as usize;
    let walk: Search<'_> = &|query| search(query, SearchOptions::new(walked).recall(0.96));
    let variant = &hnswlib.about().variants[0];
    hnswlib.build(variant)?;
    let theirs = |query: usize, ef: usize| {
        if query < masks.len() {
            hnswlib.ask::<0>("filter", &[], &masks[query])?;
        }
        let query = peer::bytes(Rows::new(queries.row(query), queries.dimension())?);
        let [seconds, ids] = hnswlib.ask("filtered", &[variant, &K, &ef], query)?;
        Ok((seconds.iter().sum(), peer::nodes(&ids)))
    };

    let truth = (0..queries.len()).map(|query| Ok(scan(query)?.1)).collect::<Result<Vec<_>>>()?;
    // The seconds of a query and the recall, over as many queries as fit, and at least three.
    let pass = |search: Search<'_>, seconds: f64| {
        let (mut spent, mut right, mut asked) = (0.0, 0, 0);
        while asked < truth.len() && (asked < 3 || spent < seconds) {
            let (time, ids) = search(asked)?;
            right += ids.iter().filter(|id| truth[asked].contains(id)).count();
            (spent, asked) = (spent + time, asked + 1);
        }
        Ok::<_, Error>((spent / asked as f64, right as f64 / (K * asked) as f64))
    };
    let mut efs = PEER_EFS.into_iter().peekable();
    let ef = loop {
        let ef = efs.next().unwrap_or_default();
        if efs.peek().is_none() || pass(&|query| theirs(query, ef), 8.0 * seconds)?.1 >= RECALL {
            break ef;
        }
    };
    let (theirs, batch) = (
        |query| theirs(query, ef),
        |options| Ok(seconds_of(|| index.search_batch(queries, options))? / queries.len() as f64),
    );
    let unless = |is_left_out: bool, turn| -> Turn<'_> {
        if is_left_out { Box::new(|| Ok(f64::NAN)) } else { turn }
    };
    let times = in_turns(&mut [
        Box::new(|| Ok(pass(ours, seconds)?.0)),
        Box::new(|| Ok(pass(scan, seconds)?.0)),
        unless(is_far || walked > LONGEST_WALK, Box::new(|| Ok(pass(walk, seconds)?.0))),
        Box::new(|| Ok(pass(&theirs, seconds)?.0)),
        unless(is_far, Box::new(|| batch(filtered(0).recall(RECALL)))),
        unless(is_far, Box::new(|| batch(filtered(0).exact(true)))),
    ])?;
    let micros = Vec::from_iter(times.iter().map(|time| (1e6 * time).round().to_string()));
    let (kind, recall) = (if is_far { "far" } else { "random" }, pass(ours, f64::INFINITY)?.1);
    let case = cells![kind, format!("{:.1}%", 100.0 * share), format!("{recall:.3}")];
    let ratios = [times[0] / times[1].min(times[2]), times[3] / times[0]];
    Ok([&case, &micros[..4], &ratios.map(|it| format!("{it:.2}")), &micros[4..]].concat())
}
