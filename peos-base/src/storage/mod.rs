//! Large arrays, and how the parts of an index save them.

pub mod blocks;
mod buffer;
mod fields;
mod headroom;
mod mapped;
mod persist;
mod single;

pub use buffer::Buffer;
pub use headroom::Headroom;
pub use mapped::{Lazy, MappedFile, MappedSection, read_at, release};
pub use persist::{FORMAT_VERSION, Persist, Reader, Writer};
pub use single::{IN_MEMORY, copy, from_bytes, to_bytes};
