//! Thread pools that outlive the calls that use them.

use std::cell::RefCell;
use std::error::Error as _;
use std::io;
use std::sync::{Mutex, MutexGuard, OnceLock, PoisonError};

use peos_core::storage::Headroom;
use peos_core::{Error, Result};
use rayon::{Scope, ThreadPool, ThreadPoolBuilder};

const MAX_THREADS: usize = 4096;
const MAX_IDLE_POOLS: usize = 16;
/// A thread's stack, and what it allocates as it starts.
const THREAD_BYTES: usize = (2 << 20) + (256 << 10);

type Job<'a> = &'a mut (dyn FnMut() + Send);

/// Pools that no call is using, each with the process that started its threads.
static IDLE: Mutex<Vec<(u32, ThreadPool)>> = Mutex::new(Vec::new());

/// The id of this process. Asking the system for each search would add 2% to a short one.
#[inline]
pub(crate) fn process() -> u32 {
    thread_local! {
        static KNOWN: RefCell<(forkguard::Guard, u32)> =
            RefCell::new((forkguard::new(), std::process::id()));
    }
    KNOWN.with_borrow_mut(|(guard, process)| {
        if guard.detected_fork() {
            *process = std::process::id();
        }
        *process
    })
}

pub(crate) fn check(threads: usize) -> Result<()> {
    Error::check_range("threads", threads, 0..=MAX_THREADS)
}

/// Lets `spawn` start `count` threads. One that ran out of memory as it starts would end the process.
pub(crate) fn start<T>(count: usize, spawn: impl FnOnce() -> io::Result<T>) -> Result<T> {
    drop(Headroom::keep(count * THREAD_BYTES)?);
    spawn().map_err(Error::Threads)
}

/// Runs `job` on a pool of `threads` threads, or for 0 on the current rayon pool.
pub(crate) fn run<T: Send>(threads: usize, job: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    once(job, |job| {
        with_pool(threads, &mut |pool| match pool {
            Some(pool) => install(pool, job),
            None => job(),
        })
    })
}

