//! Writing tables with named columns, a batch of rows at a time.

use std::borrow::Cow;
use std::io;
use std::ops::Range;
use std::path::Path;

use super::{Field, FieldType, Format, Value, write_atomically};
use peos_core::{Error, Result};

/// About so many cells and coordinates make one batch.
const BATCH_VALUES: usize = 1 << 20;

/// The cells of one column in some rows.
#[derive(Debug)]
pub enum Cells {
    /// Values that are missing or of this type.
    Values(FieldType, Vec<Value>),
    /// Whole numbers, of which some may reach 2⁶³.
    Unsigned(Vec<u64>),
    /// Distances or the like.
    Floats(Vec<f32>),
    /// A vector in each cell.
    Vectors {
        /// All their values, row after row.
        values: Vec<f32>,
        /// The length of one.
        dimension: usize,
    },
}

impl Cells {
    /// Whole numbers, which are signed, as data frames prefer, if all are below `end`.
    pub fn whole(numbers: impl Iterator<Item = u64>, end: u64) -> Self {
        match end <= 1 << 63 {
            true => Self::Values(
                FieldType::Integer,
                numbers.map(|it| it.cast_signed().into()).collect(),
            ),
            false => Self::Unsigned(numbers.collect()),
        }
    }

    /// Strings, any of which may be missing.
    pub fn strings<'a>(strings: impl Iterator<Item = Option<&'a str>>) -> Self {
        Self::Values(FieldType::String, strings.map(Value::from).collect())
    }

    fn rows(&self) -> usize {
        match self {
            Self::Values(_, cells) => cells.len(),
            Self::Unsigned(cells) => cells.len(),
            Self::Floats(cells) => cells.len(),
            Self::Vectors { values, dimension } => values.len() / dimension,
        }
    }

    /// Writes a cell; `spell` gives the text of a value. Coordinates get `separator` between.
    fn write(
        &self,
        out: &mut dyn io::Write,
        row: usize,
        separator: char,
        spell: &dyn Fn(&Value) -> String,
    ) -> io::Result<()> {
        // Floats get the shortest digits that read back exactly.
        match self {
            Self::Values(_, cells) => out.write_all(spell(&cells[row]).as_bytes()),
            Self::Unsigned(cells) => write!(out, "{}", cells[row]),
            Self::Floats(cells) => write!(out, "{:?}", cells[row]),
            Self::Vectors { values, dimension } => {
                let vector = &values[row * dimension..][..*dimension];
                write!(out, "{:?}", vector[0])?;
                vector[1..].iter().try_for_each(|value| write!(out, "{separator}{value:?}"))
            }
        }
    }
}

/// Some rows of a table, by column.
#[derive(Debug, Default)]
pub struct Batch(pub(super) Vec<(String, Cells)>);

impl Batch {
    /// Adds a column. A name that is in use gets underscores at its end.
    pub fn push(&mut self, name: &str, cells: Cells) {
        let mut name = name.to_owned();
        while self.0.iter().any(|column| column.0 == name) {
            name.push('_');
        }
        self.0.push((name, cells));
    }

    /// Adds a field as an index gives it, with values of just its type.
    pub fn push_field(&mut self, field: Field) {
        self.push(&field.name, Cells::Values(field.kind, field.values));
    }

    fn rows(&self) -> usize {
        self.0.first().map_or(0, |column| column.1.rows())
    }

    fn is_ascii(&self) -> bool {
        fn is_ascii(value: &Value) -> bool {
            match value {
                Value::String(text) => text.is_ascii(),
                Value::List(items) => items.iter().all(is_ascii),
                _ => true,
            }
        }
        self.0.iter().all(|(name, cells)| {
            name.is_ascii() && !matches!(cells, Cells::Values(_, it) if !it.iter().all(is_ascii))
        })
    }

    /// Writes a line for each row, in which `cell` spells the text. A vector takes the columns `v0`,
    /// `v1` and so on, and a list is JSON.
    #[cfg(feature = "text")]
    pub fn write_lines(
        &self,
        out: &mut dyn io::Write,
        with_header: bool,
        separator: char,
        cell: fn(&str) -> Cow<'_, str>,
    ) -> io::Result<()> {
        if with_header {
            let names = self.0.iter().flat_map(|(name, cells)| match cells {
                Cells::Vectors { dimension, .. } => {
                    (0..*dimension).map(|at| format!("v{at}")).collect()
                }
                _ => vec![cell(name).into_owned()],
            });
            writeln!(out, "{}", names.collect::<Vec<_>>().join(&separator.to_string()))?;
        }
        let spell = |value: &Value| match value {
            Value::Missing => String::new(),
            Value::String(text) => cell(text).into_owned(),
            Value::List(_) => cell(&value.to_json()).into_owned(),
            _ => value.to_string(),
        };
        for row in 0..self.rows() {
            for (at, (_, cells)) in (1..).zip(&self.0) {
                cells.write(out, row, separator, &spell)?;
                write!(out, "{}", if at == self.0.len() { '\n' } else { separator })?;
            }
        }
        Ok(())
    }

    #[cfg(feature = "jsonl")]
    fn write_json(&self, out: &mut dyn io::Write) -> io::Result<()> {
        let names = Vec::from_iter(self.0.iter().map(|column| Value::from(&column.0).to_json()));
        for row in 0..self.rows() {
            for (at, (_, cells)) in self.0.iter().enumerate() {
                let (open, close) =
                    if matches!(cells, Cells::Vectors { .. }) { ("[", "]") } else { ("", "") };
                write!(out, "{}{}:{open}", if at == 0 { '{' } else { ',' }, names[at])?;
                cells.write(out, row, ',', &Value::to_json)?;
                write!(out, "{close}")?;
            }
            writeln!(out, "}}")?;
        }
        Ok(())
    }
}

/// Writes a table as Parquet, Arrow, JSON lines, CSV or TSV.
///
/// It has so many `parts`, such as rows, of about `size` values each. `batch` gives the same columns
/// for any range of them.
pub fn write_table(
    path: &Path,
    parts: usize,
    size: usize,
    batch: &dyn Fn(Range<usize>) -> Result<Batch>,
) -> Result<()> {
    let Some(format) = Format::of(path).filter(|format| format.has_columns()) else {
        return Err(Error::malformed(path, "a table goes to parquet, arrow, jsonl, csv or tsv"));
    };
    let step = (BATCH_VALUES / size.max(1)).max(1);
    let batches = || {
        let range = |first: usize| first..parts.min(first + step);
        (0..parts.max(1))
            .step_by(step)
            .map(move |first| batch(range(first)).map_err(io::Error::other))
    };
    write_atomically(path, |out| match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => super::arrow::write::parquet(out, &mut batches()),
        #[cfg(feature = "arrow")]
        Format::Arrow => super::arrow::write::arrow(out, &mut batches()),
        #[cfg(feature = "jsonl")]
        Format::Jsonl => batches().try_for_each(|it| it?.write_json(out)),
        #[cfg(feature = "text")]
        Format::Csv | Format::Tsv => {
            let separator = if format == Format::Csv { ',' } else { '\t' };
            // Without the mark, Excel reads UTF-8 in a legacy code page.
            let is_ascii = batches().all(|it| it.is_ok_and(|it| it.is_ascii()));
            io::Write::write_all(out, if is_ascii { b"" } else { "\u{feff}".as_bytes() })?;
            batches().enumerate().try_for_each(|(at, it)| {
                it?.write_lines(out, at == 0, separator, super::spreadsheet_cell)
            })
        }
        _ => Err(io::Error::other(format.lacks_feature())),
    })
}
