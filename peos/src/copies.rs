//! Finding the node that holds a row, so that identical rows can share it.

use std::collections::HashMap;

use peos_core::parts::RowStore;
use peos_core::storage::Buffer;
use peos_core::{Result, persist};

use crate::catalogue::Catalogue;
use crate::settings::Settings;

/// Compact rows with one hash are the same if their squared distance is below this share of their
/// squared length, which is well above what rounding to 16 bits loses.
const COMPACT_TOLERANCE: f64 = 1e-4;

/// A hash of each node's row as it was given.
#[derive(Debug, Default)]
pub(crate) struct RowHashes {
    hashes: Buffer<u32>,
    /// The linked nodes whose rows are all zeros. Only a graph built elsewhere has several.
    zero_nodes: Vec<u32>,
    /// Linked nodes only; built by the first addition. Of two rows that collide it knows the
    /// later, so a copy of the earlier costs one more node.
    nodes_by_hash: Option<HashMap<u32, u32>>,
}

impl RowHashes {
    pub(crate) fn len(&self) -> usize {
        self.hashes.len()
    }

    /// The linked node, dead or not, that holds `row`.
    pub(crate) fn find(
        &mut self,
        (row, hash): (&[f32], u32),
        settings: &Settings,
        catalogue: &Catalogue,
        rows: &RowStore,
    ) -> Option<u32> {
        if self.hashes.is_empty() {
            return None;
        }
        let map = self.nodes_by_hash.get_or_insert_with(|| {
            let all = self.hashes.iter().copied().zip(0..);
            all.filter(|&(_, node)| !catalogue.is_free(node)).collect()
        });
        let node = *map.get(&hash)?;
        let (mut given, mut stored) = (Vec::new(), vec![0.0; row.len()]);
        settings.metric.prepare_copy(row, &mut given);
        rows.read(node, &mut stored);
        let pairs = given.iter().zip(&stored).map(|(&x, &y)| (f64::from(x), f64::from(y)));
        let (gap, length) =
            pairs.fold((0.0, 0.0), |(gap, length), (x, y)| (gap + (x - y).powi(2), length + x * x));
        let tolerance = if settings.compact { COMPACT_TOLERANCE } else { 0.0 };
        (gap <= tolerance * length).then_some(node)
    }

    pub(crate) fn grow(&mut self, nodes: usize) -> Result<()> {
        self.hashes.resize(nodes)
    }

    pub(crate) fn zero_nodes(&self) -> &[u32] {
        &self.zero_nodes
    }

    pub(crate) fn set(&mut self, node: u32, row: &[f32], hash: u32) {
        if row.iter().all(|&x| x == 0.0) {
            self.zero_nodes.push(node);
        }
        self.hashes[node as usize] = hash;
        if let Some(map) = &mut self.nodes_by_hash {
            map.insert(hash, node);
        }
    }

    /// Stops finding ascending `nodes`, before they are unlinked.
    pub(crate) fn forget(&mut self, nodes: &[u32]) {
        self.zero_nodes.retain(|node| nodes.binary_search(node).is_err());
        let Some(map) = &mut self.nodes_by_hash else { return };
        for &node in nodes {
            let hash = self.hashes[node as usize];
            if map.get(&hash) == Some(&node) {
                map.remove(&hash);
            }
        }
    }

    pub(crate) fn bytes(&self) -> usize {
        let map = self.nodes_by_hash.as_ref().map_or(0, HashMap::capacity);
        size_of_val(&*self.hashes) + map * size_of::<(u32, u32)>()
    }
}

persist!(RowHashes { hashes, zero_nodes; nodes_by_hash: None }, "a zero row is no node", |loaded| {
    loaded.zero_nodes.iter().all(|&node| (node as usize) < loaded.hashes.len())
});
