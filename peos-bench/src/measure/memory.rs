//! Estimating the memory of a run, and dividing it into groups that fit.

use peos_core::Result;
use peos_routing::RouterKind;

use crate::method::{GraphChoice, Method};
use crate::plan::{self, Need};
use crate::progress::note;
use crate::settings::{GB, Settings};
use crate::setup::Setup;

/// The program, its figures, and the queries with their truth.
const OVERHEAD: f64 = 0.1 * GB;
/// Timing everything in one group is worth no more than this share of the machine.
const SHARE_OF_MACHINE: f64 = 0.7;

/// Prints what the run needs, refuses if that is too much, and returns the bytes it may use.
pub fn budget<'a>(
    sets: impl Iterator<Item = (&'a Setup, &'a Vec<Need>)>,
    settings: &Settings,
) -> Result<f64> {
    let (mut least, mut most, mut largest_set) = (0.0, 0f64, String::new());
    for (setup, needs) in sets {
        let encodings = plan::encodings(needs);
        let sizes = encodings.iter().map(|&encoding| encoding_bytes(setup, encoding));
        let (resident, largest) =
            (resident_bytes(setup, &encodings), sizes.clone().fold(0.0, f64::max));
        let needed = resident + largest.max(build_bytes(setup, &encodings));
        most = most.max(needed).max(resident + sizes.sum::<f64>());
        if needed > least {
            (least, largest_set) = (needed, setup.title());
        }
    }
    let available = settings.check_memory(&largest_set, least)?;
    let share = if settings.memory.is_some() { 1.0 } else { SHARE_OF_MACHINE };
    let budget = most.min(share * available).max(least);
    let [needs, may] = [least, budget].map(|bytes| bytes / GB);
    note(format_args!("memory: needs about {needs:.1} GB, and may use {may:.1} GB"));
    Ok(budget)
}

/// Divides `encodings`, in order, into groups that fit `budget` beside the set and its graphs.
pub fn groups<'a>(setup: &Setup, encodings: &'a [Method], budget: f64) -> Vec<&'a [Method]> {
    // The slack keeps rounding from splitting a set whose sum is the budget.
    let room = budget - resident_bytes(setup, encodings) + 1.0;
    let mut used = 0.0;
    let fits = |&last: &Method, &next: &Method| {
        used += encoding_bytes(setup, last);
        let fits = used + encoding_bytes(setup, next) <= room;
        used = if fits { used } else { 0.0 };
        fits
    };
    encodings.chunk_by(fits).collect()
}

/// Whether so many other systems fit beside the `budget` of ours.
pub fn has_room(setup: &Setup, peers: usize, budget: f64, settings: &Settings) -> bool {
    // Python, a copy of the rows, and up to three indexes with theirs.
    let each = 2.0 * OVERHEAD + setup.rows as f64 * (16.0 * setup.dimension as f64 + 600.0);
    settings.check_memory("", budget + peers as f64 * each).is_ok()
}

/// The most edges of a node.
fn degree(setup: &Setup, graph: GraphChoice) -> f64 {
    match graph {
        GraphChoice::Nssg => GraphChoice::nssg_settings(setup).map_or(64.0, |[_, r, _]| r as f64),
        GraphChoice::Hnsw(m) => 2.0 * m as f64,
        _ => 64.0,
    }
}

/// The vectors and the graphs, which stay in memory throughout.
fn resident_bytes(setup: &Setup, encodings: &[Method]) -> f64 {
    let graphs = plan::graphs(encodings).into_iter();
    let slots: f64 = graphs.map(|graph| degree(setup, graph) + 8.0).sum();
    OVERHEAD + 4.0 * setup.rows as f64 * (setup.dimension as f64 + slots)
}

/// What building the graphs takes for a while: mostly NSSG's copy of the rows and its kNN graph.
fn build_bytes(setup: &Setup, encodings: &[Method]) -> f64 {
    let knn = GraphChoice::nssg_settings(setup).map_or(32, |[_, _, knn]| knn);
    let has_nssg = plan::graphs(encodings).contains(&GraphChoice::Nssg);
    setup.rows as f64 * if has_nssg { (4 * setup.dimension + 16 * knn + 512) as f64 } else { 64.0 }
}

/// Real lists fill half to two thirds of their slots; three quarters is on the safe side.
fn encoding_bytes(setup: &Setup, encoding: Method) -> f64 {
    let (dimension, degree) = (setup.dimension as f64, degree(setup, encoding.graph));
    let subspaces = encoding.subspaces(setup).unwrap_or(1) as f64;
    let (per_node, per_slot) = match encoding.router {
        RouterKind::None => (degree, 4.0),
        RouterKind::Centred => (5.0 * dimension + 64.0, 8.0 + (dimension / 8.0).min(64.0)),
        RouterKind::SimHash | RouterKind::Finger => (320.0, 24.0),
        RouterKind::PeosCompact => (64.0, 8.0 + subspaces),
        _ => (64.0, 15.0 + subspaces),
    };
    setup.rows as f64 * (per_node + 0.75 * degree * per_slot)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::method::{CENTRED, FINGER, HNSW, NSSG_PEOS, PEOS, PQ, SIMHASH};

    #[test]
    fn groups_hold_every_encoding_once_and_fit() {
        let setup = &Setup { rows: 1_000_000, dimension: 128, ..Setup::default() };
        let encodings = [HNSW, PEOS, FINGER, CENTRED, NSSG_PEOS, SIMHASH, PQ].map(|m| m.encoding());
        assert_eq!(groups(setup, &encodings, 1e3 * GB).len(), 1);
        let groups = groups(setup, &encodings, 6.0 * GB);
        assert!(groups.len() > 1 && groups.concat() == encodings);
        for group in groups {
            let held: f64 = group.iter().map(|&encoding| encoding_bytes(setup, encoding)).sum();
            assert!(resident_bytes(setup, &encodings) + held <= 6.0 * GB + 1.0);
        }
    }
}
