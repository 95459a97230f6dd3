//! Changes that are kept beside a graph in a file, and folding them into it.

use std::collections::BTreeMap;
use std::path::Path;

use peos_core::{Monitor, Result, Rows, Vectors};

use super::add::Addition;
use super::{AddOptions, Change};
use crate::engine::{Scratch, Workspace};
use crate::settings::Settings;
use crate::{Index, Preset, threads};

/// So few rows are scanned, and so few more are linked while searches wait.
const SCANNED_ROWS: usize = 64;
/// The values that are written at a time for a new build on disk.
const STEP_VALUES: usize = 1 << 18;

type ById = BTreeMap<u64, Box<[f32]>>;

/// The ids of `rows`, and their values one after another.
fn flattened(rows: &ById, dimension: usize) -> Result<(Vec<u64>, Vectors)> {
    let mut values = Vectors::zeroed(0, dimension)?;
    rows.values().try_for_each(|row| values.push(row))?;
    Ok((rows.keys().copied().collect(), values))
}

impl Change<'_> {
    /// Adds rows beside the graph, all in one step.
    pub(super) fn add_beside(&mut self, addition: Addition<'_>) -> Result<()> {
        let Addition { rows, ids, strings, options, .. } = addition;
        options.monitor.report("storing rows", 0, ids.len())?;
        let copy = |(place, &id): (usize, &u64)| (id, rows.row(addition.row_of(place)).into());
        let new = ById::from_iter(ids.iter().enumerate().map(copy));
        let mut fields = self.prepare_fields(ids, options.fields)?;
        let mut names = strings.map(|it| self.names.prepare(it)).transpose()?.unwrap_or_default();
        self.check_sound()?;

        let (all, recent) = (self.recent.rows.len() + new.len(), &self.recent);
        let is_linked =
            !recent.is_never_linked && (SCANNED_ROWS..=self.room_for_changes()).contains(&all);
        let in_place = recent.linked.is_some() && is_linked && new.len() <= SCANNED_ROWS;
        let link = |linked: &mut Index, rows: &ById, options: AddOptions<'_>| {
            let (ids, values) = flattened(rows, linked.dimension())?;
            linked.add_with(&values, &ids, options.replace(true))
        };
        let mut linked = None;
        if is_linked && !in_place {
            let options = AddOptions {
                fields: &[],
                threads: options.threads.or(Some(self.threads)),
                ..options
            };
            let mut index = match &recent.linked {
                Some(index) => index.copy()?,
                None => {
                    let Settings { metric, dimension, .. } = self.settings;
                    // It is changed while searches wait, so it must not wait for their threads.
                    let settings = Settings { metric, dimension, ..Settings::default() };
                    let mut index = threads::run_apart(1, || Index::new(settings, 1))?;
                    link(&mut index, &recent.rows, options).map(|()| index)?
                }
            };
            link(&mut index, &new, options)?;
            linked = Some(Box::new(index));
        }
        self.prepare(|index| {
            if ids.iter().any(|&id| index.catalogue.node_of(id).is_some()) {
                index.catalogue.reserve_detaching(ids)?;
            }
            match &mut index.recent.linked {
                Some(index) if in_place => link(index, &new, AddOptions::new())?,
                earlier => std::mem::swap(earlier, &mut linked),
            }
            index.detach(ids);
            ids.iter().for_each(|&id| index.catalogue.note_given(id));
            index.recent.rows.extend(new);
            index.fields.apply(&mut fields);
            index.names.apply(&mut names);
            Ok(())
        })
    }

    /// Makes one graph of all rows: in memory, or for the preset `disk` in a file without a name.
    pub(super) fn fold(&mut self) -> Result<()> {
        if self.settings.preset == Preset::Disk {
            self.drop_queries_like(&self.catalogue.dead_nodes())?;
            let mut folded = self.on_pool(None, |change| change.folded_on_disk())?;
            self.apply(|index| std::mem::swap(index, &mut folded));
            return Ok(());
        }
        self.on_copy(|copy| {
            let recent = copy.prepare(|index| Ok(std::mem::take(&mut index.recent)))?;
            let (ids, rows) = flattened(&recent.rows, copy.dimension())?;
            let options = AddOptions::new();
            copy.add_checked(Addition {
                rows: rows.rows(),
                ids: &ids,
                strings: None,
                origin: None,
                options,
            })
        })
    }
}

