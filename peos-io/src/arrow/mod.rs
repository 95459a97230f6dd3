//! Tables in Arrow's batches, from Parquet and Arrow files or from memory.

mod cells;
pub(super) mod ipc;
#[cfg(feature = "parquet")]
mod nesting;
#[cfg(feature = "parquet")]
pub(super) mod parquet;
mod rows;
mod schema;
mod values;
pub(super) mod write;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{
    Int64Array, RecordBatch, RecordBatchIterator, RecordBatchReader, new_empty_array,
};
use arrow_buffer::ScalarBuffer;
use arrow_schema::{DataType, Schema};

use self::rows::Taker;
use self::schema::{Leaf, needs_sample};
use super::columns::{Gatherer, Roles, SAMPLE_ROWS};
use super::packing::check_expansion;
use super::{ReadOptions, Table};
use peos_core::{Error, Result};

/// A table, and its vectors if they were left where they are.
type Shared = (Table, Option<ScalarBuffer<f32>>);
/// Gives the batches of some columns, ascending, of which so many rows are needed.
type Open<'a> = dyn Fn(Vec<usize>, usize) -> Result<Box<dyn RecordBatchReader>> + 'a;

impl ReadOptions {
    /// Reads a table in memory. If its vectors lie in one piece as `f32`, they are returned as
    /// that, and the table has only their dimension. No value is checked to be finite.
    pub fn read_batches(&self, schema: &Schema, batches: &[RecordBatch]) -> Result<Shared> {
        let source = Source { path: Path::new("the table"), kind: "it", bytes: u64::MAX };
        let open = |columns: Vec<usize>, _| -> Result<Box<dyn RecordBatchReader>> {
            let batches: Vec<_> = batches.iter().map(|batch| batch.project(&columns)).collect();
            Ok(Box::new(RecordBatchIterator::new(batches, Arc::new(Schema::empty()))))
        };
        let (mut table, shared) = source.read(self, schema, &open)?;
        self.check_fields(&mut table).map_err(|cause| source.refuse(cause))?;
        Ok((table.with_shape(source.path, self)?, shared))
    }
}

/// Where batches come from.
struct Source<'a> {
    path: &'a Path,
    /// Such as "the Parquet file".
    kind: &'static str,
    /// `u64::MAX` in memory.
    bytes: u64,
}

impl Source<'_> {
    fn failed(&self, error: impl std::fmt::Display) -> Error {
        let cause: String =
            error.to_string().replace(char::is_control, " ").chars().take(200).collect();
        self.refuse(format!("{} is cut, damaged or unsupported: {cause}", self.kind))
    }

    fn refuse(&self, cause: String) -> Error {
        Error::malformed(self.path, cause)
    }

    /// The decoders panic on some damaged files.
    fn guarded<T>(&self, read: impl FnOnce() -> Result<T>) -> Result<T> {
        let panicked = |_| Err(self.failed("its parts contradict each other"));
        catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(panicked)
    }

    fn check_expansion(&self, unpacked: u64) -> Result<()> {
        check_expansion(self.bytes, unpacked).map_err(|cause| self.refuse(cause))
    }

    fn read(&self, options: &ReadOptions, schema: &Schema, open: &Open<'_>) -> Result<Shared> {
        let (mut leaves, all) = (self.leaves(schema, open)?, schema.fields());
        let [start, step, length] = schema::add_index(schema, &mut leaves).unwrap_or_default();
        let roles = Roles::choose(leaves.iter().map(|leaf| leaf.column.clone()).collect(), options);
        let roles = roles.map_err(|cause| self.refuse(cause))?;
        let mut roots: Vec<_> = roles.used().iter().map(|&at| leaves[at].root).collect();
        roots.dedup();
        let has_range = roots.pop_if(|root| *root == all.len()).is_some();
        let mut taker = Taker::new(self, Gatherer::new(self.path, options, &roles)?);
        for (at, field) in &mut taker.rows.fields {
            field.kind = leaves[*at].field_type.ok_or_else(|| {
                let types = "numbers, booleans, strings, dates, times, or lists of strings or whole numbers";
                self.refuse(format!("{} can be no field; those hold {types}", roles.described([*at])))
            })?;
        }
        // The type may give the dimension even of a table without rows.
        let kind = roles.list.map(|at| all[leaves[at].root].data_type());
        if let Some(DataType::FixedSizeList(item, length)) = kind
            && item.data_type().is_numeric()
        {
            taker.rows.spool(*length as usize, &|cause| self.refuse(cause))?;
        }
        let (mut batches, mut shared) =
            (self.filled(open(roots.clone(), usize::MAX)?).peekable(), None);
        while taker.rows.room() > 0
            && let Some(batch) = batches.next().transpose()?
        {
            let (first, count) = (taker.rows.rows, batch.num_rows().min(taker.rows.room()));
            let id = |row| start.wrapping_add(step.wrapping_mul(row as i64));
            let cells = |at: usize| match roots.binary_search(&leaves[at].root) {
                Ok(place) => leaves[at].cells(&batch.column(place).slice(0, count)),
                Err(_) => Arc::new(Int64Array::from_iter_values((first..first + count).map(id))),
            };
            let is_all =
                self.bytes == u64::MAX && first + options.skip == 0 && batches.peek().is_none();
            shared = taker.take(count, &cells, is_all)?;
        }
        let rows = taker.rows.rows;
        if has_range && taker.rows.room() > 0 && rows as i64 != length {
            return Err(self.refuse(format!(
                "its index {} is stored only as a range of {length} ids, but it has {rows} rows; \
                 set `id-column`",
                roles.title(leaves.len() - 1)
            )));
        }
        Ok((taker.rows.finish()?, shared))
    }

    /// Describes the columns. It reads the first rows of those whose type does not say enough.
    fn leaves(&self, schema: &Schema, open: &Open<'_>) -> Result<Vec<Leaf>> {
        let (all, mut leaves) = (schema.fields(), Vec::new());
        let sampled =
            Vec::from_iter((0..all.len()).filter(|&at| needs_sample(all[at].data_type())));
        let sample = self.filled(open(sampled.clone(), SAMPLE_ROWS)?).next().transpose()?;
        for (at, column) in all.iter().enumerate() {
            let cells = match (&sample, sampled.binary_search(&at)) {
                (Some(batch), Ok(at)) => {
                    batch.column(at).slice(0, batch.num_rows().min(SAMPLE_ROWS))
                }
                _ => new_empty_array(column.data_type()),
            };
            schema::add_leaves(column, &cells, schema::root(at), &mut leaves);
        }
        Ok(leaves)
    }

    fn filled(
        &self,
        batches: Box<dyn RecordBatchReader>,
    ) -> impl Iterator<Item = Result<RecordBatch>> {
        let filled = batches.filter(|batch| !batch.as_ref().is_ok_and(|it| it.num_rows() == 0));
        filled.map(|batch| batch.map_err(|error| self.failed(error)))
    }
}
