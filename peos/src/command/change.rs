//! The subcommands that change an index in its file.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{self, Console, counted};
use super::guard;
use super::input::Reading;
use super::lookup;
use super::naming::Naming;
use crate::io::{Ids, Table};
use crate::{AddOptions, Error, Index, Result, SaveOptions, TuneOptions};

#[derive(Args)]
struct Target {
    /// The index file
    index: PathBuf,
    /// Save the changed index here, and leave INDEX as it is
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Replace the file of --out even if it is not an index
    #[arg(long, requires = "out")]
    force: bool,
}

impl Target {
    /// As [`edit`].
    fn change<'a, T>(
        &self,
        inputs: impl IntoIterator<Item = &'a PathBuf>,
        console: &Console,
        change: impl FnOnce(&mut Index) -> Result<T>,
    ) -> Result<(T, String)> {
        if let Some(out) = &self.out {
            guard::check_index_output(out, inputs, self.force)?;
        }
        edit(&self.index, self.out.as_ref().unwrap_or(&self.index), self.force, console, change)
    }
}

/// Saves the index only if `change` succeeds. Returns what that returned, and the rows in words.
pub fn edit<T>(
    from: &Path,
    into: &Path,
    force: bool,
    console: &Console,
    change: impl FnOnce(&mut Index) -> Result<T>,
) -> Result<(T, String)> {
    let mut spinner = Some(console.bar("waiting for other writers"));
    Index::edit_into(from, into, SaveOptions::new().overwrite(force), |index| {
        spinner.take();
        let outcome = change(index)?;
        spinner.replace(console.bar("saving"));
        Ok((outcome, format!("{} has {}", into.display(), counted(index.len(), "row", "rows"))))
    })
}

/// Add rows to an index, or replace some
#[derive(Args)]
#[command(after_help = "\
Without ids, new rows are numbered on from the largest id that the index has held.

Examples:
  peos add base.peos more.fvecs
  peos add docs.peos changed.parquet --replace
  peos add docs.peos changed.npy --ids changed-ids.txt --replace
  peos add words.peos retrained.vec --replace")]
pub struct Add {
    #[command(flatten)]
    target: Target,
    /// Vector files, a folder of parts, or - for standard input
    #[arg(required = true)]
    vectors: Vec<PathBuf>,
    /// Let a row replace the one with its id or, if no ids are given, the one with its label
    #[arg(long)]
    replace: bool,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reading: Reading,
}

impl Add {
    pub fn run(self, console: &Console) -> Result<()> {
        let files = self.reading.row_files(&self.vectors)?;
        let inputs = self.naming.files().chain(&files.files);
        let (done, state) = self.target.change(inputs, console, |index| {
            let table = self.naming.read(&files, &self.reading, None, Some(index), console)?;
            self.add(index, table, console)
        })?;
        console.say(format_args!("{done}; {state}"));
        Ok(())
    }

    /// Returns what it did, in words.
    fn add(&self, index: &mut Index, mut table: Table, console: &Console) -> Result<String> {
        let (first, before, numbered) = (index.next_id(), index.len(), table.ids.is_none());
        let in_use =
            |id| Error::Invalid(format!("a row already has id {id}; pass --replace to replace it"));
        let bar = console.bar("adding");
        let callback = bar.callback();
        let ids = match table.ids.take() {
            Some(ids) => ids,
            None => Ids::Numbers(self.choose_ids(index, &table)?),
        };
        let labels = table.labels.as_deref().filter(|_| numbered && !self.replace);
        let taken = labels.map_or(Ok(None), |labels| labels_in_use(index, labels))?;
        let fields = table.take_fields();
        let options = AddOptions::new().replace(self.replace).fields(&fields).progress(&callback);
        match &ids {
            Ids::Strings(ids) => {
                match ids.iter().find(|id| !self.replace && index.number_of(id).is_some()) {
                    Some(id) => return Err(in_use(format!("{id:?}"))),
                    None => _ = index.add_with_string_ids(&table.vectors, ids, options)?,
                }
            }
            Ids::Numbers(ids) => {
                match ids.iter().find(|&&id| !self.replace && index.contains(id)) {
                    Some(id) => return Err(in_use(id.to_string())),
                    None => index.add_with(&table.vectors, ids, options)?,
                }
            }
        }
        taken.into_iter().for_each(|warning| bar.aside(|| console.say(warning)));
        if before == 0 {
            index.set_columns(table.columns);
        }
        let added = index.len() - before;
        let mut done = format!("added {}", counted(added, "row", "rows"));
        if numbered && added > 0 {
            done += &format!(" with ids {first} to {}", index.next_id() - 1);
        }
        if self.replace {
            done += &format!(" and replaced {}", ids.len() - added);
        }
        Ok(done)
    }

    /// Fresh ids, except for labels that are to be replaced.
    fn choose_ids(&self, index: &Index, table: &Table) -> Result<Vec<u64>> {
        let words = match (&table.labels, self.replace) {
            (Some(_), true)
                if table.columns.label.is_some()
                    && index.info().labels == 0
                    && !index.is_empty() =>
            {
                let cause = "the index has no labels to replace rows by; if a column holds its ids, pass --id-column";
                return Err(Error::Invalid(cause.into()));
            }
            (Some(labels), true) => &labels[..],
            (None, true) => return Err(Error::Invalid("--replace needs ids or labels".into())),
            (_, false) => &[],
        };
        let (known, mut fresh) =
            (lookup::ids_of_words(index, words)?, index.next_id()..crate::NO_ID);
        let choose = |row: usize| match words.get(row).and_then(|word| known.get(&**word)) {
            Some(ids) if ids.len() == 1 => Ok(ids[0]),
            Some(_) => Err(format!("several rows have the label {:?}; pass --ids", words[row])),
            None => fresh.next().ok_or("no id is left above the largest; pass --ids".into()),
        };
        (0..table.vectors.len()).map(choose).collect::<Result<_, _>>().map_err(Error::Invalid)
    }
}

