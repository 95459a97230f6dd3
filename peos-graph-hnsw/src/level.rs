//! One level of the hierarchy, and the view of it that the linker edits.

use peos_core::Distances;
use peos_core::Target;
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::link::Layer;
use peos_core::search::{Walk, best_first, with_scratch};
use peos_core::{Layout, Neighbour, NoRouter, Result, Space, persist};
use peos_simd::{Kernels, Simd, dispatch};

/// A graph over some of the rows. Its lists hold positions in `members`, except on the base
/// level, which has every row and no `members`.
#[derive(Debug)]
pub(crate) struct Level {
    pub(crate) edges: EdgeTable,
    /// Ascending.
    pub(crate) members: Vec<u32>,
    /// A linked node, from which every other can be reached on the base level.
    pub(crate) root: Option<u32>,
}

impl Level {
    pub(crate) fn new(degree: usize) -> Self {
        Self { edges: EdgeTable::fixed(Layout::new(0, 0), degree), members: Vec::new(), root: None }
    }

    #[inline(always)]
    pub(crate) fn row_of(&self, position: u32) -> u32 {
        self.members.get(position as usize).copied().unwrap_or(position)
    }

    pub(crate) fn position_of(&self, row: u32) -> Option<u32> {
        if self.members.is_empty() {
            return Some(row).filter(|&row| (row as usize) < self.edges.nodes());
        }
        self.members.binary_search(&row).ok().map(|position| position as u32)
    }

    /// The level of the rows that `numbers` keeps, under those numbers.
    pub(crate) fn renumbered(&self, numbers: &[u32]) -> Result<Self> {
        let number = |position: u32| numbers[self.row_of(position) as usize];
        let mut kept: Vec<u32> = (0..self.edges.nodes() as u32).collect();
        kept.retain(|&position| number(position) != NO_NODE);
        kept.sort_unstable_by_key(|&position| number(position));
        let mut positions = vec![None; self.edges.nodes()];
        (0..).zip(&kept).for_each(|(new, &old)| positions[old as usize] = Some(new));
        let list = |&old: &u32| {
            self.edges.neighbours(old).iter().filter_map(|&to| positions[to as usize]).collect()
        };
        let mut edges = self.edges.empty_like();
        edges.grow(kept.len())?;
        let all = Vec::from_iter(0..kept.len() as u32);
        edges.set_neighbours(&all, &Vec::from_iter(kept.iter().map(list)))?;
        let root = self.root.and_then(|root| positions[root as usize]);
        Ok(Self { edges, members: kept.into_iter().map(number).collect(), root })
    }

    /// The position of `row` if a search can go on from it.
    fn linked_position(&self, row: u32) -> Option<u32> {
        self.position_of(row).filter(|&position| !self.edges.neighbours(position).is_empty())
    }
}

/// Walks greedily down `upper` from its last level, and tells `passed` of each row it moves to.
#[inline(always)]
pub(crate) fn descend(
    upper: &[Level],
    mut score: impl FnMut(u32) -> f32,
    mut passed: impl FnMut(u32),
) {
    let mut best: Option<Neighbour> = None;
    for level in upper.iter().rev() {
        let Some(mut position) = best.and_then(|best| level.position_of(best.node)).or(level.root)
        else {
            continue;
        };
        let mut nearest = best.unwrap_or_else(|| {
            let node = level.row_of(position);
            passed(node);
            Neighbour { node, score: score(node) }
        });
        loop {
            let from = position;
            for &next in level
                .edges
                .neighbours(from)
                .iter()
                .filter(|&&next| (next as usize) < level.members.len())
            {
                let node = level.row_of(next);
                let score = score(node);
                if score < nearest.score {
                    (nearest, position) = (Neighbour { node, score }, next);
                }
            }
            if position == from {
                break;
            }
            passed(nearest.node);
        }
        best = Some(nearest);
    }
}

persist!(Level { edges, members, root }, "the entry point is no node", |level| {
    level.root.is_none_or(|root| (root as usize) < level.edges.nodes())
});

/// A level being edited, with the finished levels above it.
pub(crate) struct OpenLevel<'a> {
    pub(crate) level: &'a mut Level,
    pub(crate) upper: &'a [Level],
    pub(crate) space: &'a Space,
    /// Collects the nodes whose lists were written.
    pub(crate) changed: &'a mut [bool],
}

struct LevelTarget<'a, T> {
    level: &'a Level,
    rows: T,
}

impl<T: Target> Target for LevelTarget<'_, T> {
    #[inline(always)]
    fn bytes(&self, node: u32) -> &[u8] {
        self.rows.bytes(self.level.row_of(node))
    }

    #[inline(always)]
    fn score(&self, node: u32) -> f32 {
        self.rows.score(self.level.row_of(node))
    }

    #[inline(always)]
    fn score_fetching(&self, node: u32, ahead: &[u8]) -> f32 {
        self.rows.score_fetching(self.level.row_of(node), ahead)
    }
}

impl Distances for OpenLevel<'_> {
    fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, node: u32) -> impl Target {
        LevelTarget {
            level: self.level,
            rows: self.space.measure_from(simd, self.level.row_of(node)),
        }
    }
}

impl Layer for OpenLevel<'_> {
    fn edges(&self) -> &EdgeTable {
        &self.level.edges
    }

    fn root(&self) -> Option<u32> {
        self.level.root
    }

    fn set_root(&mut self, root: Option<u32>) {
        self.level.root = root;
    }

    fn search(&self, node: u32, ef: usize, found: &mut Vec<Neighbour>) {
        let (level, mut path) = (&*self.level, Vec::new());
        with_scratch(|walk: &mut Walk| {
            walk.start(level.edges.nodes(), ef);
            dispatch!(self.kernels(), |simd| {
                let rows = self.space.measure_from(simd, level.row_of(node));
                descend(
                    self.upper,
                    #[inline(always)]
                    |row| rows.score(row),
                    |row| path.push(row),
                );
                // The levels above may hold nodes that are not yet linked on this one.
                let start = path.iter().rev().find_map(|&row| level.linked_position(row));
                let (target, entries) = (LevelTarget { level, rows }, [start, level.root]);
                walk.enter(simd, &target, &entries.map(|entry| entry.unwrap_or(NO_NODE)));
                best_first(simd, &level.edges, &NoRouter, &(), &target, walk, &mut ());
            });
            found.extend(walk.nearest());
        });
    }

    fn set_neighbours(&mut self, nodes: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        if self.level.members.is_empty() {
            nodes.iter().for_each(|&node| self.changed[node as usize] = true);
        }
        self.level.edges.set_neighbours(nodes, lists)
    }
}
