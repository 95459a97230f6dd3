//! Watching the routing decisions of real searches.

use std::collections::HashSet;

use peos::{Index, Technique};
use peos_core::{Decision, Result};
use peos_theory::wilson_interval;
use rayon::prelude::*;

use super::engine::{Engine, Indexed};
use crate::data::Data;
use crate::method::{CENTRED, Method};
use crate::rows::{CONFIDENCE, Edge, NEAR, PassRate, Scope};
use crate::setup::MAX_K;

const QUERIES: usize = 200;
/// At `ef` = K the centred search may stop before it has tested many closer neighbours.
const EF: usize = 2 * MAX_K;

/// How many closer neighbours one query met, and how many of them passed.
#[derive(Clone, Copy, Default)]
struct Tally {
    closer: usize,
    passed: usize,
}

/// The share of truly closer neighbours that pass their first test, overall and near the threshold.
///
/// Only one that has failed is tested again, by another edge whose estimate errs much as the first
/// did. Counting those tests too would weigh the unlucky neighbours several times.
pub fn pass_rates(data: &Data, engine: &dyn Engine, method: Method) -> Result<[PassRate; 2]> {
    let watch = |query| {
        let (mut tallies, mut tested) = ([Tally::default(); 2], HashSet::new());
        let mut probe = |Decision { neighbour, threshold, passed, .. }| {
            if !tested.insert(neighbour) {
                return;
            }
            let lead = threshold - data.queries.score(query, neighbour);
            let scopes = if lead <= NEAR * threshold.abs() { 2 } else { 1 };
            for tally in tallies.iter_mut().take(scopes).filter(|_| lead > 0.0) {
                tally.closer += 1;
                tally.passed += usize::from(passed);
            }
        };
        engine.search(data.queries.row(query), (method, MAX_K, EF), Some(&mut probe))?;
        Ok((tallies[0], tallies[1]))
    };
    let queries = (0..data.queries.len().min(QUERIES)).into_par_iter().with_min_len(16);
    let (all, near): (Vec<_>, Vec<_>) = queries.map(watch).collect::<Result<_>>()?;
    Ok([(Scope::All, all), (Scope::NearThreshold, near)].map(|(scope, tallies)| {
        let (low, high) = interval(&tallies).unzip();
        PassRate {
            scope,
            closer: tallies.iter().map(|tally| tally.closer).sum(),
            passed: tallies.iter().map(|tally| tally.passed).sum(),
            low,
            high,
        }
    }))
}

/// The pass rate of `index` near the threshold, at each ε that it is held to.
pub fn index_pass_rates(data: &Data, index: Index) -> Result<Vec<PassRate>> {
    let engine = Indexed { index, most: Technique::default() };
    let near = |method| pass_rates(data, &engine, method).map(|[_, near]| near);
    CENTRED.promises().into_iter().map(near).collect()
}

/// Wilson's interval. The decisions of one query are not independent, so they count only for as
/// many trials as would explain the spread between queries.
fn interval(tallies: &[Tally]) -> Option<(f64, f64)> {
    let sum = |term: &dyn Fn(&Tally) -> f64| tallies.iter().map(term).sum::<f64>();
    let closer = sum(&|tally| tally.closer as f64);
    let rate = sum(&|tally| tally.passed as f64) / closer;
    let spread = sum(&|tally| (tally.passed as f64 - rate * tally.closer as f64).powi(2));
    // Without any spread the quotient is NaN or infinite, and `min` takes the count.
    let trials = (rate * (1.0 - rate) * closer * closer / spread).min(closer).round();
    let estimate = wilson_interval((rate * trials).round() as usize, trials as usize, CONFIDENCE);
    estimate.ok().map(|estimate| (estimate.low.min(rate), estimate.high.max(rate)))
}

/// The first expansion that tests a dozen or two of neighbours, a few of them closer than the
/// threshold; or failing that, the one that tests most. Which of them pass plays no part.
pub fn expansion(data: &Data, engine: &mut dyn Engine, method: Method) -> Result<Vec<Edge>> {
    let is_closer =
        |query, made: &Decision| data.queries.score(query, made.neighbour) < made.threshold;
    let mut chosen = (0, Vec::new());
    'queries: for query in 0..data.queries.len().min(QUERIES) {
        let mut decisions = Vec::new();
        let probe = &mut |made| decisions.push(made);
        engine.search(data.queries.row(query), (method, 10, 40), Some(probe))?;
        for group in decisions.chunk_by(|a, b| a.node == b.node) {
            let closer = group.iter().filter(|made| is_closer(query, made)).count();
            let fits = (12..=24).contains(&group.len()) && (1..=group.len() / 3).contains(&closer);
            if fits || group.len() > chosen.1.len() {
                chosen = (query, group.to_vec());
            }
            if fits {
                break 'queries;
            }
        }
    }
    let (query, decisions) = chosen;
    let Some((first, routed)) = decisions.first().zip(engine.routed()) else { return Ok(vec![]) };
    let row = data.queries.row(query);
    let traces = routed.explain(&data.space, row, first.node, first.threshold, method.epsilon)?;
    let edge = |made: &Decision| {
        let trace = traces.iter().find(|trace| trace.neighbour == made.neighbour)?;
        Some(Edge {
            query: data.label(data.space.len() + query),
            node: data.label(made.node as usize),
            neighbour: data.label(made.neighbour as usize),
            cos_theta: trace.cos_theta,
            a_r: trace.a_r,
            h: trace.h,
            t_r: trace.t_r,
            closer: is_closer(query, made),
            passed: made.passed,
        })
    };
    Ok(decisions.iter().filter_map(edge).collect())
}

#[cfg(test)]
#[path = "../../tests/unit/probes.rs"]
mod tests;
