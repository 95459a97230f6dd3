//! Connectivity repair: edges that let searches find what they would otherwise miss.

use peos_core::Distances;
use peos_core::Target;
use peos_core::edges::EdgeTable;
use peos_core::link::{Layer, Linker};
use peos_core::search::search_unrouted;
use peos_core::{Monitor, Neighbour, Result};
use peos_simd::{Kernels, Simd};

use crate::descent::Knn;
use crate::navigating::Island;
use crate::points::Points;
use crate::stage::Stage;

/// The `ef` of the searches that look for points.
const EF: usize = 32;
/// One point in this many is searched for, besides one of each island.
const PROBE_SPACING: usize = 128;
const MOST_ROUNDS: usize = 16;

/// A graph under repair.
pub(crate) struct Repair<'a> {
    pub(crate) points: &'a Points<'a>,
    pub(crate) knn: &'a Knn,
    pub(crate) navigating: &'a [u32],
    pub(crate) degree: usize,
    /// For each point, the most edges that it may have.
    pub(crate) room: &'a [u16],
    pub(crate) edges: &'a mut EdgeTable,
}

impl Repair<'_> {
    /// Searches for a sample of points, and links each whose neighbourhood was missed from where
    /// its search ended. New edges divert other searches, so this takes several rounds.
    pub(crate) fn add_long_edges(
        &mut self,
        islands: &[Island],
        monitor: Monitor<'_>,
    ) -> Result<()> {
        let sample = (0..self.points.len() as u32).step_by(PROBE_SPACING);
        let probes: Vec<u32> = islands.iter().map(|island| island.point).chain(sample).collect();
        let mut stage = Stage::new(monitor, "adding long edges", 2 * MOST_ROUNDS, probes.len());
        for _ in 0..MOST_ROUNDS {
            let ends = stage.map(probes.len(), |(), i| {
                let (point, mut found) = (probes[i], Vec::new());
                self.search(point, EF, &mut found);
                let end = found[0].node;
                (end != point && self.knn.of(point).first() != Some(&end)).then_some((point, found))
            })?;
            let missed: Vec<_> = ends.into_iter().flatten().collect();
            stage.steps(missed.len(), |range| {
                missed[range].iter().try_for_each(|(point, found)| self.link(found, *point))
            })?;
            if missed.len() <= probes.len() / 500 {
                break;
            }
        }
        stage.finish()
    }

    /// Links every point to which no path leads from a near one to which a path does lead.
    pub(crate) fn connect(&mut self, monitor: Monitor<'_>) -> Result<()> {
        Linker::new(self.degree, EF).reconnect(self)?;
        Stage::new(monitor, "connecting", 1, self.points.len()).finish()
    }

    /// Puts `to` first in the list of the first of `hosts` with room. If all are full, the first
    /// drops its last edge, so that earlier repairs go last of all.
    fn link(&mut self, hosts: &[Neighbour], to: u32) -> Result<()> {
        let room = |point: u32| usize::from(self.room[point as usize]);
        let has_room = |host: &&Neighbour| self.edges.neighbours(host.node).len() < room(host.node);
        let from = hosts.iter().find(has_room).unwrap_or(&hosts[0]).node;
        let mut list = [&[to], self.edges.neighbours(from)].concat();
        if from == to || list[1..].contains(&to) {
            return Ok(());
        }
        list.truncate(room(from));
        self.set_neighbours(&[from], &[list])
    }
}

impl Distances for Repair<'_> {
    fn kernels(&self) -> Kernels {
        self.points.space.kernels()
    }

    #[inline(always)]
    fn measure_from<S: Simd>(&self, simd: S, point: u32) -> impl Target {
        self.points.measure_from(simd, point)
    }
}

impl Layer for Repair<'_> {
    fn edges(&self) -> &EdgeTable {
        self.edges
    }

    fn root(&self) -> Option<u32> {
        self.navigating.first().copied()
    }

    fn set_root(&mut self, _: Option<u32>) {}

    fn search(&self, point: u32, ef: usize, found: &mut Vec<Neighbour>) {
        search_unrouted(self, self.edges, point, &[self.navigating], ef, found);
    }

    fn set_neighbours(&mut self, points: &[u32], lists: &[Vec<u32>]) -> Result<()> {
        self.edges.set_neighbours(points, lists)
    }

    fn reserved_slots(&self, point: u32) -> usize {
        self.degree - usize::from(self.room[point as usize])
    }
}
