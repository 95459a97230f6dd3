//! The centred router as that of an index, which then walks on its 8-bit rows.

use peos_core::Result;
use peos_core::edges::RecordMut;
use peos_core::parts::{IndexRouter, RowStore, Training};
use peos_core::search::Target;
use peos_simd::kernels::byte_products;
use peos_simd::{Kernels, Simd};

use super::bytes::{rounding_energy, step};
use super::{Centred, CentredQuery};

/// A neighbour that the build misses is usually found through another edge, so it can skip more.
const BUILD_EPSILON: f32 = 0.35;

impl Centred {
    fn fit_with(
        &Training { rows, nodes, settings, .. }: &Training<'_>,
        code_bytes: usize,
    ) -> Result<Self> {
        let read = |node, row: &mut [f32]| rows.read(node, row);
        let mut router = Self::centred_on(
            rows.metric(),
            rows.dimension(),
            nodes,
            &read,
            code_bytes,
            settings.seed,
        )?;
        router.store_all(rows.kernels(), rows.nodes(), &read)?;
        Ok(router)
    }
}

impl IndexRouter for Centred {
    const KEEPS_ROWS: bool = true;

    fn fit(training: &Training<'_>) -> Result<Self> {
        let usual = Self::default_code_bytes(training.rows.dimension());
        Self::fit_with(training, training.settings.code_bytes.unwrap_or(usual))
    }

    fn refit(&self, training: &Training<'_>) -> Result<Self> {
        Self::fit_with(training, self.code_bytes())
    }

    fn fits(&self, rows: &RowStore) -> bool {
        let own =
            (self.metric, self.rotation.centre().len(), self.rows.len() / self.rotation.width());
        own == (rows.metric(), rows.dimension(), rows.nodes())
    }

    fn bytes(&self) -> usize {
        self.rows.len()
    }

    fn store_row(&mut self, kernels: Kernels, node: u32, row: &[f32]) -> Result<()> {
        let (width, mut rounded) = (self.rotation.width(), vec![0; self.rotation.width()]);
        self.round_row(kernels, row, &mut Vec::new(), &mut rounded);
        self.rows.resize(self.rows.len().max((node as usize + 1) * width))?;
        self.rows[node as usize * width..][..width].copy_from_slice(&rounded);
        Ok(())
    }

    #[inline(always)]
    fn encode_slots<S: Simd>(
        &self,
        simd: S,
        _: &RowStore,
        from: Option<u32>,
        record: &mut RecordMut<'_>,
        stale: &dyn Fn(usize) -> bool,
    ) {
        let neighbours = &record.ids[..record.degree()];
        self.encode_edges(simd, from, neighbours, stale, record.header, record.blocks);
    }

    #[inline(always)]
    fn centre_score(&self, query: &CentredQuery) -> Option<f32> {
        Some(if self.by_product() { query.offset } else { query.squared_norm })
    }

    #[inline(always)]
    fn target<'a, S: Simd>(
        &'a self,
        simd: S,
        rows: &'a RowStore,
        vector: &'a [f32],
        query: &'a CentredQuery,
    ) -> impl Target + 'a {
        let exact = rows.target(simd, vector);
        let offset = self.by_product().then_some(query.offset);
        let exact = move |node| exact.score(node);
        let mut target = self.byte_target(simd, query.row(), query.squares, offset, exact);
        // No score made from NaN is trusted.
        target.twice_step = if query.trusts_bytes { target.twice_step } else { f32::NAN };
        target
    }

    #[inline(always)]
    fn score_error(&self, query: &CentredQuery, node: u32, score: f32) -> f32 {
        let (width, row_step) = (self.rotation.width(), step(self.row(node)));
        let variance = rounding_energy(width) / width as f32;
        if self.by_product() {
            // Both vectors round alike, and are about `squares` steps long.
            2.0 * row_step * query.step * (2.0 * variance * query.squares).sqrt()
        } else {
            2.0 * (score * variance).sqrt() * row_step.hypot(query.step)
        }
    }

    fn distrust_rounding(&self, query: &mut CentredQuery) {
        query.trusts_bytes = false;
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, rows: &RowStore, node: u32) -> impl Target {
        let exact = move |other| rows.between(simd, node, other);
        let squares = byte_products(simd, self.row(node), self.row(node)).0 as f32;
        rows.in_build_geometry(node, self.byte_target(simd, self.row(node), squares, None, exact))
    }

    #[inline(always)]
    fn prepare_node<S: Simd>(&self, simd: S, node: u32, query: &mut CentredQuery) -> bool {
        // Under inner product the codes estimate products, not the distances that graphs are built on.
        if !self.by_product() {
            self.prepare_row(simd, node, BUILD_EPSILON, query);
        }
        !self.by_product()
    }
}
