//! Writing vectors and neighbour ids, atomically, in the format that the suffix names.

use std::io::{self, Write};
use std::path::Path;

use super::element::Element;
use super::format::Family;
use super::{Batch, Cells, Format, LABEL, MAX_NEIGHBOURS, write_atomically, write_table};
use peos_core::{Error, Result, Rows};

/// Writes `rows` to an xvecs, xbin, npy, text, Parquet, Arrow or JSON lines file.
///
/// A value that the format cannot hold, such as 0.5 in `.u8bin`, is an error. Only `.f16bin`
/// rounds.
pub fn write_vectors(path: impl AsRef<Path>, rows: Rows<'_>) -> Result<()> {
    write_labelled(path, rows, None)
}

/// As [`write_vectors`], with a label for each row. Only text and tables have a place for labels.
pub fn write_labelled(
    path: impl AsRef<Path>,
    rows: Rows<'_>,
    labels: Option<&[String]>,
) -> Result<()> {
    let path = path.as_ref();
    if let Some(labels) = labels.filter(|labels| labels.len() != rows.len()) {
        return Err(Error::Invalid(format!(
            "there are {} labels for {} rows",
            labels.len(),
            rows.len()
        )));
    }
    let format = Format::of(path);
    let is_written = |format: &Format| {
        !matches!(format.family(), Family::Hdf5 | Family::Word2vec | Family::Bundle)
    };
    let Some(format) = format.filter(is_written) else {
        let known = "parquet, arrow, jsonl, npy, csv, tsv, txt, vec, \
                     fvecs, ivecs, bvecs, fbin, ibin, u8bin, i8bin or f16bin";
        return Err(Error::malformed(
            path,
            format!("to write vectors, the suffix must be {known}"),
        ));
    };
    if format.family() == Family::Table {
        let dimension = rows.dimension();
        return write_table(path, rows.len(), dimension, &|range| {
            let values = rows.as_slice()[range.start * dimension..range.end * dimension].to_vec();
            let mut batch = Batch::default();
            if let Some(labels) = labels {
                batch.push(LABEL, Cells::strings(labels[range].iter().map(|it| Some(&**it))));
            }
            batch.push("vector", Cells::Vectors { values, dimension });
            Ok(batch)
        });
    }
    #[cfg(feature = "text")]
    if format.is_text() {
        return super::text::write::write(path, format, rows, labels);
    }
    let frame = Frame::new(path, format, Element::F32, rows.len(), rows.dimension())?;
    write_atomically(path, |out| {
        frame.write(out, rows.iter(), |row, column, value, bytes| {
            let element = frame.element;
            element.encode(value, bytes).then_some(()).ok_or_else(|| {
                format!("row {row}, column {column} is {value}, which is no {element}")
            })
        })
    })
}

/// Writes `width` neighbour ids for each query to an ibin, ivecs or npy file. A shorter list is
/// padded with −1.
///
/// `ids` holds a list for each query. Ids are `i64` in npy files and `i32` in the others; a larger
/// one is an error. `distances`, padded with +∞, follow the ids in an ibin file, as in the ground
/// truth of big-ann-benchmarks; the other formats have no place for them.
pub fn write_ids(
    path: impl AsRef<Path>,
    width: usize,
    ids: &[Vec<u64>],
    distances: Option<&[Vec<f32>]>,
) -> Result<()> {
    let path = path.as_ref();
    Error::check_range("k", width, 1..=MAX_NEIGHBOURS)?;
    let Some(format @ (Format::Ibin | Format::Ivecs | Format::Npy)) = Format::of(path) else {
        return Err(Error::malformed(path, "to write ids, the suffix must be ibin, ivecs or npy"));
    };
    if distances.is_some_and(|lists| !lists.iter().map(Vec::len).eq(ids.iter().map(Vec::len))) {
        return Err(Error::Invalid("there must be one distance for each id".into()));
    }
    let frame = Frame::new(path, format, Element::I64, ids.len(), width)?;
    write_atomically(path, |out| {
        let lists = ids.iter().map(|ids| padded(ids.iter().map(|&id| id.into()), -1, width));
        frame.write(out, lists, |_, _, id: i128, bytes| {
            let element = frame.element;
            let too_large = || format!("id {id} does not fit the {element} of this format");
            element.encode_integer(id, bytes).then_some(()).ok_or_else(too_large)
        })?;
        for list in distances.filter(|_| format == Format::Ibin).unwrap_or_default() {
            let list = padded(list.iter().copied(), f32::INFINITY, width);
            out.write_all(bytemuck::cast_slice(&list))?;
        }
        Ok(())
    })
}

fn padded<T: Clone>(values: impl Iterator<Item = T>, padding: T, width: usize) -> Vec<T> {
    values.chain(std::iter::repeat(padding)).take(width).collect()
}

/// What a binary format puts around the values.
struct Frame {
    header: Vec<u8>,
    row_prefix: Vec<u8>,
    element: Element,
}

impl Frame {
    /// `preferred` is the type to store if the format leaves the choice.
    fn new(
        path: &Path,
        format: Format,
        preferred: Element,
        rows: usize,
        columns: usize,
    ) -> Result<Self> {
        let word = |size: usize| (size as u32).to_le_bytes().to_vec();
        let (header, row_prefix, element) = match format.family() {
            Family::Xvecs(_) if rows == 0 => {
                return Err(Error::malformed(path, "this format cannot hold zero rows"));
            }
            Family::Xvecs(element) => (vec![], word(columns), element),
            Family::Xbin(element) => ([word(rows), word(columns)].concat(), vec![], element),
            #[cfg(feature = "npy")]
            Family::Npy => (super::npy::header(preferred, rows, columns), vec![], preferred),
            _ => return Err(format.disabled(path)),
        };
        Ok(Self { header, row_prefix, element })
    }

    fn write<T: Copy>(
        &self,
        out: &mut impl Write,
        rows: impl Iterator<Item = impl AsRef<[T]>>,
        encode: impl Fn(usize, usize, T, &mut Vec<u8>) -> Result<(), String>,
    ) -> io::Result<()> {
        out.write_all(&self.header)?;
        let mut bytes = Vec::new();
        for (row, values) in rows.enumerate() {
            bytes.clone_from(&self.row_prefix);
            for (column, &value) in values.as_ref().iter().enumerate() {
                encode(row, column, value, &mut bytes).map_err(io::Error::other)?;
            }
            out.write_all(&bytes)?;
        }
        Ok(())
    }
}
