//! The graphs and routers that an index can be made of, by name.

mod any_router;

use std::any::TypeId;
use std::sync::{OnceLock, PoisonError, RwLock};

use peos_core::parts::{IndexGraph, IndexRouter, Training};
use peos_core::storage::Reader;
use peos_core::{Error, NoRouter, Result};
use peos_graph_flat::Flat;
use peos_graph_hnsw::Hierarchy;
use peos_routing::{Finger, Ks2, Peos, Pq, RouterKind, SimHash};

pub(crate) use any_router::{AnyRouter, BlockTest, ByPointer};

#[derive(Clone, Copy)]
pub(crate) struct GraphMaker {
    pub(crate) empty: fn() -> Box<dyn IndexGraph>,
    pub(crate) load: fn(&mut Reader) -> Result<Box<dyn IndexGraph>>,
}

type Fit = dyn Fn(&Training<'_>) -> Result<Box<dyn AnyRouter>> + Send + Sync;

#[derive(Clone, Copy)]
pub(crate) struct RouterMaker {
    pub(crate) fit: &'static Fit,
    pub(crate) load: fn(&mut Reader) -> Result<Box<dyn AnyRouter>>,
}

struct Entry<M> {
    name: &'static str,
    /// The type, if that alone says what is made.
    identity: Option<TypeId>,
    maker: M,
}

struct Registry<M> {
    what: &'static str,
    entries: RwLock<Vec<Entry<M>>>,
}

fn graphs() -> &'static Registry<GraphMaker> {
    static GRAPHS: OnceLock<Registry<GraphMaker>> = OnceLock::new();
    GRAPHS.get_or_init(|| {
        // An NSSG is built once, and a hierarchy links the rows that come later.
        let ours = [graph::<Flat>("flat"), graph::<Hierarchy>("hnsw"), graph::<Hierarchy>("nssg")];
        Registry { what: "graph", entries: RwLock::new(ours.into()) }
    })
}

/// The centred router has no maker, since the index knows its type.
fn routers() -> &'static Registry<Option<RouterMaker>> {
    static ROUTERS: OnceLock<Registry<Option<RouterMaker>>> = OnceLock::new();
    let entry = |kind: &RouterKind| {
        use RouterKind as Kind;
        Some(match kind {
            Kind::None => router::<NoRouter>(kind.name()),
            Kind::SimHash => router::<SimHash>(kind.name()),
            Kind::Pq => router::<Pq>(kind.name()),
            Kind::Finger => router::<Finger>(kind.name()),
            Kind::Ks2 | Kind::Pag => router::<Ks2>(kind.name()),
            Kind::Centred => Entry { name: kind.name(), identity: None, maker: None },
            Kind::Rceos
            | Kind::Peos
            | Kind::PeosPrinted
            | Kind::PeosCompact
            | Kind::PeosReleased => router::<Peos>(kind.name()),
            _ => return None,
        })
    };
    let ours = RouterKind::ALL.iter().filter_map(entry);
    ROUTERS.get_or_init(|| Registry { what: "router", entries: RwLock::new(ours.collect()) })
}

/// Lets this process build and load indexes with the graph `G`, which
/// [`IndexBuilder::graph_named`](crate::IndexBuilder::graph_named) and index files call `name`.
///
/// It is an error if another graph has that name.
pub fn register_graph<G: IndexGraph + Default>(name: &'static str) -> Result<()> {
    graphs().add(graph::<G>(name))
}

/// Lets this process build and load indexes with the router `R`, which
/// [`IndexBuilder::router_named`](crate::IndexBuilder::router_named) and index files call `name`.
///
/// It is an error if another router has that name.
pub fn register_router<R: IndexRouter>(name: &'static str) -> Result<()> {
    routers().add(router::<R>(name))
}

/// Like [`register_router`], for a router with settings of its own: `fit` takes the place of
/// [`IndexRouter::fit`]. Each name can be given once.
pub fn register_router_with<R: IndexRouter>(
    name: &'static str,
    fit: impl Fn(&Training<'_>) -> Result<R> + Send + Sync + 'static,
) -> Result<()> {
    let fit: Box<Fit> = Box::new(move |training| Ok(Box::new(fit(training)?)));
    routers().add(Entry { name, identity: None, maker: Some(router_maker::<R>(Box::leak(fit))) })
}

fn graph<G: IndexGraph + Default>(name: &'static str) -> Entry<GraphMaker> {
    let maker = GraphMaker {
        empty: || Box::new(G::default()),
        load: |input| Ok(Box::new(G::load(input)?)),
    };
    Entry { name, identity: Some(TypeId::of::<G>()), maker }
}

fn router<R: IndexRouter>(name: &'static str) -> Entry<Option<RouterMaker>> {
    let maker = router_maker::<R>(&|training| Ok(Box::new(R::fit(training)?)));
    Entry { name, identity: Some(TypeId::of::<R>()), maker: Some(maker) }
}

fn router_maker<R: IndexRouter>(fit: &'static Fit) -> RouterMaker {
    RouterMaker { fit, load: |input| Ok(Box::new(R::load(input)?)) }
}

impl<M: Copy> Registry<M> {
    fn add(&self, entry: Entry<M>) -> Result<()> {
        let name = entry.name;
        if !is_name(name) {
            let allowed = "letters, digits, - and _";
            return Err(Error::setting(self.what, format_args!("{name:?}"), allowed));
        }
        let mut entries = self.entries.write().unwrap_or_else(PoisonError::into_inner);
        match entries.iter().find(|known| known.name.eq_ignore_ascii_case(name)) {
            None => entries.push(entry),
            Some(known) if known.identity.is_some() && known.identity == entry.identity => {}
            Some(_) => return Err(Error::Invalid(format!("another {} is `{name}`", self.what))),
        }
        Ok(())
    }

    fn find(&self, name: &str) -> Result<(&'static str, M)> {
        let entries = self.entries.read().unwrap_or_else(PoisonError::into_inner);
        let found = entries.iter().find(|known| known.name.eq_ignore_ascii_case(name));
        found.map(|entry| (entry.name, entry.maker)).ok_or_else(|| {
            let names: Vec<_> = entries.iter().map(|entry| entry.name).collect();
            let allowed = format!("one of {}, or registered first", names.join(", "));
            Error::setting(self.what, format_args!("`{}`", name.escape_debug()), allowed)
        })
    }
}

pub(crate) fn is_name(name: &str) -> bool {
    !name.is_empty()
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte))
}

/// The name as it was registered, and what makes that graph.
pub(crate) fn find_graph(name: &str) -> Result<(&'static str, GraphMaker)> {
    graphs().find(name)
}

pub(crate) fn find_router(name: &str) -> Result<(&'static str, Option<RouterMaker>)> {
    routers().find(name)
}
