//! Changes that go by fields.

use peos_core::Result;
use peos_io::LABEL;

use super::Change;
use crate::{Condition, Field, Index};

impl Index {
    /// Gives rows the values of new or earlier `fields`, each of which has one for each of `ids`.
    /// Their other fields stay as they are. After an error nothing has changed.
    pub fn set_fields(&mut self, ids: &[u64], fields: &[Field]) -> Result<()> {
        Change::sole(self).set_fields(ids, fields)
    }

    /// Gives rows text in the field `label`.
    pub fn set_labels<L: AsRef<str>>(
        &mut self,
        labels: impl IntoIterator<Item = (u64, L)>,
    ) -> Result<()> {
        Change::sole(self).set_labels(labels)
    }

    /// Removes the rows that `condition` admits, and returns their number.
    pub fn remove_where(&mut self, condition: &Condition) -> Result<usize> {
        Change::sole(self).remove_where(condition)
    }
}

impl Change<'_> {
    pub(crate) fn set_fields(&mut self, ids: &[u64], fields: &[Field]) -> Result<()> {
        self.verify_for_change()?;
        self.check_known(ids.iter().copied())?;
        let mut update = self.prepare_fields(ids, fields)?;
        self.check_sound()?;
        self.apply(|index| {
            index.fields.apply(&mut update);
            index.note_in_journal(ids, false);
        });
        Ok(())
    }

    pub(crate) fn set_labels<L: AsRef<str>>(
        &mut self,
        labels: impl IntoIterator<Item = (u64, L)>,
    ) -> Result<()> {
        let (ids, labels): (Vec<_>, Vec<_>) = labels.into_iter().unzip();
        let field = (!ids.is_empty()).then(|| Field::new(LABEL, labels.iter().map(AsRef::as_ref)));
        self.set_fields(&ids, field.as_slice())
    }

    pub(crate) fn remove_where(&mut self, condition: &Condition) -> Result<usize> {
        let ids = self.ids_where(condition)?;
        self.remove(&ids).map(|()| ids.len())
    }
}
