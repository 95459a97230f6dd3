//! Ground truth: exact search, and recall against it.

use rayon::prelude::*;

use crate::parts::QUERIES_PER_SCAN;
use crate::{Error, MAX_ROWS, Neighbour, Result, Rows, Space};

/// The `k` nearest rows of each query, nearest first, by scoring every row.
pub fn exact_search(space: &Space, queries: Rows<'_>, k: usize) -> Result<Vec<Vec<Neighbour>>> {
    Error::check_range("k", k, 1..=MAX_ROWS)?;
    Error::check_dimension(space.dimension(), queries.dimension())?;
    queries.check_values()?;
    let (dimension, nodes) = (space.dimension(), Vec::from_iter(0..space.len() as u32));
    let share = queries.len().div_ceil(rayon::current_num_threads()).clamp(1, QUERIES_PER_SCAN);
    let passes = queries
        .as_slice()
        .par_chunks(share * dimension)
        .map(|group| Ok(space.view().nearest(Rows::new(group, dimension)?, &nodes, k, &[])));
    Ok(passes.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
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
