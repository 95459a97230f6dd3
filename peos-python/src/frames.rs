//! Tables in memory as Arrow's batches.
//!
//! A frame comes column by column, so that one of a type that cannot be passed spoils only itself.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;

use arrow_array::ffi_stream::{FFI_ArrowArrayStream, RecordBatchStreamReader};
use arrow_array::types::{ArrowPrimitiveType, Float32Type, Float64Type, Int64Type, UInt64Type};
use arrow_array::{
    ArrayRef, BooleanArray, FixedSizeListArray, LargeStringArray, PrimitiveArray, RecordBatch,
    RecordBatchReader, new_null_array,
};
use arrow_schema::{ArrowError, DataType, Field, Fields, Schema};
use numpy::{PyArrayMethods, PyReadonlyArray1, PyReadonlyArrayDyn, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyCapsule;

use crate::convert::Object;

const EXTENSION: &str = "ARROW:extension:name";

/// A name, a type as its package prints it, and the cells.
type Column<'py> = (String, String, Object<'py>);

#[derive(FromPyObject)]
pub(crate) enum Frame<'py> {
    /// What `__arrow_c_stream__` returns.
    Stream(Bound<'py, PyCapsule>),
    /// The number of rows, the columns, and the metadata of the schema.
    Columns(usize, Vec<Column<'py>>, HashMap<String, String>),
}

fn unreadable(error: ArrowError) -> PyErr {
    PyValueError::new_err(format!("the table cannot be read: {error}"))
}

impl Frame<'_> {
    pub(crate) fn into_batches(self) -> PyResult<(Arc<Schema>, Vec<RecordBatch>)> {
        let (rows, columns, metadata) = match self {
            Self::Stream(stream) => return import(&stream),
            Self::Columns(rows, columns, metadata) => (rows, columns, metadata),
        };
        let (fields, mut columns): (Vec<_>, Vec<_>) =
            columns.iter().map(|it| chunks(it, rows)).unzip();
        let (schema, mut batches) =
            (Arc::new(Schema::new_with_metadata(fields, metadata)), Vec::new());
        // A batch ends where a chunk of any column does.
        while let Some(count) =
            columns.iter().map(|it| it.front().map(|it| it.len())).min().flatten()
        {
            let cut = |chunks: &mut VecDeque<ArrayRef>| {
                let (head, rest) = (chunks[0].slice(0, count), chunks[0].len() - count);
                chunks[0] = chunks[0].slice(count, rest);
                chunks.drain(..usize::from(rest == 0));
                head
            };
            let batch = RecordBatch::try_new(schema.clone(), columns.iter_mut().map(cut).collect());
            batches.push(batch.map_err(unreadable)?);
        }
        Ok((schema, batches))
    }
}

fn import(stream: &Bound<'_, PyCapsule>) -> PyResult<(Arc<Schema>, Vec<RecordBatch>)> {
    let pointer = stream.pointer_checked(Some(c"arrow_array_stream"))?;
    #[allow(unsafe_code)]
    // SAFETY: a capsule of this name holds such a stream, which its consumer may move out.
    let moved = unsafe { FFI_ArrowArrayStream::from_raw(pointer.cast().as_ptr()) };
    let reader = RecordBatchStreamReader::try_new(moved).map_err(unreadable)?;
    let read = || Ok((reader.schema(), reader.collect::<Result<_, _>>()?));
    stream.py().detach(read).map_err(unreadable)
}

/// The cells are a stream of one column, an array, strings, or `("json", texts)`. Otherwise the
/// column is passed without them: as bytes if they are `True`, which says that it may hold vectors.
fn chunks((name, kind, cells): &Column<'_>, rows: usize) -> (Field, VecDeque<ArrayRef>) {
    if let Ok(stream) = cells.cast::<PyCapsule>()
        && let Ok((schema, batches)) = import(stream)
    {
        let field = schema.field(0).clone().with_name(name);
        return (field, batches.iter().map(|batch| batch.column(0).clone()).collect());
    }
    if let Ok((_, texts)) = cells.extract::<(String, Vec<String>)>() {
        let extension = HashMap::from([(EXTENSION.to_owned(), "arrow.json".to_owned())]);
        let field = Field::new(name, DataType::LargeUtf8, true).with_metadata(extension);
        return (field, [Arc::new(LargeStringArray::from(texts)) as _].into());
    }
    let truths = || {
        Some(Arc::new(BooleanArray::from(
            cells.extract::<PyReadonlyArray1<'_, bool>>().ok()?.to_vec().ok()?,
        )) as _)
    };
    let texts = || {
        Some(Arc::new(LargeStringArray::from(cells.extract::<Vec<Option<String>>>().ok()?)) as _)
    };
    let readers = [
        numbers::<Float32Type>,
        numbers::<Float64Type>,
        numbers::<Int64Type>,
        numbers::<UInt64Type>,
    ];
    let array = readers.iter().find_map(|read| read(cells)).or_else(truths).or_else(texts);
    let metadata = array.is_none().then(|| (EXTENSION.to_owned(), kind.clone()));
    let has_lists = kind.contains("Array") || kind.replace("List(Null)", "").contains("List");
    let unread = match cells.extract().unwrap_or(has_lists) {
        true => DataType::Binary,
        false if kind == "Null" => DataType::Null,
        false => DataType::Struct(Fields::empty()),
    };
    let array = array.unwrap_or_else(|| new_null_array(&unread, rows));
    let field = Field::new(name, array.data_type().clone(), true);
    (field.with_metadata(HashMap::from_iter(metadata)), [array].into())
}

/// A vector as numbers, and a matrix as a list for each row.
fn numbers<T: ArrowPrimitiveType<Native: numpy::Element>>(cells: &Object<'_>) -> Option<ArrayRef> {
    let array = cells.extract::<PyReadonlyArrayDyn<'_, T::Native>>().ok()?;
    let values = Arc::new(PrimitiveArray::<T>::new(array.to_vec().ok()?.into(), None));
    let &[_, width] = array.shape() else { return Some(values) };
    let item = Arc::new(Field::new_list_field(T::DATA_TYPE, true));
    Some(Arc::new(FixedSizeListArray::try_new(item, width.try_into().ok()?, values, None).ok()?))
}
