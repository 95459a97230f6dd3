//! The values of one field, by slot, in arrays that can be mapped from a file.
//!
//! A cell is an `i64`. For numbers, booleans and times it is a key that sorts as the values do. For
//! strings and lists it is the place of a record in the heap: a `u32` length, and that many bytes.
//! A list's record holds a record for each item.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use peos_core::storage::{Buffer, Lazy, Persist, Reader, Writer};
use peos_core::{Error, Result};
use peos_io::{FieldType, MICROS_PER_DAY, Value};

/// The cell of a missing value, which is below every key.
pub(super) const MISSING: i64 = i64::MIN;
const LENGTH_BYTES: usize = size_of::<u32>();
const MAX_VALUE_BYTES: usize = 1 << 30;
/// The strings of a mapped file are copied this many at a time.
const BLOCK: usize = 64;

type Block = Box<[Option<Box<str>>]>;

#[derive(Debug, Default)]
pub(crate) struct Column {
    pub(crate) name: String,
    pub(crate) kind: FieldType,
    cells: Buffer<i64>,
    heap: Buffer<u8>,
    /// The cells that are not missing.
    pub(super) present: usize,
    /// The bytes of the heap that were zeroed.
    erased: usize,
    /// The length to which the heap can grow without allocating.
    room: usize,
    /// Each item's hash above its slot. The first equality builds it, and changes keep it up.
    pub(super) by_value: OnceLock<BTreeSet<u64>>,
    /// The strings that were lent out of a mapped file. Were they lent from the file itself, a
    /// program that overwrote it could make a `str` of what is not UTF-8.
    copies: OnceLock<Box<[OnceLock<Block>]>>,
}

/// The key of a value that is no string or list. Dates sort among times.
pub(super) fn key_of(value: &Value) -> i64 {
    match *value {
        Value::Boolean(truth) => truth.into(),
        Value::Integer(key) | Value::Time(key) => key,
        Value::Date(days) => MICROS_PER_DAY.saturating_mul(days.into()),
        // Adding zero turns −0 into 0.
        Value::Float(number) => flip_negative((number + 0.0).to_bits().cast_signed()),
        _ => MISSING,
    }
}

/// Makes the bits of floats sort as the floats do, and undoes that.
fn flip_negative(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

/// Appends the bytes by which a value is stored and compared.
pub(super) fn encode(value: &Value, bytes: &mut Vec<u8>) {
    match value {
        Value::String(text) => bytes.extend_from_slice(text.as_bytes()),
        Value::List(items) => items.iter().for_each(|item| {
            let len = if let Value::String(text) = item { text.len() } else { size_of::<i64>() };
            bytes.extend((len as u32).to_le_bytes());
            encode(item, bytes);
        }),
        _ => bytes.extend(key_of(value).to_le_bytes()),
    }
}

/// The value of these bytes, unless they are none of the type.
pub(super) fn decode(kind: FieldType, bytes: &[u8]) -> Option<Value> {
    let key = || bytes.try_into().ok().map(i64::from_le_bytes);
    let list = |kind| records(bytes).map(|item| decode(kind, item)).collect::<Option<_>>();
    Some(match kind {
        FieldType::Unknown => return None,
        FieldType::Boolean => Value::Boolean(key()? != 0),
        FieldType::Integer => Value::Integer(key()?),
        FieldType::Float => Value::Float(f64::from_bits(flip_negative(key()?).cast_unsigned())),
        FieldType::Date => Value::Date((key()? / MICROS_PER_DAY).try_into().ok()?),
        FieldType::Time => Value::Time(key()?),
        FieldType::String => Value::String(String::from_utf8(bytes.into()).ok()?),
        FieldType::List | FieldType::StringList => Value::List(list(FieldType::String)?),
        FieldType::IntegerList => Value::List(list(FieldType::Integer)?),
    })
}

fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (len, rest) = bytes.split_first_chunk()?;
        let (record, rest) = rest.split_at_checked(u32::from_le_bytes(*len) as usize)?;
        bytes = rest;
        Some(record)
    })
}

/// What the entries of an item in [`Column::by_value`] start with.
pub(super) fn hash_of(item: &[u8]) -> u64 {
    u64::from(crc32fast::hash(item)) << 32
}

