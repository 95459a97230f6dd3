//! Fields: named values of one type that go with rows, such as a tenant, a price or a date.

#[cfg(feature = "json")]
mod json;
#[cfg(feature = "text")]
mod text;
mod time;
mod value;

pub use self::time::MICROS_PER_DAY;
pub use self::value::{FieldType, Value};
use crate::columns::names::{listed, shown};
use crate::{ReadOptions, Table};

/// The field that holds the labels of rows.
pub const LABEL: &str = "label";

/// A field's values for some rows.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    /// Its name.
    pub name: String,
    /// The type that its source gave it, if any. The values may call for a wider one.
    pub kind: FieldType,
    /// One for each row.
    pub values: Vec<Value>,
}

impl Field {
    /// A field whose type follows from its values.
    pub fn new(name: impl Into<String>, values: impl IntoIterator<Item: Into<Value>>) -> Self {
        let values = values.into_iter().map(Into::into).collect();
        Self { name: name.into(), kind: FieldType::Unknown, values }
    }

    /// The type that holds these values beside `earlier` ones, or why there is none.
    pub fn type_with(&self, earlier: FieldType) -> Result<FieldType, String> {
        let start = if earlier == FieldType::Unknown { self.kind } else { earlier };
        self.values.iter().enumerate().try_fold(start, |kind, (row, value)| {
            kind.with(value)
                .map_err(|cause| format!("field {}, row {row}: {cause}", shown(&self.name)))
        })
    }
}

impl ReadOptions {
    /// Asks for [`Table::fields`]: those of [earlier rows](Self::like), and the columns with these
    /// `names`.
    pub fn fields(self, names: impl IntoIterator<Item: Into<String>>) -> Self {
        Self { fields: Some(names.into_iter().map(Into::into).collect()), ..self }
    }

    /// The fields that the table must have.
    pub(crate) fn named_fields(&self) -> &[String] {
        self.fields.as_deref().unwrap_or_default()
    }

    /// The fields that earlier rows had, and that were not named again.
    pub(crate) fn earlier_fields(&self) -> impl Iterator<Item = &String> {
        let names = self.like.fields.iter().map(|field| &field.0);
        names.filter(|name| self.fields.as_ref().is_some_and(|named| !named.contains(name)))
    }

    pub(crate) fn earlier_type(&self, name: &str) -> FieldType {
        self.like.fields.iter().find(|field| field.0 == name).map_or(FieldType::Unknown, |it| it.1)
    }

    /// Refuses a table that lacks a named field, and warns if it lacks one of earlier rows.
    pub(crate) fn check_fields(&self, table: &mut Table) -> Result<(), String> {
        let is_lacking = |name: &&String| table.fields.iter().all(|field| field.name != **name);
        if let Some(name) = self.named_fields().iter().find(is_lacking) {
            let formats = "fields come from Parquet, Arrow, JSON lines or CSV";
            return Err(format!("no column holds the field {}; {formats}", shown(name)));
        }
        let lacking = self.earlier_fields().filter(|name| *name != LABEL).filter(is_lacking);
        let lacking = Vec::from_iter(lacking.map(|name| shown(name)));
        if !lacking.is_empty() {
            let names = listed(lacking.into_iter());
            table.warnings.push(format!("no column holds {names}, so new rows get no value there, and replaced ones keep theirs"));
        }
        Ok(())
    }
}

impl Table {
    /// Takes out the fields, with the labels as the field [`LABEL`].
    pub fn take_fields(&mut self) -> Vec<Field> {
        let labels = self.labels.take().map(|labels| Field::new(LABEL, labels));
        labels.into_iter().chain(self.fields.drain(..)).collect()
    }
}
