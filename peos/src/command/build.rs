//! `peos build`

use std::path::{Path, PathBuf};
use std::time::Instant;

use crate::{
    Error, GraphKind, HnswlibFile, Index, IndexBuilder, Metric, Preset, Result, RouterKind, Vectors,
};
use clap::Args;
use peos_graph_nssg::Nssg;

use super::console::{Console, counted};
use super::guard;
use super::input::{self, Files, Reading};
use super::naming::Naming;
use crate::io::{Columns, DataSet, Ids, Table};

/// Build an index of vector files, or take over another program's graph
#[derive(Args)]
#[command(after_help = "\
Examples:
  peos build base.fvecs --out base.peos
  peos build docs.parquet --vector-column embedding --id-column doc_id --out docs.peos
  peos build docs.parquet --field tenant --field price --out docs.peos
  peos build part-*.jsonl.gz --metric cosine --out docs.peos
  peos build base.fbin --preset small --out base.peos
  peos build part-*.parquet --preset disk --memory 1G --out big.peos
  peos build items.npy --metric ip --queries users.npy --out items.peos
  peos build glove.6B.100d.txt --metric cosine --out words.peos
  peos build embeddings.npy --ids ids.txt --labels titles.txt --out docs.peos
  peos build saved.bin --hnswlib --metric cosine --out taken.peos
  peos build base.fvecs --nsg base.ssg --out taken.peos")]
pub struct Build {
    /// Vector files, a folder with parts or with a file such as base.fbin, or - for standard input
    #[arg(required = true)]
    vectors: Vec<PathBuf>,
    /// The index file to write
    #[arg(short, long, value_name = "INDEX")]
    out: PathBuf,
    /// l2, cosine or ip [default: what a folder or HDF5 file names, or else l2]
    #[arg(long)]
    metric: Option<Metric>,
    /// Queries like those to come, to learn from [default: a folder's learn.fbin]
    #[arg(long, value_name = "FILE", conflicts_with = "hnswlib")]
    queries: Option<PathBuf>,
    /// Save the sample queries in the index, to learn from as it changes
    #[arg(long, conflicts_with = "hnswlib")]
    keep_queries: bool,
    /// hnsw or nssg [default: hnsw]
    #[arg(long)]
    graph: Option<GraphKind>,
    /// centred, peos, peos-compact, peos-printed, peos-released, rceos, ks2, pag, simhash, pq,
    /// finger or none
    #[arg(long, default_value_t = RouterKind::Centred)]
    router: RouterKind,
    /// Half the most neighbours of a row [default: chosen for the data]
    #[arg(short, long)]
    m: Option<usize>,
    /// The candidates from which neighbours are chosen [default: chosen for the data]
    #[arg(long, value_name = "N")]
    ef_construction: Option<usize>,
    /// The paper's L, for its routers [default: chosen for the dimension]
    #[arg(long, value_name = "L")]
    subspaces: Option<usize>,
    /// fast; compact, in the memory of hnswlib; small, in half of that; or disk
    #[arg(long, default_value_t = Preset::Fast)]
    preset: Preset,
    /// What a build of the preset disk may take, such as 512M [default: 2G]
    #[arg(long, value_name = "SIZE", value_parser = crate::parse_size)]
    memory: Option<usize>,
    /// Decides everything random
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// VECTORS is a saved hnswlib index: keep its graph and ids, and add routing
    #[arg(long, requires = "metric", conflicts_with_all = ["graph", "nsg", "Naming", "Reading"])]
    hnswlib: bool,
    /// Use this NSG or SSG graph of VECTORS in place of building one
    #[arg(long, value_name = "FILE", conflicts_with = "graph")]
    nsg: Option<PathBuf>,
    /// Replace INDEX even if it is not an index
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    naming: Naming,
    #[command(flatten)]
    reading: Reading,
}

