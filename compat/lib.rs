//! Programs that use every documented item of each release, with its exact types.
//!
//! If one stops compiling, so may a user's program: restore the item, and leave the record alone.

#[rustfmt::skip]
#[allow(clippy::all, deprecated, unused, unreachable_patterns)]
#[path = "released/rust.rs"]
mod release_1;

#[rustfmt::skip]
#[allow(clippy::all, deprecated, unused, unreachable_patterns)]
#[path = "released/rust-2.rs"]
mod release_2;
