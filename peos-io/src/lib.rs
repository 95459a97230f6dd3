#![doc = include_str!("../README.md")]
#![warn(unreachable_pub)]
#![cfg_attr(not(feature = "all-formats"), allow(unused, reason = "formats share their parts"))]

#[cfg(feature = "arrow")]
mod arrow;
mod atomic;
#[cfg(any(feature = "npz", feature = "safetensors"))]
mod bundle;
mod columns;
mod data_set;
mod draft;
mod element;
mod fields;
mod folder;
mod format;
#[cfg(feature = "hdf5")]
mod hdf5;
mod ids;
mod input;
#[cfg(feature = "jsonl")]
mod jsonl;
mod lists;
mod matrix;
#[cfg(feature = "npy")]
mod npy;
mod packing;
mod parts;
mod read;
mod sheet;
mod spool;
#[cfg(feature = "text")]
mod text;
mod truth;
mod turn;
mod write;
mod xbin;
mod xvecs;

pub use atomic::{Limited, sync, write_at, write_atomically, write_atomically_if};
pub use columns::{ColumnChoice, Columns, IdKind, Like};
pub use data_set::DataSet;
pub use draft::between_drafts;
pub use fields::{Field, FieldType, LABEL, MICROS_PER_DAY, Value};
pub use folder::Listing;
pub use format::Format;
pub use ids::Ids;
pub use input::seems_to_be;
pub use read::{ReadOptions, Shape, Table, read_vectors};
pub use sheet::{Batch, Cells, write_table};
#[cfg(feature = "text")]
pub use text::{MAX_LINE_BYTES, printed_cell, spreadsheet_cell, unescaped};
pub use truth::{MAX_NEIGHBOURS, Truth, read_truth};
pub use turn::{FileId, Turn};
pub use write::{write_ids, write_labelled, write_vectors};
