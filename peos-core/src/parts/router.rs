//! What an index needs from a router.

use super::BuildSettings;
use crate::storage::Persist;
use crate::{AnyGraph, NoRouter, Result, Router, RowStore, Rows};

/// What a router is fitted to.
#[derive(Clone, Copy)]
#[non_exhaustive]
pub struct Training<'a> {
    /// The rows, one for each node.
    pub rows: &'a dyn RowStore,
    /// The nodes that are in use. There are none in a new index.
    pub nodes: &'a [u32],
    /// The edges so far.
    pub graph: AnyGraph<'a>,
    /// What the user chose.
    pub settings: BuildSettings,
    /// Queries like those to come, if the user gave any.
    pub queries: Rows<'a>,
}

impl<'a> Training<'a> {
    /// Puts the fields together.
    pub fn new(
        rows: &'a dyn RowStore,
        nodes: &'a [u32],
        graph: AnyGraph<'a>,
        settings: BuildSettings,
        queries: Rows<'a>,
    ) -> Self {
        Self { rows, nodes, graph, settings, queries }
    }
}

/// A [`Router`] that an index can fit and save. Only [`fit`](Self::fit) must be written.
pub trait IndexRouter: Router<Query: 'static, Hop: Send> + Persist + Sized + 'static {
    /// Makes the router of an index. It is called again whenever the index has doubled.
    fn fit(training: &Training<'_>) -> Result<Self>;

    /// Whether a router that was loaded fits these rows.
    fn fits(&self, _rows: &dyn RowStore) -> bool {
        true
    }

    /// The memory that the router takes beside the edges, in bytes.
    fn bytes(&self) -> usize {
        0
    }
}

impl IndexRouter for NoRouter {
    fn fit(_: &Training<'_>) -> Result<Self> {
        Ok(Self)
    }
}
