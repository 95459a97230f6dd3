//! The shared index, and the methods that Python sees.

use std::cell::Cell;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

use peos::{
    AddOptions, Error, IndexReader, IndexWriter, NO_ID, Result, SaveOptions, SharedIndex,
    TuneOptions, Tuning,
};
use pyo3::prelude::*;
use pyo3::types::{PyBytes, PyDict};

use crate::convert::{Matrix, Object, array, optional, real, text, whole};
use crate::error::guarded;
use crate::files::{SeenFiles, Turn};
use crate::ids::{Found, Ids};
use crate::search::{self, Inspection, Request};
use crate::tables::Like;
use crate::{change, fields, job};

thread_local! {
    /// Whether this thread is in a filter, and so holds a lock for reading.
    pub(crate) static IN_FILTER: Cell<bool> = const { Cell::new(false) };
}

/// Locks are only ever awaited without the GIL, since their holders may need it.
#[pyclass(frozen, module = "peos._native")]
pub(crate) struct Index {
    pub(crate) shared: SharedIndex,
    /// No other index of this process has the same.
    pub(crate) serial: u64,
}

impl From<peos::Index> for Index {
    fn from(index: peos::Index) -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        let serial = COUNT.fetch_add(1, Ordering::Relaxed);
        Self { shared: SharedIndex::new(index), serial }
    }
}

impl Index {
    pub(crate) fn read<T: Send>(
        &self,
        py: Python<'_>,
        job: impl FnMut(&IndexReader<'_>) -> Result<T> + Send,
    ) -> PyResult<T> {
        py.detach(|| guarded(|| self.shared.read_with(job)))
    }

    /// For a long job. Changes wait for their turn meanwhile, in which they hold up no search.
    fn read_long(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&peos::Index) -> Result<()> + Send,
    ) -> PyResult<()> {
        py.detach(|| {
            guarded(|| match self.shared.write() {
                Ok(turn) => job(&turn),
                Err(_) => job(&*self.shared.read()?),
            })
        })
    }

    fn write<T: Send>(
        &self,
        py: Python<'_>,
        change: impl FnOnce(&mut IndexWriter<'_>) -> Result<T> + Send,
    ) -> PyResult<T> {
        refuse_in_filter()?;
        py.detach(|| guarded(|| change(&mut self.shared.write()?)))
    }
}

/// A change from within a filter would wait for the search that called it.
pub(crate) fn refuse_in_filter() -> PyResult<()> {
    let refusal = || Err(Error::Invalid("a filter cannot change an index".into()));
    if IN_FILTER.get() { guarded(refusal) } else { Ok(()) }
}

fn tuning_fields(tuning: Tuning) -> (usize, usize, f64, f64, Option<f64>) {
    (tuning.k, tuning.ef, tuning.target, tuning.recall, tuning.confidence)
}

#[pymethods]
impl Index {
    fn search<'py>(
        &self,
        queries: &Object<'py>,
        request: Request<'py>,
    ) -> PyResult<(Object<'py>, Object<'py>)> {
        search::batch(self, queries, &request)
    }

