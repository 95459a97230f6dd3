//! Finding identical rows.
//!
//! Copies are each other's nearest neighbours. Given a node each, they fill one another's lists
//! and trap a search, and their edges have no direction for a router to encode.

use rayon::prelude::*;

use crate::storage::release;
use crate::{Metric, Rows, parallel};

/// A hash of a prepared row.
pub fn hash_row(row: &[f32]) -> u32 {
    crc32fast::hash(bytemuck::cast_slice(row))
}

/// A hash of each row as the metric sees it.
pub fn hash_rows(metric: Metric, rows: Rows<'_>) -> Vec<u32> {
    let hashes = parallel::map(&rows.groups(256), 1, |group| {
        let prepared = &mut Vec::new();
        Vec::from_iter(group.iter().map(|row| {
            metric.prepare_copy(row, prepared);
            hash_row(prepared)
        }))
    });
    hashes.concat()
}

/// For each row, the first row that is identical to it. `hashes` are from [`hash_rows`].
pub fn originals(metric: Metric, rows: Rows<'_>, hashes: &[u32]) -> Vec<u32> {
    let mut originals: Vec<u32> = (0..rows.len() as u32).collect();
    let mut keys: Vec<(u32, u32)> = hashes.iter().copied().zip(0..).collect();
    keys.par_sort_unstable();
    let (mut this, mut other, mut distinct) = (Vec::new(), Vec::new(), Vec::new());
    for run in keys.chunk_by(|a, b| a.0 == b.0).filter(|run| run.len() > 1) {
        distinct.clear();
        for &(_, row) in run {
            metric.prepare_copy(rows.row(row as usize), &mut this);
            release(rows.row(row as usize));
            let original = distinct.iter().find(|&&earlier| {
                metric.prepare_copy(rows.row(earlier as usize), &mut other);
                release(rows.row(earlier as usize));
                this == other
            });
            match original {
                Some(&original) => originals[row as usize] = original,
                None => distinct.push(row),
            }
        }
    }
    originals
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_whose_hashes_collide_stay_apart() {
        let rows = Rows::new(&[1.0, 2.0, 1.0, 0.0, 2.0, -0.0], 1).unwrap();
        assert_eq!(originals(Metric::L2, rows, &[7; 6]), [0, 1, 0, 3, 1, 3]);
    }
}
