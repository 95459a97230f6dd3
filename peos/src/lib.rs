#![doc = include_str!("../README.md")]

mod bits;
mod builder;
mod calibration;
mod catalogue;
mod change;
#[cfg(feature = "cli")]
pub mod command;
mod container;
mod copies;
mod engine;
mod export;
mod fields;
mod file;
mod file_options;
mod hnswlib;
mod id_set;
mod index;
mod info;
mod locality;
mod measure;
mod names;
mod open;
mod registry;
mod sample_queries;
mod search;
mod settings;
mod shared;
mod threads;

pub use builder::IndexBuilder;
pub use calibration::Tuning;
pub use change::AddOptions;
#[cfg(feature = "json")]
pub use fields::Conditions;
pub use fields::{Condition, Operator};
pub use file_options::{LoadOptions, Mmap, SaveOptions, Verify, parse_size};
pub use hnswlib::HnswlibFile;
pub use id_set::{IdSet, NO_ID};
pub use index::Index;
pub use info::Info;
pub use measure::{Basis, CalibrationInfo, TuneOptions};
pub use names::check_string_ids;
pub use peos_centred::Technique;
pub use peos_core::{
    Decision, Error, Graph, MAX_DIMENSION, MAX_ROWS, Metric, Progress, Result, Rows, Stats, Vectors,
};
#[doc(inline)]
pub use peos_io as io;
pub use peos_io::{Field, FieldType, Value};
pub use peos_routing::RouterKind;
pub use registry::{register_graph, register_router, register_router_with};
pub use search::{Hit, Hits, PartialHits, SearchOptions};
pub use settings::{GraphKind, Preset};
pub use shared::{IndexReader, IndexWriter, SharedIndex};

/// Hears how far a long job has come, on any thread, and cancels it by returning `Break`.
pub type ProgressCallback<'a> = dyn Fn(Progress) -> std::ops::ControlFlow<()> + Sync + 'a;
