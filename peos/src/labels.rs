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

    /// The ids and their labels, ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = (u64, &str)> {
        self.entries.iter().filter_map(|&entry| Some((entry[0], self.text_of(entry)?)))
    }

    /// Sets labels; of two for one id, the later holds. Unless their ids ascend from above all
    /// others, it rewrites the arrays.
    pub(crate) fn set(&mut self, labels: &[(u64, &str)]) -> Result<()> {
        let ids = self.entries.last().map(|entry| entry[0]).into_iter();
        let ascend = ids.chain(labels.iter().map(|&(id, _)| id)).is_sorted_by(|a, b| a < b);
        if ascend && self.removed <= self.len() {
            return self.append(labels);
        }
        let mut all: Vec<(u64, &str)> = labels.iter().rev().copied().chain(self.iter()).collect();
        all.sort_by_key(|&(id, _)| id);
        all.dedup_by_key(|&mut (id, _)| id);
        let mut rewritten = Self::default();
        rewritten.append(&all)?;
        *self = rewritten;
        Ok(())
    }

    fn append(&mut self, labels: &[(u64, &str)]) -> Result<()> {
        let (first, mut start) = (self.entries.len(), self.text.len());
        self.text.resize(start + labels.iter().map(|(_, label)| label.len()).sum::<usize>())?;
        self.entries.resize(first + labels.len())?;
        for (place, &(id, label)) in (first..).zip(labels) {
            let end = start + label.len();
            self.text[start..end].copy_from_slice(label.as_bytes());
            self.entries[place] = [id, start as u64, end as u64];
            start = end;
        }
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
        // Where every row has a text and none was removed, an id is its own place.
        let own =
            Some(id as usize).filter(|&at| self.entries.get(at).is_some_and(|it| it[0] == id));
        own.or_else(|| self.entries.binary_search_by_key(&id, |entry| entry[0]).ok())
    }

    fn text_of(&self, [_, start, end]: [u64; 3]) -> Option<&str> {
        str::from_utf8(self.text.get(start as usize..end as usize)?).ok()
    }
}

persist!(Labels { entries, text, removed }, "the labels are miscounted", |labels| {
    labels.removed <= labels.entries.len()
});
