//! The work that follows changes. Each change does a share of it that goes by its own size.
//!
//! A removal only takes an id away. Once enough nodes are dead, later changes mend the lists that lead
//! to them, and then their rows are overwritten and their places used again. Fitting the router, looking
//! for hubs and measuring recall are done in one go, by the change that they fall to. If upkeep fails,
//! that change stands; the next one tries again first, and is refused with the error.

use peos_core::{Result, Vectors, copies};

use super::Change;
use crate::{Index, Preset};

/// Unlinking reads every list, so it waits for one node in this many to be dead. A change of that
/// size does it at once, and a smaller one reads so many lists for each of its rows.
const UNLINK_SHARE: usize = 32;
const LISTS_PER_ROW: usize = 3 * UNLINK_SHARE;
/// Unlinking one node in this many would leave searches a poor graph for a while.
const UPHEAVAL_SHARE: usize = 4;
/// Small changes take turns: one does the upkeep for this many rows, and the next ones none.
const ROWS_PER_TURN: usize = 6;
/// A router that was fitted to fewer rows than this may give them away.
const FEWEST_ANONYMOUS_ROWS: usize = 32;
/// Erasing this many nodes keeps searches waiting for about a millisecond.
const NODES_PER_STEP: usize = 1024;

#[derive(Clone, Copy)]
enum Job {
    /// Making one graph of that in a file and the rows beside it.
    Fold,
    /// Taking dead nodes out of the graph, and erasing them.
    Unlink,
    /// What the graph has put off: looking for hubs, and keeping every node reachable.
    Tidy,
    /// Fitting the router again.
    Refit,
    /// Measuring recall again.
    Measure,
}

impl Index {
    /// The jobs that are due for a change of `rows` rows, in their order. Only in its `turn` does a
    /// small change do any of those that come in shares.
    fn due_jobs(&self, rows: usize, is_turn: bool) -> Vec<Job> {
        if self.is_layered() {
            return Vec::from_iter(self.is_folding_due().then_some(Job::Fold));
        }
        let must_unlink =
            self.engine.is_unlinking() || self.is_worth_unlinking(self.catalogue.dead());
        let is_due = |job: &Job| match job {
            Job::Fold => false,
            Job::Unlink => must_unlink && (is_turn || self.is_worth_unlinking(rows)),
            Job::Tidy => is_turn && !must_unlink && self.engine.is_untidy(),
            Job::Refit => self.engine.is_fit_old() && !self.is_empty(),
            Job::Measure => self.is_measuring_due(),
        };
        [Job::Unlink, Job::Tidy, Job::Refit, Job::Measure].into_iter().filter(is_due).collect()
    }

    pub(super) fn is_worth_unlinking(&self, rows: usize) -> bool {
        self.catalogue.dead() > 0 && rows * UNLINK_SHARE >= self.catalogue.occupied()
    }

    /// A copy to save in place of the index, if that still holds something of a removed row.
    pub(crate) fn without_removed_rows(&self) -> Result<Option<Self>> {
        self.verify_once()?;
        if self.catalogue.dead() + self.recent.changes() == 0 && self.check_current().is_ok() {
            return Ok(None);
        } else if self.settings.preset == Preset::Disk {
            return self.folded_on_disk().map(Some);
        }
        let mut copy = self.copy()?;
        copy.mend().map(|()| Some(copy))
    }

    /// Overwrites what is known of ascending `nodes`, which are unlinked.
    pub(crate) fn erase(&mut self, nodes: &[u32]) -> Result<()> {
        self.hashes.forget(nodes);
        self.engine.erase(nodes)
    }
}

