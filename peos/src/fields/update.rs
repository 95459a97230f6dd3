//! Changing a store: an update is prepared, which may take long and fail, and then applied.
//!
//! A small one is written in place. Any other rewrites the store with room for more.

use std::collections::HashSet;

use peos_core::{Error, Result};
use peos_io::{Field, FieldType};

use super::column::Column;
use super::store::Store;

const MAX_FIELDS: usize = 256;
const MAX_NAME_BYTES: usize = 256;
/// An update is small with this many rows, or with one row in [`SMALL_SHARE`].
const SMALL_ROWS: usize = 256;
const SMALL_SHARE: usize = 16;

/// What [`Store::apply`] takes.
#[derive(Debug, Default)]
pub(crate) enum Update {
    #[default]
    Nothing,
    /// Rows get slots, and the values at their places in these columns.
    Put(Vec<u64>, Vec<Column>),
    Remove(Vec<u64>),
    Replace(Box<Store>),
}

/// Where the values of a row come from in a rewrite.
struct Source {
    id: u64,
    slot: Option<u32>,
    /// Its place in the new values.
    place: Option<u32>,
}

impl Store {
    /// Plans that rows get the values of `fields`, and keep their others. Of two values for one id
    /// the later holds. `held` are the ids of the index, which get their slots with the first field.
    pub(crate) fn prepare(
        &self,
        ids: &[u64],
        fields: &[Field],
        held: &mut dyn Iterator<Item = u64>,
    ) -> Result<Update> {
        if fields.is_empty() && self.is_unused() {
            return Ok(Update::Nothing);
        }
        let new = self.encode(fields, ids.len())?;
        let fits = |new: &Column| self.column(&new.name).is_some_and(|own| own.has_room_for(new));
        let added = || ids.iter().filter(|&&id| self.slot_of(id).is_none()).count();
        if self.is_small(ids) && new.iter().all(fits) && self.ids.len() + added() <= self.room {
            return Ok(Update::Put(ids.into(), new));
        }
        let mut sources = self.sources();
        if self.is_unused() {
            sources.extend(held.map(|id| Source { id, slot: None, place: None }));
        }
        sources.extend(ids.iter().zip(0..).map(|(&id, at)| Source {
            id,
            slot: None,
            place: Some(at),
        }));
        self.rewritten(sources, &new)
    }

    /// Plans that these rows go, with their values.
    pub(crate) fn prepare_removal(&self, ids: &[u64]) -> Result<Update> {
        if self.is_unused() {
            return Ok(Update::Nothing);
        } else if self.is_small(ids) && self.vacancies <= self.len() {
            return Ok(Update::Remove(ids.into()));
        }
        let (mut sources, ids) = (self.sources(), HashSet::<_>::from_iter(ids));
        sources.retain(|source| !ids.contains(&source.id));
        self.rewritten(sources, &[])
    }

    /// Plans that the room of removed rows is given back.
    pub(crate) fn prepare_shrinking(&self) -> Result<Update> {
        self.rewritten(self.sources(), &[])
    }

    /// A copy that takes nothing from a file.
    pub(crate) fn copied(&self) -> Result<Self> {
        let mut copy = Self::default();
        copy.apply(&mut self.prepare_shrinking()?);
        Ok(copy)
    }

    /// Carries out an update that was prepared for this store as it is. It leaves the old arrays in
    /// `update`, to be dropped when no search waits for that.
    pub(crate) fn apply(&mut self, update: &mut Update) {
        let slots: Vec<u32> = match update {
            Update::Nothing => return,
            Update::Replace(store) => return std::mem::swap(self, store),
            Update::Remove(ids) => ids.iter().filter_map(|&id| self.vacate(id)).collect(),
            Update::Put(ids, columns) => {
                let slots = Vec::from_iter(ids.iter().map(|&id| self.occupy(id)));
                for own in &mut self.columns {
                    let Some(new) = columns.iter().find(|new| new.name == own.name) else {
                        continue;
                    };
                    slots
                        .iter()
                        .zip(0..)
                        .for_each(|(&slot, at)| own.put(slot, new.view().bytes(at)));
                }
                slots
            }
        };
        self.refresh(&slots);
    }

