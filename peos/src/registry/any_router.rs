//! A router behind a pointer, so that the loops on exact distances are compiled once for all.

use std::cell::RefCell;
use std::marker::PhantomData;

use peos_core::edges::RecordMut;
use peos_core::parts::IndexRouter;
use peos_core::search::with_scratch;
use peos_core::storage::Persist;
use peos_core::{EdgeTest, Layout, RowStore, Space};
use peos_simd::{Floats, Kernels, LANES, Simd, dispatch};

/// An [`IndexRouter`] of any type.
pub(crate) trait AnyRouter: Persist + Send + Sync {
    fn code_layout(&self) -> Layout;

    fn can_defer(&self) -> bool;

    fn fits_rows(&self, rows: &dyn RowStore) -> bool;

    fn own_bytes(&self) -> usize;

    fn encode_record(&self, space: &Space, node: u32, record: &mut RecordMut<'_>);

    /// Lends `search` the test for a prepared `vector`.
    fn with_test(
        &self,
        kernels: Kernels,
        vector: &[f32],
        epsilon: f32,
        search: &mut dyn FnMut(&mut dyn BlockTest),
    );
}

impl<R: IndexRouter> AnyRouter for R {
    fn code_layout(&self) -> Layout {
        self.layout()
    }

    fn can_defer(&self) -> bool {
        self.gives_bounds()
    }

    fn fits_rows(&self, rows: &dyn RowStore) -> bool {
        self.fits(rows)
    }

    fn own_bytes(&self) -> usize {
        self.bytes()
    }

    fn encode_record(&self, space: &Space, node: u32, record: &mut RecordMut<'_>) {
        record.encode(self, space, node);
    }

    fn with_test(
        &self,
        kernels: Kernels,
        vector: &[f32],
        epsilon: f32,
        search: &mut dyn FnMut(&mut dyn BlockTest),
    ) {
        with_scratch(|query: &mut R::Query| {
            dispatch!(kernels, |simd| self.prepare(simd, vector, epsilon, query));
            search(&mut Prepared { kernels, router: self, query, hop: RefCell::new(None) });
        });
    }
}

/// An [`EdgeTest`] for one query, which remembers the node that it last entered.
pub(crate) trait BlockTest: Send {
    fn enter(&self, header: &[u8], score: f32, threshold: f32);

    fn test(&self, block: &[u8]) -> u16;

    fn lower_bounds(&self, block: &[u8]) -> [f32; LANES];
}

struct Prepared<'a, R: IndexRouter> {
    kernels: Kernels,
    router: &'a R,
    query: &'a mut R::Query,
    hop: RefCell<Option<R::Hop>>,
}

impl<R: IndexRouter> BlockTest for Prepared<'_, R> {
    fn enter(&self, header: &[u8], score: f32, threshold: f32) {
        let Self { kernels, router, query, hop } = self;
        dispatch!(*kernels, |simd| {
            *hop.borrow_mut() = Some(router.enter(simd, query, header, score, threshold));
        });
    }

    fn test(&self, block: &[u8]) -> u16 {
        let Some(hop) = &*self.hop.borrow() else { return u16::MAX };
        dispatch!(self.kernels, |simd| self.router.test(simd, self.query, hop, block))
    }

    fn lower_bounds(&self, block: &[u8]) -> [f32; LANES] {
        let Some(hop) = &*self.hop.borrow() else { return [f32::NEG_INFINITY; LANES] };
        dispatch!(self.kernels, |simd| self
            .router
            .lower_bounds(simd, self.query, hop, block)
            .to_array())
    }
}

/// The [`EdgeTest`] whose query is a [`BlockTest`]. Without one, every edge passes.
#[derive(Default)]
pub(crate) struct ByPointer<'a>(PhantomData<&'a ()>);

impl<'a> EdgeTest for ByPointer<'a> {
    type Query = Option<&'a mut (dyn BlockTest + 'a)>;
    type Hop = ();

    #[inline(always)]
    fn enter<S: Simd>(&self, _: S, test: &Self::Query, header: &[u8], score: f32, threshold: f32) {
        test.iter().for_each(|test| test.enter(header, score, threshold));
    }

    #[inline(always)]
    fn test<S: Simd>(&self, _: S, test: &Self::Query, (): &(), block: &[u8]) -> u16 {
        test.as_ref().map_or(u16::MAX, |test| test.test(block))
    }

    #[inline(always)]
    fn lower_bounds<S: Simd>(
        &self,
        simd: S,
        test: &Self::Query,
        (): &(),
        block: &[u8],
    ) -> S::Floats {
        simd.load(&test.as_ref().map_or([f32::NEG_INFINITY; LANES], |it| it.lower_bounds(block)))
    }
}
