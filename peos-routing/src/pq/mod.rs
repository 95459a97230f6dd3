//! Routing by norm-explicit product quantisation, the baseline of the paper's last appendix.

mod codebook;
mod route;

use std::ops::Range;

use peos_core::storage::Buffer;
use peos_core::{AnyGraph, Error, Graph, Result, Space, persist};
use peos_simd::dispatch;
use peos_simd::kernels::PANEL;
use peos_theory::default_subspaces;
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use crate::geometry::Geometry;
use crate::subspaces::Subspaces;
use crate::table::Table;
use crate::{RouterSettings, sample};
use codebook::PANELS;

/// Pairs of edges that the codebooks are trained on: 64 edges to a centroid.
const SAMPLE_PAIRS: usize = 8192;

/// Norm-explicit product quantisation of e, in the orthogonal form. It has no guarantee, and
/// ignores ε.
///
/// L codebooks of 256 centroids spell a direction, and ẽ is that direction at the length of e. An
/// edge passes if ẽ·q⊥ + c ‖e − ẽ‖ ‖q⊥‖ reaches the product that it needs. An edge slot takes
/// L + 10 bytes, and a node 24 more.
#[derive(Debug)]
pub struct Pq {
    geometry: Geometry,
    subspaces: Subspaces,
    coefficient: f32,
    /// The panels of the centroids, subspace after subspace.
    centroids: Buffer<[f32; PANEL]>,
    /// Half the squared norms of the centroids of each subspace.
    penalties: Buffer<Table>,
}

impl Pq {
    /// Trains the codebooks on a sample of the edges.
    pub fn fit(space: &Space, graph: &impl Graph, settings: &RouterSettings) -> Result<Self> {
        Self::fit_erased(space, &AnyGraph::new(graph), settings)
    }

    fn fit_erased(space: &Space, graph: &AnyGraph<'_>, settings: &RouterSettings) -> Result<Self> {
        let (geometry, dimension) = (Geometry::new(space), space.dimension());
        let coefficient =
            settings.coefficient.unwrap_or((1.5 / (dimension as f32).sqrt()).min(1.0));
        check_coefficient(coefficient)?;
        let count = settings.subspaces.unwrap_or(default_subspaces(dimension));
        let mut subspaces = Subspaces::new(dimension, count)?;
        let mut rng = StdRng::seed_from_u64(settings.seed);
        let edges = sample::edge_pairs(&geometry, space, graph, SAMPLE_PAIRS, &mut rng)?;
        if settings.permutation {
            subspaces.balance(&edges);
        }
        let rows = subspaces.permuted(edges);

        // Without edges to learn from, the centroids stay random.
        let mut centroids = sample::normal_panels(PANELS * dimension, &mut rng)?;
        centroids.as_flattened_mut().iter_mut().for_each(|x| *x /= (dimension as f32).sqrt());
        let mut rest = &mut centroids[..];
        let books: Vec<_> = (subspaces.ranges())
            .map(|range| {
                let panels;
                (panels, rest) = std::mem::take(&mut rest).split_at_mut(PANELS * range.len());
                (range.start, panels, rng.random())
            })
            .collect();
        let train = |(start, panels, seed): (usize, &mut [[f32; PANEL]], u64)| {
            if !rows.is_empty() {
                let rows = (&rows[start..], rows.len() / dimension, dimension);
                let rng = &mut StdRng::seed_from_u64(seed);
                dispatch!(space.kernels(), |simd| codebook::train(simd, panels, rows, rng));
            }
            codebook::penalties(panels)
        };
        let penalties = Buffer::copy_of(&books.into_par_iter().map(train).collect::<Vec<_>>())?;
        Ok(Self { geometry, subspaces, coefficient, centroids, penalties })
    }

    /// The number of codebooks L.
    pub fn subspaces(&self) -> usize {
        self.subspaces.count()
    }

    /// The coefficient c.
    pub fn coefficient(&self) -> f32 {
        self.coefficient
    }

    /// Changes c, on which the codes do not depend. At 0 the estimate is trusted fully, and at 1
    /// no closer neighbour is skipped. Useful values lie near 1/√dimension; the default is 1.5
    /// times that.
    pub fn set_coefficient(&mut self, coefficient: f32) -> Result<()> {
        check_coefficient(coefficient)?;
        self.coefficient = coefficient;
        Ok(())
    }

    pub(crate) fn geometry(&self) -> &Geometry {
        &self.geometry
    }

    /// For each subspace, the coordinates of a permuted row that it covers, and its panels.
    fn parts(&self) -> impl Iterator<Item = (Range<usize>, &[[f32; PANEL]])> {
        let panels =
            |range: &Range<usize>| &self.centroids[PANELS * range.start..PANELS * range.end];
        self.subspaces.ranges().map(move |range| (range.clone(), panels(&range)))
    }
}

fn check_coefficient(coefficient: f32) -> Result<()> {
    if (0.0..=1.0).contains(&coefficient) {
        return Ok(());
    }
    Err(Error::setting("coefficient", coefficient, "from 0 to 1"))
}

persist!(
    Pq { geometry, subspaces, coefficient, centroids, penalties },
    "the codebooks do not match the router",
    |pq| check_coefficient(pq.coefficient).is_ok()
        && pq.subspaces.dimension() == pq.geometry.dimension
        && pq.centroids.len() == PANELS * pq.geometry.dimension
        && pq.penalties.len() == pq.subspaces()
);