impl Index {
    /// Takes `ids` from the graph, as far as it has them, and counts that as a change of their rows.
    pub(super) fn detach(&mut self, ids: &[u64]) {
        let before = self.catalogue.len();
        self.catalogue.detach(ids);
        self.recent.removed += if self.is_layered() { before - self.catalogue.len() } else { 0 };
        self.note_changes(ids.len() as f64);
        self.note_in_journal(ids, true);
    }

    /// Takes `ids` from the rows beside the graph. After an error they are as they were.
    pub(super) fn remove_recent(&mut self, ids: &[u64]) -> Result<()> {
        let own =
            Vec::from_iter(ids.iter().copied().filter(|id| self.recent.rows.contains_key(id)));
        if let Some(linked) = self.recent.linked.as_mut().filter(|_| !own.is_empty()) {
            linked.remove(&own)?;
        }
        own.iter().for_each(|id| drop(self.recent.rows.remove(id)));
        Ok(())
    }

    /// Whether the changes beside the graph are too many, for it or for what was measured of it.
    pub(crate) fn is_folding_due(&self) -> bool {
        let is_outdated =
            self.calibration.nodes > 0 && self.calibration.is_outdated(self.catalogue.occupied());
        self.is_layered() && (self.recent.changes() > self.room_for_changes() || is_outdated)
    }

    /// The same rows, built anew on disk beside the index's file.
    pub(crate) fn folded_on_disk(&self) -> Result<Self> {
        self.verify_once().and_then(|()| self.check_current())?;
        let origin = self.journal.lock().origin.as_ref().map(|origin| origin.0.clone());
        let folder =
            origin.as_deref().and_then(Path::parent).map_or_else(std::env::temp_dir, Into::into);
        let (file, dimension) = (Scratch::new(&folder)?, self.dimension());
        let (ids, mut values) = (Vec::from_iter(self.ids()), Vec::new());
        let mut nodes = self
            .catalogue
            .occupied_nodes()
            .flat_map(|node| self.catalogue.ids_of(node).map(move |_| node));
        let step = STEP_VALUES.div_ceil(dimension);
        for (number, ids) in ids.chunks(step).enumerate() {
            values.resize(ids.len() * dimension, 0.0);
            for (id, row) in ids.iter().zip(values.chunks_mut(dimension)) {
                match nodes.next() {
                    Some(node) => self.engine.read_given(node, row),
                    None => row.copy_from_slice(&self.recent.rows[id]),
                }
            }
            file.write(4 * number * step * dimension, bytemuck::cast_slice(&values))?;
        }
        let values = if ids.is_empty() {
            Default::default()
        } else {
            file.into_buffer(ids.len() * dimension)?
        };
        let mut folded = Self {
            fields: self.fields.copied()?,
            names: self.names.copied()?,
            metadata: self.metadata.clone(),
            tunings: self.tunings.clone(),
            ..threads::run_apart(1, || Self::new(self.settings, self.threads))?
        };
        self.check_sound().and_then(|()| self.check_current())?;
        let queries = Vectors::copy_of(self.engine.sample_queries())?;
        folded.engine.set_sample_queries(queries, self.engine.keeps_queries());
        let workspace = Workspace {
            folder: &folder,
            memory: self.engine.build_memory(),
            monitor: Monitor::default(),
        };
        let rows = Rows::new(&values, dimension)?;
        threads::run_apart(self.threads, || folded.fill(rows, &|row| ids[row], workspace))?;
        folded.catalogue.set_numbering(self.next_id(), self.ids_are_positions());
        Ok(self.succeeded_by(folded))
    }
}
