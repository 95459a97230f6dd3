//! Writing tables with named columns, a batch of rows at a time.

use std::io;
use std::path::Path;

use super::{Format, write_atomically};
use peos_core::{Error, Result};

/// The cells of one column in some rows.
#[derive(Debug)]
pub enum Cells<'a> {
    /// Whole numbers.
    Signed(Vec<i64>),
    /// Whole numbers, of which some may reach 2⁶³.
    Unsigned(Vec<u64>),
    /// Distances or the like.
    Floats(Vec<f32>),
    /// Strings, any of which may be missing.
    Texts(Vec<Option<&'a str>>),
    /// A vector in each cell.
    Vectors {
        /// All their values, row after row.
        values: Vec<f32>,
        /// The length of one.
        dimension: usize,
    },
}

/// Some rows of a table, by column.
pub type Batch<'a> = Vec<(&'a str, Cells<'a>)>;

impl Cells<'_> {
    /// Whole numbers, which are signed, as data frames prefer, if all are below `end`.
    pub fn whole(numbers: impl Iterator<Item = u64>, end: u64) -> Self {
        match end <= 1 << 63 {
            true => Self::Signed(numbers.map(u64::cast_signed).collect()),
            false => Self::Unsigned(numbers.collect()),
        }
    }

    fn rows(&self) -> usize {
        match self {
            Self::Signed(cells) => cells.len(),
            Self::Unsigned(cells) => cells.len(),
            Self::Floats(cells) => cells.len(),
            Self::Texts(cells) => cells.len(),
            Self::Vectors { values, dimension } => values.len() / dimension,
        }
    }

    /// Writes a cell; `text` writes one of text. The values of a vector get `separator` between.
    fn write(
        &self,
        out: &mut dyn io::Write,
        row: usize,
        separator: char,
        text: impl Fn(&mut dyn io::Write, Option<&str>) -> io::Result<()>,
    ) -> io::Result<()> {
        // Floats get the shortest digits that read back exactly.
        match self {
            Self::Signed(cells) => write!(out, "{}", cells[row]),
            Self::Unsigned(cells) => write!(out, "{}", cells[row]),
            Self::Floats(cells) => write!(out, "{:?}", cells[row]),
            Self::Texts(cells) => text(out, cells[row]),
            Self::Vectors { values, dimension } => {
                let vector = &values[row * dimension..][..*dimension];
                write!(out, "{:?}", vector[0])?;
                vector[1..].iter().try_for_each(|value| write!(out, "{separator}{value:?}"))
            }
        }
    }
}

/// Writes `batches`, which have the same columns, as Parquet, Arrow, JSON lines, CSV or TSV. There
/// must be one, even if it has no rows. `is_ascii` says whether all text is.
pub fn write_table<'a>(
    path: &Path,
    is_ascii: bool,
    batches: &mut dyn Iterator<Item = Result<Batch<'a>>>,
) -> Result<()> {
    let Some(format) = Format::of(path).filter(|format| format.has_columns()) else {
        return Err(Error::malformed(path, "a table goes to parquet, arrow, jsonl, csv or tsv"));
    };
    let first = batches.next().transpose()?.unwrap_or_default();
    let rest = batches.map(|batch| batch.map_err(io::Error::other));
    write_atomically(path, |out| match format {
        #[cfg(feature = "parquet")]
        Format::Parquet => super::arrow::write::parquet(out, first, rest),
        #[cfg(feature = "arrow")]
        Format::Arrow => super::arrow::write::arrow(out, first, rest),
        #[cfg(feature = "jsonl")]
        Format::Jsonl => std::iter::once(Ok(first)).chain(rest).try_for_each(|it| json(out, &it?)),
        #[cfg(feature = "text")]
        Format::Csv | Format::Tsv => {
            let separator = if format == Format::Csv { ',' } else { '\t' };
            // Without the mark, Excel reads UTF-8 in a legacy code page.
            io::Write::write_all(out, if is_ascii { b"" } else { "\u{feff}".as_bytes() })?;
            write_lines(out, &first, true, separator, super::spreadsheet_cell)?;
            { rest }.try_for_each(|it| {
                write_lines(out, &it?, false, separator, super::spreadsheet_cell)
            })
        }
        _ => Err(io::Error::other(format.lacks_feature())),
    })
}

/// Writes a line for each row, in which `cell` spells the text. A vector takes the columns `v0`,
/// `v1` and so on.
pub fn write_lines(
    out: &mut dyn io::Write,
    batch: &Batch<'_>,
    with_header: bool,
    separator: char,
    cell: fn(&str) -> std::borrow::Cow<'_, str>,
) -> io::Result<()> {
    if with_header {
        let names = batch.iter().flat_map(|(name, cells)| match cells {
            Cells::Vectors { dimension, .. } => {
                (0..*dimension).map(|at| format!("v{at}")).collect()
            }
            _ => vec![cell(name).into_owned()],
        });
        writeln!(out, "{}", names.collect::<Vec<_>>().join(&separator.to_string()))?;
    }
    for row in 0..batch.first().map_or(0, |column| column.1.rows()) {
        for (at, (_, cells)) in (1..).zip(batch) {
            cells.write(out, row, separator, |out, text| {
                out.write_all(cell(text.unwrap_or_default()).as_bytes())
            })?;
            write!(out, "{}", if at == batch.len() { '\n' } else { separator })?;
        }
    }
    Ok(())
}

#[cfg(feature = "jsonl")]
fn json(out: &mut dyn io::Write, batch: &Batch<'_>) -> io::Result<()> {
    let text = |out: &mut dyn io::Write, text: Option<&str>| Ok(serde_json::to_writer(out, &text)?);
    for row in 0..batch.first().map_or(0, |column| column.1.rows()) {
        for (at, (name, cells)) in batch.iter().enumerate() {
            let (open, close) =
                if matches!(cells, Cells::Vectors { .. }) { ("[", "]") } else { ("", "") };
            write!(out, "{}", if at == 0 { '{' } else { ',' })?;
            text(out, Some(name))?;
            write!(out, ":{open}")?;
            cells.write(out, row, ',', text)?;
            write!(out, "{close}")?;
        }
        writeln!(out, "}}")?;
    }
    Ok(())
}
