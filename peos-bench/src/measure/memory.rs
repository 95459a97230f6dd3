//! Estimating the memory of a run, and dividing it into groups that fit.

use peos_core::Result;
use peos_routing::RouterKind;

use crate::method::{GraphChoice, HNSW, Method, PEOS, SPARSE_PEOS};
use crate::plan::{self, Need};
use crate::progress::note;
use crate::settings::{GB, Settings};
use crate::setup::Setup;

/// The program, its figures, and the queries with their truth.
const OVERHEAD: f64 = 0.1 * GB;
/// Timing everything in one group is worth no more than this share of the machine.
const SHARE_OF_MACHINE: f64 = 0.7;

/// Refuses a set on which PEOs itself does not fit, or else the least of what `needs` ask for.
/// Returns the bytes that the run may use.
pub fn check(setup: &Setup, needs: &[Need], settings: &Settings) -> Result<f64> {
    let encodings = plan::encodings(needs);
    let alone = |encoding| peak_bytes(setup, &[encoding]);
    let subjects = [PEOS, SPARSE_PEOS].into_iter().filter(|subject| encodings.contains(subject));
    let least = || encodings.iter().copied().map(alone).reduce(f64::min);
    let needed = subjects.map(alone).reduce(f64::max).or_else(least);
    settings.check_memory(&setup.title(), needed.unwrap_or(peak_bytes(setup, &[])))
}

/// Takes out of the needs of each set the methods that do not fit even alone, and names them.
/// Prints what the rest need, and returns the bytes that the run may use.
pub fn budget(setups: &[&Setup], needs: &mut [Vec<Need>], settings: &Settings) -> Result<f64> {
    let (mut least, mut most, mut available) = (0f64, 0f64, f64::INFINITY);
    for (setup, needs) in setups.iter().zip(needs) {
        available = check(setup, needs, settings)?;
        let alone = |encoding| peak_bytes(setup, &[encoding]);
        for encoding in plan::encodings(needs).into_iter().filter(|&it| alone(it) > available) {
            let (key, size) = (encoding.build_key(setup), alone(encoding) / GB);
            let what =
                format!("{}: {} on {} {}", setup.title(), key.method, key.graph, key.settings);
            note(format_args!("warning: {what} needs {size:.1} GB of memory, and is left out"));
            needs.retain(|need| need.method().encoding() != encoding);
        }
        let encodings = plan::encodings(needs);
        least = encodings.iter().copied().map(alone).fold(least, f64::max);
        most = most.max(peak_bytes(setup, &encodings));
    }
    let share = if settings.memory.is_some() { 1.0 } else { SHARE_OF_MACHINE };
    let budget = most.min(share * available).max(least);
    let [needs, may] = [least, budget].map(|bytes| bytes / GB);
    note(format_args!("memory: needs about {needs:.1} GB, and may use {may:.1} GB"));
    Ok(budget)
}

/// Divides `encodings` into groups that fit `budget`, each with the rows and its own graphs.
pub fn groups(setup: &Setup, encodings: &[Method], budget: f64) -> Vec<Vec<Method>> {
    let mut groups: Vec<Vec<Method>> = Vec::new();
    // The main ratio is of these two, so they are the first to be timed in turns.
    let mut order = encodings.to_vec();
    order.sort_by_key(|encoding| ![HNSW, PEOS].contains(encoding));
    for encoding in order {
        let fits = |group: &&mut Vec<Method>| {
            peak_bytes(setup, &[&group[..], &[encoding]].concat()) <= budget
        };
        match groups.iter_mut().find(fits) {
            Some(group) => group.push(encoding),
            None => groups.push(vec![encoding]),
        }
    }
    // A graph that the next group uses too stays in memory.
    let graphs = plan::graphs(encodings);
    groups.sort_by_key(|group| graphs.iter().position(|&graph| graph == group[0].graph).ok_or(()));
    groups
}

/// Whether so many other systems fit beside the `budget` of ours.
pub fn has_room(setup: &Setup, peers: usize, budget: f64, settings: &Settings) -> bool {
    // Python, a copy of the rows, and up to three indexes with theirs.
    let each = 2.0 * OVERHEAD + setup.rows as f64 * (16.0 * setup.dimension as f64 + 600.0);
    settings.check_memory("", budget + peers as f64 * each).is_ok()
}

/// The rows, and then either the builds of a group's graphs or its encodings. Finished graphs are
/// mapped from the cache.
fn peak_bytes(setup: &Setup, encodings: &[Method]) -> f64 {
    let graphs = plan::graphs(encodings).into_iter();
    let building = graphs.map(|graph| build_bytes(setup, graph)).fold(0.0, f64::max);
    let encoded: f64 = encodings.iter().map(|&encoding| encoding_bytes(setup, encoding)).sum();
    OVERHEAD + setup.rows as f64 * (4.0 * setup.dimension as f64 + building.max(encoded))
}

/// The most edges of a node.
fn degree(setup: &Setup, graph: GraphChoice) -> f64 {
    match graph {
        GraphChoice::Nssg => GraphChoice::nssg_settings(setup).map_or(48.0, |[_, r, _]| r as f64),
        GraphChoice::Hnsw(m) => 2.0 * m as f64,
        _ => 64.0,
    }
}

/// What a build takes for each row: NSSG's kNN graph, or HNSW's lists and the rows of a step.
fn build_bytes(setup: &Setup, graph: GraphChoice) -> f64 {
    let knn = GraphChoice::nssg_settings(setup).map_or(64, |[_, _, knn]| knn);
    match graph {
        GraphChoice::Nssg => (4 * setup.dimension + 16 * knn + 800) as f64,
        _ => 4.0 * (degree(setup, graph) + setup.dimension as f64) + 64.0,
    }
}

/// What an encoding takes for each row.
fn encoding_bytes(setup: &Setup, encoding: Method) -> f64 {
    let (dimension, degree) = (setup.dimension as f64, degree(setup, encoding.graph));
    let subspaces = encoding.subspaces(setup).unwrap_or(1) as f64;
    let centred = 8.0 + (dimension / 8.0).min(64.0);
    let (per_node, per_slot) = match encoding.router {
        _ if encoding.is_index() => (5.0 * dimension + 64.0, 1.5 * centred),
        // Its build holds notes for each node, and the edges twice.
        _ if encoding.graph == GraphChoice::Pag => (1000.0, 30.0 + 1.5 * subspaces),
        RouterKind::None => (4.0 * degree, 0.0),
        RouterKind::Centred | RouterKind::Registered => (dimension + 64.0, centred),
        RouterKind::SimHash | RouterKind::Finger => (280.0, 16.0),
        RouterKind::PeosCompact => (28.0, 7.0 + subspaces),
        RouterKind::Pag => (28.0, 10.0 + subspaces / 2.0),
        RouterKind::Pq => (32.0, 14.0 + subspaces),
        _ => (28.0, 13.0 + subspaces),
    };
    // Real lists take about half to two thirds of the slots that they may.
    per_node + 2.0 / 3.0 * degree * per_slot
}

#[cfg(test)]
#[path = "../../tests/unit/memory.rs"]
mod tests;
