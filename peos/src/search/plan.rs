//! Answering a query by a walk of the graph or by a scan, whichever is cheaper.

use peos_core::exact::{self, QUERIES_PER_SCAN};
use peos_core::search::with_scratch;
use peos_core::{Metric, Neighbour, Result, Rows, Stats};

use super::costs::{Costs, PANEL};
use super::effort::{Aim, Effort};
use super::filter::Admission;
use super::widening::{WIDEST_SHARE, Widening, rows_for};
use super::{Hit, SearchOptions};
use crate::Index;
use crate::calibration::{FIRST_ROWS, FIRST_WIDTH};
use crate::engine::request::{Probe, Request, Route, WalkSize, Walking};

/// The rows that a radius search asks for first.
const FIRST_RADIUS_K: usize = 32;
/// A batch is put in order only if its walks cost this many times as much.
const WALKS_PER_ORDERING: f64 = 25.0;

/// Checked options, with what all queries of a call share. Until [`finish`](Self::finish), hits
/// hold scores in place of distances.
pub(crate) struct Plan<'a> {
    pub(super) index: &'a Index,
    pub(super) options: &'a SearchOptions<'a>,
    queries: usize,
    /// At most the number of rows.
    k: usize,
    /// At most the number of nodes that have ids.
    pub(super) nodes_wanted: usize,
    /// Those of them that a walk looks for at first.
    pub(super) first_k: usize,
    /// No row with a higher score is within the radius.
    pub(super) limit: f32,
    pub(super) admission: Admission<'a>,
    pub(super) admits_all: bool,
    estimated_nodes: f64,
    pub(super) costs: Costs,
    pub(super) effort: Effort<'a>,
    /// How far a usual query walks. Without it, every query is answered by a scan.
    usual: Option<WalkSize>,
}

/// How a walk went.
#[derive(Default)]
pub(crate) struct Outcome {
    /// If not, a scan is cheaper.
    pub(crate) is_answered: bool,
    pub(crate) stats: Stats,
    pub(crate) hardness: Option<f32>,
    /// The nodes that it collected in the end.
    pub(crate) rows: usize,
}

impl<'a> Plan<'a> {
    /// A plan for a call with this many queries. An `effort` overrides that of the options.
    #[inline]
    pub(crate) fn new(
        index: &'a Index,
        options: &'a SearchOptions<'a>,
        queries: usize,
        effort: Option<Effort<'a>>,
    ) -> Result<Self> {
        options.check()?;
        index.check_sound()?;
        let (catalogue, costs) = (&index.catalogue, Costs::of(index));
        let nodes_wanted = options.k.min(catalogue.occupied()).max(1);
        let first_k = options.radius.map_or(nodes_wanted, |_| nodes_wanted.min(FIRST_RADIUS_K));
        let mut plan = Self {
            index,
            options,
            queries: queries.max(1),
            k: options.k.min(index.len()),
            nodes_wanted,
            first_k,
            limit: options.radius.map_or(f32::INFINITY, |it| score_beyond(index.metric(), it)),
            admission: Admission::new(options.filter, catalogue),
            admits_all: options.filter.is_open() && catalogue.occupied() == index.engine.nodes(),
            estimated_nodes: 0.0,
            costs,
            effort: effort.unwrap_or_else(|| Effort::of(index, options, first_k)),
            usual: None,
        };
        if !options.is_exact() && catalogue.occupied() > 0 {
            plan.estimated_nodes = plan.admission.estimate(plan.queries, first_k);
            plan.usual = plan.usual_size(first_k);
        }
        Ok(plan)
    }

    #[inline]
    fn usual_size(&self, k: usize) -> Option<WalkSize> {
        let (catalogue, is_open) = (&self.index.catalogue, self.options.filter.is_open());
        let linked = catalogue.occupied() + catalogue.dead();
        let mut rows = k;
        if self.estimated_nodes < linked as f64 && self.estimated_nodes >= 1.0 {
            let share = self.estimated_nodes / linked as f64;
            rows = ((rows_for(self.nodes_wanted, share) + 0.5) as usize).min(linked - 1).max(k);
        }
        if self.options.radius.is_some() {
            rows = rows.min(FIRST_RADIUS_K);
        }
        let size = self.walk_size(rows, None)?;
        // Without a filter the caller gets the walk that `ef` asks for, even where it is slow.
        let is_asked_for = is_open && !matches!(self.effort.aim, Some(Aim::Miss(..)));
        let is_cheaper = || self.estimated_nodes >= 1.0 && self.walk_cost(size) < self.scan_cost();
        (is_asked_for || is_cheaper()).then_some(size)
    }

