#![doc = include_str!("../README.md")]
#![warn(unreachable_pub)]

pub mod copies;
pub mod edges;
pub mod exact;
mod graph;
mod inversion;
pub mod link;
mod metric;
pub mod parts;
mod routed;
mod router;
mod rows;
pub mod search;
mod space;
mod target;
mod vectors;

use edges::{EdgeTable, NO_NODE};
use storage::Buffer;

pub use edges::Layout;
pub use exact::{exact_search, recall};
pub use graph::{AnyGraph, Graph, Neighbour, unreachable_nodes};
pub use metric::Metric;
#[doc(inline)]
pub use peos_base::{Error, Monitor, Progress, Result, parallel, persist, storage};
pub use routed::{RoutedGraph, SearchSettings, Searcher};
pub use router::{EdgeTest, NoRouter, Router};
pub use rows::{FloatRows, RowStore};
#[doc(inline)]
pub use search::{Decision, Probe, Stats};
pub use space::Space;
pub use target::{Distances, Target};
pub use vectors::{MAX_DIMENSION, MAX_ROWS, Rows, Vectors, median};
