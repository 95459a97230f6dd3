//! Downloading a named set into the cache, once. `curl` and `tar` do the work.

use std::error::Error as StdError;
use std::fs::{self, File, TryLockError};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use peos_core::{Error, Result};

use super::catalogue::{NamedSet, Origin, Remote};
use crate::progress::{byte_counter, note};

/// A request ends once the server has been silent for so many seconds, and the next one resumes.
const SILENCE: u32 = 60;
/// Requests in a row that may bring nothing new.
const PATIENCE: u32 = 4;
/// The pause after the first of those. It doubles with each.
const PAUSE: Duration = Duration::from_millis(250);
/// The status with which `curl` says that the server cannot go on from where the file ends.
const CANNOT_RESUME: i32 = 33;
const UNPACKED: [&str; 2] = ["base.fvecs", "query.fvecs"];

/// The folder of `set` in the cache, and the files that it still lacks.
fn locate(set: &NamedSet, cache: &Path, mirror: Option<&str>) -> (PathBuf, Vec<Remote>) {
    let folder = cache.join("data").join(set.folder());
    let unpacked = UNPACKED.iter().all(|name| folder.join(name).exists());
    let mut missing = set.remotes(mirror);
    missing.retain(|remote| !unpacked && !folder.join(&remote.file).exists());
    (folder, missing)
}

/// Whether nothing of `set` is left to download or to make.
pub fn is_complete(set: &NamedSet, cache: &Path) -> bool {
    let (folder, missing) = locate(set, cache, None);
    // The script writes the base last.
    missing.is_empty()
        && (!matches!(set.origin, Origin::Script) || folder.join("base.fbin").exists())
}

/// Completes the folder of `set`, and returns it.
pub fn fetch(set: &NamedSet, cache: &Path, mirror: Option<&str>) -> Result<PathBuf> {
    let (folder, missing) = locate(set, cache, mirror);
    fs::create_dir_all(&folder).map_err(|error| Error::io(&folder, error))?;
    for remote in missing {
        let path = folder.join(&remote.file);
        download(&remote, &path, SILENCE).map_err(|cause| {
            let (url, path) = (&remote.url, path.display());
            Error::Invalid(format!(
                "cannot download {url}: {cause}; run again to resume, or put the file at {path}"
            ))
        })?;
    }
    if matches!(set.origin, Origin::Gqr(_)) && !UNPACKED.iter().all(|n| folder.join(n).exists()) {
        let archive = folder.join(&set.remotes(None)[0].file);
        unpack(&archive, &folder).map_err(|cause| {
            Error::malformed(&archive, format_args!("{cause}; delete it to download it again"))
        })?;
    }
    Ok(folder)
}

type Attempt = Result<(), Box<dyn StdError>>;

fn download(remote: &Remote, path: &Path, silence: u32) -> Attempt {
    let partial = path.with_file_name(format!(".{}.part", remote.file));
    let mut file = File::options().create(true).append(true).open(&partial)?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => return Err("another run is downloading it".into()),
        Err(TryLockError::Error(cause)) => note(format_args!(
            "warning: cannot lock {} ({cause}), so start no other run meanwhile",
            partial.display()
        )),
        Ok(()) => {}
    }
    let (mut furthest, mut failures) = (file.metadata()?.len(), 0);
    while let Err(cause) = request(remote, &mut file, silence) {
        let held = file.metadata()?.len();
        failures = if held > furthest { 0 } else { failures + 1 };
        furthest = furthest.max(held);
        if failures == PATIENCE {
            return Err(cause);
        }
        std::thread::sleep(PAUSE * ((1 << failures) / 2));
    }
    file.sync_all()?;
    Ok(fs::rename(partial, path)?)
}

/// Appends what `file` lacks, and succeeds if the file is then whole.
fn request(remote: &Remote, file: &mut File, silence: u32) -> Attempt {
    let (held, wanted) = (file.metadata()?.len(), remote.prefix.unwrap_or(u64::MAX));
    let mut curl = Command::new("curl");
    curl.args(["--disable", "--silent", "--show-error", "--fail", "--location", "--globoff"]);
    curl.args(["--connect-timeout", "10", "--speed-time", &silence.to_string()]);
    // The firewall of ann-benchmarks turns other agents away.
    curl.args(["--user-agent", "Mozilla/5.0 (compatible; peos-bench)"]);
    curl.args(["--write-out", "%{stderr}%{content_type}", "--continue-at", &held.to_string()]);
    if ["//localhost", "//127.0.0.1", "//[::1]"].iter().any(|host| remote.url.contains(host)) {
        curl.args(["--noproxy", "localhost,127.0.0.1,::1"]);
    }
    curl.args(["--url", &remote.url]).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut curl = curl.spawn().map_err(|error| format!("cannot run curl: {error}"))?;
    let body = curl.stdout.take().expect("it was piped").take(wanted.saturating_sub(held));
    let counter = byte_counter(format_args!("downloading {}", remote.url), held);
    // Closing the pipe after the wanted bytes ends the transfer.
    let copied = io::copy(&mut counter.wrap_read(body), file);
    let (output, length) = (curl.wait_with_output()?, held + copied?);
    let said = String::from_utf8_lossy(&output.stderr);
    if said.contains("text/html") && length > held {
        file.set_len(held)?;
        return Err("the server sent a web page".into());
    } else if output.status.code() == Some(CANNOT_RESUME) {
        file.set_len(0)?;
    }
    let cause = said.lines().find(|_| !output.status.success()).unwrap_or("the file ends early");
    let is_whole = length == wanted || (output.status.success() && remote.prefix.is_none());
    if is_whole { Ok(()) } else { Err(format!("only {length} bytes arrived ({cause})").into()) }
}

/// Takes the base and the queries out of an archive, under names of our own.
fn unpack(archive: &Path, folder: &Path) -> Attempt {
    note(format_args!("unpacking {}", archive.display()));
    let scratch = tempfile::tempdir_in(folder)?;
    let mut tar = Command::new("tar");
    let output = tar.arg("-xzf").arg(archive).arg("-C").arg(scratch.path()).output()?;
    if !output.status.success() {
        return Err("it is cut short or no archive, or the disk is full".into());
    }
    let inside = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let mut entries = Vec::from_iter(inside(scratch.path()));
    entries.extend(Vec::from_iter(entries.iter().flat_map(|entry| inside(&entry.path()))));
    for name in UNPACKED {
        let fits = |own: &str| own.ends_with(name) && !own.starts_with('.');
        let entry = entries.iter().find(|entry| fits(&entry.file_name().to_string_lossy()));
        fs::rename(entry.ok_or(format!("it holds no NAME_{name}"))?.path(), folder.join(name))?;
    }
    Ok(())
}

#[cfg(test)]
#[path = "../../tests/unit/download.rs"]
mod tests;
