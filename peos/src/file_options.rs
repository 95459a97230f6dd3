//! How an index file is opened and saved.

use std::str::FromStr;

use peos_core::{Error, Result};

/// What stays in the file when an index is opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mmap {
    /// Everything is read into memory.
    #[default]
    None,
    /// The rows that results are ranked by stay in the file. What a search walks on is in memory.
    Rows,
    /// Everything stays in the file, and searches read what they need.
    All,
}

/// When all that stays in a file of 16 MiB or more is held against its checksums. In any case each
/// block is checked when it is first read, and all of them before the index is copied or saved whole.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Verify {
    /// By [`Index::verify`](crate::Index::verify).
    #[default]
    Later,
    /// On a thread of its own, while searches run.
    Background,
    /// Before the index is returned.
    Now,
}

/// The settings of [`Index::load_with`](crate::Index::load_with).
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct LoadOptions {
    pub(crate) mmap: Mmap,
    pub(crate) verify: Verify,
    pub(crate) is_for_edit: bool,
}

impl LoadOptions {
    /// The settings of [`Index::load`](crate::Index::load).
    pub fn new() -> Self {
        Self::default()
    }

    /// Those of [`Index::edit`](crate::Index::edit), for one who takes the turn and calls
    /// [`commit`](crate::Index::commit). All stays in the file, and searches scan the rows of its log.
    pub fn for_edit() -> Self {
        Self { mmap: Mmap::All, is_for_edit: true, ..Self::default() }
    }

    /// What stays in the file.
    pub fn mmap(self, mmap: Mmap) -> Self {
        Self { mmap, ..self }
    }

    /// When that is verified.
    pub fn verify(self, verify: Verify) -> Self {
        Self { verify, ..self }
    }
}

/// The settings of [`Index::save_with`](crate::Index::save_with) and
/// [`Index::export_with`](crate::Index::export_with).
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct SaveOptions {
    pub(crate) overwrite: bool,
}

impl SaveOptions {
    /// The settings of [`Index::save`](crate::Index::save).
    pub fn new() -> Self {
        Self::default()
    }

    /// Whether to replace a file whatever it holds.
    pub fn overwrite(self, overwrite: bool) -> Self {
        Self { overwrite }
    }
}

impl FromStr for Mmap {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "none" => Ok(Self::None),
            "rows" => Ok(Self::Rows),
            "all" => Ok(Self::All),
            _ => Err(Error::setting("mmap", format_args!("`{name}`"), "none, rows or all")),
        }
    }
}

impl FromStr for Verify {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name {
            "later" => Ok(Self::Later),
            "background" => Ok(Self::Background),
            "now" => Ok(Self::Now),
            _ => {
                Err(Error::setting("verify", format_args!("`{name}`"), "later, background or now"))
            }
        }
    }
}

/// The bytes of a size such as `512M` or `1.5GB`. `K`, `M`, `G` and `T` are powers of 1,024.
pub fn parse_size(text: &str) -> Result<usize> {
    let (number, unit) =
        text.trim().split_at(text.trim().find(char::is_alphabetic).unwrap_or(text.trim().len()));
    let unit = unit.to_ascii_uppercase();
    let is_unit =
        |prefix: &&str| ["", "B", "IB"].iter().any(|end| unit == format!("{prefix}{end}"));
    let power = ["", "K", "M", "G", "T"].iter().position(is_unit);
    let size = number
        .trim()
        .parse::<f64>()
        .ok()
        .zip(power)
        .map(|(it, power)| it * 1024_f64.powi(power as i32));
    let size = size.filter(|&size| size >= 1.0).map(|size| size as usize);
    size.ok_or_else(|| {
        Error::setting("memory", format_args!("`{text}`"), "a size such as 512M or 2G")
    })
}
