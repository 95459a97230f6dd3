#![doc = include_str!("../README.md")]

mod builder;
mod copies;
mod descent;
mod exact;
mod forest;
mod graph;
mod in_index;
mod lists;
mod navigating;
mod pairs;
mod points;
mod prune;
mod random;
mod read;
mod repair;
mod stage;

pub use builder::NssgBuilder;
pub use graph::Nssg;
