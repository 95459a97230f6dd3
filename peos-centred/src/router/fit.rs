//! Fitting the router to rows.

use peos_core::storage::Buffer;
use peos_core::{Metric, Result, RowStore, Rows, Space, Vectors, median};
use peos_simd::dispatch;

use super::Centred;
use super::codes::Groups;
use super::reflection::Reflection;
use super::rotation::Rotation;
use super::stretch::Stretch;

/// Rows beyond this many add little to the centre.
const SAMPLE_ROWS: usize = 2048;
/// The rows that the stretch and the reflection are fitted to.
const LEARNING_ROWS: usize = 6144;
/// The centre serves while rows are at most this much further from it, squared, than from the best.
const DRIFT: f32 = 1.1;
const FEWEST_JUDGING_ROWS: usize = 100;

impl Centred {
    /// A router for the rows of `space`, with a random rotation from `seed`.
    pub fn fit(space: &Space, seed: u64) -> Result<Self> {
        let nodes: Vec<u32> = (0..space.len() as u32).collect();
        let code_bytes = Self::default_code_bytes(space.dimension());
        let mut router = Self::centred_on(space, &nodes, code_bytes, seed)?;
        router.store_all(space).map(|()| router)
    }

    /// A router without rows. An edge gets `code_bytes` of codes, in steps of 8 and at most one bit
    /// per dimension.
    pub(crate) fn centred_on(
        rows: &dyn RowStore,
        nodes: &[u32],
        code_bytes: usize,
        seed: u64,
    ) -> Result<Self> {
        let picks = nodes.iter().step_by(nodes.len().div_ceil(SAMPLE_ROWS).max(1));
        let mut sample = Vectors::zeroed(picks.len(), rows.dimension())?;
        picks.enumerate().for_each(|(place, &node)| rows.read(node, sample.row_mut(place)));
        let rotation = Rotation::new(sample.rows(), seed);
        Ok(Self {
            metric: rows.metric(),
            groups: Groups::new(rotation.width(), code_bytes / 8),
            rotation,
            rows: Buffer::default(),
            reflection: Reflection::default(),
            linking: false,
        })
    }

    /// Fits what inner product needs: the stretch, and then the reflection of the stretched rows.
    /// Where memory `is_short`, it learns from a sample that is small beside the index.
    pub(crate) fn learn(
        &mut self,
        rows: &dyn RowStore,
        nodes: &[u32],
        queries: Rows<'_>,
        is_short: bool,
    ) -> Result<()> {
        let few = (nodes.len() / 16).max(3 * rows.dimension()).clamp(1024, LEARNING_ROWS);
        let step = nodes.len().div_ceil(if is_short { few } else { LEARNING_ROWS }).max(1);
        let sample = |router: &Self| {
            let (mut sample, mut placed) = (Vectors::zeroed(0, rows.dimension())?, Vec::new());
            let mut row = vec![0.0; rows.dimension()];
            for &node in nodes.iter().step_by(step) {
                rows.read(node, &mut row);
                dispatch!(rows.kernels(), |simd| router.place_row(simd, &row, &mut placed));
                sample.push(&placed)?;
            }
            Result::<_>::Ok(sample)
        };
        self.rotation.stretch = Stretch::fit(rows.kernels(), sample(self)?, queries)?;
        self.reflection = Reflection::fit(rows.kernels(), sample(self)?.rows());
        Ok(())
    }

    /// Under inner product it has learnt more than the centre, and is always fitted again.
    pub(crate) fn suits(&self, rows: &dyn RowStore, nodes: &[u32]) -> bool {
        if self.metric == Metric::InnerProduct || nodes.len() < FEWEST_JUDGING_ROWS {
            return false;
        }
        let mut sample = vec![0.0; nodes.len() * rows.dimension()];
        sample
            .chunks_mut(rows.dimension())
            .zip(nodes)
            .for_each(|(row, &node)| rows.read(node, row));
        Rows::new(&sample, rows.dimension()).is_ok_and(|sample| {
            let usual_square = |centre: &[f32]| {
                let square =
                    |row: &[f32]| row.iter().zip(centre).map(|(x, c)| (x - c).powi(2)).sum();
                median(sample.iter().map(square))
            };
            usual_square(self.rotation.centre()) <= DRIFT * usual_square(&sample.column_medians())
        })
    }
}
