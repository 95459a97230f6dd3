//! NSSG as the first graph of an index.

use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::{AnyGraph, Monitor, Result};

use crate::Nssg;

impl Nssg {
    /// Links all rows of an index as an NSSG, and hands that to `heir`, which makes later changes.
    pub fn link(
        layer: &mut dyn IndexLayer,
        heir: &mut dyn IndexGraph,
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let settings = layer.settings();
        let builder = Self::builder().seed(settings.seed).monitor(monitor);
        let builder = settings.m.map_or(builder, |m| builder.degree(2 * m));
        let builder = settings.ef_construction.map_or(builder, |pool| builder.pool(pool));
        let graph = builder.build(&*layer.rows().space()?)?;
        layer.copy_graph(AnyGraph::new(&graph), graph.navigating_nodes(), monitor)?;
        heir.adopt(layer, AnyGraph::new(&graph), graph.navigating_nodes())
    }
}
