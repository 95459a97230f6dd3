//! Describing the columns of Arrow's tables.

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, make_array};
use arrow_buffer::NullBuffer;
use arrow_cast::cast;
use arrow_schema::{DataType, Schema};

use super::cells::as_lists;
use super::values::{JSON, field_type};
use crate::FieldType;
use crate::columns::{Column, Content, SAMPLE_ROWS};

/// A column of the table, or a member of a struct in one.
pub(super) struct Leaf {
    pub column: Column,
    /// What it gives as a field, if it can be one.
    pub field_type: Option<FieldType>,
    pub root: usize,
    path: Vec<usize>,
}

impl Leaf {
    /// Its cells, out of those of its `root`.
    pub(super) fn cells(&self, root: &ArrayRef) -> ArrayRef {
        self.path.iter().fold(root.clone(), |parent, &at| member(&parent, at))
    }
}

/// A member of a struct, which is missing wherever the struct is.
fn member(parent: &ArrayRef, at: usize) -> ArrayRef {
    let member = parent.as_struct().column(at);
    let nulls = NullBuffer::union(parent.nulls(), member.nulls());
    member.to_data().into_builder().nulls(nulls).build().map_or(member.clone(), make_array)
}

/// Whether the type leaves open what the column holds, so that its first cells are needed.
pub(super) fn needs_sample(kind: &DataType) -> bool {
    match kind {
        DataType::Struct(members) => members.iter().any(|it| needs_sample(it.data_type())),
        DataType::Dictionary(_, values) => needs_sample(values),
        DataType::List(item) | DataType::LargeList(item) | DataType::FixedSizeList(item, _) => {
            item.data_type().is_string()
        }
        _ => kind.is_string() || (kind.is_numeric() && !kind.is_integer()),
    }
}

/// Whether this is the vector type of Spark ML.
fn is_spark(kind: &DataType) -> bool {
    let names = ["type", "size", "indices", "values"];
    matches!(kind, DataType::Struct(members) if names.iter().all(|it| members.find(it).is_some()))
}

/// Adds the leaves of `column`, whose first cells are `sample`, or none if they are not needed.
pub(super) fn add_leaves(
    column: &arrow_schema::Field,
    sample: &ArrayRef,
    at: Leaf,
    leaves: &mut Vec<Leaf>,
) {
    let name = at
        .column
        .name
        .iter()
        .fold(column.name().clone(), |name, parent| format!("{parent}.{name}"));
    match column.data_type() {
        DataType::Struct(members) if !members.is_empty() && !is_spark(column.data_type()) => {
            for (place, column) in members.iter().enumerate() {
                let described = Column { name: Some(name.clone()), ..Column::default() };
                let path = [&at.path[..], &[place]].concat();
                let at = Leaf { column: described, path, ..root(at.root) };
                add_leaves(column, &member(sample, place), at, leaves);
            }
        }
        kind => {
            let extension = column.extension_type_name();
            let content =
                if extension == Some("arrow.uuid") { Content::Text } else { content(sample) };
            let described =
                Column::new(Some(&name), content, extension.map_or(kind.to_string(), Into::into));
            let field_type =
                if extension == Some(JSON) { Some(FieldType::Unknown) } else { field_type(kind) };
            let column = Column { is_nested: !at.path.is_empty(), ..described };
            leaves.push(Leaf { column, field_type, ..at });
        }
    }
}

pub(super) fn root(root: usize) -> Leaf {
    Leaf { column: Column::default(), field_type: Some(FieldType::Integer), root, path: Vec::new() }
}

fn content(cells: &ArrayRef) -> Content {
    match cells.data_type() {
        DataType::Null => Content::Empty,
        DataType::Boolean => Content::Truth,
        // These name rows or classes, and are no coordinates.
        DataType::Dictionary(_, values) if values.is_integer() => Content::Text,
        DataType::Dictionary(_, values) => {
            cast(cells, values).map_or(Content::Other, |it| content(&it))
        }
        kind if kind.is_integer() => Content::Whole,
        kind if kind.is_numeric() => {
            let Ok(numbers) = cast(cells, &DataType::Float64) else { return Content::Other };
            let numbers = numbers.as_primitive::<Float64Type>().iter().flatten();
            // pandas has NaN for a missing value.
            match numbers.filter(|it| !it.is_nan()).map(|it| it.fract() != 0.0).max() {
                Some(false) => Content::Whole,
                None if !cells.is_empty() => Content::Empty,
                _ => Content::Fractions,
            }
        }
        kind if kind.is_string() => {
            cast(cells, &DataType::Utf8View).map_or(Content::Other, |texts| {
                let texts: Vec<_> = texts.as_string_view().iter().flatten().collect();
                Content::of_texts(&texts)
            })
        }
        kind if is_spark(kind) => Content::Lists,
        DataType::Binary
        | DataType::LargeBinary
        | DataType::BinaryView
        | DataType::FixedSizeBinary(_) => Content::Packed,
        DataType::Map(..) => Content::Packed,
        DataType::Struct(_) => {
            let mut members = cells.as_struct().columns().iter().map(content);
            members.find(|it| it.is_list() || *it == Content::Packed).unwrap_or(Content::Other)
        }
        _ => as_lists(cells).map_or(Content::Other, |lists| content_of_lists(lists.values())),
    }
}

fn content_of_lists(items: &ArrayRef) -> Content {
    if items.data_type().is_numeric() {
        return if items.data_type().is_integer() { Content::WholeLists } else { Content::Lists };
    }
    match content(&items.slice(0, items.len().min(SAMPLE_ROWS))) {
        lists if lists.is_list() => lists,
        Content::Packed | Content::Truth => Content::Packed,
        _ => Content::Other,
    }
}

/// Marks the columns that were the index of a pandas frame. One that is a range has no column, so
/// it is added with the first value, the step and the length.
pub(super) fn add_index(schema: &Schema, leaves: &mut Vec<Leaf>) -> Option<[i64; 3]> {
    let facts: serde_json::Value = serde_json::from_str(schema.metadata().get("pandas")?).ok()?;
    let indexes = facts["index_columns"].as_array()?;
    for leaf in leaves.iter_mut() {
        leaf.column.is_index |=
            indexes.iter().any(|name| name.as_str() == leaf.column.name.as_deref());
    }
    let range = indexes.first()?;
    let [start, stop, step] = ["start", "stop", "step"].map(|key| range[key].as_i64());
    let name = range["name"].as_str().filter(|name| schema.fields().find(name).is_none())?;
    let described = Column { is_index: true, ..Column::new(Some(name), Content::Whole, "a range") };
    let length =
        stop?.checked_sub(start?)?.checked_add(step? - step?.signum())?.checked_div(step?)?;
    leaves.push(Leaf { column: described, ..root(schema.fields().len()) });
    Some([start?, step?, length])
}
