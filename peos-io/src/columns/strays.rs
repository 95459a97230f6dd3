//! Finding a column that passed for a coordinate, but is unlike the others: ids, row numbers or
//! classes.

use std::collections::HashMap;

use super::Roles;
use super::names::stem;
use peos_core::Rows;

/// Fewer rows may be whole, or distinct and in order, by chance.
const ROWS_FOR_WHOLE: usize = 3;
const ROWS_FOR_COUNTING: usize = 5;
const ROWS_FOR_ORDER: usize = 8;
/// More columns of whole numbers than this are the nature of the data.
const FEW_COLUMNS: usize = 3;
/// Columns that differ by this factor are not of one kind.
const SCALE: f32 = 16.0;
/// Beside this many numbered columns, such as `e0` to `e7`, any other name is out of place.
const LONG_SERIES: usize = 8;

/// Refuses rows of which one coordinate may be none.
pub(super) fn check(roles: &Roles, rows: Rows<'_>) -> Result<(), String> {
    if roles.are_settled || roles.values.len() < 2 || rows.is_empty() {
        return Ok(());
    }
    let mut whole: Vec<usize> = (0..rows.dimension()).collect();
    for row in rows.iter() {
        whole.retain(|&at| row[at].fract() == 0.0);
    }
    let names: Vec<_> = roles.values.iter().map(|&at| roles.columns[at].own_name()).collect();
    // Columns that have names may come in any order.
    let place = |at: &usize| (names[*at].map(|name| (name.len(), name)), *at);
    let ends = [(0..names.len()).min_by_key(place), (0..names.len()).max_by_key(place)];
    let is_suspect =
        |at: usize| ends.contains(&Some(at)) || names[at].is_some_and(|it| stem(it).is_none());
    let stray = outside_series(&names, &whole).or_else(|| match whole.len() == names.len() {
        true => among_whole_numbers(rows, &is_suspect),
        false => among_fractions(rows, &whole, &is_suspect),
    });
    let Some(stray) = stray else { return Ok(()) };
    let (at, last) = (roles.values[stray], roles.values[names.len() - 1]);
    let name = names[stray].map(|_| format!(" ({})", roles.title(at))).unwrap_or_default();
    // `vector-column` takes a name before a number, and pandas names columns by numbers.
    let spelt = |at: usize| roles.columns[at].own_name().map_or((at + 1).to_string(), String::from);
    let range =
        format!("{}:{}", spelt(roles.values[0]), spelt(last)).replace(char::is_control, " ");
    Err(format!(
        "column {0}{name} is unlike the others, and may be no coordinate; set `label-column` or \
         `id-column` to {0}, or `vector-column` to the coordinates ({range} keeps it)",
        at + 1
    ))
}

fn outside_series(names: &[Option<&str>], whole: &[usize]) -> Option<usize> {
    let mut series: HashMap<&str, usize> = HashMap::new();
    for stem in names.iter().filter_map(|name| stem((*name)?)) {
        *series.entry(stem).or_default() += 1;
    }
    let longest = series.values().copied().max().filter(|&longest| 2 * longest > names.len())?;
    (0..names.len()).find(|at| {
        let is_alone = names[*at].and_then(stem).is_none_or(|stem| series[stem] == 1);
        is_alone && (longest >= LONG_SERIES || whole.binary_search(at).is_ok())
    })
}

fn among_fractions(
    rows: Rows<'_>,
    whole: &[usize],
    is_suspect: &dyn Fn(usize) -> bool,
) -> Option<usize> {
    let varies = |&at: &usize| column(rows, at).any(|value| value != rows.row(0)[at]);
    let varying: Vec<_> = whole.iter().copied().filter(varies).collect();
    varying.iter().copied().filter(|_| rows.len() >= ROWS_FOR_WHOLE).find(|&at| {
        (varying.len() <= FEW_COLUMNS && is_suspect(at))
            || ((is_suspect(at) || rows.len() >= ROWS_FOR_ORDER) && is_distinct(rows, at))
    })
}

fn among_whole_numbers(rows: Rows<'_>, is_suspect: &dyn Fn(usize) -> bool) -> Option<usize> {
    let (count, all) = (rows.len(), 0..rows.dimension());
    let rises =
        |at: usize| column(rows, at).is_sorted() && rows.row(0)[at] < rows.row(count - 1)[at];
    let counts = |at: usize| {
        (0..2).any(|first| column(rows, at).eq((first..).take(count).map(|it| it as f32)))
    };
    let largest = |at: usize| column(rows, at).fold(0.0, |most, value| value.abs().max(most));
    let stands_out = |at: usize| {
        let (own, others) = (largest(at), all.clone().filter(|&other| other != at).map(largest));
        // Ids dwarf the coordinates, and these dwarf classes.
        let (is_ids, varies) = (is_distinct(rows, at), column(rows, at).any(|value| value != own));
        { others }
            .all(|other| if is_ids { SCALE * other < own } else { varies && SCALE * own < other })
    };
    // The corner of an image is nearly always 0.
    let is_filled = |at: usize| 4 * column(rows, at).filter(|&value| value != 0.0).count() > count;
    all.clone().filter(|&at| is_suspect(at) && is_filled(at)).find(|&at| {
        let is_in_order =
            (count >= ROWS_FOR_COUNTING && counts(at)) || (count >= ROWS_FOR_ORDER && rises(at));
        (is_in_order && !all.clone().all(rises)) || (count >= ROWS_FOR_ORDER && stands_out(at))
    })
}

fn column(rows: Rows<'_>, at: usize) -> impl Iterator<Item = f32> {
    rows.iter().map(move |row| row[at])
}

/// Only the first rows are compared: as `f32`, many large ids would run together.
fn is_distinct(rows: Rows<'_>, at: usize) -> bool {
    let mut values: Vec<f32> = column(rows.head(256), at).collect();
    values.sort_by(f32::total_cmp);
    values.is_sorted_by(|a, b| a < b)
}
