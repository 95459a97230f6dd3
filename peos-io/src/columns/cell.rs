//! What a cell of text holds.

use std::fmt::Display;

/// What spreadsheets and statistics packages write in place of a number.
const MISSING: [&str; 10] = ["na", "n/a", "#n/a", "null", "none", "nil", "-", "--", "?", "\\N"];

const ERRORS: [&str; 8] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#NUM!", "#REF!", "#NAME?", "#NULL!", "#ERROR!"];

/// The value of a cell. `decimal_comma` says whether 1,5 or 1.5 is a number.
pub(crate) fn number(cell: &str, decimal_comma: bool) -> Option<f32> {
    if !decimal_comma && let Ok(value) = cell.parse() {
        return Some(value);
    }
    let cell = cell.trim().trim_matches('"').replace('\u{2212}', "-");
    match decimal_comma {
        true if cell.contains('.') => None,
        true => cell.replacen(',', ".", 1).parse().ok().filter(|_| !cell.ends_with(',')),
        false => cell.parse().ok(),
    }
}

/// Whether the cell is a number with either decimal mark.
pub(crate) fn is_number(cell: &str) -> bool {
    number(cell, false).is_some() || number(cell, true).is_some()
}

/// Whether the cell is digits alone.
pub(crate) fn is_whole(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether the cell is a number written with a fraction or an exponent.
pub(crate) fn is_fraction(cell: &str) -> bool {
    cell.contains(['.', ',', 'e', 'E']) && is_number(cell)
}

/// Whether the cell is meant as a number, even if it cannot be read: `n/a`, `(0.5)`, `1.5 kg`.
/// A column of these must give an error, and not pass for labels.
pub(crate) fn stands_for_number(cell: &str) -> bool {
    if is_number(cell) || (is_missing(cell) && !cell.trim().is_empty()) {
        return true;
    }
    if cell.starts_with('#') {
        return ERRORS.contains(&cell);
    }
    let digits = cell.trim_start_matches(['(', '[', '-', '+', '\u{2212}', '$', '€', '£', '¥']);
    let in_number = |c: char| c.is_numeric() || c.is_whitespace() || ".,'．".contains(c);
    let unit = digits.trim_start_matches(in_number);
    let figure = &digits[..digits.len() - unit.len()];
    let has_fraction = figure.trim_end_matches('.').contains(['.', ',']);
    let is_unit = matches!(unit, "" | ")" | "]" | "-" | "%" | "€")
        || (unit.chars().count() <= 4 && (has_fraction || figure.ends_with(char::is_whitespace)));
    figure.starts_with(char::is_numeric) && is_unit
}

/// Whether `mark` in this number could separate thousands, as in 12,500.
pub(crate) fn could_be_thousands(cell: &str, mark: char) -> bool {
    cell.trim_start_matches(['-', '+']).split_once(mark).is_some_and(|(high, low)| {
        is_whole(high)
            && high.len() <= 3
            && !high.starts_with('0')
            && is_whole(low)
            && low.len() == 3
    })
}

/// The list in what Python prints as `array([0.5, 1.5], dtype=float32)` or `tensor([0.5, 1.5])`.
fn unwrapped(cell: &str) -> &str {
    let inner = ["array(", "tensor("].iter().find_map(|call| cell.strip_prefix(call));
    inner.and_then(|inner| inner.get(..=inner.rfind(']')?)).unwrap_or(cell)
}

/// The items of a whole vector in one cell, as in `[0.5, 1.5]`.
pub(crate) fn list_items(cell: &str) -> impl Iterator<Item = &str> {
    let inner =
        unwrapped(cell.trim()).trim_start_matches(['[', '{']).trim_end_matches([']', '}']).trim();
    let separator: &[char] = if inner.contains(',') { &[','] } else { &[' ', '\t', '\n'] };
    let keep_empty = separator == [','];
    let items =
        inner.split(separator).map(str::trim).filter(move |it| keep_empty || !it.is_empty());
    // In a list, NumPy's numbers print as `np.float32(0.5)`.
    items.map(|item| {
        let call =
            item.strip_prefix("np.").and_then(|call| call.strip_suffix(')')?.split_once('('));
        call.map_or(item, |call| call.1)
    })
}

/// Whether the cell holds a whole vector.
pub(crate) fn is_list(cell: &str) -> bool {
    let cell = unwrapped(cell);
    let numbers = list_items(cell).filter(|item| number(item, false).is_some()).count();
    let bracketed = cell.starts_with(['[', '{']) && cell.ends_with([']', '}']);
    let spaced =
        !cell.contains(',') && list_items(cell).filter(|item| is_fraction(item)).count() > 1;
    (bracketed || spaced) && 2 * numbers > list_items(cell).count()
}

/// Whether these cells may be vectors in a form that is not read: base64, hex, or fractions as
/// text.
pub(crate) fn are_packed(cells: &[&str]) -> bool {
    let is_code = |cell: &&str| {
        let is_mixed = cell.contains(char::is_uppercase) && cell.contains(char::is_lowercase);
        (cell.len() > 128 || cell.ends_with('=') || (cell.len() >= 16 && is_mixed))
            && cell.len() == cells[0].len()
            && cell.bytes().all(|it| it.is_ascii_alphanumeric() || b"+/=-_\\'".contains(&it))
    };
    let has_numbers = |cell: &&str| {
        let items = || cell.split([',', ';', '|', ':', ' ', '(', ')', '[', ']', '"']);
        let is_word = |item: &str| !item.is_empty() && !is_number(item);
        items().any(is_fraction) && !items().any(is_word)
    };
    !cells.is_empty() && (cells.iter().all(is_code) || cells.iter().all(has_numbers))
}

/// The value of a cell, or of an item in one, or why it has none.
pub(crate) fn value(cell: &str, decimal_comma: bool, column: &dyn Display) -> Result<f32, String> {
    let cause = match number(cell, decimal_comma) {
        Some(value) if value.is_finite() => return Ok(value),
        Some(_) => "; values must be finite and fit f32",
        None if cell.trim().is_empty() => return Err(format!("column {column} is empty")),
        None if cell == "..." => {
            return Err(format!(
                "the array in column {column} is incomplete: it was printed with \"...\" in place \
                 of most values; write the table as Parquet, or its cells as lists"
            ));
        }
        None if is_number(cell) && decimal_comma => ", but the file has decimal commas",
        None if is_number(cell) => ", but the file has decimal points; if not, set `decimal`",
        None if stands_for_number(cell) => ", which is not a plain number",
        None => ", which is not a number; if the column holds labels, set `label-column` to it",
    };
    Err(format!("column {column} is {}{cause}", super::names::shown(cell)))
}

/// Replaces `values` by those of a whole vector in one cell.
pub(crate) fn read_list(
    cell: &str,
    column: &dyn Display,
    values: &mut Vec<f32>,
) -> Result<(), String> {
    if is_missing(cell) {
        return Err(format!("column {column} has no vector"));
    }
    values.clear();
    list_items(cell).try_for_each(|item| value(item, false, column).map(|it| values.push(it)))
}

pub(crate) fn is_missing(cell: &str) -> bool {
    cell.trim().is_empty() || MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}