fn has_heap(kind: FieldType) -> bool {
    kind == FieldType::String || kind.is_list()
}

/// Reads a column. Of a mapped file it checks only the blocks that it reads.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    kind: FieldType,
    pub(super) cells: Lazy<'a, i64>,
    heap: Lazy<'a, u8>,
}

impl<'a> View<'a> {
    /// What [`encode`] gave, unless the value is missing.
    #[inline]
    pub(crate) fn bytes(self, slot: u32) -> Option<&'a [u8]> {
        let cell = self.cells.read(slot as usize, 1).first().filter(|&&cell| cell != MISSING)?;
        if !has_heap(self.kind) {
            return Some(bytemuck::bytes_of(cell));
        }
        let (len, rest) = self.heap.unread().get(*cell as usize..)?.split_first_chunk()?;
        self.heap.check(len);
        Some(self.heap.check(rest.get(..u32::from_le_bytes(*len) as usize)?))
    }

    /// The items of a list, or any other value as the only one.
    #[inline]
    pub(crate) fn items(self, slot: u32) -> impl Iterator<Item = &'a [u8]> {
        let (bytes, is_list) = (self.bytes(slot), self.kind.is_list());
        let list = bytes.filter(|_| is_list).unwrap_or_default();
        bytes.filter(|_| !is_list).into_iter().chain(records(list))
    }

    pub(crate) fn value(self, slot: u32) -> Value {
        self.bytes(slot).and_then(|bytes| decode(self.kind, bytes)).unwrap_or_default()
    }

    /// Its entries in [`Column::by_value`].
    pub(super) fn entries(self, slot: u32) -> impl Iterator<Item = u64> {
        self.items(slot).map(move |item| hash_of(item) | u64::from(slot))
    }
}

