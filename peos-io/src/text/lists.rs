//! Lists of ids or labels as text: one on each line, or a column of a table.

use std::borrow::Cow;

use super::lines::{Line, Lines, not_utf8};
use super::records::{Records, Splitter};
use super::write::{unescaped, unguarded};
use crate::columns::names::{names_ids, shown};
use crate::columns::{Column, Content, Roles, cell::is_whole};
use crate::ids::number_in;
use crate::input::Input;
use crate::{Format, IdKind, Ids, ReadOptions};
use peos_core::Result;

/// How the results of a search start, whether they were printed or written.
const RESULTS: &str = "query\trank\tid\t";

/// Each line as it is written.
pub(crate) fn lines(input: &Input<'_>, options: &ReadOptions) -> Result<Vec<String>> {
    let mut lines = Lines::new(input, options)?;
    lines.rewind(true);
    let mut next = || match lines.next_line()? {
        Some(line) if line.garbled => Err(lines.error(line.number, not_utf8(&line.text))),
        line => Ok(line.map(|line| line.text)),
    };
    std::iter::from_fn(|| next().transpose()).take(options.limit.unwrap_or(usize::MAX)).collect()
}

pub(crate) fn ids(
    input: &Input<'_>,
    options: &ReadOptions,
    format: Format,
    is_id: &dyn Fn(&str) -> bool,
) -> Result<Ids> {
    let cells = cells(input, options, format, is_id)?;
    let plain =
        |text: &'_ str| text.trim().trim_end_matches([',', ';']).trim_matches('"').to_owned();
    let is_remark = |text: &str| text.starts_with("# ") || text.starts_with("```");
    let is_header =
        |text: &str| text.starts_with(char::is_alphabetic) && !text.contains(char::is_numeric);
    let rows = cells.iter().filter(|cell| !is_remark(&cell.1)).map(|it| (it.0, plain(&it.1)));
    let rows: Vec<_> = rows.skip_while(|row| is_header(&row.1)).collect();
    let numbers: Vec<_> = rows.iter().filter_map(|row| number_in(&row.1)).collect();
    let all = cells.iter().filter(|cell| !is_remark(&cell.1)).count();
    let are_numbers = options.like.ids != IdKind::Strings && 2 * numbers.len() >= all;
    match rows.iter().find(|row| number_in(&row.1).is_none()).filter(|_| are_numbers) {
        None if are_numbers => Ok(Ids::Numbers(numbers)),
        // A stray line among numbers is a fault, and does not make strings of them all.
        Some((line, text)) if !is_whole(text) => Err(input.malformed(format_args!(
            "line {line}: {} is not one whole number from 0 to {}",
            shown(text),
            u64::MAX - 1
        ))),
        _ => Ok(Ids::Strings(cells.into_iter().map(|cell| cell.1).collect())),
    }
}

/// The ids with their lines. Only CSV, TSV and results have cells and quotes.
fn cells(
    input: &Input<'_>,
    options: &ReadOptions,
    format: Format,
    is_id: &dyn Fn(&str) -> bool,
) -> Result<Vec<(usize, String)>> {
    let mut lines = Lines::new(input, options)?;
    let first = lines.next_line()?.map(|line| line.text).unwrap_or_default();
    let is_results = first.starts_with(RESULTS);
    let separator =
        ['\t', ';'].into_iter().find(|&it| first.contains(it) && !first.starts_with('"'));
    let splitter =
        Splitter::new(separator.unwrap_or(if format == Format::Tsv { '\t' } else { ',' }));
    lines.rewind(true);
    let (mut records, mut column, mut ids) =
        (Records { lines, splitter, is_ours: true }, None, Vec::new());
    let is_table = is_results || format.has_columns();
    while let Some(line) =
        if is_table { records.next_record()? } else { records.lines.next_line()? }
    {
        let Line { number, ref text, garbled, .. } = line;
        let refuse = |cause| records.lines.error(number, cause);
        let cells =
            if is_table { records.splitter.split(text) } else { vec![text.trim_ascii().into()] };
        let is_name = |name: &Cow<'_, str>| {
            names_ids(name) || options.like.columns.id.as_deref() == Some(name)
        };
        if column.is_none() && cells.len() > 1 && cells.iter().any(is_name) {
            // What came before were titles.
            ids.clear();
            let columns = cells.iter().map(|name| Column::new(Some(name), Content::Text, "text"));
            let found = Roles::choose(columns.collect(), options).map_err(refuse)?.ids;
            let several =
                || refuse("several columns could hold the ids; keep one, or call it `id`".into());
            column = Some(Some(found[0]).filter(|_| found.len() == 1).ok_or_else(several)?);
            continue;
        }
        if column.is_none() && cells[1..].iter().any(|cell| !cell.is_empty()) {
            return Err(refuse(format!(
                "{} is not one id, and no column is called `id`",
                shown(text)
            )));
        }
        ids.push((
            number,
            match cells.get(column.unwrap_or(0)).unwrap_or(&Cow::Borrowed("")) {
                cell if garbled && cell.contains('\u{fffd}') => return Err(refuse(not_utf8(cell))),
                cell if !is_table && cell.is_empty() => continue,
                _ if !is_table && is_id(text) => text.clone(),
                cell if !is_table => cell.to_string(),
                // Where results are written to a file, a cell with a backslash is in quotes.
                Cow::Borrowed(cell) if is_results => unescaped(unguarded(cell)),
                cell => unguarded(cell).into(),
            },
        ));
    }
    Ok(ids)
}
