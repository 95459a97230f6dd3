//! Where the neighbours of `search` and `truth` go: standard output, a table or an array of ids.

use std::ops::Range;
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{self, Console};
use super::guard;
use crate::container::is_index;
use crate::io::{
    Batch, Cells, Field, Format, MAX_NEIGHBOURS, printed_cell, write_ids, write_table,
    write_vectors,
};
use crate::open::head;
use crate::{Error, MAX_DIMENSION, Result, Rows};

/// The ids and distances of one query's neighbours.
pub type Found = (Vec<u64>, Vec<f32>);

/// Queries answered between two updates of the progress bar, for each thread.
const QUERIES_PER_STEP: usize = 128;
/// About what a line of results takes in memory, in the size of a coordinate.
const CELLS_PER_HIT: usize = 64;

#[derive(Args)]
pub struct Output {
    /// Write a table (.csv, .tsv, .jsonl, .parquet, .arrow), or an array of ids (.npy, .ibin, .ivecs)
    #[arg(short, long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Also write the distances, to an .npy, .fbin or .fvecs array
    #[arg(long, value_name = "FILE", requires = "out")]
    distances: Option<PathBuf>,
    /// Put the distances after the ids in an .ibin file, as big-ann-benchmarks does
    #[arg(long, requires = "out")]
    append_distances: bool,
    /// Replace files even if they are not earlier results
    #[arg(long, requires = "out")]
    force: bool,
}

/// The queries of a run, and what to show beside the numbers.
pub struct Run<'a> {
    pub queries: usize,
    /// The width of an array; the longest list if there is none.
    pub k: Option<usize>,
    pub query_labels: Option<&'a [String]>,
    /// The fields to show for some ids.
    pub fields_of: &'a dyn Fn(&[u64]) -> Result<Vec<Field>>,
    /// The string id of each number, if rows have them.
    pub string_of: Option<&'a dyn Fn(u64) -> Option<&'a str>>,
    /// Every id is below this.
    pub id_end: u64,
    /// Some numbers were those of string ids that have been removed.
    pub has_gaps: bool,
}

impl Run<'_> {
    /// A row for each neighbour of the queries from `first` on.
    fn batch(&self, first: usize, found: &[Found]) -> Result<Batch> {
        let ids = Vec::from_iter(found.iter().flat_map(|found| found.0.iter().copied()));
        let queries = || {
            (first..)
                .zip(found)
                .flat_map(|(query, found)| std::iter::repeat_n(query, found.0.len()))
        };
        let mut batch = Batch::default();
        batch.push("query", Cells::whole(queries().map(|query| query as u64), 0));
        batch.push("rank", Cells::whole(found.iter().flat_map(|it| 1..=it.0.len() as u64), 0));
        let names = match self.string_of {
            Some(string_of) => Cells::strings(ids.iter().map(|&id| string_of(id))),
            None => Cells::whole(ids.iter().copied(), self.id_end),
        };
        batch.push("id", names);
        batch.push("distance", Cells::Floats(found.iter().flat_map(|it| &it.1).copied().collect()));
        if let Some(labels) = self.query_labels {
            batch.push("query_label", Cells::strings(queries().map(|query| Some(&*labels[query]))));
        }
        (self.fields_of)(&ids)?.into_iter().for_each(|field| batch.push_field(field));
        Ok(batch)
    }
}

