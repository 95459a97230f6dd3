//! Values as JSON.

use jiter::{JsonErrorType, JsonValue as Json};

use super::value::too_large;
use super::{Field, FieldType, Value, time};

impl Value {
    /// Reads JSON that nests at most 200 levels. `{"$date": "2024-05-31"}` is a date or a time, as
    /// in MongoDB, and `NaN` and `Infinity` are numbers, as in Python.
    pub fn from_json(text: &str) -> Result<Self, String> {
        Self::of_json(&Json::parse(text.as_bytes(), true).map_err(
            |error| match error.error_type {
                JsonErrorType::RecursionLimitExceeded => "it nests beyond the limit".into(),
                cause => format!("it is not JSON at byte {}: {cause}", error.index + 1),
            },
        )?)
    }

    pub(crate) fn of_json(json: &Json<'_>) -> Result<Self, String> {
        Ok(match json {
            Json::Null => Self::Missing,
            &Json::Bool(truth) => Self::Boolean(truth),
            &Json::Int(number) => Self::Integer(number),
            Json::BigInt(number) => {
                Self::Integer(number.try_into().map_err(|_| too_large(number))?)
            }
            &Json::Float(number) => Self::Float(number),
            Json::Str(text) => Self::String(text.to_string()),
            Json::Array(items) => {
                Self::List(items.iter().map(Self::of_json).collect::<Result<_, _>>()?)
            }
            Json::Object(members) => match &members[..] {
                [(name, Json::Str(text))] if name == "$date" => time::parse(text)
                    .ok_or_else(|| format!("{} is no date or time", Self::from(&**text)))?,
                members => {
                    let member = |(name, json): &(std::borrow::Cow<'_, str>, _)| {
                        Ok((name.to_string(), Self::of_json(json)?))
                    };
                    Self::Object(members.iter().map(member).collect::<Result<_, String>>()?)
                }
            },
        })
    }

    /// Dates and times become strings.
    pub(crate) fn to_json(&self) -> String {
        let quoted = |text: &str| serde_json::Value::from(text).to_string();
        match self {
            Self::Missing | Self::Object(_) => "null".into(),
            Self::Float(number) if !number.is_finite() => {
                self.to_string().replace("inf", "Infinity")
            }
            Self::Boolean(_) | Self::Integer(_) | Self::Float(_) => self.to_string(),
            Self::String(text) => quoted(text),
            Self::Date(_) | Self::Time(_) => quoted(&self.to_string()),
            Self::List(items) => {
                format!("[{}]", Vec::from_iter(items.iter().map(Self::to_json)).join(","))
            }
        }
    }
}

impl Field {
    /// JSON has no type for dates, so a new field of strings that all are such gets that type.
    pub(crate) fn find_dates(&mut self, earlier: FieldType) {
        let is_string = |value: &Value| matches!(value, Value::String(_));
        if earlier == FieldType::Unknown && self.values.iter().any(is_string) {
            self.kind = self.type_with(FieldType::Date).unwrap_or(self.kind);
        }
    }
}
