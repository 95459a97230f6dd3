//! Writing neighbour lists, and keeping the router and its codes up to date with them.

use peos_centred::Codes;
use peos_core::edges::{EdgeTable, NO_NODE, RecordMut};
use peos_core::parts::Training;
use peos_core::{AnyGraph, Error, Layout, Monitor, Result};

use super::{Engine, Router};

/// The nodes encoded at a time, which bounds the memory for bookkeeping.
const STEP: usize = 1 << 14;
/// The rows that show whether the router still suits all.
const FIT_SAMPLE: usize = 256;

impl Engine {
    /// The nodes that are part of the graph.
    pub(super) fn linked_nodes(&self) -> Vec<u32> {
        let is_linked =
            |&node: &u32| self.root == Some(node) || !self.edges.neighbours(node).is_empty();
        (0..self.edges.nodes() as u32).filter(is_linked).collect()
    }

    pub(super) fn check_lists(&self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        Error::check_range("the number of lists", lists.len(), nodes.len()..=nodes.len())?;
        nodes.iter().zip(lists).try_for_each(|(node, list)| self.check_links(node, list))
    }

    fn check_links(&self, from: &dyn std::fmt::Display, list: &[u32]) -> Result<()> {
        let count = self.edges.nodes();
        let Some(to) = list.iter().find(|&&to| to as usize >= count) else { return Ok(()) };
        Err(Error::Invalid(format!(
            "the graph links node {from} to {to}, but has only {count} nodes"
        )))
    }

    /// The slots that `node` needs for `list`. In a pipelined search a block costs the same however
    /// full it is, so there a node keeps its record, and a graph can fill it for the next row.
    fn room_for(&self, node: u32, list: &[u32]) -> usize {
        list.len().max(if self.router.is_centred() { self.edges.slots_of(node) } else { 0 })
    }

    /// Gives distinct `nodes` their `lists` in place.
    pub(super) fn set_lists(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        if !self.router.is_centred() {
            self.unencoded.extend(nodes);
            return self.edges.set_neighbours(nodes, lists);
        }
        let rooms = nodes.iter().zip(lists).map(|(&node, list)| self.room_for(node, list));
        let (rooms, Self { rows, router, edges, .. }) = (Vec::from_iter(rooms), self);
        edges.rewrite(nodes, &|i| rooms[i], &|i, mut record| {
            let stale = place(record.ids, &lists[i]);
            router.encode(rows, Some(nodes[i]), &mut record, &|slot| stale[slot]);
        })
    }

    /// The records that distinct `nodes` would have with `lists`, in that order.
    pub(super) fn plan_records(&self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<EdgeTable> {
        let Self { rows, router, edges, .. } = self;
        let mut planned = edges.empty_like();
        planned.grow(nodes.len())?;
        let all = Vec::from_iter(0..nodes.len() as u32);
        planned.rewrite(&all, &|i| self.room_for(nodes[i], &lists[i]), &|i, mut record| {
            // The codes of a list that gets shorter start afresh, so that none outlasts its edge.
            let (node, list) = (nodes[i], &lists[i]);
            if edges.slots_of(node) == record.ids.len()
                && list.len() >= edges.neighbours(node).len()
            {
                record.copy_from(edges.record(node));
            }
            let stale = place(record.ids, list);
            router.encode(rows, Some(node), &mut record, &|slot| stale[slot]);
        })?;
        Ok(planned)
    }

    /// The record of the edges from the router's centre to `nodes`.
    pub(super) fn edges_from_centre(&self, nodes: &[u32]) -> Result<EdgeTable> {
        self.check_links(&"of entry", nodes)?;
        let mut table = EdgeTable::fixed(self.router.layout(), nodes.len());
        table.grow(1)?;
        table.rewrite(&[0], &|_| nodes.len(), &|_, mut record| {
            record.set_neighbours(nodes);
            self.router.encode(&self.rows, None, &mut record, &|_| true);
        })?;
        Ok(table)
    }

    /// Copies all lists to an empty `table`, and encodes them there.
    pub(super) fn encoded_in(&self, mut table: EdgeTable) -> Result<EdgeTable> {
        let all: Vec<u32> = (0..self.edges.nodes() as u32).collect();
        let encode = |node, record: &mut RecordMut<'_>| {
            self.router.encode(&self.rows, Some(node), record, &|_| true);
        };
        table.copy_lists(AnyGraph::new(&self.edges), &all, &encode).map(|()| table)
    }

