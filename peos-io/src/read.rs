//! Reading vectors from a file of any format.

use std::path::{Path, PathBuf};

use super::format::Family;
use super::input::Input;
use super::matrix::Matrix;
use super::spool::{self, Spool};
#[cfg(feature = "text")]
use super::text::{self, word2vec};
use super::{ColumnChoice, Columns, Field, Format, Ids, Like, xbin, xvecs};
use peos_core::{Error, MAX_DIMENSION, MAX_ROWS, Metric, Result, Rows, Vectors};

/// Reads all vectors of a file. [`ReadOptions`] also gives their labels.
pub fn read_vectors(path: impl AsRef<Path>) -> Result<Vectors> {
    Ok(ReadOptions::new().read(path)?.vectors)
}

/// The size of a matrix in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Shape {
    /// The number of rows.
    pub rows: usize,
    /// The number of values in a row.
    pub dimension: usize,
}

/// What a vector file holds.
#[derive(Debug)]
#[non_exhaustive]
pub struct Table {
    /// The rows. Every value is finite.
    pub vectors: Vectors,
    /// One word or name for each row, if the file has them.
    pub labels: Option<Vec<String>>,
    /// The fields that [`ReadOptions::fields`] asked for.
    pub fields: Vec<Field>,
    /// The metric, if the file names one.
    pub metric: Option<Metric>,
    /// What was taken for what, and what was passed over, such as a title line.
    pub notes: Vec<String>,
    /// What the user must see: files that were skipped, and ids that were not used.
    pub warnings: Vec<String>,
    /// An id for each row, if [`ReadOptions::id_column`] asked for them and the file has them.
    pub ids: Option<Ids>,
    /// The names of the columns that were read.
    pub columns: Columns,
    /// How many rows there were, with those that were skipped. It is `None` if there were none,
    /// and nothing else gave their dimension.
    pub(super) rows: Option<usize>,
}

impl Table {
    pub(super) fn plain(vectors: Vectors, rows: usize) -> Self {
        let (fields, notes, warnings, columns) = Default::default();
        let rows = Some(rows);
        Self {
            vectors,
            labels: None,
            fields,
            metric: None,
            notes,
            warnings,
            ids: None,
            columns,
            rows,
        }
    }

    /// What a later table must be like to go with this one.
    pub fn like(&self) -> Like {
        let (columns, dimension) = (self.columns.clone(), Some(self.vectors.dimension()));
        let typed =
            |field: &Field| (field.name.clone(), field.type_with(field.kind).unwrap_or_default());
        Like {
            columns,
            dimension,
            fields: self.fields.iter().map(typed).collect(),
            ..Like::default()
        }
    }

    /// Refuses a table whose dimension is unknown.
    pub(super) fn with_shape(self, path: &Path, options: &ReadOptions) -> Result<Self> {
        match (self.rows, options.like.dimension) {
            (Some(_), _) => Ok(self),
            (_, Some(dimension)) => Ok(Self { vectors: Vectors::zeroed(0, dimension)?, ..self }),
            _ => Err(Error::malformed(path, "the table has no rows")),
        }
    }
}

/// How to read a vector file.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    pub(super) limit: Option<usize>,
    pub(super) skip: usize,
    pub(super) format: Option<Format>,
    pub(super) dataset: Option<String>,
    /// The folder for a copy of the rows, if they are to be mapped.
    pub(super) scratch: Option<PathBuf>,
    pub(super) vector: Option<String>,
    /// `None` if ids are not wanted.
    pub(super) id: Option<ColumnChoice>,
    pub(super) label: ColumnChoice,
    /// `None` if fields are not wanted.
    pub(super) fields: Option<Vec<String>>,
    pub(super) like: Like,
    /// The table is a list of ids, and need hold no vectors.
    pub(super) ids_only: bool,
    pub(super) header: Option<bool>,
    pub(super) decimal_comma: Option<bool>,
    pub(super) encoding: Option<String>,
}

impl ReadOptions {
    /// Every row, in the format that the suffix names.
    pub fn new() -> Self {
        Self::default()
    }

    /// Reads only the first `rows` rows. The file may be cut anywhere after them.
    pub fn limit(self, rows: impl Into<Option<usize>>) -> Self {
        Self { limit: rows.into(), ..self }
    }

    /// Leaves out the first `rows` rows. The [`limit`](Self::limit) counts them.
    pub fn skip(self, rows: usize) -> Self {
        Self { skip: rows, ..self }
    }

    /// Takes the file to be in `format`, whatever its name.
    pub fn format(self, format: impl Into<Option<Format>>) -> Self {
        Self { format: format.into(), ..self }
    }

    /// Which array of an HDF5, npz or safetensors file to read. The default is `train`.
    pub fn dataset(self, name: impl Into<String>) -> Self {
        Self { dataset: Some(name.into()), ..self }
    }

    /// Maps the rows in place of holding them in memory. Unless the file has them as plain `f32`,
    /// as fbin and npy do, they are first copied to a nameless file in the folder `scratch`.
    ///
    /// The file must not be changed in place while the rows are in use.
    pub fn mapped(self, scratch: impl Into<PathBuf>) -> Self {
        Self { scratch: Some(scratch.into()), ..self }
    }

    /// Reads the file, which may be packed with gzip or zstd. `-` is standard input.
    pub fn read(&self, path: impl AsRef<Path>) -> Result<Table> {
        self.read_part(path.as_ref())?.with_shape(path.as_ref(), self)
    }

