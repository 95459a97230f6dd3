//! Opening a file that may be an index.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use peos_core::{Error, Result};

/// What an index file starts with.
pub(crate) const MAGIC: [u8; 8] = *b"\x89PEOs\r\n\x1a";

/// Opens a regular file. Opening a pipe could wait for ever.
pub(crate) fn open(path: &Path) -> Result<File> {
    let metadata = path.metadata().map_err(|error| Error::io(path, error))?;
    if !metadata.is_file() {
        let kind = if metadata.is_dir() { "a folder" } else { "not a regular file" };
        return Err(Error::io(path, io::Error::other(format!("is {kind}, so it is no index"))));
    }
    File::open(path).map_err(|error| Error::io(path, error))
}

/// The first `count` bytes of a regular file; nothing if there is none.
pub(crate) fn head(path: &Path, count: usize) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    if path.is_file() {
        let read = |file: File| file.take(count as u64).read_to_end(&mut head);
        File::open(path).and_then(read).map_err(|error| Error::io(path, error))?;
    }
    Ok(head)
}
