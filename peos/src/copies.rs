//! Finding the node that holds a row, so that identical rows can share it.

use std::sync::OnceLock;

use peos_centred::StoredRows;
use peos_core::storage::Buffer;
use peos_core::{Result, RowStore, persist};

use crate::catalogue::{Catalogue, NodeMap};
use crate::settings::Settings;

/// Rounded rows with one hash are the same if their squared distance is below this share of their
/// squared length, since one that comes from another index is rounded twice.
const ROUNDED_TOLERANCE: f64 = 1e-4;

/// A hash of each node's row as it was given.
#[derive(Debug, Default)]
pub(crate) struct RowHashes {
    hashes: Buffer<u32>,
    /// The linked nodes whose rows are all zeros. Only a graph built elsewhere has several.
    zero_nodes: Vec<u32>,
    /// Linked nodes only; built by the first addition. Of two rows that collide it knows the
    /// later, so a copy of the earlier costs one more node.
    nodes_by_hash: OnceLock<NodeMap>,
}

impl RowHashes {
    pub(crate) fn len(&self) -> usize {
        self.hashes.len()
    }

    /// The hash of the row of `node`, or 0 once that has been erased.
    pub(crate) fn of(&self, node: u32) -> u32 {
        self.hashes.lazy().read(node as usize, 1)[0]
    }

    /// The linked node, dead or not, that holds `row`.
    pub(crate) fn find(
        &self,
        (row, hash): (&[f32], u32),
        settings: &Settings,
        catalogue: &Catalogue,
        rows: &StoredRows,
    ) -> Option<u32> {
        if self.hashes.is_empty() {
            return None;
        }
        let map = self.nodes_by_hash.get_or_init(|| {
            let mut map = NodeMap::new(0);
            let linked = (0..self.len() as u32).filter(|&node| !catalogue.is_free(node));
            linked.for_each(|node| _ = map.insert(self.of(node).into(), node));
            map
        });
        let node = map.get(hash.into())?;
        let (mut given, mut stored) = (Vec::new(), vec![0.0; row.len()]);
        settings.metric.prepare_copy(row, &mut given);
        rows.round(&mut given);
        rows.read(node, &mut stored);
        let pairs = given.iter().zip(&stored).map(|(&x, &y)| (f64::from(x), f64::from(y)));
        let (gap, length) =
            pairs.fold((0.0, 0.0), |(gap, length), (x, y)| (gap + (x - y).powi(2), length + x * x));
        let tolerance = if rows.form().rounds() { ROUNDED_TOLERANCE } else { 0.0 };
        (gap <= tolerance * length).then_some(node)
    }

    pub(crate) fn reserve(&mut self, nodes: usize) -> Result<()> {
        self.hashes.reserve(nodes)
    }

    pub(crate) fn grow(&mut self, nodes: usize) -> Result<()> {
        self.hashes.resize(nodes)
    }

    pub(crate) fn zero_nodes(&self) -> &[u32] {
        &self.zero_nodes
    }

    /// Where the hash of `node` lies.
    pub(crate) fn bytes_of(&self, node: u32) -> &[u8] {
        bytemuck::cast_slice(self.hashes.lazy().read(node as usize, 1))
    }

    pub(crate) fn set(&mut self, node: u32, hash: u32, is_zeros: bool) {
        if is_zeros {
            self.zero_nodes.push(node);
        }
        self.hashes[node as usize] = hash;
        if let Some(map) = self.nodes_by_hash.get_mut() {
            map.insert(hash.into(), node);
        }
    }

    /// Erases what is known of ascending `nodes`.
    pub(crate) fn forget(&mut self, nodes: &[u32]) {
        self.zero_nodes.retain(|node| nodes.binary_search(node).is_err());
        for &node in nodes {
            let hash = std::mem::take(&mut self.hashes[node as usize]).into();
            if let Some(map) =
                self.nodes_by_hash.get_mut().filter(|map| map.get(hash) == Some(node))
            {
                map.remove(hash);
            }
        }
    }

    /// The same hashes, for nodes that are numbered by their places in `order`.
    pub(crate) fn renumbered(&self, order: &[u32]) -> Result<Self> {
        let mut hashes = Buffer::zeroed(order.len())?;
        hashes.iter_mut().zip(order).for_each(|(hash, &node)| *hash = self.of(node));
        let zero_nodes = (0..).zip(order).filter(|(_, node)| self.zero_nodes.contains(node));
        Ok(Self { hashes, zero_nodes: zero_nodes.map(|(new, _)| new).collect(), ..Self::default() })
    }

    pub(crate) fn bytes(&self) -> usize {
        self.hashes.bytes() + self.nodes_by_hash.get().map_or(0, NodeMap::bytes)
    }
}

persist!(RowHashes { hashes, zero_nodes; nodes_by_hash: OnceLock::new() }, "a zero row is no node", |loaded| {
    loaded.zero_nodes.iter().all(|&node| (node as usize) < loaded.hashes.len())
});
