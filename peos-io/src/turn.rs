//! Taking turns at a file, so that no writer undoes another's work.

use std::cell::RefCell;
use std::fs::{File, Metadata};
use std::io::{self, ErrorKind};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

use peos_core::{Error, Result};

thread_local! {
    /// This thread's turns, which its own writes must not wait for.
    static HELD: RefCell<Vec<Weak<Mutex<Lock>>>> = const { RefCell::new(Vec::new()) };
}

/// The right to replace a file, until it is dropped.
///
/// Every save waits for it, but for those of the thread that took it. It holds nothing where there
/// is no file yet or the system has no such locks.
#[derive(Debug)]
#[must_use = "the turn ends when it is dropped"]
pub struct Turn(Option<Arc<Mutex<Lock>>>);

impl Turn {
    /// Waits until no other writer has the file at `path`.
    pub fn take(path: impl AsRef<Path>) -> Result<Self> {
        Self::take_by(path.as_ref(), wait_for).map_err(|error| Error::io(path, error))
    }

    /// The turn, unless another writer has it.
    pub fn try_take(path: impl AsRef<Path>) -> Result<Option<Self>> {
        match Self::take_by(path.as_ref(), try_for) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => Ok(None),
            turn => turn.map(Some).map_err(|error| Error::io(path, error)),
        }
    }

    /// Lets the saves of this thread pass too, where another one took the turn.
    pub fn share_with_this_thread(&self) {
        HELD.with_borrow_mut(|held| held.extend(self.0.iter().map(Arc::downgrade)));
    }

    fn take_by(path: &Path, lock: fn(&File) -> io::Result<()>) -> io::Result<Self> {
        let own = HELD.with_borrow_mut(|held| {
            held.retain(|lock| lock.strong_count() > 0);
            held.iter().filter_map(Weak::upgrade).find(|lock| inner(lock).is_own(path))
        });
        if own.is_some() {
            return Ok(Self(own));
        }
        let turn = Self(Lock::at(path, lock)?.map(|lock| Arc::new(Mutex::new(lock))));
        turn.share_with_this_thread();
        Ok(turn)
    }

    pub(super) fn is_held(&self) -> bool {
        self.0.is_some()
    }

    /// Goes on with the file that has replaced the earlier one.
    pub(super) fn move_to(&self, successor: Lock) {
        if let Some(lock) = &self.0 {
            *inner(lock) = successor;
        }
    }
}

fn inner(lock: &Mutex<Lock>) -> MutexGuard<'_, Lock> {
    lock.lock().unwrap_or_else(PoisonError::into_inner)
}

/// An open file that is locked if the system can.
#[derive(Debug)]
pub(super) struct Lock {
    pub(super) file: File,
    /// A forked child inherits the open file, but not the turn.
    process: u32,
}

impl Lock {
    pub(super) fn if_possible(file: File) -> Self {
        let _ = wait_for(&file);
        Self { file, process: std::process::id() }
    }

    fn at(path: &Path, lock: fn(&File) -> io::Result<()>) -> io::Result<Option<Self>> {
        while path.is_file() {
            let mut file = match File::open(path) {
                Err(error) if error.kind() == ErrorKind::NotFound => continue,
                file => file?,
            };
            let is_refusal = |error: &io::Error| error.kind() != ErrorKind::WouldBlock;
            let mut locked = lock(&file);
            if locked.as_ref().is_err_and(is_refusal) {
                // NFS locks only files that are open for writing.
                file = File::options().write(true).open(path).unwrap_or(file);
                locked = lock(&file);
            }
            if locked.as_ref().is_err_and(is_refusal) {
                return Ok(None);
            }
            let lock = locked.map(|()| Self { file, process: std::process::id() })?;
            // The writer before us may have renamed a new file into place.
            if lock.is_own(path) {
                return Ok(Some(lock));
            }
        }
        Ok(None)
    }

    fn is_own(&self, path: &Path) -> bool {
        self.process == std::process::id() && is_at(&self.file, path)
    }
}

impl Drop for Lock {
    fn drop(&mut self) {
        // Closing is not enough, since a forked child may have the file open too.
        if self.process == std::process::id() {
            let _ = self.file.unlock();
        }
    }
}

fn wait_for(file: &File) -> io::Result<()> {
    loop {
        match try_for(file) {
            Err(error) if error.kind() == ErrorKind::WouldBlock => {}
            outcome => return outcome,
        }
        match file.lock() {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            outcome => return outcome,
        }
    }
}

fn try_for(file: &File) -> io::Result<()> {
    // Elsewhere a lock would also keep out readers.
    if !cfg!(unix) {
        return Err(ErrorKind::Unsupported.into());
    }
    Ok(file.try_lock()?)
}

/// Whether `path` leads to `file`.
pub(super) fn is_at(file: &File, path: &Path) -> bool {
    let both = file.metadata().ok().zip(path.metadata().ok());
    both.is_some_and(|(open, named)| FileId::of(&open) == FileId::of(&named))
}

/// Tells a file from one that has taken its name. Outside Unix, where a file in use cannot be
/// replaced, all are equal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FileId(u64, u64);

impl FileId {
    /// That of the file with this `metadata`.
    #[cfg(unix)]
    pub fn of(metadata: &Metadata) -> Self {
        use std::os::unix::fs::MetadataExt;
        Self(metadata.dev(), metadata.ino())
    }

    /// That of the file with this `metadata`.
    #[cfg(not(unix))]
    pub fn of(_metadata: &Metadata) -> Self {
        Self(0, 0)
    }
}
