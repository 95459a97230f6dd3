//! Finding the separator, and cutting lines into cells.

use std::borrow::Cow;
use std::cell::RefCell;

use csv_core::{ReadFieldResult, ReaderBuilder, Terminator};

use super::lines::{Line, Lines, MAX_LINE_BYTES, is_sample};
use crate::columns::cell::{is_list, is_number, list_items};
use peos_core::Result;

/// Stands for any run of spaces and tabs. Such files have no quoting: `"` is a word in GloVe.
pub(super) const SPACES: char = ' ';
pub(super) const BLANKS: [char; 2] = [' ', '\t'];

const MAX_LINES_IN_CELL: usize = 1000;

/// Cuts records into cells.
pub(super) struct Splitter {
    pub separator: char,
    csv: RefCell<csv_core::Reader>,
}

impl Splitter {
    pub(super) fn new(separator: char) -> Self {
        // No byte of UTF-8 is 0xff, so line breaks are a cell's own.
        let csv = ReaderBuilder::new()
            .delimiter(separator as u8)
            .terminator(Terminator::Any(0xff))
            .build();
        Self { separator, csv: csv.into() }
    }

    /// The cells of a record. Those in quotes are owned, and the others borrowed and trimmed.
    pub(super) fn split<'t>(&self, text: &'t str) -> Vec<Cow<'t, str>> {
        match self.separator {
            SPACES => text.split(BLANKS).filter(|cell| !cell.is_empty()).map(Cow::from).collect(),
            separator => {
                (text.contains('"').then(|| self.quoted(text)).flatten()).unwrap_or_else(|| {
                    text.split(separator).map(|it| it.trim_ascii().into()).collect()
                })
            }
        }
    }

    /// `None` if a quote is left open.
    fn quoted<'t>(&self, text: &'t str) -> Option<Vec<Cow<'t, str>>> {
        let (mut csv, ended) = (self.csv.borrow_mut(), format!("{text}{}", self.separator));
        let (mut cells, mut out, mut at) = (Vec::new(), vec![0; ended.len()], 0);
        csv.reset();
        while at < ended.len() {
            at = ended.len() - ended[at..].trim_start_matches(' ').len();
            let (ReadFieldResult::Field { .. }, read, written) =
                csv.read_field(&ended.as_bytes()[at..], &mut out)
            else {
                return None;
            };
            let cell = text[at..at + read - 1].trim_ascii();
            cells.push(match cell.starts_with('"') && cell.ends_with('"') {
                true => {
                    String::from_utf8_lossy(&out[..written.saturating_sub(read - 1 - cell.len())])
                        .into_owned()
                        .into()
                }
                false => cell.into(),
            });
            at += read;
        }
        Some(cells)
    }
}

/// The records of a file: its lines, joined where a quoted cell holds a line break. Empty rows and
/// the fences of Markdown are left out.
pub(super) struct Records<'a> {
    pub lines: Lines<'a>,
    pub splitter: Splitter,
    /// PEOs wrote the file, so every quote has its partner.
    pub is_ours: bool,
}

impl Records<'_> {
    pub(super) fn next_record(&mut self) -> Result<Option<Line>> {
        let separator = self.splitter.separator;
        while let Some(mut line) = self.lines.next_line()? {
            let text = &line.text;
            let filler = |c: char| c.is_whitespace() || matches!(c, '"' | '\x1a') || c == separator;
            let is_fence =
                text.starts_with("```") && !text.trim_end().contains([' ', '\t', separator]);
            // A line that ends in a number is whole, and its quote is a character like any other.
            let is_whole =
                || text.trim_end().rsplit_once(separator).is_some_and(|it| is_number(it.1));
            if separator != SPACES
                && text.contains('"')
                && (self.is_ours || !is_whole())
                && self.splitter.quoted(text).is_none()
            {
                self.close_quote(&mut line)?;
            } else if is_fence || text.chars().all(filler) {
                continue;
            }
            return Ok(Some(line));
        }
        Ok(None)
    }

    /// The first records, from which the layout of the file is judged.
    pub(super) fn sample(&mut self) -> Result<Vec<Line>> {
        let (mut sample, mut bytes, mut count) = (Vec::new(), 0, 0);
        self.lines.rewind(false);
        while !is_sample(count, bytes) {
            let Some(line) = self.next_record()? else { break };
            bytes += line.text.len();
            count += usize::from(!line.text.starts_with('#'));
            sample.push(line);
        }
        Ok(sample)
    }

    fn close_quote(&mut self, line: &mut Line) -> Result<()> {
        let mut count = 0;
        while count < MAX_LINES_IN_CELL && line.text.len() <= MAX_LINE_BYTES {
            let Some(next) = self.lines.next_line()? else { break };
            line.text.extend([line.end, &next.text]);
            (line.end, line.garbled) = (next.end, line.garbled || next.garbled);
            // NumPy prints a long array on many lines, each of which starts with a space.
            count += usize::from(!next.text.starts_with(' ') || next.text.contains('"'));
            if next.text.contains('"') && self.splitter.quoted(&line.text).is_some() {
                // Whatever changed the file's line ends has changed those in its cells too.
                line.text =
                    line.text.replace(if line.end.is_empty() { "\r\n" } else { line.end }, "\n");
                return Ok(());
            }
        }
        Err(self.lines.error(line.number, "a quote opens here and does not close"))
    }
}

