//! Equal rows. Only the first of them is a point of the build, and the others hang from it.

use std::collections::HashSet;

use peos_core::copies::{hash_rows, originals};
use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::{Layout, Monitor, Result, Space};
use rayon::prelude::*;

use crate::points::Points;
use crate::stage::Stage;

/// The most edges from a copy to the surroundings of its row.
const OUTWARD_EDGES: usize = 15;
/// Few searches pass more copies of one row than this, so later ones only continue the chain.
const OUTWARD_COPIES: usize = 1024;

/// Chains of equal rows, in ascending order.
pub(crate) struct Copies {
    next: Vec<u32>,
}

impl Copies {
    /// The chains, and the first row of each.
    pub(crate) fn find<'a>(space: &'a Space, monitor: Monitor<'_>) -> Result<(Self, Points<'a>)> {
        let stage = Stage::new(monitor, "finding equal rows", 1, space.len());
        let (metric, all) = (space.metric(), space.rows());
        let originals = originals(metric, all, &hash_rows(metric, all));
        stage.finish()?;
        let (mut next, mut rows) = (vec![NO_NODE; space.len()], Vec::new());
        // From the last row back, each copy goes right behind its original.
        for (row, &original) in (0..space.len() as u32).zip(&originals).rev() {
            if row == original {
                rows.push(row);
            } else {
                next[row as usize] = std::mem::replace(&mut next[original as usize], row);
            }
        }
        rows.reverse();
        Ok((Self { next }, Points { space, rows }))
    }

    /// The next row that equals `row`.
    pub(crate) fn after(&self, row: u32) -> Option<u32> {
        Some(self.next[row as usize]).filter(|&next| next != NO_NODE)
    }

    /// Turns the `edges` between points into edges between all rows.
    ///
    /// Copies fill the result list of a search, which pushes its other candidates out. To make up
    /// for that, each links to a further share of the points around it.
    pub(crate) fn expand(
        &self,
        points: &Points<'_>,
        edges: &EdgeTable,
        degree: usize,
        monitor: Monitor<'_>,
    ) -> Result<EdgeTable> {
        let mut table = EdgeTable::packed(Layout::new(0, 0));
        table.grow(self.next.len())?;
        Stage::new(monitor, "storing edges", 1, points.len()).steps(points.len(), |range| {
            let (rows, lists): (Vec<u32>, Vec<Vec<u32>>) = range
                .into_par_iter()
                .flat_map_iter(|point| self.chain_lists(points, edges, point as u32, degree))
                .unzip();
            table.set_neighbours(&rows, &lists)
        })?;
        Ok(table)
    }

    /// The row of `point` and its copies, each with its neighbours.
    fn chain_lists(
        &self,
        points: &Points<'_>,
        edges: &EdgeTable,
        point: u32,
        degree: usize,
    ) -> Vec<(u32, Vec<u32>)> {
        let first = points.rows[point as usize];
        let chain: Vec<u32> = std::iter::successors(Some(first), |&row| self.after(row)).collect();
        let (own, share) = (edges.neighbours(point), OUTWARD_EDGES.min(degree - 1));
        let around = surroundings(edges, point, share * OUTWARD_COPIES.min(chain.len() - 1));
        let shares =
            std::iter::once(own).chain(around.chunks(share)).chain(std::iter::repeat(&[][..]));
        let lists = chain.into_iter().zip(shares).map(|(row, share)| {
            let outward = share.iter().map(|&point| points.rows[point as usize]);
            (row, self.after(row).into_iter().chain(outward).collect())
        });
        lists.collect()
    }
}

/// Up to `count` points that are two or more hops from `point`, fewest hops first.
fn surroundings(edges: &EdgeTable, point: u32, count: usize) -> Vec<u32> {
    if count == 0 {
        return Vec::new();
    }
    let mut order = edges.neighbours(point).to_vec();
    let mut seen: HashSet<u32> = order.iter().copied().chain([point]).collect();
    let (direct, mut expanded) = (order.len(), 0);
    while expanded < order.len() && order.len() < direct + count {
        order.extend(edges.neighbours(order[expanded]).iter().filter(|&&next| seen.insert(next)));
        expanded += 1;
    }
    order.into_iter().skip(direct).take(count).collect()
}
