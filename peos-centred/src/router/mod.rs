//! The centred test, which `docs/guarantee.md` derives.
//!
//! For an edge e = u − v and w = q − v, D(u) = D(v) + ‖e‖² − 2 e·w. The codes of the edge spell a
//! unit vector c at a known angle ψ to e, and c·w estimates e·w with an error whose law is known.
//! The idea of storing that angle is also in RaBitQ, KS2 and PAG.

mod bytes;
pub(crate) mod codes;
mod encode;
mod fit;
mod query;
mod reflection;
mod rotation;
mod scalars;
mod score;
mod stretch;
#[cfg(test)]
mod tests;

use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Layout, Metric, Result, Router, RowStore, Space};
use peos_simd::{Kernels, Simd, dispatch, dot};
use rayon::prelude::*;

pub(crate) use bytes::step;
use codes::{GROUP_BYTES, Groups};
pub(crate) use query::CentredQuery;
pub(crate) use reflection::Reflection;
pub(crate) use rotation::LINE;
use rotation::Rotation;

/// The default router: it tests an edge against q − v, and gives lower bounds.
///
/// It keeps a rotated 8-bit copy of the rows, which it encodes edges from. An edge slot takes 4
/// bytes and its codes.
#[derive(Debug)]
pub struct Centred {
    pub(crate) metric: Metric,
    pub(crate) rotation: Rotation,
    groups: Groups,
    pub(crate) rows: Buffer<u8>,
    pub(crate) reflection: Reflection,
    /// Under inner product, whether rows and codes are those of the reflection, for a build.
    pub(crate) linking: bool,
}

impl Centred {
    /// The bytes of codes per edge that search fastest: one bit per dimension for short vectors,
    /// and half a bit for long ones, where the codes would outweigh the rows that they save.
    pub fn default_code_bytes(dimension: usize) -> usize {
        let lines = dimension.div_ceil(LINE);
        8 * lines.min(4).max(lines / 2)
    }

    /// The same router without its rows.
    pub(crate) fn without_rows(&self) -> Self {
        Self { rotation: self.rotation.clone(), rows: Buffer::default(), ..*self }
    }

    /// The bytes of codes per edge.
    pub(crate) fn code_bytes(&self) -> usize {
        8 * self.groups.count()
    }

    /// Rounds all rows of `store`.
    pub(crate) fn store_all(&mut self, store: &dyn RowStore) -> Result<()> {
        let (kernels, nodes) = (store.kernels(), store.nodes());
        let (width, dimension) = (self.rotation.width(), self.rotation.centre().len());
        // Writing over the old rows spares a build from holding both.
        let mut rows = match self.rows.len() == nodes * width {
            true => std::mem::take(&mut self.rows),
            false => Buffer::zeroed(nodes * width)?,
        };
        rows.par_chunks_mut(width).enumerate().for_each_init(
            || (vec![0.0; dimension], Vec::new()),
            |(row, rotated), (node, out)| {
                store.read(node as u32, row);
                self.round_row(kernels, row, rotated, out);
            },
        );
        self.rows = rows;
        Ok(())
    }

    /// Rounds one more, which [`Buffer::reserve`] may have made room for.
    pub(crate) fn store_row(&mut self, kernels: Kernels, node: u32, row: &[f32]) -> Result<()> {
        let (width, mut rounded) = (self.rotation.width(), vec![0; self.rotation.width()]);
        self.round_row(kernels, row, &mut Vec::new(), &mut rounded);
        self.rows.resize(self.rows.len().max((node as usize + 1) * width))?;
        self.rows[node as usize * width..][..width].copy_from_slice(&rounded);
        Ok(())
    }

    pub(crate) fn round_row(
        &self,
        kernels: Kernels,
        row: &[f32],
        rotated: &mut Vec<f32>,
        out: &mut [u8],
    ) {
        dispatch!(kernels, |simd| {
            self.place_row(simd, row, rotated);
            self.rotation.rotate(simd, rotated);
            bytes::quantise(simd, rotated, self.has_no_place(row), out.as_chunks_mut().0);
        });
    }

    /// Writes a row in the router's coordinates before the rotation, or in those of a build.
    #[inline(always)]
    pub(crate) fn place_row<S: Simd>(&self, simd: S, row: &[f32], out: &mut Vec<f32>) {
        self.rotation.place(simd, row, true, self.gain(), out);
        if self.linking {
            let factor = self.reflection.factor(dot(simd, out, out));
            out.iter_mut().for_each(|x| *x *= factor);
        }
    }

    /// Scales vectors so that ‖x − q‖², or −2 x·q under inner product, is the metric's score.
    #[inline(always)]
    pub(crate) fn gain(&self) -> f32 {
        if self.metric == Metric::L2 { 1.0 } else { std::f32::consts::FRAC_1_SQRT_2 }
    }

    /// No point is as far from everything as a zero vector is under cosine.
    #[inline(always)]
    pub(crate) fn has_no_place(&self, vector: &[f32]) -> bool {
        self.metric == Metric::Cosine && vector.iter().all(|&x| x == 0.0)
    }

    #[inline(always)]
    pub(crate) fn by_product(&self) -> bool {
        self.metric == Metric::InnerProduct && !self.linking
    }

    #[inline(always)]
    pub(crate) fn row(&self, node: u32) -> &[[u8; LINE]] {
        let width = self.rotation.width();
        self.rows.lazy().read(node as usize * width, width).as_chunks().0
    }
}

impl Router for Centred {
    fn layout(&self) -> Layout {
        // The header takes a whole line, so that the blocks stay aligned.
        Layout::new(
            if self.metric == Metric::InnerProduct { LINE } else { 0 },
            LINE + GROUP_BYTES * self.groups.count(),
        )
    }

    #[inline(always)]
    fn encode<S: Simd>(
        &self,
        simd: S,
        _: &Space,
        node: u32,
        neighbours: &[u32],
        header: &mut [u8],
        blocks: &mut [u8],
    ) {
        self.encode_edges(simd, Some(node), neighbours, |_| true, header, blocks);
    }

    #[inline(always)]
    fn prepare<S: Simd>(&self, simd: S, query: &[f32], epsilon: f32, prepared: &mut CentredQuery) {
        self.prepare_query(simd, query, epsilon, prepared);
    }
}

impl Persist for Centred {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        self.metric.save(out);
        self.rotation.save(out);
        out.count(self.groups.count());
        out.section(&self.rows);
        self.rotation.stretch.save(out);
        self.reflection.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (metric, mut rotation, count) =
            (Metric::load(input)?, Rotation::load(input)?, input.count()?);
        let (groups, rows) = (Groups::new(rotation.width(), count), input.section::<u8>()?);
        let mut reflection = Reflection::default();
        if input.version() >= 2 {
            (rotation.stretch, reflection) = (Persist::load(input)?, Persist::load(input)?);
        }
        input.require(
            groups.count() == count
                && rotation.stretch.fits(rotation.centre().len())
                && rows.len().is_multiple_of(rotation.width()),
            "the 8-bit rows do not match the dimension",
        )?;
        Ok(Self { metric, rotation, groups, rows, reflection, linking: false })
    }
}
