//! The paper's routers as those of an index.

use peos_core::Result;
use peos_core::parts::{IndexRouter, RowStore, Training};

use crate::{Finger, Ks2, Peos, Pq, RouterSettings, SimHash};

/// Implements [`IndexRouter`] with a function that fits the router.
macro_rules! index_router {
    ($router:ident, |$name:pat_param, $space:ident, $graph:pat_param, $settings:ident| $fit:expr) => {
        impl IndexRouter for $router {
            fn fit(training: &Training<'_>) -> Result<Self> {
                let chosen = training.settings;
                let $settings =
                    &RouterSettings::new().subspaces(chosen.subspaces).seed(chosen.seed);
                let ($name, $space, $graph) =
                    (chosen.router, &*training.rows.space()?, &training.graph);
                $fit
            }

            fn fits(&self, rows: &dyn RowStore) -> bool {
                (self.geometry().metric, self.geometry().dimension)
                    == (rows.metric(), rows.dimension())
            }
        }
    };
}

index_router!(SimHash, |_, space, graph, settings| Self::fit(space, graph, settings));
index_router!(Pq, |_, space, graph, settings| Self::fit(space, graph, settings));
index_router!(Finger, |_, space, graph, settings| Self::fit(space, graph, settings));
index_router!(Peos, |name, space, graph, settings| {
    Self::fit_as(name.parse().unwrap_or(crate::RouterKind::Peos), space, graph, settings)
});
index_router!(Ks2, |name, space, _, settings| {
    match name.parse() {
        Ok(crate::RouterKind::Pag) => Self::fit_pag(space, settings),
        _ => Self::fit(space, settings),
    }
});
