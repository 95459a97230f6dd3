//! The labels that `peos.hnswlib` has marked as deleted, which its searches pass over.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;
use pyo3::prelude::*;

/// A search keeps the set that it began with. The lock is only taken with the GIL, so that no fork
/// finds it held.
#[derive(Default)]
#[pyclass(frozen, module = "peos._native")]
pub(crate) struct Marks(Mutex<Arc<BTreeSet<u64>>>);

impl Marks {
    pub(crate) fn current(&self) -> Arc<BTreeSet<u64>> {
        self.0.lock().clone()
    }
}

#[pymethods]
impl Marks {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn add(&self, label: u64) {
        Arc::make_mut(&mut self.0.lock()).insert(label);
    }

    fn discard(&self, label: u64) {
        Arc::make_mut(&mut self.0.lock()).remove(&label);
    }

    fn some(&self, count: usize) -> Vec<u64> {
        self.0.lock().iter().copied().take(count).collect()
    }

    fn __contains__(&self, label: u64) -> bool {
        self.0.lock().contains(&label)
    }

    fn __len__(&self) -> usize {
        self.0.lock().len()
    }
}
