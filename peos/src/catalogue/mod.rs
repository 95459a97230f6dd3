//! Which ids each node carries.
//!
//! A node is *occupied* while it has an id. One without is *vacant*: *dead* while searches still
//! walk through it, and *free* for another row once it has been unlinked.

mod by_id;
mod further;
mod node_map;

use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Error, MAX_ROWS, Result};

use self::by_id::Lookup;
use self::further::FurtherIds;
pub(crate) use self::node_map::NodeMap;
use crate::NO_ID;
use crate::bits::Bits;

#[derive(Debug, Default)]
pub(crate) struct Catalogue {
    nodes: usize,
    vacancies: usize,
    next_id: u64,
    /// Whether an id has ever been given before its turn, so that ids are not positions.
    has_skipped: bool,
    /// One id of each occupied node. Empty while each equals the number of its node.
    first_ids: Buffer<u64>,
    copies: FurtherIds,
    /// The nodes in `copies`, which spares the others a binary search.
    shared: Bits,
    vacant: Bits,
    /// Descending, so that the lowest are taken first.
    free: Buffer<u32>,
    lookup: Lookup,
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

    /// The free nodes, highest first.
    pub(crate) fn free_nodes(&self) -> &[u32] {
        &self.free
    }

    pub(crate) fn is_free(&self, node: u32) -> bool {
        self.is_vacant(node) && self.free.binary_search_by(|other| node.cmp(other)).is_ok()
    }

    pub(crate) fn next_id(&self) -> u64 {
        self.next_id
    }

    /// Whether each id is the place of its row in the order of adding.
    pub(crate) fn ids_are_positions(&self) -> bool {
        !self.has_skipped
    }

    /// Takes note of the ids that another index has held, so that none is given out again.
    pub(crate) fn follow(&mut self, other: &Self) {
        self.next_id = self.next_id.max(other.next_id);
        self.has_skipped |= other.has_skipped;
    }

    /// The same for one id.
    pub(crate) fn note_given(&mut self, id: u64) {
        self.has_skipped |= id > self.next_id;
        self.next_id = self.next_id.max(id + 1);
    }

    /// Sets [`next_id`](Self::next_id), and whether ids [are positions](Self::ids_are_positions).
    pub(crate) fn set_numbering(&mut self, next_id: u64, are_positions: bool) {
        (self.next_id, self.has_skipped) = (self.next_id.max(next_id), !are_positions);
    }

    /// Earlier formats do not say in which order ids came, but at best that the index `chose_them`.
    pub(crate) fn migrate(&mut self, chose_them: bool) {
        self.has_skipped = !chose_them && !self.first_ids.is_empty();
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
        let has_own = (node as usize) < self.first_ids.len();
        if has_own { self.first_ids.lazy().read(node as usize, 1)[0] } else { node.into() }
    }

    /// Starts fetching the ids of `node`, so that the waits for a list of results overlap.
    #[inline]
    pub(crate) fn prefetch(&self, node: u32) {
        let ids = self.first_ids.lazy().unread();
        peos_simd::prefetch(ids.get(node as usize..=node as usize).unwrap_or_default());
    }

    /// Whether a node has more than one id.
    #[inline]
    pub(crate) fn is_shared(&self, node: u32) -> bool {
        self.shared.contains(node)
    }

    /// The other ids of an occupied node, ascending.
    #[inline]
    pub(crate) fn further_ids(&self, node: u32) -> impl Iterator<Item = u64> {
        let pairs =
            self.shared.contains(node).then(|| self.copies.from(node)).into_iter().flatten();
        pairs.take_while(move |pair| pair[0] == u64::from(node)).map(|pair| pair[1])
    }

    /// All ids of an occupied node.
    #[inline]
    pub(crate) fn ids_of(&self, node: u32) -> impl Iterator<Item = u64> {
        std::iter::once(self.first_id(node)).chain(self.further_ids(node))
    }

    /// Makes sure that taking `ids` away cannot fail. Mapped ids are copied only if one has an heir.
    pub(crate) fn reserve_detaching(&mut self, ids: &[u64]) -> Result<()> {
        let is_shared = |&id: &u64| self.node_of(id).is_some_and(|node| self.is_shared(node));
        if !self.first_ids.is_mapped() || ids.iter().any(is_shared) {
            self.reserve(self.nodes)?;
        }
        self.vacant.reserve(self.nodes)
    }

    /// Makes sure that growing to `nodes` nodes, and giving or taking their ids, cannot fail.
    pub(crate) fn reserve(&mut self, nodes: usize) -> Result<()> {
        self.first_ids.reserve(nodes)?;
        self.free.reserve(0)?;
        self.shared.reserve(nodes)?;
        self.vacant.reserve(nodes)
    }

    /// Adds dead nodes until there are `nodes`.
    pub(crate) fn grow(&mut self, nodes: usize) -> Result<()> {
        self.reserve(nodes)?;
        if !self.first_ids.is_empty() {
            self.first_ids.resize_reserved(nodes);
        }
        (self.nodes..nodes).for_each(|node| self.vacant.insert(node as u32));
        self.vacancies += nodes - self.nodes;
        self.nodes = nodes;
        Ok(())
    }

