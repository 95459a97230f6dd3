//! Giving an empty index its first rows.

use peos_core::{Result, Rows, copies};

use super::headroom;
use crate::engine::{Batch, Known, Workspace};
use crate::locality::locality_order;
use crate::{Index, Preset, threads};

/// A wide walk on disk waits for most nodes, so each thread that measures recall needs this much of a
/// build's memory for each node. Half is left for the index.
const BYTES_PER_MEASURED: usize = 160;

impl Index {
    /// Stores and links checked `rows` on the current rayon pool. After an error the index is of no use.
    pub(crate) fn fill(
        &mut self,
        rows: Rows<'_>,
        id_of: &dyn Fn(usize) -> u64,
        workspace: Workspace<'_>,
    ) -> Result<()> {
        let (metric, is_paged) = (self.metric(), self.settings.preset == Preset::Disk);
        let _headroom =
            headroom(if is_paged { 0 } else { rows.len() }, rows.len(), rows.dimension())?;
        let hashes =
            Vec::from_iter(rows.stream().flat_map(|group| copies::hash_rows(metric, group)));
        let mut homes = copies::originals(metric, rows, &hashes);
        let distinct =
            Vec::from_iter((0..).zip(&homes).filter(|(row, home)| row == *home).map(|it| it.0));
        let picks = match is_paged {
            true => self.engine.fill_pages(rows, &{ distinct }, workspace)?,
            false => locality_order(rows, distinct, self.settings.build.seed)?,
        };
        let mut nodes = vec![0; rows.len()];
        (0..).zip(&picks).for_each(|(node, &row)| nodes[row as usize] = node);
        homes.iter_mut().for_each(|home| *home = nodes[*home as usize]);
        drop(nodes);
        let batch = Batch { rows, picks: &picks, nodes: &Vec::from_iter(0..picks.len() as u32) };
        if !is_paged {
            self.engine.insert(batch, Known::Nothing, workspace.monitor)?;
        }
        self.settings.rounding = self.measure_rounding(batch)?;
        self.note_nodes(batch, &hashes)?;
        self.catalogue.attach((0..).zip(homes).map(|(row, node)| (node, id_of(row))));
        let per_thread = BYTES_PER_MEASURED * picks.len().max(1);
        let room = self.engine.build_memory().map(|memory| (memory / per_thread).max(1));
        drop((picks, hashes));
        let mut calibrate = || self.calibrate(1.0, workspace.monitor);
        match room.filter(|&room| room < rayon::current_num_threads()) {
            Some(room) => threads::run_apart(room, calibrate)?,
            None => calibrate()?,
        }
        self.check_sound()
    }
}
