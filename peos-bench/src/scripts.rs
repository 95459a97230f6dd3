//! Running the Python scripts that make data sets and measure other systems.

use std::ffi::OsStr;
use std::path::Path;
use std::process::{Command, Stdio};

use peos_core::{Error, Result};

/// What the scripts need, as a command to run in the repository.
pub const INSTALL: &str = "pip install -r peos-bench/scripts/requirements.txt";

/// The other systems of the paper: their names in the rows, and their Python modules.
pub const PEERS: [(&str, &str); 4] =
    [("hnswlib", "hnswlib"), ("glass", "glass"), ("scann", "scann"), ("faiss-ivfpqfs", "faiss")];

pub fn is_installed(python: &Path, module: &str) -> bool {
    let mut command = Command::new(python);
    command.args(["-c", &format!("import {module}")]).stdout(Stdio::null()).stderr(Stdio::null());
    command.status().is_ok_and(|status| status.success())
}

/// Runs a script of this crate. All that it prints goes to standard error.
pub fn run(python: &Path, script: &str, arguments: &[&dyn AsRef<OsStr>]) -> Result<()> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts").join(script);
    let mut command = Command::new(python);
    command.arg(&path).args(arguments.iter().map(|argument| argument.as_ref()));
    match command.stdout(std::io::stderr()).status() {
        Ok(status) if status.success() => Ok(()),
        Ok(status) => Err(Error::Invalid(format!("{script} failed with {status}"))),
        Err(error) => Err(Error::io(python, error)),
    }
}
