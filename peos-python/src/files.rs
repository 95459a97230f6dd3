//! Reading indexes, and the command.

use std::ffi::OsString;
use std::path::PathBuf;

use pyo3::prelude::*;

use crate::error::guarded;
use crate::index::Index;

#[pyfunction]
pub(crate) fn load(py: Python<'_>, path: PathBuf, mmap: bool) -> PyResult<Index> {
    let open = || if mmap { peos::Index::mmap(path) } else { peos::Index::load(path) };
    py.detach(|| guarded(open)).map(Index::from)
}

#[pyfunction]
pub(crate) fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Index> {
    py.detach(|| guarded(|| peos::Index::from_bytes(bytes))).map(Index::from)
}

#[pyfunction]
pub(crate) fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| peos::command::run(arguments))
}
