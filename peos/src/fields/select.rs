//! Finding the rows that a condition admits, without a pass over all where that can be avoided.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use peos_core::Result;

use super::column::hash_of;
use super::condition::Condition;
use super::store::Store;
use super::test::{BATCH, Test};
use crate::IdSet;

/// The conditions whose rows are kept.
const KEPT: usize = 32;
/// An equality that admits more than one row in this many is answered by a pass.
const NARROW_SHARE: usize = 8;
/// Nobody holds the lock of the kept rows for this long, unless a fork has left it held.
const PATIENCE: Duration = Duration::from_millis(20);

/// The conditions that were used last, the latest first.
#[derive(Debug, Default)]
pub(super) struct Recent(Mutex<Vec<Selection>>);

#[derive(Debug)]
struct Selection {
    condition: Condition,
    test: Test,
    ids: Arc<IdSet>,
}

impl Store {
    /// The place of a field, or a message that lists those that exist.
    pub(crate) fn place_of(&self, name: &str) -> Result<usize, String> {
        self.columns.iter().position(|column| column.name == name).ok_or_else(|| {
            let all = self.columns.iter().map(|it| format!("{:?} ({})", it.name, it.kind));
            let all = if self.is_unused() { "none".into() } else { Vec::from_iter(all).join(", ") };
            format!(
                "there is no field {name:?}; the index has {all}. A column becomes a field if the \
                 build names it with `--field` or `fields`"
            )
        })
    }

    /// The ids of the rows that `condition` admits.
    pub(crate) fn select(&self, condition: &Condition) -> Result<Arc<IdSet>> {
        if let Some(mut recent) = self.recent.0.try_lock_for(PATIENCE)
            && let Some(at) = recent.iter().position(|kept| kept.condition == *condition)
        {
            recent[..=at].rotate_right(1);
            return Ok(recent[0].ids.clone());
        }
        let test = Test::new(condition, self)?;
        let ids = Arc::new(self.admitted(&test));
        let selection = Selection { condition: condition.clone(), test, ids: ids.clone() };
        let _oldest = self.recent.0.try_lock_for(PATIENCE).and_then(|mut recent| {
            recent.insert(0, selection);
            (recent.len() > KEPT).then(|| recent.pop())
        });
        Ok(ids)
    }

    /// Brings the kept rows up to date after a change of `slots`, or drops them if that is long.
    pub(super) fn refresh(&mut self, slots: &[u32]) {
        let mut recent = std::mem::take(self.recent.0.get_mut());
        recent.retain(|kept| slots.len() <= BATCH && kept.ids.is_quick_to_change(slots.len()));
        for Selection { test, ids, .. } in &mut recent {
            let mask = test.mask(&self.columns, slots);
            for (bit, &slot) in slots.iter().enumerate() {
                let is_admitted = mask >> bit & 1 == 1 && !self.is_vacant(slot);
                Arc::make_mut(ids).set(self.ids[slot as usize], is_admitted);
            }
        }
        *self.recent.0.get_mut() = recent;
    }

    fn admitted(&self, test: &Test) -> IdSet {
        let (ids, mut admitted) = (&*self.ids, Vec::new());
        let mut take = |slots: &[u32]| {
            let mut mask = test.mask(&self.columns, slots) & (u64::MAX >> (BATCH - slots.len()));
            while mask != 0 {
                let slot = slots[mask.trailing_zeros() as usize];
                admitted.extend((!self.is_vacant(slot)).then(|| ids[slot as usize]));
                mask &= mask - 1;
            }
        };
        // With a limit that grows, a broad equality costs little beside a narrow one.
        let most = ids.len() / NARROW_SHARE;
        let grown = |&limit: &usize| (limit < most).then(|| most.min(4 * limit));
        let mut limits = std::iter::successors(Some(most.min(256)), grown);
        match limits.find_map(|limit| self.candidates(test, limit)) {
            Some(slots) => slots.chunks(BATCH).for_each(take),
            None => (0..ids.len()).step_by(BATCH).for_each(|first| {
                let slots: [u32; BATCH] = std::array::from_fn(|at| (first + at) as u32);
                take(&slots[..BATCH.min(ids.len() - first)]);
            }),
        }
        admitted.into_iter().collect()
    }

    /// At most `limit` slots among which are all that pass, if the equalities show them.
    fn candidates(&self, test: &Test, limit: usize) -> Option<Vec<u32>> {
        let mut slots = Vec::new();
        match test {
            Test::OneOf(column, wanted) => {
                let column = &self.columns[*column];
                let entries = |slot| column.view().entries(slot);
                let index = column
                    .by_value
                    .get_or_init(|| (0..column.len() as u32).flat_map(entries).collect());
                let hashes = wanted.iter().map(|item| hash_of(item));
                let found = hashes.flat_map(|hash| index.range(hash..=hash | u64::from(u32::MAX)));
                slots.extend(found.take(limit + 1).map(|&entry| entry as u32));
            }
            Test::All(all) => return all.iter().find_map(|test| self.candidates(test, limit)),
            Test::Any(any) => {
                for test in any {
                    slots.extend(self.candidates(test, limit - slots.len())?);
                }
            }
            _ => return None,
        }
        (slots.len() <= limit).then_some(slots)
    }
}
