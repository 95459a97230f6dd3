//! Reading an index that hnswlib saved.
//!
//! The file is a raw dump: a header, a record per node with its base-level list, row and label,
//! then each node's upper lists. It has no checksum, so only its structure can be checked.

use std::collections::{HashMap, HashSet};
use std::fmt::Display;
use std::io::{BufReader, ErrorKind, Read};
use std::path::Path;

use bytemuck::{Pod, Zeroable};
use peos_core::storage::Buffer;
use peos_core::{Error, Graph, MAX_DIMENSION, MAX_ROWS, Result, Rows, Vectors};
use peos_io as io;

use crate::catalogue::check_ids;

/// In the first word of a list, the low half counts the links and this bit marks a deleted node.
const DELETED: u32 = 1 << 16;
const MAX_M: usize = 10_000;
const MAX_LEVEL: usize = 64;

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Header {
    base_offset: u64,
    capacity: u64,
    nodes: u64,
    record_bytes: u64,
    label_offset: u64,
    row_offset: u64,
    top_level: i32,
    entry_point: u32,
    upper_degree: u64,
    base_degree: u64,
    m: u64,
    level_multiplier: f64,
    ef_construction: u64,
}

impl Header {
    /// The dimension, if `bytes` start with a header whose fields agree with each other.
    fn parse(bytes: &[u8]) -> Option<(Self, usize)> {
        let header: Self = bytemuck::pod_read_unaligned(bytes.get(..size_of::<Self>())?);
        let row_bytes = header.label_offset.checked_sub(header.row_offset)?;
        let agrees = header.base_offset == 0
            && (2..=MAX_M as u64).contains(&header.m)
            && (1..=MAX_ROWS as u64).contains(&header.ef_construction)
            && (header.upper_degree, header.base_degree) == (header.m, 2 * header.m)
            && header.row_offset == 4 + 4 * header.base_degree
            && (4..=4 * MAX_DIMENSION as u64).contains(&row_bytes)
            && row_bytes.is_multiple_of(4)
            && header.record_bytes == header.label_offset + 8;
        agrees.then_some((header, row_bytes as usize / 4))
    }
}

/// What a file that starts with `bytes` seems to be.
pub(crate) fn seems_to_be(bytes: &[u8]) -> Option<&'static str> {
    if bytes.starts_with(&crate::open::MAGIC) {
        return Some("a PEOs index, which can be loaded as it is");
    }
    let own = Header::parse(bytes).map(|_| "an hnswlib index, which can be imported");
    // Where an index is wanted, no other name would help a file of vectors.
    own.or_else(|| io::seems_to_be(bytes)?.split(", whose name").next())
}

/// A saved hnswlib index of `f32` rows, read and checked, for
/// [`IndexBuilder::import_hnswlib`](crate::IndexBuilder::import_hnswlib).
#[derive(Debug)]
pub struct HnswlibFile {
    header: Header,
    vectors: Vectors,
    labels: Vec<u64>,
    /// For each node, a first word and then `base_degree` slots.
    base: Buffer<u32>,
    /// For each level of a node above the base, a first word and then `upper_degree` slots.
    upper: HashMap<u32, Vec<u32>>,
}

impl Graph for HnswlibFile {
    fn nodes(&self) -> usize {
        self.labels.len()
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        self.neighbours_on_level(node, 0).unwrap_or_default()
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend(self.labels.first().map(|_| self.header.entry_point));
    }

    fn neighbours_on_level(&self, node: u32, level: usize) -> Option<&[u32]> {
        let list = self.list(node, level)?;
        list[1..].get(..usize::from(list[0] as u16))
    }
}

