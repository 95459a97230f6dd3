//! The one error type of the workspace.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

/// A result whose error is [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, in one line that names the cause and the value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages document the fields")]
pub enum Error {
    /// A setting is outside its range.
    #[error("{name} is {}; it must be {range}", Short(value))]
    #[non_exhaustive]
    Setting { name: &'static str, value: String, range: String },
    /// Vectors have another dimension than those they are used with.
    #[error("the vectors have dimension {found}, but {expected} is expected")]
    #[non_exhaustive]
    Dimension { expected: usize, found: usize },
    /// A value is NaN or infinite, or so large that distances would overflow. Both count from 0.
    #[error("row {row}, column {column} is {value:e}; {}", if value.is_finite() { "the row is too long for f32 distances" } else { "values must be finite" })]
    #[non_exhaustive]
    Value { row: usize, column: usize, value: f32 },
    /// Inputs do not fit each other, or the operation does not apply to them.
    #[error("{}", Short(.0))]
    Invalid(String),
    /// No row has this id.
    #[error("no row has id {0}")]
    UnknownId(u64),
    /// No row has this string id.
    #[error("no row has id {}", Short(&format!("{:?}", .0)))]
    UnknownStringId(String),
    /// The system refused to read or write a file.
    #[error("{}: {source}", Short(&path.to_string_lossy()))]
    #[non_exhaustive]
    Io { path: PathBuf, source: std::io::Error },
    /// A file is not what its name or header says.
    #[error("{}: {}", path.display(), Short(cause))]
    #[non_exhaustive]
    Malformed { path: PathBuf, cause: String },
    /// An index file was cut or changed.
    #[error("{}: the index is damaged: {}", path.display(), Short(cause))]
    #[non_exhaustive]
    Damaged { path: PathBuf, cause: String },
    /// An index file comes from a later release.
    #[error("{}: the index has format version {found}, newer than the {supported} that this release reads; upgrade PEOs", path.display())]
    #[non_exhaustive]
    NewerFormat { path: PathBuf, found: u32, supported: u32 },
    /// Another writer has saved the file since this index read or wrote it.
    #[error("{}: the file has changed since this index read or wrote it, and saving would undo that; change it through `Index.edit`, or set `overwrite`", .0.display())]
    Changed(PathBuf),
    /// The system refused memory.
    #[error("cannot allocate {0} bytes")]
    OutOfMemory(u128),
    /// The system refused a thread.
    #[error("cannot start a thread: {0}")]
    Threads(#[source] std::io::Error),
    /// The progress callback asked to stop.
    #[error("cancelled")]
    Cancelled,
    /// `PEOS_SIMD` cannot be honoured.
    #[error(transparent)]
    Kernels(#[from] peos_simd::KernelError),
}

impl Error {
    /// An [`Error::Setting`].
    pub fn setting(name: &'static str, value: impl Display, range: impl Display) -> Self {
        Self::Setting { name, value: value.to_string(), range: range.to_string() }
    }

    /// An [`Error::Setting`] unless `value` lies in `range`.
    pub fn check_range(
        name: &'static str,
        value: usize,
        range: std::ops::RangeInclusive<usize>,
    ) -> Result<()> {
        if range.contains(&value) {
            return Ok(());
        }
        Err(Self::setting(name, value, format_args!("from {} to {}", range.start(), range.end())))
    }

    /// An [`Error::Dimension`] unless the two are equal.
    pub fn check_dimension(expected: usize, found: usize) -> Result<()> {
        if expected == found { Ok(()) } else { Err(Self::Dimension { expected, found }) }
    }

    /// An [`Error::Value`].
    pub fn value(row: usize, column: usize, value: f32) -> Self {
        Self::Value { row, column, value }
    }

    /// An [`Error::Io`].
    pub fn io(path: impl AsRef<Path>, source: std::io::Error) -> Self {
        Self::Io { path: path.as_ref().into(), source }
    }

    /// An [`Error::Malformed`].
    pub fn malformed(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::Malformed { path: path.as_ref().into(), cause: cause.to_string() }
    }

    /// An [`Error::Damaged`].
    pub fn damaged(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self::Damaged { path: path.as_ref().into(), cause: cause.to_string() }
    }

    /// An [`Error::NewerFormat`].
    pub fn newer_format(path: impl AsRef<Path>, found: u32, supported: u32) -> Self {
        Self::NewerFormat { path: path.as_ref().into(), found, supported }
    }
}

/// A text that may quote a user's value of any length. The middle of a long one is left out.
struct Short<'a>(&'a str);

impl Display for Short<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        /// A message that lists the columns of a table fits in three times this.
        const END_CHARS: usize = 300;
        let mut starts = self.0.char_indices().map(|(start, _)| start);
        match (starts.nth(END_CHARS), starts.nth_back(END_CHARS), starts.nth(END_CHARS)) {
            (Some(head), Some(tail), Some(_)) => {
                write!(f, "{}[{} more bytes]{}", &self.0[..head], tail - head, &self.0[tail..])
            }
            _ => f.write_str(self.0),
        }
    }
}
