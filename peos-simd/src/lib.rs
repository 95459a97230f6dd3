#![doc = include_str!("../README.md")]
#![allow(unsafe_code)]

mod detect;
mod isa;
pub mod kernels;
mod lanes;

pub use detect::Token;
pub use detect::{KernelError, Kernels};
#[doc(inline)]
pub use kernels::{dot, hadamard, prefetch, squared_l2, table_sums};
pub use lanes::{Floats, LANES, Simd, Words};
