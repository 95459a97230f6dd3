//! Answering a query: a routed walk, then exact re-ranking if it went by rounded rows.

use peos_core::edges::NO_NODE;
use peos_core::parts::{IndexLayer, IndexRouter, rescore};
use peos_core::search::{
    Beam, Target, Walk, best_first, offer_entries, pipelined, scan_edges, with_scratch,
};
use peos_core::{Decision, Metric, Neighbour, NoRouter, Probe, Stats};
use peos_simd::{Simd, dispatch, inlined};

use super::{Assembly, CodedLayer, Request, Technique};

/// A row is re-ranked if its rounded score is within this many standard deviations of the k-th.
const RERANK_SIGMAS: f32 = 2.5;
/// Under inner product, a list that spans fewer standard deviations than this is mostly noise.
const RESOLVED_SIGMAS: f32 = 8.0;
/// The margin for scanned nodes is √(2 ln width) standard deviations, less this many.
const SCAN_SLACK: f32 = 0.5;

#[derive(Default)]
pub(super) struct Scratch<Q> {
    pub(super) walk: Walk,
    pub(super) query: Q,
    vector: Vec<f32>,
    entries: Vec<u32>,
}

/// The spare places catch rows that rounding has put just behind the k-th.
fn with_spare_places(k: usize) -> usize {
    k + 1 + k / 32
}

impl<R: IndexRouter> Assembly<R> {
    pub(super) fn find(&self, mut request: Request<'_>, found: &mut Vec<Neighbour>) -> Stats {
        let (probe, rows) = (request.probe.take(), &self.layer.rows);
        with_scratch(|scratch: &mut Scratch<R::Query>| {
            rows.metric().prepare_copy(request.query, &mut scratch.vector);
            dispatch!(rows.kernels(), |simd| self.find_with(simd, &request, probe, scratch, found));
            scratch.walk.stats()
        })
    }

    #[inline(always)]
    fn find_with<S: Simd>(
        &self,
        simd: S,
        request: &Request<'_>,
        mut probe: Option<&mut dyn FnMut(Decision)>,
        Scratch { walk, query, vector, entries }: &mut Scratch<R::Query>,
        found: &mut Vec<Neighbour>,
    ) {
        let CodedLayer { rows, router, edges, root, .. } = &self.layer;
        let technique = if R::PIPELINED { request.technique } else { Technique::Routing };
        let (k, beam) = (request.settings.k, self.beam(request, technique));
        router.prepare(simd, vector, request.settings.epsilon, query);
        let mut spent = self.find_entries(simd, vector, query, entries);
        for is_retry in [false, true] {
            walk.start(edges.nodes(), beam.list_length());
            walk.leave_out(request.settings.without);
            walk.count_distances(spent);
            walk.start_at(entries);
            match router.centre_score(query) {
                Some(score) => offer_entries(simd, &self.layer.entries, router, query, score, walk),
                None => walk.start_at(self.layer.entry_points()),
            }
            // The root leads to every node, and is fetched only if nothing else fills the list.
            walk.offer(root.unwrap_or(NO_NODE), f32::MAX);
            for has_scanned in [self.layer.scanned().is_empty(), true] {
                let target = router.target(simd, rows, vector, query);
                if R::PIPELINED && technique >= Technique::Pipelining {
                    pipelined(simd, edges, router, query, &target, &beam, walk, &mut probe);
                } else {
                    self.walk_plainly(simd, technique, query, &target, walk, &mut probe);
                }
                drop(target);
                if has_scanned || !self.scan(simd, request, &beam, vector, query, walk) {
                    break;
                }
            }
            if is_retry || !self.is_blurred(query, walk) {
                break;
            }
            spent = walk.stats().distances as usize;
            router.distrust_rounding(query);
        }

        found.clear();
        let mut limit = f32::INFINITY;
        for row in walk.nearest() {
            if row.score > limit {
                break;
            }
            if request.admit.is_none_or(|admit| admit(row.node)) {
                found.push(row);
                if found.len() == k {
                    limit =
                        row.score + RERANK_SIGMAS * router.score_error(query, row.node, row.score);
                }
            }
        }
        if R::KEEPS_ROWS {
            rescore(&rows.target(simd, vector), found);
            found.sort_unstable();
        }
        found.truncate(k);
    }

