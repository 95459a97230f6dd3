//! Which ids each node carries.
//!
//! A node is *occupied* while it has an id. One without is *vacant*: *dead* while searches still
//! walk through it, and *free* for another row once it has been unlinked.

use std::collections::HashMap;
use std::sync::OnceLock;

use peos_core::storage::Buffer;
use peos_core::{Error, MAX_ROWS, Result, persist};

use crate::NO_ID;
use crate::bits::Bits;

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    nodes: usize,
    vacancies: usize,
    next_id: u64,
    /// One id of each occupied node. Empty while each equals the number of its node.
    first_ids: Buffer<u64>,
    /// The further ids of nodes, as sorted pairs of node and id.
    copies: Buffer<[u64; 2]>,
    /// The nodes in `copies`, which spares the others a binary search.
    shared: Bits,
    vacant: Bits,
    /// Descending, so that the lowest are taken first.
    free: Buffer<u32>,
    nodes_by_id: OnceLock<HashMap<u64, u32>>,
}

/// Refuses ids that are not one per row, distinct and below [`NO_ID`].
pub(crate) fn check_ids(ids: &[u64], rows: usize) -> Result<()> {
    if ids.len() != rows {
        return Err(Error::Invalid(format!("there are {} ids for {rows} rows", ids.len())));
    }
    if ids.contains(&NO_ID) {
        return Err(Error::setting("an id", NO_ID, "lower, as that value pads short results"));
    }
    if ids.is_sorted_by(|a, b| a < b) {
        return Ok(());
    }
    let mut sorted = ids.to_vec();
    sorted.sort_unstable();
    match sorted.windows(2).find(|pair| pair[0] == pair[1]) {
        Some(pair) => Err(Error::Invalid(format!("id {} is given to two rows", pair[0]))),
        None => Ok(()),
    }
}

