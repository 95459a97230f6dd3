//! Writing into an index file in place, in an order that leaves it whole wherever that stops.

use std::fs::File;
use std::path::Path;

use peos_core::storage::blocks::checksum;
use peos_core::{Error, Result};

use super::Header;

/// A place in the file, and the bytes that are to lie there.
pub(crate) type Patch = (usize, Vec<u8>);

#[cfg(test)]
thread_local! {
    /// The writes after which a test has the writer die, halfway through the next.
    pub(crate) static WRITES_LEFT: std::cell::Cell<usize> = const { std::cell::Cell::new(usize::MAX) };
}

/// A file whose turn this thread has.
#[derive(Clone, Copy)]
pub(crate) struct Writing<'a> {
    pub(crate) path: &'a Path,
    pub(crate) file: &'a File,
}

impl Writing<'_> {
    /// Writes `patches` in their order, and waits until they are on the disk.
    pub(crate) fn write(self, patches: &[Patch]) -> Result<()> {
        let written = patches.iter().try_for_each(|(offset, bytes)| {
            #[cfg(test)]
            if WRITES_LEFT.replace(WRITES_LEFT.get().wrapping_sub(1)) == 0 {
                // A write within one sector is never cut.
                let half = if bytes.len() > super::HEADER_BYTES { bytes.len() / 2 } else { 0 };
                peos_io::write_at(self.file, *offset, &bytes[..half])?;
                std::panic::resume_unwind(Box::new("killed"));
            }
            peos_io::write_at(self.file, *offset, bytes)
        });
        written.and_then(|()| peos_io::sync(self.file)).map_err(|error| Error::io(self.path, error))
    }

    /// Appends a `commit` to the log that ends as `header` says, and then makes it count. Returns the
    /// new header.
    pub(crate) fn append(self, header: Header, commit: Vec<u8>, removes: bool) -> Result<Header> {
        let mut next = header;
        next.log_bytes += commit.len() as u64;
        (next.log_checksum, next.is_unerased) =
            (checksum(header.log_checksum, &commit), removes.into());
        let cut =
            || self.file.set_len(header.end() as u64).map_err(|error| Error::io(self.path, error));
        cut()?;
        self.write(&[(header.end(), commit)]).inspect_err(|_| drop(cut()))?;
        self.write(&[(0, next.bytes())]).map(|()| next)
    }
}
