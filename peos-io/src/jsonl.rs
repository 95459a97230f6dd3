//! JSON lines: on each line an object, whose members are the columns, or a bare list of numbers.

use std::collections::HashMap;

use jiter::{JsonErrorType, JsonValue as Json};

use super::columns::names::shown;
use super::columns::{Column, Content, Gatherer, Roles, cell};
use super::input::Input;
use super::text::{Line, Lines, is_sample};
use super::{LABEL, ReadOptions, Table, Value};
use peos_core::Result;

/// A member with a longer name, dots included, is not looked into.
const MAX_NAME_BYTES: usize = 256;

/// A name such as `data.embedding`, whether it is nested, and the value.
type Member<'a> = (String, bool, Json<'a>);

pub(super) fn read(input: &Input<'_>, options: &ReadOptions) -> Result<Table> {
    let (mut lines, mut sample, mut bytes) = (Lines::new(input, options)?, Vec::new(), 0);
    while !is_sample(sample.len(), bytes)
        && options.limit != Some(sample.len())
        && let Some(line) = next_line(&mut lines)?
    {
        bytes += line.text.len();
        sample.push(line);
    }
    let members =
        sample.iter().map(|line| members(line).map_err(|it| lines.error(line.number, it)));
    let mut columns = described(members.collect::<Result<_>>()?);
    // A field may be absent from the first lines.
    let mut unseen = Vec::new();
    // Beside rows from arrays, any column of text may give the labels.
    let earlier =
        options.earlier_fields().filter(|it| *it != LABEL || options.like.columns.name_vectors());
    for name in options.named_fields().iter().chain(earlier) {
        let is_it = |it: &Column| {
            it.name.as_ref().is_some_and(|it| it.to_lowercase() == name.to_lowercase())
        };
        if !columns.iter().any(is_it) {
            unseen.push(columns.len());
            columns.push(Column::new(Some(name), Content::Empty, "nothing"));
        }
    }
    let roles = Roles::choose(columns, options).map_err(|cause| match sample.is_empty() {
        true => input.malformed("no line holds a row"),
        false => input.malformed(cause),
    })?;
    let name = |at: usize| roles.columns[at].name.as_deref().unwrap_or_default();
    let places: HashMap<_, _> = roles.used().into_iter().map(|at| (name(at), at)).collect();
    let (mut rows, mut values) = (Gatherer::new(input.path, options, &roles)?, Vec::new());
    lines.rewind(true);
    while rows.room() > 0
        && let Some(line) = next_line(&mut lines)?
    {
        let refuse = |cause| lines.error(line.number, cause);
        let mut cells = vec![None; roles.columns.len()];
        for (name, is_nested, value) in self::members(&line).map_err(refuse)? {
            // Such an object was taken apart, and would pass for a missing value.
            if let Some((parent, _)) = name.rsplit_once('.').filter(|_| is_nested)
                && roles.fields.iter().any(|field| field.1 == parent)
            {
                let (parent, name) = (shown(parent), shown(&name));
                return Err(refuse(format!(
                    "{parent} is an object; name a member, such as {name}"
                )));
            }
            if places.get(&*name).is_some_and(|&at| cells[at].replace(value).is_some()) {
                return Err(refuse(format!("{} is there twice", shown(&name))));
            }
        }
        unseen.retain(|&at| cells[at].is_none());
        take(&cells, &mut rows, &mut values).map_err(refuse)?;
        rows.push(&values, &refuse)?;
    }
    rows.fields.retain(|(at, _)| !unseen.contains(at));
    rows.fields_mut().for_each(|(field, earlier)| field.find_dates(earlier));
    rows.finish()
}

/// Adds a row's id, label and fields to `rows`, and leaves its coordinates in `values`.
fn take(
    cells: &[Option<Json<'_>>],
    rows: &mut Gatherer<'_>,
    values: &mut Vec<f32>,
) -> Result<(), String> {
    let (roles, cell) = (rows.roles, |at: usize| cells[at].as_ref().unwrap_or(&Json::Null));
    let unfit = |at: usize, found: &Json<'_>, wanted: &str| {
        format!("{} has {}, where {wanted} is expected", roles.title(at), kind(found))
    };
    let number = |at: usize, item: &Json<'_>| match *item {
        Json::Int(value) => Ok(value as f32),
        Json::Bool(value) if roles.columns[at].content == Content::Truth => Ok(value.into()),
        Json::Float(value) if (value as f32).is_finite() => Ok(value as f32),
        Json::Float(value) => {
            Err(format!("{} has {value:e}; values must be finite and fit f32", roles.title(at)))
        }
        _ => Err(unfit(at, item, "a number")),
    };
    match roles.list.map(|at| (at, cell(at))) {
        Some((at, Json::Array(items))) => {
            *values = items.iter().map(|it| number(at, it)).collect::<Result<_, _>>()?
        }
        Some((at, Json::Str(text))) => cell::read_list(text, &roles.title(at), values)?,
        Some((at, other)) => return Err(unfit(at, other, "a list of numbers")),
        None => {
            *values =
                roles.values.iter().map(|&at| number(at, cell(at))).collect::<Result<_, _>>()?
        }
    }
    for (at, field) in &mut rows.fields {
        let value = Value::of_json(cell(*at));
        field.values.push(value.map_err(|cause| format!("in {}, {cause}", roles.title(*at)))?);
    }
    for (at, names) in &mut rows.names {
        match cell(*at) {
            Json::Null => names.push_text(String::new()),
            Json::Str(text) => names.push_text(text.to_string()),
            &Json::Int(id) => names.push_integer(id.into()),
            Json::BigInt(id) => id
                .try_into()
                .map(|id| names.push_integer(id))
                .unwrap_or_else(|_| names.push_text(id.to_string())),
            &Json::Float(id) if roles.ids.contains(at) => {
                names.push_float(id, f64::MANTISSA_DIGITS)?
            }
            Json::Float(label) => names.push_text(label.to_string()),
            other => return Err(unfit(*at, other, "a string or a number")),
        }
    }
    Ok(())
}

