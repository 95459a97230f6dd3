#![doc = include_str!("../README.md")]

mod any;
mod geometry;
mod in_index;
mod kind;
mod ks2;
pub mod parts;
mod peos;
mod pq;
mod rotation;
mod sample;
mod scalars;
mod settings;
mod signs;
mod subspaces;
mod table;

pub use any::{AnyRouted, AnySearcher};
pub use kind::RouterKind;
pub use ks2::{EdgeEstimate, Ks2};
pub use peos::{EdgeTrace, Peos};
pub use peos_centred::Centred;
pub use peos_theory::Calibration;
pub use pq::Pq;
pub use settings::RouterSettings;
pub use signs::{Finger, SimHash};
