//! The `peos` command, run as a user runs it.

mod changes;
mod fields;
mod refusals;
mod searches;
mod tables;
#[cfg(target_os = "linux")]
mod writers;

use std::path::PathBuf;
use std::process::{Command, Output};

use peos::{Rows, io};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

const DIMENSION: usize = 8;
const WORDS: &str = "cat 1 0\n=sum 2 0\n007 4 0\nnew york 8 0\n";

/// A folder to run commands in.
struct Desk(tempfile::TempDir);

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `WORDS` in `words.txt`, and their index in `w.peos`.
    fn with_words() -> Self {
        let desk = Self::new();
        desk.put("words.txt", WORDS);
        desk.run("build words.txt --out w.peos");
        desk
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), bytes).unwrap();
    }

    fn get(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn put_random(&self, name: &str, rows: usize, seed: u64) -> Vec<f32> {
        let mut random = StdRng::seed_from_u64(seed);
        let values: Vec<f32> = (0..rows * DIMENSION).map(|_| random.random()).collect();
        io::write_vectors(self.path(name), Rows::new(&values, DIMENSION).unwrap()).unwrap();
        values
    }

    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_peos"));
        command.args(line.split_whitespace()).current_dir(self.0.path());
        command
    }

    fn output(&self, line: &str) -> (Option<i32>, String, String) {
        let Output { status, stdout, stderr } = self.command(line).output().unwrap();
        (status.code(), String::from_utf8(stdout).unwrap(), String::from_utf8(stderr).unwrap())
    }

    /// The standard output of a command that must succeed.
    #[track_caller]
    fn run(&self, line: &str) -> String {
        let (code, results, messages) = self.output(line);
        assert_eq!(code, Some(0), "{line}: {messages}");
        assert!(!messages.contains(['\x1b', '\r']), "a progress bar in a pipe: {messages:?}");
        results
    }

    /// One column of the printed results, with spaces between its cells.
    #[track_caller]
    fn column(&self, line: &str, name: &str) -> String {
        let results = self.run(line);
        let mut rows = results.lines().map(|row| row.split('\t').collect::<Vec<_>>());
        let at = rows.next().unwrap().iter().position(|it| *it == name).unwrap();
        rows.map(|row| row[at]).collect::<Vec<_>>().join(" ")
    }

    #[track_caller]
    fn refuses(&self, line: &str, cause: &str) {
        let (code, results, messages) = self.output(line);
        assert!(matches!(code, Some(1 | 2)) && results.is_empty(), "{line}: {code:?} {messages}");
        assert!(messages.contains(cause) && messages.lines().count() == 1, "{line}: {messages}");
    }
}
