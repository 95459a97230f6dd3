#![doc = include_str!("../README.md")]
//!
//! # The build
//!
//! 1. Random projection trees and NN-descent find each row's K nearest neighbours. From K = 128, and up to
//!    1,000 K rows, an exact scan is quicker and takes their place, except under inner product.
//! 2. Those and their neighbours are the row's L candidates. Taken nearest first, a candidate is kept
//!    unless it lies within the angle C of one already kept.
//! 3. Every edge is reversed too, and a list of more than R edges is pruned again.
//! 4. Searches start from ten random navigating nodes and one in each large cluster (128 at most).
//! 5. A sample of rows is searched for. One that is missed gets an edge from where its search ended.
//! 6. A node that no path from the navigating nodes reaches gets an edge from a near one that is reached.
//!
//! The nodes for clusters, step 5 and the choice of a near node in step 6 are additions to the
//! published method, for data whose kNN graph falls apart. Equal rows are also built as one, and their
//! copies hang from it in a chain, so that they cannot crowd each other's lists.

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
