//! Whole systems, ours and others, behind one interface: each is tuned and timed in the same way.

pub mod own;
pub mod peer;
mod tuning;

use std::ops::RangeInclusive;
use std::time::Duration;

use peos_core::{Result, Rows};
use serde::{Deserialize, Serialize};

pub use peer::Peer;
pub use tuning::{Case, finalists};

use crate::cache::Timed;
use crate::data::Queries;

/// A turn asks at least this many queries, so that five turns see a thousand.
const FEWEST_QUERIES: usize = 200;
/// OpenMP's idle threads spin for about this long, and would take a core from the next turn.
const SPINNING: Duration = Duration::from_millis(30);

/// One way to search one index of a system.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Setting {
    /// The settings of the index's build.
    pub variant: String,
    /// Those of the search, but for `ef`.
    pub mode: String,
    pub k: usize,
    /// What buys recall with time. Without a graph, it is the lists that are probed.
    pub ef: usize,
    /// The recall and the time of one pass over all queries.
    pub recall: f64,
    pub seconds: f64,
}

impl Setting {
    pub fn label(&self) -> String {
        format!("{} {}", self.variant, self.mode).trim().into()
    }
}

/// How queries are handed over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Calls {
    /// All in one call, for this many threads.
    Batch(usize),
    Single,
}

/// What a system is called, and which indexes it has.
pub struct About {
    pub name: String,
    /// A text that changes whenever its answers or its speed may.
    pub code: String,
    pub variants: Vec<String>,
}

pub trait System {
    fn about(&self) -> &About;

    /// The range of `ef`, and the modes with the most accurate first.
    fn modes(&self, variant: &str, k: usize) -> Result<(RangeInclusive<usize>, Vec<String>)>;

    /// The bytes that a search needs, vectors included, and the cost of the build.
    fn size(&self, setting: &Setting) -> Timed<usize>;

    /// The seconds of each call; and for a batch, `k` ids for each query.
    fn search(&self, at: &Setting, queries: Rows<'_>, calls: Calls)
    -> Result<(Vec<f64>, Vec<u32>)>;
}

/// A setting of a system that takes turns with others.
pub struct Contender<'a> {
    pub system: &'a dyn System,
    pub setting: Setting,
    /// The seconds of all its calls with a single query.
    pub latencies: Vec<f64>,
    queries: &'a Queries,
    next: usize,
}

impl<'a> Contender<'a> {
    pub fn new(system: &'a dyn System, setting: Setting, queries: &'a Queries) -> Self {
        Self { system, setting, latencies: Vec::new(), queries, next: 0 }
    }

    /// Takes a turn, and returns its QPS. A turn asks all queries, since inverted lists gain by
    /// that; but where they would take over `seconds`, it goes on from where the last one stopped.
    pub fn turn(&mut self, calls: Calls, seconds: f64) -> Result<f64> {
        let all = self.queries.len();
        let fitting = (all as f64 * seconds / self.setting.seconds) as usize;
        let count = fitting.max(FEWEST_QUERIES).min(all);
        // The queries before these bring back what other contenders pushed out of the caches.
        let warming = count.div_ceil(4);
        self.ask(self.next + all - warming, warming, calls)?;
        let times = self.ask(self.next, count, calls)?;
        self.next = (self.next + count) % all;
        match calls {
            Calls::Single => self.latencies.extend(&times),
            Calls::Batch(1) => {}
            Calls::Batch(_) => std::thread::sleep(SPINNING),
        }
        Ok(count as f64 / times.iter().sum::<f64>().max(1e-9))
    }

    fn ask(&self, first: usize, count: usize, calls: Calls) -> Result<Vec<f64>> {
        let rows = self.queries.prepared.rows();
        let asked = Vec::from_iter((first..first + count).map(|it| rows.row(it % rows.len())));
        Ok(self
            .system
            .search(&self.setting, Rows::new(&asked.concat(), rows.dimension())?, calls)?
            .0)
    }
}

#[cfg(test)]
#[path = "../../tests/unit/systems.rs"]
mod tests;
