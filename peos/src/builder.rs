//! The settings of a build, and the three ways to start an index.

use std::cell::LazyCell;
use std::path::Path;

use peos_core::{AnyGraph, Error, Graph, Metric, Monitor, Result, Rows, copies};

use crate::catalogue::check_ids;
use crate::change::headroom;
use crate::engine::{Batch, Known, Workspace};
use crate::settings::{MAX_M, Settings};
use crate::{
    Field, GraphKind, HnswlibFile, Index, Preset, ProgressCallback, RouterKind, SaveOptions,
    sample_queries, threads,
};

/// Builds an [`Index`]. The defaults are ℓ2, HNSW and the centred router.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct IndexBuilder<'a> {
    settings: Settings,
    has_metric: bool,
    ids: Option<&'a [u64]>,
    fields: &'a [Field],
    queries: Option<Rows<'a>>,
    keeps_queries: bool,
    threads: usize,
    path: Option<&'a Path>,
    folder: Option<&'a Path>,
    memory: Option<usize>,
    monitor: Monitor<'a>,
}

impl Index {
    /// The default settings, to change and build from.
    pub fn builder<'a>() -> IndexBuilder<'a> {
        IndexBuilder::default()
    }
}

impl<'a> IndexBuilder<'a> {
    /// How distances are measured.
    pub fn metric(mut self, metric: Metric) -> Self {
        (self.settings.metric, self.has_metric) = (metric, true);
        self
    }

    /// How the rows are linked.
    pub fn graph(self, graph: GraphKind) -> Self {
        self.graph_named(graph.name())
    }

    /// The graph by its name: `flat`, `hnsw`, `nssg`, or one given to
    /// [`register_graph`](crate::register_graph).
    pub fn graph_named(mut self, name: &'static str) -> Self {
        self.settings.graph = name;
        self
    }

    /// The routing test.
    pub fn router(self, router: RouterKind) -> Self {
        self.router_named(router.name())
    }

    /// The router by its name, which may be one given to [`register_router`](crate::register_router).
    pub fn router_named(mut self, name: &'static str) -> Self {
        self.settings.build.router = name;
        self
    }

    /// Half the most neighbours that a row may have, as in hnswlib. From 2 to 512.
    pub fn m(mut self, m: usize) -> Self {
        self.settings.build.m = Some(m);
        self
    }

    /// The number of candidates from which a row's neighbours are chosen.
    pub fn ef_construction(mut self, ef_construction: usize) -> Self {
        self.settings.build.ef_construction = Some(ef_construction);
        self
    }

    /// The paper's L, for the routers that cut an edge into subspaces. From 1 to the dimension.
    pub fn subspaces(mut self, subspaces: usize) -> Self {
        self.settings.build.subspaces = Some(subspaces);
        self
    }

    /// How much memory the index may take. The smaller presets need the centred router.
    pub fn preset(mut self, preset: Preset) -> Self {
        self.settings.preset = preset;
        self
    }

    /// The file to save the index to. With the preset `disk` it is built in that folder, and stays in
    /// the file.
    pub fn path(self, path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        Self { path: Some(path.as_ref()), ..self.beside(path) }
    }

    /// With the preset `disk`, builds in the folder of `path` and not in the temporary one. The index
    /// is in a file without a name until it is saved.
    pub fn beside(self, path: &'a (impl AsRef<Path> + ?Sized)) -> Self {
        let folder = path.as_ref().parent().filter(|it| *it != Path::new(""));
        Self { folder: Some(folder.unwrap_or(Path::new("."))), ..self }
    }

