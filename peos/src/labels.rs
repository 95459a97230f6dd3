//! Text labels by id, in arrays that can be mapped from a file.

use peos_core::storage::Buffer;
use peos_core::{Result, persist};

/// The end of an entry whose label was removed.
const REMOVED: u64 = u64::MAX;

#[derive(Debug, Default)]
pub(crate) struct Labels {
    /// Id, start and end in `text`, sorted by id.
    entries: Buffer<[u64; 3]>,
    text: Buffer<u8>,
    /// The entries that are marked as removed.
    removed: usize,
}

impl Labels {
    pub(crate) fn len(&self) -> usize {
        self.entries.len() - self.removed
    }

    pub(crate) fn get(&self, id: u64) -> Option<&str> {
        self.text_of(self.entries[self.place_of(id)?])
    }

    /// Sets labels; of two for one id, the later holds. It rewrites the arrays.
    pub(crate) fn set(&mut self, labels: &[(u64, &str)]) -> Result<()> {
        let kept = self.entries.iter().filter_map(|&entry| Some((entry[0], self.text_of(entry)?)));
        let mut all: Vec<(u64, &str)> = labels.iter().rev().copied().chain(kept).collect();
        all.sort_by_key(|&(id, _)| id);
        all.dedup_by_key(|&mut (id, _)| id);
        let mut entries = Buffer::zeroed(all.len())?;
        let mut text = Buffer::zeroed(all.iter().map(|(_, label)| label.len()).sum())?;
        let mut start = 0;
        for (entry, (id, label)) in entries.iter_mut().zip(all) {
            let end = start + label.len();
            text[start..end].copy_from_slice(label.as_bytes());
            *entry = [id, start as u64, end as u64];
            start = end;
        }
        *self = Self { entries, text, removed: 0 };
        Ok(())
    }

    pub(crate) fn remove(&mut self, ids: &[u64]) {
        for &id in ids {
            let Some(place) = self.place_of(id) else { continue };
            let [_, start, end] = self.entries[place];
            if let Some(text) = self.text.get_mut(start as usize..end as usize) {
                text.fill(0);
                self.entries[place][2] = REMOVED;
                self.removed += 1;
            }
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        size_of_val(&*self.entries) + self.text.len()
    }

    fn place_of(&self, id: u64) -> Option<usize> {
        self.entries.binary_search_by_key(&id, |entry| entry[0]).ok()
    }

    fn text_of(&self, [_, start, end]: [u64; 3]) -> Option<&str> {
        str::from_utf8(self.text.get(start as usize..end as usize)?).ok()
    }
}

persist!(Labels { entries, text, removed }, "the labels are miscounted", |labels| {
    labels.removed <= labels.entries.len()
});
