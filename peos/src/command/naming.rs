//! The ids and labels of new rows.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::Console;
use super::input::Reading;
use crate::io::{Ids, Table};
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
    /// Take the label column, which must hold whole numbers, as the ids
    #[arg(long, conflicts_with_all = ["ids", "id_column"])]
    ids_from_labels: bool,
}

/// Whether the user is known to have given the ids. Otherwise they may be mere row numbers.
pub fn has_own_ids(index: &Index) -> bool {
    index.has_string_ids() || index.columns().id.is_some()
}

/// Whether the first line of a list of ids could be its header.
pub fn is_header(line: &str, index: Option<&Index>) -> bool {
    let name = line.to_lowercase();
    name.ends_with("id")
        || name == "ids"
        || index.is_some_and(|it| it.columns().id.as_deref() == Some(line))
}

/// Refuses a column of ids in which one repeats or is missing. If `may_drop`, and the column is
/// kept as the labels anyway, the rows are numbered instead.
pub fn check_column(table: &mut Table, may_drop: bool, console: &Console) -> Result<()> {
    let Err(fault) = table.ids.as_ref().map_or(Ok(()), check) else { return Ok(()) };
    let column =
        table.columns.id.as_ref().map_or("the column of ids".into(), |it| format!("column {it:?}"));
    if !may_drop || !ids_are_labels(table) {
        return Err(Error::Invalid(format!(
            "in {column}, {fault}; set `id-column` to another or to none"
        )));
    }
    console.say(format_args!(
        "in {column}, {fault}, so it holds only labels and the rows are numbered"
    ));
    (table.ids, table.columns.id) = (None, None);
    Ok(())
}

fn check(ids: &Ids) -> Result<()> {
    match ids {
        Ids::Strings(ids) => check_string_ids(ids, ids.len()),
        Ids::Numbers(ids) => catalogue::check_ids(ids, ids.len()),
        _ => Ok(()),
    }
}

fn ids_are_labels(table: &Table) -> bool {
    table.columns.id.is_some() && table.columns.id == table.columns.label
}

impl Naming {
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        self.ids.iter().chain(&self.labels)
    }

    pub fn gives_ids(&self) -> bool {
        self.ids.is_some() || self.ids_from_labels
    }

    /// Leaves in `table` the ids and labels that its rows are to have, in a new index or in `index`.
    pub fn apply(
        &self,
        table: &mut Table,
        reading: &Reading,
        index: Option<&Index>,
        console: &Console,
    ) -> Result<()> {
        check_column(
            table,
            reading.id_column.is_none() && index.is_none_or(Index::is_empty),
            console,
        )?;
        let (options, rows) = (reading.text_options().limit(reading.limit), table.vectors.len());
        let one_each = |path: &Path, count: usize, what: &str| match count == rows {
            true => Ok(()),
            false => Err(Error::malformed(path, format!("it has {count} {what} for {rows} rows"))),
        };
        if let Some(path) = &self.ids {
            // One more, in case the first line is a header.
            let options = options.clone().limit(reading.limit.map(|limit| limit + 1));
            let options = index.iter().fold(options, |options, it| {
                options.like(it.columns(), it.dimension(), it.has_string_ids())
            });
            let mut ids = options.read_any_ids(path)?;
            match &mut ids {
                Ids::Strings(ids) => {
                    ids.drain(..usize::from(ids.len() > rows && is_header(&ids[0], index)));
                    ids.truncate(reading.limit.unwrap_or(usize::MAX));
                }
                Ids::Numbers(ids) => ids.truncate(reading.limit.unwrap_or(usize::MAX)),
                _ => {}
            }
            one_each(path, ids.len(), "ids")?;
            check(&ids).map_err(|fault| Error::malformed(path, fault))?;
            table.ids = Some(ids);
        } else if self.ids_from_labels {
            let missing = || Error::Invalid("--ids-from-labels needs a label column".into());
            let parse = |label: &String| {
                label.parse().map_err(|_| Error::Invalid(format!("the label {label:?} is no id")))
            };
            let labels = table.labels.take().ok_or_else(missing)?;
            table.ids = Some(Ids::Numbers(labels.iter().map(parse).collect::<Result<_>>()?));
            table.columns.id = table.columns.label.take();
        }
        if let Some(path) = &self.labels {
            one_each(path, table.labels.insert(options.read_labels(path)?).len(), "labels")?;
            table.columns.label = None;
        }
        if table.ids.is_some() {
            table.columns.id.get_or_insert(LISTED_IDS.into());
        }
        index
            .filter(|it| !it.is_empty() || it.has_string_ids())
            .map_or(Ok(()), |it| conform(table, it))
    }
}

/// Makes the ids of `table` the kind that `index` has.
fn conform(table: &mut Table, index: &Index) -> Result<()> {
    if ids_are_labels(table) && index.columns().label != index.columns().id {
        // They would replace the labels that the index has from elsewhere.
        table.labels = None;
    }
    table.ids = match (table.ids.take(), index.has_string_ids()) {
        (None, true) => {
            let cause =
                "the index has string ids, and these rows have none; pass --id-column or --ids";
            return Err(Error::Invalid(cause.into()));
        }
        (Some(ids), true) => Some(Ids::Strings(ids.into_strings())),
        (Some(Ids::Strings(ids)), false) => {
            let number = |id: &String| {
                let number = id.parse::<u64>().ok().filter(|number| number.to_string() == *id);
                number.ok_or_else(|| {
                    Error::Invalid(format!("the ids of this index are numbers, and {id:?} is none"))
                })
            };
            Some(Ids::Numbers(ids.iter().map(number).collect::<Result<_>>()?))
        }
        (ids, false) => ids,
    };
    Ok(())
}
