//! The changes of an index whose graph stays in its file.
//!
//! New rows are kept and searched beside the graph, and removed ones only lose their ids. Once there
//! are too many of either, all are folded into one graph again.

use std::collections::BTreeMap;

use super::Index;
use crate::container::Mapping;
use crate::{IdSet, Preset};

#[derive(Default)]
pub(crate) struct Recent {
    /// The rows that the graph lacks, as they were given.
    pub(crate) rows: BTreeMap<u64, Box<[f32]>>,
    /// An index of just those, unless they are scanned.
    pub(crate) linked: Option<Box<Index>>,
    /// Whether the index was opened to be changed, so that linking them would not pay.
    pub(crate) is_never_linked: bool,
    /// The ids that the graph has lost.
    pub(crate) removed: usize,
}

impl Recent {
    pub(crate) fn changes(&self) -> usize {
        self.rows.len().max(self.removed)
    }

    pub(crate) fn bytes(&self) -> usize {
        let linked = self.linked.as_ref().map_or(0, |it| it.engine.bytes() + it.catalogue.bytes());
        linked
            + self
                .rows
                .values()
                .next()
                .map_or(0, |row| self.rows.len() * (32 + size_of_val(&**row)))
    }
}

impl Index {
    /// Whether changes are kept beside the graph.
    #[inline]
    pub(crate) fn is_layered(&self) -> bool {
        self.mapping.is_some() || self.settings.preset == Preset::Disk
    }

    /// The most rows that may come, and the most that may go, before that is folded.
    pub(crate) fn room_for_changes(&self) -> usize {
        let rows = self.catalogue.len() + self.recent.removed;
        (rows / 16).max((rows / 5).min(4096))
    }

    /// The number of rows that commits have erased from the file since it was written.
    #[inline]
    pub(crate) fn erasures(&self) -> usize {
        self.mapping.as_ref().map_or(0, |mapping| mapping.erased().0.len())
    }

    /// The ids that this index still holds, though another writer's commit is among the first `erasures`
    /// and has overwritten their rows. They count as gone.
    #[inline]
    pub(crate) fn overtaken(&self, erasures: usize) -> Option<IdSet> {
        let of = |it: &Mapping| it.overtaken(erasures, |id| self.catalogue.node_of(id).is_some());
        self.mapping.as_ref().map(of).filter(|ids| !ids.is_empty()).map(IdSet::from_iter)
    }

    /// Whether there are such ids, and nothing stands in the way of a reload.
    #[inline]
    pub(crate) fn is_behind(&self) -> bool {
        self.overtaken(self.erasures()).is_some() && self.journal.lock().is_empty()
    }

    /// What `read` gives without those ids. It is asked again if more were erased meanwhile.
    #[inline]
    pub(crate) fn without_erased<T>(&self, mut read: impl FnMut(Option<&IdSet>) -> T) -> T {
        loop {
            let erasures = self.erasures();
            let outcome = read(self.overtaken(erasures).as_ref());
            std::sync::atomic::fence(std::sync::atomic::Ordering::Acquire);
            if self.erasures() == erasures {
                return outcome;
            }
        }
    }
}
