#![doc = include_str!("../README.md")]

mod bench;
mod cache;
mod code;
mod command;
mod curve;
mod data;
mod figures;
mod forecast;
mod machine;
mod measure;
mod method;
mod plan;
mod progress;
mod python;
mod report;
mod rows;
mod settings;
mod setup;
mod studies;
mod systems;
mod timing;

pub use bench::{Bench, Guarantee, Outcome};
pub use command::command;
pub use measure::Candidate;
