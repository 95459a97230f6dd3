//! How an index differs from the file that it came from.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use crate::LoadOptions;
use crate::container::Header;

/// A copy that takes the place of the index shares this with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Journal(Arc<Mutex<Changes>>);

#[derive(Debug, Default)]
pub(crate) struct Changes {
    /// The file, and its header when the index was the same as it.
    pub(crate) origin: Option<(PathBuf, Header)>,
    pub(crate) loading: LoadOptions,
    /// No id from this one on has ever been in that file.
    pub(crate) next_id: u64,
    /// The ids that have changed since, each with whether its row has, and not only its fields.
    pub(crate) ids: BTreeMap<u64, bool>,
    /// Whether anything else has, so that only a whole save holds it.
    pub(crate) is_unlisted: bool,
}

impl Changes {
    pub(crate) fn is_empty(&self) -> bool {
        !self.is_unlisted && self.ids.is_empty()
    }
}

impl Journal {
    pub(crate) fn lock(&self) -> MutexGuard<'_, Changes> {
        self.0.lock()
    }

    pub(crate) fn note_unlisted(&self) {
        self.lock().is_unlisted = true;
    }
}

impl super::Index {
    /// Notes that the index is the same as the file at `path`, which has this `header`.
    pub(crate) fn note_same_as(&self, path: &Path, header: Header) {
        self.seen.note(path, header);
        let (mut changes, path) =
            (self.journal.lock(), std::path::absolute(path).unwrap_or(path.into()));
        *changes = Changes {
            origin: Some((path, header)),
            loading: changes.loading,
            next_id: self.next_id(),
            ..Changes::default()
        };
    }

    /// Whether `path` is the file that it came from, or it came from none.
    pub(crate) fn is_from(&self, path: &Path) -> bool {
        let origin = self.journal.lock().origin.as_ref().map(|origin| origin.0.canonicalize().ok());
        origin.is_none_or(|origin| origin.is_some() && origin == path.canonicalize().ok())
    }

    /// Notes a change of the fields of `ids`, and of their rows too if those `are_new` or gone.
    pub(crate) fn note_in_journal(&self, ids: &[u64], are_new: bool) {
        let mut changes = self.journal.lock();
        if self.mapping.is_some() {
            ids.iter().for_each(|&id| *changes.ids.entry(id).or_default() |= are_new);
        }
        changes.is_unlisted |= self.mapping.is_none() || ids.is_empty() && !are_new;
    }
}
