//! The values of fields, and which types hold them.

use std::borrow::Cow;
use std::fmt;

use super::time::{self, MICROS_PER_DAY};
use crate::columns::names::shown;

/// What a field holds for one row, or what a condition compares it with.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Value {
    /// There is none.
    #[default]
    Missing,
    /// True or false.
    Boolean(bool),
    /// A whole number above `i64::MIN`.
    Integer(i64),
    /// Any other number. In a field, NaN counts as missing.
    Float(f64),
    /// Text. Where a date or time is expected, it is read as ISO 8601.
    String(String),
    /// Days since 1970-01-01, within the years 1 to 9999.
    Date(i32),
    /// Microseconds since the start of that day in UTC, within the same years.
    Time(i64),
    /// In a field, all items are strings or all are whole numbers.
    List(Vec<Value>),
    /// The members of a JSON object. Conditions are made of these, and no field holds one.
    Object(Vec<(String, Value)>),
}

/// What all values of a field are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::Display, strum::EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum FieldType {
    /// None has been seen yet.
    #[default]
    Unknown,
    /// True or false.
    Boolean,
    /// Whole numbers. A fraction widens it to `Float`.
    Integer,
    /// Numbers of 64 bits.
    Float,
    /// Text.
    String,
    /// Days. A time widens it to `Time`.
    Date,
    /// Instants, in microseconds.
    Time,
    /// Lists, of which all have been empty so far.
    List,
    /// Lists of whole numbers.
    IntegerList,
    /// Lists of strings.
    StringList,
}

impl FieldType {
    /// Whether the values are lists.
    pub fn is_list(self) -> bool {
        matches!(self, Self::List | Self::IntegerList | Self::StringList)
    }

    /// This type or a wider one that also holds `value`, or why there is none.
    pub fn with(self, value: &Value) -> Result<Self, String> {
        let value = value.as_type(self);
        match (self, value.own_type()?) {
            (kind, Self::Unknown) | (Self::Unknown, kind) => Ok(kind),
            (kind, own) if kind == own => Ok(kind),
            (Self::Integer, Self::Float) => Ok(Self::Float),
            (Self::Date, Self::Time) => Ok(Self::Time),
            (Self::List, kind) | (kind, Self::List) if kind.is_list() => Ok(kind),
            (Self::Float, Self::Integer) => Err(format!("no float is exactly {value}")),
            _ => Err(format!("the type is {self}, but the value is {value}")),
        }
    }
}

impl Value {
    /// The same value as one of `kind`, where that loses nothing. Otherwise it stays as it is.
    pub fn as_type(&self, kind: FieldType) -> Cow<'_, Self> {
        /// From here up, a float may be a whole number that was rounded.
        const EXACT: f64 = (1_u64 << f64::MANTISSA_DIGITS) as f64;
        Cow::Owned(match (self, kind) {
            (Self::Float(number), _) if number.is_nan() => Self::Missing,
            (&Self::Float(number), FieldType::Integer)
                if number.fract() == 0.0 && number.abs() < EXACT =>
            {
                Self::Integer(number as i64)
            }
            (&Self::Integer(number), FieldType::Float)
                if number as f64 as i128 == number.into() =>
            {
                Self::Float(number as f64)
            }
            (&Self::Date(days), FieldType::Time) => {
                Self::Time(MICROS_PER_DAY.saturating_mul(days.into()))
            }
            (Self::String(text), FieldType::Date | FieldType::Time) => match time::parse(text) {
                Some(parsed) => parsed.as_type(kind).into_owned(),
                None => return Cow::Borrowed(self),
            },
            _ => return Cow::Borrowed(self),
        })
    }

    /// The narrowest type that holds it, or why no field can.
    pub fn own_type(&self) -> Result<FieldType, String> {
        let all = |items: &[Self], kind| {
            items.iter().all(|it| !matches!(it, Self::List(_)) && it.own_type() == Ok(kind))
        };
        Ok(match self {
            Self::Missing => FieldType::Unknown,
            Self::Boolean(_) => FieldType::Boolean,
            Self::Integer(i64::MIN) => return Err(too_large(&i64::MIN)),
            Self::Integer(_) => FieldType::Integer,
            Self::Float(_) => FieldType::Float,
            Self::String(_) => FieldType::String,
            Self::Date(_) | Self::Time(_) if time::in_calendar(self).is_none() => {
                return Err(format!("{self} is outside the years 1 to 9999"));
            }
            Self::Date(_) => FieldType::Date,
            Self::Time(_) => FieldType::Time,
            Self::List(items) if items.is_empty() => FieldType::List,
            Self::List(items) if all(items, FieldType::Integer) => FieldType::IntegerList,
            Self::List(items) if all(items, FieldType::String) => FieldType::StringList,
            Self::List(_) => return Err("a list must be all strings or all whole numbers".into()),
            Self::Object(_) => return Err("an object is no value; use its members".into()),
        })
    }
}

pub(super) fn too_large(number: &dyn fmt::Display) -> String {
    format!(
        "the whole number {number} is beyond ±(2^63 − 1); keep such numbers in a field of strings"
    )
}

/// On one short line, for messages.
impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self, time::in_calendar(self)) {
            (Self::Missing, _) => f.write_str("missing"),
            (Self::Boolean(truth), _) => write!(f, "{truth}"),
            (Self::Integer(number), _) => write!(f, "{number}"),
            (Self::Float(number), _) => write!(f, "{number:?}"),
            (Self::String(text), _) => f.write_str(&shown(text)),
            (Self::Date(_), Some(time)) => write!(f, "{:?}", time.date()),
            (Self::Time(_), Some(time)) => write!(f, "{time:?}Z"),
            (Self::Date(days), None) => write!(f, "day {days}"),
            (Self::Time(micros), None) => write!(f, "microsecond {micros}"),
            (Self::List(_), _) => f.write_str("a list"),
            (Self::Object(_), _) => f.write_str("an object"),
        }
    }
}

macro_rules! values_from {
    ($($variant:ident: $($source:ty),+;)+) => {$($(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )+)+};
}

values_from! {
    Boolean: bool;
    Integer: i32, i64, u32;
    Float: f64;
    String: &str, &String, String;
}

/// The number as it prints, so that a stored 9.99 equals the 9.99 of a condition.
impl From<f32> for Value {
    fn from(number: f32) -> Self {
        let prints_exactly = number.fract() == 0.0 && number.abs() < 1e7;
        let printed = if prints_exactly { None } else { number.to_string().parse().ok() };
        Self::Float(printed.unwrap_or(number.into()))
    }
}

impl<T: Into<Self>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Missing, Into::into)
    }
}

impl<T: Into<Self>> From<Vec<T>> for Value {
    fn from(items: Vec<T>) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}