    /// An empty table that suits the lists, for codes of this layout.
    pub(super) fn edges_like(&self, layout: Layout) -> EdgeTable {
        match self.edges.is_fixed() {
            true => EdgeTable::fixed(layout, self.edges.max_degree()),
            false => EdgeTable::for_uneven_lists(layout, self.edges.longest_list()),
        }
    }

    /// Whether as many rows have come as the router was fitted to.
    pub(crate) fn is_fit_old(&self) -> bool {
        self.until_refit == 0
    }

    /// Whether the router serves the rows as well as a new one would.
    pub(crate) fn is_fit_good(&self) -> bool {
        let all = self.edges.nodes();
        let sample = (0..all as u32).step_by(all.div_ceil(FIT_SAMPLE).max(1));
        let linked = Vec::from_iter(sample.filter(|&node| !self.edges.neighbours(node).is_empty()));
        matches!(&self.router, Router::Centred(router) if router.suits(&self.rows, &linked))
    }

    /// Lets the router serve for another `rows` rows.
    pub(crate) fn keep_fit(&mut self, rows: usize) {
        self.until_refit = rows;
    }

    /// Fits the router again, and encodes all edges. After an error the engine is of no more use.
    pub(crate) fn renew_fit(&mut self) -> Result<()> {
        self.fit(&self.linked_nodes(), None)
    }

    /// Fits the router to `nodes`, with new `codes` or with the kind that it has.
    pub(super) fn fit(&mut self, nodes: &[u32], codes: Option<Codes>) -> Result<()> {
        let (graph, queries) = (AnyGraph::new(&self.edges), self.queries.rows());
        let training = Training::new(&self.rows, nodes, graph, self.settings.build, queries);
        self.router = match codes {
            Some(_) => Router::fit(&training, codes)?,
            None => self.router.refit(&training)?,
        };
        if self.router.is_centred() && self.router.layout() == self.edges.layout() {
            self.encode_again(&self.linked_nodes())?;
        } else {
            self.edges = self.encoded_in(self.edges_like(self.router.layout()))?;
            self.unencoded.clear();
        }
        self.until_refit = nodes.len() + self.scanned.neighbours(0).len();
        self.encode_from_centre()
    }

    /// Has the router switch to the codes for a build, or back.
    pub(super) fn set_linking(&mut self, linking: bool) -> Result<()> {
        if let Router::Centred(router) = &mut self.router
            && router.set_linking(&self.rows, linking)?
        {
            self.encode_again(&self.linked_nodes())?;
            self.encode_from_centre()?;
        }
        Ok(())
    }

    /// Brings the codes up to date once many rows have been linked.
    pub(super) fn catch_up(&mut self, monitor: Monitor<'_>) -> Result<()> {
        if !self.router.is_centred() && self.is_fit_old() {
            monitor.report("encoding edges", 0, self.edges.nodes())?;
            self.renew_fit()?;
            monitor.report("encoding edges", self.edges.nodes(), self.edges.nodes())?;
        }
        let mut nodes = std::mem::take(&mut self.unencoded);
        nodes.sort_unstable();
        nodes.dedup();
        self.encode_again(&nodes)
    }

    fn encode_from_centre(&mut self) -> Result<()> {
        self.entries = self.edges_from_centre(self.entries.neighbours(0))?;
        self.scanned = self.edges_from_centre(self.scanned.neighbours(0))?;
        Ok(())
    }

    fn encode_again(&mut self, nodes: &[u32]) -> Result<()> {
        let Self { router, rows, edges, .. } = self;
        nodes.chunks(STEP).try_for_each(|part| {
            let slots: Vec<usize> = part.iter().map(|&node| edges.slots_of(node)).collect();
            edges.rewrite(part, &|i| slots[i], &|i, mut record| {
                router.encode(rows, Some(part[i]), &mut record, &|_| true);
            })
        })
    }
}

/// Makes `slots` hold `list`, leaving neighbours where they are so that their codes stay valid.
/// Says which slots got another neighbour.
fn place(slots: &mut [u32], list: &[u32]) -> Vec<bool> {
    let (used, unused) = slots.split_at_mut(list.len());
    unused.fill(NO_NODE);
    let stale: Vec<bool> = used.iter().map(|id| !list.contains(id)).collect();
    let newcomers: Vec<u32> = list.iter().copied().filter(|id| !used.contains(id)).collect();
    let free = used.iter_mut().zip(&stale).filter(|(_, stale)| **stale);
    // A list that repeats a node has fewer newcomers than free slots.
    free.zip(newcomers.iter().chain(list)).for_each(|((slot, _), &id)| *slot = id);
    stale
}
