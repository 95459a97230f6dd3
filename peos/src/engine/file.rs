//! The engine's part of an index file.

use peos_centred::{Budgeted, StoredRows};
use peos_core::edges::EdgeTable;
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, Result, RowStore, Vectors};

use super::{Engine, Router, old_formats};
use crate::registry::find_router;
use crate::settings::{Preset, Settings};

impl Engine {
    /// Appends the engine to `out`, and hands that to `finish` while the graph stays as it is.
    pub(crate) fn describe<T>(
        &self,
        out: Writer<'_>,
        finish: impl FnOnce(Writer<'_>) -> Result<T>,
    ) -> Result<T> {
        let Some(state) = self.graph.try_read() else {
            let cause = "the index is being changed; save it through its `SharedIndex`";
            return Err(Error::Invalid(cause.into()));
        };
        let mut out: Writer<'_> = out;
        state.graph.save(&mut out);
        self.rows.save(&mut out);
        self.router.save(&mut out);
        [&self.edges, &self.entries, &self.scanned].into_iter().for_each(|it| it.save(&mut out));
        let queries = self.queries.rows();
        out.count(queries.dimension());
        out.section(if self.keeps_queries { queries.as_slice() } else { &[] });
        self.root.save(&mut out);
        self.until_refit.save(&mut out);
        if self.settings.preset == Preset::Disk {
            self.pages.save(&mut out);
        }
        finish(out)
    }

    /// Takes from the engine that this is a copy of what is not saved.
    pub(crate) fn inherit(&mut self, original: &Self) -> Result<()> {
        self.set_sample_queries(Vectors::copy_of(original.queries.rows())?, original.keeps_queries);
        let state = original.graph.try_read();
        self.graph.write().unlinking = state.and_then(|state| state.unlinking.clone());
        Ok(())
    }

    /// Whether an engine that was loaded is safe to change. It reads every list.
    pub(crate) fn is_consistent(&self) -> bool {
        let Self { edges, entries, scanned, graph, .. } = self;
        // A graph that is being changed has been checked.
        [edges, entries, scanned].iter().all(|table| table.is_consistent(self.nodes()))
            && graph.try_read().is_none_or(|state| state.graph.is_consistent())
    }

    pub(crate) fn load(settings: &Settings, input: &mut Reader) -> Result<Self> {
        let engine = match input.version() {
            1 => old_formats::format_1(settings, input)?,
            version => {
                let graph = (settings.graph_maker()?.load)(input)?;
                let (rows, router) = match version {
                    2 => old_formats::format_2(settings, input)?,
                    _ => (StoredRows::load(input)?, load_router(settings, input)?),
                };
                let mut engine = Self::of(settings, graph, rows, router, EdgeTable::load(input)?)?;
                (engine.entries, engine.scanned) =
                    (EdgeTable::load(input)?, EdgeTable::load(input)?);
                engine.queries = Persist::load(input)?;
                engine.keeps_queries = !engine.queries.is_empty();
                (engine.root, engine.until_refit) = (Persist::load(input)?, input.count()?);
                if settings.preset == Preset::Disk {
                    engine.pages = Persist::load(input)?;
                }
                engine
            }
        };
        let Self { rows, router, edges, entries, scanned, queries, root, graph, .. } = &engine;
        let fits = (rows.metric(), rows.dimension(), rows.nodes())
            == (settings.metric, settings.dimension, edges.nodes())
            && [edges, entries, scanned].map(EdgeTable::layout) == [router.layout(); 3]
            && queries.dimension() == rows.dimension()
            && root.is_none_or(|root| (root as usize) < engine.nodes())
            && engine.pages_fit()
            && router.fits(rows)
            && graph.read().graph.fits(edges.nodes());
        input.require(fits, "the parts of the index do not fit each other")?;
        Ok(engine)
    }
}

pub(super) fn load_router(settings: &Settings, input: &mut Reader) -> Result<Router> {
    Ok(match find_router(settings.build.router)?.1 {
        None => Router::Centred(Budgeted::load(input)?.into()),
        Some(maker) => Router::Exact((maker.load)(input)?),
    })
}
