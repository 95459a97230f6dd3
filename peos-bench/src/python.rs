//! Starting the Python scripts that make data sets and wrap other systems.

use std::path::Path;
use std::process::Command;

/// What the scripts need, as a command to run in the repository.
pub const INSTALL: &str = "pip install -r peos-bench/scripts/requirements.txt";

/// The systems that `serve.py` wraps.
pub const PEERS: [&str; 7] =
    ["hnswlib", "symphonyqg", "glass", "faiss-ivfpqfs", "scann", "lorann", "rabitq"];
/// The systems that stay on disk, each with its name and that of its wrapper. Ours comes first.
pub const ON_DISK: [(&str, &str); 4] = [
    ("disk", "peos-disk"),
    ("diskann", "diskann"),
    ("lancedb", "lancedb"),
    ("mapped", "peos-mapped"),
];
/// Those that the paper compares with.
pub const PAPERS_PEERS: [&str; 4] = ["hnswlib", "glass", "scann", "faiss-ivfpqfs"];

/// The command that runs a script of this crate. `python` is a program, or else the words of a
/// command such as `env PEOS_SIMD=avx2 python3`.
pub fn script(python: &Path, name: &str) -> Command {
    let words = python.to_str().filter(|_| !python.exists()).and_then(|it| it.split_once(' '));
    let mut command = Command::new(words.map_or(python, |(program, _)| program.as_ref()));
    command.args(words.iter().flat_map(|(_, rest)| rest.split_whitespace()));
    command.arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("scripts").join(name));
    command
}
