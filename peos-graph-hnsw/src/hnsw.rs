//! The hierarchy of levels.

use std::cmp::Reverse;
use std::iter::once;
use std::sync::Arc;

use peos_core::link::Linker;
use peos_core::parts::Entrance;
use peos_core::storage::{self, Persist, Reader, Writer};
use peos_core::{AnyGraph, Error, Graph, Monitor, Result, Space};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::SliceRandom};

use crate::HnswBuilder;
use crate::builder::MAX_M;
use crate::level::{Level, OpenLevel, descend};

/// Restoring reachability reads the whole graph, so it waits for one node in this many to be new.
const CHECK_SHARE: usize = 256;

/// A hierarchical navigable small world graph. As a [`Graph`] it is its base level, entered where
/// a greedy walk down the upper levels ends.
#[derive(Debug)]
pub struct Hnsw {
    m: usize,
    ef_construction: usize,
    seed: u64,
    base: Level,
    /// From the lowest up. An [`Entrance`] shares them until they change.
    upper: Arc<Vec<Level>>,
    /// Nodes linked since reachability was last restored.
    unchecked: usize,
}

impl Hnsw {
    /// The default settings, to change and build from.
    pub fn builder<'a>() -> HnswBuilder<'a> {
        HnswBuilder::default()
    }

    pub(crate) fn empty(m: usize, ef_construction: usize, seed: u64) -> Self {
        Self {
            m,
            ef_construction,
            seed,
            base: Level::new(2 * m),
            upper: Arc::default(),
            unchecked: 0,
        }
    }

    /// The links that a new node makes.
    pub fn m(&self) -> usize {
        self.m
    }

    /// The length of the result list when a new node looks for neighbours.
    pub fn ef_construction(&self) -> usize {
        self.ef_construction
    }

    /// The node from which all others can be reached; every search has it among its entry points.
    pub fn root(&self) -> Option<u32> {
        self.base.root
    }

    /// The memory that all levels take, in bytes.
    pub fn bytes(&self) -> usize {
        self.base.edges.bytes() + self.upper_bytes()
    }

    /// The memory that the levels above the base take, in bytes.
    pub fn upper_bytes(&self) -> usize {
        self.upper.iter().map(|level| level.edges.bytes() + size_of_val(&*level.members)).sum()
    }

    /// Finds entry points as the graph does now, and starts at the `fixed` ones too.
    pub(crate) fn entrance(&self, fixed: Vec<u32>) -> Entrance {
        let (upper, root) = (self.upper.clone(), self.root());
        Box::new(move |score, entries| {
            enter(&upper, root, score, entries);
            entries.extend(&fixed);
        })
    }

    fn levels(&self) -> impl Iterator<Item = &Level> {
        once(&self.base).chain(&*self.upper)
    }

    fn upper_mut(&mut self) -> Result<&mut Vec<Level>> {
        if Arc::get_mut(&mut self.upper).is_none() {
            self.upper = Arc::new(self.upper.iter().map(storage::copy).collect::<Result<_>>()?);
        }
        Ok(Arc::get_mut(&mut self.upper).expect("not shared"))
    }

    /// Links distinct `nodes`, which are new rows of `space` or ones removed earlier, and returns
    /// the nodes whose neighbours changed. After an error, [`remove`](Self::remove) them again.
    pub fn insert(
        &mut self,
        space: &Space,
        nodes: &[u32],
        monitor: Monitor<'_>,
    ) -> Result<Vec<u32>> {
        let mut rng = StdRng::seed_from_u64(self.seed ^ (self.nodes() as u64) << 32);
        self.grow(space.len(), &mut rng)?;
        self.check(space, nodes)?;
        let mut order = nodes.to_vec();
        order.shuffle(&mut rng);
        // High nodes go first, so that the levels above lead to nodes that are already linked.
        order.sort_by_cached_key(|&node| {
            Reverse(self.levels().take_while(|level| level.position_of(node).is_some()).count())
        });

        self.unchecked += nodes.len();
        let restore = self.unchecked * CHECK_SHARE >= self.nodes();
        let changed = self.edit(space, &order, |linker, layer, positions| {
            if !layer.level.members.is_empty() {
                return linker.link(layer, positions, "linking upper levels", monitor);
            }
            linker.link(layer, positions, "linking", monitor)?;
            if restore { linker.reconnect(layer) } else { Ok(()) }
        })?;
        if restore {
            self.unchecked = 0;
        }
        Ok(changed)
    }

