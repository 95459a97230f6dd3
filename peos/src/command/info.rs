//! `peos info`

use std::path::{Path, PathBuf};

use crate::io::{Columns, DataSet, Format, Shape, read_truth};
use crate::{Basis, CalibrationInfo, Error, Index, Result, Tuning};
use clap::Args;

use super::console::{self, without_controls};
use super::input::Reading;

type Facts = Vec<(&'static str, String)>;

/// Describe an index and verify it, or give the shape of a vector file or a data set
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos info base.peos
  peos info base.fvecs
  peos info glove-100-angular.hdf5")]
pub struct Info {
    /// An index, a vector file, or a folder with base, queries and ground truth
    path: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

impl Info {
    pub fn run(self) -> Result<()> {
        let path = &self.path;
        let format = self.reading.format.or(Format::of(path));
        // Only the loader can tell a damaged index from a file that is none.
        let facts = if crate::container::is_index(path)
            || path.extension().is_some_and(|it| it == "peos")
        {
            index_facts(path)?
        } else if path.is_dir() && DataSet::find(path).is_err() {
            self.parts_facts()?
        } else if path.is_dir() || format == Some(Format::Hdf5) && self.reading.dataset.is_none() {
            self.data_set_facts()?
        } else {
            let facts = self.reading.options("train").shape(path).map(shape_facts);
            let is_truth = matches!(format, Some(Format::Ibin | Format::Word2vec) | None);
            facts
                .or_else(|error| is_truth.then(|| truth_facts(path).ok()).flatten().ok_or(error))?
        };
        console::print(|out| {
            let mut lines = facts.iter().map(|(name, value)| (name, without_controls(value)));
            lines.try_for_each(|(name, value)| writeln!(out, "{name:16}{value}"))
        })
    }

    fn parts_facts(&self) -> Result<Facts> {
        let files = self.reading.row_files(&[&self.path])?.files;
        let shapes = files.iter().map(|file| self.reading.options("train").shape(file));
        let shape = shapes.reduce(|whole, part| {
            let (mut whole, part) = (whole?, part?);
            Error::check_dimension(whole.dimension, part.dimension)?;
            whole.rows += part.rows;
            Ok(whole)
        });
        let mut facts = vec![("parts", files.len().to_string())];
        facts.extend(shape.transpose()?.into_iter().flat_map(shape_facts));
        Ok(facts)
    }

    fn data_set_facts(&self) -> Result<Facts> {
        let set = DataSet::find(&self.path)?;
        let mut facts = vec![("base", set.base_path().display().to_string())];
        facts.extend(shape_facts(self.reading.options("train").shape(set.base_path())?));
        facts.extend(set.metric().map(|metric| ("metric", metric.to_string())));
        if let Some(path) = set.queries_path() {
            let rows = self.reading.text_options().dataset("test").shape(path)?.rows;
            facts.push(("queries", format!("{rows} in {}", path.display())));
        }
        if let Some(path) = set.truth_path() {
            facts.extend(truth_facts(path)?);
        }
        Ok(facts)
    }
}

fn shape_facts(shape: Shape) -> Facts {
    vec![("rows", shape.rows.to_string()), ("dimension", shape.dimension.to_string())]
}

fn truth_facts(path: &Path) -> Result<Facts> {
    let truth = read_truth(path)?;
    let (width, queries, path) = (truth.width(), truth.queries(), path.display());
    Ok(vec![("truth", format!("{width} neighbours of {queries} queries in {path}"))])
}

fn index_facts(path: &Path) -> Result<Facts> {
    let index = Index::mmap(path)?;
    index.verify()?;
    let info = index.info();
    let mut facts = vec![
        ("rows", info.rows.to_string()),
        ("dimension", info.dimension.to_string()),
        ("metric", info.metric.to_string()),
        ("graph", info.graph.to_string()),
        ("router", info.router.to_string()),
    ];
    let chosen =
        [("m", info.m), ("ef_construction", info.ef_construction), ("subspaces", info.subspaces)];
    facts.extend(chosen.into_iter().filter_map(|(name, value)| Some((name, value?.to_string()))));
    facts.extend([
        ("preset", info.preset.to_string()),
        ("seed", info.seed.to_string()),
        ("ids", if index.has_string_ids() { "strings" } else { "numbers" }.into()),
        ("labels", info.labels.to_string()),
        ("queries", info.queries.to_string()),
        ("next_id", index.next_id().to_string()),
        ("vacant", info.vacant.to_string()),
        ("bytes", info.bytes.to_string()),
        ("kernels", peos_simd::Kernels::detect()?.to_string()),
    ]);
    let Columns { vector, id, label, .. } = index.columns().clone();
    let columns = [("vector_column", vector), ("id_column", id), ("label_column", label)];
    facts.extend(columns.into_iter().filter_map(|(name, column)| Some((name, column?))));
    facts.extend(
        index.field_types().iter().map(|(name, kind)| ("field", format!("{name} ({kind})"))),
    );
    facts.extend(info.rounding_recall.map(|it| ("rounding_recall", format!("{it:.4}"))));
    facts.extend(recall_facts(info.calibration));
    facts.extend(info.tunings.iter().map(|tuning| {
        let Tuning { k, ef, target, recall, confidence, .. } = tuning;
        let bound = confidence.map(|it| format!(", above {target} with confidence {it}"));
        let found = format!("k {k}, ef {ef}, recall {recall:.4}{}", bound.unwrap_or_default());
        ("tuned", if *ef == 0 { format!("k {k}, recall {target}") } else { found })
    }));
    facts.extend(
        Some(index.metadata()).filter(|it| !it.is_empty()).map(|it| ("metadata", it.into())),
    );
    Ok(facts)
}

fn recall_facts(CalibrationInfo { basis, queries, recall }: CalibrationInfo) -> Facts {
    let grounds = match basis {
        Basis::StoredRows => format!("on {queries} stored rows"),
        Basis::SampleQueries => format!("on {queries} sample queries"),
        Basis::Unmeasured => "no, as in a small index, whose searches scan the rows".into(),
    };
    let recall = recall.map(|recall| ("recall", format!("about {recall:.3} by default, at k 10")));
    recall.into_iter().chain([("calibrated", grounds)]).collect()
}
