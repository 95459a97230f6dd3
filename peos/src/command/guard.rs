//! Checks that keep a command from destroying a file, made before any long work.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::container::is_index;
use crate::open::head;
use crate::{Error, Result};

/// The last few kilobytes of a regular file; nothing if there is none.
pub fn tail(path: &Path) -> Vec<u8> {
    let mut tail = Vec::new();
    if path.is_file() {
        let _ = File::open(path).and_then(|mut file| {
            file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(4096)))?;
            file.read_to_end(&mut tail)
        });
    }
    tail
}

/// As [`check_output`], for an index. It may replace another, and with `force` any file.
pub fn check_index_output<'a>(
    out: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    force: bool,
) -> Result<()> {
    check_output(out, inputs, force || is_index(out))
}

/// Refuses an output that is one of the `inputs` under any name, or that cannot be made. Unless
/// `may_replace`, it also refuses one that exists and is not empty.
pub fn check_output<'a>(
    out: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
    may_replace: bool,
) -> Result<()> {
    let refuse = |cause: &str| Err(Error::malformed(out, cause));
    let folder = out.parent().filter(|folder| *folder != Path::new(""));
    if out.is_dir() {
        return refuse("is a folder, not a file");
    }
    if folder.is_some_and(|folder| !folder.is_dir()) {
        return refuse("its folder does not exist");
    }
    let is_out = |input: &PathBuf| {
        out.is_file() && input.is_file() && same_file::is_same_file(input, out).unwrap_or(false)
    };
    if inputs.into_iter().any(is_out) {
        return refuse("is also an input, which would be lost; choose another output");
    }
    if !may_replace && !head(out, 1)?.is_empty() {
        return refuse("already holds other data; pass --force to replace it");
    }
    Ok(())
}
