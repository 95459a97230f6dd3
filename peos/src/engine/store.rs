//! Storing rows in the smallest form that serves.

use peos_centred::{FEWEST_FITTED_ROWS, Form, StoredRows};
use peos_core::edges::{EdgeTable, NO_NODE, RECORDS_PER_THREAD};
use peos_core::{Layout, Metric, Monitor, Result, RowStore, Vectors};

use super::{Batch, Engine, Router, budget};
use crate::settings::{Preset, Settings};

/// The rows that a form is fitted to.
const FORM_SAMPLE: usize = 1024;

impl Engine {
    /// Makes sure that storing rows in nodes below `nodes` cannot fail.
    pub(crate) fn reserve(&mut self, nodes: usize) -> Result<()> {
        if let Router::Centred(router) = &mut self.router {
            router.reserve(nodes)?;
        }
        self.rows.reserve(nodes)?;
        self.edges.reserve(nodes)
    }

    /// All rows in a form that holds those of `batch` too, if theirs does not.
    pub(crate) fn rows_for(&self, batch: Batch<'_>) -> Result<Option<StoredRows>> {
        let (form, is_first) = (self.form_for(batch), self.edges.nodes() == 0);
        if !self.router.is_centred() || form == self.rows.form() && !is_first {
            return Ok(None);
        }
        let sample = self.sample(self.rows.nodes(), |place| place as u32, batch)?;
        self.rows.converted(form, sample.rows()).map(Some)
    }

    /// Exchanges the rows for those.
    pub(crate) fn swap_rows(&mut self, rows: &mut StoredRows) {
        std::mem::swap(&mut self.rows, rows);
    }

    /// Stores a few rows that the form holds, without linking them or fitting the router again.
    pub(crate) fn store_more(&mut self, batch: Batch<'_>) -> Result<()> {
        self.until_refit = self.until_refit.saturating_sub(batch.nodes.len());
        self.write_rows(batch, true)?;
        self.edges.grow(self.rows.nodes())
    }

    /// Overwrites the rows and codes of unlinked nodes, on this thread.
    pub(crate) fn erase(&mut self, nodes: &[u32]) -> Result<()> {
        let zeros = vec![0.0; self.rows.dimension()];
        for &node in nodes {
            self.rows.write(node, &zeros)?;
            self.router.store_row(&self.rows, node, &zeros)?;
        }
        nodes.chunks(RECORDS_PER_THREAD).try_for_each(|part| {
            let slots = Vec::from_iter(part.iter().map(|&node| self.edges.slots_of(node)));
            self.edges.rewrite(part, &|i| slots[i], &|_, record| {
                record.header.fill(0);
                record.ids.fill(NO_NODE);
                record.blocks.fill(0);
            })
        })
    }

    /// Stores the rows of a batch, without linking them.
    pub(super) fn store(&mut self, batch: Batch<'_>, monitor: Monitor<'_>) -> Result<()> {
        monitor.report("storing rows", 0, batch.nodes.len())?;
        let is_first = self.edges.nodes() == 0;
        if let Some(rows) = self.rows_for(batch)? {
            self.rows = rows;
        }
        // Once as many rows have come as the router was fitted to, it may no longer suit them.
        self.until_refit = self.until_refit.saturating_sub(batch.nodes.len());
        self.write_rows(batch, self.until_refit > 0)?;
        let mut codes = None;
        if batch.nodes.len() == self.rows.nodes() {
            // A small index would otherwise lose its edges to the queries for good.
            let queries = size_of_val(self.queries.rows().as_slice()) / self.rows.nodes().max(1);
            let extra = queries.min(self.rows.dimension() / 4);
            codes = budget::fit_budget(&mut self.settings, &self.rows, extra).filter(|_| is_first);
        }
        if self.router.is_centred() && self.is_fit_old() {
            self.fit(&[&self.linked_nodes(), batch.nodes].concat(), codes)?;
        } else if is_first {
            // The router that is fitted afterwards gets a table of its own.
            self.edges = EdgeTable::packed(Layout::new(0, 0));
        }
        self.edges.grow(self.rows.nodes())
    }

    fn write_rows(&mut self, batch: Batch<'_>, for_router_too: bool) -> Result<()> {
        if self.rows.form().rounds() && self.rows.nodes() > 0 {
            self.adapt(batch)?;
        }
        let end = batch.nodes.iter().map(|&node| node as usize + 1).max();
        self.rows.resize(self.edges.nodes().max(end.unwrap_or(0)))?;
        let mut row = vec![0.0; self.rows.dimension()];
        for (&pick, &node) in batch.picks.iter().zip(batch.nodes) {
            self.rows.write_given(node, batch.rows.row(pick as usize), &mut row)?;
            if for_router_too {
                self.rows.read(node, &mut row);
                self.router.store_row(&self.rows, node, &row)?;
            }
        }
        if self.recent.is_empty() {
            self.rows.settle();
        }
        Ok(())
    }

    /// Shows the store the rows of `batch`, and the latest rows too if those are few.
    fn adapt(&mut self, batch: Batch<'_>) -> Result<()> {
        if self.recent.len() + batch.nodes.len() < FEWEST_FITTED_ROWS {
            self.recent.extend(batch.nodes);
            return Ok(());
        }
        let recent = std::mem::take(&mut self.recent);
        let count = if batch.nodes.len() < FEWEST_FITTED_ROWS { recent.len() } else { 0 };
        let sample = self.sample(count, |place| recent[place], batch)?;
        self.rows.adapt(sample.rows());
        Ok(())
    }

    /// Prepared rows from all over `old` stored ones, which lie at `node_at` each place, and `batch`.
    fn sample(
        &self,
        old: usize,
        node_at: impl Fn(usize) -> u32,
        batch: Batch<'_>,
    ) -> Result<Vectors> {
        let all = old + batch.picks.len();
        let mut sample = Vectors::zeroed(all.min(FORM_SAMPLE), self.rows.dimension())?;
        for place in 0..sample.len() {
            let (at, row) = (place * all / sample.len(), sample.row_mut(place));
            match at.checked_sub(old) {
                Some(new) => row.copy_from_slice(batch.rows.row(batch.picks[new] as usize)),
                None => self.rows.read(node_at(at), row),
            }
            self.rows.metric().prepare(row);
        }
        Ok(sample)
    }

    /// The form for the stored rows and those of `batch`: bytes or halves for as long as that loses nothing.
    fn form_for(&self, batch: Batch<'_>) -> Form {
        let (form, rows) = (self.rows.form(), self.rows.nodes() + batch.picks.len());
        let holds =
            |form: &Form| batch.picks.iter().all(|&pick| form.holds(batch.rows.row(pick as usize)));
        let kept = match self.edges.nodes() {
            0 => lossless_forms(&self.settings).find(holds),
            _ => Some(form).filter(|&form| form != Form::Floats).filter(holds),
        };
        kept.unwrap_or(budget::general_form(&self.settings, rows))
    }
}

/// The forms that keep some rows in less than `f32`, the smallest first.
pub(super) fn lossless_forms(settings: &Settings) -> impl Iterator<Item = Form> {
    let forms = [Form::Bytes, Form::SignedBytes, Form::Halves, Form::BrainHalves];
    forms.into_iter().filter(|form| match form.keeps_given() {
        true => settings.preset != Preset::Small,
        false => settings.metric != Metric::Cosine,
    })
}
