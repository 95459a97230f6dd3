//! Vectors, ids and labels from files and from Arrow's C interface.

use std::path::PathBuf;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use numpy::ndarray::ArrayView2;
use numpy::{PyArray2, PyArrayMethods};
use peos::io::{Columns, Ids, LabelColumn, ReadOptions, Table};
use peos::{Error, Vectors};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::convert::{Object, named, optional, text, whole};
use crate::error::{exception, guarded};
use crate::ids::Found;
use crate::index::Index;

/// The names of the columns of vectors, ids and labels.
#[derive(FromPyObject, IntoPyObject)]
pub(crate) struct ColumnNames(Option<String>, Option<String>, Option<String>);

impl From<Columns> for ColumnNames {
    fn from(columns: Columns) -> Self {
        Self(columns.vector, columns.id, columns.label)
    }
}

impl From<ColumnNames> for Columns {
    fn from(names: ColumnNames) -> Self {
        let mut columns = Self::default();
        ColumnNames(columns.vector, columns.id, columns.label) = names;
        columns
    }
}

/// How to read, from a dictionary. `None` stands for the default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Options<'py> {
    limit: Object<'py>,
    dataset: Object<'py>,
    format: Object<'py>,
    vector_column: Object<'py>,
    id_column: Object<'py>,
    label_column: Object<'py>,
    header: Option<bool>,
    decimal_comma: Option<bool>,
    encoding: Object<'py>,
    /// Whether to look for ids if no column is named.
    detect_ids: bool,
    /// The index that the rows are meant for.
    like: Option<Bound<'py, Index>>,
}

fn column(name: &'static str, value: &Object<'_>) -> PyResult<LabelColumn> {
    match value.extract::<String>() {
        Ok(name) if name == "none" => Ok(LabelColumn::None),
        Ok(name) => Ok(LabelColumn::Named(name)),
        Err(_) => whole(name, value).map(LabelColumn::Number),
    }
}

impl Options<'_> {
    fn parse(&self) -> PyResult<ReadOptions> {
        let usual_ids = self.detect_ids.then_some(LabelColumn::Detect);
        let ids = optional(column, "id_column", &self.id_column)?.or(usual_ids);
        let mut options = ReadOptions::new()
            .limit(optional(whole, "limit", &self.limit)?)
            .id_column(ids.unwrap_or(LabelColumn::None))
            .label_column(
                optional(column, "label_column", &self.label_column)?.unwrap_or_default(),
            );
        options = optional(text, "dataset", &self.dataset)?
            .into_iter()
            .fold(options, ReadOptions::dataset);
        options =
            optional(named, "format", &self.format)?.into_iter().fold(options, ReadOptions::format);
        options = optional(text, "vector_column", &self.vector_column)?
            .into_iter()
            .fold(options, ReadOptions::vector_column);
        options = optional(text, "encoding", &self.encoding)?
            .into_iter()
            .fold(options, ReadOptions::encoding);
        options = self.header.into_iter().fold(options, ReadOptions::header);
        options = self.decimal_comma.into_iter().fold(options, ReadOptions::decimal_comma);
        let Some(index) = &self.like else { return Ok(options) };
        index.get().read(index.py(), |it| {
            Ok(options.like(it.columns(), it.dimension(), it.has_string_ids()))
        })
    }
}

/// Spells the options in an error as Python does.
fn in_python_terms(error: Error) -> Error {
    let Error::Malformed { path, cause, .. } = error else { return error };
    let cause = cause
        .replace("-column`", "_column`")
        .replace("`header` to yes or no", "`header` to True or False");
    Error::malformed(path, cause)
}

type Parts<'py> = (Object<'py>, Option<Object<'py>>, Option<Vec<String>>, ColumnNames);

/// Keeps the values of a NumPy array alive.
#[pyclass(frozen)]
struct Owner(Values);

enum Values {
    Read(Vectors),
    Shared(Box<dyn std::ops::Deref<Target = [f32]> + Send + Sync>),
}

fn parts(py: Python<'_>, table: Table, shared: Option<Values>) -> PyResult<Parts<'_>> {
    let (dimension, is_shared) = (table.vectors.dimension(), shared.is_some());
    let owner = Bound::new(py, Owner(shared.unwrap_or(Values::Read(table.vectors))))?;
    let values = match &owner.get().0 {
        Values::Read(vectors) => vectors.rows().as_slice(),
        Values::Shared(values) => &values[..],
    };
    let view = ArrayView2::from_shape((values.len() / dimension, dimension), values);
    let view = view.map_err(|error| PyValueError::new_err(error.to_string()))?;
    #[allow(unsafe_code)]
    // SAFETY: the array holds `owner`, which never moves the values or looks at them again.
    let rows = unsafe { PyArray2::borrow_from_array(&view, owner.clone().into_any()) };
    if is_shared {
        rows.try_readwrite()?.make_nonwriteable();
    }
    let ids = table.ids.map(|ids| match ids {
        Ids::Numbers(ids) => {
            let end = ids.iter().max().map_or(0, |id| id + 1);
            Found::numbers(ids, end)
        }
        other => Found::Strings(other.into_strings().into_iter().map(Some).collect()),
    });
    Ok((
        rows.into_any(),
        ids.map(|ids| ids.into_array(py, None)),
        table.labels,
        table.columns.into(),
    ))
}

/// With a `scratch` folder, the rows are mapped and cannot be changed.
#[pyfunction]
#[pyo3(signature = (paths, options, scratch = None))]
pub(crate) fn read_files<'py>(
    py: Python<'py>,
    paths: Vec<PathBuf>,
    options: Options<'py>,
    scratch: Option<PathBuf>,
) -> PyResult<Parts<'py>> {
    let options = scratch.iter().fold(options.parse()?, ReadOptions::mapped);
    let table = py.detach(|| guarded(|| options.read_all(&paths).map_err(in_python_terms)))?;
    let parts = parts(py, table, None)?;
    if scratch.is_some() {
        parts.0.cast::<PyArray2<f32>>()?.try_readwrite()?.make_nonwriteable();
    }
    Ok(parts)
}

#[pyfunction]
pub(crate) fn read_shape(
    py: Python<'_>,
    path: PathBuf,
    options: Options<'_>,
) -> PyResult<(usize, usize)> {
    let options = options.parse()?;
    let shape = py.detach(|| guarded(|| options.shape(path).map_err(in_python_terms)))?;
    Ok((shape.rows, shape.dimension))
}

/// `stream` is what a table's `__arrow_c_stream__` returns.
#[pyfunction]
pub(crate) fn read_arrow<'py>(
    stream: &Bound<'py, PyCapsule>,
    options: Options<'py>,
) -> PyResult<Parts<'py>> {
    let (py, options) = (stream.py(), options.parse()?);
    let pointer = stream.pointer_checked(Some(c"arrow_array_stream"))?;
    #[allow(unsafe_code)]
    // SAFETY: a capsule of this name holds such a stream, which its consumer may move out.
    let stream = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
    let batches = RecordBatchStreamReader::try_new(stream)
        .map_err(|error| exception(Error::Invalid(format!("the table cannot be read: {error}"))))?;
    // No file is at fault, so this is a plain `ValueError`.
    let plain = |error| Error::Invalid(in_python_terms(error).to_string());
    let (table, shared) =
        py.detach(|| guarded(|| options.read_batches("the table", batches).map_err(plain)))?;
    parts(py, table, shared.map(|values| Values::Shared(Box::new(values))))
}
