//! Numbers, vectors and names out of Arrow's arrays.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{Array, ArrayRef, ListLikeArray};
use arrow_buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::DataType;

use crate::Ids;
use crate::element::Element;

/// Unlike Arrow's default, it fails where a value would be lost.
pub(super) fn cast(cells: &ArrayRef, kind: &DataType) -> Result<ArrayRef, String> {
    let options = CastOptions { safe: false, ..CastOptions::default() };
    cast_with_options(cells, kind, &options).map_err(|error| error.to_string())
}

pub(super) fn as_lists(cells: &ArrayRef) -> Option<&dyn ListLikeArray> {
    Some(match cells.data_type() {
        DataType::List(_) => cells.as_list::<i32>(),
        DataType::LargeList(_) => cells.as_list::<i64>(),
        DataType::ListView(_) => cells.as_list_view::<i32>(),
        DataType::LargeListView(_) => cells.as_list_view::<i64>(),
        _ => cells.as_fixed_size_list_opt()?,
    })
}

pub(super) struct Numbers {
    element: Element,
    bytes: Buffer,
    nulls: Option<NullBuffer>,
}

impl Numbers {
    pub(super) fn new(cells: &ArrayRef) -> Result<Self, String> {
        let name = cells.data_type().to_string().replace("Float", "f").replace("UInt", "u");
        let Ok(element) = name.replace("Int", "i").parse::<Element>() else {
            return Self::new(&cast(cells, &DataType::Float64)?);
        };
        let (data, size) = (cells.to_data(), element.size());
        let bytes = data.buffers()[0].slice_with_length(data.offset() * size, data.len() * size);
        Ok(Self { element, bytes, nulls: cells.nulls().filter(|it| it.null_count() > 0).cloned() })
    }

    /// Fills `out` with the numbers from place `first` on, or gives the place of a missing one.
    pub(super) fn decode(&self, first: usize, out: &mut [f32]) -> Result<(), usize> {
        self.element.decode(&self.bytes[first * self.element.size()..], out);
        let is_missing = |at: &usize| self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(*at));
        self.nulls
            .iter()
            .find_map(|_| (first..first + out.len()).find(is_missing))
            .map_or(Ok(()), Err)
    }

    pub(super) fn as_f32(&self) -> Option<ScalarBuffer<f32>> {
        (self.element == Element::F32).then(|| self.bytes.clone().into())
    }
}

/// A column with a vector in each cell.
pub(super) struct Vectors<'a> {
    cells: &'a ArrayRef,
    /// Lists within lists, from the outside.
    levels: Vec<&'a dyn ListLikeArray>,
    /// The places of the values, in the vectors of Spark ML. A dense one has none.
    indices: Option<&'a dyn ListLikeArray>,
    pub values: Numbers,
}

impl<'a> Vectors<'a> {
    pub(super) fn new(cells: &'a ArrayRef) -> Result<Self, String> {
        // Every other struct has been taken apart into its members.
        let member = |name| cells.as_struct_opt()?.column_by_name(name);
        let (outer, indices) =
            (member("values").unwrap_or(cells), member("indices").and_then(as_lists));
        let levels: Vec<_> =
            std::iter::successors(as_lists(outer), |it| as_lists(it.values())).collect();
        let values =
            levels.last().map(|lists| lists.values()).filter(|it| it.data_type().is_numeric());
        let values = Numbers::new(values.ok_or("the cells are no plain lists of numbers")?)?;
        Ok(Self { cells, levels, indices, values })
    }

    /// Where the vector of `row` lies in the values.
    pub(super) fn range(&self, row: usize) -> Result<Range<usize>, &'static str> {
        if self.indices.is_some_and(|it| it.is_valid(row) && !it.element_range(row).is_empty()) {
            return Err("is a sparse vector; make it dense");
        }
        self.levels.iter().try_fold(row..row + 1, |range, lists| match range.len() {
            1 if self.cells.is_valid(row) && lists.is_valid(range.start) => {
                Ok(lists.element_range(range.start))
            }
            0 | 1 => Err("has no vector"),
            _ => Err("has several vectors"),
        })
    }
}

/// Appends each cell, and an empty string for a missing one. Returns the bytes of the strings,
/// and stops once they exceed `room`.
pub(super) fn push_names(
    cells: &ArrayRef,
    is_id: bool,
    names: &mut Ids,
    room: u64,
) -> Result<u64, String> {
    let (kind, mut bytes) = (cells.data_type(), 0);
    match kind {
        DataType::Dictionary(_, values) if !values.is_string() => {
            return push_names(&cast(cells, values)?, is_id, names, room);
        }
        _ if kind.is_integer() && cells.null_count() == 0 => {
            let Numbers { element, bytes, .. } = Numbers::new(cells)?;
            bytes
                .chunks_exact(element.size())
                .for_each(|it| names.push_integer(element.integer(it)));
        }
        _ if kind.is_floating() => {
            let digits = if *kind == DataType::Float64 {
                53
            } else if *kind == DataType::Float32 {
                24
            } else {
                11
            };
            for id in cast(cells, &DataType::Float64)?.as_primitive::<Float64Type>() {
                let id = id.unwrap_or(f64::NAN);
                match names.push_float(id, digits) {
                    Err(_) if !is_id => names.push_text(id.to_string()),
                    pushed => pushed?,
                }
            }
        }
        DataType::FixedSizeBinary(16) => cells
            .as_fixed_size_binary()
            .iter()
            .for_each(|it| names.push_text(it.map(uuid).unwrap_or_default())),
        _ => {
            for text in cast(cells, &DataType::Utf8View)?.as_string_view() {
                let text = text.unwrap_or_default();
                let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
                match whole.parse().ok().filter(|_| kind.is_numeric()) {
                    Some(id) if fraction.bytes().all(|it| it == b'0') => names.push_integer(id),
                    Some(_) if is_id => return Err(format!("the id {text} is no whole number")),
                    _ => names.push_text(text.into()),
                }
                bytes += text.len() as u64;
                if bytes > room {
                    break;
                }
            }
        }
    }
    Ok(bytes)
}

pub(super) fn uuid(bytes: &[u8]) -> String {
    let dash = |at| if matches!(at, 4 | 6 | 8 | 10) { "-" } else { "" };
    bytes.iter().enumerate().map(|(at, byte)| format!("{}{byte:02x}", dash(at))).collect()
}
