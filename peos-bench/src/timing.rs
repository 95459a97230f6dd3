//! The one way to time anything: in turns with what it is compared with, which spreads changes in
//! the machine's speed over all.

use std::hint::black_box;

use peos_core::Result;

use crate::curve::{Estimate, quantile};
use crate::machine::Cost;

/// The rounds of all but the paper's figures, which have more and shorter ones.
pub const ROUNDS: usize = 5;

/// One turn of a contender. It gives what it measured, such as a speed.
pub type Turn<'a> = Box<dyn FnMut() -> Result<f64> + 'a>;

/// The median and the quartiles of each of `count` contenders, which `turn` knows by number.
pub fn in_rounds(
    rounds: usize,
    count: usize,
    turn: &mut dyn FnMut(usize) -> Result<f64>,
) -> Result<Vec<Estimate>> {
    let mut measured = vec![Vec::new(); count];
    for number in (0..rounds).flat_map(|_| 0..count) {
        measured[number].push(turn(number)?);
    }
    let quartiles = |values: &Vec<f64>| {
        let [low, value, high] = [0.25, 0.5, 0.75].map(|share| quantile(values, share));
        Estimate { value, low, high }
    };
    Ok(measured.iter().map(quartiles).collect())
}

/// The median of each of `turns`.
pub fn in_turns(turns: &mut [Turn<'_>]) -> Result<Vec<f64>> {
    let estimates = in_rounds(ROUNDS, turns.len(), &mut |number| turns[number]())?;
    Ok(estimates.iter().map(|estimate| estimate.value).collect())
}

/// The seconds of a job on one thread. Dropping what it made is no part of it.
pub fn seconds_of<T>(job: impl FnOnce() -> Result<T>) -> Result<f64> {
    let elapsed = Cost::stopwatch();
    black_box(job()).map(|_made| elapsed().own_seconds())
}

#[cfg(test)]
#[path = "../tests/unit/timing.rs"]
mod tests;
