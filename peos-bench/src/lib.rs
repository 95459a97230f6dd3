#![doc = include_str!("../README.md")]

// Each module imports only those of its line and above, and drawing never imports measuring:
// - progress, code, machine, python, setup, settings: the conditions of a run
// - method, plan, forecast: the methods, what can be asked of them, and how long that takes
// - curve, timing, rows: the rows of results
// - cache, data, systems, measure: measuring
// - figures, report: drawing
// - studies, published, bench, command: the entries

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
mod published;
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
