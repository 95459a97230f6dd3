//! Columns of values by id. Each id has a slot, which is its place in all columns.

use std::collections::HashMap;
use std::sync::OnceLock;

use peos_core::Result;
use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_io::{FieldType, LABEL, Value};

use super::column::{Column, decode};
use super::select::Recent;
use crate::bits::Bits;

/// Once it has a column, every row of its index has a slot.
#[derive(Debug, Default)]
pub(crate) struct Store {
    pub(crate) columns: Vec<Column>,
    /// The id of each slot.
    pub(super) ids: Buffer<u64>,
    /// How many of those ascend from the first.
    ascending: usize,
    /// The slots of the others. It is made when first needed.
    later: OnceLock<HashMap<u64, u32>>,
    /// The slots of removed rows, in which all values are missing.
    vacant: Bits,
    pub(super) vacancies: usize,
    /// The slots that there can be without allocating; 0 while anything is mapped.
    pub(super) room: usize,
    pub(super) recent: Recent,
}

impl Store {
    /// The `columns` have a value for each of the `ids`.
    pub(super) fn new(ids: &[u64], columns: Vec<Column>) -> Result<Self> {
        Self { columns, ids: Buffer::copy_of(ids)?, ..Self::default() }.with_room()
    }

    fn with_room(mut self) -> Result<Self> {
        let rising = self.ids.windows(2).take_while(|pair| pair[0] < pair[1]).count();
        self.ascending = self.ids.len().min(rising + 1);
        let is_mapped = self.ids.is_mapped() || self.columns.iter().any(Column::is_mapped);
        if !is_mapped && !self.is_unused() {
            self.room = self.len() + self.len() / 4 + 64;
            self.ids.reserve(self.room)?;
            self.vacant.reserve(self.room.max(self.ids.len()))?;
            self.columns.iter_mut().try_for_each(|column| column.reserve(self.room))?;
        }
        Ok(self)
    }

    /// Whether there are no columns, and so no slots.
    pub(crate) fn is_unused(&self) -> bool {
        self.columns.is_empty()
    }

    /// The number of rows.
    pub(crate) fn len(&self) -> usize {
        self.ids.len() - self.vacancies
    }

