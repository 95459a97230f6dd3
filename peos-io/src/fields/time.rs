//! Dates and times as ISO 8601 writes them.

use chrono::{DateTime, Datelike, NaiveDate, NaiveDateTime, NaiveTime};

use super::Value;

/// What a [`Value::Date`] is multiplied by to give the [`Value::Time`] at its start.
pub const MICROS_PER_DAY: i64 = 86_400_000_000;

/// `2024-05-31`, or that with a time of day and perhaps a zone. Without a zone it is in UTC.
pub(super) fn parse(text: &str) -> Option<Value> {
    let (date, rest) = text.split_at_checked("2024-05-31".len())?;
    let date = NaiveDate::parse_from_str(date, "%F").ok().filter(|_| date.as_bytes()[4] == b'-')?;
    let midnight = date.and_time(NaiveTime::MIN).and_utc().timestamp_micros();
    if rest.is_empty() {
        return Some(Value::Date((midnight / MICROS_PER_DAY) as i32));
    }
    let clock = rest.strip_prefix(['T', 't', ' '])?;
    let read = |format| NaiveTime::parse_and_remainder(clock, format).ok();
    let (time, zone) = read("%T%.f").or_else(|| read("%R"))?;
    let east = match zone.trim_start() {
        "" | "Z" | "UTC" => 0,
        zone => {
            let zoned = DateTime::parse_from_str(&format!("2000-01-01 00:00{zone}"), "%F %R%#z");
            zoned.ok()?.offset().local_minus_utc()
        }
    };
    Some(Value::Time(
        date.and_time(time).and_utc().timestamp_micros() - i64::from(east) * 1_000_000,
    ))
}

/// A date or time in UTC, if it is one of the years 1 to 9999.
pub(super) fn in_calendar(value: &Value) -> Option<NaiveDateTime> {
    let micros = match *value {
        Value::Date(days) => MICROS_PER_DAY.checked_mul(days.into())?,
        Value::Time(micros) => micros,
        _ => return None,
    };
    Some(DateTime::from_timestamp_micros(micros)?.naive_utc())
        .filter(|it| (1..=9999).contains(&it.year()))
}
