//! Choosing edges: two-hop candidates, the angle rule and reverse edges.

use peos_core::Target;
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::{Layout, Monitor, Neighbour, Result};
use peos_simd::{Simd, dispatch};

use crate::descent::Knn;
use crate::lists::ListStore;
use crate::points::Points;
use crate::random::Random;
use crate::stage::Stage;

/// The settings that decide which edges a point keeps.
pub(crate) struct Pruning<'a> {
    pub(crate) points: &'a Points<'a>,
    pub(crate) pool: usize,
    pub(crate) degree: usize,
    /// For each point, the most edges that it may have.
    pub(crate) room: &'a [u16],
    pub(crate) cosine: f32,
}

impl Pruning<'_> {
    /// Links each point to its pruned candidates and they to it, and prunes overfull lists again.
    pub(crate) fn link(&self, knn: &Knn, monitor: Monitor<'_>) -> Result<EdgeTable> {
        let (points, kernels) = (self.points, self.points.space.kernels());
        let mut stage = Stage::new(monitor, "choosing edges", 2, points.len());
        let mut store = ListStore::new(points.len(), 2 * self.degree)?;
        let offered = store.empty_lists();
        let forward = self.degree;
        stage.each(points.len(), |(pool, edges): &mut (Pool, Vec<Neighbour>), point| {
            let point = point as u32;
            let candidates = pool.gather(knn, point, self.pool);
            dispatch!(kernels, |simd| {
                let from = points.measure_from(simd, point);
                edges.clear();
                for (place, &node) in candidates.iter().enumerate() {
                    points.prefetch_ahead(candidates, place);
                    edges.push(Neighbour { node, score: from.score(node) });
                }
                // A stable sort leaves ties in the order of the kNN list, which is random.
                edges.sort_by_key(|edge| edge.score.to_bits());
                self.prune(simd, edges, forward);
                for edge in &*edges {
                    offered.lock(point).offer(simd, edge.node, edge.score);
                    offered.lock(edge.node).offer(simd, point, edge.score);
                }
            });
        })?;

        let mut table = EdgeTable::fixed(Layout::new(0, 0), self.degree);
        table.grow(points.len())?;
        stage.steps(points.len(), |range| {
            let step: Vec<u32> = range.map(|point| point as u32).collect();
            table.rewrite(&step, &|_| self.degree, &|i, mut record| {
                let mut edges: Vec<_> =
                    offered.lock(step[i]).entries().map(|(edge, _)| edge).collect();
                let room = usize::from(self.room[step[i] as usize]);
                if edges.len() > room {
                    dispatch!(kernels, |simd| self.prune(simd, &mut edges, room));
                }
                record.set_neighbours(&edges.iter().map(|edge| edge.node).collect::<Vec<_>>());
            })
        })?;
        Ok(table)
    }

    /// Keeps up to `most` of the sorted `edges`: each that is not within the angle of a shorter one.
    #[inline(always)]
    fn prune<S: Simd>(&self, simd: S, edges: &mut Vec<Neighbour>, most: usize) {
        let mut kept = 0;
        'candidates: for place in 0..edges.len() {
            if kept == most {
                break;
            }
            let edge = edges[place];
            let from = self.points.measure_from(simd, edge.node);
            // The law of cosines. Separate roots keep the product within the range of f32.
            let reach = 2.0 * self.cosine * edge.score.sqrt();
            for shorter in &edges[..kept] {
                let across = from.score(shorter.node);
                if shorter.score + (edge.score - across) > reach * shorter.score.sqrt() {
                    continue 'candidates;
                }
            }
            edges[kept] = edge;
            kept += 1;
        }
        edges.truncate(kept);
    }
}

/// The distinct candidates of one point.
#[derive(Default)]
struct Pool {
    members: Vec<u32>,
    /// An open-addressed set of the members and the point itself.
    slots: Vec<u32>,
}

impl Pool {
    /// The neighbours of `point`, then theirs, nearest first, until there are `size`.
    fn gather(&mut self, knn: &Knn, point: u32, size: usize) -> &[u32] {
        let direct = knn.of(point);
        let size = size.clamp(direct.len(), direct.len() * (direct.len() + 1));
        self.members.clear();
        self.slots.clear();
        self.slots.resize((4 * (size + 1)).next_power_of_two(), NO_NODE);
        self.insert(point);
        for &candidate in direct.iter().chain(direct.iter().flat_map(|&near| knn.of(near))) {
            if self.members.len() == size {
                break;
            }
            if self.insert(candidate) {
                self.members.push(candidate);
            }
        }
        &self.members
    }

    fn insert(&mut self, point: u32) -> bool {
        let mut slot = Random(0).at(point as usize).below(self.slots.len());
        while self.slots[slot] != NO_NODE && self.slots[slot] != point {
            slot = (slot + 1) & (self.slots.len() - 1);
        }
        std::mem::replace(&mut self.slots[slot], point) == NO_NODE
    }
}
