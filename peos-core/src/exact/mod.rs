//! Ground truth: exact search, and recall against it.

mod scan;
mod shortlist;

use crate::{Error, MAX_ROWS, Neighbour, Result, RowStore, Rows, Space, parallel};
pub use scan::{QUERIES_PER_SCAN, scan};

/// The `k` nearest rows of each query, nearest first, by scoring every row.
pub fn exact_search(space: &Space, queries: Rows<'_>, k: usize) -> Result<Vec<Vec<Neighbour>>> {
    Error::check_range("k", k, 1..=MAX_ROWS)?;
    Error::check_dimension(space.dimension(), queries.dimension())?;
    queries.check_values()?;
    let nodes = Vec::from_iter(0..space.len() as u32);
    let share = queries.len().div_ceil(rayon::current_num_threads()).clamp(1, QUERIES_PER_SCAN);
    let groups = queries.groups(share);
    Ok(parallel::map(&groups, 1, |&group| nearest(space, group, &nodes, k)).concat())
}

/// For each checked query, the `k` nearest of `nodes`, nearest first. It runs on this thread.
pub fn nearest(rows: &dyn RowStore, queries: Rows, nodes: &[u32], k: usize) -> Vec<Vec<Neighbour>> {
    let mut lists = vec![Vec::new(); queries.len()];
    scan(rows, queries, nodes, k, f32::INFINITY, &mut |query, row| {
        let list: &mut Vec<Neighbour> = &mut lists[query];
        list.push(row);
        if list.len() <= k.saturating_add(k / 2) {
            return f32::INFINITY;
        }
        let limit = list.select_nth_unstable(k.saturating_sub(1)).1.score;
        list.truncate(k);
        limit
    });
    for list in &mut lists {
        list.sort_unstable();
        list.truncate(k);
    }
    lists
}

/// The share of the `k` true nearest neighbours that the first `k` of `found` match.
///
/// A row as near as the `k`-th true one counts, within the rounding of `f32` sums, so that ties
/// are right whichever row is returned. Both lists hold exact scores, and `truth` is sorted.
pub fn recall(found: &[Neighbour], truth: &[Neighbour], k: usize) -> f64 {
    let wanted = &truth[..k.min(truth.len())];
    let Some(last) = wanted.last() else { return 1.0 };
    let limit = last.score + 2e-6 * last.score.abs();
    let mut hits: Vec<u32> =
        found.iter().take(k).filter(|hit| hit.score <= limit).map(|hit| hit.node).collect();
    hits.sort_unstable();
    hits.dedup();
    hits.len().min(wanted.len()) as f64 / wanted.len() as f64
}
