//! `peos truth`

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::io::{DataSet, Field, FieldType, Ids, LABEL, Like, ReadOptions};
use crate::{Error, Metric, Result};
use clap::Args;
use peos_core::{Neighbour, Space, exact_search};

use super::console::{Console, counted};
use super::input::{self, Files, Reading};
use super::naming;
use super::results::{self, Output, Run};

/// Find the exact nearest rows of each query, by scoring every row
#[derive(Args)]
#[command(after_help = "\
Rows have the ids that `build` gives them. --limit, --format, --dataset, --vector-column and
--id-column apply to BASE.

Examples:
  peos truth base.fvecs queries.fvecs -k 100 --out gt.ivecs
  peos truth glove-100-angular.hdf5 --limit 100000 --out gt.ibin")]
pub struct Truth {
    /// A vector file, or a folder or HDF5 file with both the base and the queries
    base: PathBuf,
    /// A vector file [default: the queries of BASE]
    queries: Option<PathBuf>,
    /// The number of neighbours for each query
    #[arg(short, long, default_value_t = 100)]
    k: usize,
    /// l2, cosine or ip [default: what a folder or HDF5 file names, or else l2]
    #[arg(long)]
    metric: Option<Metric>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    reading: Reading,
}

impl Truth {
    pub fn run(self, console: &Console) -> Result<()> {
        let base_files = self.reading.row_files(&[&self.base])?;
        let query_files = self.query_files(&base_files)?;
        let inputs = Vec::from_iter(base_files.files.iter().chain(&query_files.files));
        self.output.check(Some(self.k), &inputs)?;
        let base = base_files.read(self.reading.row_options(true), Like::default(), console)?;
        naming::check_column(&base)?;
        let options = self.reading.text_options().dataset("test");
        let queries = query_files.read_queries(options, base.like(), console)?;
        let of_folder = input::data_set(std::slice::from_ref(&self.base))?;
        let of_folder = of_folder.and_then(|set| set.metric());
        let metric = self.metric.or(base.metric).or(of_folder).unwrap_or_default();
        let space = Space::from_vectors(base.vectors, metric)?;
        let (numbers, strings) = match base.ids {
            Some(Ids::Numbers(ids)) => (ids, None),
            other => ((0..space.len() as u64).collect(), other.map(Ids::into_strings)),
        };
        let labels: HashMap<u64, String> =
            numbers.iter().copied().zip(base.labels.unwrap_or_default()).collect();
        let fields_of = |ids: &[u64]| {
            let field = Field {
                kind: FieldType::String,
                ..Field::new(LABEL, ids.iter().map(|id| labels.get(id)))
            };
            Ok(Vec::from_iter((!labels.is_empty()).then_some(field)))
        };
        let string_of = |id: u64| strings.as_ref().map(|strings| &*strings[id as usize]);
        let run = Run {
            queries: queries.vectors.len(),
            k: Some(self.k),
            query_labels: queries.labels.as_deref(),
            fields_of: &fields_of,
            string_of: strings.is_some().then_some(&string_of),
            id_end: numbers.iter().max().map_or(0, |id| id + 1),
            has_gaps: false,
        };
        self.output.write(&run, console, |range| {
            let lists =
                exact_search(&space, results::part(queries.vectors.rows(), range)?, self.k)?;
            let pair =
                |found: Neighbour| (numbers[found.node as usize], metric.distance(found.score));
            Ok(lists.into_iter().map(|list| list.into_iter().map(pair).unzip()).collect())
        })?;
        console.say(format_args!(
            "scored {} against {} under {metric}",
            counted(run.queries, "query", "queries"),
            counted(space.len(), "row", "rows")
        ));
        Ok(())
    }

    fn query_files(&self, base: &Files) -> Result<Files> {
        let list = |path: &Path| Files::list(&ReadOptions::new().dataset("test"), &[path]);
        let none = || Error::malformed(&self.base, "it has no queries; name a file of them");
        match &self.queries {
            Some(path) => list(path),
            None if self.base.is_dir() => {
                let has_both =
                    DataSet::find(&self.base).is_ok_and(|it| it.queries_path().is_some());
                Some(list(&self.base)?)
                    .filter(|it| has_both || it.files != base.files)
                    .ok_or_else(none)
            }
            None => list(DataSet::find(&self.base)?.queries_path().ok_or_else(none)?),
        }
    }
}
