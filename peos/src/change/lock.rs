//! The lock around a shared index: any number of readers, and one writer that reads too.

use std::cell::RefCell;
use std::ops::Deref;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::time::{Duration, Instant};

use parking_lot::{Mutex, MutexGuard, RwLock, RwLockReadGuard, RwLockWriteGuard};
use peos_core::{Error, Result};

use crate::{Index, threads};

/// A writer that waits for a slow reader holds up new readers, so it lets them in after this long.
const FIRST_WAIT: Duration = Duration::from_millis(10);
/// It adds this share of all its waiting to that, so that slow readers cannot keep it out for ever.
const WAIT_SHARE: u32 = 8;
/// A reader waits this long for a turn of its own.
const READERS_WAIT: Duration = Duration::from_secs(2);

thread_local! {
    /// The addresses of the locks that this thread has a guard of.
    static HELD: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

/// What threads that a fork has left behind still hold.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Inherited {
    Nothing,
    Reading,
    Turn,
}

pub(crate) struct Lock {
    index: RwLock<Index>,
    /// Held through a whole change.
    turn: Mutex<()>,
    /// The process that last used the lock, above two bits for what it inherited.
    user: AtomicU64,
    /// Whether the last reader that wanted the turn waited in vain.
    is_stuck: AtomicBool,
}

/// Notes for as long as it lives that this thread has a guard.
pub(crate) struct Held(usize);

impl Drop for Held {
    fn drop(&mut self) {
        // A guard may outlive the thread's list.
        let _ = HELD.try_with(|held| {
            let mut held = held.borrow_mut();
            held.iter().rposition(|&address| address == self.0).map(|at| held.swap_remove(at))
        });
    }
}

impl Lock {
    pub(crate) fn new(index: Index) -> Self {
        let user = AtomicU64::new(u64::from(threads::process()) << 2);
        Self { index: RwLock::new(index), turn: Mutex::new(()), user, is_stuck: false.into() }
    }

    pub(crate) fn into_inner(self) -> Index {
        self.index.into_inner()
    }

    pub(crate) fn read(&self) -> Result<(RwLockReadGuard<'_, Index>, Held)> {
        self.refuse_after_fork(Inherited::Turn)?;
        // A waiting writer would wait for this thread's first guard, and hold up its second.
        let (held, is_again) = self.hold();
        Ok((if is_again { self.index.read_recursive() } else { self.index.read() }, held))
    }

    pub(crate) fn take_turn(&self) -> Result<(MutexGuard<'_, ()>, Held)> {
        self.refuse_after_fork(Inherited::Reading)?;
        match self.hold() {
            (held, false) => Ok((self.turn.lock(), held)),
            (_, true) => Err(Error::Invalid(
                "this thread is using the index, in a filter or through a guard, so it cannot \
                 change it"
                    .into(),
            )),
        }
    }

    /// The turn for a reader. It may be running for another thread that holds a guard, as a filter
    /// does. So it gives up unless all guards go, and until they have, later readers do not wait.
    pub(crate) fn try_turn(&self) -> Option<(MutexGuard<'_, ()>, Held)> {
        self.refuse_after_fork(Inherited::Reading).ok()?;
        let (held, false) = self.hold() else { return None };
        let wait =
            if self.is_stuck.load(Ordering::Relaxed) { Duration::ZERO } else { READERS_WAIT };
        let turn =
            self.turn.try_lock_for(wait).filter(|_| self.index.try_write_for(wait).is_some());
        self.is_stuck.store(turn.is_none(), Ordering::Relaxed);
        Some((turn?, held))
    }

    /// Whether the index can be read, but never changed.
    pub(crate) fn is_frozen(&self) -> bool {
        self.inherited() == Inherited::Reading as u64
    }

    /// Whether a writer waits for the readers to finish. Only a reader may ask.
    pub(crate) fn is_awaited(&self) -> bool {
        self.index.try_read().is_none()
    }

    /// Access for the one who has the turn.
    pub(crate) fn access(&self) -> WriterAccess<'_> {
        WriterAccess { lock: self, reading: self.index.read(), waited: Duration::ZERO }
    }

    /// Also says whether this thread has a guard already.
    fn hold(&self) -> (Held, bool) {
        let address = std::ptr::from_ref(self).addr();
        let is_again = HELD.try_with(|held| {
            let mut held = held.borrow_mut();
            held.push(address);
            held[..held.len() - 1].contains(&address)
        });
        (Held(address), is_again.unwrap_or(false))
    }

    fn refuse_after_fork(&self, obstacle: Inherited) -> Result<()> {
        if self.inherited() < obstacle as u64 {
            return Ok(());
        }
        Err(Error::Invalid(
            "another thread was using the index when this process was forked; fork while it is \
             idle, or load it in the child"
                .into(),
        ))
    }

    /// In a new process, whatever is locked before its first use of the lock will stay so.
    fn inherited(&self) -> u64 {
        let (process, last) = (u64::from(threads::process()), self.user.load(Ordering::SeqCst));
        if last >> 2 == process {
            return last & 3;
        }
        let inherited = match (self.turn.is_locked(), self.index.is_locked()) {
            (true, _) => Inherited::Turn,
            (false, true) => Inherited::Reading,
            (false, false) => Inherited::Nothing,
        };
        let user = process << 2 | inherited as u64;
        let stored = self.user.compare_exchange(last, user, Ordering::SeqCst, Ordering::SeqCst);
        stored.map_or_else(|first| first, |_| user) & 3
    }
}

/// The writer reads beside the searches. Nobody else writes, so it can let go in between.
pub(crate) struct WriterAccess<'a> {
    lock: &'a Lock,
    reading: RwLockReadGuard<'a, Index>,
    waited: Duration,
}

impl<'a> WriterAccess<'a> {
    pub(crate) fn write<T>(&mut self, step: impl FnOnce(&mut Index) -> T) -> T {
        let Self { lock, reading, waited } = self;
        RwLockReadGuard::unlocked(reading, || {
            let mut index = lock.index.try_write().unwrap_or_else(|| wait(&lock.index, waited));
            let outcome = step(&mut index);
            RwLockWriteGuard::unlock_fair(index);
            outcome
        })
    }

    /// Lets `job` take its own [`access`](Lock::access), on any thread.
    pub(crate) fn hand_over<T>(&mut self, job: impl FnOnce(&'a Lock) -> T) -> T {
        let lock = self.lock;
        RwLockReadGuard::unlocked(&mut self.reading, || job(lock))
    }
}

fn wait<'a>(index: &'a RwLock<Index>, waited: &mut Duration) -> RwLockWriteGuard<'a, Index> {
    loop {
        let start = Instant::now();
        if let Some(index) = index.try_write_for(FIRST_WAIT + *waited / WAIT_SHARE) {
            return index;
        }
        std::thread::sleep(FIRST_WAIT / 4);
        *waited += start.elapsed();
    }
}

impl Deref for WriterAccess<'_> {
    type Target = Index;

    #[inline]
    fn deref(&self) -> &Index {
        &self.reading
    }
}
