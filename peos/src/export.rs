//! Writing the rows of an index to a file, with their ids and fields.

use std::ops::Range;
use std::path::Path;

use peos_core::{Error, Result, Vectors};
use peos_io::{self as io, Batch, Cells, Columns, Field, Format, LABEL};

use crate::{Index, SaveOptions};

/// The fields of a row are taken to need as much memory as this many coordinates.
const FIELD_VALUES: usize = 64;

impl Index {
    /// Writes every row as [`get`](Self::get) returns it, in the format that the suffix names.
    ///
    /// Parquet, Arrow, JSON lines, CSV and TSV get a column of ids and one for each field. Those of
    /// the ids, labels and vectors are named as in [`columns`](Self::columns). Rows are in the order
    /// of their ids; with string ids, in that of adding. Other formats have no place for fields or
    /// ids, so they need the ids to be 0, 1, 2 and so on.
    ///
    /// It refuses to replace a file that is not empty.
    pub fn export(&self, path: impl AsRef<Path>) -> Result<()> {
        self.export_with(path, SaveOptions::new())
    }

    /// The same, with leave to replace a file.
    pub fn export_with(&self, path: impl AsRef<Path>, options: SaveOptions) -> Result<()> {
        options.check_unused(path.as_ref())?;
        self.verify_once().and_then(|()| self.check_current())?;
        let (path, mut numbers) = (path.as_ref(), self.ids().collect::<Vec<_>>());
        numbers.sort_unstable();
        numbers.dedup();
        if Format::of(path).is_some_and(Format::has_columns) {
            let end = numbers.last().map_or(0, |id| id + 1);
            return write_rows(path, self.columns(), (numbers.len(), self.dimension()), &|range| {
                let ids = &numbers[range];
                let rows = ids.iter().map(|&id| self.get(id)).collect::<Result<Vec<_>>>()?;
                let cells = match self.has_string_ids() {
                    true => Cells::strings(ids.iter().map(|&id| self.string_id(id))),
                    false => Cells::whole(ids.iter().copied(), end),
                };
                Ok((cells, self.fields(ids)?, rows.concat()))
            });
        }
        if self.has_string_ids() || !numbers.iter().copied().eq(0..self.len() as u64) {
            let cause = "to keep the ids, the suffix must be parquet, arrow, jsonl, csv or tsv";
            return Err(Error::malformed(path, cause));
        }
        let mut vectors = Vectors::zeroed(self.len(), self.dimension())?;
        for (row, &id) in numbers.iter().enumerate() {
            vectors.row_mut(row).copy_from_slice(&self.get(id)?);
        }
        let label = |&id: &u64| self.label(id).unwrap_or_default().to_owned();
        let labels =
            (self.fields.present(LABEL) > 0).then(|| Vec::from_iter(numbers.iter().map(label)));
        io::write_labelled(path, vectors.rows(), labels.as_deref())
    }
}

/// The ids, fields and coordinates of some rows.
type Part = (Cells, Vec<Field>, Vec<f32>);

/// Writes a table of so many rows of this dimension, of which `part` gives any range.
pub(crate) fn write_rows(
    path: &Path,
    Columns { vector, id, label, .. }: &Columns,
    (rows, dimension): (usize, usize),
    part: &dyn Fn(Range<usize>) -> Result<Part>,
) -> Result<()> {
    io::write_table(path, rows, dimension + FIELD_VALUES, &|range| {
        let ((ids, fields, values), mut batch) = (part(range)?, Batch::default());
        batch.push(id.as_deref().unwrap_or("id"), ids);
        for mut field in fields {
            match label.as_ref().filter(|_| field.name == LABEL) {
                // One column gave both the ids and the labels.
                Some(_) if label == id => continue,
                Some(label) => field.name.clone_from(label),
                None => {}
            }
            batch.push_field(field);
        }
        batch.push(vector.as_deref().unwrap_or("vector"), Cells::Vectors { values, dimension });
        Ok(batch)
    })
}