    /// The bytes of memory that a build of the preset `disk` may take, beside its fields, string ids and
    /// rows that are not mapped. Default 2 GiB.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Decides everything random in the build. Default 0.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.build.seed = seed;
        self
    }

    /// The threads of the build, which the index keeps as by [`Index::set_threads`].
    pub fn threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// A distinct id for each row. By default rows are numbered from 0.
    pub fn ids(self, ids: &'a [u64]) -> Self {
        Self { ids: Some(ids), ..self }
    }

    /// Fields, each with a value for each row, for searches by [`Condition`](crate::Condition).
    pub fn fields(self, fields: &'a [Field]) -> Self {
        Self { fields, ..self }
    }

    /// Queries like those to come, for the default index to learn from. They matter where queries
    /// are unlike the rows, and a thousand are enough. The index holds some of them in memory, so
    /// that what it learns holds for rows added later.
    pub fn queries(self, queries: impl Into<Rows<'a>>) -> Self {
        Self { queries: Some(queries.into()), ..self }
    }

    /// Whether those queries are saved with the index, to learn from after a load too. Default no.
    pub fn keep_queries(self, keeps_queries: bool) -> Self {
        Self { keeps_queries, ..self }
    }

    /// Reports progress to `callback`. If it cancels, the build ends in [`Error::Cancelled`].
    pub fn progress(self, callback: &'a ProgressCallback<'a>) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }

    /// Builds an index of `rows`. With no rows, it is an empty index of their dimension.
    pub fn build<'r>(self, rows: impl Into<Rows<'r>>) -> Result<Index> {
        self.saved(self.unsaved(rows.into())?)
    }

    fn unsaved(self, rows: Rows<'_>) -> Result<Index> {
        let (settings, temporary) = (self.checked(rows)?, std::env::temp_dir());
        let (folder, memory) = (self.folder.unwrap_or(&temporary), self.memory);
        threads::run(self.threads, || {
            let mut index = self.empty(settings, rows.len())?;
            let workspace = Workspace { folder, memory, monitor: self.monitor };
            index.fill(rows, &|row| self.id(row), workspace).map(|()| index)
        })
    }

    fn saved(self, mut index: Index) -> Result<Index> {
        self.path.map_or(Ok(()), |path| index.move_to(path)).map(|()| index)
    }

    /// As [`build`](Self::build), with a string for each row as its id. They must be distinct, and
    /// not empty.
    ///
    /// ```
    /// use peos::{AddOptions, Index, Rows, SearchOptions};
    ///
    /// let rows = Rows::new(&[0.0, 0.0, 1.0, 0.0, 5.0, 5.0], 2)?;
    /// let mut index = Index::builder().build_with_string_ids(rows, &["a", "b", "c"])?;
    /// index.add_with_string_ids(Rows::new(&[0.1, 0.0], 2)?, &["d"], AddOptions::new())?;
    /// index.remove_string_ids(&["a"])?;
    ///
    /// let some = index.string_id_set(["b", "c"]);
    /// let hits = index.search(&index.get_by_string_id("d")?, SearchOptions::new(1).only(&some))?;
    /// assert_eq!(index.string_id(hits[0].id), Some("b"));
    /// # Ok::<(), peos::Error>(())
    /// ```
    pub fn build_with_string_ids<'r>(
        self,
        rows: impl Into<Rows<'r>>,
        ids: &[impl AsRef<str>],
    ) -> Result<Index> {
        let rows = rows.into();
        crate::check_string_ids(ids, rows.len())?;
        let numbers: Vec<u64> = (0..rows.len() as u64).collect();
        let mut index = self.ids(&numbers).unsaved(rows)?;
        index.set_string_ids((0..).zip(ids)).and_then(|()| self.saved(index))
    }

    /// Adds routing to a graph built elsewhere, whose node `i` is row `i`. The index copies the
    /// lists, and can be changed and saved like any other. With the centred router it also gives
    /// each node that no path leads to an edge from a near one; where that list is full, the node is
    /// put into one of its edges. A graph in which every node can be reached stays as it is.
    ///
    /// The graph is asked once for its entry points, with the mean row as the query.
    pub fn build_over<'r>(self, rows: impl Into<Rows<'r>>, graph: &impl Graph) -> Result<Index> {
        let rows = rows.into();
        let settings = self.checked(rows)?;
        let ids = (0..rows.len()).map(|row| (row as u32, self.id(row)));
        self.adopt(settings, rows, graph, ids)
    }

    /// Takes over an hnswlib index with its graph, its labels as ids and its deleted rows removed.
    ///
    /// The file does not record its metric, so that must be set.
    pub fn import_hnswlib(mut self, file: &HnswlibFile) -> Result<Index> {
        if !self.has_metric {
            let cause =
                "an hnswlib file does not record its metric; set the one that it was built with";
            return Err(Error::Invalid(cause.into()));
        } else if self.ids.is_some() || !self.fields.is_empty() {
            return Err(Error::Invalid(
                "an hnswlib index brings its own ids; set fields afterwards".into(),
            ));
        }
        self.settings.graph = GraphKind::Hnsw.name();
        self.settings.build.m.get_or_insert(file.m().min(MAX_M));
        self.settings.build.ef_construction.get_or_insert(file.ef_construction());
        let settings = self.checked(file.rows())?;
        self.adopt(settings, file.rows(), file, file.live_labels())
    }

    fn adopt(
        self,
        settings: Settings,
        rows: Rows<'_>,
        graph: &impl Graph,
        ids: impl Iterator<Item = (u32, u64)> + Send,
    ) -> Result<Index> {
        if settings.preset == Preset::Disk {
            return Err(Error::setting(
                "preset",
                "disk",
                "another, to keep a graph that was built elsewhere",
            ));
        }
        let _headroom = headroom(rows.len(), rows.len(), rows.dimension())?;
        let (entries, graph) = (&entry_points(graph, rows)?, AnyGraph::new(graph));
        threads::run(self.threads, || {
            let nodes = numbers(rows.len());
            let batch = Batch { rows, picks: &nodes, nodes: &nodes };
            let mut index = self.empty(settings, rows.len())?;
            index.engine.insert(batch, Known::Graph(graph, entries), self.monitor)?;
            index.settings.rounding = index.measure_rounding(batch)?;
            index.note_nodes(batch, &copies::hash_rows(settings.metric, rows))?;
            index.catalogue.attach(ids);
            // Encoding a graph costs about a fifth of linking one.
            index.calibrate(0.2, self.monitor)?;
            self.saved(index)
        })
    }

    /// An index that is about to get `rows` rows.
    fn empty(&self, settings: Settings, rows: usize) -> Result<Index> {
        let mut index = Index::new(settings, self.threads)?;
        if !self.fields.is_empty() {
            let ids = Vec::from_iter((0..rows).map(|row| self.id(row)));
            let mut update = index.prepare_fields(&ids, self.fields)?;
            index.fields.apply(&mut update);
        }
        if let Some(queries) = self.queries {
            let held = sample_queries::held_part(queries, rows)?;
            index.engine.set_sample_queries(held, self.keeps_queries);
        }
        Ok(index)
    }

    fn checked(&self, rows: Rows<'_>) -> Result<Settings> {
        let settings = self.settings.for_dimension(rows.dimension()).checked()?;
        self.path.map_or(Ok(()), |path| SaveOptions::new().check_target(path))?;
        if self.memory.is_some() && settings.preset != Preset::Disk {
            return Err(Error::setting(
                "preset",
                settings.preset,
                "disk, for a build within `memory`",
            ));
        }
        self.ids.map_or(Ok(()), |ids| check_ids(ids, rows.len()))?;
        rows.check_values()?;
        if let Some(queries) = self.queries {
            let named = |error| Error::Invalid(format!("the sample queries: {error}"));
            Error::check_dimension(rows.dimension(), queries.dimension())
                .and_then(|()| queries.check_values())
                .map_err(named)?;
        }
        Ok(settings)
    }

    fn id(&self, row: usize) -> u64 {
        self.ids.map_or(row as u64, |ids| ids[row])
    }
}

