//! What a search needs from a graph.

use std::cmp::Ordering;

/// A directed graph whose nodes are the rows of a [`Space`](crate::Space).
pub trait Graph: Sync {
    /// The number of nodes.
    fn nodes(&self) -> usize;

    /// The nodes that `node` links to.
    fn neighbours(&self, node: u32) -> &[u32];

    /// Appends the nodes where a search starts. `score` measures a node against the query.
    fn entry_points(&self, score: impl FnMut(u32) -> f32, entries: &mut Vec<u32>);

    /// The neighbours of `node` on a level of a hierarchy, or `None` above the node's own. Level 0
    /// holds [`neighbours`](Self::neighbours), and is the only one by default.
    fn neighbours_on_level(&self, node: u32, level: usize) -> Option<&[u32]> {
        (level == 0).then(|| self.neighbours(node))
    }
}

/// A graph behind a pointer, so that code compiles once and not once for each graph.
#[derive(Clone, Copy)]
pub struct AnyGraph<'a>(&'a dyn Erased);

impl<'a> AnyGraph<'a> {
    /// Hides the type of `graph`.
    pub fn new(graph: &'a impl Graph) -> Self {
        Self(graph)
    }
}

trait Erased: Sync {
    fn node_count(&self) -> usize;
    fn list(&self, node: u32, level: usize) -> Option<&[u32]>;
    fn start(&self, score: &mut dyn FnMut(u32) -> f32, entries: &mut Vec<u32>);
}

impl<G: Graph> Erased for G {
    fn node_count(&self) -> usize {
        self.nodes()
    }

    fn list(&self, node: u32, level: usize) -> Option<&[u32]> {
        self.neighbours_on_level(node, level)
    }

    fn start(&self, score: &mut dyn FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        self.entry_points(score, entries);
    }
}

impl Graph for AnyGraph<'_> {
    fn nodes(&self) -> usize {
        self.0.node_count()
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        self.0.list(node, 0).unwrap_or_default()
    }

    fn entry_points(&self, mut score: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        self.0.start(&mut score, entries);
    }

    fn neighbours_on_level(&self, node: u32, level: usize) -> Option<&[u32]> {
        self.0.list(node, level)
    }
}

/// A node and its score. Neighbours order by score, then by node.
#[derive(Clone, Copy, Debug, Default)]
pub struct Neighbour {
    /// The row.
    pub node: u32,
    /// Lower is nearer; see [`Metric`](crate::Metric).
    pub score: f32,
}

impl Neighbour {
    /// A number in the same order, which sorts several times as fast.
    #[inline(always)]
    pub fn key(self) -> i64 {
        i64::from(reorder((self.score + 0.0).to_bits() as i32)) << 32 | i64::from(self.node)
    }

    /// The neighbour that has this [`key`](Self::key).
    #[inline(always)]
    pub fn of_key(key: i64) -> Self {
        Self { node: key as u32, score: f32::from_bits(reorder((key >> 32) as i32) as u32) }
    }
}

/// Maps the bits of a float to an integer of the same order, and back.
#[inline(always)]
fn reorder(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

impl Ord for Neighbour {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.key().cmp(&other.key())
    }
}

impl PartialOrd for Neighbour {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Neighbour {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Neighbour {}

/// The nodes, in order, to which no path leads from any of `starts`.
pub fn unreachable_nodes(graph: &impl Graph, starts: &[u32]) -> Vec<u32> {
    let mut reached = vec![false; graph.nodes()];
    starts.iter().for_each(|&start| reached[start as usize] = true);
    spread(graph, &mut starts.to_vec(), &mut reached, usize::MAX);
    (0..graph.nodes() as u32).filter(|&node| !reached[node as usize]).collect()
}

/// Marks what the `open` nodes lead to, until it has read about `limit` lists. Returns how many.
pub(crate) fn spread(
    graph: &impl Graph,
    open: &mut Vec<u32>,
    reached: &mut [bool],
    limit: usize,
) -> usize {
    let mut read = 0;
    while !open.is_empty() && read < limit {
        // Finding many lists before any is read lets their fetches overlap.
        let lists: Vec<&[u32]> = open
            .drain(open.len().saturating_sub(32)..)
            .map(|node| graph.neighbours(node))
            .collect();
        read += lists.len();
        let fresh = |next: &&u32| !std::mem::replace(&mut reached[**next as usize], true);
        open.extend(lists.into_iter().flatten().filter(fresh));
    }
    read
}
