//! Strings as ids, and the names of the columns that rows came from.
//!
//! Every row has a number, which is what searches and filters work on. In an index with string
//! ids, each number stands for one string, and is never given to another.

use peos_core::{Error, Result};
use peos_io::{Columns, IdKind, Like};

use crate::names::{Names, check_string_ids};
use crate::{IdSet, Index, NO_ID};

/// A number and its string.
type Named<'a> = (u64, &'a str);

/// String ids. Each stands for the number that the other methods call the row's id.
impl Index {
    /// Whether every row has a string id.
    pub fn has_string_ids(&self) -> bool {
        self.names.has_strings()
    }

    /// The string id of a row, such as that of a [`Hit`](crate::Hit).
    pub fn string_id(&self, number: u64) -> Option<&str> {
        self.names.string_of(number)
    }

    /// The number of the row with this string id. The first call reads all ids.
    pub fn number_of(&self, id: &str) -> Option<u64> {
        self.names.number_of(id)
    }

    /// As [`get`](Self::get).
    pub fn get_by_string_id(&self, id: &str) -> Result<Vec<f32>> {
        self.get(self.known_number(id)?)
    }

    /// The rows that have these ids now, for [`SearchOptions::only`](crate::SearchOptions::only).
    pub fn string_id_set(&self, ids: impl IntoIterator<Item: AsRef<str>>) -> IdSet {
        ids.into_iter().filter_map(|id| self.number_of(id.as_ref())).collect()
    }

    /// The number of each of the distinct `ids`, and the pairs of those that are new.
    pub(crate) fn numbers_for<'s>(
        &self,
        ids: impl Iterator<Item = &'s str>,
        replace: bool,
    ) -> Result<(Vec<u64>, Vec<Named<'s>>)> {
        if !self.has_string_ids() && !self.is_empty() {
            return Err(Error::Invalid("the ids of this index are numbers, not strings".into()));
        }
        let (mut unused, mut fresh) = (self.next_id()..NO_ID, Vec::new());
        let number = |id| match self.number_of(id) {
            Some(number) if replace => Ok(number),
            Some(_) => Err(format!("a row already has id {id:?}; replace it instead")),
            None => {
                let number = unused.next().ok_or("no number is left for a new row")?;
                fresh.push((number, id));
                Ok(number)
            }
        };
        Ok((ids.map(number).collect::<Result<_, _>>().map_err(Error::Invalid)?, fresh))
    }

    pub(crate) fn known_numbers(&self, ids: &[impl AsRef<str>]) -> Result<Vec<u64>> {
        ids.iter().map(|id| self.known_number(id.as_ref())).collect()
    }

    /// Gives every row a string id, by its number, in place of any that it had.
    pub fn set_string_ids<S: AsRef<str>>(
        &mut self,
        ids: impl IntoIterator<Item = (u64, S)>,
    ) -> Result<()> {
        self.verify_once()?;
        let (numbers, ids): (Vec<u64>, Vec<S>) = ids.into_iter().unzip();
        check_string_ids(&ids, self.len())?;
        crate::catalogue::check_ids(&numbers, self.len())?;
        self.check_known(numbers.iter().copied())?;
        let mut names = Names::default();
        let pairs = Vec::from_iter(numbers.into_iter().zip(ids.iter().map(AsRef::as_ref)));
        names.apply(&mut names.prepare(&pairs)?);
        names.columns = self.names.columns.clone();
        self.names = names;
        self.journal.note_unlisted();
        Ok(())
    }

    /// The names given to [`set_columns`](Self::set_columns).
    pub fn columns(&self) -> &Columns {
        &self.names.columns
    }

    /// Notes the columns of the table that the rows came from. [`export`](Self::export) writes the
    /// same, and the command and Python look for them in later tables.
    pub fn set_columns(&mut self, columns: Columns) {
        if self.names.columns != columns {
            self.journal.note_unlisted();
        }
        self.names.columns = columns;
    }

    /// What a table must be like to give rows or queries to this index; see
    /// [`ReadOptions::like`](peos_io::ReadOptions::like).
    pub fn like(&self) -> Like {
        let ids = match self.columns().id {
            _ if self.has_string_ids() => IdKind::Strings,
            _ if self.is_empty() => IdKind::Any,
            Some(_) => IdKind::Numbers,
            None => IdKind::Counted,
        };
        Like {
            columns: self.columns().clone(),
            dimension: Some(self.dimension()),
            ids,
            fields: self.field_types(),
        }
    }

    fn known_number(&self, id: &str) -> Result<u64> {
        self.number_of(id).ok_or_else(|| Error::UnknownStringId(id.into()))
    }
}
