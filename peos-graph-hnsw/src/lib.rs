#![doc = include_str!("../README.md")]

mod builder;
mod hierarchy;
mod hnsw;
mod level;

pub use builder::HnswBuilder;
pub use hierarchy::Hierarchy;
pub use hnsw::Hnsw;
