//! Vectors, ids, labels and fields from files and tables.

use std::path::PathBuf;

use numpy::ndarray::{ArrayView2, ArrayViewMut2, ShapeError};
use numpy::{PyArray2, PyArrayMethods};
use peos::io::{self, ColumnChoice, Ids, ReadOptions};
use peos::{Error, Vectors};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::convert::{Object, named, optional, text, whole};
use crate::error::guarded;
use crate::fields::Fields;
use crate::frames::Frame;
use crate::ids::Found;

/// [`io::Like`] as plain values, which can be pickled.
#[derive(FromPyObject, IntoPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Like {
    vector: Option<String>,
    coordinates: Vec<String>,
    are_chosen: bool,
    id: Option<String>,
    label: Option<String>,
    dimension: Option<usize>,
    ids: String,
    fields: Vec<(String, String)>,
}

impl From<io::Like> for Like {
    fn from(io::Like { columns, dimension, ids, fields }: io::Like) -> Self {
        let io::Columns { vector, coordinates, are_chosen, id, label, .. } = columns;
        Self {
            vector,
            coordinates,
            are_chosen,
            id,
            label,
            dimension,
            ids: <&str>::from(ids).into(),
            fields: fields.into_iter().map(|(name, kind)| (name, kind.to_string())).collect(),
        }
    }
}

impl From<Like> for io::Like {
    fn from(like: Like) -> Self {
        let mut columns = io::Columns::default();
        (columns.vector, columns.id, columns.label) = (like.vector, like.id, like.label);
        (columns.coordinates, columns.are_chosen) = (like.coordinates, like.are_chosen);
        let typed = |(name, kind): (String, String)| (name, kind.parse().unwrap_or_default());
        let fields = like.fields.into_iter().map(typed).collect();
        Self {
            columns,
            dimension: like.dimension,
            ids: like.ids.parse().unwrap_or_default(),
            fields,
        }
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
    fields: Option<Vec<String>>,
    header: Option<bool>,
    decimal_comma: Option<bool>,
    encoding: Object<'py>,
    skip: usize,
    /// With this folder, the rows are mapped.
    scratch: Option<PathBuf>,
    like: Option<Like>,
}

fn column(name: &'static str, value: &Object<'_>) -> PyResult<ColumnChoice> {
    match value.extract::<String>() {
        _ if value.is_none() => Ok(ColumnChoice::Detect),
        Ok(name) if name == "none" => Ok(ColumnChoice::None),
        Ok(name) => Ok(ColumnChoice::Named(name)),
        Err(_) => whole(name, value).map(ColumnChoice::Number),
    }
}

impl Options<'_> {
    fn parse(self) -> PyResult<ReadOptions> {
        let options = ReadOptions::new()
            .limit(optional(whole, "limit", &self.limit)?)
            .skip(self.skip)
            .format(optional(named, "format", &self.format)?)
            .id_column(column("id_column", &self.id_column)?)
            .label_column(column("label_column", &self.label_column)?)
            .header(self.header)
            .decimal_comma(self.decimal_comma)
            .like(self.like.map(Into::into).unwrap_or_default());
        let given = |name, value| optional(text, name, value).map(Option::into_iter);
        let options = given("dataset", &self.dataset)?.fold(options, ReadOptions::dataset);
        let options = given("encoding", &self.encoding)?.fold(options, ReadOptions::encoding);
        let options = self.fields.into_iter().fold(options, ReadOptions::fields);
        let options = self.scratch.into_iter().fold(options, ReadOptions::mapped);
        Ok(given("vector_column", &self.vector_column)?.fold(options, ReadOptions::vector_column))
    }
}

/// Spells the options in an error as Python does.
fn in_python_terms(error: Error) -> Error {
    let Error::Malformed { path, cause, .. } = error else { return error };
    let cause = cause.replace("`header` to yes or no", "`header` to True or False");
    Error::malformed(path, cause.replace("-column`", "_column`").replace("to none", "to 'none'"))
}

