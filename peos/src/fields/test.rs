//! A condition in terms of a store's cells.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use peos_core::Result;
use peos_io::{FieldType, Value};

use super::column::{Column, MISSING, encode, key_of};
use super::condition::{Condition, MAX_DEPTH, Operator, invalid, too_deep};
use super::store::Store;

const MAX_COMPARISONS: usize = 1024;
const MAX_VALUES: usize = 1_000_000;
/// The slots that are tested at a time, one for each bit of a word.
pub(super) const BATCH: usize = u64::BITS as usize;

/// Columns are given by their places in the store.
#[derive(Debug)]
pub(super) enum Test {
    /// The cell lies in this range.
    Cell(usize, RangeInclusive<i64>),
    /// The value, or an item of the list, is one of these sorted ones.
    OneOf(usize, Vec<Vec<u8>>),
    /// The string compares with this one in one of these ways.
    Text(usize, String, RangeInclusive<Ordering>),
    All(Vec<Test>),
    Any(Vec<Test>),
    Not(Box<Test>),
}

impl Test {
    /// Checks the condition against the fields, and the limits.
    pub(super) fn new(condition: &Condition, store: &Store) -> Result<Self> {
        Compiler { store, comparisons: 0, values: 0 }.compile(condition, 1).map_err(invalid)
    }

    /// A bit for each of up to [`BATCH`] slots, which is set if it passes. Higher bits mean nothing.
    pub(super) fn mask(&self, columns: &[Column], slots: &[u32]) -> u64 {
        fn bits(slots: &[u32], passes: impl Fn(u32) -> bool) -> u64 {
            slots.iter().rev().fold(0, |bits, &slot| bits << 1 | u64::from(passes(slot)))
        }
        match self {
            Self::Cell(column, range) => {
                let (cells, low, high) =
                    (columns[*column].view().cells.read_all(), *range.start(), *range.end());
                bits(slots, |slot| (low <= cells[slot as usize]) & (cells[slot as usize] <= high))
            }
            Self::OneOf(column, wanted) => {
                let view = columns[*column].view();
                let is_wanted = |item| wanted.binary_search_by(|it| it[..].cmp(item)).is_ok();
                bits(slots, |slot| view.items(slot).any(is_wanted))
            }
            Self::Text(column, text, ways) => {
                let view = columns[*column].view();
                bits(slots, |slot| {
                    view.bytes(slot).is_some_and(|it| ways.contains(&it.cmp(text.as_bytes())))
                })
            }
            Self::All(all) => all
                .iter()
                .fold(!0, |bits, it| if bits == 0 { 0 } else { bits & it.mask(columns, slots) }),
            Self::Any(any) => any.iter().fold(0, |bits, it| bits | it.mask(columns, slots)),
            Self::Not(test) => !test.mask(columns, slots),
        }
    }
}

struct Compiler<'a> {
    store: &'a Store,
    comparisons: usize,
    values: usize,
}

impl Compiler<'_> {
    fn compile(&mut self, condition: &Condition, depth: usize) -> Result<Test, String> {
        let mut each = |parts: &[Condition]| match parts {
            [] => Err("$and or $or has no condition, which would admit every row or none".into()),
            _ => parts.iter().map(|part| self.compile(part, depth + 1)).collect::<Result<_, _>>(),
        };
        match condition {
            // Each level of JSON may put an `And` around its members, and the last around operators.
            _ if depth > 2 * MAX_DEPTH + 1 => Err(too_deep()),
            Condition::And(all) => each(all).map(Test::All),
            Condition::Or(any) => each(any).map(Test::Any),
            Condition::Not(inner) => Ok(Test::Not(self.compile(inner, depth + 1)?.into())),
            Condition::Compare(name, operator, value) => {
                self.comparisons += 1;
                self.values += if let Value::List(items) = value { items.len() } else { 1 };
                if self.comparisons > MAX_COMPARISONS || self.values > MAX_VALUES {
                    return Err(format!(
                        "the limit is {MAX_COMPARISONS} comparisons and {MAX_VALUES} values"
                    ));
                }
                let column = self.store.place_of(name)?;
                let kind = self.store.columns[column].kind;
                compare(column, kind, *operator, value).map_err(|cause| {
                    format!("field {name:?} has the type {kind}, and {} {cause}", operator.name())
                })
            }
        }
    }
}

