//! Answering a query: a routed walk, then exact re-ranking if it went by rounded rows.

use peos_centred::BudgetedQuery;
use peos_core::edges::NO_NODE;
use peos_core::search::{Beam, Walk, with_scratch};
use peos_core::{Metric, Neighbour, RowStore, Stats};
use peos_simd::{LANES, dispatch};

use super::paged::PagedSearch;
use super::request::{Footprint, Next, Request, Route, WalkSize, Walking};
use super::steps::{ExactSearch, Steps};
use super::{Engine, Router};
use crate::settings::Preset;

/// A row is re-ranked if its rounded score is within this many standard deviations of the k-th.
const RERANK_SIGMAS: f32 = 2.5;
/// Under inner product, a list that spans fewer standard deviations than this is mostly noise.
const RESOLVED_SIGMAS: f32 = 8.0;
/// A scanned node gets one test, where others get one for each edge, so its chance of a miss must fall as
/// the walk widens. Its margin is √(2 ln width) standard deviations, less this many.
const SCAN_SLACK: f32 = 0.5;

#[derive(Default)]
struct Scratch {
    walk: Walk,
    query: BudgetedQuery,
    vector: Vec<f32>,
}

impl Engine {
    /// Replaces `found` with the `k` nearest nodes and a few more, sorted, with exact scores.
    pub(crate) fn search(&self, request: Request<'_>, found: &mut Vec<Neighbour>) -> Stats {
        let (Request { query: given, k, epsilon, mut route }, rows) = (request, &self.rows);
        found.clear();
        with_scratch(|Scratch { walk, query, vector }: &mut Scratch| {
            dispatch!(rows.kernels(), |_simd| rows.metric().prepare_copy(given, vector));
            if let (Router::Centred(router), Some(signs), Route::Walk(route)) =
                (&self.router, &self.pages.signs, &mut route)
            {
                with_scratch(|(state, other): &mut (_, BudgetedQuery)| {
                    let by_edge = router.search(rows, vector, epsilon, query);
                    let by_node = signs.second_opinion(rows, vector, epsilon, other);
                    let steps = &mut PagedSearch::new([by_edge, by_node], vector, state);
                    self.walk(steps, route, k, walk, found);
                });
                return walk.stats();
            }
            match (&self.router, &mut route) {
                (Router::Centred(router), Route::Walk(route)) => {
                    self.walk(
                        &mut router.search(rows, vector, epsilon, query),
                        route,
                        k,
                        walk,
                        found,
                    );
                }
                (Router::Exact(router), Route::Walk(route)) => {
                    router.with_test(rows.kernels(), vector, epsilon, &mut |test| {
                        let can_defer = router.can_defer();
                        let steps = &mut ExactSearch { engine: self, vector, test, can_defer };
                        self.walk(steps, route, k, walk, found);
                    });
                    return walk.stats();
                }
                (Router::Centred(router), Route::Scan(nodes)) => {
                    router.search(rows, vector, epsilon, query).shortlist(nodes, k, found);
                }
                (Router::Exact(_), Route::Scan(nodes)) => {
                    found.extend(nodes.iter().map(|&node| Neighbour { node, score: 0.0 }));
                }
            }
            rows.rescore(vector, found);
            found.sort_unstable_by_key(|row| row.key());
            let Route::Scan(nodes) = route else { return walk.stats() };
            let mut stats = Stats::default();
            stats.distances = nodes.len() as u64;
            stats
        })
    }

    /// What the cost of a search depends on.
    pub(crate) fn footprint(&self) -> Footprint {
        let (Self { rows, router, edges, settings, .. }, is_centred) =
            (self, self.router.is_centred());
        let usual = settings.build.m.unwrap_or(2 * LANES).next_multiple_of(LANES);
        let degree = if edges.is_fixed() { edges.max_degree() } else { usual };
        let kept = match settings.preset {
            Preset::Small => Some(rows.form().row_bytes(rows.dimension())),
            _ => router.bytes().checked_div(edges.nodes()).filter(|_| is_centred),
        };
        // Codes that are kept by node take about as long to fetch as half a line each.
        let by_node = is_centred && edges.layout().block_bytes() == 0;
        Footprint {
            is_pipelined: is_centred && !self.is_paged(),
            paged_bytes: self.pages.bytes.len().checked_div(self.pages.nodes).unwrap_or(0),
            degree,
            record_bytes: degree / LANES * (edges.layout().block_bytes() + 4 * LANES)
                + usize::from(by_node) * 32 * degree,
            walked_bytes: kept.unwrap_or(4 * rows.dimension()),
        }
    }

