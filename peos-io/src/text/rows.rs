//! Reading every row of a text file by its plan.

use std::borrow::Cow;

use super::lines::{Line, Lines, not_utf8};
use super::plan::Plan;
use super::records::{BLANKS, Records, SPACES, Splitter, find_separator, separator_of_ours};
use super::write::unguarded;
use crate::columns::cell::{self, is_fraction, is_number};
use crate::columns::{Column, Content, Gatherer, names::shown};
use crate::input::Input;
use crate::{FieldType, ReadOptions, Table};
use peos_core::Result;

pub(crate) fn read(input: &Input<'_>, options: &ReadOptions) -> Result<Table> {
    let (lines, splitter) = (Lines::new(input, options)?, Splitter::new(SPACES));
    let mut records = Records { lines, splitter, is_ours: false };
    let sample = records.sample()?;
    records.splitter = Splitter::new(find_separator(&sample));
    records.is_ours = sample.first().and_then(|line| separator_of_ours(&line.text)).is_some();
    let plan = Plan::new(&records.sample()?, &records.splitter, options);
    let mut plan = plan.map_err(|(line, cause)| records.lines.error(line, cause))?;
    records.lines.rewind(true);
    let mut rows = Gatherer::new(input.path, options, &plan.roles)?;
    let (mut values, mut sums, mut ends_with_unknown) = (Vec::new(), Vec::new(), false);
    rows.is_text = true;
    while rows.room() > 0
        && let Some(line) = records.next_record()?
    {
        let refuse = |cause| records.lines.error(line.number, cause);
        let cells = match parse_row(&plan, &records.splitter, &line, &mut values) {
            _ if line.number < plan.first_line => continue,
            // `#` is also a word, so only what cannot be a row is a comment.
            Err(_) if is_comment(&plan, &records.splitter, &line.text) => continue,
            cells => cells.map_err(refuse)?,
        };
        if rows.rows > 1 && cells.iter().any(|cell| is_total(cell, &values, &sums)) {
            plan.notes.push(format!("skipped line {} as the total of the rows above", line.number));
            continue;
        }
        sums.resize(values.len(), 0.0);
        sums.iter_mut().zip(&values).for_each(|(sum, &value)| *sum += f64::from(value));
        ends_with_unknown = cells[0] == "<unk>";
        // A cell's text, and whether it had a guard, which marks it as a string.
        let text = |at: usize| match cells.get(at).map_or("", |cell| cell) {
            cell if line.garbled && cell.contains('\u{fffd}') => Err(refuse(not_utf8(cell))),
            cell if plan.quoted_labels => Ok((cell.trim_matches('"'), false)),
            cell if plan.is_ours => Ok((unguarded(cell), unguarded(cell) != cell)),
            cell => Ok((cell, false)),
        };
        for (at, names) in &mut rows.names {
            let (name, is_guarded) = text(*at)?;
            rows.is_text &= !(is_guarded && plan.roles.ids.contains(at));
            names.push_text(name.into());
        }
        for (at, field) in &mut rows.fields {
            let (value, is_guarded) = text(*at)?;
            field.kind = if is_guarded { FieldType::String } else { field.kind };
            field.values.push(Some(value).filter(|it| !it.is_empty()).into());
        }
        rows.push(&values, &refuse)?;
    }
    rows.fields_mut().for_each(|(field, earlier)| field.parse_texts(earlier, plan.decimal_comma));
    let count = rows.rows as u64;
    match plan.promised_rows.filter(|_| rows.room() > 0) {
        Some(promised) if promised > count => Err(input.malformed(format_args!(
            "the file is cut: its first line gives {promised} rows, but it has {count}; \
             set `limit` to read those"
        ))),
        // GloVe appends `<unk>` without counting it.
        Some(promised) if promised + u64::from(ends_with_unknown) < count => {
            Err(input
                .malformed(format!("the first line gives {promised} rows, but there are {count}")))
        }
        _ => {
            rows.finish().map(|table| Table { notes: [plan.notes, table.notes].concat(), ..table })
        }
    }
}

