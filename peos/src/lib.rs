#![doc = include_str!("../README.md")]

mod bits;
mod builder;
mod calibration;
mod catalogue;
mod change;
#[cfg(feature = "cli")]
pub mod command;
mod copies;
mod engine;
mod export;
mod fields;
mod file;
mod hnswlib;
mod index;
mod locality;
mod measure;
mod registry;
mod sample_queries;
mod search;
mod settings;
mod shared;
mod string_ids;
mod threads;

pub use builder::IndexBuilder;
pub use change::AddOptions;
#[cfg(feature = "json")]
pub use fields::Conditions;
pub use fields::{Condition, Operator};
pub use file::{LoadOptions, Mmap, SaveOptions, Verify};
pub use hnswlib::HnswlibFile;
pub use index::{Index, Info};
pub use measure::{Basis, CalibrationInfo, TuneOptions, Tuning};
pub use peos_centred::Technique;
pub use peos_core::{
    Decision, Error, Graph, MAX_DIMENSION, MAX_ROWS, Metric, Progress, Result, Rows, Stats, Vectors,
};
#[doc(inline)]
pub use peos_io as io;
pub use peos_io::{Field, FieldType, Value};
pub use peos_routing::RouterKind;
pub use registry::{register_graph, register_router, register_router_with};
pub use search::{Hit, Hits, IdSet, NO_ID, PartialHits, SearchOptions};
pub use settings::{GraphKind, Preset};
pub use shared::{IndexReader, IndexWriter, SharedIndex};
pub use string_ids::check_string_ids;

/// Hears how far a long job has come, on any thread, and cancels it by returning `Break`.
pub type ProgressCallback<'a> = dyn Fn(Progress) -> std::ops::ControlFlow<()> + Sync + 'a;
