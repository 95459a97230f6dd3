//! Telling how far a run has come, and about how long the rest will take.
//!
//! Each step has a guess of its seconds. The guesses need only be in proportion: the steps that
//! are done show what this machine makes of them.

use std::time::Instant;

use crate::method::{GraphChoice, Method};
use crate::plan::{self, Detail, Need};
use crate::progress::note;
use crate::setup::Setup;

/// A step that takes less than this share of its guess was served from the cache.
const CACHED: f64 = 0.02;
/// Seconds between two notes.
const PAUSE: f64 = 20.0;

pub struct Forecast {
    total: f64,
    done: f64,
    /// The guesses and the real seconds of the steps that did their work.
    worked: (f64, f64),
    step_start: Instant,
    last_note: Instant,
}

impl Forecast {
    pub fn new(total: f64) -> Self {
        let now = Instant::now();
        Self { total, done: 0.0, worked: (0.0, 0.0), step_start: now, last_note: now }
    }

    /// Ends a step with this guess, and begins the next.
    pub fn advance(&mut self, guess: f64) {
        let seconds = std::mem::replace(&mut self.step_start, Instant::now()).elapsed();
        self.record(guess, seconds.as_secs_f64());
        if let Some(line) = self.line().filter(|_| self.last_note.elapsed().as_secs_f64() > PAUSE) {
            note(line);
            self.last_note = Instant::now();
        }
    }

    /// Takes out steps that an earlier run has done.
    pub fn skip(&mut self, guess: f64) {
        self.done += guess;
    }

    fn record(&mut self, guess: f64, seconds: f64) {
        self.done += guess;
        if seconds > CACHED * guess {
            self.worked = (self.worked.0 + guess, self.worked.1 + seconds);
        }
    }

    fn line(&self) -> Option<String> {
        let minutes = (self.total - self.done) * self.worked.1 / self.worked.0 / 60.0;
        let left = match minutes {
            0.5..90.0 => format!("{minutes:.0} min"),
            90.0..1e6 => format!("{:.1} h", minutes / 60.0),
            _ => return None,
        };
        Some(format!("{:.0}% done, about {left} left", 100.0 * self.done / self.total))
    }
}

/// All that `needs` take on one set.
pub fn of_set(setup: &Setup, needs: &[Need], seconds: f64) -> f64 {
    let encodings = plan::encodings(needs);
    plan::graphs(&encodings).into_iter().map(|graph| of_graph(setup, graph)).sum::<f64>()
        + of_encodings(setup, &encodings)
        + needs.iter().map(|&need| of_need(setup, need, seconds)).sum::<f64>()
}

pub fn of_graph(setup: &Setup, graph: GraphChoice) -> f64 {
    let distances = match graph {
        GraphChoice::Hnsw(m) => 0.3 * (m * setup.ef_construction) as f64,
        _ if setup.paper => 4e4,
        _ => 5e3,
    };
    shared(setup, setup.rows as f64 * distances)
}

pub fn of_encodings(setup: &Setup, encodings: &[Method]) -> f64 {
    let each = |encoding: &Method| if encoding.graph == GraphChoice::Pag { 6e3 } else { 1e3 };
    shared(setup, setup.rows as f64 * encodings.iter().map(each).sum::<f64>())
}

pub fn of_need(setup: &Setup, need: Need, seconds: f64) -> f64 {
    let (searches, timing) = match need {
        Need::Curve { detail: Detail::Fine, .. } => (12.0 * setup.queries as f64, 24.0),
        Need::Curve { k, .. } => ((1.0 + 0.04 * k as f64) * setup.queries as f64, 5.0),
        _ => (400.0, 0.0),
    };
    shared(setup, searches * 3e3) + timing * seconds
}

/// One other system, with its build and its tuning. Only hnswlib builds with the paper's settings.
pub fn of_peer(setup: &Setup, name: &str) -> f64 {
    of_graph(setup, GraphChoice::Hnsw(32)) * if name == "hnswlib" { 2.0 } else { 0.5 }
}

/// One step of a study.
pub fn of_step(setup: &Setup) -> f64 {
    of_peer(setup, "") + 60.0
}

/// The seconds in which all threads compute so many distances.
fn shared(setup: &Setup, distances: f64) -> f64 {
    distances * (setup.dimension as f64 + 200.0) * 2e-10 / setup.build_threads as f64
}

#[cfg(test)]
#[path = "../tests/unit/forecast.rs"]
mod tests;
