//! Replacing a file so that a failure or a crash leaves the earlier one intact.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use super::draft::{Draft, folder_of};
use peos_core::{Error, Result};

/// Lets `write` fill a new file beside `path`, syncs it, and renames it to `path` in its
/// [`Turn`](super::Turn).
///
/// Whatever fails, `path` holds either its earlier content or the whole new one. A symbolic link
/// is followed, the permissions of an earlier file are kept, and a read-only file is refused.
pub fn write_atomically(
    path: impl AsRef<Path>,
    write: impl FnOnce(&mut BufWriter<Limited<'_>>) -> io::Result<()>,
) -> Result<()> {
    write_atomically_if(path, || Ok(()), write)
}

/// The same, if `check` finds that the earlier file may go. It is asked before the writing, and
/// again in the turn.
pub fn write_atomically_if(
    path: impl AsRef<Path>,
    check: impl Fn() -> Result<()>,
    write: impl FnOnce(&mut BufWriter<Limited<'_>>) -> io::Result<()>,
) -> Result<()> {
    let target = link_target(path.as_ref());
    check()?;
    draft_of(&target, write).map_err(|error| Error::io(path, error))?.publish(check)?;
    // This makes the rename durable. Not every system can sync a folder, and the file is in place.
    let _ = File::open(folder_of(&target)).and_then(|folder| folder.sync_all());
    Ok(())
}

fn draft_of(
    path: &Path,
    write: impl FnOnce(&mut BufWriter<Limited<'_>>) -> io::Result<()>,
) -> io::Result<Draft<'_>> {
    let earlier = fs::metadata(path).ok();
    match &earlier {
        Some(file) if file.is_dir() => return Err(io::Error::other("is a folder, not a file")),
        Some(file) if !file.is_file() => return Err(io::Error::other("is not a regular file")),
        Some(file) if file.permissions().readonly() => {
            return Err(io::Error::new(ErrorKind::PermissionDenied, "the file is read-only"));
        }
        _ => {}
    }
    let draft = Draft::new(path)?;
    if let Some(earlier) = earlier {
        // Some file systems have no permissions to set.
        let _ = draft.file().set_permissions(earlier.permissions());
    }
    let mut out = BufWriter::with_capacity(1 << 20, Limited::new(draft.file()));
    write(&mut out)?;
    out.flush()?;
    drop(out);
    sync(draft.file()).map(|()| draft)
}

/// Writes `bytes` into an open file at `offset`.
pub fn write_at(mut file: &File, offset: usize, bytes: &[u8]) -> io::Result<()> {
    let written = file.seek(SeekFrom::Start(offset as u64))?;
    Limited { written, ..Limited::new(file) }.write_all(bytes)
}

/// Waits until what was written to `file` is on the disk.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        // There it also flushes the drive, which a network share refuses.
        #[cfg(target_os = "macos")]
        Err(_) => Ok(rustix::fs::fsync(file)?),
        outcome => outcome,
    }
}

/// A file that refuses to outgrow `ulimit -f`, for which the system would kill the process.
pub struct Limited<'a> {
    file: &'a File,
    written: u64,
    limit: u64,
}

impl<'a> Limited<'a> {
    fn new(file: &'a File) -> Self {
        #[cfg(unix)]
        let limit = rustix::process::getrlimit(rustix::process::Resource::Fsize).current;
        #[cfg(not(unix))]
        let limit = None;
        Self { file, written: 0, limit: limit.unwrap_or(u64::MAX) }
    }
}

impl Write for Limited<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if bytes.len() as u64 > self.limit.saturating_sub(self.written) {
            let cause = format!("the file is too large: `ulimit -f` allows {} bytes", self.limit);
            return Err(io::Error::new(ErrorKind::FileTooLarge, cause));
        }
        self.file.write(bytes).inspect(|&count| self.written += count as u64)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Where a chain of symbolic links ends, whether or not a file is there yet.
fn link_target(path: &Path) -> PathBuf {
    const MAX_LINKS: usize = 40;
    let mut path = path.to_path_buf();
    for _ in 0..MAX_LINKS {
        let Ok(target) = fs::read_link(&path) else { break };
        path = path.parent().unwrap_or(Path::new("")).join(target);
    }
    path
}
