//! The rows that may be among the nearest to one query of a scan.

use crate::Neighbour;

/// Rows whose scores are known only roughly. Most are displaced before anyone has to score them.
#[derive(Clone, Debug, Default)]
pub(super) struct Shortlist {
    /// Each row with the least that its score can be, and then the most.
    rows: Vec<(Neighbour, f32)>,
}

impl Shortlist {
    /// Adds a row, and lowers `limit` to a score that `k` rows are sure to reach. Says whether the
    /// rows lie too close together to be told apart without scoring them.
    pub(super) fn push(&mut self, least: Neighbour, most: f32, k: usize, limit: &mut f32) -> bool {
        // A bound that overflowed says nothing.
        let score = least.score.max(f32::NEG_INFINITY);
        self.rows.push((
            Neighbour { score, ..least },
            if most.is_finite() { most } else { f32::INFINITY },
        ));
        let spare = k / 4 + 8;
        if self.rows.len() < k.saturating_add(2 * spare) {
            return false;
        }
        self.cut(k, limit);
        self.rows.len() > k + spare
    }

    /// Takes out the rows that may be among the first `k`, and within `limit`.
    pub(super) fn take(&mut self, k: usize, limit: &mut f32) -> Vec<Neighbour> {
        self.cut(k, limit);
        self.rows.drain(..).map(|(row, _)| row).collect()
    }

    fn cut(&mut self, k: usize, limit: &mut f32) {
        if self.rows.len() >= k {
            let (_, kth, _) = self.rows.select_nth_unstable_by(k - 1, |a, b| a.1.total_cmp(&b.1));
            *limit = limit.min(kth.1);
        }
        self.rows.retain(|(row, _)| row.score <= *limit);
    }
}
