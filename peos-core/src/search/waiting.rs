//! Neighbours that passed their test and wait to be fetched.

use peos_simd::kernels::compress;
use peos_simd::{Floats, LANES, Simd};

/// A list that takes the chosen lanes of a block without branching on which they are.
#[derive(Debug, Default)]
struct Lanes {
    words: Vec<u32>,
    len: usize,
}

impl Lanes {
    /// The 16 places after the last value.
    #[inline(always)]
    fn end(&mut self) -> &mut [u32; LANES] {
        if self.words.len() < self.len + LANES {
            self.words.resize(2 * (self.len + LANES), 0);
        }
        self.words[self.len..].first_chunk_mut().expect("resized above")
    }

    #[inline(always)]
    fn append<S: Simd>(&mut self, simd: S, mask: u16, values: &[u32; LANES]) {
        self.len += compress(simd, mask, values, self.end());
    }
}

/// An unsorted pool. Keeping it sorted would cost more than reading it through now and then.
#[derive(Debug, Default)]
pub(super) struct Waiting {
    nodes: Lanes,
    bounds: Lanes,
    /// The nodes whose turn has come.
    due: Lanes,
}

impl Waiting {
    pub(super) fn clear(&mut self) {
        (self.nodes.len, self.bounds.len, self.due.len) = (0, 0, 0);
    }

    pub(super) fn push(&mut self, node: u32, bound: f32) {
        (self.nodes.end()[0], self.bounds.end()[0]) = (node, bound.to_bits());
        self.nodes.len += 1;
        self.bounds.len += 1;
    }

    /// Nodes whose bounds are below `level` are due; the others below `threshold` wait.
    #[inline(always)]
    pub(super) fn admit<S: Simd>(
        &mut self,
        simd: S,
        nodes: &[u32; LANES],
        bounds: S::Floats,
        level: f32,
        threshold: f32,
    ) {
        let due = bounds.less(simd.splat(level));
        let later = bounds.less(simd.splat(threshold)) & !due;
        self.due.append(simd, due, nodes);
        self.nodes.append(simd, later, nodes);
        self.bounds.append(simd, later, &bytemuck::cast(bounds.to_array()));
    }

    /// Sorts the whole pool again as [`admit`](Self::admit) does.
    #[inline(always)]
    pub(super) fn release<S: Simd>(&mut self, simd: S, level: f32, threshold: f32) {
        self.nodes.end();
        self.bounds.end().fill(f32::INFINITY.to_bits());
        let chunks = self.nodes.len.div_ceil(LANES);
        (self.nodes.len, self.bounds.len) = (0, 0);
        for chunk in 0..chunks {
            let nodes = self.nodes.words.as_chunks().0[chunk];
            let bounds =
                simd.load(bytemuck::cast_ref(&self.bounds.words.as_chunks::<LANES>().0[chunk]));
            self.admit(simd, &nodes, bounds, level, threshold);
        }
    }

    /// A level below which about `count` of the waiting bounds lie, judged by a sample of them.
    pub(super) fn level_of(&self, count: usize) -> f32 {
        const SAMPLE: usize = 64;
        let bounds: &[f32] = bytemuck::cast_slice(&self.bounds.words[..self.bounds.len]);
        if bounds.len() <= 2 * count {
            return f32::INFINITY;
        }
        let mut sample: [f32; SAMPLE] = std::array::from_fn(|i| bounds[i * bounds.len() / SAMPLE]);
        sample.select_nth_unstable_by(count * SAMPLE / bounds.len(), f32::total_cmp).1.next_up()
    }

    #[inline(always)]
    pub(super) fn take_due(&mut self) -> &[u32] {
        &self.due.words[..std::mem::take(&mut self.due.len)]
    }
}
