//! Neighbour lists stored next to their codes, so that an expansion reads one stretch of memory.

mod record;
mod table;

pub use record::{Layout, NO_NODE, Record, RecordMut};
pub(crate) use table::View;
pub use table::{EdgeTable, RECORDS_PER_THREAD};
