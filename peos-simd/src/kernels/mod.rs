//! Kernels over slices, each written once for all instruction sets: distances, projections, and
//! the look-ups that routers read their codes with.

mod cosines;
mod distance;
pub(crate) mod extremes;
mod hadamard;
mod look_up;
mod memory;
mod projection;
mod quantised;
pub(crate) mod short_tables;
mod sketches;

pub use cosines::Cosines;
pub use distance::{dot, dot_fetching, squared_l2, squared_l2_fetching};
pub use extremes::{Quads, extreme_codes, pack_quads, project_quads};
pub use hadamard::hadamard;
pub use look_up::{hamming_distances, signed_table_sums, table_sums};
pub use memory::{compress, insert_sorted, prefetch, prefetch_ends};
pub use projection::{PANEL, best_code, project, sign_bits};
pub use quantised::{byte_products, nibble_sums, transpose, weighted_sum};
pub use short_tables::ShortTables;
pub use sketches::{Sketch, SketchPanel};