    pub(super) fn column(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    /// The number of rows that have a value in this column.
    pub(crate) fn present(&self, name: &str) -> usize {
        self.column(name).map_or(0, |column| column.present)
    }

    /// The string of a row in this column, if it has one.
    pub(crate) fn text(&self, name: &str, id: u64) -> Option<&str> {
        self.column(name)?.text(self.slot_of(id)?)
    }

    /// The bytes of a row's value in this column, by which equal values are told.
    pub(crate) fn bytes_of(&self, name: &str, id: u64) -> Option<&[u8]> {
        self.column(name)?.view().bytes(self.slot_of(id)?)
    }

    /// The slot of an id, which may be vacant.
    #[inline]
    pub(crate) fn slot_of(&self, id: u64) -> Option<u32> {
        let (rising, rest) = self.ids.split_at(self.ascending);
        // Where rows were numbered and none is gone, an id is its own slot.
        let own = Some(id as usize).filter(|&slot| rising.get(slot) == Some(&id));
        let slot = own.or_else(|| rising.binary_search(&id).ok()).map(|slot| slot as u32);
        let later = || rest.iter().copied().zip(self.ascending as u32..).collect();
        slot.or_else(|| rest.first().and_then(|_| self.later.get_or_init(later).get(&id).copied()))
    }

    #[inline]
    pub(super) fn is_vacant(&self, slot: u32) -> bool {
        self.vacancies > 0 && self.vacant.contains(slot)
    }

    /// The id and the slot of every row.
    pub(crate) fn rows(&self) -> impl Iterator<Item = (u64, u32)> {
        self.ids.iter().copied().zip(0..).filter(|&(_, slot)| !self.is_vacant(slot))
    }

    /// The bytes of each item of a row's values. With zeros in their place, the store is still sound.
    pub(crate) fn items_of(&self, id: u64) -> impl Iterator<Item = &[u8]> {
        self.slot_of(id)
            .into_iter()
            .flat_map(|slot| self.columns.iter().flat_map(move |it| it.view().items(slot)))
    }

    /// Writes the values of one row.
    pub(crate) fn save_values(&self, id: u64, out: &mut Writer<'_>) {
        out.count(self.columns.len());
        for column in &self.columns {
            let bytes = self.slot_of(id).and_then(|slot| column.view().bytes(slot));
            out.text(&bytes.map_or(FieldType::Unknown, |_| column.kind).to_string());
            out.list(bytes.unwrap_or_default());
        }
    }

    /// Reads those, in the order of the columns.
    pub(crate) fn load_values(input: &mut Reader) -> Result<Vec<Value>> {
        let count = input.count()?;
        let value = |_| {
            let kind =
                input.text()?.parse().map_err(|_| input.damaged("a field has no known type"))?;
            Ok(decode(kind, &input.list()?).unwrap_or_default())
        };
        (0..count).map(value).collect()
    }

    /// Gives an id a slot, in which its values stay if it had one. There must be room.
    pub(super) fn occupy(&mut self, id: u64) -> u32 {
        if let Some(slot) = self.slot_of(id) {
            self.vacancies -= usize::from(self.is_vacant(slot));
            self.vacant.remove(slot);
            return slot;
        }
        let slot = self.ids.len();
        if self.ascending == slot && self.ids.last() < Some(&id) {
            self.ascending += 1;
        } else if let Some(later) = self.later.get_mut() {
            later.insert(id, slot as u32);
        }
        self.ids.resize_reserved(slot + 1);
        self.ids[slot] = id;
        self.columns.iter_mut().for_each(|column| column.put(slot as u32, None));
        slot as u32
    }

    /// Erases the values of a row, and returns its slot.
    pub(super) fn vacate(&mut self, id: u64) -> Option<u32> {
        let slot = self.slot_of(id).filter(|&slot| !self.is_vacant(slot))?;
        self.columns.iter_mut().for_each(|column| column.put(slot, None));
        self.vacant.insert(slot);
        self.vacancies += 1;
        Some(slot)
    }

    pub(crate) fn bytes(&self) -> usize {
        let later = self.later.get().map_or(0, |later| later.capacity() * size_of::<(u64, u32)>());
        self.ids.bytes()
            + self.vacant.bytes()
            + later
            + self.columns.iter().map(Column::bytes).sum::<usize>()
    }

    /// Holds what [`text`](Self::text) reads of a mapped file against its checksums.
    pub(crate) fn read_all(&self, name: &str) {
        self.column(name).into_iter().for_each(Column::read_all);
    }

    /// Whether the arrays agree with each other, and with the `ids` of the index. It reads them all.
    pub(crate) fn is_consistent(&self, ids: impl Iterator<Item = u64>) -> bool {
        let mut is_used = vec![false; self.ids.len()];
        let mut take = |id| self.slot_of(id).map(|slot| is_used[slot as usize] = true).is_some();
        let is_marked = |(slot, &is_used): (u32, &bool)| is_used != self.vacant.contains(slot);
        self.is_unused() || { ids }.all(&mut take)
            && (0..).zip(&is_used).all(is_marked)
            && is_used.iter().filter(|&&is_used| is_used).count() == self.len()
            && self.columns.iter().all(Column::is_consistent)
    }

    /// Reads the labels or the string ids of formats 1 and 2 as the column `name`: sorted entries of
    /// an id, a start and an end, and the text that those point into.
    pub(crate) fn load_texts(input: &mut Reader, name: &str) -> Result<Self> {
        const REMOVED: u64 = u64::MAX;
        let (entries, text): (Buffer<[u64; 3]>, Buffer<u8>) = (input.section()?, input.section()?);
        let _removed = input.count()?;
        let (mut ids, mut column, mut done) = (Vec::new(), Column::new(name, FieldType::String), 0);
        for &[id, start, end] in entries.iter().filter(|entry| entry[2] != REMOVED) {
            let follows = done <= start && ids.last() < Some(&id);
            let bytes = text.get(start as usize..end as usize).filter(|_| follows);
            column.push(Some(bytes.ok_or_else(|| input.damaged("its texts overlap"))?))?;
            ids.push(id);
            done = end;
        }
        let is_unused = ids.is_empty() && name == LABEL;
        Self::new(&ids, if is_unused { Vec::new() } else { vec![column] })
    }
}

impl Persist for Store {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.count(self.columns.len());
        if !self.is_unused() {
            self.columns.iter().for_each(|column| column.save(out));
            out.count(self.vacancies);
            self.ids.save(out);
            self.vacant.save(out);
        }
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let columns = (0..input.count()?).map(|_| Column::load(input));
        let mut store = Self { columns: columns.collect::<Result<_>>()?, ..Self::default() };
        if !store.is_unused() {
            (store.vacancies, store.ids) = (input.count()?, input.section()?);
            store.vacant = Persist::load(input)?;
        }
        let slots = store.ids.len();
        let fits = store.vacancies <= slots && store.columns.iter().all(|it| it.len() == slots);
        input.require(fits, "the fields do not match the rows")?;
        store.with_room()
    }
}