    /// Asks the graph where to start, and returns the number of rows that it scored for that.
    #[inline(never)]
    fn find_entries<S: Simd>(
        &self,
        simd: S,
        vector: &[f32],
        query: &R::Query,
        entries: &mut Vec<u32>,
    ) -> usize {
        let target = self.layer.router.target(simd, &self.layer.rows, vector, query);
        let mut scored = 0;
        entries.clear();
        let mut score = |node| {
            scored += 1;
            inlined!(simd, target.score(node))
        };
        self.graph.find_entries(&mut score, entries);
        scored
    }

    /// Tests the scanned nodes. They come last, since near ones would have stopped the walk.
    /// Says whether it can go on from one of them.
    #[inline(never)]
    fn scan<S: Simd>(
        &self,
        simd: S,
        request: &Request<'_>,
        beam: &Beam,
        vector: &[f32],
        query: &mut R::Query,
        walk: &mut Walk,
    ) -> bool {
        let CodedLayer { rows, router, scanned, edges, .. } = &self.layer;
        // The chance of a miss falls about as fast as the beam widens.
        router.widen_margin(query, (2.0 * (beam.width() as f32).ln()).sqrt() - SCAN_SLACK);
        let k = request.settings.k;
        let results =
            if request.admit.is_some() { beam.list_length() } else { with_spare_places(k) };
        inlined!(simd, {
            let target = router.target(simd, rows, vector, query);
            match router.centre_score(query) {
                Some(score) => scan_edges(
                    simd,
                    [scanned, edges],
                    (router, query, score),
                    &target,
                    results,
                    walk,
                ),
                None => {
                    walk.enter(simd, &target, self.layer.scanned());
                    true
                }
            }
        })
    }

    fn beam(&self, request: &Request<'_>, technique: Technique) -> Beam {
        let (k, ef) = (request.settings.k, request.settings.ef.max(request.settings.k));
        let results = if R::KEEPS_ROWS { with_spare_places(k) } else { k };
        if technique < Technique::EarlyStop || request.admit.is_some() {
            return Beam::new(ef, results);
        }
        // The far results of a long list are mostly found as neighbours of the near ones.
        let beam = Beam::new(ef + 5 - k * 9 / 10, results);
        self.graph.growth().map_or(beam, |growth| beam.adaptive(growth))
    }

    /// Whether rounded products were too coarse to rank the list. Unlike a distance, a product
    /// does not show that by its own size.
    #[inline]
    fn is_blurred(&self, query: &R::Query, walk: &Walk) -> bool {
        self.layer.rows.metric() == Metric::InnerProduct
            && walk.nearest().next().zip(walk.nearest().last()).is_some_and(|(first, last)| {
                let error = self.layer.router.score_error(query, first.node, first.score);
                last.score - first.score < RESOLVED_SIGMAS * error
            })
    }

    /// Algorithm 1, kept apart so that it takes no registers from the pipelined loop.
    #[inline(never)]
    fn walk_plainly<S: Simd>(
        &self,
        simd: S,
        technique: Technique,
        query: &R::Query,
        target: &impl Target,
        walk: &mut Walk,
        probe: &mut impl Probe,
    ) {
        let CodedLayer { router, edges, .. } = &self.layer;
        inlined!(simd, {
            walk.enter_offered(simd, target);
            if R::PIPELINED && technique == Technique::Bytes {
                best_first(simd, edges, &NoRouter, &(), target, walk, &mut ());
            } else {
                best_first(simd, edges, router, query, target, walk, probe);
            }
        });
    }
}