    /// The shape that [`read`](Self::read) would give, without keeping any rows. Text, tables and
    /// packed files are read through for it.
    pub fn shape(&self, path: impl AsRef<Path>) -> Result<Shape> {
        let table = self.clone().skip(usize::MAX).read(path)?;
        Ok(Shape { rows: table.rows.unwrap_or(0), dimension: table.vectors.dimension() })
    }

    pub(super) fn read_part(&self, path: &Path) -> Result<Table> {
        Error::check_range("the row limit", self.limit.unwrap_or(1).min(MAX_ROWS), 1..=MAX_ROWS)?;
        let input = Input::open_lazily(path, self.format)?;
        let format = self.format.or(input.format()).ok_or_else(|| input.unknown_format())?;
        let has_columns = matches!(format.family(), Family::Text | Family::Table | Family::Bundle);
        if !has_columns && self.id.as_ref().is_some_and(|id| *id != ColumnChoice::Detect) {
            let cause =
                format!("`id-column` is given, but {} files have no columns", format.suffix());
            return Err(input.malformed(cause));
        }
        let is_read_in_order =
            format == Format::Jsonl || matches!(format.family(), Family::Text | Family::Xvecs(_));
        let input = if is_read_in_order { input } else { input.into_file()? };
        let mut table = self.read_input(&input, format)?;
        self.check_fields(&mut table).map_err(|cause| input.malformed(cause))?;
        check_values(&input, table.vectors.rows(), self.skip).and(Ok(table))
    }

    pub(super) fn read_input(&self, input: &Input<'_>, format: Format) -> Result<Table> {
        match (format, format.family()) {
            #[cfg(feature = "arrow")]
            (Format::Arrow, _) => super::arrow::ipc::read(input, self),
            #[cfg(feature = "hdf5")]
            (Format::Hdf5, _) => super::hdf5::Hdf5::open(input)?.read(self),
            #[cfg(feature = "jsonl")]
            (Format::Jsonl, _) => super::jsonl::read(input, self),
            #[cfg(feature = "npz")]
            (Format::Npz, _) => super::bundle::npz::read(input, self),
            #[cfg(feature = "parquet")]
            (Format::Parquet, _) => super::arrow::parquet::read(input, self),
            #[cfg(feature = "safetensors")]
            (Format::Safetensors, _) => super::bundle::safetensors::read(input, self),
            #[cfg(feature = "text")]
            (Format::Word2vec, _) if !word2vec::is_text(input) => word2vec::read(input, self),
            #[cfg(feature = "text")]
            (_, Family::Text | Family::Word2vec) => text::read(input, self),
            (_, Family::Xvecs(element)) if input.is_stream() => {
                xvecs::read_stream(input, element, self)
            }
            _ => self.read_matrix(input, locate(input, format, self.limit)?),
        }
    }

    pub(super) fn read_matrix(&self, input: &Input<'_>, matrix: Matrix) -> Result<Table> {
        let shape = self.fit(input, matrix.rows, matrix.columns)?;
        if self.scratch.is_some()
            && self.skip == 0
            && matrix.is_plain()
            && let Some(rows) = spool::mapped(input.file(), matrix.offset, shape)
        {
            return Ok(Table::plain(rows, shape.rows));
        }
        let (mut spool, rows) = Spool::sized(self, shape)?;
        matrix.for_each_row(input, rows, &mut |bytes| {
            spool.push().map(|row| matrix.element.decode(bytes, row))
        })?;
        spool.finish()
    }

    /// The shape under the row limit, if it is one that PEOs can hold.
    pub(super) fn fit(&self, input: &Input<'_>, rows: u64, dimension: u64) -> Result<Shape> {
        let rows = self.limit.map_or(rows, |limit| rows.min(limit as u64));
        if !(1..=MAX_DIMENSION as u64).contains(&dimension) {
            return Err(input.not_as_named(format_args!(
                "the dimension is {dimension}; it must be from 1 to {MAX_DIMENSION}"
            )));
        }
        if rows > MAX_ROWS as u64 {
            return Err(input.malformed(format_args!("{rows} rows exceed the limit of {MAX_ROWS}")));
        }
        Ok(Shape { rows: rows as usize, dimension: dimension as usize })
    }
}

/// Finds the matrix in a file of a binary format.
pub(super) fn locate(input: &Input<'_>, format: Format, limit: Option<usize>) -> Result<Matrix> {
    match format.family() {
        Family::Xvecs(element) => xvecs::locate(input, element, limit),
        Family::Xbin(element) => xbin::locate(input, element, limit),
        #[cfg(feature = "npy")]
        Family::Npy => super::npy::locate(input, limit),
        _ => Err(format.disabled(input.path)),
    }
}

fn check_values(input: &Input<'_>, rows: Rows<'_>, first: usize) -> Result<()> {
    for (values, row) in rows.stream().flat_map(|group| group.iter()).zip(first..) {
        // Without an early exit, the first pass vectorises.
        if values.iter().fold(false, |found, value| found | !value.is_finite()) {
            let column = values.iter().take_while(|value| value.is_finite()).count();
            return Err(input.malformed(format_args!(
                "row {row}, column {column} is {}; values must be finite and fit f32",
                values[column]
            )));
        }
    }
    // Only the name tells i32 from f32, and small integers read as f32 are all subnormal.
    let mut nonzero = rows.as_slice().iter().filter(|&&value| value != 0.0).peekable();
    if nonzero.peek().is_some() && nonzero.all(|value| value.is_subnormal() && *value > 0.0) {
        return Err(input.malformed(
            "every value is below 1e-37: the file seems to hold integers, as .ivecs and .ibin do",
        ));
    }
    Ok(())
}
