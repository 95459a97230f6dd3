#![doc = include_str!("../README.md")]
#![cfg(feature = "extension")]

mod build;
mod change;
mod convert;
mod error;
mod fields;
mod files;
mod frames;
mod ids;
mod index;
mod interrupt;
mod job;
mod marks;
mod search;
mod tables;

/// The native part of `peos`. Its interface is private: `peos.Index` wraps it.
#[pyo3::pymodule]
mod _native {
    #[pymodule_export]
    use crate::build::{build, import_hnswlib};
    #[pymodule_export]
    use crate::fields::Fields;
    #[pymodule_export]
    use crate::files::{Turn, from_bytes, load, load_for_edit, run_command};
    #[pymodule_export]
    use crate::ids::IdSet;
    #[pymodule_export]
    use crate::index::Index;
    #[pymodule_export]
    use crate::marks::Marks;
    #[pymodule_export]
    use crate::tables::{read, read_shapes};

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
