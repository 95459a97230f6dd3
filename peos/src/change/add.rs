//! Adding rows: they are stored and linked as dead nodes, and then all get their ids at once.

use peos_core::{AnyGraph, Error, Monitor, Result, Rows, copies};

use super::merge::Origin;
use super::place::Placement;
use super::{AddOptions, Change};
use crate::catalogue::check_ids;
use crate::engine::{Batch, Known};
use crate::{Index, Preset, threads};

/// Storing this many rows keeps searches waiting for about a millisecond.
const ROWS_PER_STEP: usize = 256;
/// Old rows that outnumber one in this many of all make room before the new ones come.
const OUTDATED_SHARE: usize = 5;

/// Checked rows, and what they are to be called.
#[derive(Clone, Copy)]
pub(super) struct Addition<'a> {
    pub(super) rows: Rows<'a>,
    pub(super) ids: &'a [u64],
    /// The strings of the new ids, if the index is to have string ids.
    pub(super) strings: Option<&'a [(u64, &'a str)]>,
    pub(super) origin: Option<&'a Origin<'a>>,
    pub(super) options: AddOptions<'a>,
}

impl Addition<'_> {
    /// The row that the id at this place is for.
    pub(super) fn row_of(&self, place: usize) -> usize {
        self.origin.map_or(place, |origin| origin.rows_of_ids[place] as usize)
    }
}

impl Change<'_> {
    pub(crate) fn add(
        &mut self,
        rows: Rows<'_>,
        ids: &[u64],
        options: AddOptions<'_>,
    ) -> Result<()> {
        self.check_rows(rows)?;
        check_ids(ids, rows.len())?;
        self.names.check_named(ids)?;
        self.check_unused(ids, options)?;
        self.add_checked(Addition { rows, ids, strings: None, origin: None, options })
    }

    pub(crate) fn add_with_string_ids(
        &mut self,
        rows: Rows<'_>,
        ids: &[impl AsRef<str>],
        options: AddOptions<'_>,
    ) -> Result<Vec<u64>> {
        crate::check_string_ids(ids, rows.len())?;
        self.check_rows(rows)?;
        let (numbers, fresh) = self.numbers_for(ids.iter().map(AsRef::as_ref), options.replace)?;
        self.add_checked(Addition {
            rows,
            ids: &numbers,
            strings: Some(&fresh),
            origin: None,
            options,
        })?;
        Ok(numbers)
    }

    fn check_rows(&self, rows: Rows<'_>) -> Result<()> {
        Error::check_dimension(self.dimension(), rows.dimension())?;
        rows.check_values()?;
        self.verify_for_change()
    }

    fn check_unused(&self, ids: &[u64], options: AddOptions<'_>) -> Result<()> {
        match ids.iter().find(|&&id| !options.replace && self.contains(id)) {
            Some(id) => {
                Err(Error::Invalid(format!("a row already has id {id}; replace it instead")))
            }
            None => Ok(()),
        }
    }

    pub(super) fn add_checked(&mut self, addition: Addition<'_>) -> Result<()> {
        let (rows, threads) = (addition.rows, addition.options.threads);
        threads.map_or(Ok(()), threads::check)?;
        // Values that do not fit should not cost the linking of their rows.
        self.prepare_fields(addition.ids, addition.options.fields)?;
        self.begin(threads)?;
        let _headroom = self.headroom(rows.len())?;
        let fits = self.recent.rows.len() + addition.ids.len() <= self.room_for_changes();
        if self.is_layered() && (fits || self.settings.preset == Preset::Disk) {
            self.add_beside(addition)?;
            self.finish(addition.ids.len(), threads);
            return Ok(());
        } else if self.is_layered() {
            self.fold()?;
        }
        // Waking another thread would take a good part of the time that one row takes.
        if rows.len() == 1 && self.links_one_row_alone() && addition.origin.is_none() {
            self.make_room_and_insert(addition)?;
        } else {
            self.on_pool(threads, |change| change.make_room_and_insert(addition))?;
        }
        self.finish(addition.ids.len(), threads);
        Ok(())
    }

    fn make_room_and_insert(&mut self, addition: Addition<'_>) -> Result<()> {
        let Addition { rows, ids, options, .. } = addition;
        let hashes = match addition.origin {
            Some(origin) => origin.hashes.clone(),
            None => copies::hash_rows(self.metric(), rows),
        };
        let (mut outdated, mut new) = (Vec::new(), ids.len());
        for (place, &id) in ids.iter().enumerate().filter(|_| options.replace) {
            let Some(node) = self.catalogue.node_of(id) else { continue };
            outdated.extend((self.hashes.of(node) != hashes[addition.row_of(place)]).then_some(id));
            new -= 1;
        }
        if outdated.len() * OUTDATED_SHARE <= self.len() + new {
            return self.insert(addition, &hashes);
        }
        // The old rows must outlast a failure, and would leave too many places empty.
        self.on_copy(|copy| {
            copy.prepare(|index| index.catalogue.reserve(index.catalogue.nodes()))?;
            copy.apply(|index| index.catalogue.detach(&outdated));
            copy.insert(addition, &hashes)
        })
    }

    fn insert(&mut self, addition: Addition<'_>, hashes: &[u32]) -> Result<()> {
        let Addition { rows, options, .. } = addition;
        let short_of_room = rows.len() > self.catalogue.free_nodes().len();
        // A large batch has the whole graph checked, which would link the leaving nodes again.
        let is_in_the_way = self.engine.is_unlinking() && self.is_worth_unlinking(2 * rows.len());
        if short_of_room && self.is_worth_unlinking(rows.len()) || is_in_the_way {
            self.unlink_dead()?;
        }
        let Placement { homes, picks, nodes, is_bulk } = self.place(rows, hashes)?;
        let batch = Batch { rows, picks: &picks, nodes: &nodes };
        if is_bulk && !nodes.is_empty() {
            let known = addition.origin.map(|origin| origin.lists(&homes, &nodes)).transpose()?;
            let known = known.as_ref().map_or(Known::Nothing, |it| Known::Lists(AnyGraph::new(it)));
            self.on_copy(|copy| {
                copy.prepare(|index| index.link_in_bulk(batch, known, hashes, options.monitor))
            })?;
        } else if !nodes.is_empty() {
            if let Some(mut rows) = self.engine.rows_for(batch)? {
                self.apply(|index| index.engine.swap_rows(&mut rows));
            }
            self.link_in_steps(batch, hashes, options.monitor).inspect_err(|_| {
                // The nodes are half linked, so they must go before any row can share one.
                self.engine.start_unlinking(self.catalogue.dead_nodes());
                self.finish(self.catalogue.nodes(), options.threads);
            })?;
        }
        // What rounding loses can be measured only while every row is at hand as it was given.
        let is_replaced = |id| options.replace && self.contains(id);
        let others = self.len() - addition.ids.iter().filter(|&&id| is_replaced(id)).count();
        let rounding = (others == 0).then(|| self.measure_rounding(batch)).transpose()?;
        self.publish(addition, &homes)?;
        if let Some(rounding) = rounding {
            self.apply(|index| index.settings.rounding = rounding);
        }
        Ok(())
    }

    fn link_in_steps(
        &mut self,
        batch: Batch<'_>,
        hashes: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        monitor.report("storing rows", 0, batch.nodes.len())?;
        let end = batch.nodes.last().map_or(0, |&last| last as usize + 1);
        self.prepare(|index| index.reserve(end).and_then(|()| index.catalogue.claim(batch.nodes)))?;
        for (picks, nodes) in
            batch.picks.chunks(ROWS_PER_STEP).zip(batch.nodes.chunks(ROWS_PER_STEP))
        {
            let part = Batch { picks, nodes, ..batch };
            self.prepare(|index| {
                index.engine.store_more(part)?;
                index.note_nodes(part, hashes)
            })?;
        }
        self.graph().link(batch.nodes, monitor)
    }

    /// Gives all rows their ids in one step, so that a search sees all of them or none.
    fn publish(&mut self, addition: Addition<'_>, homes: &[u32]) -> Result<()> {
        let Addition { ids, strings, options, .. } = addition;
        let mut fields = self.prepare_fields(ids, options.fields)?;
        let mut names = strings.map(|it| self.names.prepare(it)).transpose()?.unwrap_or_default();
        let pairs = ids.iter().enumerate().map(|(place, &id)| (homes[addition.row_of(place)], id));
        self.prepare(|index| index.catalogue.reserve(index.catalogue.nodes()))?;
        self.apply(|index| {
            index.fields.apply(&mut fields);
            index.names.apply(&mut names);
            if options.replace {
                index.catalogue.detach(ids);
            }
            index.note_changes(ids.len() as f64);
            index.note_in_journal(ids, true);
            index.catalogue.attach(pairs);
        });
        Ok(())
    }
}

