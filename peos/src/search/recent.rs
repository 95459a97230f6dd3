//! Searching the rows that are kept beside the graph.

use peos_core::Result;
use peos_simd::dispatch;

use super::plan::keep_nearest;
use super::{Hit, Plan};

impl Plan<'_> {
    /// Merges their answer into the finished `hits`.
    #[inline]
    pub(super) fn add_recent(&self, query: &[f32], hits: &mut Vec<Hit>) -> Result<()> {
        if self.index.recent.rows.is_empty() { Ok(()) } else { self.search_recent(query, hits) }
    }

    fn search_recent(&self, query: &[f32], hits: &mut Vec<Hit>) -> Result<()> {
        let (index, options) = (self.index, self.options);
        if let Some(linked) = &index.recent.linked {
            let tuned =
                index.tunings.iter().find(|it| it.k == options.k && options.has_no_effort());
            let (options, mut more) =
                (tuned.map_or(*options, |it| options.recall(it.target)), Vec::new());
            Plan::new(linked, &options, 1, None)?.answer(query, None, &mut more)?;
            hits.extend(more);
        } else {
            let (metric, mut prepared, mut row) = (index.metric(), Vec::new(), Vec::new());
            metric.prepare_copy(query, &mut prepared);
            for (&id, given) in index.recent.rows.iter().filter(|it| self.admission.admits(*it.0)) {
                metric.prepare_copy(given, &mut row);
                let score = dispatch!(index.engine.rows().kernels(), |simd| metric
                    .score(simd, &prepared, &row));
                hits.extend(
                    self.is_within(score).then(|| Hit { id, distance: metric.distance(score) }),
                );
            }
        }
        keep_nearest(hits, options.k);
        Ok(())
    }
}