impl Column {
    pub(super) fn new(name: &str, kind: FieldType) -> Self {
        Self { name: name.into(), kind, ..Self::default() }
    }

    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        View { kind: self.kind, cells: self.cells.lazy(), heap: self.heap.lazy() }
    }

    pub(super) fn len(&self) -> usize {
        self.cells.len()
    }

    /// The string in a slot, if there is one.
    pub(super) fn text(&self, slot: u32) -> Option<&str> {
        let bytes = |slot| self.view().bytes(slot).filter(|_| self.kind == FieldType::String);
        if !self.heap.is_mapped() {
            return str::from_utf8(bytes(slot)?).ok();
        }
        let blocks = || vec![OnceLock::new(); self.len().div_ceil(BLOCK)].into();
        let (block, place) = (slot as usize / BLOCK, slot as usize % BLOCK);
        let block = self.copies.get_or_init(blocks)[block].get_or_init(|| {
            let copy = |slot| String::from_utf8(bytes(slot)?.into()).ok().map(Box::from);
            (slot - place as u32..self.len() as u32).take(BLOCK).map(copy).collect()
        });
        block[place].as_deref()
    }

    /// Adds a slot with a value that the column's type holds.
    pub(super) fn push_value(&mut self, value: &Value, scratch: &mut Vec<u8>) -> Result<()> {
        let value = value.as_type(self.kind);
        scratch.clear();
        encode(&value, scratch);
        if scratch.len() > MAX_VALUE_BYTES {
            let name = &self.name;
            return Err(Error::Invalid(format!(
                "a value of field {name:?} exceeds the limit of 1 GiB"
            )));
        }
        self.push((*value != Value::Missing).then_some(scratch))
    }

    /// Adds a slot with what [`encode`] gave.
    pub(super) fn push(&mut self, bytes: Option<&[u8]>) -> Result<()> {
        self.cells.reserve(self.len() + 1)?;
        if let Some(bytes) = bytes.filter(|_| has_heap(self.kind)) {
            self.heap.reserve(self.heap.len() + LENGTH_BYTES + bytes.len())?;
        }
        self.put(self.len() as u32, bytes);
        Ok(())
    }

    /// Sets a slot or adds the next one, and erases what it held. There must be room.
    pub(super) fn put(&mut self, slot: u32, bytes: Option<&[u8]>) {
        let (at, mut by_value) = (slot as usize, self.by_value.take());
        if at == self.len() {
            self.cells.resize_reserved(at + 1);
        } else if let Some(len) = self.view().bytes(slot).map(<[u8]>::len) {
            if let Some(index) = &mut by_value {
                self.view().entries(slot).for_each(|entry| _ = index.remove(&entry));
            }
            if has_heap(self.kind) {
                self.heap[self.cells[at] as usize..][..LENGTH_BYTES + len].fill(0);
                self.erased += LENGTH_BYTES + len;
            }
            self.present -= 1;
        }
        self.cells[at] = match bytes {
            None => MISSING,
            Some(key) if !has_heap(self.kind) => bytemuck::pod_read_unaligned(key),
            Some(bytes) => {
                let start = self.heap.len();
                self.heap.resize_reserved(start + LENGTH_BYTES + bytes.len());
                let (len, record) = self.heap[start..].split_at_mut(LENGTH_BYTES);
                len.copy_from_slice(&(bytes.len() as u32).to_le_bytes());
                record.copy_from_slice(bytes);
                start as i64
            }
        };
        self.present += usize::from(bytes.is_some());
        if let Some(mut index) = by_value {
            index.extend(self.view().entries(slot));
            self.by_value = index.into();
        }
    }

    /// Makes room for so many `slots`. The heap gets a share of all that a rewrite would copy, so
    /// that rewrites cost each change little.
    pub(super) fn reserve(&mut self, slots: usize) -> Result<()> {
        let used = self.heap.len() - self.erased;
        self.room = if has_heap(self.kind) { used + used / 4 + 4 * slots } else { 0 };
        self.cells.reserve(slots).and_then(|()| self.heap.reserve(self.room))
    }

    /// Whether the values of `other` can be put here without allocating.
    pub(super) fn has_room_for(&self, other: &Self) -> bool {
        let fits = other.heap.is_empty() || self.heap.len() + other.heap.len() <= self.room;
        self.kind == other.kind && fits
    }

    pub(super) fn is_mapped(&self) -> bool {
        self.cells.is_mapped() || self.heap.is_mapped()
    }

    pub(super) fn bytes(&self) -> usize {
        // The nodes of a tree are about two thirds full.
        let by_value = self.by_value.get().map_or(0, |index| 12 * index.len());
        self.cells.bytes() + self.heap.bytes() + by_value
    }

    /// Holds all of a mapped column against its checksums.
    pub(super) fn read_all(&self) {
        let _ = (self.cells.lazy().read_all(), self.heap.lazy().read_all());
    }

    /// Whether every cell is a value of the type, in a place of its own. It reads them all.
    pub(super) fn is_consistent(&self) -> bool {
        let (view, mut places) = (self.view(), Vec::new());
        let slots = (0..).zip(self.cells.iter()).filter(|(_, cell)| **cell != MISSING);
        let is_value = |(slot, &cell): (u32, &i64)| {
            let Some(bytes) = view.bytes(slot) else { return false };
            let end = || cell as usize + LENGTH_BYTES + bytes.len();
            places.extend(has_heap(self.kind).then(|| (cell as usize, end())));
            match self.kind {
                FieldType::String => str::from_utf8(bytes).is_ok(),
                kind => decode(kind, bytes).is_some_and(|value| kind.with(&value) == Ok(kind)),
            }
        };
        let are_values = slots.clone().count() == self.present && { slots }.all(is_value);
        places.sort_unstable();
        are_values
            && places.is_sorted_by(|a, b| a.1 <= b.0)
            && places.iter().map(|it| it.1 - it.0).sum::<usize>() + self.erased == self.heap.len()
    }
}

impl Persist for Column {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.text(&self.name);
        out.text(&self.kind.to_string());
        out.count(self.present);
        out.count(self.erased);
        self.cells.save(out);
        self.heap.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let column = Self {
            name: input.text()?,
            kind: input.text()?.parse().map_err(|_| input.damaged("a field has no known type"))?,
            present: input.count()?,
            erased: input.count()?,
            cells: input.section()?,
            heap: input.section()?,
            ..Self::default()
        };
        let fits = column.present <= column.len() && column.erased <= column.heap.len();
        input.require(fits, "a field is miscounted").map(|()| column)
    }
}
