//! Telling whether a file has changed since an index read it.

use std::collections::HashMap;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use peos_core::{Error, Result};

use super::header::{HEADER_BYTES, Header};
use crate::open::MAGIC;
use crate::open::head;

/// The header that each file had when an index last read or wrote it. A header holds a checksum of
/// all the rest. A copy that takes the place of the index shares this with it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Seen(pub(crate) Arc<Mutex<HashMap<PathBuf, Vec<u8>>>>);

impl Seen {
    pub(crate) fn note(&self, path: &Path, header: Header) {
        self.0.lock().extend(names(path).map(|name| (name, header.mark())));
    }

    /// Refuses to replace the file at `path` by one with the header `new`, if something would be lost.
    pub(crate) fn check(&self, path: &Path, new: Header) -> Result<()> {
        let header = head(path, HEADER_BYTES)?;
        let header = bytemuck::try_pod_read_unaligned(&header).map_or(header, Header::mark);
        let known =
            Vec::from_iter(names(path).filter_map(|name| self.0.lock().get(&name).cloned()));
        if header.is_empty() || header == new.mark() || known.contains(&header) {
            Ok(())
        } else if !is_index(path) {
            Err(holds_other_data(path))
        } else if known.is_empty() {
            Ok(())
        } else {
            Err(Error::Changed(path.into()))
        }
    }
}

/// A link may come to lead elsewhere, and a file may have another name too.
fn names(path: &Path) -> impl Iterator<Item = PathBuf> {
    [std::path::absolute(path), path.canonicalize()].into_iter().flatten()
}

/// Whether the file starts as an index does.
pub(crate) fn is_index(path: &Path) -> bool {
    head(path, MAGIC.len()).is_ok_and(|head| head == MAGIC)
}

pub(crate) fn holds_other_data(path: &Path) -> Error {
    let cause = "already holds other data; set `overwrite` to replace it";
    Error::io(path, std::io::Error::new(ErrorKind::AlreadyExists, cause))
}
