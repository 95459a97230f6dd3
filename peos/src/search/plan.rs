//! Answering a query by a walk of the graph or by a scan, whichever is cheaper.

use std::sync::OnceLock;

use peos_core::search::with_scratch;
use peos_core::{Decision, Metric, Neighbour, Result, Rows, Stats};

use super::{Hit, SearchOptions};
use crate::Index;
use crate::engine::Request;

/// The cost of a place in a walk's result list, and of testing an id, in rows scanned.
const WALK_COST: f64 = 6.0;
const FILTER_COST: f64 = 0.1;
/// A list of this length spends as long moving its entries as finding them.
const LONG_LIST: f64 = 4096.0;
/// The rows that a radius search asks for first.
const FIRST_RADIUS_K: usize = 32;

pub(super) type Probe<'p> = Option<&'p mut dyn FnMut(Decision)>;

/// Checked options, with what all queries of a call share. Until [`finish`](Self::finish), hits
/// hold scores in place of distances.
pub(crate) struct Plan<'a> {
    index: &'a Index,
    options: &'a SearchOptions<'a>,
    /// At most the number of rows.
    k: usize,
    estimated_nodes: f64,
    admitted_nodes: OnceLock<Vec<u32>>,
}

impl<'a> Plan<'a> {
    #[inline]
    pub(crate) fn new(index: &'a Index, options: &'a SearchOptions<'a>) -> Result<Self> {
        options.check()?;
        index.check_sound()?;
        let estimated_nodes = options.filter.estimate(&index.catalogue);
        let k = options.k.min(index.len());
        Ok(Self { index, options, k, estimated_nodes, admitted_nodes: OnceLock::new() })
    }

    /// Replaces `hits` with the answer to a checked query.
    pub(super) fn answer(
        &self,
        query: &[f32],
        mut probe: Probe<'_>,
        hits: &mut Vec<Hit>,
    ) -> Result<Stats> {
        let mut stats = Stats::default();
        let mut k = if self.options.radius.is_some() { FIRST_RADIUS_K.min(self.k) } else { self.k };
        while with_scratch(|found| self.walk(query, k, &mut probe, found, hits, &mut stats)) {
            // The far end of a list is its least reliable part, so half must lie outside the radius.
            if k == self.k || hits.get(k / 2).is_none_or(|hit| !self.is_within(hit.distance)) {
                self.finish(hits);
                return Ok(stats);
            }
            k = self.k.min(2 * k);
        }
        self.scan(Rows::new(query, query.len())?, std::slice::from_mut(hits))?;
        stats.distances += self.admitted_nodes().len() as u64;
        Ok(stats)
    }

    /// Whether every query will be answered by a scan.
    pub(super) fn always_scans(&self) -> bool {
        self.options.exact || self.options.radius.is_none() && self.first_ef(self.k).is_none()
    }

    /// Finds the `k` nearest rows on the graph, or says that a scan would be cheaper.
    fn walk(
        &self,
        query: &[f32],
        k: usize,
        probe: &mut Probe<'_>,
        found: &mut Vec<Neighbour>,
        hits: &mut Vec<Hit>,
        stats: &mut Stats,
    ) -> bool {
        let (catalogue, filter) = (&self.index.catalogue, &self.options.filter);
        let mut settings = self.options.settings(k, &self.index.tunings);
        // Admitted rows may all lie far from the query, at the end of the list. Asking for more
        // than k makes the list grow until the k nearest are well inside it.
        let wanted = if filter.is_open() { k } else { (settings.ef / 2).clamp(k, 2 * k) };
        settings.k = wanted.min(catalogue.occupied());
        settings.without = self.options.without;
        let admit = |node| filter.admits_node(catalogue, node);
        let admits_all = filter.is_open() && catalogue.occupied() == catalogue.nodes();

        let mut next_ef = self.first_ef(k);
        while let Some(ef) = next_ef {
            let request = Request {
                query,
                settings: settings.ef(ef),
                technique: self.options.technique,
                admit: if admits_all { None } else { Some(&admit) },
                probe: probe.as_mut().map(|probe| &mut **probe as _),
            };
            *stats += self.index.engine.search(request, found);
            if found.len() >= settings.k {
                self.add_zero_rows(found);
                found.iter().for_each(|neighbour| catalogue.prefetch(neighbour.node));
                hits.clear();
                hits.reserve(k);
                found.iter().for_each(|&neighbour| self.push_ids(neighbour, k, hits));
                keep_nearest(hits, k);
                break;
            }
            next_ef = self.if_worth_walking(2.0 * ef as f64);
        }
        next_ef.is_some()
    }

