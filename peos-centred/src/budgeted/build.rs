//! Measuring and searching between stored rows, so that a graph's build is routed too.

use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::link::Measure;
use peos_core::search::{Beam, Walk, pipelined, pipelined_by_node, search_unrouted, with_scratch};
use peos_core::{Distances, Metric, Neighbour, Result, RowStore, Target};
use peos_simd::{Kernels, Simd, dispatch, prefetch};

use super::placed::Placed;
use super::search::ByNode;
use super::{Budgeted, BudgetedQuery, Either};
use crate::StoredRows;
use crate::router::{LINE, Reflection, step};

/// A neighbour that a build misses is usually found through another edge, so it can skip more.
const EPSILON_ON_EDGES: f32 = 0.35;
/// A node has only one test, but most of what a build misses finds it in turn.
const EPSILON_ON_NODES: f32 = 0.2;

/// The geometry that graphs are built in, on rounded rows.
struct Rounded<'a>(&'a Budgeted, &'a StoredRows);

impl Distances for Rounded<'_> {
    fn kernels(&self) -> Kernels {
        self.1.kernels()
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        let Self(router, rows) = *self;
        if router.has_rows() {
            return Either::One(router.centred.measure_from(simd, rows, node));
        }
        let squares = &*router.squares;
        let reflection = router.has_squares().then_some(router.centred.reflection);
        let plain = Placed::new(simd, &router.centred, rows, squares, node);
        Either::Other(Reflection::apply(reflection, node, plain, |node| squares[node as usize]))
    }
}

impl Budgeted {
    /// As [`Measure::measure`].
    pub fn measure(&self, rows: &StoredRows, node: u32, ids: &[u32]) -> Vec<Neighbour> {
        Rounded(self, rows).measure(node, ids)
    }

    /// As [`Measure::prune`].
    pub fn prune(
        &self,
        rows: &StoredRows,
        from: &[Neighbour],
        count: usize,
        fill: bool,
    ) -> Vec<u32> {
        Rounded(self, rows).prune(from, count, fill)
    }

    /// As [`IndexLayer::sketch`](peos_core::parts::IndexLayer::sketch).
    pub fn sketch(
        &self,
        rows: &StoredRows,
        nodes: &[u32],
        take: &mut dyn FnMut(&[[u8; LINE]], f32),
    ) {
        let centred = &self.centred;
        if centred.by_product() {
            return;
        } else if self.has_rows() {
            for (place, row) in nodes.iter().map(|&node| centred.row(node)).enumerate() {
                prefetch(nodes.get(place + 4).map_or(&[], |&later| centred.row(later)));
                take(row, step(row));
            }
            return;
        }
        let (mut row, mut rotated) = (vec![0.0; rows.dimension()], Vec::new());
        let mut rounded = vec![[0; LINE]; centred.rotation.width() / LINE];
        for &node in nodes {
            rows.read(node, &mut row);
            centred.round_row(rows.kernels(), &row, &mut rotated, rounded.as_flattened_mut());
            take(&rounded, step(&rounded));
        }
    }

    /// Switches to codes that serve a build, before many rows are linked, and back afterwards. It
    /// says whether those of the edges differ, so that all must be encoded again.
    pub fn set_linking(&mut self, rows: &StoredRows, linking: bool) -> Result<bool> {
        let differs =
            self.centred.metric == Metric::InnerProduct && self.centred.linking != linking;
        if differs {
            self.centred.linking = linking;
            self.encode_all(rows)?;
        }
        Ok(differs && self.is_on_edges())
    }

    /// Appends the `ef` nodes nearest to `node` that a walk along `edges` finds. It starts at the
    /// best of `entries`, or at the node itself if that is `at_home`, and if need be at `root`.
    pub fn search_node(
        &self,
        rows: &StoredRows,
        [edges, entries]: [&EdgeTable; 2],
        root: Option<u32>,
        (node, at_home): (u32, bool),
        ef: usize,
        found: &mut Vec<Neighbour>,
    ) {
        let (centred, geometry) = (&self.centred, Rounded(self, rows));
        if centred.by_product() {
            // The codes estimate products, not the distances that graphs are built on.
            let starts = [entries.neighbours(0), root.as_slice()];
            return search_unrouted(&geometry, edges, node, &starts, ef, found);
        }
        with_scratch(|(walk, query): &mut (Walk, BudgetedQuery)| {
            self.prepare_node(rows, node, query);
            walk.start(edges.nodes(), ef);
            match at_home {
                true => walk.offer(node, 0.0),
                false => self.offer_entries(rows, query, entries, walk),
            }
            walk.offer(root.unwrap_or(NO_NODE), f32::MAX);
            let beam = &Beam::new(ef, ef);
            match self.is_on_edges() {
                true => dispatch!(rows.kernels(), |simd| {
                    let target = centred.measure_from(simd, rows, node);
                    pipelined(simd, edges, centred, &query.centred, &target, beam, walk, &mut ());
                }),
                false => dispatch!(rows.kernels(), |simd| {
                    let (test, target) = (ByNode(self, query), geometry.measure_from(simd, node));
                    pipelined_by_node(simd, edges, &test, &target, beam, walk, &mut ());
                }),
            }
            found.extend(walk.nearest());
        });
    }

    fn prepare_node(&self, rows: &StoredRows, node: u32, out: &mut BudgetedQuery) {
        let (centred, BudgetedQuery { centred: query, tables, row, .. }) = (&self.centred, out);
        dispatch!(rows.kernels(), |simd| {
            if self.is_on_edges() {
                let is_unusable = centred.unround_row(node, &mut query.rotated);
                return centred.finish_query(simd, is_unusable, EPSILON_ON_EDGES, query);
            }
            row.resize(rows.dimension(), 0.0);
            rows.read(node, row);
            centred.place_row(simd, row, &mut query.rotated);
            centred.rotation.rotate(simd, &mut query.rotated);
            centred.finish_query(simd, centred.has_no_place(row), EPSILON_ON_NODES, query);
            tables.fill(simd, &query.rotated);
        });
    }
}