impl Change<'_> {
    /// What comes before a change of rows: the upkeep that the last one failed to do.
    pub(super) fn begin(&mut self, threads: Option<usize>) -> Result<()> {
        self.verify_for_change()?;
        if let Some(rows) = self.upkeep.overdue {
            self.keep_up(rows, threads)?;
            self.apply(|index| index.upkeep.overdue = None);
        }
        Ok(())
    }

    /// What comes after a change of `rows` rows. That has been made, so upkeep that fails is left
    /// to [`begin`](Self::begin), which reports it if it fails again.
    pub(super) fn finish(&mut self, rows: usize, threads: Option<usize>) {
        if self.keep_up(rows, threads).is_err() {
            self.apply(|index| {
                index.upkeep.overdue = Some(rows);
                index.calibration.drop_if_outdated(index.catalogue.occupied());
            });
        }
    }

    fn keep_up(&mut self, rows: usize, threads: Option<usize>) -> Result<()> {
        let (is_turn, share) = (rows > self.upkeep.credit, rows.max(ROWS_PER_TURN));
        let credit = if is_turn { share } else { self.upkeep.credit } - rows;
        for job in self.due_jobs(rows, is_turn) {
            self.on_pool(threads, |change| match job {
                Job::Fold => change.fold(),
                Job::Unlink if change.is_worth_unlinking(rows) => change.unlink_dead(),
                Job::Unlink => change.unlink_some(share * LISTS_PER_ROW),
                Job::Tidy => change.graph().tidy(share),
                Job::Refit => change.check_fit(),
                Job::Measure => {
                    change.remeasured().map(|it| change.apply(|index| index.calibration = it))
                }
            })?;
        }
        self.apply(|index| index.upkeep.credit = credit);
        Ok(())
    }

    /// Does all the upkeep of the graph, and leaves nothing of any removed row.
    pub(crate) fn mend(&mut self) -> Result<()> {
        self.on_pool(None, |change| {
            change.verify_once()?;
            let has_removed = change.catalogue.dead() > 0 || change.check_current().is_err();
            if change.recent.changes() > 0 || change.is_layered() && has_removed {
                change.fold()?;
            }
            change.unlink_dead()?;
            while !change.is_layered() && change.engine.is_untidy() {
                change.graph().tidy(usize::MAX)?;
            }
            Ok(())
        })
    }

    pub(super) fn unlink_dead(&mut self) -> Result<()> {
        let unlink = |change: &mut Change<'_>| {
            let dead = change.catalogue.dead_nodes();
            change.graph().unlink(&dead)?;
            change.release(&dead)
        };
        match self.catalogue.dead() {
            0 => Ok(()),
            dead if dead * UPHEAVAL_SHARE >= self.catalogue.occupied() => self.alone(unlink),
            _ => unlink(self),
        }
    }

    fn unlink_some(&mut self, lists: usize) -> Result<()> {
        if !self.engine.is_unlinking() {
            self.engine.start_unlinking(self.catalogue.dead_nodes());
        }
        self.graph().unlink_some(lists)?.map_or(Ok(()), |nodes| self.release(&nodes))
    }

    /// Frees ascending nodes that have been unlinked.
    fn release(&mut self, nodes: &[u32]) -> Result<()> {
        self.drop_queries_like(nodes)?;
        nodes
            .chunks(NODES_PER_STEP)
            .try_for_each(|part| self.prepare(|index| index.erase(part)))?;
        self.prepare(|index| {
            index.catalogue.release(nodes).map(|()| index.engine.finish_unlinking())
        })?;
        if self.catalogue.occupied() < FEWEST_ANONYMOUS_ROWS { self.renew_fit() } else { Ok(()) }
    }

    /// Forgets the sample queries that are copies of the rows of `nodes`.
    pub(super) fn drop_queries_like(&mut self, nodes: &[u32]) -> Result<()> {
        let queries = self.engine.sample_queries();
        if queries.is_empty() {
            return Ok(());
        }
        let mut removed = Vec::from_iter(nodes.iter().map(|&node| self.hashes.of(node)));
        removed.sort_unstable();
        let mut others = Vectors::zeroed(0, self.dimension())?;
        for (query, hash) in queries.iter().zip(copies::hash_rows(self.metric(), queries)) {
            if removed.binary_search(&hash).is_err() {
                others.push(query)?;
            }
        }
        let is_kept = self.engine.keeps_queries();
        self.apply(|index| index.engine.set_sample_queries(others, is_kept));
        Ok(())
    }

    fn check_fit(&mut self) -> Result<()> {
        // Unlinking may just have fitted it.
        if self.engine.is_fit_old() && !self.engine.is_fit_good() {
            return self.renew_fit();
        }
        self.apply(|index| index.engine.keep_fit(index.catalogue.occupied()));
        Ok(())
    }

    fn renew_fit(&mut self) -> Result<()> {
        self.on_copy(|copy| copy.prepare(|index| index.engine.renew_fit()))
    }
}