impl Build {
    pub fn run(self, console: &Console) -> Result<()> {
        let (start, vectors) = (Instant::now(), self.reading.row_files(&self.vectors)?);
        let inputs =
            self.naming.files().chain(&self.nsg).chain(&self.queries).chain(&vectors.files);
        guard::check_index_output(&self.out, inputs, self.force)?;
        let index = if self.hnswlib {
            let [path] = &vectors.files[..] else {
                return Err(Error::Invalid("--hnswlib takes one file".into()));
            };
            let file = console.during("reading", || HnswlibFile::open(path))?;
            let bar = console.bar("building");
            self.builder(None).progress(&bar.callback()).import_hnswlib(&file)?
        } else {
            self.index_vectors(&vectors, console)?
        };
        index.rounding_warning().iter().for_each(|it| console.say(format_args!("warning: {it}")));
        let saving = crate::SaveOptions::new().overwrite(self.force);
        console.during("saving", || index.save_with(&self.out, saving))?;
        console.say(format_args!(
            "indexed {} of dimension {} under {} in {:.1} s: {}",
            counted(index.len(), "row", "rows"),
            index.dimension(),
            index.metric(),
            start.elapsed().as_secs_f64(),
            self.out.display()
        ));
        Ok(())
    }

    fn index_vectors(&self, files: &Files, console: &Console) -> Result<Index> {
        let set = input::data_set(&self.vectors)?;
        // The system's temporary folder may itself be memory.
        let scratch = self.out.parent().filter(|it| *it != Path::new("")).unwrap_or(Path::new("."));
        let table = self.naming.read(files, &self.reading, Some(scratch), None, console);
        let mut table = table.map_err(|error| {
            let advice = "is an hnswlib index; pass --hnswlib and its --metric to take it over";
            let first = &files.files[0];
            HnswlibFile::open(first).map_or(error, |_| Error::malformed(first, advice))
        })?;
        let rows = table.vectors.len();
        if table.ids.is_none() && table.columns != Columns::default() {
            console.say("no column was taken as the ids, so the rows are numbered from 0");
        }
        let (ids, strings) = match table.ids.take() {
            Some(Ids::Numbers(ids)) => (ids, None),
            other => ((0..rows as u64).collect(), other.map(Ids::into_strings)),
        };
        let queries = self.sample_queries(set.as_ref(), &table, console)?;
        let bar = console.bar("building");
        let callback = bar.callback();
        let metric = table.metric.or(set.and_then(|set| set.metric()));
        let fields = table.take_fields();
        let builder = self.builder(metric).ids(&ids).fields(&fields).progress(&callback);
        let builder = queries.iter().fold(builder, IndexBuilder::queries);
        let mut index = match &self.nsg {
            Some(graph) => {
                let graph = Nssg::read(graph, rows)?;
                builder.graph(GraphKind::Nssg).build_over(&table.vectors, &graph)?
            }
            None => builder.build(&table.vectors)?,
        };
        if let Some(strings) = strings {
            index.set_string_ids(ids.into_iter().zip(strings))?;
        }
        index.set_columns(table.columns);
        Ok(index)
    }

    fn sample_queries(
        &self,
        set: Option<&DataSet>,
        rows: &Table,
        console: &Console,
    ) -> Result<Option<Vectors>> {
        let Some(path) = self.queries.as_deref().or(set.and_then(DataSet::sample_queries_path))
        else {
            return Ok(None);
        };
        let files = Files::list(&self.reading.options("test").dataset("test"), &[path])?;
        let options = self.reading.text_options().dataset("learn");
        let queries = files.read_queries(options, rows.like(), console)?;
        let count = counted(queries.vectors.len(), "sample query", "sample queries");
        console.say(format_args!("{}: learning from {count}", files.title));
        Ok(Some(queries.vectors))
    }

    fn builder(&self, metric_of_file: Option<Metric>) -> IndexBuilder<'_> {
        let builder = Index::builder()
            .metric(self.metric.or(metric_of_file).unwrap_or_default())
            .graph(self.graph.unwrap_or_default())
            .router(self.router)
            .preset(self.preset)
            .keep_queries(self.keep_queries)
            .beside(&self.out)
            .seed(self.seed);
        let builder = self.memory.into_iter().fold(builder, IndexBuilder::memory);
        let builder = self.m.into_iter().fold(builder, IndexBuilder::m);
        let builder = self.ef_construction.into_iter().fold(builder, IndexBuilder::ef_construction);
        self.subspaces.into_iter().fold(builder, IndexBuilder::subspaces)
    }
}