fn is_comment(plan: &Plan, splitter: &Splitter, text: &str) -> bool {
    let (cells, roles) = (splitter.split(text), &plan.roles);
    let is_tag = (roles.ids.contains(&0) || roles.label == Some(0))
        && cells.iter().any(|it| is_fraction(it));
    let is_row = cells.len() >= roles.columns.len() && cells[1..].iter().any(|it| is_number(it));
    text.starts_with('#')
        && !is_tag
        && !cell::stands_for_number(&cells[0])
        && (text.starts_with("# ") || !is_row)
}

/// Whether this is a spreadsheet's row of totals, and not merely the word "total".
fn is_total(label: &str, values: &[f32], sums: &[f64]) -> bool {
    let is_sum =
        |(&value, sum): (&f32, &f64)| (f64::from(value) - sum).abs() <= 0.005 + 1e-5 * sum.abs();
    let named =
        ["total", "totals", "grand total", "sum"].iter().any(|it| label.eq_ignore_ascii_case(it));
    named && values.iter().zip(sums).all(is_sum)
}

/// Fills `values` and returns the cells.
fn parse_row<'l>(
    plan: &Plan,
    splitter: &Splitter,
    line: &'l Line,
    values: &mut Vec<f32>,
) -> Result<Vec<Cow<'l, str>>, String> {
    let (roles, columns) = (&plan.roles, &plan.roles.columns);
    let has_words = splitter.separator == SPACES && !roles.values.contains(&0);
    let cells = has_words.then(|| split_after_word(&line.text, columns.len() - 1)).transpose()?;
    let cells = cells.flatten().unwrap_or_else(|| splitter.split(&line.text));
    let is_there =
        |column: &Column| column.content != Content::Empty || column.own_name().is_some();
    let (needed, most) = (
        columns.iter().rposition(|it| it.content != Content::Empty).map_or(0, |at| at + 1),
        columns.iter().rposition(is_there).map_or(0, |at| at + 1),
    );
    if cells.len() < needed || cells.iter().skip(most).any(|cell| !cell.trim().is_empty()) {
        return Err(format!("it has {} columns, but {most} are expected", cells.len()));
    }
    let is_field = |at: usize| roles.fields.iter().any(|field| field.0 == at);
    let is_late = |&at: &usize| {
        columns[at].content == Content::Empty && is_number(&cells[at]) && !is_field(at)
    };
    if let Some(at) = (0..most.min(cells.len()))
        .filter(|_| roles.list.is_none() && !roles.are_settled)
        .find(is_late)
    {
        return Err(format!(
            "column {} has {}, but is empty above; set `vector-column`",
            at + 1,
            shown(&cells[at])
        ));
    }
    values.clear();
    for &at in &roles.values {
        let explained = |cause| match roles.columns[at].own_name().filter(|_| !roles.are_settled) {
            Some(name) => {
                format!("{cause}; if {} is no coordinate, set `vector-column`", shown(name))
            }
            None => cause,
        };
        values.push(cell::value(&cells[at], plan.decimal_comma, &(at + 1)).map_err(explained)?);
    }
    roles
        .list
        .map_or(Ok(()), |at| cell::read_list(cells.get(at).map_or("", |it| it), &(at + 1), values))
        .and(Ok(cells))
}

/// The last `count` cells, after all that precedes them: a word may contain spaces, or be one.
fn split_after_word(text: &str, count: usize) -> Result<Option<Vec<Cow<'_, str>>>, String> {
    let (mut cells, mut rest) = (Vec::with_capacity(count + 1), text);
    for _ in 0..count {
        let Some((before, cell)) = rest.trim_end_matches(BLANKS).rsplit_once(BLANKS) else {
            return Ok(None);
        };
        cells.push(cell.into());
        rest = before;
    }
    let word = Some(rest.trim_matches(BLANKS)).filter(|word| !word.is_empty()).unwrap_or(rest);
    // `route 66` before fractions is a label; otherwise the row has a value too many.
    if let Some((_, last)) = word.rsplit_once(BLANKS)
        && is_number(last)
        && (is_fraction(last) || !cells.iter().any(|cell: &Cow<'_, str>| is_fraction(cell)))
    {
        return Err(format!("it has more than the {count} values that are expected"));
    }
    cells.push(word.into());
    cells.reverse();
    Ok(Some(cells))
}
