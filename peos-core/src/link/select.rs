//! The neighbour heuristic: a candidate is dropped if a kept neighbour is nearer to it.

use peos_simd::{Simd, dispatch, prefetch};

use super::{Layer, Linker, is_held_out};
use crate::{Distances, Neighbour, Target};

/// When filling, squared distances between candidates count for this much more, round by round.
const RELAXATIONS: [f32; 4] = [1.0, 1.2, 1.5, f32::MAX];

/// In a list that is kept full, the heuristic chooses one neighbour in this many.
const CHOSEN_SHARE: usize = 6;

/// The candidates that are compared at a time: a bit of a mask for each.
const BLOCK: usize = u32::BITS as usize;

/// A candidate, and how it compares with the first `compared` kept neighbours.
#[derive(Clone, Copy)]
struct Standing {
    nearest_kept: f32,
    compared: usize,
    kept: bool,
}

impl Linker {
    /// Up to `count` of the sorted `candidates`, in the order in which they were chosen.
    pub(super) fn select(
        &self,
        layer: &dyn Layer,
        candidates: &[Neighbour],
        count: usize,
    ) -> Vec<u32> {
        layer.prune(candidates, count, self.fill)
    }

    /// The list of `node` made from `ids`, which may repeat: all of them if they fit.
    pub(super) fn fit(&self, layer: &dyn Layer, node: u32, mut ids: Vec<u32>) -> Vec<u32> {
        ids.sort_unstable();
        ids.dedup();
        ids.retain(|&id| id != node);
        let room = self.room(layer, node);
        if ids.len() <= room {
            return ids;
        }
        let nearest = layer.measure(node, &ids);
        if !self.fill {
            return self.select(layer, &nearest, room);
        }
        // Beside the few that lead furthest, edges that are returned stay. Few link to a node that
        // is far from all others, so it depends on those that it has chosen.
        let best = self.select(layer, &nearest, room.div_ceil(CHOSEN_SHARE));
        ids.clear();
        ids.extend(nearest.iter().map(|near| near.node).filter(|id| !best.contains(id)));
        let mut unchecked = ids.len();
        while best.len() + ids.len() > room {
            let is_one_way = |&id: &u32| !layer.edges().neighbours(id).contains(&node);
            let place = ids[..unchecked].iter().rposition(is_one_way);
            unchecked = place.unwrap_or(0);
            ids.remove(place.unwrap_or(ids.len() - 1));
        }
        [best, ids].concat()
    }
}

/// The distances that a build asks for, in steps large enough to call through a pointer.
pub trait Measure: Sync {
    /// `ids` with their distances from `node`, nearest first.
    fn measure(&self, node: u32, ids: &[u32]) -> Vec<Neighbour>;

    /// Up to `count` of the sorted `candidates`: each is kept unless one that was kept is nearer to
    /// it. To [`fill`](Linker::fill) the list, that rule is relaxed.
    fn prune(&self, candidates: &[Neighbour], count: usize, fill: bool) -> Vec<u32>;
}

impl<T: Distances> Measure for T {
    fn measure(&self, node: u32, ids: &[u32]) -> Vec<Neighbour> {
        let mut measured = Vec::with_capacity(ids.len());
        dispatch!(self.kernels(), |simd| {
            let from = self.measure_from(simd, node);
            for &id in ids.iter().take(256) {
                let bytes = from.bytes(id);
                prefetch(&bytes[..bytes.len().min(256)]);
            }
            for &node in ids {
                measured.push(Neighbour { node, score: from.score(node) }.key());
            }
        });
        measured.sort_unstable();
        measured.into_iter().map(Neighbour::of_key).collect()
    }

    fn prune(&self, candidates: &[Neighbour], count: usize, fill: bool) -> Vec<u32> {
        dispatch!(self.kernels(), |simd| choose(simd, self, candidates, count, fill))
    }
}

#[inline(always)]
fn choose<S: Simd>(
    simd: S,
    layer: &impl Distances,
    candidates: &[Neighbour],
    count: usize,
    fill: bool,
) -> Vec<u32> {
    let mut standings =
        vec![Standing { nearest_kept: f32::INFINITY, compared: 0, kept: false }; candidates.len()];
    let (mut kept, mut from_kept) = (Vec::with_capacity(count), Vec::with_capacity(count));
    for &relaxation in if fill { &RELAXATIONS[..] } else { &RELAXATIONS[..1] } {
        // A copy of a kept neighbour leads nowhere new, and copies would crowd out all else.
        let stands = |candidate: &Neighbour, nearest: f32| {
            !((nearest * relaxation < candidate.score) | (nearest <= 0.0))
        };
        // A block is compared with one kept neighbour at a time, so that no distance waits for the last.
        for (block, standings) in candidates.chunks(BLOCK).zip(standings.chunks_mut(BLOCK)) {
            let (mut open, mut next) = (0u32, usize::MAX);
            for (place, (candidate, standing)) in block.iter().zip(&*standings).enumerate() {
                let is_open = !standing.kept & stands(candidate, standing.nearest_kept);
                open |= u32::from(is_open) << place;
                next = next.min(if is_open { standing.compared } else { usize::MAX });
            }
            while open != 0 && kept.len() < count {
                let Some(from) = from_kept.get(next) else {
                    let place = open.trailing_zeros() as usize;
                    (standings[place].kept, open) = (true, open & (open - 1));
                    kept.push(block[place].node);
                    if !(fill && is_held_out(block[place].node)) {
                        from_kept.push(layer.measure_from(simd, block[place].node));
                    }
                    continue;
                };
                let mut rest = open;
                while rest != 0 {
                    let place = rest.trailing_zeros() as usize;
                    let (candidate, standing) = (&block[place], &mut standings[place]);
                    if standing.compared == next {
                        let distance = Target::score(from, candidate.node);
                        standing.nearest_kept = standing.nearest_kept.min(distance);
                        standing.compared += 1;
                        open ^= u32::from(!stands(candidate, standing.nearest_kept)) << place;
                    }
                    rest &= rest - 1;
                }
                next += 1;
            }
            if kept.len() == count {
                return kept;
            }
        }
    }
    kept
}
