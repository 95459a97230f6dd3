#![doc = include_str!("../README.md")]
//!
//! # What the default index keeps of a row
//!
//! | Part | Bytes | Read |
//! |---|---|---|
//! | 32 edges, or 64 for hard data: id, three numbers, codes | 8 + codes, each | When the node is expanded |
//! | The rotated row in 8 bits | The dimension, rounded up to 64 | When an edge to it passes |
//! | The row itself | 4 per dimension; 1 if all values are 8-bit integers; less with the smaller presets | To rank the results exactly |
//!
//! Codes take one bit per dimension up to 256 dimensions, and half a bit from 512 on.
//!
//! Under inner product, rows are first stretched. The graph links the centred rows x/‖x‖ᵖ, with p from
//! 1.3 to 3: the nearer in angle neighbours are, the more it may prefer long ones. A large batch is
//! linked with Euclidean codes for those points, and all edges are then encoded for products.
//!
//! # Its walk
//!
//! Three stages are in flight, so that the core seldom waits for memory:
//!
//! ```text
//! waiting ← the best entry points, each under its lower bound
//! repeat:
//!     radius, threshold ← from the result list and the beam
//!     next ← the nearest unexpanded node within the radius; ask memory for its record
//!     horizon ← the score a few places further down the list
//!     move the waiting neighbours whose bounds are below the horizon to due
//!     for each edge of the node that was asked for in the last round:
//!         bound ← the router's lower bound
//!         due if it is below the horizon, waiting if below the threshold, else dropped
//!     ask memory for the rows of the due neighbours that were not visited
//!     score the rows that were asked for in the last round, and insert them in the list
//! until nothing is in flight, and no waiting bound is below the threshold
//! ```
//!
//! It stops by distance: it goes as far as `ef` nodes would reach for a typical query, so that easy
//! queries stop early and hard ones go on. Codes on nodes take one stage more, which fetches them.
//!
//! Memory is the limit on speed. A build numbers the rows by a two-means tree, so that near rows share
//! pages, and a batch orders its queries likewise where that costs under 4% of their walks. Large arrays
//! lie on huge pages, and prefetches go to the outer caches, which can wait for more lines at once than
//! L1. Exact rows are ranked four side by side. Walking several queries in turns on one core is slower.
#![warn(unreachable_pub)]

mod budgeted;
mod router;
mod rows;

pub use budgeted::{Bound, Budgeted, BudgetedQuery, Codes, Search, Technique};
pub use router::Centred;
pub use rows::{FEWEST_FITTED_ROWS, Form, Packed, StoredRows};
