//! The values of fields, out of Arrow's arrays and into them.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int64Type};
use arrow_array::{
    Array, ArrayRef, BooleanArray, Float64Array, Int64Array, ListArray, NullArray, StringArray,
    make_array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, TimeUnit};

use super::cells::{as_lists, cast, uuid};
use crate::{FieldType, MICROS_PER_DAY, Value};

/// The extension type of strings that hold JSON.
pub(super) const JSON: &str = "arrow.json";

/// The type of field that a column gives, or `None` if it can give none.
pub(super) fn field_type(kind: &DataType) -> Option<FieldType> {
    Some(match kind {
        DataType::Null => FieldType::Unknown,
        DataType::Boolean => FieldType::Boolean,
        DataType::Date32 | DataType::Date64 => FieldType::Date,
        DataType::Timestamp(..) => FieldType::Time,
        DataType::Dictionary(_, values) => field_type(values)?,
        DataType::FixedSizeBinary(16) => FieldType::String,
        DataType::Decimal128(_, 0) => FieldType::Integer,
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _) => match field_type(item.data_type())? {
            FieldType::Unknown => FieldType::List,
            FieldType::Integer => FieldType::IntegerList,
            FieldType::String => FieldType::StringList,
            _ => return None,
        },
        _ if kind.is_string() => FieldType::String,
        _ if kind.is_integer() => FieldType::Integer,
        _ if kind.is_numeric() => FieldType::Float,
        _ => return None,
    })
}

/// The cells of a column that has a [`field_type`]. Rows may share their bytes in a file and each
/// gets a copy, so `spend` hears of those first, and may refuse them.
pub(super) fn values(
    cells: &ArrayRef,
    spend: &mut dyn FnMut(usize) -> Result<(), String>,
) -> Result<Vec<Value>, String> {
    let integers = |value: &dyn Fn(i64) -> Value| {
        let numbers = cast(cells, &DataType::Int64)
            .map_err(|_| "a whole number is beyond 2^63 − 1; make the column one of strings")?;
        Ok(numbers.as_primitive::<Int64Type>().iter().map(|it| it.map(value).into()).collect())
    };
    spend(cells.len() * size_of::<Value>())?;
    if let Some(lists) = as_lists(cells) {
        let list = |row| {
            let range = lists.element_range(row);
            let items = lists.is_valid(row).then(|| lists.values().slice(range.start, range.len()));
            items.map_or(Ok(Value::Missing), |items| values(&items, spend).map(Value::List))
        };
        return (0..cells.len()).map(list).collect();
    }
    match cells.data_type() {
        DataType::Null => Ok(vec![Value::Missing; cells.len()]),
        DataType::Boolean => Ok(cells.as_boolean().iter().map(Value::from).collect()),
        DataType::Dictionary(_, kind) if !kind.is_string() => values(&cast(cells, kind)?, spend),
        DataType::Date32 => integers(&|days| Value::Date(days as i32)),
        DataType::Date64 => integers(&|millis| {
            Value::Date(millis.div_euclid(MICROS_PER_DAY / 1000).try_into().unwrap_or(i32::MAX))
        }),
        // With a zone, the number counts from 1970 in UTC. Without one it is taken so.
        DataType::Timestamp(unit, _) => integers(&|ticks| {
            Value::Time(match unit {
                TimeUnit::Second => ticks.saturating_mul(1_000_000),
                TimeUnit::Millisecond => ticks.saturating_mul(1000),
                TimeUnit::Microsecond => ticks,
                TimeUnit::Nanosecond => ticks.div_euclid(1000),
            })
        }),
        DataType::FixedSizeBinary(_) => {
            Ok(cells.as_fixed_size_binary().iter().map(|it| it.map(uuid).into()).collect())
        }
        DataType::Float16 | DataType::Float32 => {
            let numbers = cast(cells, &DataType::Float32)?;
            Ok(numbers.as_primitive::<Float32Type>().iter().map(Value::from).collect())
        }
        DataType::Float64 => {
            Ok(cells.as_primitive::<Float64Type>().iter().map(Value::from).collect())
        }
        kind if kind.is_integer() => integers(&Value::Integer),
        // A decimal goes by its digits, to get the float that those stand for in a condition.
        kind => {
            let value = |text: Option<&str>| match text {
                Some(digits) if kind.is_numeric() => Value::from_json(digits),
                _ => spend(text.map_or(0, str::len)).map(|()| text.into()),
            };
            cast(cells, &DataType::Utf8View)?.as_string_view().iter().map(value).collect()
        }
    }
}

/// An array of `values`, which are all of the type `kind`.
pub(super) fn array(kind: FieldType, values: &[&Value]) -> Result<ArrayRef, ArrowError> {
    let integers = || {
        Int64Array::from_iter(values.iter().map(|value| match **value {
            Value::Integer(number) | Value::Time(number) => Some(number),
            Value::Date(days) => Some(days.into()),
            _ => None,
        }))
    };
    let lists = |item: FieldType| {
        let lists =
            values.iter().map(|it| if let Value::List(items) = it { Some(items) } else { None });
        let items = array(item, &Vec::from_iter(lists.clone().flatten().flatten()))?;
        let item = Arc::new(arrow_schema::Field::new_list_field(items.data_type().clone(), true));
        let offsets = OffsetBuffer::from_lengths(lists.clone().map(|it| it.map_or(0, Vec::len)));
        let present = Some(lists.map(|it| it.is_some()).collect());
        ListArray::try_new(item, offsets, items, present).map(Arc::new)
    };
    let cells = values.iter();
    Ok(match kind {
        FieldType::Unknown => Arc::new(NullArray::new(values.len())),
        FieldType::Boolean => Arc::new(BooleanArray::from_iter(
            cells.map(|value| if let Value::Boolean(truth) = value { Some(*truth) } else { None }),
        )),
        FieldType::Float => Arc::new(Float64Array::from_iter(
            cells.map(|value| if let Value::Float(number) = value { Some(*number) } else { None }),
        )),
        FieldType::String => Arc::new(StringArray::from_iter(
            cells.map(|value| if let Value::String(text) = value { Some(text) } else { None }),
        )),
        FieldType::Integer => Arc::new(integers()),
        FieldType::Date => arrow_cast::cast(&integers(), &DataType::Date32)?,
        FieldType::Time => {
            let in_utc = DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()));
            make_array(integers().into_data().into_builder().data_type(in_utc).build()?)
        }
        FieldType::List => lists(FieldType::Unknown)?,
        FieldType::IntegerList => lists(FieldType::Integer)?,
        FieldType::StringList => lists(FieldType::String)?,
    })
}
