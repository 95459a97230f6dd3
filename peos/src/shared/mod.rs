//! An index that threads search while others change it.

mod writer;

use std::fmt;
use std::ops::Deref;
use std::path::Path;
use std::sync::atomic::AtomicBool;

use parking_lot::RwLockReadGuard;
use peos_core::{Result, Rows};

pub use self::writer::IndexWriter;
use crate::change::lock::{Held, Lock};
use crate::search::PartialHits;
use crate::{Hit, Hits, Index, Preset, SaveOptions, SearchOptions};

/// An [`Index`] that any thread may search while another changes, tunes or saves it.
///
/// Changes take turns. Each does its work beside the searches, and keeps them out only for moments.
/// A search sees all rows of a change or none, and sees every change that returned before it began.
///
/// If it is mapped, and another writer's commit erases rows from its file, it takes in that whole
/// commit before it answers again.
///
/// ```
/// use peos::{Index, Rows, SharedIndex};
///
/// let index = SharedIndex::new(Index::builder().build(Rows::new(&[0.0, 0.0, 5.0, 5.0], 2)?)?);
/// std::thread::scope(|threads| {
///     threads.spawn(|| index.write()?.add(Rows::new(&[1.0, 1.0], 2)?, &[2]));
///     threads.spawn(|| index.search(&[0.9, 0.9], 1));
/// });
/// assert_eq!(index.search(&[0.9, 0.9], 1)?[0].id, 2);
/// assert_eq!(index.read()?.len(), 3);
/// # Ok::<(), peos::Error>(())
/// ```
pub struct SharedIndex {
    lock: Lock,
    /// Whether it has taken in a commit that no `reload` has told of.
    has_followed: AtomicBool,
}

/// A [`SharedIndex`] that stays as it is, from [`SharedIndex::read`]. Changes wait for it.
pub struct IndexReader<'a> {
    index: RwLockReadGuard<'a, Index>,
    lock: &'a Lock,
    /// Whether it lags behind its file, and could not catch up.
    is_stuck: bool,
    _held: Held,
}

impl SharedIndex {
    /// Shares `index`. Put the result in an `Arc`, or lend it to scoped threads.
    pub fn new(index: Index) -> Self {
        Self { lock: Lock::new(index), has_followed: false.into() }
    }

    /// The index, to have alone again.
    pub fn into_inner(self) -> Index {
        self.lock.into_inner()
    }

    /// The index, for searches and look-ups that must agree with each other. Keep it briefly.
    ///
    /// It fails only in a process that was forked during a change.
    #[inline]
    pub fn read(&self) -> Result<IndexReader<'_>> {
        let mut is_stuck = false;
        loop {
            let (index, _held) = self.lock.read()?;
            let reader = IndexReader { index, lock: &self.lock, is_stuck, _held };
            if !reader.is_outdated() {
                return Ok(reader);
            }
            drop(reader);
            is_stuck = !self.lock.try_turn().is_some_and(|it| IndexWriter::new(self, it).follow());
        }
    }

    /// What `job` makes of a [reader](Self::read). It runs again if a commit erased rows meanwhile.
    #[inline]
    pub fn read_with<T>(&self, mut job: impl FnMut(&IndexReader<'_>) -> Result<T>) -> Result<T> {
        loop {
            let reader = self.read()?;
            let outcome = job(&reader);
            if !reader.is_outdated() {
                return outcome;
            }
        }
    }

    /// Waits for the turn to change the index. Searches go on.
    ///
    /// It fails where it would wait for ever: on a thread that has a reader or writer of this index,
    /// and in a process that was forked while another thread had one.
    pub fn write(&self) -> Result<IndexWriter<'_>> {
        Ok(IndexWriter::new(self, self.lock.take_turn()?))
    }

    /// As [`Index::search`].
    #[inline]
    pub fn search<'o>(
        &self,
        query: &[f32],
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<Vec<Hit>> {
        let options = options.into();
        self.read_with(|index| index.search(query, options))
    }

    /// As [`Index::search_batch`]. Changes go on between its queries.
    pub fn search_batch<'q, 'o>(
        &self,
        queries: impl Into<Rows<'q>>,
        options: impl Into<SearchOptions<'o>>,
    ) -> Result<Hits> {
        let (queries, options) = (queries.into(), options.into());
        let mut hits = PartialHits::new(queries, &options)?;
        loop {
            let index = self.read()?;
            // The threads of the current pool might all be waiting to write, and so for this batch.
            let options = options.on_own_pool(index.threads);
            hits.go_on(&index, options, &index.is_awaited(), &mut |_, _| {})?;
            if hits.is_whole() {
                return hits.into_hits();
            }
        }
    }

    /// As [`Index::save`], between two changes.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        self.save_with(path, SaveOptions::new())
    }

    /// As [`Index::save_with`], between two changes.
    pub fn save_with(&self, path: impl AsRef<Path>, options: SaveOptions) -> Result<()> {
        // Whoever has the file may be waiting to change this index.
        let _turn = crate::io::Turn::take(&path)?;
        self.at_rest(|index| index.save_with(path, options))
    }

    /// As [`Index::reload`]. Searches go on meanwhile.
    pub fn reload(&self) -> Result<bool> {
        self.write()?.reload()
    }

    /// As [`Index::to_bytes`], between two changes.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        self.at_rest(Index::to_bytes)
    }

    fn at_rest<T>(&self, job: impl FnOnce(&Index) -> Result<T>) -> Result<T> {
        if self.lock.is_frozen() {
            return job(&*self.read()?);
        }
        let mut writer = self.write()?;
        // On disk that would be a new build, which a commit does not need.
        if writer.settings.preset != Preset::Disk {
            writer.mend()?;
        }
        job(&writer)
    }
}

impl From<Index> for SharedIndex {
    fn from(index: Index) -> Self {
        Self::new(index)
    }
}

impl fmt::Debug for SharedIndex {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("SharedIndex").field(&self.read().as_deref()).finish()
    }
}

impl IndexReader<'_> {
    /// Tells, on any thread, whether a change is waiting for this reader.
    pub fn is_awaited(&self) -> impl Fn() -> bool + Sync + '_ {
        let (lock, index, is_stuck) = (self.lock, &*self.index, self.is_stuck);
        move || lock.is_awaited() || !is_stuck && index.is_behind()
    }

    #[inline]
    fn is_outdated(&self) -> bool {
        !self.is_stuck && self.index.is_behind()
    }
}

impl Deref for IndexReader<'_> {
    type Target = Index;

    #[inline]
    fn deref(&self) -> &Index {
        &self.index
    }
}
