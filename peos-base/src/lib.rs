#![doc = include_str!("../README.md")]
#![warn(unreachable_pub)]

mod error;
pub mod parallel;
mod progress;
pub mod storage;

pub use error::{Error, Result};
pub use progress::{Monitor, Progress};
