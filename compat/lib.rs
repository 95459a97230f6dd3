//! A program that uses every documented item of the last release, with its exact types.
//!
//! If it stops compiling, so may a user's program: restore the item, and leave the record alone.

#[rustfmt::skip]
#[allow(clippy::all, deprecated, unused, unreachable_patterns)]
#[path = "released/rust.rs"]
mod released;
