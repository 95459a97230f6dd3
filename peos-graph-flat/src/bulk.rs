//! Linking many nodes at once.

use peos_core::link::Layer;
use peos_core::parts::IndexLayer;
use peos_core::{Monitor, Result};

use crate::cells::{Cells, batch_size, sketches};
use crate::refine::{Choices, refine, return_choices, take_choices};
use crate::{Flat, ef_construction, entries};

/// Among fewer nodes a walk sees enough of them, and its graph is no worse.
const FEWEST_IN_CELLS: usize = 1 << 14;
/// A part needs the far edges of cells sooner, since the whole graph is large.
const FEWEST_IN_CELLS_OF_PART: usize = 1 << 12;
/// Cells are used if they leave out at most one node in this many.
const NODES_PER_LEFT_OUT: usize = 4;
/// A row searches a cell for every so much of `ef_construction`.
const EF_PER_CELL: usize = 3;
const MOST_CELLS: usize = 1024;

impl Flat {
    /// Links `new` nodes, and gives those that were there new lists too.
    pub(crate) fn link_in_bulk(
        &mut self,
        layer: &mut dyn IndexLayer,
        new: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        if self.link_by_cells(layer, new, monitor)? {
            let is_left = |&node: &u32| layer.edges().neighbours(node).is_empty();
            let left_out = Vec::from_iter(new.iter().copied().filter(is_left));
            return entries::link_entries_first(self.linker(layer), layer, &left_out, monitor);
        }
        // A sparse draft is quick to build, and good enough to find everyone's neighbours in.
        let draft = self.linker_with(ef_construction(layer) / 3).links(self.degree / 2);
        entries::link_entries_first(draft, layer, new, monitor)?;
        let linked = layer.linked_nodes();
        refine(&self.linker(layer), layer, &linked, "refining", monitor)
    }

    /// Gives most nodes their lists from [`Cells`], or says that it cannot.
    fn link_by_cells(
        &mut self,
        layer: &mut dyn IndexLayer,
        new: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<bool> {
        let (mut all, mut usable) = ([&layer.linked_nodes(), new].concat(), Vec::new());
        all.sort_unstable();
        layer.sketch(&all, &mut |_, step| usable.push(step.is_finite()));
        let mut nodes = Vec::from_iter(all.iter().zip(usable).filter(|it| it.1).map(|it| *it.0));
        if nodes.len() < if self.is_part { FEWEST_IN_CELLS_OF_PART } else { FEWEST_IN_CELLS } {
            return Ok(false);
        }
        let report = || monitor.report("linking", 0, all.len());
        let (cells, blurred) = Cells::new(layer, nodes.clone(), &report)?;
        nodes.retain(|node| blurred.binary_search(node).is_err());
        if (all.len() - nodes.len()) * NODES_PER_LEFT_OUT > all.len() {
            return Ok(false);
        }
        // The near cells hold the nearest rows, and the far ones those in other directions.
        let searched = (ef_construction(layer).min(nodes.len()) / EF_PER_CELL).clamp(1, MOST_CELLS);
        let share = |place: usize| 1 + (32 + self.degree) / (place + 4);
        let (shares, linker) = (Vec::from_iter((0..searched).map(share)), self.linker(layer));
        let (mut choices, size) = (Choices::of_all(&linker, layer)?, batch_size(nodes.len()));
        for (step, batch) in nodes.chunks(size).enumerate() {
            let report = || monitor.report("linking", step * size, nodes.len());
            let choose = |place: usize, mut candidates: Vec<u32>| {
                let (node, graph): (_, &dyn Layer) = (batch[place], layer);
                candidates.extend(graph.edges().neighbours(node));
                candidates.sort_unstable();
                candidates.dedup();
                linker.choose_from(graph, node, &mut graph.measure(node, &candidates))
            };
            let found =
                cells.candidates(layer, &sketches(layer, batch), &shares, &report, &choose)?;
            take_choices(&linker, layer, batch, &found, &mut choices)?;
        }
        drop(cells);
        return_choices(&linker, layer, &nodes, choices, "linking", monitor)?;
        let first = nodes.into_iter().find(|&node| !layer.edges().neighbours(node).is_empty());
        layer.set_root(layer.root().or(first));
        self.choose_entries(layer).map(|()| true)
    }
}
