//! The steps of a walk, for either kind of router.

use peos_centred::{Search, Technique};
use peos_core::search::{Beam, Walk, best_first, deferred};
use peos_core::{Neighbour, RowStore, Target};
use peos_simd::dispatch;

use super::Engine;
use super::request::Probe;
use crate::registry::{BlockTest, ByPointer};

/// A shorter list is not deferred: in a small index, expanding ahead costs it more rows than it saves.
const LEAST_DEFERRED: usize = 16;

/// A query that a router has prepared. [`Search`] says what each step does.
pub(super) trait Steps {
    fn score(&self, node: u32) -> f32;

    fn error(&self, _row: Neighbour) -> f32 {
        0.0
    }

    fn score_exactly(&mut self) {}

    /// The list of a node that has been scored.
    fn neighbours<'a>(&'a self, engine: &'a Engine, node: u32) -> &'a [u32] {
        engine.edges.neighbours(node)
    }

    fn enter(&mut self, engine: &Engine, walk: &mut Walk);

    fn walk(
        &mut self,
        engine: &Engine,
        technique: Technique,
        beam: &Beam,
        walk: &mut Walk,
        probe: &mut Probe<'_>,
    );

    fn scan(&mut self, engine: &Engine, results: usize, sigmas: f32, walk: &mut Walk) -> bool;
}

impl Steps for Search<'_> {
    fn score(&self, node: u32) -> f32 {
        self.score(node)
    }

    fn error(&self, row: Neighbour) -> f32 {
        self.error(row)
    }

    fn score_exactly(&mut self) {
        self.score_exactly();
    }

    fn enter(&mut self, engine: &Engine, walk: &mut Walk) {
        self.enter(&engine.entries, walk);
    }

    fn walk(
        &mut self,
        engine: &Engine,
        technique: Technique,
        beam: &Beam,
        walk: &mut Walk,
        probe: &mut Probe<'_>,
    ) {
        Search::walk(self, &engine.edges, technique, beam, walk, probe);
    }

    fn scan(&mut self, engine: &Engine, results: usize, sigmas: f32, walk: &mut Walk) -> bool {
        self.scan([&engine.scanned, &engine.edges], results, sigmas, walk)
    }
}

/// A query for a router whose walks go by exact distances.
pub(super) struct ExactSearch<'a> {
    pub(super) engine: &'a Engine,
    pub(super) vector: &'a [f32],
    pub(super) test: &'a mut dyn BlockTest,
    pub(super) can_defer: bool,
}

impl Steps for ExactSearch<'_> {
    fn score(&self, node: u32) -> f32 {
        let space = self.engine.rows.floats();
        dispatch!(space.kernels(), |simd| space.target(simd, self.vector).score(node))
    }

    fn enter(&mut self, engine: &Engine, walk: &mut Walk) {
        walk.start_at(engine.entries.neighbours(0));
    }

    fn walk(
        &mut self,
        engine: &Engine,
        technique: Technique,
        beam: &Beam,
        walk: &mut Walk,
        probe: &mut Probe<'_>,
    ) {
        let Engine { rows, edges, .. } = engine;
        let defers = self.can_defer
            && technique >= Technique::Pipelining
            && beam.list_length() >= LEAST_DEFERRED;
        let test: Option<&mut dyn BlockTest> =
            if technique > Technique::Bytes { Some(self.test) } else { None };
        dispatch!(rows.kernels(), |simd| {
            let (router, target) =
                (&ByPointer::default(), &rows.floats().target(simd, self.vector));
            walk.enter_offered(simd, target);
            match defers {
                true => deferred(simd, edges, router, &test, target, beam.width(), walk, probe),
                false => best_first(simd, edges, router, &test, target, walk, probe),
            }
        });
    }

    /// The walk that goes on scores them all.
    fn scan(&mut self, engine: &Engine, _: usize, _: f32, walk: &mut Walk) -> bool {
        walk.start_at(engine.scanned.neighbours(0));
        true
    }
}
