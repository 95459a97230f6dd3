//! Neighbour lists stored next to their codes, so that an expansion reads one stretch of memory.

mod record;
mod table;

pub use record::RecordMut;
pub use record::{Layout, NO_NODE, Record};
pub use table::EdgeTable;
pub use table::RECORDS_PER_THREAD;
pub(crate) use table::View;
