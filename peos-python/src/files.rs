//! Reading indexes, and the command.

use std::ffi::OsString;
use std::path::PathBuf;

use peos::LoadOptions;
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
pub(crate) fn from_bytes(py: Python<'_>, bytes: &[u8]) -> PyResult<Index> {
    py.detach(|| guarded(|| peos::Index::from_bytes(bytes))).map(Index::from)
}

#[pyfunction]
pub(crate) fn run_command(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
    py.detach(|| peos::command::run(arguments))
}
