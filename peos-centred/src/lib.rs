#![doc = include_str!("../README.md")]
#![warn(unreachable_pub)]

mod budgeted;
mod router;
mod rows;

pub use budgeted::{Bound, Budgeted, BudgetedQuery, Codes, Search, Technique};
pub use router::Centred;
pub use rows::{FEWEST_FITTED_ROWS, Form, Packed, StoredRows};
