//! Turning the columns of a batch into rows.

use arrow_array::ArrayRef;
use arrow_array::cast::AsArray;
use arrow_buffer::ScalarBuffer;
use arrow_schema::DataType;

use super::Source;
use super::cells::{self, Numbers, Vectors};
use super::values::{JSON, values};
use crate::Value;
use crate::columns::{Gatherer, cell};
use crate::packing::{check_expansion, room_to_unpack};
use peos_core::{Error, Result};

/// Columns become rows in blocks of this height, which stay in the cache.
const BLOCK_ROWS: usize = 256;

pub(super) struct Taker<'a> {
    source: &'a Source<'a>,
    pub rows: Gatherer<'a>,
    /// Rows may share their bytes in a file, and each gets a copy.
    unpacked: u64,
}

impl<'a> Taker<'a> {
    pub(super) fn new(source: &'a Source<'a>, rows: Gatherer<'a>) -> Self {
        Self { source, rows, unpacked: 0 }
    }

    /// Adds `count` rows. If it `may_share` their vectors and can, it returns those instead.
    pub(super) fn take(
        &mut self,
        count: usize,
        cells: &dyn Fn(usize) -> ArrayRef,
        may_share: bool,
    ) -> Result<Option<ScalarBuffer<f32>>> {
        let roles = self.rows.roles;
        for place in 0..self.rows.names.len() {
            let (at, names) = &mut self.rows.names[place];
            let (at, room) = (*at, room_to_unpack(self.source.bytes).saturating_sub(self.unpacked));
            let bytes = cells::push_names(&cells(at), roles.ids.contains(&at), names, room);
            self.unpacked += bytes.map_err(self.refusal(at))?;
        }
        for (place, &(at, _)) in roles.fields.iter().enumerate() {
            let values = self.values(at, &cells(at)).map_err(self.refusal(at))?;
            self.rows.fields[place].1.values.extend(values);
        }
        match roles.list.map(|at| (at, cells(at))) {
            Some((at, lists)) if lists.data_type().is_nested() => self.lists(at, &lists, may_share),
            Some((at, texts)) => self.texts(at, &texts).and(Ok(None)),
            None => self.coordinates(count, cells).and(Ok(None)),
        }
    }

    fn values(&mut self, at: usize, cells: &ArrayRef) -> Result<Vec<Value>, String> {
        let values = values(cells, &mut |bytes| {
            self.unpacked += bytes as u64;
            check_expansion(self.source.bytes, self.unpacked)
        })?;
        let is_json = self.rows.roles.columns[at].kind == JSON;
        let parse = |value| match value {
            Value::String(text) if is_json => Value::from_json(&text),
            _ => Ok(value),
        };
        values.into_iter().map(parse).collect()
    }

    fn refusal(&self, at: usize) -> impl Fn(String) -> Error + use<'a> {
        let (source, roles) = (self.source, self.rows.roles);
        move |cause| source.refuse(format!("in {}, {cause}", roles.described([at])))
    }

    fn push(&mut self, at: usize, values: &[f32]) -> Result<()> {
        let (row, refuse) = (self.rows.rows, self.refusal(at));
        self.unpacked += values.len() as u64;
        self.source.check_expansion(self.unpacked)?;
        self.rows.push(values, &|cause| refuse(format!("row {row}: {cause}")))
    }

    fn lists(
        &mut self,
        at: usize,
        cells: &ArrayRef,
        may_share: bool,
    ) -> Result<Option<ScalarBuffer<f32>>> {
        let (first, refuse) = (self.rows.rows, self.refusal(at));
        let fault = |row: usize, cause: &str| refuse(format!("row {} {cause}", first + row));
        let (vectors, mut values) = (Vectors::new(cells).map_err(&refuse)?, Vec::new());
        let ranges = (0..cells.len()).map(|row| vectors.range(row).map_err(|it| fault(row, it)));
        let ranges = ranges.collect::<Result<Vec<_>>>()?;
        let is_one_piece = ranges.windows(2).all(|pair| pair[0].end == pair[1].start);
        let shared = vectors.values.as_f32().filter(|_| may_share && is_one_piece);
        if shared.is_some() {
            self.rows.spool(ranges[0].len(), &refuse)?.skip = usize::MAX;
        }
        for (row, range) in ranges.iter().enumerate() {
            values.resize(range.len(), 0.0);
            let decoded = vectors.values.decode(range.start, &mut values);
            decoded.map_err(|_| fault(row, "lacks a value"))?;
            self.push(at, &values)?;
        }
        Ok(shared.map(|all| all.slice(ranges[0].start, ranges.len() * ranges[0].len())))
    }

    fn texts(&mut self, at: usize, cells: &ArrayRef) -> Result<()> {
        let (refuse, mut values) = (self.refusal(at), Vec::new());
        for text in cells::cast(cells, &DataType::Utf8View).map_err(&refuse)?.as_string_view() {
            let read = cell::read_list(text.unwrap_or_default(), &(at + 1), &mut values);
            read.map_err(|cause| refuse(format!("row {}: {cause}", self.rows.rows)))?;
            self.push(at, &values)?;
        }
        Ok(())
    }

    fn coordinates(&mut self, count: usize, cells: &dyn Fn(usize) -> ArrayRef) -> Result<()> {
        let (first, places) = (self.rows.rows, &self.rows.roles.values);
        let columns = places.iter().map(|&at| Numbers::new(&cells(at)).map_err(self.refusal(at)));
        let (columns, mut block) = (columns.collect::<Result<Vec<_>>>()?, Vec::new());
        for start in (0..count).step_by(BLOCK_ROWS) {
            let height = BLOCK_ROWS.min(count - start);
            block.resize(height * columns.len(), 0.0);
            for ((column, piece), &at) in columns.iter().zip(block.chunks_mut(height)).zip(places) {
                let lack = |row| self.refusal(at)(format!("row {} lacks a value", first + row));
                column.decode(start, piece).map_err(lack)?;
            }
            for row in 0..height {
                self.push(0, &Vec::from_iter(block.iter().copied().skip(row).step_by(height)))?;
            }
        }
        Ok(())
    }
}
