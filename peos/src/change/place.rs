//! Choosing a node for each new row. Rows that are near each other get nodes that are, since a
//! search then touches fewer pages.

use peos_core::{Error, MAX_ROWS, Result, Rows, copies, parallel};

use crate::locality::locality_order;
use crate::{Index, SearchOptions};

/// A batch of one node in this many is linked in one step, as in a build.
const BULK_SHARE: usize = 4;
/// Fewer new rows share a few pages in any order, and in their own their ids may need no array.
const FEWEST_REARRANGED: usize = 4096;
/// Any near row will do to place a new one by.
const PLACING_EF: usize = 8;

pub(super) struct Placement {
    /// The node of each row.
    pub(super) homes: Vec<u32>,
    /// The rows that no node holds yet, and the ascending nodes that will.
    pub(super) picks: Vec<u32>,
    pub(super) nodes: Vec<u32>,
    pub(super) is_bulk: bool,
}

impl Index {
    pub(super) fn place(&self, rows: Rows<'_>, hashes: &[u32]) -> Result<Placement> {
        let (settings, catalogue) = (&self.settings, &self.catalogue);
        let originals = copies::originals(settings.metric, rows, hashes);
        let (mut homes, mut picks) = (vec![0; rows.len()], Vec::new());
        for (row, hashed) in (0..).zip(rows.iter().zip(hashes.iter().copied())) {
            if originals[row as usize] == row {
                let holder = self.hashes.find(hashed, settings, catalogue, self.engine.stored());
                match holder.filter(|&node| !self.engine.is_leaving(node)) {
                    Some(node) => homes[row as usize] = node,
                    None => picks.push(row),
                }
            }
        }

        let (free, held) = (catalogue.free_nodes(), catalogue.nodes());
        let all = held + picks.len().saturating_sub(free.len());
        if all > MAX_ROWS {
            return Err(Error::Invalid(format!("an index holds at most {MAX_ROWS} rows")));
        }
        let is_bulk = picks.len() * BULK_SHARE >= all - free.len().saturating_sub(picks.len());
        let mut nodes: Vec<u32>;
        if is_bulk || free.is_empty() {
            if picks.len() >= FEWEST_REARRANGED {
                picks = locality_order(rows, picks, settings.build.seed)?;
            }
            nodes = free.iter().rev().take(picks.len()).copied().collect();
        } else {
            let mut wishes = self.near_nodes(rows, &picks)?;
            // Where free nodes are too few, every part of the index gets its share of them.
            let count = wishes.len();
            let is_housed = |at: usize| (at + 1) * free.len() / count > at * free.len() / count;
            let mut at = 0..;
            let housed =
                Vec::from_iter(wishes.extract_if(.., |_| at.next().is_some_and(is_housed)));
            nodes = free_nodes_near(free, housed.iter().map(|&(near, _)| near));
            picks = housed.iter().chain(&wishes).map(|&(_, pick)| pick).collect();
        }
        nodes.extend(held as u32..all as u32);

        picks.iter().zip(&nodes).for_each(|(&pick, &node)| homes[pick as usize] = node);
        (0..rows.len()).for_each(|row| homes[row] = homes[originals[row] as usize]);
        Ok(Placement { homes, picks, nodes, is_bulk })
    }

    /// Each of `picks` after a node that is near it, ascending.
    fn near_nodes(&self, rows: Rows<'_>, picks: &[u32]) -> Result<Vec<(u32, u32)>> {
        let near = |&pick: &u32| {
            let hits =
                self.search(rows.row(pick as usize), SearchOptions::new(1).ef(PLACING_EF))?;
            Ok((hits.first().and_then(|hit| self.catalogue.node_of(hit.id)).unwrap_or(0), pick))
        };
        let mut wishes = parallel::map(picks, 1, near).into_iter().collect::<Result<Vec<_>>>()?;
        wishes.sort_unstable();
        Ok(wishes)
    }
}

/// One of the descending `free` nodes for each of the ascending `wishes`, and close to it.
fn free_nodes_near(free: &[u32], wishes: impl ExactSizeIterator<Item = u32>) -> Vec<u32> {
    let (mut end, mut waiting) = (free.len(), wishes.len());
    let take = |wish| {
        // Enough must be left for the wishes that follow.
        end = free[..end].partition_point(|&node| node >= wish).max(waiting) - 1;
        waiting -= 1;
        free[end]
    };
    wishes.map(take).collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn each_wish_gets_its_own_free_node() {
        let near =
            |wishes: &[u32]| super::free_nodes_near(&[90, 70, 50, 30, 10], wishes.iter().copied());
        assert_eq!(near(&[25, 65]), [30, 70]);
        assert_eq!(near(&[0, 0, 0]), [10, 30, 50]);
        assert_eq!(near(&[85, 99, 99]), [50, 70, 90]);
    }
}
