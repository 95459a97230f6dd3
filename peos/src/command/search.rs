//! `peos search`

use std::collections::HashSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use crate::io::{LABEL, Truth, read_truth};
use crate::{
    Conditions, Error, Hit, IdSet, Index, LoadOptions, Mmap, Result, Rows, SearchOptions, Vectors,
    Verify,
};
use clap::{ArgGroup, Args};
use rayon::prelude::*;

use super::console::{Console, counted};
use super::input::Reading;
use super::lookup;
use super::results::{self, Found, Output, Run};

const DEFAULT_K: usize = 10;

/// Find the nearest rows of each query
#[derive(Args)]
#[command(group = ArgGroup::new("source").required(true).args(["queries", "word", "id"]))]
#[command(after_help = "\
Distances are squared l2, 1 - cos or 1 - dot. Arrays are padded with id -1 and distance inf.

Examples:
  peos search base.peos queries.fvecs -k 10 --recall 0.99
  peos search base.peos queries.npy -k 100 --ef 300 --out ids.npy --distances distances.npy
  peos search base.peos queries.fvecs --radius 0.25 --only in-stock.txt --out hits.csv
  peos search docs.peos queries.npy --where '{\"price\": {\"$lt\": 10}}' --distinct doc --field price
  peos search docs.peos --id doc-17 --out hits.parquet
  peos search words.peos --word king --word paris")]
pub struct Search {
    /// The index file
    index: PathBuf,
    /// A vector file, a folder with one such as query.fbin, or - for standard input
    queries: Option<PathBuf>,
    /// Search for the row of the index that has this label; may be repeated
    #[arg(long, allow_hyphen_values = true)]
    word: Vec<String>,
    /// Search for the row of the index that has this id; may be repeated
    #[arg(long)]
    id: Vec<String>,
    /// The number of results for each query [default: 10, or all within --radius]
    #[arg(short, long)]
    k: Option<usize>,
    /// The share of the true neighbours to find on average [default: as tuned, or 0.95 and more]
    #[arg(long, value_name = "R", allow_negative_numbers = true, conflicts_with = "ef")]
    recall: Option<f64>,
    /// How far the search goes, in place of --recall: more is slower and finds more
    #[arg(long, value_name = "N")]
    ef: Option<usize>,
    /// The largest probability of skipping a closer neighbour, up to 0.5 [default: 0.2; 0.4 for
    /// long rows and on disk]
    #[arg(long, value_name = "E", allow_negative_numbers = true)]
    epsilon: Option<f32>,
    /// Return only rows within this distance
    #[arg(long, value_name = "DISTANCE", allow_negative_numbers = true)]
    radius: Option<f32>,
    /// Return only rows whose id is in this file: one on each line, or a table with a column of them
    #[arg(long, value_name = "FILE")]
    only: Option<PathBuf>,
    /// Return no row whose id is in this file
    #[arg(long, value_name = "FILE")]
    except: Option<PathBuf>,
    /// Return only rows whose fields meet this condition; a list has one for each query
    #[arg(long = "where", value_name = "JSON")]
    condition: Option<String>,
    /// Return only the nearest row for each value of this field
    #[arg(long, value_name = "NAME")]
    distinct: Option<String>,
    /// Show this field with the results; may be repeated
    #[arg(long = "field", value_name = "NAME")]
    fields: Vec<String>,
    /// Score every row in place of walking the graph
    #[arg(long)]
    exact: bool,
    /// Report the share of this ground truth's ids that were found
    #[arg(long, value_name = "FILE", conflicts_with = "radius")]
    truth: Option<PathBuf>,
    /// Leave the index in its file, for a faster start; or with =rows only the exact rows, to save memory
    #[arg(long, value_name = "PART", num_args = 0..=1, require_equals = true, default_missing_value = "all")]
    mmap: Option<Mmap>,
    /// When to check what --mmap leaves in a large file: now, or background [default: never]
    #[arg(long, value_name = "WHEN", requires = "mmap")]
    verify: Option<Verify>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: Reading,
}

/// Whether the numbers behind string ids may differ from the places of the rows that are left.
fn has_gaps(index: &Index) -> bool {
    index.has_string_ids() && index.next_id() > index.len() as u64
}

fn truth_for(index: &Index, path: &Path) -> Result<Truth> {
    if has_gaps(index) {
        let cause = "it gives rows by their places, which may have shifted, since rows with string \
                     ids were removed; compare with --exact instead";
        return Err(Error::malformed(path, cause));
    }
    read_truth(path)
}