/// Has `runner` call `job` through a pointer, so that the work with threads is compiled only once.
fn once<T: Send>(
    job: impl FnOnce() -> Result<T> + Send,
    runner: impl FnOnce(Job<'_>) -> Result<()>,
) -> Result<T> {
    let (mut job, mut outcome) = (Some(job), None);
    runner(&mut || outcome = job.take().map(|job| job()))?;
    outcome.expect("the job has run")
}

fn install(pool: &ThreadPool, job: Job<'_>) {
    pool.install(job);
}

/// Like [`run`], for a job that holds a lock. It gets a pool of its own, and this thread takes on no
/// other work meanwhile, since any job of the caller's pool might wait for that lock.
pub(crate) fn run_apart<T: Send>(
    threads: usize,
    job: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let threads = own_pool(threads);
    if rayon::current_thread_index().is_none() {
        return run(threads, job);
    }
    once(job, |job| run_from_another_thread(threads, job))
}

fn run_from_another_thread(threads: usize, job: Job<'_>) -> Result<()> {
    let job = || {
        job();
        Ok(())
    };
    std::thread::scope(|scope| {
        let spawn = || std::thread::Builder::new().spawn_scoped(scope, || run(threads, job));
        let waiter = start(1, spawn)?;
        waiter.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

/// The same number of threads, but never those of the current pool.
pub(crate) fn own_pool(threads: usize) -> usize {
    match threads {
        0 if has_current_pool() => rayon::current_num_threads().min(MAX_THREADS),
        0 => cores(),
        threads => threads,
    }
}

pub(crate) fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

/// Whether rayon has threads for this caller. Left to start its global pool itself, it would panic
/// where the system refuses.
fn has_current_pool() -> bool {
    /// The process that tried, and whether it succeeded. A forked child inherits the pool but not
    /// its threads, and would wait on them for ever.
    static GLOBAL: OnceLock<(u32, bool)> = OnceLock::new();
    if rayon::current_thread_index().is_some() {
        return true;
    }
    // Rayon allows only one try, so it is put off while memory is short.
    let is_time = GLOBAL.get().is_some() || start(cores(), || Ok(())).is_ok();
    // An error without a cause says that the pool is there already.
    let started =
        || ThreadPoolBuilder::new().build_global().err().is_none_or(|it| it.source().is_none());
    is_time && *GLOBAL.get_or_init(|| (process(), started())) == (process(), true)
}

/// Gives each of `items` to `work`, with a state that each thread keeps, until one fails.
///
/// The calling thread is one of the `threads`. Were it to sleep, the system might wake two others
/// on one core, and take longer to part them than a batch lasts.
pub(crate) fn share<I: Iterator + Send, S: Default>(
    threads: usize,
    mut items: I,
    work: impl Fn(&mut S, I::Item) -> Result<()> + Sync,
) -> Result<()> {
    let count = items.size_hint().1.unwrap_or(usize::MAX);
    if threads == 1 || count <= 1 {
        let mut state = S::default();
        return items.try_for_each(|item| work(&mut state, item));
    }
    let remaining = Mutex::new(Ok(items));
    let next = || lock(&remaining).as_mut().ok()?.next();
    let drain = || {
        let mut state = S::default();
        if let Err(error) = std::iter::from_fn(next).try_for_each(|item| work(&mut state, item)) {
            *lock(&remaining) = Err(error);
        }
    };
    join_in(threads, count, &drain)?;
    remaining.into_inner().unwrap_or_else(PoisonError::into_inner).map(drop)
}

/// Runs `job` on `threads` threads, but on no more than `most`. This one is among them.
fn join_in<'s>(threads: usize, most: usize, job: &'s (dyn Fn() + Sync)) -> Result<()> {
    with_pool(threads, &mut |pool| {
        let size = pool.map_or_else(rayon::current_num_threads, ThreadPool::current_num_threads);
        let spread = |scope: &Scope<'s>| {
            (1..size.min(most)).for_each(|_| scope.spawn(|_| job()));
            job();
        };
        match pool {
            Some(pool) => pool.in_place_scope(spread),
            None => rayon::in_place_scope(spread),
        }
    })
}

/// Lends a pool of `threads` threads, or none where the current rayon pool is meant.
fn with_pool(threads: usize, job: &mut dyn FnMut(Option<&ThreadPool>)) -> Result<()> {
    check(threads)?;
    if threads == 0 && has_current_pool() {
        job(None);
        return Ok(());
    }
    let (process, threads) = (process(), own_pool(threads));
    let pool = take(process, threads)?;
    job(Some(&pool));
    let mut idle = lock(&IDLE);
    if idle.len() >= MAX_IDLE_POOLS {
        idle.remove(0);
    }
    idle.push((process, pool));
    Ok(())
}

fn take(process: u32, threads: usize) -> Result<ThreadPool> {
    let mut idle = lock(&IDLE);
    // Dropping an inherited pool would signal threads that do not exist.
    idle.extract_if(.., |(owner, _)| *owner != process).for_each(std::mem::forget);
    if let Some(place) = idle.iter().position(|(_, pool)| pool.current_num_threads() == threads) {
        return Ok(idle.remove(place).1);
    }
    drop(idle);
    start(threads, || {
        ThreadPoolBuilder::new().num_threads(threads).build().map_err(io::Error::other)
    })
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn shared_work_runs_on_the_caller_and_as_many_others_as_asked() {
        let (all_started, seen) = (Barrier::new(3), Mutex::new(Vec::new()));
        let note = |started: &mut bool, item| {
            if !std::mem::replace(started, true) {
                all_started.wait();
            }
            lock(&seen).push((item, std::thread::current().id()));
            Ok(())
        };
        share(3, 0..100, note).unwrap();
        let (mut items, threads): (Vec<_>, std::collections::HashSet<_>) =
            seen.into_inner().unwrap().into_iter().unzip();
        items.sort_unstable();
        assert_eq!(items, Vec::from_iter(0..100));
        assert!(threads.len() == 3 && threads.contains(&std::thread::current().id()));
    }

    #[test]
    fn shared_work_reports_a_failure() {
        for threads in 0..3 {
            let fail =
                |(): &mut (), item| if item == 7 { Err(Error::UnknownId(7)) } else { Ok(()) };
            assert!(matches!(share(threads, 0..100, fail), Err(Error::UnknownId(7))));
        }
    }
}
