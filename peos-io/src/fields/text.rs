//! The type of a field whose cells are all text, as in CSV.

use super::{Field, FieldType, Value, time};
use crate::columns::cell::{is_missing, is_whole};

impl Field {
    /// Turns strings into what they spell: each by itself if `earlier` rows gave the field a type,
    /// and otherwise only if all spell one type.
    pub(crate) fn parse_texts(&mut self, earlier: FieldType, decimal_comma: bool) {
        if [earlier, self.kind].contains(&FieldType::String) {
            return;
        }
        let parse = |value: &Value| match value {
            Value::String(text) => {
                spelt(text.trim(), decimal_comma).unwrap_or_else(|| value.clone())
            }
            _ => Value::Missing,
        };
        let parsed = Self::new(&self.name, self.values.iter().map(parse));
        let has_one_type = || {
            !matches!(
                parsed.type_with(earlier),
                Err(_) | Ok(FieldType::Unknown | FieldType::String)
            )
        };
        if earlier != FieldType::Unknown || has_one_type() {
            *self = parsed;
        }
    }
}

fn spelt(text: &str, decimal_comma: bool) -> Option<Value> {
    if let Some(time) = time::parse(text) {
        return Some(time);
    }
    let digits = text.strip_prefix('-').unwrap_or(text);
    match &*text.to_ascii_lowercase() {
        _ if is_missing(text) => Some(Value::Missing),
        "true" => Some(Value::Boolean(true)),
        "false" => Some(Value::Boolean(false)),
        // Python prints the strings of a list between apostrophes.
        _ if text.starts_with("['") && !text.contains(['"', '\\']) => {
            Value::from_json(&text.replace('\'', "\"")).ok()
        }
        _ if text.starts_with('[') => Value::from_json(text).ok(),
        // A number would lose the zeros of a postcode, and the plus of a telephone number.
        _ if text.starts_with('+')
            || digits.starts_with('0') && digits.get(1..2).is_some_and(is_whole) =>
        {
            None
        }
        _ if is_whole(digits) => text.parse().ok().map(Value::Integer),
        _ if decimal_comma && text.contains('.') => None,
        _ if decimal_comma => text.replacen(',', ".", 1).parse().ok().map(Value::Float),
        _ => text.parse().ok().map(Value::Float),
    }
}
