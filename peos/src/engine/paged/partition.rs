//! Cutting the rows into overlapping parts, each of which can be linked in memory.
//!
//! Rows go to the nearest of many cells, and cells that share a border make parts of one size. A row
//! near the border of its part is also a guest in the next, which gives it its edges across. Every
//! pair of neighbours that meets in no part costs reads, so the cells are fitted with care.

use peos_core::{Metric, Monitor, Neighbour, Result, Rows, Space, Vectors, exact, parallel};

use super::scratch::gather;
use crate::locality::locality_order;

const CELLS_PER_PART: usize = 16;
const MOST_CELLS: usize = u16::MAX as usize;
const SAMPLED_PER_CELL: usize = 64;
/// Of k-means, and of moving cells between parts.
const ROUNDS: usize = 6;
/// How much a full part repels a cell, where one that holds all its borders draws it by 1.
const CROWDING: f32 = 0.75;
/// A row is a guest if one of so many nearest cells is in another part.
const NEAR_CELLS: usize = 12;
/// The rows that are held to find their cells.
const BATCH_VALUES: usize = 1 << 20;
const ROWS_PER_TASK: usize = 64;

/// The nearest cells of a row.
type Near = [u16; NEAR_CELLS];

pub(super) struct Partition {
    /// The row of each node. Part p owns the p-th run of `size` nodes.
    pub(super) picks: Vec<u32>,
    pub(super) size: usize,
    /// The ascending nodes that are guests in each part: no more than it owns.
    pub(super) guests: Vec<Vec<u32>>,
}

/// Copies of `picks`, as the metric prepares them.
pub(super) fn prepared(rows: Rows<'_>, picks: &[u32], metric: Metric) -> Result<Vectors> {
    let mut copies = Vectors::zeroed(picks.len(), rows.dimension())?;
    gather(rows, picks, &mut |place, row| {
        copies.row_mut(place).copy_from_slice(row);
        metric.prepare(copies.row_mut(place));
        Ok(())
    })?;
    Ok(copies)
}

/// About `count` of `picks`, from all over them.
pub(super) fn sample(picks: &[u32], count: usize) -> Vec<u32> {
    let count = count.min(picks.len());
    (0..count).map(|place| picks[place * picks.len() / count]).collect()
}

impl Partition {
    /// Parts of ascending `picks`, in each of which at most `room` rows are linked.
    pub(super) fn new(
        rows: Rows<'_>,
        picks: &[u32],
        (metric, seed): (Metric, u64),
        room: usize,
        monitor: Monitor<'_>,
    ) -> Result<Self> {
        // Rows are held as `f32` to be put in order, so even one part gets only half of the room.
        let parts = picks.len().div_ceil(room / 2);
        let size = picks.len().div_ceil(parts);
        let near = match parts {
            1 => vec![[0; NEAR_CELLS]; picks.len()],
            _ => regrouped(near_cells(rows, picks, (metric, seed), (parts, room), monitor)?, size),
        };
        let mut order = Vec::from_iter(0..picks.len() as u32);
        order.sort_unstable_by_key(|&place| (near[place as usize][0], place));
        let mut part_of_cell = vec![None; MOST_CELLS];
        for (part, places) in order.chunks_mut(size).enumerate() {
            monitor.report("ordering rows", part * size, picks.len())?;
            let own = Vec::from_iter(places.iter().map(|&place| picks[place as usize]));
            let all = (0..own.len() as u32).collect();
            let local = locality_order(prepared(rows, &own, metric)?.rows(), all, seed)?;
            let ordered = Vec::from_iter(local.iter().map(|&at| places[at as usize]));
            places.copy_from_slice(&ordered);
            ordered
                .iter()
                .for_each(|&place| part_of_cell[usize::from(near[place as usize][0])] = Some(part));
        }
        let (mut guests, mut is_guest) =
            (vec![Vec::new(); picks.len().div_ceil(size)], vec![false; picks.len()]);
        // The rows that are nearest to a border come first.
        for rank in 0..NEAR_CELLS {
            for (node, &place) in order.iter().enumerate() {
                let host = part_of_cell[usize::from(near[place as usize][rank])];
                if let Some(host) = host.filter(|&it| it != node / size && guests[it].len() < size)
                    && !std::mem::replace(&mut is_guest[node], true)
                {
                    guests[host].push(node as u32);
                }
            }
        }
        guests.iter_mut().for_each(|guests| guests.sort_unstable());
        order.iter_mut().for_each(|place| *place = picks[*place as usize]);
        Ok(Self { picks: order, size, guests })
    }
}

