//! `peos convert`

use std::path::{Path, PathBuf};

use crate::io::{self, Cells, Field, FieldType, Format, Ids, LABEL, Like, Table};
use crate::{Error, Result};
use clap::Args;

use super::console::{Console, counted};
use super::guard;
use super::input::Reading;
use crate::export::write_rows;

/// From here up, `f32` does not hold every whole number.
const EXACT_INTEGERS: f32 = (1 << f32::MANTISSA_DIGITS) as f32;

/// Write a vector file, or ground truth, in another format
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos convert base.fvecs base.npy
  peos convert glove-100-angular.hdf5 queries.fbin --dataset test
  peos convert glove-100-angular.hdf5 gt.ivecs --dataset neighbors
  peos convert wiki.en.vec common.csv --limit 10000")]
pub struct Convert {
    /// A vector file, a folder of parts, or - for standard input
    input: PathBuf,
    /// The file to write: parquet, arrow, jsonl, npy, csv, tsv, txt, vec, fvecs, ivecs, bvecs, fbin,
    /// ibin, u8bin, i8bin or f16bin
    output: PathBuf,
    /// Replace OUTPUT if it exists
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    reading: Reading,
}

impl Convert {
    pub fn run(self, console: &Console) -> Result<()> {
        let files = self.reading.row_files(&[&self.input])?;
        let (path, to) = (&files.files[0], Format::of(&self.output));
        guard::check_output(&self.output, &files.files, self.force)?;
        let from = self.reading.format.or(Format::of(path));
        let is_integer = |format| matches!(format, Some(Format::Ibin | Format::Ivecs));
        let holds_ids = match from {
            Some(Format::Hdf5) => self.reading.dataset.as_deref() == Some("neighbors"),
            Some(Format::Npy) => is_integer(to),
            _ => is_integer(from),
        };
        if holds_ids
            && files.files.len() == 1
            && path.is_file()
            && (is_integer(to) || to == Some(Format::Npy))
            && self.copy_ids(path, console)?
        {
            return Ok(());
        }
        let keeps_ids = to.is_some_and(Format::has_columns);
        let table = files.read(self.reading.row_options(keeps_ids), Like::default(), console)?;
        let rows = table.vectors.rows();
        let is_large =
            |value: &&f32| (holds_ids || is_integer(to)) && value.abs() >= EXACT_INTEGERS;
        if let Some(value) = rows.as_slice().iter().find(is_large) {
            let cause = format!("whole numbers as large as {value} would be rounded");
            return Err(Error::malformed(path, cause));
        }
        console.during("writing", || match table.ids.as_ref().filter(|_| keeps_ids) {
            Some(ids) => self.write_with_ids(&table, ids),
            None => io::write_labelled(&self.output, rows, table.labels.as_deref()),
        })?;
        if table.ids.is_some() && !keeps_ids {
            console.say("left out the ids, which only tables hold");
        }
        if table.labels.is_some() && !keeps_ids && !to.is_some_and(Format::is_text) {
            console.say("left out the labels, which only text and tables hold");
        }
        self.report(rows.len(), rows.dimension(), console);
        Ok(())
    }

    fn write_with_ids(&self, table: &Table, ids: &Ids) -> Result<()> {
        let (rows, labels) = (table.vectors.rows(), table.labels.as_ref());
        let end =
            if let Ids::Numbers(ids) = ids { ids.iter().max().map_or(0, |id| id + 1) } else { 0 };
        write_rows(&self.output, &table.columns, (rows.len(), rows.dimension()), &|range| {
            let ids = match ids {
                Ids::Strings(ids) => {
                    Cells::strings(ids[range.clone()].iter().map(|id| Some(&**id)))
                }
                Ids::Numbers(ids) => Cells::whole(ids[range.clone()].iter().copied(), end),
            };
            let labels = labels.map(|all| Field {
                kind: FieldType::String,
                ..Field::new(LABEL, &all[range.clone()])
            });
            Ok((
                ids,
                labels.into_iter().collect(),
                super::results::part(rows, range)?.as_slice().into(),
            ))
        })
    }

    /// Copies ground truth without passing its ids through `f32`. Returns whether it was that.
    fn copy_ids(&self, path: &Path, console: &Console) -> Result<bool> {
        let Ok(truth) = io::read_truth(path) else { return Ok(false) };
        let queries = truth.queries().min(self.reading.limit.unwrap_or(usize::MAX));
        let list = |query| truth.ids(query).iter().map(|&id| u64::from(id)).collect();
        let ids: Vec<Vec<u64>> = (0..queries).map(list).collect();
        // −1 may be a value as well as padding.
        if ids.is_empty() || ids.iter().any(|list| list.len() < truth.width()) {
            return Ok(false);
        }
        io::write_ids(&self.output, truth.width(), &ids, None)?;
        if truth.distances(0).is_some() {
            console.say("left out the distances");
        }
        self.report(queries, truth.width(), console);
        Ok(true)
    }

    fn report(&self, rows: usize, columns: usize, console: &Console) {
        let (rows, columns) = (counted(rows, "row", "rows"), counted(columns, "value", "values"));
        console.say(format_args!("wrote {rows} of {columns}: {}", self.output.display()));
    }
}