/// A warning, if rows have some of these labels already. Classes are meant to repeat, so it is no
/// error.
fn labels_in_use(index: &Index, labels: &[String]) -> Result<Option<String>> {
    let known = lookup::ids_of_words(index, labels)?;
    Ok(labels.iter().find(|label| known.contains_key(&***label)).map(|first| {
        format!(
            "warning: {} in use, such as {first:?}; without --replace, the earlier rows stay too",
            counted(known.len(), "label is already", "labels are already")
        )
    }))
}

/// Remove rows from an index
#[derive(Args)]
#[command(after_help = "\
If an id or a label is unknown, or a number is one row's id and another's label, nothing is removed.

Examples:
  peos remove base.peos 17 42
  peos remove docs.peos doc-17
  peos remove base.peos --ids stale.txt
  peos remove docs.peos --where '{\"tenant\": \"acme\"}'
  peos remove words.peos --word teh")]
pub struct Remove {
    #[command(flatten)]
    target: Target,
    /// The ids of the rows
    #[arg(value_name = "ID", required_unless_present_any = ["id", "ids", "word", "condition"])]
    bare: Vec<String>,
    /// An id, even if it is also another row's label; may be repeated
    #[arg(long)]
    id: Vec<String>,
    /// A file of ids: text with one on each line, a table with a column of them, npy, ibin or ivecs
    #[arg(long, value_name = "FILE")]
    ids: Option<PathBuf>,
    /// Remove every row with this label; may be repeated
    #[arg(long, allow_hyphen_values = true)]
    word: Vec<String>,
    /// Remove every row whose fields meet this condition
    #[arg(long = "where", value_name = "JSON", conflicts_with_all = ["bare", "id", "ids", "word"])]
    condition: Option<String>,
}

impl Remove {
    pub fn run(self, console: &Console) -> Result<()> {
        let (count, state) = self.target.change(&self.ids, console, |index| {
            lookup::check_one_meaning(index, &self.bare)?;
            let mut ids = lookup::by_id(index, &[&self.bare[..], &self.id].concat())?.all()?;
            if let Some(path) = &self.ids {
                ids.extend(lookup::in_file(index, path)?.all()?);
            }
            ids.extend(lookup::labelled(index, &self.word)?.all()?);
            if let Some(condition) = &self.condition {
                ids = index.ids_where(&condition.parse()?)?;
            }
            ids.sort_unstable();
            ids.dedup();
            console.during("removing", || index.remove(&ids)).map(|()| ids.len())
        })?;
        console.say(format_args!("removed {}; {state}", counted(count, "row", "rows")));
        Ok(())
    }
}

/// Give back the room of removed rows
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos shrink base.peos
  peos shrink base.peos --out smaller.peos")]
pub struct Shrink {
    #[command(flatten)]
    target: Target,
}

impl Shrink {
    pub fn run(self, console: &Console) -> Result<()> {
        let (places, state) = self.target.change([], console, |index| {
            let places = index.info().vacant;
            console.during("shrinking", || index.shrink()).map(|()| places)
        })?;
        console
            .say(format_args!("gave back the room of {}; {state}", counted(places, "row", "rows")));
        Ok(())
    }
}

/// Take the sample queries that --keep-queries saved out of an index
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos drop-queries base.peos
  peos drop-queries base.peos --out public.peos")]
pub struct DropQueries {
    #[command(flatten)]
    target: Target,
}

impl DropQueries {
    pub fn run(self, console: &Console) -> Result<()> {
        let (count, state) = self.target.change([], console, |index| {
            let count = index.info().queries;
            index.drop_queries().map(|()| count)
        })?;
        let dropped = counted(count, "sample query", "sample queries");
        console.say(format_args!("dropped {dropped}; {state}"));
        Ok(())
    }
}

/// Find the cheapest ef that reaches a recall, and keep it in the index
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos tune base.peos --recall 0.99 -k 10
  peos tune base.peos sample-queries.fvecs --recall 0.95 -k 100 --confidence 0.95")]
pub struct Tune {
    #[command(flatten)]
    target: Target,
    /// Queries like those to come [default: those that the index keeps, or else its rows]
    queries: Option<PathBuf>,
    /// Save the sample queries in the index, to learn from as it changes
    #[arg(long)]
    keep_queries: bool,
    /// The share of the true neighbours to find
    #[arg(long, default_value_t = 0.95, allow_negative_numbers = true)]
    recall: f64,
    /// Make --recall a lower bound on the mean recall that holds with this probability
    #[arg(long, value_name = "C", allow_negative_numbers = true)]
    confidence: Option<f64>,
    /// The number of results to tune for
    #[arg(short, long, default_value_t = 10)]
    k: usize,
    #[command(flatten)]
    reading: Reading,
}

impl Tune {
    pub fn run(self, console: &Console) -> Result<()> {
        let files = self.reading.query_files(self.queries.as_deref())?;
        let (tuning, _) = self.target.change(&files.files, console, |index| {
            let (mut options, queries);
            options = TuneOptions::new(self.recall, self.k).keep_queries(self.keep_queries);
            options = self.confidence.into_iter().fold(options, TuneOptions::confidence);
            if self.queries.is_some() {
                queries = self.reading.queries(&files, index, console)?;
                options = options.queries(&queries.vectors);
            }
            let bar = console.bar("tuning");
            index.tune(options.progress(&bar.callback()))
        })?;
        console::print(|out| {
            writeln!(out, "k\tef\trecall\n{}\t{}\t{:.4}", tuning.k, tuning.ef, tuning.recall)
        })
    }
}
