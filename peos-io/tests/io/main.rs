//! Vector files: what is read, what is refused, and what damage does.

mod binary;
mod columns;
mod damage;
mod data_sets;
mod fields;
mod folders;
mod roles;
mod tables;
mod text;
mod writing;

use std::fmt::Debug;
use std::path::{Path, PathBuf};

use peos_core::{Result, Rows};
use peos_io::{ColumnChoice, Ids, ReadOptions, Table};

/// The matrix in every fixture.
const VALUES: [f32; 12] = [1., 2., 3., 4., 5., 6., 7., 8., 9., 10., 11., 120.];

fn rows() -> Rows<'static> {
    Rows::new(&VALUES, 3).unwrap()
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/io/fixtures").join(name)
}

fn words(values: &[i32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn floats(values: &[f32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_le_bytes()).collect()
}

fn word2vec(row_end: &[u8]) -> Vec<u8> {
    let row = |(word, row): (&str, &[f32])| [word.as_bytes(), b" ", &floats(row), row_end].concat();
    let body = ["</s>", "é", "7", "new_york"].into_iter().zip(rows().iter()).flat_map(row);
    b"4 3\n".iter().copied().chain(body).collect()
}

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn put(&self, name: &str, bytes: impl AsRef<[u8]>) -> PathBuf {
        std::fs::write(self.path(name), bytes).unwrap();
        self.path(name)
    }
}

fn read_with(options: ReadOptions, name: &str, bytes: impl AsRef<[u8]>) -> Result<Table> {
    options.read(Folder::new().put(name, bytes))
}

fn with_ids() -> ReadOptions {
    ReadOptions::new().id_column(ColumnChoice::Detect)
}

fn strings(ids: &[&str]) -> Option<Ids> {
    Some(Ids::Strings(ids.iter().map(|&id| id.into()).collect()))
}

fn read(name: &str, bytes: impl AsRef<[u8]>) -> Result<Table> {
    read_with(ReadOptions::new(), name, bytes)
}

#[track_caller]
fn assert_refused<T: Debug>(result: Result<T>, cause: &str) {
    let message = result.expect_err(cause).to_string();
    assert!(message.contains(cause) && !message.contains('\n'), "{message:?} lacks {cause:?}");
}
