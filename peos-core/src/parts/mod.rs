//! What a graph or a router implements to serve in a `peos::Index`.
//!
//! An [`IndexGraph`] chooses the edges, and an [`IndexRouter`] encodes them. The graphs and routers
//! of the paper implement the same traits as yours.

mod graph;
mod router;

pub use crate::RowStore;
pub use graph::{Entrance, IndexGraph, IndexLayer};
pub use router::{IndexRouter, Training};

/// What the user chose for an index. `None` leaves a number to the part that needs it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct BuildSettings {
    /// The name that the router is registered under.
    pub router: &'static str,
    /// Half the most neighbours that a node may have.
    pub m: Option<usize>,
    /// The number of candidates from which a node's neighbours are chosen.
    pub ef_construction: Option<usize>,
    /// The paper's L.
    pub subspaces: Option<usize>,
    /// The most neighbours that a node has room for, where memory is short and `m` is not set.
    pub max_degree: Option<usize>,
    /// Decides everything random.
    pub seed: u64,
}
