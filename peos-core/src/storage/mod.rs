//! Large arrays, and how the parts of an index save them.

mod buffer;
mod fields;
mod persist;

pub use buffer::Buffer;
#[doc(hidden)]
pub use buffer::MappedFile;
#[doc(hidden)]
pub use persist::FORMAT_VERSION;
pub use persist::{Persist, Reader, Writer};