    /// Walks until the stop rule is content, and then collects what it has found.
    fn walk(
        &self,
        steps: &mut dyn Steps,
        route: &mut Walking<'_>,
        k: usize,
        walk: &mut Walk,
        found: &mut Vec<Neighbour>,
    ) {
        let (mut size, mut entries, mut spent) = (route.size, Vec::new(), 0);
        if let Some(entrance) = &self.hints.entrance {
            let mut score = |node| {
                spent += 1;
                steps.score(node)
            };
            entrance(&mut score, &mut entries);
        }
        let (mut goes_on, mut is_judged, mut may_restart) = (false, false, true);
        loop {
            let (results, beam) = self.beam(size);
            if std::mem::replace(&mut goes_on, true) {
                walk.widen(beam.list_length());
            } else {
                walk.start(self.nodes(), beam.list_length());
                walk.leave_out(route.without);
                walk.count_distances(spent);
            }
            walk.start_at(&entries);
            steps.enter(self, walk);
            // The root leads to every node, and is fetched only if nothing else fills the list.
            walk.offer(self.root.unwrap_or(NO_NODE), f32::MAX);
            steps.walk(self, route.technique, &beam, walk, &mut route.probe);

            let mut next = match std::mem::replace(&mut is_judged, true) {
                true => Next::Done,
                false => route.stop_rule.judge(walk, &|node| steps.neighbours(self, node)),
            };
            if let Next::Done = next {
                // The scanned nodes come last, since near ones would have stopped the walk.
                let sigmas =
                    size.scan_margin * ((2.0 * (beam.width() as f32).ln()).sqrt() - SCAN_SLACK);
                if !self.scanned.neighbours(0).is_empty() && steps.scan(self, results, sigmas, walk)
                {
                    steps.walk(self, route.technique, &beam, walk, &mut route.probe);
                }
                if std::mem::take(&mut may_restart) && self.is_blurred(steps, walk) {
                    steps.score_exactly();
                    (spent, goes_on) = (walk.stats().distances as usize, false);
                    continue;
                }
                next = route.stop_rule.review(walk);
            }
            match next {
                Next::Done => return gather(steps, route, k, walk, found),
                Next::GiveUp => return,
                Next::Widen(larger) => size = larger,
            }
        }
    }

    /// The places of the result list that matter, and which of them are expanded.
    fn beam(&self, WalkSize { rows, width, least, stops_early, .. }: WalkSize) -> (usize, Beam) {
        // The spare places catch rows that rounding has put just behind the last.
        let results =
            if self.router.is_centred() && !self.is_paged() { rows + 1 + rows / 32 } else { rows };
        let (beam, growth) = (Beam::new(width, results), self.hints.growth.filter(|_| stops_early));
        (results, growth.map_or(beam, |growth| beam.adaptive(growth)).at_least(least))
    }

    /// Whether rounded products were too coarse to rank the list. Unlike a distance, a product
    /// does not show that by its own size.
    fn is_blurred(&self, steps: &dyn Steps, walk: &Walk) -> bool {
        self.rows.metric() == Metric::InnerProduct
            && walk.nearest().next().zip(walk.nearest().last()).is_some_and(|(first, last)| {
                last.score - first.score < RESOLVED_SIGMAS * steps.error(first)
            })
    }
}

/// Collects the admitted nodes of the list that may be among the first `k`, and within the limit.
fn gather(
    steps: &dyn Steps,
    route: &Walking<'_>,
    k: usize,
    walk: &Walk,
    found: &mut Vec<Neighbour>,
) {
    let doubt = |row| RERANK_SIGMAS * steps.error(row);
    let mut last = f32::INFINITY;
    for row in walk.nearest() {
        if row.score > last || row.score > route.limit && row.score - doubt(row) > route.limit {
            break;
        }
        if route.admit.is_none_or(|admit| admit(row.node)) {
            found.push(row);
            if found.len() == k {
                last = row.score + doubt(row);
            }
        }
    }
}
