//! Candidates for neighbours that no walk has to find: the nearest rows of each of many cells.
//!
//! A walk misses the near rows that its graph has no way to, and those are just the edges that the
//! graph lacks. Here one row in 96 leads a cell, every row joins the cells of its two nearest leaders,
//! and takes candidates from those of many more. All of that is products of small matrices. The
//! nearest leaders are found in the same way, in cells of leaders.

use peos_core::edges::NO_NODE;
use peos_core::link::MAX_BATCH;
use peos_core::parts::IndexLayer;
use peos_core::{Neighbour, Result, parallel};
use peos_simd::kernels::{Sketch, SketchPanel};
use peos_simd::{dispatch, prefetch};

use crate::entries::rank;

/// One node in this many leads a cell, and one leader in this many a cell of leaders.
const NODES_PER_LEADER: usize = 96;
const LEADERS_PER_LEADER: usize = 32;
/// So many leaders or fewer are all compared with each row, in groups of this size.
const FEW_LEADERS: usize = 1024;
const GROUP: usize = 128;
/// A row joins so many cells, out of this many near ones. Those of central leaders fill up.
const HOMES: usize = 2;
const NEAR_CELLS: usize = 16;
/// A sketch is too rough if the nearest leader is not this many times its noise away.
const TRUST: f32 = 8.0;
/// The first 512 dimensions of a rotated row pick candidates as well as all of them.
const SKETCH_LINES: usize = 8;
/// Cells are searched this many at a time between two reports.
const CELLS_PER_REPORT: usize = 256;

/// Tells that the work goes on, and learns whether it should stop.
pub(crate) type Report<'a> = &'a dyn Fn() -> Result<()>;

/// Nodes are known here by their places in `nodes`.
pub(crate) struct Cells {
    nodes: Vec<u32>,
    members: Vec<Vec<u32>>,
    /// The cells of the leaders, whose places there are the numbers of the cells here. Without
    /// leaders, all cells are searched.
    above: Option<Box<Cells>>,
}

fn front(row: &[[u8; 64]]) -> &[[u8; 64]] {
    &row[..row.len().min(SKETCH_LINES)]
}

/// The sketches of `nodes`, which must have them.
pub(crate) fn sketches(layer: &dyn IndexLayer, nodes: &[u32]) -> Vec<Sketch> {
    let parts = parallel::map(&Vec::from_iter(nodes.chunks(256)), 1, |nodes| {
        let (kernels, mut sketches) = (layer.rows().kernels(), Vec::new());
        layer.sketch(nodes, &mut |row, step| {
            sketches.push(dispatch!(kernels, |simd| Sketch::new(simd, front(row), step)));
        });
        sketches
    });
    parts.into_iter().flatten().collect()
}

/// The nodes that are searched for at a time, of `all`. Each time, most cells are laid out anew.
pub(crate) fn batch_size(all: usize) -> usize {
    all.div_ceil(16).max(2048)
}

impl Cells {
    /// Cells of `nodes`, which have sketches. It also returns the nodes that it leaves out, since
    /// their sketches are too rough to tell their neighbours apart.
    pub(crate) fn new(
        layer: &dyn IndexLayer,
        nodes: Vec<u32>,
        report: Report<'_>,
    ) -> Result<(Self, Vec<u32>)> {
        Self::level(layer, nodes, true, report)
    }

    fn level(
        layer: &dyn IndexLayer,
        nodes: Vec<u32>,
        is_top: bool,
        report: Report<'_>,
    ) -> Result<(Self, Vec<u32>)> {
        let all = nodes.len();
        if !is_top && all <= FEW_LEADERS {
            let groups = all.div_ceil(GROUP);
            let members = (0..groups as u32).map(|it| (it..all as u32).step_by(groups).collect());
            return Ok((Self { nodes, members: members.collect(), above: None }, Vec::new()));
        }
        let (mut leaders, seed) = (nodes.clone(), layer.settings().seed);
        leaders.sort_unstable_by_key(|&node| (rank(node, seed), node));
        leaders.truncate(all.div_ceil(if is_top { NODES_PER_LEADER } else { LEADERS_PER_LEADER }));
        leaders.sort_unstable();
        let (mut members, mut blurred) = (vec![Vec::new(); leaders.len()], Vec::new());
        let above = Self::level(layer, leaders, false, report)?.0;
        let mut places = 0..;
        for batch in nodes.chunks(batch_size(all)) {
            let sketches = sketches(layer, batch);
            let nearest = above.nearest(layer, &sketches, NEAR_CELLS, report)?;
            for ((sketch, nearest), place) in sketches.iter().zip(nearest).zip(&mut places) {
                let node = nodes[place as usize];
                let other = nearest.iter().find(|cell| above.nodes[cell.node as usize] != node);
                if is_top && other.is_none_or(|leader| leader.score < TRUST * sketch.noise()) {
                    blurred.push(node);
                    continue;
                }
                let has_room = |&cell: &usize| members[cell].len() < SketchPanel::CAPACITY;
                let cells = nearest.iter().map(|cell| cell.node as usize).filter(has_room);
                for cell in Vec::from_iter(cells.take(HOMES)) {
                    members[cell].push(place);
                }
            }
        }
        Ok((Self { nodes, members, above: Some(above.into()) }, blurred))
    }

