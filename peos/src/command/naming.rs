//! The ids, labels and fields of new rows.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::Console;
use super::input::{Files, Reading};
use crate::io::{Ids, LABEL, ReadOptions, Table};
use crate::{Error, Index, Result, catalogue, check_string_ids};

/// What an index calls its column of ids if they came from a list.
const LISTED_IDS: &str = "id";

#[derive(Args)]
pub struct Naming {
    /// An id for each row, a number or a string: text with one on each line, npy, ibin or ivecs
    #[arg(long, value_name = "FILE", conflicts_with = "id_column")]
    ids: Option<PathBuf>,
    /// A label for each row: text with one on each line
    #[arg(long, value_name = "FILE")]
    labels: Option<PathBuf>,
    /// Keep this column as a field, for --where and --distinct; may be repeated
    #[arg(long = "field", value_name = "NAME")]
    fields: Vec<String>,
}

/// Whether the first line of a list of ids could be its header.
pub fn is_header(line: &str, index: Option<&Index>) -> bool {
    let name = line.to_lowercase();
    name.ends_with("id")
        || name == "ids"
        || index.is_some_and(|it| it.columns().id.as_deref() == Some(line))
}

/// Refuses a column of ids in which one repeats or is missing.
pub fn check_column(table: &Table) -> Result<()> {
    table.ids.as_ref().map_or(Ok(()), check).map_err(|fault| {
        let column = table.columns.id.as_deref().unwrap_or("of ids");
        Error::Invalid(format!(
            "in column {column:?}, {fault}; set `id-column` to another or to none"
        ))
    })
}

fn check(ids: &Ids) -> Result<()> {
    match ids {
        Ids::Strings(ids) => check_string_ids(ids, ids.len()),
        Ids::Numbers(ids) => catalogue::check_ids(ids, ids.len()),
    }
}

impl Naming {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.ids.iter().chain(&self.labels)
    }

    /// Reads rows with the ids, labels and fields that they are to have, in a new index or in `index`.
    pub fn read(
        &self,
        files: &Files,
        reading: &Reading,
        scratch: Option<&Path>,
        index: Option<&Index>,
        console: &Console,
    ) -> Result<Table> {
        let like = index.map(Index::like).unwrap_or_default();
        let options = reading.row_options(self.ids.is_none()).fields(&self.fields);
        let options = scratch.into_iter().fold(options, ReadOptions::mapped);
        let mut table = files.read(options, like.clone(), console)?;
        check_column(&table)?;
        let (options, rows) = (reading.text_options().like(like), table.vectors.len());
        let one_each = |path: &Path, count: usize, what: &str| match count == rows {
            true => Ok(()),
            false => Err(Error::malformed(path, format!("it has {count} {what} for {rows} rows"))),
        };
        if let Some(path) = &self.ids {
            let ids = options.read_ids(path)?;
            let first = usize::from(
                matches!(&ids, Ids::Strings(ids) if ids.len() > rows && is_header(&ids[0], index)),
            );
            let ids = ids.part(first..reading.limit.map_or(usize::MAX, |limit| first + limit));
            one_each(path, ids.len(), "ids")?;
            check(&ids).map_err(|fault| Error::malformed(path, fault))?;
            let are_strings = index.is_some_and(Index::has_string_ids);
            table.ids = Some(if are_strings { Ids::Strings(ids.into_strings()) } else { ids });
        }
        if let Some(path) = &self.labels {
            let labels = options.limit(reading.limit).read_labels(path)?;
            one_each(path, table.labels.insert(labels).len(), "labels")?;
            table.columns.label = None;
            table.fields.retain(|field| field.name != LABEL);
        }
        if table.ids.is_some() {
            table.columns.id.get_or_insert(LISTED_IDS.into());
        } else if index.is_some_and(Index::has_string_ids) {
            let cause =
                "the index has string ids, and these rows have none; pass --id-column or --ids";
            return Err(Error::Invalid(cause.into()));
        }
        Ok(table)
    }
}
