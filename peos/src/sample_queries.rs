//! The user's sample queries, which an index learns from again as it changes.
//!
//! They may be private, so they stay in memory and out of the file unless the user says otherwise.

use peos_core::{Result, Rows, Vectors};

use crate::Index;

/// An index holds this many sample queries, or more while they add little to its size.
const FEWEST_HELD: usize = 1024;
const ROWS_PER_HELD: usize = 32;

/// As many of `queries` as an index of `rows` rows holds, from all over them.
pub(crate) fn held_part(queries: Rows<'_>, rows: usize) -> Result<Vectors> {
    let (count, mut held) = (queries.len(), Vectors::zeroed(0, queries.dimension())?);
    let room = count.min(FEWEST_HELD.max(rows / ROWS_PER_HELD));
    (0..room).try_for_each(|place| held.push(queries.row(place * count / room)))?;
    Ok(held)
}

impl Index {
    /// Forgets the sample queries of the build or of [`tune`](Self::tune), so that no later save
    /// holds them. What the index has learnt from them stays until it is next fitted.
    pub fn drop_queries(&mut self) -> Result<()> {
        self.engine.set_sample_queries(Vectors::zeroed(0, self.dimension())?, false);
        self.journal.note_unlisted();
        Ok(())
    }
}
