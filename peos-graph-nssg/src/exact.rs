//! The exact kNN graph, by a scan. Long lists settle so slowly in a descent that this is quicker.

use peos_core::{Metric, Monitor, Result, Rows, Space, Vectors, exact_search};

use crate::points::Points;

/// A scan pays for lists at least this long, and up to this many points for each of their places.
const SHORTEST_LIST: usize = 128;
const POINTS_PER_PLACE: usize = 1000;
/// The points that each thread scans for between two progress reports.
const STEP: usize = 256;

/// Under inner product, graphs are built in a geometry that a scan does not measure in.
pub(crate) fn is_quicker(points: &Points<'_>, k: usize) -> bool {
    points.space.metric() != Metric::InnerProduct
        && k >= SHORTEST_LIST
        && points.len() <= POINTS_PER_PLACE * k
}

/// Fills `lists` with the `k` nearest others of each point.
pub(crate) fn fill(
    points: &Points<'_>,
    k: usize,
    lists: &mut [u32],
    monitor: Monitor<'_>,
) -> Result<()> {
    let dimension = points.space.dimension();
    let mut rows = Vectors::zeroed(points.len(), dimension)?;
    for point in 0..points.len() {
        rows.row_mut(point).copy_from_slice(points.values(point as u32));
    }
    let space = Space::from_vectors(rows, points.space.metric())?;
    let mut lists = (0..).zip(lists.chunks_mut(k));
    let step = STEP * rayon::current_num_threads();
    for (part, values) in space.rows().as_slice().chunks(step * dimension).enumerate() {
        monitor.report("finding neighbours", part * step, points.len())?;
        let found = exact_search(&space, Rows::new(values, dimension)?, k + 1)?;
        for (nearest, (point, list)) in found.iter().zip(&mut lists) {
            let others = nearest.iter().map(|row| row.node).filter(|&other| other != point);
            list.iter_mut().zip(others).for_each(|(place, other)| *place = other);
        }
    }
    monitor.report("finding neighbours", points.len(), points.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_on_a_line_list_those_on_either_side() -> Result<()> {
        let values = Vec::from_iter((0..1500).map(|x| x as f32));
        let space = Space::new(Rows::new(&values, 1)?, Metric::L2)?;
        let points = Points { space: &space, rows: (0..1500).rev().step_by(2).collect() };
        let mut lists = vec![0; 750 * 4];
        fill(&points, 4, &mut lists, Monitor::default())?;
        assert_eq!(lists[..4], [1, 2, 3, 4]);
        for (point, list) in (0u32..748).zip(lists.chunks(4)).skip(2) {
            assert_eq!(list, [point - 1, point + 1, point - 2, point + 2]);
        }
        Ok(())
    }
}
