//! Adding, replacing and removing rows.

use peos_core::{Error, MAX_ROWS, Monitor, Result, Rows, copies};

use crate::catalogue::check_ids;
use crate::engine::Batch;
use crate::{Index, ProgressCallback, threads};

/// Unlinking reads every list, so it waits for one node in this many to be dead, or for an
/// addition of that size.
const UNLINK_SHARE: usize = 32;

/// The settings of [`Index::add_with`].
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct AddOptions<'a> {
    pub(crate) replace: bool,
    threads: Option<usize>,
    monitor: Monitor<'a>,
}

impl<'a> AddOptions<'a> {
    /// The settings of [`Index::add`].
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether an id that is in use gets the new row, in place of an error.
    pub fn replace(self, replace: bool) -> Self {
        Self { replace, ..self }
    }

    /// The threads for this call; see [`Index::set_threads`].
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Reports progress to `callback`. If it cancels, the call ends in [`Error::Cancelled`].
    pub fn progress(self, callback: &'a ProgressCallback<'a>) -> Self {
        Self { monitor: Monitor::new(callback), ..self }
    }
}

impl Index {
    /// Adds rows under distinct ids that are not in use; see [`next_id`](Self::next_id).
    ///
    /// After an error the index holds the same rows as before.
    pub fn add<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new())
    }

    /// Like [`add`](Self::add), but an id that is in use gets the new row and keeps its label.
    pub fn replace<'r>(&mut self, rows: impl Into<Rows<'r>>, ids: &[u64]) -> Result<()> {
        self.add_with(rows, ids, AddOptions::new().replace(true))
    }

    /// Adds or replaces rows, with progress reports and cancellation.
    pub fn add_with<'r>(
        &mut self,
        rows: impl Into<Rows<'r>>,
        ids: &[u64],
        options: AddOptions<'_>,
    ) -> Result<()> {
        let rows = rows.into();
        Error::check_dimension(self.dimension(), rows.dimension())?;
        check_ids(ids, rows.len())?;
        rows.check_values()?;
        self.verify_once()?;
        self.names.check_named(ids)?;
        if let Some(id) = ids.iter().find(|&&id| !options.replace && self.contains(id)) {
            return Err(Error::Invalid(format!("a row already has id {id}; replace it instead")));
        }
        threads::run(options.threads.unwrap_or(self.threads), || {
            let short_of_room = rows.len() > self.catalogue.free_nodes().len();
            if short_of_room && self.is_worth_unlinking(rows.len()) {
                self.unlink_dead()?;
            }
            let homes = self.store(rows, options.monitor)?;
            if options.replace {
                self.catalogue.detach(ids)?;
            }
            self.catalogue.attach(homes.into_iter().zip(ids.iter().copied()))?;
            self.tidy(ids.len());
            Ok(())
        })
    }

    /// Removes rows and their labels. If an id is unknown, nothing is removed.
    pub fn remove(&mut self, ids: &[u64]) -> Result<()> {
        self.verify_once()?;
        self.check_known(ids.iter().copied())?;
        threads::run(self.threads, || {
            self.catalogue.detach(ids)?;
            self.labels.remove(ids);
            self.names.remove(ids);
            self.tidy(ids.len());
            Ok(())
        })
    }

    /// Finds or links a node for each row. The new nodes are dead until they are given ids.
    fn store(&mut self, rows: Rows<'_>, monitor: Monitor<'_>) -> Result<Vec<u32>> {
        let (settings, catalogue, stored) = (&self.settings, &self.catalogue, self.engine.rows());
        let hashes = copies::hash_rows(settings.metric, rows);
        let mut homes = copies::originals(settings.metric, rows, &hashes);
        let mut unused = catalogue.free_nodes().chain(catalogue.nodes() as u32..MAX_ROWS as u32);
        let (mut picks, mut nodes) = (Vec::new(), Vec::new());
        for (row, hashed) in rows.iter().zip(hashes.iter().copied()).enumerate() {
            homes[row] = if homes[row] as usize != row {
                homes[homes[row] as usize]
            } else if let Some(node) = self.hashes.find(hashed, settings, catalogue, stored) {
                node
            } else {
                let full = || Error::Invalid(format!("an index holds at most {MAX_ROWS} rows"));
                let node = unused.next().ok_or_else(full)?;
                picks.push(row as u32);
                nodes.push(node);
                node
            };
        }
        drop(unused);
        if nodes.is_empty() {
            return Ok(homes);
        }

        let batch = Batch { rows, picks: &picks, nodes: &nodes };
        self.catalogue.claim(nodes.len())?;
        if let Err(error) = self.engine.insert(batch, None, monitor) {
            self.note_nodes(Batch { picks: &[], nodes: &[], ..batch }, &[])?;
            self.unlink_dead()?;
            return Err(error);
        }
        self.note_nodes(batch, &hashes)?;
        Ok(homes)
    }

    /// Catches up with an engine that has stored `batch`, whose rows have `hashes`.
    pub(crate) fn note_nodes(&mut self, batch: Batch<'_>, hashes: &[u32]) -> Result<()> {
        self.catalogue.grow(self.engine.rows().nodes())?;
        self.hashes.grow(self.engine.rows().nodes())?;
        for (&node, &row) in batch.nodes.iter().zip(batch.picks) {
            self.hashes.set(node, batch.rows.row(row as usize), hashes[row as usize]);
        }
        Ok(())
    }

    fn is_worth_unlinking(&self, rows: usize) -> bool {
        self.catalogue.dead() > 0 && rows * UNLINK_SHARE >= self.catalogue.occupied()
    }

    fn tidy(&mut self, changed: usize) {
        if self.is_worth_unlinking(self.catalogue.dead()) {
            // The change has been made. Without memory to tidy up, the next change tries again.
            let _ = self.unlink_dead();
        }
        self.calibration.note_changes(changed);
        if let Ok(Some(calibration)) = self.recalibrated(changed) {
            self.calibration = calibration;
        }
    }

    fn unlink_dead(&mut self) -> Result<()> {
        let dead = self.catalogue.dead_nodes();
        self.hashes.forget(&dead);
        self.engine.unlink(&dead)?;
        self.catalogue.release(&dead)
    }
}