impl Output {
    /// Refuses at once what could not be written after the search.
    pub fn check(&self, k: Option<usize>, inputs: &[&PathBuf]) -> Result<()> {
        Error::check_range("k", k.unwrap_or(1), 1..=MAX_NEIGHBOURS)?;
        let Some(out) = &self.out else { return Ok(()) };
        let head = head(out, 128)?;
        let is_earlier_result = match Format::of(out) {
            Some(Format::Csv | Format::Tsv) => head.windows(5).take(4).any(|it| it == b"query"),
            Some(Format::Jsonl) => head.starts_with(b"{\"query\":"),
            Some(Format::Parquet | Format::Arrow) => {
                let footer = String::from_utf8_lossy(&guard::tail(out)).into_owned();
                let has = |name: &str| {
                    footer.split(|c: char| !c.is_ascii_lowercase()).any(|it| it == name)
                };
                ["query", "rank", "id", "distance"].into_iter().all(has)
            }
            Some(Format::Npy) => head.windows(3).any(|it| it == b"<i8"),
            Some(Format::Ibin | Format::Ivecs) => !is_index(out),
            _ => {
                let known = "results go to csv, tsv, jsonl, parquet, arrow, ibin, ivecs or npy";
                return Err(Error::malformed(out, known));
            }
        };
        guard::check_output(out, inputs.iter().copied(), self.force || is_earlier_result)?;
        if self.append_distances && Format::of(out) != Some(Format::Ibin) {
            return Err(Error::malformed(out, "--append-distances needs an .ibin file"));
        }
        let Some(path) = &self.distances else { return Ok(()) };
        if !matches!(Format::of(path), Some(Format::Npy | Format::Fbin | Format::Fvecs)) {
            return Err(Error::malformed(path, "distances go to npy, fbin or fvecs"));
        }
        if place_of(path) == place_of(out) {
            return Err(Error::malformed(path, "ids and distances need a file each"));
        }
        Error::check_range("k with --distances", k.unwrap_or(1), 1..=MAX_DIMENSION)?;
        // Nothing tells earlier distances from vectors.
        guard::check_output(path, inputs.iter().copied().chain([out]), self.force)
    }

    /// Calls `answer` for one range of queries after another, and writes what it finds. Standard
    /// output gets each part at once, so that a closed pipe ends the work.
    pub fn write(
        &self,
        run: &Run<'_>,
        console: &Console,
        mut answer: impl FnMut(Range<usize>) -> Result<Vec<Found>>,
    ) -> Result<()> {
        let (bar, mut all) = (console.bar("searching"), Vec::new());
        let step = QUERIES_PER_STEP * rayon::current_num_threads();
        for first in (0..run.queries.max(1)).step_by(step) {
            let found = answer(first..run.queries.min(first + step))?;
            bar.show("searching", first + found.len(), run.queries);
            match self.out {
                Some(_) => all.extend(found),
                None => bar.aside(|| {
                    let batch = run.batch(first, &found)?;
                    console::print(|out| batch.write_lines(out, first == 0, '\t', printed_cell))
                })?,
            }
        }
        drop(bar);
        let Some(out) = &self.out else { return Ok(()) };
        if run.string_of.is_some() && !Format::of(out).is_some_and(Format::has_columns) {
            let gaps =
                if run.has_gaps { "; removed rows count too, unlike in an export" } else { "" };
            console.say(format_args!(
                "an array cannot hold the string ids, so it has the rows' places in the order of \
                 adding{gaps}"
            ));
        }
        self.write_files(out, run, all)
    }

    fn write_files(&self, path: &Path, run: &Run<'_>, found: Vec<Found>) -> Result<()> {
        let is_table = Format::of(path).is_some_and(Format::has_columns);
        if is_table {
            let longest = found.iter().map(|found| found.0.len()).max().unwrap_or(0);
            let batch = |range: Range<usize>| run.batch(range.start, &found[range]);
            write_table(path, found.len(), CELLS_PER_HIT * longest, &batch)?;
        }
        let (ids, distances): (Vec<_>, Vec<_>) = found.into_iter().unzip();
        let width = run.k.or(ids.iter().map(Vec::len).max()).unwrap_or(1).max(1);
        if !is_table {
            write_ids(path, width, &ids, self.append_distances.then_some(&distances))?;
        }
        let Some(path) = &self.distances else { return Ok(()) };
        let padded =
            |list: Vec<f32>| list.into_iter().chain(std::iter::repeat(f32::INFINITY)).take(width);
        let values: Vec<f32> = distances.into_iter().flat_map(padded).collect();
        write_vectors(path, Rows::new(&values, width)?)
    }
}

/// The same for every spelling of a file's path, whether or not the file exists.
fn place_of(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}

/// Some consecutive rows.
pub fn part<'a>(rows: Rows<'a>, range: Range<usize>) -> Result<Rows<'a>> {
    let dimension = rows.dimension();
    Rows::new(&rows.as_slice()[range.start * dimension..range.end * dimension], dimension)
}
