//! Running the Python scripts that make data sets and measure other systems.

use std::ffi::OsStr;
use std::io::{self, Read, Write};
use std::path::Path;
use std::process::{Child, Command, ExitStatus, Stdio};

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
    let status = command(python, script, arguments).stdout(io::stderr()).status();
    check(script, status.map_err(|error| Error::io(python, error))?)
}

/// A script that works only when it is told to. It prints one byte whenever it begins to wait for
/// a line of input, and ends when its input does.
pub struct Server {
    script: &'static str,
    child: Child,
}

impl Server {
    /// Returns once the script waits for its first cue, or has ended.
    pub fn start(
        python: &Path,
        script: &'static str,
        arguments: &[&dyn AsRef<OsStr>],
    ) -> Result<Self> {
        let mut command = command(python, script, arguments);
        let child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn();
        let mut server = Self { script, child: child.map_err(|error| Error::io(python, error))? };
        server.wait_for_it();
        Ok(server)
    }

    /// Has it work once. If it has failed, [`finish`](Self::finish) says so.
    pub fn cue(&mut self) {
        if self.child.stdin.as_mut().is_some_and(|input| input.write_all(b"\n").is_ok()) {
            self.wait_for_it();
        }
    }

    pub fn finish(mut self) -> Result<()> {
        check(self.script, self.child.wait().map_err(|error| Error::io(self.script, error))?)
    }

    fn wait_for_it(&mut self) {
        if self.child.stdout.as_mut().is_none_or(|output| output.read_exact(&mut [0]).is_err()) {
            self.child.stdin = None;
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        // It has ended already, unless the run has failed.
        let _ = self.child.kill().and_then(|()| self.child.wait());
    }
}

fn command(python: &Path, script: &str, arguments: &[&dyn AsRef<OsStr>]) -> Command {
    let mut command = Command::new(python);
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts").join(script));
    command.args(arguments.iter().map(|argument| argument.as_ref()));
    command
}

fn check(script: &str, status: ExitStatus) -> Result<()> {
    let failure = || Error::Invalid(format!("{script} failed with {status}"));
    status.success().then_some(()).ok_or_else(failure)
}
