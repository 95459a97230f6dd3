//! The index, and looking up what it holds.

mod fields;
mod journal;
mod parts;
mod recent;
mod string_ids;

use peos_core::{Error, Metric, Result};

pub(crate) use self::journal::Journal;
pub(crate) use self::recent::Recent;
use crate::calibration::Calibration;
use crate::catalogue::Catalogue;
use crate::container::{Mapping, Seen};
use crate::copies::RowHashes;
use crate::engine::Engine;
use crate::fields::Store;
use crate::names::Names;
use crate::settings::Settings;
use crate::{Tuning, threads};

/// Rows with ids, linked for nearest neighbour search.
///
/// Any number of threads may search it at once. Changes need it alone: a
/// [`SharedIndex`](crate::SharedIndex) mixes the two.
pub struct Index {
    pub(crate) settings: Settings,
    pub(crate) engine: Engine,
    pub(crate) catalogue: Catalogue,
    pub(crate) hashes: RowHashes,
    pub(crate) fields: Store,
    pub(crate) names: Names,
    pub(crate) metadata: String,
    /// Sorted by `k`.
    pub(crate) tunings: Vec<Tuning>,
    pub(crate) calibration: Calibration,
    pub(crate) upkeep: Upkeep,
    pub(crate) threads: usize,
    pub(crate) mapping: Option<Mapping>,
    pub(crate) recent: Recent,
    pub(crate) journal: Journal,
    pub(crate) seen: Seen,
}

/// How far the work that follows changes has come. It is not saved.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Upkeep {
    /// The rows that the last turn has done the work for already.
    pub(crate) credit: usize,
    /// The rows of a change whose upkeep has failed.
    pub(crate) overdue: Option<usize>,
}

impl Index {
    pub(crate) fn new(settings: Settings, threads: usize) -> Result<Self> {
        Ok(Self {
            settings,
            engine: Engine::new(&settings)?,
            catalogue: Catalogue::default(),
            hashes: RowHashes::default(),
            fields: Store::default(),
            names: Names::default(),
            metadata: String::new(),
            tunings: Vec::new(),
            calibration: Calibration::default(),
            upkeep: Upkeep::default(),
            threads,
            mapping: None,
            recent: Recent::default(),
            journal: Journal::default(),
            seen: Seen::default(),
        })
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.catalogue.len() + self.recent.rows.len()
    }

    /// Whether there are no rows.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The number of values in a row.
    pub fn dimension(&self) -> usize {
        self.settings.dimension
    }

    /// How distances are measured.
    pub fn metric(&self) -> Metric {
        self.settings.metric
    }

    /// Whether a row has this id.
    pub fn contains(&self, id: u64) -> bool {
        self.recent.rows.contains_key(&id) || self.catalogue.node_of(id).is_some()
    }

    /// The ids of all rows, in no particular order.
    pub fn ids(&self) -> impl Iterator<Item = u64> {
        let linked = self.catalogue.occupied_nodes().flat_map(|node| self.catalogue.ids_of(node));
        linked.chain(self.recent.rows.keys().copied())
    }

    /// One more than the largest id that the index has ever held, or 0.
    pub fn next_id(&self) -> u64 {
        self.catalogue.next_id()
    }

    /// Whether the ids count the rows in the order in which they came, from 0. Only then can a
    /// mask over the rows of a table stand for ids.
    pub fn ids_are_positions(&self) -> bool {
        self.catalogue.ids_are_positions()
    }

    /// The row with this id as it is stored: of unit length under cosine, and rounded as its [`Preset`](crate::Preset) says.
    pub fn get(&self, id: u64) -> Result<Vec<f32>> {
        let mut row = vec![0.0; self.dimension()];
        if let Some(given) = self.recent.rows.get(&id) {
            self.metric().prepare_copy(given, &mut row);
            return Ok(row);
        }
        self.check_sound()?;
        let node = self.catalogue.node_of(id).ok_or(Error::UnknownId(id))?;
        self.engine.rows().read(node, &mut row);
        let is_erased = self.overtaken(self.erasures()).is_some_and(|ids| ids.contains(id));
        self.check_sound().and(if is_erased { Err(Error::UnknownId(id)) } else { Ok(row) })
    }

    /// The text given to [`set_metadata`](Self::set_metadata); empty at first.
    pub fn metadata(&self) -> &str {
        &self.metadata
    }

    /// Keeps any text with the index, such as the name of the model that made the rows.
    pub fn set_metadata(&mut self, metadata: impl Into<String>) {
        self.metadata = metadata.into();
        self.journal.note_unlisted();
    }

    /// Sets the threads for batches, changes, tuning and saving. The default, 0, is the current
    /// rayon pool, which has a thread per core. The number is not saved.
    pub fn set_threads(&mut self, threads: usize) -> Result<()> {
        threads::check(threads)?;
        self.threads = threads;
        Ok(())
    }

    pub(crate) fn check_known(&self, mut ids: impl Iterator<Item = u64>) -> Result<()> {
        ids.find(|&id| !self.contains(id)).map_or(Ok(()), |id| Err(Error::UnknownId(id)))
    }
}
