//! An engine as a graph sees it.
//!
//! While others search, new records are planned as plain data beside them. Searches are kept out
//! only while those are copied in.

use std::mem::swap;

use peos_core::edges::EdgeTable;
use peos_core::link::{Layer, Measure, Unlinking};
use peos_core::parts::{BuildSettings, IndexLayer};
use peos_core::search::search_unrouted;
use peos_core::{Neighbour, Result, RowStore, Rows};

use super::{Engine, Router};

/// The right to change an engine.
pub(crate) trait Access: Sync {
    fn engine(&self) -> &Engine;

    /// Takes one short step, during which nobody searches.
    fn apply(&mut self, step: &mut dyn FnMut(&mut Engine));

    /// The most records that a step may copy in. Without a limit, they are encoded in place.
    fn records_per_step(&self) -> Option<usize>;
}

/// An engine that nobody searches, and that is dropped after an error.
impl Access for Engine {
    fn engine(&self) -> &Engine {
        self
    }

    fn apply(&mut self, step: &mut dyn FnMut(&mut Engine)) {
        step(self);
    }

    fn records_per_step(&self) -> Option<usize> {
        None
    }
}

pub(super) struct Editor<'a> {
    pub(super) access: &'a mut dyn Access,
    /// Hears of every list that is written.
    pub(super) unlinking: Option<&'a mut Unlinking>,
}

impl Editor<'_> {
    fn engine(&self) -> &Engine {
        self.access.engine()
    }

    /// Takes a step that needs memory, and gets it before it changes anything.
    fn try_apply(&mut self, step: impl Fn(&mut Engine) -> Result<()>) -> Result<()> {
        let mut outcome = Ok(());
        self.access.apply(&mut |engine| outcome = step(engine));
        outcome
    }

    /// Replaces the edges from the centre in one of the engine's tables.
    fn set_from_centre(
        &mut self,
        table: fn(&mut Engine) -> &mut EdgeTable,
        nodes: &[u32],
    ) -> Result<()> {
        let mut planned = self.engine().edges_from_centre(nodes)?;
        self.access.apply(&mut |engine| swap(table(engine), &mut planned));
        Ok(())
    }

    /// Searches for the neighbours of a stored row, from its own node or from the entry points.
    fn search_node(&self, node: u32, at_home: bool, ef: usize, found: &mut Vec<Neighbour>) {
        let Engine { rows, router, edges, entries, root, .. } = self.engine();
        match router {
            Router::Centred(router) => {
                router.search_node(rows, [edges, entries], *root, (node, at_home), ef, found);
            }
            Router::Exact(_) => {
                let starts = [entries.neighbours(0), root.as_slice()];
                search_unrouted(rows.floats(), edges, node, &starts, ef, found);
            }
        }
    }
}

impl Measure for Editor<'_> {
    fn measure(&self, node: u32, ids: &[u32]) -> Vec<Neighbour> {
        let Engine { rows, router, .. } = self.engine();
        match router {
            Router::Centred(router) => router.measure(rows, node, ids),
            Router::Exact(_) => rows.floats().measure(node, ids),
        }
    }

    fn prune(&self, candidates: &[Neighbour], count: usize, fill: bool) -> Vec<u32> {
        let Engine { rows, router, .. } = self.engine();
        match router {
            Router::Centred(router) => router.prune(rows, candidates, count, fill),
            Router::Exact(_) => rows.floats().prune(candidates, count, fill),
        }
    }
}

impl Layer for Editor<'_> {
    fn edges(&self) -> &EdgeTable {
        &self.engine().edges
    }

    fn root(&self) -> Option<u32> {
        self.engine().root
    }

    fn set_root(&mut self, root: Option<u32>) {
        let root = root.filter(|&root| (root as usize) < self.edges().nodes());
        self.access.apply(&mut |engine| engine.root = root);
    }

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        self.search_node(node, !self.edges().neighbours(node).is_empty(), ef, found);
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        self.engine().check_lists(nodes, lists)?;
        let longest = lists.iter().map(Vec::len).max().unwrap_or(0);
        if longest > self.edges().max_degree() {
            let layout = self.engine().router.layout();
            let mut wider =
                self.engine().encoded_in(EdgeTable::for_uneven_lists(layout, longest))?;
            self.access.apply(&mut |engine| swap(&mut engine.edges, &mut wider));
        }
        if let Some(job) = &mut self.unlinking {
            nodes.iter().zip(lists).for_each(|(&node, list)| job.note(node, list));
        }
        let Some(step) = self.access.records_per_step() else {
            return self.try_apply(|engine| engine.set_lists(nodes, lists));
        };
        nodes.chunks(step).zip(lists.chunks(step)).try_for_each(|(nodes, lists)| {
            let planned = self.engine().plan_records(nodes, lists)?;
            self.try_apply(|engine| engine.edges.copy_records(nodes, &planned))
        })
    }

    fn stop_entering_at(&mut self, nodes: &[u32]) -> Result<()> {
        let gone = std::collections::HashSet::<&u32>::from_iter(nodes);
        let staying =
            |list: &[u32]| Vec::from_iter(list.iter().copied().filter(|it| !gone.contains(it)));
        self.set_entry_points(&staying(self.entry_points()))?;
        self.set_scanned(&staying(self.scanned()))
    }
}

impl IndexLayer for Editor<'_> {
    fn settings(&self) -> BuildSettings {
        self.engine().settings.build
    }

    fn rows(&self) -> &dyn RowStore {
        &self.engine().rows
    }

    fn clear(&mut self, degree: Option<usize>) -> Result<()> {
        let layout = self.edges().layout();
        let mut edges =
            degree.map_or(EdgeTable::packed(layout), |degree| EdgeTable::fixed(layout, degree));
        edges.grow(self.rows().nodes())?;
        self.set_root(None);
        self.set_scanned(&[])?;
        self.set_entry_points(&[])?;
        self.access.apply(&mut |engine| swap(&mut engine.edges, &mut edges));
        Ok(())
    }

    fn entry_points(&self) -> &[u32] {
        self.engine().entries.neighbours(0)
    }

    fn set_entry_points(&mut self, nodes: &[u32]) -> Result<()> {
        if nodes == self.entry_points() {
            Ok(())
        } else {
            self.set_from_centre(|it| &mut it.entries, nodes)
        }
    }

    fn scanned(&self) -> &[u32] {
        self.engine().scanned.neighbours(0)
    }

    fn set_scanned(&mut self, nodes: &[u32]) -> Result<()> {
        if nodes == self.scanned() {
            Ok(())
        } else {
            self.set_from_centre(|it| &mut it.scanned, nodes)
        }
    }

    fn sample_queries(&self) -> Rows<'_> {
        self.engine().sample_queries()
    }

    fn search_from_entries(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        self.search_node(node, false, ef, found);
    }

    fn sketch(&self, nodes: &[u32], take: &mut dyn FnMut(&[[u8; 64]], f32)) {
        if let Engine { rows, router: Router::Centred(router), .. } = self.engine() {
            router.sketch(rows, nodes, take);
        }
    }
}
