//! The string of each row's number, the way back, and the names of the columns that rows came from.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::sync::OnceLock;

use hashbrown::HashTable;
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, Result};
use peos_io::{Columns, Field, FieldType};

use crate::fields::{Store, Update};

/// The one column of the store.
const ID: &str = "id";

/// Refuses ids that are not one per row, distinct and not empty. Call it before a long build that
/// [`set_string_ids`](crate::Index::set_string_ids) is to follow.
pub fn check_string_ids(ids: &[impl AsRef<str>], rows: usize) -> Result<()> {
    if ids.len() != rows {
        return Err(Error::Invalid(format!("there are {} ids for {rows} rows", ids.len())));
    }
    let mut seen = HashSet::with_capacity(rows);
    for (row, id) in ids.iter().map(AsRef::as_ref).enumerate() {
        if id.is_empty() {
            return Err(Error::Invalid(format!("the id of row {row} is empty")));
        }
        if !seen.insert(id) {
            return Err(Error::Invalid(format!("id {id:?} is given to two rows")));
        }
    }
    Ok(())
}

/// What the user calls the rows and their columns.
#[derive(Debug, Default)]
pub(crate) struct Names {
    /// Unused while the ids are numbers.
    pub(crate) strings: Store,
    /// The numbers by the hash of their strings. It is made when first needed, and not saved.
    numbers: OnceLock<HashTable<u64>>,
    hasher: RandomState,
    pub(crate) columns: Columns,
}

/// What [`Names::apply`] takes.
#[derive(Default)]
pub(crate) struct NameUpdate {
    strings: Update,
    added: Vec<u64>,
    removed: Vec<u64>,
    /// It takes the place of a table that would have to grow.
    larger_table: Option<HashTable<u64>>,
}

impl Names {
    pub(crate) fn has_strings(&self) -> bool {
        !self.strings.is_unused()
    }

    pub(crate) fn string_of(&self, number: u64) -> Option<&str> {
        self.strings.text(ID, number)
    }

    pub(crate) fn number_of(&self, id: &str) -> Option<u64> {
        let (table, id) = (self.numbers.get_or_init(|| self.table(0)), Some(id.as_bytes()));
        let is_it = |&number: &u64| self.strings.bytes_of(ID, number) == id;
        table.find(self.hasher.hash_one(id), is_it).copied()
    }

    /// Refuses numbers that would be rows without a string.
    pub(crate) fn check_named(&self, numbers: &[u64]) -> Result<()> {
        if self.has_strings() && numbers.iter().any(|&it| self.strings.bytes_of(ID, it).is_none()) {
            let cause = "the ids of this index are strings; give each new row one";
            return Err(Error::Invalid(cause.into()));
        }
        Ok(())
    }

    /// Plans that numbers get strings, none of which is in use.
    pub(crate) fn prepare(&self, pairs: &[(u64, &str)]) -> Result<NameUpdate> {
        let added = Vec::from_iter(pairs.iter().map(|pair| pair.0));
        let field =
            Field { kind: FieldType::String, ..Field::new(ID, pairs.iter().map(|it| it.1)) };
        let strings = self.strings.prepare(&added, &[field], &mut std::iter::empty())?;
        let is_full = |table: &&HashTable<u64>| table.capacity() < table.len() + pairs.len();
        let larger = |_| self.table(2 * pairs.len() + self.strings.len() / 2);
        let larger_table = self.numbers.get().filter(is_full).map(larger);
        Ok(NameUpdate { strings, added, removed: Vec::new(), larger_table })
    }

    /// Plans that the strings of these numbers go.
    pub(crate) fn prepare_removal(&self, numbers: &[u64]) -> Result<NameUpdate> {
        let removed = if self.has_strings() { numbers.into() } else { Vec::new() };
        Ok(NameUpdate {
            strings: self.strings.prepare_removal(numbers)?,
            removed,
            ..Default::default()
        })
    }

    /// Plans that the room of removed strings is given back.
    pub(crate) fn prepare_shrinking(&self) -> Result<NameUpdate> {
        Ok(NameUpdate { strings: self.strings.prepare_shrinking()?, ..Default::default() })
    }

    /// As [`Store::apply`].
    pub(crate) fn apply(&mut self, update: &mut NameUpdate) {
        let Some(mut table) = self.numbers.take() else {
            return self.strings.apply(&mut update.strings);
        };
        update.larger_table.iter_mut().for_each(|larger| std::mem::swap(&mut table, larger));
        for &number in &update.removed {
            if let Ok(entry) = table.find_entry(self.hash_of(number), |&other| other == number) {
                entry.remove();
            }
        }
        self.strings.apply(&mut update.strings);
        self.enter(&mut table, update.added.iter().copied());
        self.numbers = table.into();
    }

    /// A copy that takes nothing from a file.
    pub(crate) fn copied(&self) -> Result<Self> {
        Ok(Self {
            strings: self.strings.copied()?,
            columns: self.columns.clone(),
            ..Self::default()
        })
    }

    /// Holds the strings of a mapped file against their checksums.
    pub(crate) fn read_all(&self) {
        self.strings.read_all(ID);
    }

    /// Whether these can be the names of so many rows.
    pub(crate) fn fit(&self, rows: usize) -> bool {
        !self.has_strings() || [self.strings.len(), self.strings.present(ID)] == [rows; 2]
    }

    /// Whether the strings are those of the `numbers` of all rows. It reads them all.
    pub(crate) fn is_consistent(&self, numbers: impl Iterator<Item = u64>) -> bool {
        self.strings.is_consistent(numbers)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.strings.bytes() + self.numbers.get().map_or(0, HashTable::allocation_size)
    }

    /// A table of all numbers, with room for `more`.
    fn table(&self, more: usize) -> HashTable<u64> {
        let mut table = HashTable::with_capacity(self.strings.len() + more);
        self.enter(&mut table, self.strings.rows().map(|row| row.0));
        table
    }

    fn enter(&self, table: &mut HashTable<u64>, numbers: impl Iterator<Item = u64>) {
        numbers
            .for_each(|it| _ = table.insert_unique(self.hash_of(it), it, |&it| self.hash_of(it)));
    }

    fn hash_of(&self, number: u64) -> u64 {
        self.hasher.hash_one(self.strings.bytes_of(ID, number))
    }
}

impl Persist for Names {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        let Columns { vector, id, label, coordinates, are_chosen, .. } = &self.columns;
        [vector, id, label]
            .into_iter()
            .for_each(|name| out.text(name.as_deref().unwrap_or_default()));
        out.count((*are_chosen).into());
        out.count(coordinates.len());
        coordinates.iter().for_each(|name| out.text(name));
        self.strings.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let mut names = Self::default();
        if input.version() < 2 {
            return Ok(names);
        }
        let Columns { vector, id, label, .. } = &mut names.columns;
        for name in [vector, id, label] {
            *name = Some(input.text()?).filter(|name| !name.is_empty());
        }
        if input.version() > 2 {
            names.columns.are_chosen = input.count()? != 0;
            let coordinates = (0..input.count()?).map(|_| input.text());
            names.columns.coordinates = coordinates.collect::<Result<_>>()?;
            names.strings = Store::load(input)?;
        } else if input.count()? != 0 {
            names.strings = Store::load_texts(input, ID)?;
        }
        Ok(names)
    }
}