    /// Takes `nodes` out of the graph, mends the lists that held them, and returns the nodes whose
    /// neighbours changed. It reads every list, so remove many nodes at a time.
    pub fn remove(&mut self, space: &Space, nodes: &[u32]) -> Result<Vec<u32>> {
        self.check(space, nodes)?;
        self.unchecked = 0;
        self.edit(space, nodes, |linker, layer, positions| linker.unlink(layer, positions))
    }

    fn check(&self, space: &Space, nodes: &[u32]) -> Result<()> {
        Error::check_range("the number of rows", space.len(), self.nodes()..=peos_core::MAX_ROWS)?;
        match nodes.iter().find(|&&node| node as usize >= self.nodes()) {
            Some(node) => Err(Error::setting("node", node, format_args!("below {}", self.nodes()))),
            None => Ok(()),
        }
    }

    /// Calls `change` for each level from the top, with the positions that `nodes` have there.
    fn edit(
        &mut self,
        space: &Space,
        nodes: &[u32],
        change: impl Fn(&Linker, &mut OpenLevel<'_>, &[u32]) -> Result<()>,
    ) -> Result<Vec<u32>> {
        let mut changed = vec![false; self.nodes()];
        for height in (0..=self.upper.len()).rev() {
            let level = self.levels().nth(height);
            let positions = Vec::from_iter(nodes.iter().filter_map(|&it| level?.position_of(it)));
            if height > 0 && positions.is_empty() {
                continue;
            }
            let degree = if height == 0 { 2 * self.m } else { self.m };
            let linker = Linker::new(degree, self.ef_construction.max(self.m)).links(self.m);
            let (level, upper) = match height {
                0 => (&mut self.base, &self.upper[..]),
                _ => {
                    let (lower, upper) = self.upper_mut()?.split_at_mut(height);
                    (&mut lower[height - 1], &*upper)
                }
            };
            change(
                &linker,
                &mut OpenLevel { level, upper, space, changed: &mut changed },
                &positions,
            )?;
        }
        Ok((0..).zip(changed).filter_map(|(node, changed)| changed.then_some(node)).collect())
    }

    /// Adds unlinked nodes. Each rises a level with probability 1/m, and keeps that height for good.
    fn grow(&mut self, nodes: usize, rng: &mut StdRng) -> Result<()> {
        let first = self.nodes();
        self.make_room(nodes)?;
        for node in first..nodes {
            let height = (1..32).take_while(|_| rng.random_range(0..self.m as u32) == 0).count();
            self.raise(node as u32, height)?;
        }
        Ok(())
    }

    fn raise(&mut self, node: u32, height: usize) -> Result<()> {
        let m = self.m;
        for above in 0..height {
            let upper = self.upper_mut()?;
            upper.extend((upper.len() == above).then(|| Level::new(m)));
            let Level { edges, members, .. } = &mut upper[above];
            edges.grow(members.len() + 1)?;
            members.push(node);
        }
        Ok(())
    }

    /// Whether every list stays on its level. It reads them all.
    pub(crate) fn is_consistent(&self) -> bool {
        self.levels().all(|level| level.edges.is_consistent(level.edges.nodes()))
    }

    pub(crate) fn make_room(&mut self, nodes: usize) -> Result<()> {
        self.base.edges.grow(nodes)
    }

    /// A copy in which each node has its number from `numbers`, or is left out.
    pub(crate) fn renumbered(&self, numbers: &[u32]) -> Result<Self> {
        let base = Level { members: Vec::new(), ..self.base.renumbered(numbers)? };
        let mut upper = Vec::new();
        for level in self.upper.iter().filter(|level| !level.members.is_empty()) {
            upper.extend(Some(level.renumbered(numbers)?).filter(|it| !it.members.is_empty()));
        }
        Ok(Self { base, upper: Arc::new(upper), ..*self })
    }

    /// Takes over all levels of a graph that was built elsewhere.
    pub(crate) fn adopt(&mut self, graph: AnyGraph<'_>) -> Result<()> {
        let (nodes, lists) = (graph.nodes(), |node, level| graph.neighbours_on_level(node, level));
        for node in (0..).take(nodes) {
            self.raise(node, (1..).take_while(|&height| lists(node, height).is_some()).count())?;
        }
        self.make_room(nodes)?;
        let adopt = |height: usize, level: &mut Level| {
            let positions: Vec<u32> = (0..).take(level.edges.nodes()).collect();
            let translate = |&position: &u32| {
                let node = level.row_of(position);
                let list = lists(node, height).unwrap_or_default().iter();
                list.map(|&next| {
                    level.position_of(next).ok_or_else(|| {
                        Error::Invalid(format!(
                            "node {node} links to {next}, which is not on level {height}"
                        ))
                    })
                })
                .collect()
            };
            let adopted: Vec<Vec<u32>> = positions.iter().map(translate).collect::<Result<_>>()?;
            level.root = positions.first().copied();
            level.edges.set_neighbours(&positions, &adopted)
        };
        adopt(0, &mut self.base)?;
        (1..).zip(self.upper_mut()?).try_for_each(|(height, level)| adopt(height, level))?;
        // The other builder may have left nodes unreachable; the first change mends that.
        self.unchecked = nodes;
        Ok(())
    }
}

impl Graph for Hnsw {
    fn nodes(&self) -> usize {
        self.base.edges.nodes()
    }

