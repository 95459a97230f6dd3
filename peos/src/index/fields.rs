//! Reading the fields of rows.

use peos_core::{Error, Result};
use peos_io::{Field, FieldType, LABEL};

use crate::fields::Update;
use crate::{Condition, IdSet, Index};

/// Fields and labels.
///
/// ```
/// use peos::{Condition, Field, Index, Operator, Rows, SearchOptions, Value};
///
/// let fields = [Field::new("tenant", ["a", "b", "a"]), Field::new("price", [Some(5), Some(7), None])];
/// let index = Index::builder().fields(&fields).build(Rows::new(&[0.0, 1.0, 2.0], 1)?)?;
///
/// let own = Condition::new("tenant", Operator::Eq, "a");
/// let hits = index.search(&[1.2], SearchOptions::new(10).matching(&own))?;
/// let ids: Vec<u64> = hits.iter().map(|hit| hit.id).collect();
/// assert_eq!(ids, [2, 0]);
/// assert_eq!(index.field("price", &ids)?.values, [Value::Missing, Value::Integer(5)]);
/// # Ok::<(), peos::Error>(())
/// ```
impl Index {
    /// The name and type of each field.
    pub fn field_types(&self) -> Vec<(String, FieldType)> {
        self.fields.columns.iter().map(|column| (column.name.clone(), column.kind)).collect()
    }

    /// The value of one field for each of `ids`. It is missing for an id that no row has, such as
    /// the padding of a batch.
    pub fn field(&self, name: &str, ids: &[u64]) -> Result<Field> {
        let column = &self.fields.columns[self.fields.place_of(name).map_err(Error::Invalid)?];
        self.check_sound()?;
        let field = self.without_erased(|erased| {
            let slot =
                |id| self.fields.slot_of(id).filter(|_| erased.is_none_or(|it| !it.contains(id)));
            let values = ids.iter().map(|&id| slot(id).map(|slot| column.view().value(slot)));
            Field { kind: column.kind, ..Field::new(name, values) }
        });
        self.check_sound().map(|()| field)
    }

    /// The same for all fields.
    pub fn fields(&self, ids: &[u64]) -> Result<Vec<Field>> {
        self.fields.columns.iter().map(|column| self.field(&column.name, ids)).collect()
    }

    /// The number of rows that `condition` admits.
    pub fn count(&self, condition: &Condition) -> Result<usize> {
        self.select(condition, |ids, erased| {
            ids.len() - erased.map_or(0, |it| it.iter().filter(|&id| ids.contains(id)).count())
        })
    }

    /// Their ids, ascending.
    pub fn ids_where(&self, condition: &Condition) -> Result<Vec<u64>> {
        self.select(condition, |ids, erased| {
            ids.iter().filter(|&id| erased.is_none_or(|it| !it.contains(id))).collect()
        })
    }

    fn select<T>(
        &self,
        condition: &Condition,
        read: impl Fn(&IdSet, Option<&IdSet>) -> T,
    ) -> Result<T> {
        self.check_sound()?;
        let outcome =
            self.without_erased(|erased| Ok(read(&*self.fields.select(condition)?, erased)));
        self.check_sound().and(outcome)
    }

    /// The string in the field `label` of a row, if it has one.
    pub fn label(&self, id: u64) -> Option<&str> {
        self.fields.text(LABEL, id)
    }

    /// Plans that the rows with `ids`, which may be new, get the values of `fields`.
    pub(crate) fn prepare_fields(&self, ids: &[u64], fields: &[Field]) -> Result<Update> {
        self.fields.prepare(ids, fields, &mut self.ids())
    }

    /// What tells the groups of rows that share a value of this field. A row without one has none.
    pub(crate) fn groups<'a>(
        &'a self,
        name: &str,
    ) -> Result<impl Fn(u64) -> Option<&'a [u8]> + Sync + 'a> {
        let refuse = |cause| Error::Invalid(format!("for distinct, {cause}"));
        let column = &self.fields.columns[self.fields.place_of(name).map_err(refuse)?];
        if column.kind.is_list() {
            return Err(refuse(format!("field {name:?} must hold one value, not a list")));
        }
        let view = column.view();
        Ok(move |id| view.bytes(self.fields.slot_of(id)?))
    }
}
