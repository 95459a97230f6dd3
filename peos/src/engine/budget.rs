//! What the presets spend their memory on.
//!
//! The budget of a row is what hnswlib takes with M = 32, or half of that. Most of
//! a `fast` index is the codes on its edges. `compact` shortens them, and then keeps fewer edges. Short
//! rows that are hard to search need many edges more than codes on them, so there it keeps codes on
//! the nodes, as `small` always does. All edges to a node share that test, so it is run with ε / 4.
//! `small` also keeps no 8-bit copy, and walks on the top 8 bits of its rows.

use peos_centred::{Budgeted, Centred, Codes, Form, StoredRows};
use peos_core::search::with_scratch;
use peos_core::{Distances, RowStore, Target};
use peos_simd::{Kernels, LANES, Simd, squared_l2};

use crate::settings::{Preset, Settings};

/// What hnswlib spends on a row besides its values.
const HNSW_OVERHEAD: usize = 276;
/// An id and a hash, and a share of the entry points.
const OWN_OVERHEAD: usize = 13;
/// Fewer rows say too little about their columns to be rounded by them, and take little room.
const FEWEST_ROUNDED_ROWS: usize = 256;
const USUAL_DEGREE: usize = 2 * LANES;
const LONG_DEGREE: usize = 4 * LANES;
/// Rows up to this long are quick to fetch, and may need more edges more than codes on them.
const SHORT_ROWS: usize = 256;
/// Fewer rows do not show how hard they are to search.
const FEWEST_JUDGED_ROWS: usize = 2000;

/// Whether a row in `form` fits the budget with these codes and edges, and `extra` bytes.
fn fits(settings: &Settings, form: Form, codes: Codes, degree: usize, extra: usize) -> bool {
    let &Settings { metric, dimension, preset, .. } = settings;
    let budget = (4 * dimension + HNSW_OVERHEAD) / if preset == Preset::Small { 2 } else { 1 };
    let routed = Budgeted::bytes_per_row(codes, metric, dimension, degree);
    form.row_bytes(dimension) + routed + OWN_OVERHEAD + extra <= budget
}

/// The form for this many rows, unless they are small whole numbers.
pub(super) fn general_form(settings: &Settings, rows: usize) -> Form {
    match settings.preset {
        Preset::Compact | Preset::Disk if rows >= FEWEST_ROUNDED_ROWS => Form::Rounded,
        Preset::Small if rows >= FEWEST_ROUNDED_ROWS => {
            let is_fine = fits(settings, Form::Scaled12, Codes::OnNodesAlone, USUAL_DEGREE, 0);
            if is_fine { Form::Scaled12 } else { Form::Scaled8 }
        }
        _ => Form::Floats,
    }
}

/// Chooses the codes and the length of the lists for a first batch of `rows`, each of
/// which has `extra` bytes of sample queries to carry.
pub(super) fn fit_budget(
    settings: &mut Settings,
    rows: &StoredRows,
    extra: usize,
) -> Option<Codes> {
    let (rounded, count) = (general_form(settings, usize::MAX), rows.nodes());
    let form = if rows.form() == Form::Floats { rounded } else { rows.form() };
    let few_edges_serve = || {
        rows.dimension() > SHORT_ROWS
            || count >= FEWEST_JUDGED_ROWS && !peos_graph_flat::is_hard(&Euclidean(rows), count)
    };
    let given = settings.build.m.map(|m| (2 * m).next_multiple_of(LANES));
    let usual = Centred::default_code_bytes(settings.dimension);
    let on_edges = |degree: usize, least: usize| {
        let sizes = (1..=usual / 8).rev().map(|groups| 8 * groups);
        let mut options = sizes.filter(|&bytes| bytes >= least).map(Codes::OnEdges);
        options.find(|&codes| fits(settings, form, codes, degree, extra)).map(|it| (it, degree))
    };
    let on_nodes = |form: Form, codes: Codes| {
        let mut degrees = (LANES..=LONG_DEGREE).rev().step_by(LANES);
        (codes, degrees.find(|&it| fits(settings, form, codes, it, extra)).unwrap_or(LANES))
    };
    let (codes, degree) = match settings.preset {
        Preset::Fast | Preset::Disk => return None,
        // Rows that are bytes today may have to be scaled tomorrow.
        Preset::Small => on_nodes(rounded, Codes::OnNodesAlone),
        Preset::Compact => on_edges(given.unwrap_or(USUAL_DEGREE), given.map_or(usual / 3, |_| 0))
            .or_else(|| on_edges(LANES, 0).filter(|_| given.is_none() && few_edges_serve()))
            .unwrap_or_else(|| on_nodes(form, Codes::OnNodes)),
    };
    settings.build.max_degree = Some(degree);
    if settings.graph == "nssg" {
        settings.build.m.get_or_insert(degree / 2);
    }
    Some(codes)
}

/// The stored rows by plain distance, since no router has been fitted yet.
struct Euclidean<'a>(&'a StoredRows);

impl Distances for Euclidean<'_> {
    fn kernels(&self) -> Kernels {
        self.0.kernels()
    }

    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        let mut row = vec![0.0; self.0.dimension()];
        self.0.read(node, &mut row);
        FromRow { simd, rows: self.0, row }
    }
}

struct FromRow<'a, S> {
    simd: S,
    rows: &'a StoredRows,
    row: Vec<f32>,
}

impl<S: Simd> Target for FromRow<'_, S> {
    fn bytes(&self, _: u32) -> &[u8] {
        &[]
    }

    fn score(&self, node: u32) -> f32 {
        with_scratch(|other: &mut Vec<f32>| {
            other.resize(self.row.len(), 0.0);
            self.rows.read(node, other);
            squared_l2(self.simd, &self.row, other)
        })
    }
}