    /// What `finish` makes of the number of each of `sketches` and of its candidates, which may
    /// repeat. The cell that is i-th nearest to it gives `shares[i]` of them.
    pub(crate) fn candidates(
        &self,
        layer: &dyn IndexLayer,
        sketches: &[Sketch],
        shares: &[usize],
        report: Report<'_>,
        finish: &(dyn Fn(usize, Vec<u32>) -> Vec<u32> + Sync),
    ) -> Result<Vec<Vec<u32>>> {
        self.search(layer, sketches, shares, report, |it| self.nodes[it.node as usize], finish)
    }

    /// The places of about the `count` nearest nodes of each of `sketches`, the nearest first.
    fn nearest(
        &self,
        layer: &dyn IndexLayer,
        sketches: &[Sketch],
        count: usize,
        report: Report<'_>,
    ) -> Result<Vec<Vec<Neighbour>>> {
        let cells = self.members.len().max(1);
        let shares = match self.above {
            None => vec![count.min(count * 9 / 8 / cells + 2); cells],
            Some(_) => Vec::from_iter((0..5 + count * 3 / 10).map(|place| 2 + count / (place + 3))),
        };
        self.search(layer, sketches, &shares, report, Neighbour::key, &|_, mut keys| {
            keys.sort_unstable();
            keys.dedup();
            keys.iter().take(count).map(|&key| Neighbour::of_key(key)).collect()
        })
    }

    fn search<K: Copy + Send + Sync, T: Send + Sync>(
        &self,
        layer: &dyn IndexLayer,
        sketches: &[Sketch],
        shares: &[usize],
        report: Report<'_>,
        keep: impl Fn(Neighbour) -> K + Sync,
        finish: &(dyn Fn(usize, Vec<K>) -> T + Sync),
    ) -> Result<Vec<T>> {
        let Visits { by_sketch, by_cell } = self.plan(layer, sketches, shares, report)?;
        let mut answers = Vec::new();
        for cells in Vec::from_iter(self.members.iter().zip(by_cell)).chunks(CELLS_PER_REPORT) {
            report()?;
            answers.extend(parallel::map(cells, 1, |(members, visitors)| {
                let keys = self.answer(layer, members, visitors, sketches);
                Vec::from_iter(keys.into_iter().map(SketchPanel::unpack).map(|(at, score)| {
                    keep(Neighbour { node: members[at.min(members.len() - 1)], score })
                }))
            }));
        }
        let mut results = Vec::with_capacity(sketches.len());
        for part in Vec::from_iter(by_sketch.chunks(shares.len()).enumerate()).chunks(MAX_BATCH) {
            report()?;
            results.extend(parallel::map(part, 8, |&(number, visits)| {
                let mut found = Vec::with_capacity(shares.iter().sum());
                let answer = |(&[cell, start], &share): (&[u32; 2], &usize)| {
                    let answers = answers.get(cell as usize)?;
                    Some(&answers[start as usize..][..self.share(cell, share)])
                };
                let answers = || visits.iter().zip(shares).filter_map(answer);
                answers().for_each(prefetch);
                answers().for_each(|answer| found.extend(answer.iter().copied()));
                finish(number, found)
            }));
        }
        Ok(results)
    }

    fn share(&self, cell: u32, share: usize) -> usize {
        share.min(self.members[cell as usize].len()).min(SketchPanel::MOST_NEAREST)
    }

    fn plan(
        &self,
        layer: &dyn IndexLayer,
        sketches: &[Sketch],
        shares: &[usize],
        report: Report<'_>,
    ) -> Result<Visits> {
        let nearest =
            self.above.as_ref().map(|it| it.nearest(layer, sketches, shares.len(), report));
        let nearest = nearest.transpose()?;
        let mut by_sketch = vec![[NO_NODE, 0]; sketches.len() * shares.len()];
        let (mut by_cell, mut ends) =
            (vec![Vec::new(); self.members.len()], vec![0; self.members.len()]);
        // In this order, the visitors of a cell have falling shares.
        for (place, &share) in shares.iter().enumerate() {
            for (number, visits) in by_sketch.chunks_mut(shares.len()).enumerate() {
                let near = |nearest: &Vec<Vec<Neighbour>>| Some(nearest[number].get(place)?.node);
                let Some(cell) = nearest.as_ref().map_or(Some(place as u32), near) else {
                    continue;
                };
                let (share, end) = (self.share(cell, share) as u32, &mut ends[cell as usize]);
                by_cell[cell as usize].push([number as u32, share]);
                visits[place] = [cell, *end];
                *end += share;
            }
        }
        Ok(Visits { by_sketch, by_cell })
    }

    /// The keys of the nearest `members` for each of `visitors`.
    fn answer(
        &self,
        layer: &dyn IndexLayer,
        members: &[u32],
        visitors: &[[u32; 2]],
        sketches: &[Sketch],
    ) -> Vec<u32> {
        let (kernels, mut panel, mut keys) =
            (layer.rows().kernels(), SketchPanel::default(), Vec::new());
        let query = |&[number, count]: &[u32; 2]| (&sketches[number as usize], count as usize);
        if !visitors.is_empty() {
            let nodes = Vec::from_iter(members.iter().map(|&place| self.nodes[place as usize]));
            layer.sketch(&nodes, &mut |row, step| {
                dispatch!(kernels, |_simd| panel.push(front(row), step))
            });
            let queries = Vec::from_iter(visitors.iter().map(query));
            dispatch!(kernels, |simd| panel.nearest(simd, &queries, &mut keys));
        }
        keys
    }
}

/// Which sketches visit which cells.
struct Visits {
    /// For each sketch and share: the cell, and where in its answers that to the sketch starts.
    by_sketch: Vec<[u32; 2]>,
    /// For each cell: the number of each sketch, and its share.
    by_cell: Vec<Vec<[u32; 2]>>,
}