fn next_line(lines: &mut Lines<'_>) -> Result<Option<Line>> {
    while let Some(mut line) = lines.next_line()? {
        line.text = line.text.trim_matches(|c: char| c.is_whitespace() || c == '\x1a').into();
        if !line.text.is_empty() && !line.text.starts_with("```") {
            return Ok(Some(line));
        }
    }
    Ok(None)
}

fn members(line: &Line) -> Result<Vec<Member<'_>>, String> {
    let mut members = Vec::new();
    // Python writes NaN and Infinity, which do no harm in a member that is not used.
    match Json::parse(line.text.as_bytes(), true) {
        _ if line.garbled => {
            return Err("the text is not UTF-8; set `encoding`, such as windows-1252".into());
        }
        Ok(Json::Object(all)) => {
            all.iter().for_each(|(name, it)| flatten(name.to_string(), false, it, &mut members))
        }
        Ok(Json::Array(items)) if items.iter().any(is_number) => {
            members.push((String::new(), false, Json::Array(items)))
        }
        Ok(_) => return Err("each line must hold one row: an object, or a list of numbers".into()),
        Err(error) => {
            return Err(match error.error_type {
                JsonErrorType::RecursionLimitExceeded => {
                    "it is nested beyond the limit of 200 levels".into()
                }
                _ if error.index >= line.text.len() => {
                    "the JSON is cut here; each line must hold one whole row".into()
                }
                cause => format!("it is not JSON at column {}: {cause}", error.index + 1),
            });
        }
    }
    Ok(members)
}

fn flatten<'a>(name: String, is_nested: bool, value: &Json<'a>, members: &mut Vec<Member<'a>>) {
    match value {
        Json::Object(inner) if name.len() < MAX_NAME_BYTES => {
            inner.iter().for_each(|(key, it)| flatten(format!("{name}.{key}"), true, it, members));
        }
        // Models and their services wrap one vector as a batch of one.
        Json::Array(items) if matches!(items[..], [Json::Array(_) | Json::Object(_)]) => {
            flatten(name, is_nested, &items[0], members);
        }
        value => members.push((name, is_nested, value.clone())),
    }
}

/// The members of the first records, in the order in which they appear.
fn described(sample: Vec<Vec<Member<'_>>>) -> Vec<Column> {
    let (mut columns, mut places) = (Vec::<(String, bool, Vec<Json<'_>>)>::new(), HashMap::new());
    for (name, is_nested, value) in sample.into_iter().flatten() {
        let at = *places.entry(name.clone()).or_insert(columns.len());
        columns.extend((at == columns.len()).then_some((name, is_nested, Vec::new())));
        // NaN stands for a missing value too.
        columns[at].2.extend(
            Some(value)
                .filter(|it| *it != Json::Null && !matches!(it, Json::Float(it) if it.is_nan())),
        );
    }
    let describe = |(name, is_nested, cells): (String, bool, Vec<Json<'_>>)| {
        let texts: Vec<_> = cells
            .iter()
            .filter_map(|it| if let Json::Str(text) = it { Some(&**text) } else { None })
            .collect();
        let is_whole = |it: &Json<'_>| !matches!(it, Json::Float(value) if value.fract() != 0.0);
        let first = cells.iter().find(|it| !matches!(it, Json::Array(items) if items.is_empty()));
        let content = match first {
            None => Content::Empty,
            Some(Json::Array(_)) => cells
                .iter()
                .map(inside)
                .max_by_key(|it| (it.is_list(), *it == Content::Lists, *it == Content::Packed))
                .unwrap_or_default(),
            Some(Json::Bool(_)) => Content::Truth,
            Some(_) if 2 * texts.len() >= cells.len() => Content::of_texts(&texts),
            Some(first) if is_number(first) && cells.iter().all(is_whole) => Content::Whole,
            Some(first) if is_number(first) => Content::Fractions,
            Some(_) => Content::Other,
        };
        let name = Some(&*name).filter(|name| !name.is_empty());
        Column { is_nested, ..Column::new(name, content, kind(first.unwrap_or(&Json::Null))) }
    };
    columns.into_iter().map(describe).collect()
}

/// What a list makes of its column, by all that is in it.
fn inside(value: &Json<'_>) -> Content {
    let items: Vec<_> = match value {
        Json::Array(items) if items.iter().any(|it| matches!(it, Json::Float(_))) => {
            return Content::Lists;
        }
        Json::Array(items) if items.iter().any(is_number) => return Content::WholeLists,
        Json::Array(items) => items.iter().collect(),
        Json::Object(members) => members.iter().map(|member| &member.1).collect(),
        Json::Str(text) if Content::of_texts(&[text]) != Content::Text => return Content::Packed,
        _ => Vec::new(),
    };
    items.into_iter().map(inside).find(|it| *it != Content::Other).unwrap_or(Content::Other)
}

fn is_number(value: &Json<'_>) -> bool {
    matches!(value, Json::Int(_) | Json::BigInt(_) | Json::Float(_))
}

fn kind(value: &Json<'_>) -> String {
    match value {
        Json::Null => "nothing".into(),
        Json::Int(_) | Json::BigInt(_) | Json::Float(_) => "a number".into(),
        Json::Str(text) => format!("the string {}", shown(text)),
        Json::Bool(_) => "a truth value".into(),
        Json::Array(_) => "a list".into(),
        Json::Object(_) => "an object".into(),
    }
}