    pub(super) fn walk_cost(&self, size: WalkSize) -> f64 {
        self.costs.walk(size) + size.rows as f64 * self.admission.test_cost()
    }

    /// What a scan costs one query.
    pub(super) fn scan_cost(&self) -> f64 {
        self.admission.listing_share(self.queries)
            + self.costs.scan(self.estimated_nodes, self.queries)
    }

    /// The most that a walk may cost once it has begun. Without a filter few give way to a scan,
    /// so they do not share it.
    pub(super) fn widest_cost(&self) -> f64 {
        let alone = self.costs.scan(self.estimated_nodes, 1);
        WIDEST_SHARE * if self.options.filter.is_open() { alone } else { self.scan_cost() }
    }

    /// The most queries that [`answer_all`](Self::answer_all) gains from getting at once.
    pub(super) fn group(&self) -> usize {
        match self.usual {
            None => QUERIES_PER_SCAN,
            Some(_) if self.options.filter.is_open() => 1,
            Some(_) => PANEL,
        }
    }

    /// Whether near queries should follow each other. One thread orders them while the others wait.
    pub(super) fn gains_from_order(&self, threads: usize) -> bool {
        let least = WALKS_PER_ORDERING * self.costs.ordering() * threads as f64;
        !self.costs.is_cached && self.usual.is_some_and(|size| self.costs.walk(size) >= least)
    }

    /// Replaces `hits` with the answer to a checked query.
    pub(super) fn answer(
        &self,
        query: &[f32],
        probe: Probe<'_>,
        hits: &mut Vec<Hit>,
    ) -> Result<Stats> {
        let Outcome { mut stats, is_answered, .. } = self.walk(query, probe, hits);
        if is_answered {
            self.finish(hits);
        } else {
            self.scan_quickly(Rows::new(query, query.len())?, std::slice::from_mut(hits))?;
            stats.distances += self.admission.nodes().len() as u64;
        }
        self.add_recent(query, hits).map(|()| stats)
    }

    /// The same for several queries. Those that need a scan share it.
    pub(super) fn answer_all(&self, queries: Rows<'_>, answers: &mut [Vec<Hit>]) -> Result<()> {
        self.answer_from_graph(queries, answers)?;
        queries.iter().zip(answers).try_for_each(|(query, hits)| self.add_recent(query, hits))
    }

    fn answer_from_graph(&self, queries: Rows<'_>, answers: &mut [Vec<Hit>]) -> Result<()> {
        if self.usual.is_none() {
            return self.scan_quickly(queries, answers);
        }
        let (mut left, mut values) = (Vec::new(), Vec::new());
        for (query, hits) in queries.iter().zip(answers) {
            if self.walk(query, None, hits).is_answered {
                self.finish(hits);
            } else {
                // The listing is needed now, so later queries need not walk on to spare it.
                self.admission.nodes();
                values.extend_from_slice(query);
                left.push(hits);
            }
        }
        let mut scanned = vec![Vec::new(); left.len()];
        self.scan_quickly(Rows::new(&values, queries.dimension())?, &mut scanned)?;
        left.into_iter().zip(scanned).for_each(|(hits, scanned)| *hits = scanned);
        Ok(())
    }

    /// Looks for the answer on the graph.
    pub(crate) fn walk(&self, query: &[f32], probe: Probe<'_>, hits: &mut Vec<Hit>) -> Outcome {
        let Some(usual) = self.usual else { return Outcome::default() };
        let mut widening = Widening::new(self, query, usual.rows);
        let size = self.effort.aim.map_or(usual, |_| WalkSize::by_count(FIRST_ROWS, FIRST_WIDTH));
        let admit = |node| self.admission.admits_node(node);
        with_scratch(|found: &mut Vec<Neighbour>| {
            let route = Route::Walk(Walking {
                size,
                stop_rule: &mut widening,
                technique: self.options.technique,
                admit: if self.admits_all { None } else { Some(&admit) },
                limit: self.limit,
                without: self.options.without,
                probe: probe.map(|probe| probe as _),
            });
            let stats = self.index.engine.search(self.request(query, route), found);
            if !widening.gave_up {
                self.add_zero_rows(query, found);
                self.collect(found, hits);
            }
            Outcome {
                is_answered: !widening.gave_up,
                stats,
                hardness: widening.hardness,
                rows: widening.rows,
            }
        })
    }

    #[inline]
    fn request<'r>(&self, query: &'r [f32], route: Route<'r>) -> Request<'r> {
        let epsilon = self.effort.epsilon(self.options.epsilon, self.index.settings.epsilon);
        Request { query, k: self.nodes_wanted, epsilon, route }
    }

