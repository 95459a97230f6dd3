//! Large arrays, and how the parts of an index save them.

mod buffer;
mod fields;
mod persist;

pub use buffer::{Buffer, MappedFile};
pub use persist::{FORMAT_VERSION, Persist, Reader, Writer};
