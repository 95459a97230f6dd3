//! Conditions on the fields of rows, and the syntax that MongoDB, Chroma and Pinecone share.

use peos_core::{Error, Result};
use peos_io::Value;

/// How deep conditions may lie within each other.
pub(super) const MAX_DEPTH: usize = 32;

/// Which rows are meant, by their fields.
///
/// A missing value matches only [`Value::Missing`], [`Ne`](Operator::Ne) and
/// [`Nin`](Operator::Nin). A condition may nest 32 levels, and hold 1,024 comparisons and a million
/// values.
///
/// ```
/// use peos::{Condition, Operator};
///
/// let cheap = Condition::new("price", Operator::Lt, 10);
/// let wanted = Condition::new("tenant", Operator::Eq, "a").and(cheap);
/// # #[cfg(feature = "json")]
/// assert_eq!(wanted, r#"{"tenant": "a", "price": {"$lt": 10}}"#.parse()?);
/// # Ok::<(), peos::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub enum Condition {
    /// The field with this name stands in this relation to the value.
    Compare(String, Operator, Value),
    /// All of these hold. There must be one at least.
    And(Vec<Condition>),
    /// Any of these holds. There must be one at least.
    Or(Vec<Condition>),
    /// This does not hold.
    Not(Box<Condition>),
}

/// How a field is compared with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Operator {
    /// It equals the value.
    Eq,
    /// It does not.
    Ne,
    /// It is less. Strings are in the order of their code points.
    Lt,
    /// It is less or equal.
    Lte,
    /// It is greater.
    Gt,
    /// It is greater or equal.
    Gte,
    /// It equals an item of the value, which is a list.
    In,
    /// It equals none of them.
    Nin,
    /// It is a list, of which an item equals the value.
    Contains,
}

const OPERATORS: [(&str, Operator); 9] = [
    ("$eq", Operator::Eq),
    ("$ne", Operator::Ne),
    ("$lt", Operator::Lt),
    ("$lte", Operator::Lte),
    ("$gt", Operator::Gt),
    ("$gte", Operator::Gte),
    ("$in", Operator::In),
    ("$nin", Operator::Nin),
    ("$contains", Operator::Contains),
];

impl Operator {
    pub(super) fn name(self) -> &'static str {
        OPERATORS.iter().find(|it| it.1 == self).map_or("", |it| it.0)
    }
}

impl Condition {
    /// A comparison.
    pub fn new(field: impl Into<String>, operator: Operator, value: impl Into<Value>) -> Self {
        Self::Compare(field.into(), operator, value.into())
    }

    /// Both hold.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        let mut all = if let Self::And(all) = self { all } else { vec![self] };
        all.push(other);
        Self::And(all)
    }

    /// Either holds.
    #[must_use]
    pub fn or(self, other: Self) -> Self {
        let mut any = if let Self::Or(any) = self { any } else { vec![self] };
        any.push(other);
        Self::Or(any)
    }
}

/// From what JSON such as `{"tenant": "a", "price": {"$lt": 10}}` holds.
impl TryFrom<Value> for Condition {
    type Error = Error;

    fn try_from(data: Value) -> Result<Self> {
        parse(data, None, 1).map_err(invalid)
    }
}

/// From JSON such as `{"tenant": "a", "price": {"$lt": 10}}`, of at most 64 MiB.
#[cfg(feature = "json")]
impl std::str::FromStr for Condition {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        read_json(json)?.try_into()
    }
}

/// What a batch is given as `where`.
#[cfg(feature = "json")]
#[derive(Clone, Debug, PartialEq)]
pub enum Conditions {
    /// For [`SearchOptions::matching`](crate::SearchOptions::matching).
    One(Condition),
    /// For [`SearchOptions::matching_each`](crate::SearchOptions::matching_each).
    Each(Vec<Option<Condition>>),
}

/// From the JSON of one condition, or of a list in which `null` stands for none.
#[cfg(feature = "json")]
impl std::str::FromStr for Conditions {
    type Err = Error;

    fn from_str(json: &str) -> Result<Self> {
        let optional =
            |data| (data != Value::Missing).then(|| Condition::try_from(data)).transpose();
        match read_json(json)? {
            Value::List(all) => {
                all.into_iter().map(optional).collect::<Result<_>>().map(Self::Each)
            }
            data => data.try_into().map(Self::One),
        }
    }
}

#[cfg(feature = "json")]
fn read_json(json: &str) -> Result<Value> {
    Error::check_range("the length of a condition in bytes", json.len(), 0..=64 << 20)?;
    let example = r#"{"price": {"$lt": 10}}"#;
    Value::from_json(json).map_err(|cause| invalid(format!("{cause}; write one like {example}")))
}

pub(super) fn invalid(cause: String) -> Error {
    Error::Invalid(format!("in the condition, {cause}"))
}

pub(super) fn too_deep() -> String {
    format!("it nests beyond the limit of {MAX_DEPTH} levels")
}

/// The members of an object must all hold. They are operators if it stands after a `field`.
fn parse(data: Value, field: Option<&str>, depth: usize) -> Result<Condition, String> {
    let members = match (data, field) {
        _ if depth > MAX_DEPTH => return Err(too_deep()),
        (Value::Object(members), _) if !members.is_empty() => members,
        (Value::Object(_), _) => {
            return Err("an object is empty, which would admit every row".into());
        }
        (value, Some(field)) => return Ok(Condition::new(field, Operator::Eq, value)),
        (value, None) => {
            return Err(format!(
                r#"{value} is no condition; give an object such as {{"tenant": "a"}}"#
            ));
        }
    };
    let member = |(name, data): (String, Value)| match (&*name, field, data) {
        ("$not", _, data) => Ok(Condition::Not(parse(data, field, depth + 1)?.into())),
        ("$and" | "$or", None, Value::List(parts)) => {
            let parts = parts.into_iter().map(|part| parse(part, None, depth + 1));
            let join = if name == "$and" { Condition::And } else { Condition::Or };
            parts.collect::<Result<_, _>>().map(join)
        }
        ("$and" | "$or", None, other) => {
            Err(format!("{name} takes a list of conditions, not {other}"))
        }
        (_, None, _) if name.starts_with('$') => {
            Err(format!("{name:?} stands where a field, $and, $or or $not is expected"))
        }
        (_, None, data) => parse(data, Some(&name), depth),
        (_, Some(field), value) => match OPERATORS.iter().find(|it| it.0 == name) {
            Some(&(_, operator)) => Ok(Condition::new(field, operator, value)),
            None => {
                let known = OPERATORS.map(|it| it.0).join(", ");
                Err(format!(
                    "{name:?} is no operator for field {field:?}; there are {known} and $not"
                ))
            }
        },
    };
    let mut all = members.into_iter().map(member).collect::<Result<Vec<_>, _>>()?;
    Ok(if all.len() == 1 { all.remove(0) } else { Condition::And(all) })
}