    /// Gives ids that are not in use to linked nodes. It must follow [`reserve`](Self::reserve).
    pub(crate) fn attach(&mut self, pairs: impl Iterator<Item = (u32, u64)>) {
        let mut copies = Vec::new();
        for (node, id) in pairs {
            if self.is_vacant(node) {
                self.set_first_id(node, id);
                self.vacant.remove(node);
                self.vacancies -= 1;
            } else {
                self.shared.insert(node);
                copies.push([node.into(), id]);
            }
            self.note_given(id);
            if let Some(map) = self.lookup.table.get_mut() {
                map.insert(id, node);
            }
        }
        self.copies.insert(&copies);
    }

    /// Takes away those of `ids` that are in use. It must follow
    /// [`reserve_detaching`](Self::reserve_detaching).
    pub(crate) fn detach(&mut self, ids: &[u64]) {
        for &id in ids {
            while let Some(node) = self.node_of(id) {
                self.detach_from(node, id);
            }
        }
    }

    fn detach_from(&mut self, node: u32, id: u64) {
        let heir = self.further_ids(node).next();
        match heir {
            None => {
                self.vacant.insert(node);
                self.vacancies += 1;
            }
            Some(heir) if self.first_id(node) == id => {
                self.set_first_id(node, heir);
                self.copies.remove(node, heir);
            }
            Some(_) => self.copies.remove(node, id),
        }
        if heir.is_some() && self.further_ids(node).next().is_none() {
            self.shared.remove(node);
        }
        if let Some(map) = self.lookup.table.get_mut() {
            map.remove_last(id);
        }
    }

    /// The same ids, for nodes that are numbered by their places in `order`.
    pub(crate) fn renumbered(&self, order: &[u32]) -> Result<Self> {
        let mut renumbered = Self::default();
        renumbered.follow(self);
        renumbered.grow(order.len())?;
        let pairs = |(new, &old)| self.ids_of(old).map(move |id| (new, id));
        renumbered.attach((0..).zip(order).flat_map(pairs));
        Ok(renumbered)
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

    /// Notes that ascending `nodes` may be linked, which makes the free ones among them dead.
    pub(crate) fn claim(&mut self, nodes: &[u32]) -> Result<()> {
        let place = |node: &u32| self.free.binary_search_by(|other| node.cmp(other)).ok();
        let taken: Vec<usize> = nodes.iter().rev().filter_map(place).collect();
        let (len, ends) = (self.free.len(), taken.iter().skip(1).copied());
        for (before, (&place, end)) in taken.iter().zip(ends.chain([len])).enumerate() {
            self.free.copy_within(place + 1..end, place - before);
        }
        self.free.resize(len - taken.len())
    }

    pub(crate) fn bytes(&self) -> usize {
        let arrays = self.first_ids.bytes() + self.copies.bytes() + self.free.bytes();
        let map = self.lookup.table.get().map_or(0, |map| map.last.bytes());
        arrays + map + self.shared.bytes() + self.vacant.bytes()
    }

    /// Whether the arrays agree with each other. It reads them all.
    pub(crate) fn is_consistent(&self) -> bool {
        let exists = |node: u64| node < self.nodes as u64;
        let is_shared = |node: u32| self.shared.contains(node) && !self.is_vacant(node);
        (0..self.nodes as u32).filter(|&node| self.vacant.contains(node)).count() == self.vacancies
            && self.free.is_sorted_by(|a, b| a > b)
            && self.free.iter().all(|&node| exists(node.into()) && self.is_vacant(node))
            && self.copies.from(0).is_sorted_by(|a, b| a < b)
            && self.copies.from(0).all(|[node, _]| exists(node) && is_shared(node as u32))
            && self.occupied_nodes().flat_map(|node| self.ids_of(node)).all(|id| id < self.next_id)
    }

    fn set_first_id(&mut self, node: u32, id: u64) {
        self.lookup.order = Buffer::default();
        if self.first_ids.is_empty() {
            if id == u64::from(node) {
                return;
            }
            self.first_ids.resize_reserved(self.nodes);
            self.first_ids.iter_mut().zip(0..).for_each(|(id, node)| *id = node);
        }
        self.first_ids[node as usize] = id;
    }
}

impl Persist for Catalogue {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.count(self.nodes);
        out.count(self.vacancies);
        out.value(self.next_id);
        out.count(self.has_skipped.into());
        self.first_ids.save(out);
        self.copies.save(out);
        self.shared.save(out);
        self.vacant.save(out);
        self.free.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let loaded = Self {
            nodes: input.count()?,
            vacancies: input.count()?,
            next_id: input.value()?,
            has_skipped: input.version() < 3 || input.count()? != 0,
            first_ids: input.section()?,
            copies: Persist::load(input)?,
            shared: Persist::load(input)?,
            vacant: Persist::load(input)?,
            free: input.section()?,
            lookup: Lookup::default(),
        };
        let fits = [loaded.free.len(), loaded.vacancies, loaded.nodes, MAX_ROWS].is_sorted()
            && [0, loaded.nodes].contains(&loaded.first_ids.len());
        input.require(fits, "the ids do not match the rows").map(|()| loaded)
    }
}