impl HnswlibFile {
    /// Reads the file that hnswlib's `save_index` wrote.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let file = crate::open::open(path)?;
        let len = file.metadata().map_err(|error| Error::io(path, error))?.len();
        Input { path, bytes: BufReader::with_capacity(1 << 20, file), left: len }.read_index()
    }

    /// The number of values in a row.
    pub fn dimension(&self) -> usize {
        self.vectors.dimension()
    }

    /// hnswlib's `M`.
    pub fn m(&self) -> usize {
        self.header.m as usize
    }

    /// hnswlib's `ef_construction`.
    pub fn ef_construction(&self) -> usize {
        self.header.ef_construction as usize
    }

    /// hnswlib's `max_elements`.
    pub fn capacity(&self) -> usize {
        self.header.capacity as usize
    }

    /// The labels and rows that are marked as deleted. Adding them to the index unmarks them.
    pub fn deleted(&self) -> impl Iterator<Item = (u64, &[f32])> {
        // A label that has been given to another row since is not deleted.
        let mut taken = self.distinct_live_labels();
        let rows = self.labels.iter().copied().zip(self.rows().iter());
        rows.filter(move |&(label, _)| taken.insert(label))
    }

    pub(crate) fn rows(&self) -> Rows<'_> {
        self.vectors.rows()
    }

    pub(crate) fn live_labels(&self) -> impl Iterator<Item = (u32, u64)> + Send {
        (0..).zip(self.labels.iter().copied()).filter(|&(node, _)| !self.is_deleted(node))
    }

    fn distinct_live_labels(&self) -> HashSet<u64> {
        self.live_labels().map(|(_, label)| label).collect()
    }

    fn list(&self, node: u32, level: usize) -> Option<&[u32]> {
        match level {
            0 => self.base.chunks_exact(1 + 2 * self.m()).nth(node as usize),
            _ => self.upper.get(&node)?.chunks_exact(1 + self.m()).nth(level - 1),
        }
    }

    fn is_deleted(&self, node: u32) -> bool {
        self.list(node, 0).is_some_and(|list| list[0] & DELETED != 0)
    }

    /// The first thing in the lists, labels or rows that hnswlib cannot have written.
    fn fault(&self) -> Option<String> {
        for node in 0..self.labels.len() as u32 {
            for level in (0..).take_while(|&level| self.list(node, level).is_some()) {
                let Some(neighbours) = self.neighbours_on_level(node, level) else {
                    return Some(format!("node {node} has too many links on level {level}"));
                };
                if let Some(next) = neighbours.iter().find(|&&n| self.list(n, level).is_none()) {
                    return Some(format!("node {node} links to {next}, not on level {level}"));
                }
            }
        }
        let top = usize::try_from(self.header.top_level).ok();
        let is_on_top = top.and_then(|top| self.list(self.header.entry_point, top)).is_some();
        if !is_on_top && !self.labels.is_empty() {
            return Some("the entry point is not on the top level".into());
        }
        // `replace_deleted` can leave a label on two nodes, and hnswlib then finds it at both.
        let labels = Vec::from_iter(self.distinct_live_labels());
        let checked = check_ids(&labels, labels.len()).and(self.rows().check_values());
        checked.err().map(|error| error.to_string())
    }
}

struct Input<'a, R> {
    path: &'a Path,
    bytes: R,
    left: u64,
}

impl<R: Read> Input<'_, R> {
    fn read_index(mut self) -> Result<HnswlibFile> {
        let (header, dimension) = self.read_header()?;
        let (nodes, words) = (header.nodes as usize, 1 + header.base_degree as usize);
        let mut file = HnswlibFile {
            header,
            vectors: Vectors::zeroed(nodes, dimension)?,
            labels: vec![0; nodes],
            base: Buffer::zeroed(nodes * words)?,
            upper: HashMap::new(),
        };
        for (node, list) in file.base.chunks_exact_mut(words).enumerate() {
            self.fill(list)?;
            self.fill(file.vectors.row_mut(node))?;
            self.fill(&mut file.labels[node..=node])?;
        }
        let level_bytes = 4 + 4 * header.upper_degree as usize;
        for node in 0..nodes as u32 {
            let mut bytes = [0_u32];
            self.fill(&mut bytes)?;
            let bytes = bytes[0] as usize;
            if !bytes.is_multiple_of(level_bytes) || bytes / level_bytes > MAX_LEVEL {
                return Err(self.damaged(format_args!("node {node} has {bytes} bytes of levels")));
            }
            if bytes > 0 {
                self.fill(file.upper.entry(node).or_insert(vec![0; bytes / 4]))?;
            }
        }
        if self.left > 0 {
            return Err(self.damaged(format_args!("{} bytes follow the last node", self.left)));
        }
        file.fault().map_or(Ok(file), |fault| Err(self.damaged(fault)))
    }

    fn read_header(&mut self) -> Result<(Header, usize)> {
        let mut start = vec![0_u8; self.left.min(size_of::<Header>() as u64) as usize];
        self.fill(&mut start)?;
        let Some((header, dimension)) = Header::parse(&start) else {
            let guess = seems_to_be(&start).map(|kind| format!("; it seems to be {kind}"));
            let cause = "the file is not an hnswlib index of f32 rows, or its header is damaged";
            return Err(Error::malformed(self.path, cause.to_owned() + &guess.unwrap_or_default()));
        };
        let Header { nodes, capacity, record_bytes, .. } = header;
        let room = (self.left / (record_bytes + 4)).min(capacity).min(MAX_ROWS as u64);
        if nodes > room {
            return Err(
                self.damaged(format_args!("it claims {nodes} rows, but has room for {room}"))
            );
        }
        Ok((header, dimension))
    }

    fn fill<T: Pod>(&mut self, values: &mut [T]) -> Result<()> {
        self.left = self.left.saturating_sub(size_of_val(values) as u64);
        self.bytes.read_exact(bytemuck::cast_slice_mut(values)).map_err(|error| {
            match error.kind() {
                ErrorKind::UnexpectedEof => self.damaged("it is cut short"),
                _ => Error::io(self.path, error),
            }
        })
    }

    fn damaged(&self, cause: impl Display) -> Error {
        Error::damaged(self.path, cause)
    }
}
