//! Hubs: rows that are near almost every query, as those near the centre of the data are.
//!
//! In a graph they fill everyone's lists, and a walk that reaches them goes no further. They are
//! also cheaper to test one after another than to expand. So the graph leaves them out, and every
//! search scans them.

use peos_core::parts::IndexLayer;
use peos_core::{Metric, Monitor, Neighbour, Result, Vectors, exact, parallel};

use crate::degree::is_hard;

/// The stored rows or sample queries that a survey asks for, and those that a thread takes at a time.
const PROBES: usize = 256;
const PROBES_PER_SCAN: usize = 64;
/// The nearest rows that are kept for each probe. If a probe's are all hubs, it searches again.
const DEPTH: usize = 2048;
/// A row is a hub if it is among the first `FRONT` of this many probes, plus `OVER_MEAN` times as
/// many as the mean row.
const FEWEST_FRONTS: usize = 4;
const OVER_MEAN: usize = 10;
const FRONT: usize = 32;
/// At most one row in this many is scanned.
pub(crate) const ROWS_PER_SCANNED: usize = 8;
/// Among fewer rows a walk sees most of them anyway.
const FEWEST_ROWS: usize = 2000;

/// The hubs among `nodes`, ascending; at most `room` of them.
pub(crate) fn find(
    layer: &dyn IndexLayer,
    nodes: &[u32],
    room: usize,
    monitor: Monitor,
) -> Result<Vec<u32>> {
    // In few dimensions the largest products lie on a hull, which traps no walk and has no last layer.
    let by_product = layer.rows().metric() == Metric::InnerProduct;
    if nodes.len() < FEWEST_ROWS || room == 0 || by_product && !is_hard(layer, layer.rows().nodes())
    {
        return Ok(Vec::new());
    }
    let mut is_hub = vec![false; layer.rows().nodes()];
    let (mut rest, mut hubs, mut fronts) = (nodes.to_vec(), Vec::new(), Vec::new());
    while rest.len() >= FEWEST_ROWS && hubs.len() < room {
        monitor.report("looking for hubs", hubs.len(), room)?;
        let mut lists = nearest_of_probes(layer, &rest)?;
        if fronts.is_empty() {
            fronts.extend(lists.iter().map(|list| list[..FRONT.min(list.len())].to_vec()));
        }
        let is_done = peel(&mut lists, rest.len(), room, &mut is_hub, &mut hubs);
        if is_done {
            break;
        }
        rest.retain(|&node| !is_hub[node as usize]);
    }
    // Hubs that leave room for other rows end no walk, and serve it well as short cuts.
    if crowded_fronts(&fronts, &is_hub, 2 * FRONT / 3 + 1) < FEWEST_FRONTS {
        hubs.clear();
    }
    hubs.sort_unstable();
    Ok(hubs)
}

/// Whether [`find`] is worth its time. Hubs that are still in the graph crowd the walks from a
/// sample of the nodes, unless queries or the scores are unlike those of such walks.
pub(crate) fn are_likely(layer: &dyn IndexLayer) -> bool {
    let all = layer.edges().nodes();
    if all < FEWEST_ROWS {
        return false;
    }
    if layer.rows().metric() == Metric::InnerProduct || !layer.sample_queries().is_empty() {
        return true;
    }
    let front = |&probe: &usize| {
        let (node, mut found) = ((probe * all / PROBES) as u32, Vec::new());
        if !layer.edges().neighbours(node).is_empty() {
            layer.search(node, FRONT + 1, &mut found);
        }
        found.iter().map(|near| near.node).filter(|&near| near != node).collect()
    };
    let (fronts, mut is_hub) =
        (parallel::map(&Vec::from_iter(0..PROBES), 1, front), vec![false; all]);
    peel(&mut fronts.clone(), all, all, &mut is_hub, &mut Vec::new());
    crowded_fronts(&fronts, &is_hub, FRONT / 2) >= FEWEST_FRONTS
}

/// The number of `fronts` that have at least this many `hubs`.
fn crowded_fronts(fronts: &[Vec<u32>], is_hub: &[bool], hubs: usize) -> usize {
    let count = |front: &Vec<u32>| front.iter().filter(|&&node| is_hub[node as usize]).count();
    fronts.iter().filter(|front| count(front) >= hubs).count()
}

/// For each probe, the nearest of `nodes` other than itself, nearest first.
fn nearest_of_probes(layer: &dyn IndexLayer, nodes: &[u32]) -> Result<Vec<Vec<u32>>> {
    let (rows, samples) = (layer.rows(), layer.sample_queries());
    let own = |probe: usize| (probe >= samples.len()).then(|| nodes[probe * nodes.len() / PROBES]);
    let mut vectors = Vectors::zeroed(PROBES, rows.dimension())?;
    for probe in 0..PROBES {
        match own(probe) {
            Some(node) => rows.read(node, vectors.row_mut(probe)),
            None => vectors
                .row_mut(probe)
                .copy_from_slice(samples.row(probe * samples.len().max(PROBES) / PROBES)),
        }
    }
    let groups = parallel::map(&vectors.rows().groups(PROBES_PER_SCAN), 1, |&group| {
        let nearest = exact::nearest(rows, group, nodes, DEPTH.min(nodes.len() / ROWS_PER_SCANNED));
        let nodes = |list: &Vec<Neighbour>| Vec::from_iter(list.iter().map(|row| row.node));
        Vec::from_iter(nearest.iter().map(nodes))
    });
    let lists = groups.into_iter().flatten().enumerate();
    let others = |(probe, mut nearest): (usize, Vec<u32>)| {
        nearest.retain(|&node| Some(node) != own(probe));
        nearest
    };
    Ok(lists.map(others).collect())
}

/// Takes out the rows that too many `lists` begin with, until there are none: each layer of hubs
/// hides the next. Says whether the lists were long enough for that.
fn peel(
    lists: &mut [Vec<u32>],
    rows: usize,
    room: usize,
    is_hub: &mut [bool],
    hubs: &mut Vec<u32>,
) -> bool {
    let too_many = FEWEST_FRONTS + OVER_MEAN * lists.len() * FRONT / rows;
    loop {
        let mut fronts: Vec<u32> =
            lists.iter().flat_map(|list| list.iter().take(FRONT)).copied().collect();
        fronts.sort_unstable();
        let before = hubs.len();
        let crowded = fronts.chunk_by(|a, b| a == b).filter(|run| run.len() >= too_many);
        hubs.extend(crowded.map(|run| run[0]).take(room - before));
        if hubs.len() == before {
            return lists.iter().filter(|list| list.len() < FRONT).count() < too_many;
        }
        hubs[before..].iter().for_each(|&hub| is_hub[hub as usize] = true);
        lists.iter_mut().for_each(|list| list.retain(|&node| !is_hub[node as usize]));
    }
}

/// The scanned nodes that are not in the graph.
pub(crate) fn hubs(layer: &dyn IndexLayer) -> Vec<u32> {
    let is_unlinked =
        |&node: &u32| layer.edges().neighbours(node).is_empty() && layer.root() != Some(node);
    layer.scanned().iter().copied().filter(is_unlinked).collect()
}
