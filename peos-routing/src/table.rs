//! Tables with an entry for every value of a one-byte code.

use bytemuck::{Pod, Zeroable};
use peos_simd::kernels::PANEL;

/// Aligned, so that no vector load straddles two cache lines.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub(crate) struct Table(pub(crate) [f32; 256]);

impl Default for Table {
    fn default() -> Self {
        Self::zeroed()
    }
}

impl Table {
    #[inline(always)]
    pub(crate) fn panels_mut(&mut self) -> &mut [[f32; PANEL]] {
        self.0.as_chunks_mut().0
    }

    /// Makes the second half minus the first, so that the top bit of a code is a sign.
    #[inline(always)]
    pub(crate) fn mirror(&mut self) {
        let (positive, negative) = self.0.split_at_mut(128);
        negative.iter_mut().zip(positive).for_each(|(negative, positive)| *negative = -*positive);
    }

    /// The tables as the kernels take them.
    #[inline(always)]
    pub(crate) fn plain(tables: &[Self]) -> &[[f32; 256]] {
        bytemuck::cast_slice(tables)
    }
}
