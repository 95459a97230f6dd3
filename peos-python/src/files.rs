//! Reading indexes, taking turns at their files, and the command.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use parking_lot::Mutex;
use peos::{LoadOptions, io};
use pyo3::prelude::*;

use crate::convert::{Object, named};
use crate::error::guarded;
use crate::index::Index;

#[pyfunction]
pub(crate) fn load(
    py: Python<'_>,
    path: PathBuf,
    mmap: &Object<'_>,
    verify: &Object<'_>,
) -> PyResult<Index> {
    let options = LoadOptions::new().mmap(named("mmap", mmap)?).verify(named("verify", verify)?);
    let open = || peos::Index::load_with(path, options);
    py.detach(|| guarded(open)).map(Index::from)
}

#[pyfunction]
pub(crate) fn load_for_edit(py: Python<'_>, path: PathBuf) -> PyResult<Index> {
    py.detach(|| guarded(|| peos::Index::load_with(path, LoadOptions::for_edit()))).map(Index::from)
}

#[pyfunction]
pub(crate) fn from_bytes(py: Python<'_>, bytes: &[u8], seen_files: SeenFiles) -> PyResult<Index> {
    let mut index = py.detach(|| guarded(|| peos::Index::from_bytes(bytes)))?;
    index.set_seen_files(seen_files);
    Ok(index.into())
}

pub(crate) type SeenFiles = Vec<(PathBuf, Vec<u8>)>;

/// The turn at a file, until it is ended.
#[pyclass(frozen, module = "peos._native")]
pub(crate) struct Turn(Mutex<Option<io::Turn>>);

#[pymethods]
impl Turn {
    /// Waits for it in a way that Ctrl-C can stop.
    #[new]
    pub(crate) fn new(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        const PAUSE: Duration = Duration::from_millis(5);
        loop {
            if let Some(turn) = py.detach(|| guarded(|| io::Turn::try_take(&path)))? {
                return Ok(Self(Mutex::new(Some(turn))));
            }
            py.detach(|| std::thread::sleep(PAUSE));
            py.check_signals()?;
        }
    }

    fn share_with_this_thread(&self) {
        self.0.lock().iter().for_each(io::Turn::share_with_this_thread);
    }

    fn end(&self) {
        self.0.lock().take();
    }
}

#[pyfunction]
pub(crate) fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| peos::command::run(arguments))
}