impl Search {
    pub fn run(self, console: &Console) -> Result<()> {
        let k = self.k.or(self.radius.is_none().then_some(DEFAULT_K));
        let files = self.reading.query_files(self.queries.as_deref())?;
        let inputs =
            [&self.only, &self.except, &self.truth].into_iter().flatten().chain(&files.files);
        self.output.check(k, &inputs.chain([&self.index]).collect::<Vec<_>>())?;
        let opening = LoadOptions::new().mmap(self.mmap.unwrap_or_default());
        let opening = opening.verify(self.verify.unwrap_or_default());
        let index = &console.during("loading", || Index::load_with(&self.index, opening))?;
        let (queries, query_labels) = match &self.queries {
            Some(_) => {
                let table = self.reading.queries(&files, index, console)?;
                (table.vectors, table.labels)
            }
            None => self.stored_queries(index)?,
        };
        let truth = self.truth.as_ref().map(|path| truth_for(index, path)).transpose()?;
        if let (Some(truth), Some(k)) = (&truth, k) {
            let ids = usize::try_from(index.next_id()).unwrap_or(usize::MAX);
            truth.check(queries.len(), k.min(index.len()), ids)?;
        }

        let ids_in =
            |path: &PathBuf| lookup::in_file(index, path).map(|it| it.known(path, console));
        let only = self.only.as_ref().map(ids_in).transpose()?.map(IdSet::from_iter);
        let except = self.except.as_ref().map(ids_in).transpose()?.map(IdSet::from_iter);
        let options = only.iter().fold(self.options(k, index), SearchOptions::only);
        let options = except.iter().fold(options, SearchOptions::exclude);
        let options = self.distinct.as_deref().into_iter().fold(options, SearchOptions::distinct);
        let conditions = self.condition.as_deref().map(str::parse::<Conditions>).transpose()?;
        if let Some(Conditions::Each(all)) = &conditions {
            Error::check_range(
                "the number of conditions",
                all.len(),
                queries.len()..=queries.len(),
            )?;
        }

        let options_of = |queries: Range<usize>| match &conditions {
            Some(Conditions::One(condition)) => options.matching(condition),
            Some(Conditions::Each(all)) => options.matching_each(&all[queries]),
            None => options,
        };

        let has_labels = index.info().labels > 0 && !self.fields.iter().any(|name| name == LABEL);
        let shown =
            has_labels.then_some(LABEL).into_iter().chain(self.fields.iter().map(|it| &**it));
        let fields_of = |ids: &[u64]| -> Result<Vec<_>> {
            shown.clone().map(|name| index.field(name, ids)).collect()
        };
        // A field that does not exist should not cost a search.
        fields_of(&[])?;
        let string_of = |id| index.string_id(id);
        let run = Run {
            queries: queries.len(),
            k,
            query_labels: query_labels.as_deref(),
            fields_of: &fields_of,
            string_of: index.has_string_ids().then_some(&string_of),
            id_end: index.next_id(),
            has_gaps: has_gaps(index),
        };
        let (mut time, mut matched, mut wanted) = (Duration::ZERO, 0, 0);
        self.output.write(&run, console, |range| {
            let start = Instant::now();
            let found = self.answer(index, queries.rows(), range.clone(), &options_of)?;
            time += start.elapsed();
            for (query, (ids, _)) in range.zip(&found) {
                let Some(truth) = &truth else { break };
                let ids: HashSet<_> = ids.iter().copied().collect();
                let true_ids = truth.ids(query).iter().take(k.unwrap_or(0));
                wanted += true_ids.len();
                matched += true_ids.filter(|&&id| ids.contains(&id.into())).count();
            }
            Ok(found)
        })?;
        let recall =
            (wanted > 0).then(|| format!("; recall {:.4}", matched as f64 / wanted as f64));
        console.say(format_args!(
            "searched {} in {:.3} s{}",
            counted(queries.len(), "query", "queries"),
            time.as_secs_f64(),
            recall.unwrap_or_default()
        ));
        Ok(())
    }

    fn options<'a>(&self, k: Option<usize>, index: &Index) -> SearchOptions<'a> {
        // Places beyond the rows would hold only padding, which the output adds itself.
        let k = k.map(|k| k.min(index.len().max(1)));
        let options = self.radius.map_or(SearchOptions::new(DEFAULT_K), SearchOptions::radius);
        let options = k.into_iter().fold(options, SearchOptions::k);
        let options = self.recall.into_iter().fold(options, SearchOptions::recall);
        let options = self.ef.into_iter().fold(options, SearchOptions::ef);
        self.epsilon.into_iter().fold(options, SearchOptions::epsilon).exact(self.exact)
    }

    fn answer<'a>(
        &self,
        index: &Index,
        queries: Rows<'_>,
        range: Range<usize>,
        options_of: &(dyn Fn(Range<usize>) -> SearchOptions<'a> + Sync),
    ) -> Result<Vec<Found>> {
        let pair = |hit: Hit| (hit.id, hit.distance);
        // A batch would give every query as many places as the longest answer needs.
        if self.radius.is_some() {
            let search = |at| index.search(queries.row(at), options_of(at..at + 1));
            return range
                .into_par_iter()
                .map(|at| Ok(search(at)?.into_iter().map(pair).unzip()))
                .collect();
        }
        let hits = index
            .search_batch(results::part(queries, range.clone())?, options_of(range.clone()))?;
        Ok((0..range.len()).map(|query| hits.of(query).map(pair).unzip()).collect())
    }

    /// The rows that `--word` or `--id` name, and their labels.
    fn stored_queries(&self, index: &Index) -> Result<(Vectors, Option<Vec<String>>)> {
        let mut ids = lookup::by_id(index, &self.id)?.all()?;
        let known = lookup::ids_of_words(index, &self.word)?;
        for word in &self.word {
            ids.push(known.get(&**word).ok_or_else(|| lookup::unknown_word(word))?[0]);
        }
        let mut queries = Vectors::zeroed(0, index.dimension())?;
        ids.iter().try_for_each(|&id| queries.push(&index.get(id)?))?;
        let label = |&id: &u64| index.label(id).or(index.string_id(id)).map(String::from);
        Ok((queries, ids.iter().map(label).collect()))
    }
}