    #[inline]
    fn neighbours(&self, node: u32) -> &[u32] {
        self.base.edges.neighbours(node)
    }

    #[inline(always)]
    fn entry_points(&self, score: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        enter(&self.upper, self.root(), score, entries);
    }
}

#[inline(always)]
fn enter(upper: &[Level], root: Option<u32>, score: impl FnMut(u32) -> f32, to: &mut Vec<u32>) {
    let mut nearest = None;
    descend(upper, score, |node| nearest = Some(node));
    to.extend(nearest.into_iter().chain(root));
}

impl Persist for Hnsw {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        for count in [self.m, self.ef_construction, self.unchecked, self.upper.len() + 1] {
            out.count(count);
        }
        out.value(self.seed);
        self.levels().for_each(|level| level.save(out));
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let [m, ef_construction, unchecked, height] =
            [input.count()?, input.count()?, input.count()?, input.count()?];
        let seed = input.value()?;
        let mut levels = (0..height).map(|_| Level::load(input)).collect::<Result<Vec<_>>>()?;
        let nested = levels.windows(2).all(|pair| {
            let (members, below) = (&pair[1].members, &pair[0]);
            members.len() == pair[1].edges.nodes()
                && members.is_sorted_by(|a, b| a < b)
                && members.iter().all(|&row| below.position_of(row).is_some())
        });
        let based = levels.first().is_some_and(|base| base.members.is_empty());
        input.require(
            (2..=MAX_M).contains(&m)
                && unchecked <= 2 * peos_core::MAX_ROWS
                && ef_construction <= peos_core::MAX_ROWS
                && based
                && nested,
            "the levels of the graph do not fit each other",
        )?;
        Ok(Self {
            m,
            ef_construction,
            seed,
            base: levels.remove(0),
            upper: Arc::new(levels),
            unchecked,
        })
    }
}
