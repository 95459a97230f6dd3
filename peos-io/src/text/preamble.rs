//! Telling the rows of a text file from what stands above them: titles, headers, a count line.

use std::borrow::Cow;
use std::collections::HashMap;

use super::lines::Line;
use super::records::{SPACES, Splitter, declared_separator};
use crate::columns::cell::{
    is_fraction, is_list, is_missing, is_number, is_whole, stands_for_number,
};
use crate::columns::names::{is_heading, names_a_label};

const MAX_TITLE_LINES: usize = 30;
const MAX_INDEX_COLUMNS: usize = 8;

/// A line number and what is wrong there.
pub(super) type Fault = (usize, String);

/// A record of the sample, cut into cells.
pub(super) struct Row<'a> {
    pub line: usize,
    pub cells: Vec<Cow<'a, str>>,
    comment: bool,
    indented: bool,
}

impl<'a> Row<'a> {
    fn new(line: &'a Line, splitter: &Splitter) -> Self {
        let mut cells = splitter.split(&line.text);
        // Between spaces, the one quoted name with a space in it is pandas' own.
        for at in 0..MAX_INDEX_COLUMNS {
            if splitter.separator == SPACES && at + 1 < cells.len() && cells[at] == "\"Unnamed:" {
                cells[at] = format!("Unnamed: {}", cells.remove(at + 1).replace('"', "")).into();
            }
        }
        // `#DIV/0!,2,3` is a row that must be reported.
        let comment = line.text.starts_with("# ")
            || (line.text.starts_with('#') && !cells.get(1).is_some_and(|next| is_number(next)));
        Self { line: line.number, cells, comment, indented: line.text.starts_with(' ') }
    }

    /// The cell, or nothing if the row is shorter.
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", |cell| cell)
    }

    fn values(&self) -> impl Iterator<Item = &str> {
        self.cells
            .iter()
            .map(|cell| &**cell)
            .filter(|cell| stands_for_number(cell) || is_list(cell))
    }

    /// Whether it has only dashes, as a row of units may.
    fn is_blank(&self) -> bool {
        self.cells.iter().all(|cell| matches!(&**cell, "" | "-"))
    }

    /// The empty cells at the start.
    fn corner(&self) -> usize {
        self.cells.iter().take_while(|cell| cell.is_empty()).count()
    }

    fn texts(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count() - self.values().count()
    }

    /// Between spaces, the words before the last numbers are one label.
    fn join_words(&mut self) {
        let numbers = self.cells.iter().rev().take_while(|cell| stands_for_number(cell)).count();
        let words = self.cells.len() - numbers;
        if numbers > 0 && words > 1 && !stands_for_number(&self.cells[0]) {
            let label = self.cells[..words].join(" ");
            self.cells.splice(..words, [label.into()]);
        }
    }
}

/// The first records of a file, sorted into their kinds.
pub(super) struct Sample<'a> {
    /// The rows and dimension that a word2vec count line gives.
    pub count: Option<(u64, usize)>,
    pub headers: Vec<Row<'a>>,
    /// Never empty.
    pub rows: Vec<Row<'a>>,
    /// The usual number of cells in a row.
    pub width: usize,
    pub notes: Vec<String>,
}

impl<'a> Sample<'a> {
    pub(super) fn new(
        lines: &'a [Line],
        splitter: &Splitter,
        header: Option<bool>,
    ) -> Result<Self, Fault> {
        let separator = splitter.separator;
        let declared = lines.first().and_then(|line| declared_separator(&line.text)).is_some();
        let lines = &lines[usize::from(declared)..];
        let mut rows: Vec<Row<'_>> = lines.iter().map(|line| Row::new(line, splitter)).collect();
        let count = count_line(lines, &rows, separator, header)?;
        rows.drain(..usize::from(count.is_some()));
        let width = match count {
            Some((_, dimension)) => {
                let labelled = rows.iter().filter(|row| row.cells.len() > dimension).count();
                dimension + usize::from(2 * labelled >= rows.len())
            }
            None => {
                if separator == SPACES {
                    rows.iter_mut().for_each(Row::join_words);
                }
                usual(rows.iter().filter(|row| row.values().count() > 0), |row| row.cells.len())
            }
        };
        if separator == SPACES && count.is_none() {
            restore_corner(&mut rows, lines, width);
        }
        let mut sample = Self { count, headers: vec![], rows, width, notes: vec![] };
        if count.is_none() {
            sample.take_preamble(separator, header)?;
        }
        if sample.rows.is_empty() {
            let last = lines.last().map_or(1, |line| line.number);
            return Err((last, "no row of numbers has come by this line".into()));
        }
        Ok(sample)
    }