#[derive(FromPyObject)]
pub(crate) enum Source<'py> {
    Files(Vec<PathBuf>),
    Frame(Frame<'py>),
}

/// Keeps the values of a NumPy array alive.
#[pyclass]
struct Owner(Vectors, Option<Box<dyn std::ops::Deref<Target = [f32]> + Send + Sync>>);

impl Owner {
    /// An array of the values, which is read-only unless they are this owner's alone.
    #[allow(unsafe_code)]
    fn into_array(self, py: Python<'_>) -> PyResult<Object<'_>> {
        let (dimension, owner) = (self.0.dimension(), Bound::new(py, self)?);
        let (Self(own, shared), holder) = (&mut *owner.borrow_mut(), owner.clone().into_any());
        let ragged = |error: ShapeError| PyValueError::new_err(error.to_string());
        if shared.is_none() && !own.is_mapped() {
            let view = ArrayViewMut2::from_shape((own.len(), dimension), own.as_mut_slice());
            // SAFETY: the array holds `owner`, which never moves the values or looks at them again.
            return Ok(
                unsafe { PyArray2::borrow_from_array(&view.map_err(ragged)?, holder) }.into_any()
            );
        }
        let values = shared.as_ref().map_or(own.rows().as_slice(), |it| &it[..]);
        let view = ArrayView2::from_shape((values.len() / dimension, dimension), values);
        // SAFETY: as above, and the array is made read-only before Python sees it.
        let rows = unsafe { PyArray2::borrow_from_array(&view.map_err(ragged)?, holder) };
        rows.try_readwrite()?.make_nonwriteable();
        Ok(rows.into_any())
    }
}

type Table<'py> =
    (Object<'py>, Option<Object<'py>>, Option<Vec<String>>, Like, Fields, Vec<String>);

/// The vectors, ids, labels, columns, fields and warnings of a table.
#[pyfunction]
pub(crate) fn read<'py>(
    py: Python<'py>,
    source: Source<'py>,
    options: Options<'py>,
) -> PyResult<Table<'py>> {
    let options = options.parse()?;
    let (table, shared) = match source {
        Source::Files(paths) => {
            (py.detach(|| guarded(|| options.read_all(&paths).map_err(in_python_terms)))?, None)
        }
        Source::Frame(frame) => {
            let (schema, batches) = frame.into_batches()?;
            // No file is at fault, so this is a plain `ValueError`.
            let plain = |error| match in_python_terms(error) {
                error @ Error::Malformed { .. } => Error::Invalid(error.to_string()),
                error => error,
            };
            py.detach(|| guarded(|| options.read_batches(&schema, &batches).map_err(plain)))?
        }
    };
    let like = table.like().into();
    let rows = Owner(table.vectors, shared.map(|it| Box::new(it) as _)).into_array(py)?;
    let ids = table.ids.map(|ids| match ids {
        Ids::Numbers(ids) => {
            let end = ids.iter().max().map_or(0, |id| id + 1);
            Found::numbers(ids, end)
        }
        Ids::Strings(ids) => Found::Strings(ids.into_iter().map(Some).collect()),
    });
    Ok((
        rows,
        ids.map(|ids| ids.into_array(py, None)),
        table.labels,
        like,
        Fields(table.fields),
        table.warnings,
    ))
}

/// The files that `paths` stand for, each with its number of rows and their dimension.
#[pyfunction]
pub(crate) fn read_shapes(
    py: Python<'_>,
    paths: Vec<PathBuf>,
    options: Options<'_>,
) -> PyResult<Vec<(PathBuf, usize, usize)>> {
    let options = options.parse()?;
    let shapes = || {
        let shape = |file| options.shape(&file).map(|shape| (file, shape.rows, shape.dimension));
        options.list(&paths)?.files.into_iter().map(shape).collect::<Result<_, _>>()
    };
    py.detach(|| guarded(|| shapes().map_err(in_python_terms)))
}