    /// Makes `hits` the answer, from admitted nodes with their exact scores.
    #[inline]
    fn collect(&self, found: &[Neighbour], hits: &mut Vec<Hit>) {
        found.iter().for_each(|neighbour| self.index.catalogue.prefetch(neighbour.node));
        hits.clear();
        hits.reserve(found.len());
        found.iter().for_each(|&neighbour| self.push_ids(neighbour, self.k, hits));
        keep_nearest(hits, self.k);
    }

    /// A row of zeros is about as far from every other, so no edge leads towards it.
    #[inline]
    fn add_zero_rows(&self, query: &[f32], found: &mut Vec<Neighbour>) {
        let is_missing = |&node: &u32| {
            self.admission.admits_node(node)
                && self.options.without != Some(node)
                && found.iter().all(|other| other.node != node)
        };
        let missing =
            Vec::from_iter(self.index.hashes.zero_nodes().iter().copied().filter(is_missing));
        if let Some(query) = missing.first().and_then(|_| Rows::new(query, query.len()).ok()) {
            found.extend(
                exact::nearest(self.index.engine.rows(), query, &missing, self.nodes_wanted)
                    .concat(),
            );
        }
    }

    /// Scans in place of a walk: by the router's rounded rows, where that is quicker and exact
    /// results were not asked for.
    fn scan_quickly(&self, queries: Rows<'_>, answers: &mut [Vec<Hit>]) -> Result<()> {
        if answers.is_empty() {
            return Ok(());
        }
        let (options, nodes) = (self.options, self.admission.nodes());
        let is_exact = options.is_exact()
            || options.ef.is_some_and(|ef| ef >= self.index.catalogue.occupied());
        let by_product = self.costs.product_row(answers.len()) / answers.len() as f64;
        let is_quicker = self.costs.rounded_row().is_some_and(|cost| cost < by_product);
        if is_exact
            || options.radius.is_some()
            || !is_quicker
            || nodes.len() < 16 * self.nodes_wanted
        {
            return self.scan(queries, answers);
        }
        with_scratch(|found: &mut Vec<Neighbour>| {
            for (query, hits) in queries.iter().zip(answers) {
                self.index.engine.search(self.request(query, Route::Scan(nodes)), found);
                self.collect(found, hits);
                self.finish(hits);
            }
        });
        Ok(())
    }

    /// Replaces each of `answers` with the exact answer to its checked query.
    fn scan(&self, queries: Rows<'_>, answers: &mut [Vec<Hit>]) -> Result<()> {
        answers.iter_mut().for_each(Vec::clear);
        let (rows, nodes) = (self.index.engine.rows(), self.admission.nodes());
        exact::scan(rows, queries, nodes, self.nodes_wanted, self.limit, &mut |query, row| {
            let hits = &mut answers[query];
            self.push_ids(row, self.k, hits);
            if hits.len() < self.k + self.k / 2 + 8 {
                return f32::INFINITY;
            }
            keep_nearest(hits, self.k);
            hits.last().map_or(f32::INFINITY, |hit| hit.distance)
        });
        for hits in answers {
            keep_nearest(hits, self.k);
            self.finish(hits);
        }
        Ok(())
    }

    /// Appends the admitted ids of an admitted node, or enough of them to include the `k` lowest.
    #[inline]
    fn push_ids(&self, Neighbour { node, score }: Neighbour, k: usize, hits: &mut Vec<Hit>) {
        let (catalogue, filter) = (&self.index.catalogue, &self.admission);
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

    #[inline]
    pub(super) fn is_within(&self, score: f32) -> bool {
        self.options.radius.is_none_or(|radius| self.index.metric().distance(score) <= radius)
    }

    #[inline]
    fn finish(&self, hits: &mut Vec<Hit>) {
        if self.options.radius.is_some() {
            hits.retain(|hit| self.is_within(hit.distance));
        }
        let metric = self.index.metric();
        hits.iter_mut().for_each(|hit| hit.distance = metric.distance(hit.distance));
        // 1 − x·y can round different products to one distance.
        if metric == Metric::InnerProduct && !hits.is_sorted_by(|a, b| a.distance < b.distance) {
            keep_nearest(hits, self.k);
        }
    }
}

/// A score above that of every row within `radius`, for all that 1 − x·y rounds.
fn score_beyond(metric: Metric, radius: f32) -> f32 {
    radius - metric.distance(0.0) + 4.0 * f32::EPSILON * (1.0 + radius.abs().min(f32::MAX))
}

#[inline]
pub(super) fn keep_nearest(hits: &mut Vec<Hit>, k: usize) {
    // Adding zero turns −0 into 0.
    hits.sort_unstable_by(|a, b| {
        (a.distance + 0.0).total_cmp(&(b.distance + 0.0)).then(a.id.cmp(&b.id))
    });
    hits.truncate(k);
}