    fn take_preamble(&mut self, separator: char, header: Option<bool>) -> Result<(), Fault> {
        let with_values = || self.rows.iter().filter(|row| row.values().count() > 0);
        let (values, width) = (usual(with_values(), |row| row.values().count()), self.width);
        let labelled = usual(with_values(), Row::texts) > 0;
        let has_list = |row: &Row<'_>| row.cells.iter().any(|cell| is_list(cell));
        let is_of_lists = self.rows.iter().any(has_list)
            && self.rows.iter().all(|row| has_list(row) || row.values().all(is_missing));
        let is_data = |row: &Row<'_>| {
            // Beside one list, a name such as `na` would be half of a row's values.
            let has_values = 2 * row.values().count() > values && (!is_of_lists || has_list(row));
            let full = row.cells.len() >= width && has_values;
            full && (labelled || !row.comment) && !row.is_blank()
        };
        let start = self.rows.iter().position(is_data).unwrap_or(self.rows.len());
        let mut above: Vec<_> = self.rows.drain(..start).collect();
        if self.rows.is_empty() {
            return Ok(());
        }
        for row in above.iter_mut().filter(|row| row.comment) {
            row.cells[0] = row.cells[0].trim_start_matches(['#', ' ']).to_owned().into();
            if separator == SPACES && row.cells[0].is_empty() {
                row.cells.remove(0);
            }
        }
        // R, and pandas without `index_label`, give their row numbers no place in the header.
        let counts_from = |first: usize| {
            self.rows.iter().zip(first..).all(|(row, number)| {
                row.cell(0).trim_matches('"').parse() == Ok(number)
                    && !row.cell(width - 1).is_empty()
            })
        };
        let numbered = counts_from(0) || counts_from(1);
        if let Some(last) = above.last_mut().filter(|row| {
            numbered
                && row.texts() + 1 == width
                && row.cells.len() + 1 == width
                && (separator != SPACES || row.cell(0).starts_with('"'))
        }) {
            last.cells.insert(0, "".into());
        }
        let filled = self.rows[0].cells.iter().filter(|cell| !cell.is_empty()).count();
        let list = self.rows[0].cells.iter().position(|cell| is_list(cell));
        // No header has a fraction, or lacks the name of the vectors.
        let is_damaged = |row: &Row<'_>| {
            let lacks_vector = list.is_some_and(|at| is_missing(row.cell(at)));
            let has_fraction = separator != SPACES && row.values().any(is_fraction);
            row.cells.len() == width && (lacks_vector || has_fraction) && !row.is_blank()
        };
        let is_header = |row: &Row<'_>| {
            !is_damaged(row)
                && row.cells.len().abs_diff(width) <= usize::from(separator != SPACES)
                && row.texts() > row.values().count()
                && row.texts() + row.values().count() + row.corner().max(1) >= filled
                && (row.texts() > 1 || filled == 1 || row.cell(0).is_empty())
        };
        let last_header = above.iter().rposition(is_header);
        for (at, row) in above.iter().enumerate().filter(|(_, row)| !row.comment) {
            let is_detail = Some(at) < last_header && !stands_for_number(row.cell(0))
                || row.is_blank() && last_header.is_some();
            let is_title = row.texts() > row.values().count()
                || row.cell(0).trim_end().contains(' ') && row.values().all(is_whole);
            if !(is_title && !is_damaged(row) || is_detail)
                || header == Some(false) && is_header(row)
            {
                // It may be a damaged row, and reading it as one gives the right error.
                self.rows.splice(..0, above.drain(at..));
                break;
            }
        }
        if let Some(row) = above.iter().filter(|row| !row.comment).nth(MAX_TITLE_LINES) {
            return Err((row.line, "no row of numbers has come by this line".into()));
        }
        let (headers, titles): (Vec<_>, Vec<_>) = above.into_iter().partition(is_header);
        let titles = titles.iter().filter(|row| !row.comment);
        self.notes.extend(titles.map(|row| format!("skipped line {} as a title", row.line)));
        self.headers = headers;
        if self.headers.iter().all(|row| row.comment)
            && self.starts_with_header(separator, header)?
        {
            let row = self.rows.remove(0);
            self.notes.push(format!("took line {} as the header", row.line));
            self.headers = vec![row];
        }
        Ok(())
    }

    /// Whether the first row is a header of numbers, such as the `0,1,2` that pandas writes.
    fn starts_with_header(&self, separator: char, header: Option<bool>) -> Result<bool, Fault> {
        let (first, others) = (&self.rows[0], &self.rows[1..]);
        if let Some(header) = header {
            return Ok(header);
        }
        let whole = |cell: &str| cell.parse::<u64>().ok().filter(|_| is_whole(cell));
        let Some(names) = first.values().map(whole).collect::<Option<Vec<_>>>() else {
            return Ok(false);
        };
        let from_zero = names.iter().copied().eq(0..names.len() as u64);
        let rising = names.is_sorted_by(|a, b| a < b);
        let fractions = others.iter().all(|row| row.values().any(is_fraction));
        let corner = first.cell(0);
        let has_corner = corner.is_empty() || names_a_label(corner);
        let over_labels = has_corner && others.iter().any(|row| !row.cell(0).is_empty());
        // A word is a heading if it sounds like one, or stands over numbers.
        let is_name = |(at, cell): (usize, &Cow<'_, str>)| {
            let over_numbers =
                || others.iter().all(|row| is_number(row.cell(at))) && separator != SPACES;
            !cell.is_empty() && !stands_for_number(cell) && (is_heading(cell) || over_numbers())
        };
        let has_name = names.len() > 1 && first.cells.iter().enumerate().any(is_name);
        let is_table = first.texts() == 0 || separator != SPACES;
        let over_fractions = fractions && names.len() > 2 && is_table;
        let from_one = names.iter().copied().eq(1..=names.len() as u64);
        let doubtful = (from_zero && is_table && (first.texts() == 0 || names.len() > 2))
            || (from_one && has_name && is_table)
            || (rising && fractions && others.len() > 2);
        if others.is_empty() {
            Ok(false)
        } else if from_zero && (over_labels || over_fractions || has_name) {
            Ok(true)
        } else if names.len() > 1 && doubtful {
            Err((first.line, "this could be a header or a row; set `header` to yes or no".into()))
        } else {
            Ok(false)
        }
    }
}

