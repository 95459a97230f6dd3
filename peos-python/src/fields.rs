//! Fields on their way in and out. Values and conditions come from Python as JSON.

use std::sync::Arc;

use peos::io::MICROS_PER_DAY;
use peos::{Conditions, Error, Field, Result, SearchOptions, Value};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::convert::{Object, optional, text};
use crate::error::exception;
use crate::ids::IdSet;

/// The fields of a table, until a build or a change takes them.
#[pyclass(module = "peos._native")]
pub(crate) struct Fields(pub(crate) Vec<Field>);

#[derive(FromPyObject)]
pub(crate) enum Source<'py> {
    /// An object with a list for each field, or one value for all rows.
    Json(String),
    Table(PyRefMut<'py, Fields>),
}

/// The fields of so many `rows`.
pub(crate) fn gather(sources: Vec<Source<'_>>, rows: usize) -> PyResult<Vec<Field>> {
    let mut fields = Vec::new();
    for source in sources {
        match source {
            Source::Table(mut table) => fields.append(&mut table.0),
            Source::Json(json) => {
                let refuse = |cause| exception(Error::Invalid(format!("in the fields, {cause}")));
                let Value::Object(members) = Value::from_json(&json).map_err(refuse)? else {
                    return Err(refuse("a name starts with $".into()));
                };
                fields.extend(members.into_iter().map(|(name, values)| match values {
                    Value::List(values) => Field::new(name, values),
                    value => Field::new(name, vec![value; rows]),
                }));
            }
        }
    }
    Ok(fields)
}

/// A name, a type and the values, with dates and times as microseconds.
pub(crate) type Column<'py> = (String, String, Vec<Object<'py>>);

pub(crate) fn column(py: Python<'_>, Field { name, kind, values }: Field) -> PyResult<Column<'_>> {
    Ok((name, kind.to_string(), objects(py, values)?))
}

fn objects(py: Python<'_>, values: Vec<Value>) -> PyResult<Vec<Object<'_>>> {
    let object = |value| match value {
        Value::Missing | Value::Object(_) => Ok(py.None().into_bound(py)),
        Value::Boolean(truth) => truth.into_bound_py_any(py),
        Value::Integer(number) | Value::Time(number) => number.into_bound_py_any(py),
        Value::Date(days) => (MICROS_PER_DAY * i64::from(days)).into_bound_py_any(py),
        Value::Float(number) => number.into_bound_py_any(py),
        Value::String(text) => text.into_bound_py_any(py),
        Value::List(items) => objects(py, items)?.into_bound_py_any(py),
    };
    values.into_iter().map(object).collect()
}

/// `where`, `exclude` and `distinct` of a search.
#[derive(Default)]
pub(crate) struct Selection {
    conditions: Option<Conditions>,
    excluded: Option<Excluded>,
    distinct: Option<String>,
}

#[derive(FromPyObject)]
enum Excluded {
    Same(Py<IdSet>),
    Each(Vec<Py<IdSet>>),
}

impl Selection {
    /// From `None`, or from a tuple of the three.
    pub(crate) fn new(given: &Object<'_>) -> PyResult<Self> {
        if given.is_none() {
            return Ok(Self::default());
        }
        let (json, excluded, distinct): (Option<String>, _, Object<'_>) = given.extract()?;
        let conditions = json.map(|json| json.parse()).transpose().map_err(exception)?;
        Ok(Self { conditions, excluded, distinct: optional(text, "distinct", &distinct)? })
    }

    /// Runs `search` with `options` and this. `serial` tells `index` from the others.
    pub(crate) fn run<T>(
        &self,
        (index, serial): (&peos::Index, u64),
        options: SearchOptions<'_>,
        search: impl FnOnce(SearchOptions<'_>) -> Result<T>,
    ) -> Result<T> {
        let options = match &self.conditions {
            Some(Conditions::One(condition)) => options.matching(condition),
            Some(Conditions::Each(conditions)) => options.matching_each(conditions),
            None => options,
        };
        let options = self.distinct.as_deref().into_iter().fold(options, SearchOptions::distinct);
        let rows_of = |set: &Py<IdSet>| set.get().rows_of(index, serial);
        match &self.excluded {
            Some(Excluded::Same(set)) => search(options.exclude(&*rows_of(set)?)),
            Some(Excluded::Each(sets)) => {
                let sets = sets.iter().map(|set| rows_of(set).map(Arc::unwrap_or_clone));
                search(options.exclude_each(&sets.collect::<Result<Vec<_>>>()?))
            }
            None => search(options),
        }
    }
}
