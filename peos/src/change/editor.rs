//! The layer that a graph edits while searches go on. Records are encoded aside, and only copied in
//! while searches are kept out.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use peos_core::edges::{EdgeTable, RECORDS_PER_THREAD};
use peos_core::link::{Layer, Measure, Sealed};
use peos_core::parts::{BuildSettings, IndexGraph, IndexLayer, RowStore};
use peos_core::{Neighbour, Result, Rows};

use super::Hold;
use crate::engine::{FromCentre, LiveLayer};

/// Copying this many records keeps searches waiting for about a tenth of a millisecond.
const RECORDS_PER_EDIT: usize = 256;

struct Editor<'h, 'a> {
    hold: &'h mut Hold<'a>,
}

impl Hold<'_> {
    /// Lends `work` the graph, and a layer to edit.
    pub(super) fn edit_graph<T>(
        &mut self,
        work: impl FnOnce(&mut dyn IndexGraph, &mut dyn IndexLayer) -> Result<T>,
    ) -> Result<T> {
        let mut graph = self.edit(|index| {
            index.upkeep.is_graph_lent = true;
            index.engine.lend_graph()
        });
        // The index must get its graph back even if a progress callback panics.
        let outcome =
            catch_unwind(AssertUnwindSafe(|| work(&mut *graph, &mut Editor { hold: self })));
        self.edit(|index| {
            index.upkeep.is_graph_lent = false;
            index.engine.return_graph(graph);
        });
        outcome.unwrap_or_else(|panic| resume_unwind(panic))
    }
}

impl Editor<'_, '_> {
    fn layer(&self) -> &dyn LiveLayer {
        self.hold.engine.layer()
    }

    fn edit<T>(&mut self, edit: impl FnOnce(&mut dyn LiveLayer) -> T) -> T {
        self.hold.edit(|index| edit(index.engine.layer_mut()))
    }

    fn set_from_centre(&mut self, role: FromCentre, nodes: &[u32]) -> Result<()> {
        let staged = self.layer().stage_from_centre(nodes)?;
        self.edit(|layer| layer.commit_from_centre(role, staged));
        Ok(())
    }
}

impl Sealed for Editor<'_, '_> {}

impl Measure for Editor<'_, '_> {
    fn measure(&self, node: u32, ids: &[u32]) -> Vec<Neighbour> {
        self.layer().measure(node, ids)
    }

    fn prune(&self, candidates: &[Neighbour], count: usize, fill: bool) -> Vec<u32> {
        self.layer().prune(candidates, count, fill)
    }
}

impl Layer for Editor<'_, '_> {
    fn edges(&self) -> &EdgeTable {
        self.layer().edges()
    }

    fn root(&self) -> Option<u32> {
        self.layer().root()
    }

    fn set_root(&mut self, root: Option<u32>) {
        self.edit(|layer| layer.set_root(root));
    }

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        self.layer().search(node, ef, found);
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        peos_core::Error::check_range(
            "the number of lists",
            lists.len(),
            nodes.len()..=nodes.len(),
        )?;
        let longest = lists.iter().map(Vec::len).max().unwrap_or(0);
        if longest > self.edges().max_degree() {
            self.edit(|layer| layer.widen(longest))?;
        }
        let step = if self.hold.is_pooled() { RECORDS_PER_EDIT } else { RECORDS_PER_THREAD };
        nodes.chunks(step).zip(lists.chunks(step)).try_for_each(|(nodes, lists)| {
            let staged = self.layer().stage(nodes, lists)?;
            self.hold.edit(|index| {
                index.upkeep.note_written(nodes, lists);
                index.engine.layer_mut().commit(nodes, &staged)
            })
        })
    }

    fn linked_nodes(&self) -> Vec<u32> {
        self.layer().linked_nodes()
    }
}

impl IndexLayer for Editor<'_, '_> {
    fn settings(&self) -> BuildSettings {
        self.layer().settings()
    }

    fn rows(&self) -> &RowStore {
        self.layer().rows()
    }

    fn clear(&mut self, degree: Option<usize>) -> Result<()> {
        self.edit(|layer| layer.clear(degree))
    }

    fn entry_points(&self) -> &[u32] {
        self.layer().entry_points()
    }

    fn set_entry_points(&mut self, nodes: &[u32]) -> Result<()> {
        if nodes == self.entry_points() {
            Ok(())
        } else {
            self.set_from_centre(FromCentre::Entries, nodes)
        }
    }

    fn scanned(&self) -> &[u32] {
        self.layer().scanned()
    }

    fn set_scanned(&mut self, nodes: &[u32]) -> Result<()> {
        if nodes == self.scanned() {
            Ok(())
        } else {
            self.set_from_centre(FromCentre::Scanned, nodes)
        }
    }

    fn sample_queries(&self) -> Rows<'_> {
        self.layer().sample_queries()
    }

    fn search_from_entries(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        self.layer().search_from_entries(node, ef, found);
    }
}
