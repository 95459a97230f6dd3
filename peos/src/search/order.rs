//! The order in which the queries of a batch are answered.
//!
//! Near queries read the same rows and edges, so one that follows another finds them in the cache.

use std::ops::Range;

use peos_core::{Result, Rows};

use crate::locality::locality_order_alone;

/// Each thread adds this many queries to those that are put in order together.
const QUERIES_PER_THREAD: usize = 4096;
/// Fewer queries seldom meet.
const FEWEST_ORDERED: usize = 256;

/// How far a batch has come.
#[derive(Debug, Default)]
pub(super) struct QueryOrder {
    /// The queries before these have been answered, and those after them have not.
    pub(super) window: Range<usize>,
    /// Those within that have not, counted from its start, in their order.
    pub(super) waiting: Vec<u32>,
}

impl QueryOrder {
    pub(super) fn left(&self, queries: Rows<'_>) -> usize {
        queries.len() - self.window.end + self.waiting.len()
    }

    /// Moves on to the next window once this one is done.
    pub(super) fn refill(
        &mut self,
        queries: Rows<'_>,
        threads: usize,
        by_nearness: bool,
    ) -> Result<()> {
        if !self.waiting.is_empty() {
            return Ok(());
        }
        let (start, dimension) = (self.window.end, queries.dimension());
        self.window = start..queries.len().min(start + QUERIES_PER_THREAD * threads);
        self.waiting.extend(0..self.window.len() as u32);
        if by_nearness && self.window.len() >= FEWEST_ORDERED {
            let rest = Rows::new(&queries.as_slice()[start * dimension..], dimension)?;
            self.waiting = locality_order_alone(rest, self.waiting.clone())?;
        }
        Ok(())
    }
}
