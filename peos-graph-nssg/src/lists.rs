//! For each point, the best few of the points offered to it by any thread.
//!
//! Offers are totally ordered, so a list ends the same in whatever order they arrive. That is why
//! a build does not depend on the number of threads.

use std::sync::{Mutex, MutexGuard, PoisonError};

use peos_core::storage::Buffer;
use peos_core::{Neighbour, Result};
use peos_simd::Simd;
use peos_simd::kernels::insert_sorted;
use rayon::prelude::*;

use crate::random::Random;

/// A key holds the score in its high half, then the salted point, then this flag.
const SETTLED: i64 = 1;
/// An empty place: an infinite score.
const EMPTY: i64 = (0x7f80_0000 << 32) | 0xffff_ffff;

/// The memory of one list for each point.
pub(crate) struct ListStore {
    keys: Buffer<[i64; 8]>,
    capacity: usize,
}

impl ListStore {
    pub(crate) fn new(points: usize, capacity: usize) -> Result<Self> {
        Ok(Self { keys: Buffer::zeroed(points * capacity.div_ceil(8))?, capacity })
    }

    /// Empties the lists and shares them out.
    pub(crate) fn empty_lists(&mut self) -> Lists<'_> {
        let capacity = self.capacity;
        let lists = self.keys.par_chunks_mut(capacity.div_ceil(8)).enumerate().map(|(i, keys)| {
            keys.fill([EMPTY; 8]);
            let salt = Random(0).at(i).below(1 << 31) as u32;
            Mutex::new(List { keys, capacity: capacity as u32, salt })
        });
        Lists(lists.collect())
    }
}

pub(crate) struct Lists<'a>(Vec<Mutex<List<'a>>>);

impl<'a> Lists<'a> {
    #[inline(always)]
    pub(crate) fn lock(&self, point: u32) -> MutexGuard<'_, List<'a>> {
        self.0[point as usize].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Distinct points, lowest score first.
pub(crate) struct List<'a> {
    keys: &'a mut [[i64; 8]],
    capacity: u32,
    /// Gives each list its own order among ties, or the lowest points would win them all.
    salt: u32,
}

impl List<'_> {
    /// No offer with a higher score is taken.
    #[inline(always)]
    pub(crate) fn bound(&self) -> f32 {
        self.unpack(self.last_key()).score
    }

    /// Offers `point` with a score that is not negative. It enters as fresh.
    ///
    /// The two directions of a pair may round differently, so a point keeps its lowest score.
    #[inline(always)]
    pub(crate) fn offer<S: Simd>(&mut self, simd: S, point: u32, score: f32) {
        let salted = point ^ self.salt;
        let key = i64::from(score.to_bits()) << 32 | i64::from(salted << 1);
        if key >= self.last_key() {
            return;
        }
        let keys = self.keys.as_flattened_mut();
        if let Some(place) = keys.iter().position(|&held| held as u32 >> 1 == salted) {
            if keys[place] & !SETTLED <= key {
                return;
            }
            keys[place] = EMPTY;
            keys[place..].rotate_left(1);
        }
        insert_sorted(simd, self.keys, key);
    }

    /// The entries, and whether each is fresh.
    #[inline(always)]
    pub(crate) fn entries(&self) -> impl Iterator<Item = (Neighbour, bool)> {
        let keys = self.keys.as_flattened()[..self.capacity as usize].iter();
        keys.take_while(|&&key| key != EMPTY).map(|&key| (self.unpack(key), key & SETTLED == 0))
    }

    #[inline(always)]
    pub(crate) fn points(&self) -> impl Iterator<Item = u32> {
        self.entries().map(|(entry, _)| entry.node)
    }

    /// Marks those of `points` that are in the list as no longer fresh.
    #[inline(always)]
    pub(crate) fn settle(&mut self, points: &[u32]) {
        for key in self.keys.as_flattened_mut().iter_mut().filter(|key| **key & SETTLED == 0) {
            *key |= i64::from(points.contains(&((*key as u32 >> 1) ^ self.salt)));
        }
    }

    #[inline(always)]
    fn last_key(&self) -> i64 {
        self.keys.as_flattened()[self.capacity as usize - 1]
    }

    #[inline(always)]
    fn unpack(&self, key: i64) -> Neighbour {
        Neighbour { node: (key as u32 >> 1) ^ self.salt, score: f32::from_bits((key >> 32) as u32) }
    }
}