    fn is_small(&self, ids: &[u64]) -> bool {
        self.room > 0 && ids.len() <= SMALL_ROWS.max(self.len() / SMALL_SHARE)
    }

    /// Checks the values of so many `rows`, and gives them the types that the fields are to have.
    fn encode(&self, fields: &[Field], rows: usize) -> Result<Vec<Column>> {
        let added = fields.iter().filter(|field| self.column(&field.name).is_none()).count();
        Error::check_range("the number of fields", self.columns.len() + added, 0..=MAX_FIELDS)?;
        let (mut columns, mut scratch) = (Vec::<Column>::new(), Vec::new());
        for field @ Field { name, values, .. } in fields {
            let refuse = |cause: String| Err(Error::Invalid(format!("field {name:?} {cause}")));
            if name.is_empty() || name.starts_with('$') || name.len() > MAX_NAME_BYTES {
                return refuse(format!(
                    "needs a name of 1 to {MAX_NAME_BYTES} bytes that starts with no $"
                ));
            } else if columns.iter().any(|column| column.name == *name) {
                return refuse("is given twice".into());
            } else if values.len() != rows {
                return refuse(format!("has {} values for {rows} rows", values.len()));
            }
            let own = self.column(name);
            let kind = field.type_with(own.map_or(FieldType::Unknown, |own| own.kind));
            let mut kind = kind.map_err(Error::Invalid)?;
            // Whole numbers that came before the first fraction have to be floats too.
            if kind == FieldType::Float {
                kind = field.type_with(kind).map_err(Error::Invalid)?;
            }
            let mut column = Column::new(name, kind);
            values.iter().try_for_each(|value| column.push_value(value, &mut scratch))?;
            columns.push(column);
        }
        Ok(columns)
    }

    fn sources(&self) -> Vec<Source> {
        self.rows().map(|(id, slot)| Source { id, slot: Some(slot), place: None }).collect()
    }

    /// A store of just these rows, in the order of their ids.
    fn rewritten(&self, mut sources: Vec<Source>, new: &[Column]) -> Result<Update> {
        sources.sort_by_key(|source| source.id);
        sources.dedup_by(|later, kept| {
            let is_same = later.id == kept.id;
            kept.place = later.place.filter(|_| is_same).or(kept.place);
            is_same
        });
        let added = new.iter().filter(|column| self.column(&column.name).is_none());
        let columns = self.columns.iter().chain(added).map(|Column { name, .. }| {
            joined(name, self.column(name), new.iter().find(|it| it.name == *name), &sources)
        });
        let ids = Vec::from_iter(sources.iter().map(|source| source.id));
        Ok(Update::Replace(Store::new(&ids, columns.collect::<Result<_>>()?)?.into()))
    }
}

/// A column of the `new` values, and of the `old` ones for other rows.
fn joined(
    name: &str,
    old: Option<&Column>,
    new: Option<&Column>,
    sources: &[Source],
) -> Result<Column> {
    let kind = new.or(old).map_or(FieldType::Unknown, |column| column.kind);
    // No other widening changes the bytes.
    let becomes_float = kind == FieldType::Float && old.is_some_and(|old| old.kind != kind);
    let (old, new, mut column) =
        (old.map(Column::view), new.map(Column::view), Column::new(name, kind));
    for source in sources {
        match (new.zip(source.place), old.zip(source.slot)) {
            (Some((new, place)), _) => column.push(new.bytes(place))?,
            (None, Some((old, slot))) if becomes_float => {
                let refuse = |cause| {
                    Error::Invalid(format!("field {name:?} cannot take fractions: {cause}"))
                };
                kind.with(&old.value(slot)).map_err(refuse)?;
                column.push_value(&old.value(slot), &mut Vec::new())?;
            }
            (None, old) => column.push(old.and_then(|(old, slot)| old.bytes(slot)))?,
        }
    }
    Ok(column)
}
