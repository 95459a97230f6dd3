//! The size of the edges in a compact index.

use peos_core::parts::{BuildSettings, RowStore};
use peos_routing::Centred;
use peos_simd::LANES;

/// What an HNSW index with `m` = 32 spends per row besides the row itself, less our 8-byte id.
const HNSW_OVERHEAD: usize = 264;
/// The bytes of an edge besides its codes: the id and one word of numbers.
const EDGE_OVERHEAD: usize = 8;

/// Sets `m` and the codes so that the index stays within the size of an HNSW index on `f32` rows,
/// if it can.
pub(super) fn fit_budget(settings: &mut BuildSettings, rows: &RowStore) {
    let (dimension, usual) = (rows.dimension(), Centred::default_code_bytes(rows.dimension()));
    let both_forms = rows.form().row_bytes(dimension) + dimension.next_multiple_of(64);
    let room = (4 * dimension + HNSW_OVERHEAD).saturating_sub(both_forms);
    let affordable =
        |m: usize| (room / (2 * m).next_multiple_of(LANES)).saturating_sub(EDGE_OVERHEAD) / 8 * 8;
    let m =
        *settings.m.get_or_insert(if 2 * affordable(LANES) >= usual { LANES } else { LANES / 2 });
    settings.code_bytes = Some(affordable(m).clamp(8, usual));
}
