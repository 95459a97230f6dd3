//! Ctrl-C for work that runs on the calling thread.

use std::sync::OnceLock;
use std::thread::ThreadId;
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use pyo3::prelude::*;

/// Each look may have to wait some milliseconds for the GIL.
const INTERVAL: Duration = Duration::from_millis(100);

pub(crate) struct Interrupt {
    caller: ThreadId,
    last_look: Mutex<Option<Instant>>,
    raised: OnceLock<PyErr>,
}

impl Interrupt {
    pub(crate) fn new() -> Self {
        let caller = std::thread::current().id();
        Self { caller, last_look: Mutex::new(None), raised: OnceLock::new() }
    }

    /// Whether a signal handler has raised an exception. Now and then it lets the handlers run.
    pub(crate) fn is_raised(&self) -> bool {
        if std::thread::current().id() == self.caller {
            let mut last_look = self.last_look.lock();
            if last_look.get_or_insert_with(Instant::now).elapsed() >= INTERVAL {
                if let Err(error) = Python::attach(|py| py.check_signals()) {
                    self.raised.get_or_init(|| error);
                }
                *last_look = None;
            }
        }
        self.raised.get().is_some()
    }

    pub(crate) fn into_result(self) -> PyResult<()> {
        self.raised.into_inner().map_or(Ok(()), Err)
    }
}
