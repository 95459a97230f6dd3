//! The settings of a build, and its stages in order.

use peos_core::{Error, Monitor, Result, Space};

use crate::Nssg;
use crate::copies::Copies;
use crate::descent::Knn;
use crate::navigating::{islands, navigating_points};
use crate::prune::Pruning;
use crate::random::Random;
use crate::repair::Repair;

/// The settings of an [`Nssg`]. [`build`](Self::build) checks them.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct NssgBuilder<'a> {
    pool: usize,
    degree: usize,
    angle: f32,
    knn: usize,
    seed: u64,
    monitor: Monitor<'a>,
}

impl Default for NssgBuilder<'_> {
    fn default() -> Self {
        Self { pool: 256, degree: 48, angle: 55.0, knn: 64, seed: 0, monitor: Monitor::default() }
    }
}

impl NssgBuilder<'_> {
    /// How many candidates a node chooses its edges from, 1 to 65,536: L + K in the terms of NSSG's
    /// authors. Its `knn` nearest neighbours are always candidates, and their neighbours fill the
    /// pool. The default is 256.
    pub fn pool(self, pool: usize) -> Self {
        Self { pool, ..self }
    }

    /// R: the most edges of a node, 2 to 1,024. The default is 48.
    pub fn degree(self, degree: usize) -> Self {
        Self { degree, ..self }
    }

    /// C: the smallest angle between two chosen edges, 0 to 90 degrees. The default is 55.
    pub fn angle(self, angle: f32) -> Self {
        Self { angle, ..self }
    }

    /// K: the degree of the kNN graph that candidates come from, 1 to 1,024. The default is 64.
    pub fn knn(self, knn: usize) -> Self {
        Self { knn, ..self }
    }

    /// The seed, by default 0. One seed gives one graph, on any number of threads.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Reports progress to `monitor`, which may cancel the build. It is called on the thread that
    /// calls [`build`](Self::build), about ten times a second or more.
    pub fn monitor(self, monitor: Monitor<'_>) -> NssgBuilder<'_> {
        let Self { pool, degree, angle, knn, seed, .. } = self;
        NssgBuilder { pool, degree, angle, knn, seed, monitor }
    }

    /// Builds the graph of `space` on the current rayon pool.
    pub fn build(&self, space: &Space) -> Result<Nssg> {
        self.check()?;
        let Self { pool, degree, monitor, .. } = *self;
        let random = Random(self.seed);
        let (copies, mut points) = Copies::find(space, monitor)?;
        let knn = &Knn::build(&mut points, self.knn, random.at(0), monitor)?;
        let points = &points;

        // A row with copies keeps one edge for them.
        let room = |&row: &u32| degree as u16 - u16::from(copies.after(row).is_some());
        let room = &points.rows.iter().map(room).collect::<Vec<_>>();
        let cosine = self.angle.to_radians().cos();
        let edges = &mut Pruning { points, pool, degree, room, cosine }.link(knn, monitor)?;

        let islands = islands(knn, points.len(), monitor)?;
        let navigating = &navigating_points(&islands, points.len(), random.at(1));
        let mut repair = Repair { points, knn, navigating, degree, room, edges };
        repair.add_long_edges(&islands, monitor)?;
        repair.connect(monitor)?;

        let navigating = navigating.iter().map(|&point| points.rows[point as usize]).collect();
        Ok(Nssg::new(copies.expand(points, edges, degree, monitor)?, navigating))
    }

    fn check(&self) -> Result<()> {
        Error::check_range("pool", self.pool, 1..=65_536)?;
        Error::check_range("degree", self.degree, 2..=1024)?;
        Error::check_range("knn", self.knn, 1..=1024)?;
        if (0.0..=90.0).contains(&self.angle) {
            Ok(())
        } else {
            Err(Error::setting("angle", self.angle, "from 0 to 90 degrees"))
        }
    }
}
