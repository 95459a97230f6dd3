//! Finding the node of an id.
//!
//! A table answers quickest, but takes a pass over all ids to fill. So a file also holds its nodes in the
//! order of their ids, and a mapped index searches that until a table would have paid.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use peos_core::Result;
use peos_core::storage::{Buffer, Persist, Reader, Writer};

use super::{Catalogue, NodeMap};

/// A search of the order costs as much as entering this many ids in the table.
const SEARCH_COST: usize = 32;

#[derive(Debug, Default)]
pub(super) struct Lookup {
    pub(super) table: OnceLock<NodesById>,
    /// As [`Catalogue::order`] gave it, if that is mapped and no node has got an id since.
    pub(super) order: Buffer<u32>,
    spent: AtomicUsize,
}

#[derive(Debug)]
pub(super) struct NodesById {
    pub(super) last: NodeMap,
    /// Only an hnswlib file can give an id to several nodes. These are all but the last.
    earlier: HashMap<u64, Vec<u32>>,
}

impl NodesById {
    pub(super) fn insert(&mut self, id: u64, node: u32) {
        if let Some(earlier) = self.last.insert(id, node) {
            self.earlier.entry(id).or_default().push(earlier);
        }
    }

    pub(super) fn remove_last(&mut self, id: u64) {
        match self.earlier.get_mut(&id).and_then(Vec::pop) {
            Some(node) => _ = self.last.insert(id, node),
            None => self.last.remove(id),
        }
    }
}

impl Catalogue {
    pub(crate) fn node_of(&self, id: u64) -> Option<u32> {
        let Lookup { table, order, spent } = &self.lookup;
        if self.first_ids.is_empty() && self.copies.len() == 0 {
            return (id < self.nodes as u64 && !self.is_vacant(id as u32)).then_some(id as u32);
        } else if id >= self.next_id {
            return None;
        } else if table.get().is_none()
            && !order.is_empty()
            && spent.fetch_add(SEARCH_COST + self.copies.len() / SEARCH_COST, Relaxed) < self.nodes
        {
            return self.search_order(id);
        }
        let table = table.get_or_init(|| {
            // Ids mostly count up from 0, and then an array is smaller and quicker to fill.
            let is_dense = self.next_id / 2 <= self.len() as u64;
            let last = NodeMap::new(if is_dense { self.next_id as usize } else { 0 });
            let mut map = NodesById { last, earlier: HashMap::new() };
            for node in self.occupied_nodes() {
                self.ids_of(node).for_each(|id| map.insert(id, node));
            }
            map
        });
        table.last.get(id)
    }

    fn search_order(&self, id: u64) -> Option<u32> {
        let (order, mut range) = (self.lookup.order.lazy(), 0..self.lookup.order.len());
        let node_at = |place| order.read(place, 1)[0].min(self.nodes as u32 - 1);
        while !range.is_empty() {
            let middle = range.start.midpoint(range.end);
            let is_past = self.first_id(node_at(middle)) > id;
            range = if is_past { range.start..middle } else { middle + 1..range.end };
        }
        let equal = (0..range.start).rev().map(node_at).take_while(|&it| self.first_id(it) == id);
        let copy = || self.copies.from(0).filter(|pair| pair[1] == id).last();
        let first = { equal }.find(|&node| !self.is_vacant(node));
        first.max(copy().map(|pair| pair[0] as u32))
    }

    /// The occupied nodes by their first ids, unless those are the nodes' numbers.
    pub(crate) fn order(&self) -> Vec<u32> {
        let occupied = (0..).zip(&*self.first_ids).filter(|it| !self.is_vacant(it.0));
        let mut pairs = Vec::from_iter(occupied.map(|(node, &id)| (id, node)));
        pairs.sort_unstable();
        pairs.into_iter().map(|pair| pair.1).collect()
    }

    pub(crate) fn load_order(&mut self, input: &mut Reader) -> Result<()> {
        let order = input.section()?;
        input.require(Buffer::len(&order) <= self.nodes, "the ids do not match the rows")?;
        self.lookup.order = Some(order).filter(Buffer::is_mapped).unwrap_or_default();
        Ok(())
    }

    /// Holds the ids of a mapped file against their checksums.
    pub(crate) fn read_all(&self) {
        let mut out = Writer::default();
        self.save(&mut out);
        out.section(&self.lookup.order);
    }
}