/// Between spaces, the empty name that pandas gives each column of its index is only an indent.
fn restore_corner(rows: &mut [Row<'_>], lines: &[Line], width: usize) {
    let [first, others @ ..] = rows else { return };
    let indent = lines[0].text.len() - lines[0].text.trim_start_matches(' ').len();
    let missing = width.saturating_sub(first.cells.len());
    let counts = first.values().zip(0_usize..).all(|(name, at)| name.parse() == Ok(at));
    let is_flush = others.first().is_some_and(|row| !row.indented);
    if (1..=indent.min(MAX_INDEX_COLUMNS)).contains(&missing) && counts && is_flush {
        first.cells.splice(..0, vec![Cow::from(""); missing]);
    }
}

/// The shape on the first line, if that line is two whole numbers that fit the rows below.
fn count_line(
    lines: &[Line],
    rows: &[Row<'_>],
    separator: char,
    header: Option<bool>,
) -> Result<Option<(u64, usize)>, Fault> {
    let Some(first) = lines.first().filter(|_| header != Some(false)) else { return Ok(None) };
    let sizes: Vec<_> = first.text.trim_end_matches(separator).split_whitespace().collect();
    let [count, dimension] = sizes[..] else { return Ok(None) };
    let (Ok(count @ 1..), Ok(dimension @ 1..)) = (count.parse::<u64>(), dimension.parse::<u32>())
    else {
        return Ok(None);
    };
    let (dimension, below) = (dimension as usize, &rows[1..]);
    let width = usual(below.iter(), |row| row.cells.len());
    let words = below.iter().any(|row| row.texts() > 0);
    let fits = width == dimension || width == dimension + 1 || (words && separator == SPACES);
    if width != 2 || words || header == Some(true) {
        return Ok(fits.then_some((count, dimension)));
    }
    let fractions = below.iter().all(|row| row.values().any(is_fraction));
    if fits && fractions && separator == SPACES && count >= below.len() as u64 {
        let cause = "this could be the shape or a row; set `header` to yes or no";
        return Err((first.number, cause.into()));
    }
    Ok(None)
}

/// The most frequent `measure` of the rows; of equally frequent ones, the earliest. 0 if none.
fn usual<'a, 'b: 'a>(
    rows: impl Iterator<Item = &'a Row<'b>>,
    measure: impl Fn(&Row<'b>) -> usize,
) -> usize {
    let values: Vec<_> = rows.map(measure).collect();
    let mut counts = HashMap::new();
    values.iter().for_each(|&value| *counts.entry(value).or_insert(0) += 1);
    values.iter().copied().rev().max_by_key(|value| counts[value]).unwrap_or(0)
}