/// The separator that a first line such as `sep=;` declares for Excel.
pub(super) fn declared_separator(text: &str) -> Option<char> {
    let mut rest = text.trim_matches([' ', '"']).strip_prefix("sep=")?.chars();
    rest.next().filter(|separator| separator.is_ascii() && !separator.is_alphanumeric())
}

/// The separator of a header as PEOs writes it: ids, labels or fields, then `v0`, `v1` and so on.
pub(super) fn separator_of_ours(header: &str) -> Option<char> {
    [',', '\t'].into_iter().find(|&separator| {
        let names: Vec<_> = header.split(separator).collect();
        let counts =
            |names: &[&str]| names.iter().zip(0..).all(|(name, at)| *name == format!("v{at}"));
        (1..names.len()).any(|first| counts(&names[first..]))
    })
}

/// What stands beside a quoted list that goes on over a line's end. No single line shows it.
fn separator_of_wrapped_lists(sample: &[Line]) -> Option<char> {
    const SEPARATORS: [char; 4] = [',', ';', '\t', '|'];
    let opening = |line: &Line| {
        let (before, list) = line.text.rsplit_once('"')?;
        let is_open = ["[", "array([", "tensor(["].iter().any(|it| list.starts_with(it))
            && !list.contains(']');
        let has_numbers = list.contains(char::is_numeric);
        (is_open && has_numbers).then(|| before.chars().next_back())
    };
    let closing = |line: &Line| {
        line.text.split_once('"').filter(|it| it.0.ends_with([']', ')']))?.1.chars().next()
    };
    let before = sample.iter().find_map(opening)?;
    before
        .or_else(|| sample.iter().find_map(closing))
        .or(Some(','))
        .filter(|it| SEPARATORS.contains(it))
}

/// The separator that makes the most numbers and the least text of the sample.
pub(super) fn find_separator(sample: &[Line]) -> char {
    if let Some(declared) =
        sample.first().and_then(|it| declared_separator(&it.text).or(separator_of_ours(&it.text)))
    {
        return declared;
    }
    if let Some(separator) = separator_of_wrapped_lists(sample) {
        return separator;
    }
    let sample: Vec<_> =
        sample.iter().filter(|line| line.text.contains(char::is_numeric)).collect();
    // How many lines become rows of several cells, and the numbers in those less the other cells.
    let judge = |separator: char| {
        let splitter = Splitter::new(separator);
        let scores = sample.iter().filter_map(|line| {
            let cells = splitter.split(&line.text);
            let weigh = |cell: &Cow<'_, str>| match cell {
                _ if is_number(cell) => 1,
                _ if is_list(cell) => list_items(cell).count() as i64,
                _ => -i64::from(!cell.is_empty()),
            };
            let splits = separator == SPACES
                || cells.len() > 1
                || cells[0].starts_with('[')
                || cells[0].contains("([");
            let weights: Vec<i64> = cells.iter().map(weigh).collect();
            (splits && weights.iter().any(|&weight| weight > 0))
                .then(|| weights.iter().sum::<i64>())
        });
        scores.fold((0, 0), |(lines, sum), score| (lines + 1, sum + score))
    };
    let judged = [SPACES, ',', '|', ';', '\t'].map(|separator| (separator, judge(separator)));
    let most_lines = judged.iter().map(|(_, (lines, _))| *lines).max().unwrap_or(0);
    let mut fitting: Vec<_> =
        judged.iter().filter(|(_, (lines, _))| 2 * lines > most_lines).collect();
    // A tab or a semicolon is never there by chance, but a label such as `route 66` has spaces.
    if fitting.iter().any(|(separator, _)| !matches!(*separator, SPACES | ',')) {
        fitting.retain(|(separator, _)| *separator != SPACES);
    }
    fitting.iter().max_by_key(|(_, (_, score))| *score).map_or(',', |(separator, _)| *separator)
}