/// The nearest cells of each of `picks`. Cells with near numbers are near each other.
fn near_cells(
    rows: Rows<'_>,
    picks: &[u32],
    (metric, seed): (Metric, u64),
    (parts, room): (usize, usize),
    monitor: Monitor<'_>,
) -> Result<Vec<Near>> {
    let wanted = (parts * CELLS_PER_PART).min(MOST_CELLS);
    let some = prepared(rows, &sample(picks, (wanted * SAMPLED_PER_CELL).min(room / 2)), metric)?;
    let order = locality_order(some.rows(), (0..some.len() as u32).collect(), seed)?;
    let mut means = Vectors::zeroed(0, rows.dimension())?;
    for run in order.chunks(order.len().div_ceil(wanted)) {
        let mut mean = vec![0.0; rows.dimension()];
        for row in run.iter().map(|&place| some.row(place as usize)) {
            mean.iter_mut().zip(row).for_each(|(mean, x)| *mean += x / run.len() as f32);
        }
        means.push(&mean)?;
    }
    for _ in 0..ROUNDS {
        monitor.report("dividing rows", 0, picks.len())?;
        // The old mean counts as one row, so that no cell is ever empty.
        let mut counts = vec![1.0; means.len()];
        let near = nearest(&Space::new(means.rows(), Metric::L2)?, &some);
        for (row, cell) in some.rows().iter().zip(near.iter().map(|&[cell]| usize::from(cell))) {
            counts[cell] += 1.0;
            let mean = means.row_mut(cell).iter_mut();
            mean.zip(row).for_each(|(mean, x)| *mean += (x - *mean) / counts[cell]);
        }
    }
    drop(some);
    let (means, mut near) =
        (Space::from_vectors(means, Metric::L2)?, Vec::with_capacity(picks.len()));
    for batch in picks.chunks(BATCH_VALUES.div_ceil(rows.dimension())) {
        monitor.report("dividing rows", near.len(), picks.len())?;
        near.extend(nearest(&means, &prepared(rows, batch, metric)?));
    }
    Ok(near)
}

fn nearest<const N: usize>(means: &Space, rows: &Vectors) -> Vec<[u16; N]> {
    let cells = Vec::from_iter(0..means.len() as u32);
    let numbers = |list: Vec<Neighbour>| {
        std::array::from_fn(|rank| list.get(rank).or(list.first()).map_or(0, |it| it.node as u16))
    };
    let lists = parallel::map(&rows.rows().groups(ROWS_PER_TASK), 1, |&group| {
        Vec::from_iter(exact::nearest(means, group, &cells, N).into_iter().map(numbers))
    });
    lists.concat()
}

/// Numbers the cells anew, so that runs of `size` rows cut few borders. Each cell moves to the part that
/// it shares most borders with, unless that is crowded.
fn regrouped(mut near: Vec<Near>, size: usize) -> Vec<Near> {
    let cells = near.as_flattened().iter().max().map_or(0, |&last| usize::from(last) + 1);
    let (mut shares, mut borders) = (vec![0.0; cells], vec![Vec::new(); cells]);
    near.iter().for_each(|near| shares[usize::from(near[0])] += 1.0 / size as f32);
    for near in near.iter().step_by(near.len().div_ceil(cells * SAMPLED_PER_CELL)) {
        for (rank, &other) in (1_u16..).zip(near).skip(1) {
            borders[usize::from(near[0])].push((other, rank));
            borders[usize::from(other)].push((near[0], rank));
        }
    }
    let (mut loads, mut parts, mut before) =
        (vec![0.0; near.len().div_ceil(size)], Vec::new(), 0.0);
    for share in &shares {
        let part = ((before + share / 2.0) as usize).min(loads.len() - 1);
        (before, loads[part]) = (before + share, loads[part] + share);
        parts.push(part);
    }
    for cell in (0..ROUNDS).flat_map(|_| 0..cells) {
        loads[parts[cell]] -= shares[cell];
        let crowding = |load: &f32| -CROWDING * (load + shares[cell] / 2.0).powi(2);
        let mut gains = Vec::from_iter(loads.iter().map(crowding));
        let all: f32 = borders[cell].iter().map(|it| f32::from(it.1).recip()).sum();
        for &(other, rank) in &borders[cell] {
            gains[parts[usize::from(other)]] += (f32::from(rank) * all).recip();
        }
        parts[cell] = (0..gains.len()).max_by(|&a, &b| gains[a].total_cmp(&gains[b])).unwrap_or(0);
        loads[parts[cell]] += shares[cell];
    }
    let (mut order, mut numbers) = (Vec::from_iter(0..cells), vec![0; cells]);
    order.sort_by_key(|&cell| parts[cell]);
    order.into_iter().zip(0..=u16::MAX).for_each(|(cell, number)| numbers[cell] = number);
    near.as_flattened_mut().iter_mut().for_each(|cell| *cell = numbers[usize::from(*cell)]);
    near
}