fn compare(
    column: usize,
    kind: FieldType,
    operator: Operator,
    value: &Value,
) -> Result<Test, String> {
    let one = std::slice::from_ref(value);
    let not = |test| Test::Not(Box::new(test));
    match (operator, value) {
        (Operator::Eq, _) => one_of(column, kind, one),
        (Operator::Ne, _) => one_of(column, kind, one).map(not),
        (Operator::In, Value::List(values)) => one_of(column, kind, values),
        (Operator::Nin, Value::List(values)) => one_of(column, kind, values).map(not),
        (Operator::In | Operator::Nin, _) => Err(format!("takes a list, not {value}")),
        (_, Value::Missing) => Err("takes no missing value".into()),
        (Operator::Contains, Value::Integer(_) | Value::String(_)) if kind == FieldType::List => {
            one_of(column, FieldType::Unknown, one)
        }
        (Operator::Contains, Value::List(_)) => {
            Err("takes one item; join several by $or or $and".into())
        }
        (Operator::Contains, _) => match kind {
            FieldType::IntegerList => one_of(column, FieldType::Integer, one),
            FieldType::StringList | FieldType::List => one_of(column, FieldType::String, one),
            FieldType::Unknown => one_of(column, kind, one),
            _ => Err("is for lists".into()),
        },
        _ if kind == FieldType::Boolean => Err("needs an order; use $eq".into()),
        _ => {
            let (below, equal) = (
                matches!(operator, Operator::Lt | Operator::Lte),
                matches!(operator, Operator::Lte | Operator::Gte),
            );
            Ok(match operand(kind, value)? {
                Operand::Text(text) => {
                    let far = if below { Ordering::Less } else { Ordering::Greater };
                    let near = if equal { Ordering::Equal } else { far };
                    Test::Text(column, text.into(), far.min(near)..=far.max(near))
                }
                Operand::Key { floor, is_exact } => {
                    // The last key that is below the range, or in it.
                    let last = floor - i128::from(is_exact && below != equal);
                    let (low, high) = if below { (i128::MIN, last) } else { (last + 1, i128::MAX) };
                    match (
                        low.max(i128::from(MISSING) + 1).try_into(),
                        high.min(i64::MAX.into()).try_into(),
                    ) {
                        (Ok(low), Ok(high)) => Test::Cell(column, low..=high),
                        _ => Test::Any(Vec::new()),
                    }
                }
            })
        }
    }
}

fn one_of(column: usize, kind: FieldType, values: &[Value]) -> Result<Test, String> {
    let mut wanted = Vec::new();
    for value in values.iter().filter(|value| **value != Value::Missing) {
        let mut bytes = Vec::new();
        match operand(kind, value)? {
            Operand::Text(_) => encode(value, &mut bytes),
            Operand::Key { floor, is_exact } => match floor.try_into() {
                Ok(key) if is_exact => encode(&Value::Integer(key), &mut bytes),
                _ => continue,
            },
        }
        wanted.push(bytes);
    }
    wanted.sort_unstable();
    let test = Test::OneOf(column, wanted);
    Ok(match values.contains(&Value::Missing) {
        true => Test::Any(vec![Test::Cell(column, MISSING..=MISSING), test]),
        false => test,
    })
}

/// A value as the cells of a column are compared with it.
enum Operand<'a> {
    Text(&'a str),
    /// The greatest key that is not above it, which may lie outside those of any cell.
    Key {
        floor: i128,
        is_exact: bool,
    },
}

/// Whole numbers and floats are compared by their exact values, whichever the field holds.
fn operand(kind: FieldType, value: &Value) -> Result<Operand<'_>, String> {
    let exact = |value: &Value| Operand::Key { floor: key_of(value).into(), is_exact: true };
    Ok(match (kind, value) {
        (_, Value::Float(number)) if number.is_nan() => {
            return Err("cannot take NaN; a missing value is None, or null in JSON".into());
        }
        _ if kind.is_list() => return Err("is not for lists; use $contains".into()),
        (FieldType::String | FieldType::Unknown, Value::String(text)) => Operand::Text(text),
        (FieldType::Integer, &Value::Float(number)) => {
            let floor = number.floor().clamp(-1e19, 1e19) as i128;
            Operand::Key { floor, is_exact: number.fract() == 0.0 }
        }
        (FieldType::Float, &Value::Integer(number)) => {
            let (near, way) =
                (Value::Float(number as f64), (number as f64 as i128).cmp(&number.into()));
            Operand::Key {
                floor: i128::from(key_of(&near)) - i128::from(way.is_gt()),
                is_exact: way.is_eq(),
            }
        }
        (FieldType::Date | FieldType::Time, _) => match *value.as_type(FieldType::Time) {
            ref time @ Value::Time(_) => exact(time),
            _ => {
                return Err(format!(
                    "cannot take {value}; write 2024-05-31 or 2024-05-31T12:00:00Z"
                ));
            }
        },
        (_, Value::List(_)) => {
            return Err("cannot take a list; for any of its items, use $in".into());
        }
        (FieldType::Boolean, Value::Boolean(_))
        | (FieldType::Integer, Value::Integer(_))
        | (FieldType::Float, Value::Float(_)) => exact(value),
        (FieldType::Unknown, _) if !matches!(value, Value::Object(_)) => exact(value),
        _ => return Err(format!("cannot take {value}")),
    })
}