impl Index {
    /// Whether one more row is linked without any parallel work.
    fn links_one_row_alone(&self) -> bool {
        // Among fewer nodes it is a bulk, or has the dead ones unlinked first.
        let fewest = if self.catalogue.dead() == 0 { 8 } else { 128 };
        self.engine.links_alone() && self.catalogue.occupied() >= fewest
    }

    fn link_in_bulk(
        &mut self,
        batch: Batch<'_>,
        known: Known<'_>,
        hashes: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        self.catalogue.claim(batch.nodes)?;
        self.engine.insert(batch, known, monitor)?;
        self.note_nodes(batch, hashes)
    }

    /// Catches up with an engine that has stored `batch`, whose rows have `hashes`.
    pub(crate) fn note_nodes(&mut self, batch: Batch<'_>, hashes: &[u32]) -> Result<()> {
        self.catalogue.grow(self.engine.nodes())?;
        self.hashes.grow(self.engine.nodes())?;
        // The hashes spare reading the rows again.
        let zeros = vec![0.0; self.dimension()];
        let of_zeros = copies::hash_row(&zeros);
        for (&node, &row) in batch.nodes.iter().zip(batch.picks) {
            let hash = hashes[row as usize];
            self.hashes.set(node, hash, hash == of_zeros && batch.rows.row(row as usize) == zeros);
        }
        Ok(())
    }
}
