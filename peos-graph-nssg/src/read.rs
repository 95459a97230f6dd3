//! Graph files written by the NSG and SSG programs.
//!
//! Both hold little-endian `u32` words: a width, the entry points, then each node's degree and
//! neighbours. NSG has one entry point, and SSG a count and then that many.

use std::path::Path;

use peos_core::edges::EdgeTable;
use peos_core::{Error, Layout, Result};

use crate::Nssg;

/// Nodes stored at a time, which bounds the memory for bookkeeping.
const NODES_PER_STEP: usize = 1 << 16;
/// The SSG program writes ten entry points, so a far larger count is the entry point of an NSG.
const MOST_SSG_ENTRIES: usize = 100;

type Word = [u8; 4];

impl Nssg {
    /// Reads a graph file of the NSG or SSG programs that was built over `rows` vectors.
    ///
    /// The files name neither their format nor their size, so the format is the one under which
    /// the file holds exactly `rows` nodes. The edges are taken as they are, without repair.
    pub fn read(path: impl AsRef<Path>, rows: usize) -> Result<Self> {
        let path = path.as_ref();
        let bytes = std::fs::read(path).map_err(|error| Error::io(path, error))?;
        let contents = recognise(&bytes, rows).map_err(|cause| Error::malformed(path, cause))?;
        let mut edges = EdgeTable::packed(Layout::new(0, 0));
        if contents.widest() > edges.max_degree() {
            let (found, most) = (contents.widest(), edges.max_degree());
            let cause = format!("a node has {found} neighbours, and at most {most} are supported");
            return Err(Error::malformed(path, cause));
        }
        edges.grow(rows)?;
        for (step, lists) in contents.lists.chunks(NODES_PER_STEP).enumerate() {
            let nodes: Vec<u32> = ((step * NODES_PER_STEP) as u32..).take(lists.len()).collect();
            edges.set_neighbours(&nodes, &Vec::from_iter(lists.iter().map(|list| ids(list))))?;
        }
        Ok(Self::new(edges, ids(contents.entries)))
    }
}

/// One reading of a file.
struct Contents<'a> {
    entries: &'a [Word],
    lists: Vec<&'a [Word]>,
}

impl<'a> Contents<'a> {
    fn parse(entries: &'a [Word], mut words: &'a [Word], rows: usize) -> Result<Self, String> {
        let stray = |list: &[Word]| list.iter().map(number).find(|&id| id >= rows);
        let mut lists = Vec::new();
        while let [degree, rest @ ..] = words {
            let Some((list, rest)) = rest.split_at_checked(number(degree)) else {
                return Err(format!("it ends inside node {}", lists.len()));
            };
            lists.push(list);
            words = rest;
        }
        if lists.len() != rows {
            return Err(format!("it has {} nodes", lists.len()));
        }
        if let Some(id) = stray(entries) {
            return Err(format!("it starts at node {id}"));
        }
        match lists.iter().enumerate().find_map(|(node, list)| Some((node, stray(list)?))) {
            Some((node, id)) => Err(format!("node {node} links to node {id}")),
            None => Ok(Self { entries, lists }),
        }
    }

    /// Read as NSG, the entry points of an SSG file can pass for whole nodes and make up for nodes
    /// that were cut off. The other lists then sit at the wrong nodes, so some link to themselves.
    fn is_shifted_ssg(&self) -> bool {
        let mut ends = self.lists.iter().scan(0, |end, list| {
            *end += 1 + list.len();
            Some(*end)
        });
        let looped = |(node, list): (usize, &&[Word])| list.iter().any(|id| number(id) == node);
        let count = number(&self.entries[0]);
        count <= MOST_SSG_ENTRIES
            && ends.any(|end| end == count)
            && self.lists.iter().enumerate().any(looped)
    }

    fn widest(&self) -> usize {
        self.lists.iter().map(|list| list.len()).max().unwrap_or(0)
    }
}

fn recognise(bytes: &[u8], rows: usize) -> Result<Contents<'_>, String> {
    let ([width, second, rest @ ..], []) = bytes.as_chunks::<4>() else {
        let length = bytes.len();
        return Err(format!(
            "{length} bytes are not the header and whole words of an NSG or SSG graph"
        ));
    };
    let nsg = Contents::parse(std::slice::from_ref(second), rest, rows).and_then(|nsg| {
        if nsg.is_shifted_ssg() { Err("it looks like a cut SSG file".into()) } else { Ok(nsg) }
    });
    let ssg = match rest.split_at_checked(number(second)) {
        Some(([], _)) => Err("it has no entry point".into()),
        Some((entries, rest)) => Contents::parse(entries, rest, rows),
        None => Err("it ends inside the entry points".into()),
    };
    match (nsg, ssg) {
        (Ok(contents), Err(_)) | (Err(_), Ok(contents)) => Ok(contents),
        (Err(nsg), Err(ssg)) => {
            Err(format!("this is no graph of {rows} rows: read as NSG, {nsg}; read as SSG, {ssg}"))
        }
        // Racing threads can take SSG past its width, so the width only settles a tie.
        (Ok(nsg), Ok(ssg)) => {
            match (nsg.widest() <= number(width), ssg.widest() <= number(width)) {
                (true, false) => Ok(nsg),
                (false, true) => Ok(ssg),
                _ => Err(format!("it reads as both an NSG and an SSG graph of {rows} rows")),
            }
        }
    }
}

fn number(word: &Word) -> usize {
    u32::from_le_bytes(*word) as usize
}

fn ids(words: &[Word]) -> Vec<u32> {
    words.iter().map(|&word| u32::from_le_bytes(word)).collect()
}