impl Catalogue {
    /// The number of ids.
    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.occupied() + self.copies.len()
    }

    #[inline]
    pub(crate) fn nodes(&self) -> usize {
        self.nodes
    }

    #[inline]
    pub(crate) fn occupied(&self) -> usize {
        self.nodes - self.vacancies
    }

    #[inline]
    pub(crate) fn dead(&self) -> usize {
        self.vacancies - self.free.len()
    }

    /// The free nodes, lowest first.
    pub(crate) fn free_nodes(&self) -> impl ExactSizeIterator<Item = u32> {
        self.free.iter().rev().copied()
    }

    pub(crate) fn is_free(&self, node: u32) -> bool {
        self.is_vacant(node) && self.free.binary_search_by(|other| node.cmp(other)).is_ok()
    }

    pub(crate) fn next_id(&self) -> u64 {
        self.next_id
    }

    #[inline]
    pub(crate) fn is_vacant(&self, node: u32) -> bool {
        self.vacancies > 0 && self.vacant.contains(node)
    }

    pub(crate) fn occupied_nodes(&self) -> impl Iterator<Item = u32> {
        (0..self.nodes as u32).filter(|&node| !self.is_vacant(node))
    }

    /// One id of an occupied node.
    #[inline]
    pub(crate) fn first_id(&self, node: u32) -> u64 {
        self.first_ids.get(node as usize).copied().unwrap_or(node.into())
    }

    /// Starts fetching the ids of `node`, so that the waits for a list of results overlap.
    #[inline]
    pub(crate) fn prefetch(&self, node: u32) {
        peos_simd::prefetch(self.first_ids.get(node as usize..=node as usize).unwrap_or_default());
    }

    /// Whether a node has more than one id.
    #[inline]
    pub(crate) fn is_shared(&self, node: u32) -> bool {
        self.shared.contains(node)
    }

    /// The other ids of an occupied node, ascending.
    #[inline]
    pub(crate) fn further_ids(&self, node: u32) -> impl Iterator<Item = u64> {
        let pairs: &[[u64; 2]] = if self.shared.contains(node) { &self.copies } else { &[] };
        let start = pairs.partition_point(|pair| pair[0] < node.into());
        pairs[start..].iter().take_while(move |pair| pair[0] == u64::from(node)).map(|pair| pair[1])
    }

    /// All ids of an occupied node.
    #[inline]
    pub(crate) fn ids_of(&self, node: u32) -> impl Iterator<Item = u64> {
        std::iter::once(self.first_id(node)).chain(self.further_ids(node))
    }

    pub(crate) fn node_of(&self, id: u64) -> Option<u32> {
        if self.first_ids.is_empty() && self.copies.is_empty() {
            return (id < self.nodes as u64 && !self.is_vacant(id as u32)).then_some(id as u32);
        }
        if id >= self.next_id {
            return None;
        }
        let nodes_by_id = self.nodes_by_id.get_or_init(|| {
            let mut map = HashMap::with_capacity(self.len());
            for node in self.occupied_nodes() {
                map.extend(self.ids_of(node).map(|id| (id, node)));
            }
            map
        });
        nodes_by_id.get(&id).copied()
    }

    /// Adds dead nodes until there are `nodes`.
    pub(crate) fn grow(&mut self, nodes: usize) -> Result<()> {
        if !self.first_ids.is_empty() {
            self.first_ids.resize(nodes)?;
        }
        (self.nodes..nodes).try_for_each(|node| self.vacant.insert(node as u32))?;
        self.vacancies += nodes - self.nodes;
        self.nodes = nodes;
        Ok(())
    }

    /// Gives ids that are not in use to linked nodes.
    pub(crate) fn attach(&mut self, pairs: impl Iterator<Item = (u32, u64)>) -> Result<()> {
        let copies = self.copies.len();
        for (node, id) in pairs {
            if self.is_vacant(node) {
                self.set_first_id(node, id)?;
                self.vacant.remove(node);
                self.vacancies -= 1;
            } else {
                self.shared.insert(node)?;
                self.copies.extend_from_slice(&[[node.into(), id]])?;
            }
            self.next_id = self.next_id.max(id + 1);
            if let Some(map) = self.nodes_by_id.get_mut() {
                map.insert(id, node);
            }
        }
        if self.copies.len() > copies {
            // The stable sort merges the new pairs into the sorted run in linear time.
            self.copies.sort();
        }
        Ok(())
    }

    /// Takes away those of `ids` that are in use.
    pub(crate) fn detach(&mut self, ids: &[u64]) -> Result<()> {
        let mut gone: Vec<(u32, u64)> =
            ids.iter().filter_map(|&id| Some((self.node_of(id)?, id))).collect();
        gone.sort_unstable();
        gone.dedup();
        let mut was_shared = false;
        for &(node, id) in &gone {
            if self.first_id(node) == id {
                self.vacant.insert(node)?;
                self.vacancies += 1;
            }
            was_shared |= self.shared.contains(node);
            self.shared.remove(node);
            if let Some(map) = self.nodes_by_id.get_mut() {
                map.remove(&id);
            }
        }
        if was_shared {
            // Attaching the rest again promotes a copy wherever a first id went.
            let pairs = self.copies.iter().map(|&[node, id]| (node as u32, id));
            let (kept, loose): (Vec<_>, Vec<_>) = pairs
                .filter(|pair| gone.binary_search(pair).is_err())
                .partition(|&(node, _)| self.shared.contains(node));
            self.copies.resize(kept.len())?;
            for (pair, (node, id)) in self.copies.iter_mut().zip(kept) {
                *pair = [node.into(), id];
            }
            self.attach(loose.into_iter())?;
        }
        Ok(())
    }

    pub(crate) fn dead_nodes(&self) -> Vec<u32> {
        (0..self.nodes as u32).filter(|&node| self.is_vacant(node) && !self.is_free(node)).collect()
    }

    /// Notes that dead nodes were unlinked.
    pub(crate) fn release(&mut self, nodes: &[u32]) -> Result<()> {
        self.free.extend_from_slice(nodes)?;
        self.free.sort_by(|a, b| b.cmp(a));
        Ok(())
    }

    /// Notes that the lowest `count` free nodes may be linked again, which makes them dead.
    pub(crate) fn claim(&mut self, count: usize) -> Result<()> {
        self.free.resize(self.free.len().saturating_sub(count))
    }

    pub(crate) fn bytes(&self) -> usize {
        let arrays =
            size_of_val(&*self.first_ids) + size_of_val(&*self.copies) + size_of_val(&*self.free);
        let map = self.nodes_by_id.get().map_or(0, |map| map.capacity() * size_of::<(u64, u32)>());
        arrays + map + self.shared.bytes() + self.vacant.bytes()
    }

    /// Whether the arrays agree with each other. It reads them all.
    pub(crate) fn is_consistent(&self) -> bool {
        let exists = |node: u64| node < self.nodes as u64;
        let is_shared = |node: u32| self.shared.contains(node) && !self.is_vacant(node);
        (0..self.nodes as u32).filter(|&node| self.vacant.contains(node)).count() == self.vacancies
            && self.free.is_sorted_by(|a, b| a > b)
            && self.free.iter().all(|&node| exists(node.into()) && self.is_vacant(node))
            && self.copies.is_sorted_by(|a, b| a < b)
            && self.copies.iter().all(|&[node, _]| exists(node) && is_shared(node as u32))
            && self.occupied_nodes().flat_map(|node| self.ids_of(node)).all(|id| id < self.next_id)
    }

    fn set_first_id(&mut self, node: u32, id: u64) -> Result<()> {
        if self.first_ids.is_empty() {
            if id == u64::from(node) {
                return Ok(());
            }
            self.first_ids.resize(self.nodes)?;
            self.first_ids.iter_mut().zip(0..).for_each(|(id, node)| *id = node);
        }
        self.first_ids[node as usize] = id;
        Ok(())
    }
}

persist!(
    Catalogue {
        nodes, vacancies, next_id, first_ids, copies, shared, vacant, free;
        nodes_by_id: OnceLock::new()
    },
    "the ids do not match the rows",
    |loaded| [loaded.free.len(), loaded.vacancies, loaded.nodes, MAX_ROWS].is_sorted()
        && [0, loaded.nodes].contains(&loaded.first_ids.len())
);