fn numbers(count: usize) -> Vec<u32> {
    (0..count as u32).collect()
}

/// Checks that `graph` fits `rows`, and returns where it would start a search for their mean.
fn entry_points(graph: &impl Graph, rows: Rows<'_>) -> Result<Vec<u32>> {
    let invalid = |cause: String| Err(Error::Invalid(format!("the graph {cause}")));
    let count = rows.len();
    if graph.nodes() != count {
        return invalid(format!("has {} nodes, but there are {count} rows", graph.nodes()));
    }
    let mut entries = Vec::new();
    if count == 0 {
        return Ok(entries);
    }
    // A graph with fixed entry points never asks for a score.
    let mean = LazyCell::new(|| {
        let mut mean = vec![0.0; rows.dimension()];
        for row in rows.iter() {
            mean.iter_mut().zip(row).for_each(|(mean, &x)| *mean += f64::from(x) / count as f64);
        }
        mean
    });
    let score = |node: u32| {
        if node as usize >= count {
            return f32::INFINITY;
        }
        let pairs = rows.row(node as usize).iter().zip(&*mean);
        pairs.map(|(&x, mean)| (f64::from(x) - mean).powi(2)).sum::<f64>() as f32
    };
    graph.entry_points(score, &mut entries);
    match entries.iter().find(|&&node| node as usize >= count) {
        Some(entry) => invalid(format!("starts at node {entry}, but has only {count} nodes")),
        None if entries.is_empty() => invalid("has no entry point".into()),
        None => Ok(entries),
    }
}