    fn inspect<'py>(
        &self,
        query: &Object<'py>,
        request: Request<'py>,
        probe: bool,
    ) -> PyResult<Inspection<'py>> {
        search::one(self, query, &request, probe)
    }

    fn add<'py>(
        &self,
        vectors: &Object<'py>,
        ids: Option<Ids<'py>>,
        fields: Vec<fields::Source<'py>>,
        replace: bool,
        threads: &Object<'py>,
        progress: &Object<'py>,
    ) -> PyResult<Object<'py>> {
        let (matrix, threads) = (Matrix::new(vectors)?, optional(whole, "threads", threads)?);
        let ids = ids.as_ref().map(Ids::given).transpose()?;
        let (rows, fields) = (matrix.rows()?, &fields::gather(fields, matrix.rows()?.len())?);
        let addition = change::Addition { rows, ids, fields, replace, threads };
        Ok(addition.run(self, progress)?.into_array(vectors.py(), None))
    }

    fn remove(&self, py: Python<'_>, ids: Ids<'_>) -> PyResult<usize> {
        let ids = ids.given()?;
        self.write(py, |index| {
            let (ids, before) = (ids.known(index)?, index.len());
            index.remove(&ids).map(|()| before - index.len())
        })
    }

    fn remove_where(&self, py: Python<'_>, condition: &str) -> PyResult<usize> {
        self.write(py, |index| index.remove_where(&condition.parse()?))
    }

    fn count(&self, py: Python<'_>, condition: &str) -> PyResult<usize> {
        self.read(py, |index| index.count(&condition.parse()?))
    }

    fn merge(&self, other: &Self, replace: bool, progress: &Object<'_>) -> PyResult<()> {
        refuse_in_filter()?;
        job::run(progress, |report| {
            let options = AddOptions::new().replace(replace).progress(report);
            // Two merges in opposite directions must take the two turns in one order.
            let (mut own, theirs) = match self.serial.cmp(&other.serial) {
                std::cmp::Ordering::Less => (self.shared.write()?, other.shared.write()?),
                std::cmp::Ordering::Greater => {
                    let theirs = other.shared.write()?;
                    (self.shared.write()?, theirs)
                }
                std::cmp::Ordering::Equal => {
                    let twice = "an index cannot be merged with itself: every id would be in both";
                    return Err(Error::Invalid(twice.into()));
                }
            };
            own.merge_with(&theirs, options)
        })
    }

    fn shrink(&self, py: Python<'_>) -> PyResult<()> {
        self.write(py, |index| index.shrink())
    }

    fn drop_queries(&self, py: Python<'_>) -> PyResult<()> {
        self.write(py, |index| index.drop_queries())
    }

    fn mend(&self, py: Python<'_>) -> PyResult<()> {
        self.write(py, |index| index.mend())
    }

    /// Whether a row has this number, for callers to whom an array would be most of the cost.
    fn has(&self, py: Python<'_>, id: u64) -> PyResult<bool> {
        self.read(py, |index| Ok(index.contains(id)))
    }

    fn tune(
        &self,
        recall: &Object<'_>,
        k: &Object<'_>,
        queries: &Object<'_>,
        progress: &Object<'_>,
        confidence: &Object<'_>,
        keep_queries: bool,
    ) -> PyResult<(usize, usize, f64, f64, Option<f64>)> {
        refuse_in_filter()?;
        let options =
            TuneOptions::new(real("recall", recall)?, whole("k", k)?).keep_queries(keep_queries);
        let confidence = optional(real, "confidence", confidence)?;
        let options = confidence.into_iter().fold(options, TuneOptions::confidence);
        let queries = optional(|_, queries| Matrix::new(queries), "queries", queries)?;
        let queries = queries.as_ref().map(Matrix::rows).transpose()?;
        let options = queries.map_or(options, |queries| options.queries(queries));
        let tuning =
            job::run(progress, |report| self.shared.write()?.tune(options.progress(report)));
        tuning.map(tuning_fields)
    }

    fn save(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        let _turn = Turn::new(py, path.clone())?;
        py.detach(|| {
            guarded(|| self.shared.save_with(path, SaveOptions::new().overwrite(overwrite)))
        })
    }

    /// The caller has the turn at the file.
    fn commit(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        self.write(py, |index| index.commit(path))
    }

    fn reload(&self, py: Python<'_>) -> PyResult<bool> {
        self.write(py, |index| index.reload())
    }

    fn seen_files(&self, py: Python<'_>) -> PyResult<SeenFiles> {
        self.read(py, |index| Ok(index.seen_files()))
    }

    /// The length of a mask over the rows, if one can stand for ids.
    fn positions(&self, py: Python<'_>) -> PyResult<Option<u64>> {
        let are_positions =
            |index: &peos::Index| index.ids_are_positions() && !index.has_string_ids();
        self.read(py, |index| Ok(are_positions(index).then(|| index.next_id())))
    }

    fn to_bytes<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyBytes>> {
        let bytes = py.detach(|| guarded(|| self.shared.to_bytes()))?;
        PyBytes::new_with(py, bytes.len(), |copy| {
            copy.copy_from_slice(&bytes);
            Ok(())
        })
    }

    fn verify(&self, py: Python<'_>) -> PyResult<()> {
        self.read_long(py, peos::Index::verify)
    }

    fn rows(&self, py: Python<'_>) -> PyResult<usize> {
        self.read(py, |index| Ok(index.len()))
    }

    fn next_id(&self, py: Python<'_>) -> PyResult<u64> {
        self.read(py, |index| Ok(index.next_id()))
    }

    fn ids<'py>(&self, py: Python<'py>, condition: Option<&str>) -> PyResult<Object<'py>> {
        let ids = self.read(py, |index| {
            let admitted = condition.map(|json| index.ids_where(&json.parse()?)).transpose()?;
            Ok(Found::new(index, admitted.unwrap_or_else(|| index.ids().collect())))
        })?;
        Ok(ids.into_array(py, None))
    }

    fn contains<'py>(&self, py: Python<'py>, ids: Ids<'py>) -> PyResult<Object<'py>> {
        let ids = ids.given()?;
        let held =
            self.read(py, |index| Ok(ids.find(index)?.iter().map(Option::is_some).collect()))?;
        Ok(array::<bool>(py, held, None))
    }

    fn get<'py>(&self, py: Python<'py>, ids: Ids<'py>) -> PyResult<Object<'py>> {
        let ids = ids.given()?;
        let (values, dimension) = self.read(py, |index| {
            let (mut values, count) = (Vec::new(), ids.len().saturating_mul(index.dimension()));
            values.try_reserve_exact(count).map_err(|_| Error::OutOfMemory(4 * count as u128))?;
            ids.known(index)?
                .into_iter()
                .try_for_each(|id| index.get(id).map(|row| values.extend(row)))?;
            Ok((values, index.dimension()))
        })?;
        Ok(array::<f32>(py, values, Some([ids.len(), dimension])))
    }

    fn fields<'py>(
        &self,
        py: Python<'py>,
        ids: Ids<'_>,
        names: Option<Vec<String>>,
    ) -> PyResult<Vec<fields::Column<'py>>> {
        let ids = ids.given()?;
        let found = self.read(py, |index| {
            let ids = Vec::from_iter(ids.find(index)?.into_iter().map(|id| id.unwrap_or(NO_ID)));
            match &names {
                Some(names) => names.iter().map(|name| index.field(name, &ids)).collect(),
                None => index.fields(&ids),
            }
        })?;
        found.into_iter().map(|field| fields::column(py, field)).collect()
    }

    fn set_fields(&self, py: Python<'_>, ids: Ids<'_>, json: String) -> PyResult<()> {
        let ids = ids.given()?;
        let fields = fields::gather(vec![fields::Source::Json(json)], ids.len())?;
        self.write(py, |index| {
            let ids = ids.known(index)?;
            index.set_fields(&ids, &fields)
        })
    }

    fn has_string_ids(&self, py: Python<'_>) -> PyResult<bool> {
        self.read(py, |index| Ok(index.has_string_ids()))
    }

    fn like(&self, py: Python<'_>) -> PyResult<Like> {
        self.read(py, |index| Ok(index.like().into()))
    }

    fn set_columns(&self, py: Python<'_>, like: Like) -> PyResult<()> {
        self.write(py, |index| {
            index.set_columns(peos::io::Like::from(like).columns);
            Ok(())
        })
    }

    fn export(&self, py: Python<'_>, path: PathBuf, overwrite: bool) -> PyResult<()> {
        self.read_long(py, |index| index.export_with(path, SaveOptions::new().overwrite(overwrite)))
    }

    fn metadata(&self, py: Python<'_>) -> PyResult<String> {
        self.read(py, |index| Ok(index.metadata().into()))
    }

    fn set_metadata(&self, py: Python<'_>, metadata: &Object<'_>) -> PyResult<()> {
        let metadata = text("metadata", metadata)?;
        self.write(py, |index| {
            index.set_metadata(metadata);
            Ok(())
        })
    }

    fn set_threads(&self, py: Python<'_>, threads: &Object<'_>) -> PyResult<()> {
        let threads = optional(whole, "threads", threads)?.unwrap_or(0);
        self.write(py, |index| index.set_threads(threads))
    }

    fn info<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let info = self.read(py, |index| Ok(index.info()))?;
        let fields = PyDict::new(py);
        fields.set_item("rows", info.rows)?;
        fields.set_item("dimension", info.dimension)?;
        fields.set_item("metric", info.metric.name())?;
        fields.set_item("graph", info.graph.name())?;
        fields.set_item("router", info.router.name())?;
        fields.set_item("m", info.m)?;
        fields.set_item("ef_construction", info.ef_construction)?;
        fields.set_item("subspaces", info.subspaces)?;
        fields.set_item("preset", info.preset.name())?;
        fields.set_item("rounding_recall", info.rounding_recall)?;
        fields.set_item("seed", info.seed)?;
        fields.set_item("nodes", info.nodes)?;
        fields.set_item("vacant", info.vacant)?;
        fields.set_item("labels", info.labels)?;
        fields.set_item("queries", info.queries)?;
        fields.set_item("bytes", info.bytes)?;
        fields.set_item("mapped", info.mapped)?;
        let tunings: Vec<_> = info.tunings.into_iter().map(tuning_fields).collect();
        fields.set_item("tunings", tunings)?;
        let peos::CalibrationInfo { basis, queries, recall, .. } = info.calibration;
        fields.set_item("calibration", (basis.to_string(), queries, recall))?;
        Ok(fields)
    }
}