    /// Under cosine a zero row is at distance 1 from everything, so no edge leads towards it. It
    /// matters only to a query with too few rows at an acute angle.
    #[inline]
    fn add_zero_rows(&self, found: &mut Vec<Neighbour>) {
        let Index { catalogue, hashes, .. } = self.index;
        if self.index.metric() != Metric::Cosine || found.last().is_none_or(|far| far.score <= 1.0)
        {
            return;
        }
        let is_missing = |&node: &u32| {
            self.options.filter.admits_node(catalogue, node)
                && self.options.without != Some(node)
                && found.iter().all(|other| other.node != node)
        };
        let missing: Vec<u32> = hashes.zero_nodes().iter().copied().filter(is_missing).collect();
        found.extend(missing.into_iter().map(|node| Neighbour { node, score: 1.0 }));
    }

    /// The list is widened so that it holds as many admitted nodes as the caller's `ef`.
    #[inline]
    fn first_ef(&self, k: usize) -> Option<usize> {
        let catalogue = &self.index.catalogue;
        let linked = (catalogue.occupied() + catalogue.dead()) as f64;
        let ef = self.options.settings(k, &self.index.tunings).ef as f64;
        self.if_worth_walking(ef * (linked / self.estimated_nodes).max(1.0))
    }

    #[inline]
    fn if_worth_walking(&self, ef: f64) -> Option<usize> {
        let (catalogue, filter) = (&self.index.catalogue, &self.options.filter);
        // Without a filter the caller gets the walk that `ef` asks for, even where it is slow.
        let is_cheaper = filter.is_open() || {
            let scan = self.estimated_nodes + FILTER_COST * filter.candidates(catalogue) as f64;
            WALK_COST * ef * (1.0 + ef / LONG_LIST) < scan
        };
        let is_partial = ef < (catalogue.occupied() + catalogue.dead()) as f64 && self.k > 0;
        (is_cheaper && is_partial && !self.options.exact).then_some((ef + 0.5) as usize)
    }

    /// Replaces each of `answers` with the exact answer to its checked query.
    pub(crate) fn scan(&self, queries: Rows<'_>, answers: &mut [Vec<Hit>]) -> Result<()> {
        answers.iter_mut().for_each(Vec::clear);
        let mut limits =
            vec![
                self.options.radius.map_or(f32::INFINITY, |radius| self.score_beyond(radius));
                answers.len()
            ];
        self.index.engine.rows().scan(queries, self.admitted_nodes(), |row| {
            let (hits, limit, neighbour) =
                (&mut answers[row.query], &mut limits[row.query], row.scored());
            if neighbour.score <= *limit && self.options.without != Some(neighbour.node) {
                self.push_ids(neighbour, self.k, hits);
                if hits.len() >= self.k + self.k / 2 + 8 {
                    keep_nearest(hits, self.k);
                    *limit = hits.last().map_or(*limit, |hit| hit.distance);
                }
            }
            *limit
        });
        for hits in answers {
            keep_nearest(hits, self.k);
            self.finish(hits);
        }
        Ok(())
    }

    fn admitted_nodes(&self) -> &[u32] {
        self.admitted_nodes.get_or_init(|| self.options.filter.nodes(&self.index.catalogue))
    }

    /// Appends the admitted ids of an admitted node, or enough of them to include the `k` lowest.
    #[inline]
    fn push_ids(&self, Neighbour { node, score }: Neighbour, k: usize, hits: &mut Vec<Hit>) {
        let (catalogue, filter) = (&self.index.catalogue, &self.options.filter);
        let (start, first) = (hits.len(), catalogue.first_id(node));
        if !catalogue.is_shared(node) {
            return hits.push(Hit { id: first, distance: score });
        }
        let further = catalogue.further_ids(node).filter(|&id| filter.admits(id)).take(k);
        hits.extend(further.map(|id| Hit { id, distance: score }));
        // If no other id was admitted, this one was.
        if hits.len() == start || filter.admits(first) {
            hits.push(Hit { id: first, distance: score });
        }
    }

    /// A score above that of every row within `radius`, for all that 1 − x·y rounds.
    fn score_beyond(&self, radius: f32) -> f32 {
        radius - self.index.metric().distance(0.0)
            + 4.0 * f32::EPSILON * (1.0 + radius.abs().min(f32::MAX))
    }

    #[inline]
    fn is_within(&self, score: f32) -> bool {
        self.options.radius.is_none_or(|radius| self.index.metric().distance(score) <= radius)
    }

    #[inline]
    fn finish(&self, hits: &mut Vec<Hit>) {
        if self.options.radius.is_some() {
            hits.retain(|hit| self.is_within(hit.distance));
        }
        let metric = self.index.metric();
        hits.iter_mut().for_each(|hit| hit.distance = metric.distance(hit.distance));
    }
}

#[inline]
fn keep_nearest(hits: &mut Vec<Hit>, k: usize) {
    // Adding zero turns −0 into 0.
    hits.sort_unstable_by(|a, b| {
        (a.distance + 0.0).total_cmp(&(b.distance + 0.0)).then(a.id.cmp(&b.id))
    });
    hits.truncate(k);
}
