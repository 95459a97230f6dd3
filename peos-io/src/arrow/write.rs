//! Writing batches as Parquet or Arrow.

use std::io::{self, Write};
use std::sync::Arc;

use arrow_array::{ArrayRef, FixedSizeListArray, Float32Array, RecordBatch, UInt64Array};
use arrow_schema::{ArrowError, DataType, Field};

use super::values;
use crate::{Batch, Cells};

/// A group of rows is held in memory until it is written.
#[cfg(feature = "parquet")]
const GROUP_BYTES: usize = 64 << 20;

type Batches<'a> = &'a mut dyn Iterator<Item = io::Result<Batch>>;

#[cfg(feature = "parquet")]
pub(crate) fn parquet(out: impl Write + Send, batches: Batches<'_>) -> io::Result<()> {
    use parquet::basic::Compression;
    use parquet::file::properties::WriterProperties;

    let first = convert(batches.next().transpose()?.unwrap_or_default())?;
    let settings = WriterProperties::builder()
        .set_compression(Compression::SNAPPY)
        .set_dictionary_enabled(false);
    let mut writer =
        parquet::arrow::ArrowWriter::try_new(out, first.schema(), Some(settings.build()))?;
    for batch in std::iter::once(Ok(first)).chain(batches.map(|batch| convert(batch?))) {
        writer.write(&batch?)?;
        if writer.in_progress_size() >= GROUP_BYTES {
            writer.flush()?;
        }
    }
    writer.close()?;
    Ok(())
}

pub(crate) fn arrow(out: impl Write, batches: Batches<'_>) -> io::Result<()> {
    let first = convert(batches.next().transpose()?.unwrap_or_default())?;
    let writer = arrow_ipc::writer::FileWriter::try_new(out, &first.schema());
    let mut writer = writer.map_err(io::Error::other)?;
    for batch in std::iter::once(Ok(first)).chain(batches.map(|batch| convert(batch?))) {
        writer.write(&batch?).map_err(io::Error::other)?;
    }
    writer.finish().map_err(io::Error::other)
}

fn convert(batch: Batch) -> io::Result<RecordBatch> {
    let columns = batch.0.into_iter().map(|(name, cells)| Ok((name, array(cells)?, true)));
    let columns = columns.collect::<Result<Vec<_>, ArrowError>>();
    columns.and_then(RecordBatch::try_from_iter_with_nullable).map_err(io::Error::other)
}

fn array(cells: Cells) -> Result<ArrayRef, ArrowError> {
    Ok(match cells {
        Cells::Values(kind, cells) => values::array(kind, &Vec::from_iter(&cells))?,
        Cells::Unsigned(values) => Arc::new(UInt64Array::from(values)),
        Cells::Floats(values) => Arc::new(Float32Array::from(values)),
        Cells::Vectors { values, dimension } => {
            let item = Arc::new(Field::new_list_field(DataType::Float32, true));
            let values = Arc::new(Float32Array::from(values));
            Arc::new(FixedSizeListArray::new(item, dimension as i32, values, None))
        }
    })
}
