//! The ways to start an index: from rows, over a graph, or from hnswlib's file.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use peos::{Graph, HnswlibFile, IndexBuilder, SaveOptions};
use peos_graph_nssg::Nssg;
use pyo3::prelude::*;

use crate::convert::{Matrix, Object, array, named, optional, whole};
use crate::error::guarded;
use crate::ids::{Given, Ids};
use crate::index::Index;
use crate::{fields, job};

/// The settings of a build, from a dictionary. `None` stands for the default.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub(crate) struct Settings<'py> {
    metric: Object<'py>,
    graph: Object<'py>,
    router: Object<'py>,
    m: Object<'py>,
    ef_construction: Object<'py>,
    subspaces: Object<'py>,
    preset: Object<'py>,
    seed: Object<'py>,
    threads: Object<'py>,
    progress: Object<'py>,
    queries: Object<'py>,
    keep_queries: Object<'py>,
    path: Option<PathBuf>,
    memory: Option<String>,
}

impl<'py> Settings<'py> {
    fn queries(&self) -> PyResult<Option<Matrix<'py>>> {
        (!self.queries.is_none()).then(|| Matrix::new(&self.queries)).transpose()
    }

    fn builder<'a>(&'a self, queries: Option<&'a Matrix<'_>>) -> PyResult<IndexBuilder<'a>> {
        let mut builder = peos::Index::builder()
            .metric(named("metric", &self.metric)?)
            .graph(named("graph", &self.graph)?)
            .router(named("router", &self.router)?)
            .preset(named("preset", &self.preset)?)
            .keep_queries(self.keep_queries.is_truthy()?)
            .seed(whole("seed", &self.seed)? as u64)
            .threads(optional(whole, "threads", &self.threads)?.unwrap_or(0));
        if let Some(m) = optional(whole, "m", &self.m)? {
            builder = builder.m(m);
        }
        if let Some(ef) = optional(whole, "ef_construction", &self.ef_construction)? {
            builder = builder.ef_construction(ef);
        }
        if let Some(subspaces) = optional(whole, "subspaces", &self.subspaces)? {
            builder = builder.subspaces(subspaces);
        }
        if let Some(path) = &self.path {
            builder =
                guarded(|| SaveOptions::new().check_target(path).map(|()| builder.beside(path)))?;
        }
        if let Some(memory) = &self.memory {
            builder = builder.memory(guarded(|| peos::parse_size(memory))?);
        }
        if let Some(queries) = queries {
            builder = builder.queries(queries.rows()?);
        }
        Ok(builder)
    }
}

/// A graph built elsewhere.
#[derive(FromPyObject)]
pub(crate) enum Links<'py> {
    /// The fields of [`Lists`].
    Lists(PyReadonlyArray1<'py, u64>, PyReadonlyArray1<'py, u32>, PyReadonlyArray1<'py, u32>),
    /// An NSG or SSG file.
    File(PathBuf),
}

/// Node `i` links to `neighbours[offsets[i]..offsets[i + 1]]`.
struct Lists<'a> {
    offsets: &'a [u64],
    neighbours: &'a [u32],
    entries: &'a [u32],
}

impl Graph for Lists<'_> {
    fn nodes(&self) -> usize {
        self.offsets.len().saturating_sub(1)
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        let node = node as usize;
        &self.neighbours[self.offsets[node] as usize..self.offsets[node + 1] as usize]
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend(self.entries);
    }
}

#[pyfunction]
pub(crate) fn build(
    vectors: &Object<'_>,
    ids: Option<Ids<'_>>,
    fields: Vec<fields::Source<'_>>,
    links: Option<Links<'_>>,
    settings: Settings<'_>,
) -> PyResult<Index> {
    let (matrix, queries) = (Matrix::new(vectors)?, settings.queries()?);
    let (builder, progress) = (settings.builder(queries.as_ref())?, &settings.progress);
    let (rows, ids) = (matrix.rows()?, ids.as_ref().map(Ids::given).transpose()?);
    let fields = fields::gather(fields, rows.len())?;
    let builder = builder.fields(&fields);
    let builder = match ids {
        Some(Given::Numbers(ids)) => builder.ids(ids),
        Some(Given::Strings(ids)) => {
            guarded(|| peos::check_string_ids(ids, rows.len()).map(|()| builder))?
        }
        None => builder,
    };
    let built = match &links {
        None => job::run(progress, |report| builder.progress(report).build(rows)),
        Some(Links::File(path)) => job::run(progress, |report| {
            builder.progress(report).build_over(rows, &Nssg::read(path, rows.len())?)
        }),
        Some(Links::Lists(offsets, neighbours, entries)) => {
            let (offsets, neighbours) = (offsets.as_slice()?, neighbours.as_slice()?);
            let lists = Lists { offsets, neighbours, entries: entries.as_slice()? };
            job::run(progress, |report| builder.progress(report).build_over(rows, &lists))
        }
    };
    let mut index = built?;
    warn_of_rounding(vectors.py(), &index)?;
    if let Some(Given::Strings(ids)) = ids {
        vectors.py().detach(|| guarded(|| index.set_string_ids((0..).zip(ids))))?;
    }
    if ids.is_some() {
        crate::ids::note_own_ids(&mut index);
    }
    Ok(index.into())
}

fn warn_of_rounding(py: Python<'_>, index: &peos::Index) -> PyResult<()> {
    let Some(warning) = index.rounding_warning() else { return Ok(()) };
    py.import("warnings")?.call_method1("warn", (warning, py.None(), 2)).map(drop)
}

/// The index, hnswlib's capacity, and the labels and rows that were marked as deleted.
#[pyfunction]
pub(crate) fn import_hnswlib<'py>(
    py: Python<'py>,
    path: PathBuf,
    settings: Settings<'py>,
) -> PyResult<(Index, usize, Object<'py>, Object<'py>)> {
    let queries = settings.queries()?;
    let builder = settings.builder(queries.as_ref())?;
    let (index, file) = job::run(&settings.progress, |report| {
        let file = HnswlibFile::open(path)?;
        Ok((builder.progress(report).import_hnswlib(&file)?, file))
    })?;
    warn_of_rounding(py, &index)?;
    let (labels, rows): (Vec<u64>, Vec<&[f32]>) = file.deleted().unzip();
    let rows = array(py, rows.concat(), Some([labels.len(), file.dimension()]));
    Ok((index.into(), file.capacity(), array(py, labels, None), rows))
}
