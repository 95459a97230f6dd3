//! Graphs and routers from outside, through the registry.

use std::sync::atomic::{AtomicBool, Ordering};

use peos::{Error, GraphKind, Index, Metric, Result, RouterKind, Technique};
use peos_core::parts::{IndexGraph, IndexLayer, IndexRouter, Training};
use peos_core::{EdgeTest, Layout, Monitor, Router, Space, persist};
use peos_simd::{LANES, Simd};

use crate::common::{Data, assert_says, ids, recall, sorted_ids, standard};

/// Skips a neighbour whose first coordinate alone puts it too far. It gives no lower bounds.
struct First;

persist!(First {});

impl IndexRouter for First {
    fn fit(_: &Training<'_>) -> Result<Self> {
        Ok(Self)
    }
}

impl Router for First {
    fn layout(&self) -> Layout {
        Layout::new(0, 4 * LANES)
    }

    fn encode<S: Simd>(
        &self,
        _: S,
        space: &Space,
        _: u32,
        to: &[u32],
        _: &mut [u8],
        out: &mut [u8],
    ) {
        for (code, &node) in out.chunks_mut(4).zip(to) {
            code.copy_from_slice(&space.row(node)[0].to_le_bytes());
        }
    }

    fn prepare<S: Simd>(&self, _: S, query: &[f32], _: f32, prepared: &mut f32) {
        *prepared = query[0];
    }
}

impl EdgeTest for First {
    type Query = f32;
    type Hop = f32;

    fn enter<S: Simd>(&self, _: S, _: &f32, _: &[u8], _: f32, threshold: f32) -> f32 {
        threshold
    }

    fn test<S: Simd>(&self, _: S, query: &f32, threshold: &f32, block: &[u8]) -> u16 {
        let passes = |code: &[u8; 4]| (f32::from_le_bytes(*code) - query).powi(2) < *threshold;
        block.as_chunks().0.iter().rev().fold(0, |mask, code| mask << 1 | u16::from(passes(code)))
    }
}

/// Links each node to the one `OFFSET` after it.
#[derive(Default)]
struct Chain<const OFFSET: u32>;

persist!(Chain<1> {});
persist!(Chain<1000> {});

impl<const OFFSET: u32> IndexGraph for Chain<OFFSET>
where
    Self: peos_core::storage::Persist,
{
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], _: Monitor<'_>) -> Result<()> {
        let next = |&node: &u32| vec![node.saturating_sub(1) + OFFSET - 1, node.saturating_sub(1)];
        layer.set_root(nodes.last().copied());
        layer.set_neighbours(nodes, &nodes.iter().map(next).collect::<Vec<_>>())
    }
}

#[test]
fn an_outside_router_works_on_every_graph_and_in_both_loops() {
    peos::register_router::<First>("first").unwrap();
    let stretch = |_, column, value| if column == 0 { 5.0 * value } else { value };
    let (data, queries) =
        (Data::normal(2500, 8, 1).map(stretch), Data::normal(40, 8, 2).map(stretch));
    for graph in ["flat", "hnsw", "nssg"] {
        let builder = Index::builder().graph_named(graph).router_named("first");
        let mut index = builder.build(&data.pick(0..1000)).unwrap();
        index.add(&data.pick(1000..2200), &ids(1000..2200)).unwrap();
        index.remove(&ids(0..300)).unwrap();
        index.add(&data.pick(2200..2500), &ids(2200..2500)).unwrap();
        let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        let info = index.info();
        assert_eq!(
            (info.graph_name, info.router_name, info.router),
            (graph, "first", RouterKind::Registered)
        );

        let work = |technique| {
            let options = standard().technique(technique);
            let found = recall(&index, &data.numbered()[300..], &queries, options);
            assert!(found > 0.99, "{graph}, {technique:?}: {found}");
            queries
                .iter()
                .map(|query| index.search_counted(query, options).unwrap().1.distances)
                .sum::<u64>()
        };
        let unrouted = work(Technique::Bytes);
        assert!(
            work(Technique::Routing) < unrouted && work(Technique::Pipelining) < unrouted,
            "{graph}"
        );
    }
}

#[test]
fn a_router_of_an_index_can_have_settings_of_its_own() {
    use peos_routing::{Pq, RouterSettings};

    let data = Data::normal(1500, 16, 1);
    let distances = |name, coefficient: f32| {
        let settings = RouterSettings::new().coefficient(coefficient);
        let fit = move |it: &Training<'_>| Pq::fit(&*it.rows.space()?, &it.graph, &settings);
        peos::register_router_with(name, fit).unwrap();
        assert_says(peos::register_router_with(name, fit), &["another router"]);
        let builder = Index::builder().m(8).ef_construction(24).router_named(name);
        let mut index = builder.build(&data.pick(0..700)).unwrap();
        // That many more rows have the router fitted again.
        index.add(&data.pick(700..1500), &ids(700..1500)).unwrap();
        let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        let work = |query| index.search_counted(query, standard().ef(40)).unwrap().1.distances;
        data.iter().take(50).map(work).sum::<u64>()
    };
    let (low, high) = (distances("pq-low", 0.0), distances("pq-high", 1.0));
    assert!(low.max(high) > low.min(high) * 5 / 4, "{low} and {high}");
}

/// A chain that cannot unlink nodes while `REFUSES` is set.
#[derive(Default)]
struct Stubborn(Chain<1>);

static REFUSES: AtomicBool = AtomicBool::new(true);

persist!(Stubborn { 0 });

impl IndexGraph for Stubborn {
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()> {
        self.0.link(layer, nodes, monitor)
    }

    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        match REFUSES.load(Ordering::Relaxed) {
            true => Err(Error::Invalid("not now".into())),
            false => self.0.unlink(layer, nodes),
        }
    }
}

#[test]
fn upkeep_that_fails_is_reported_by_the_next_change_which_is_not_made() {
    peos::register_graph::<Stubborn>("stubborn").unwrap();
    let data = Data::normal(101, 4, 1);
    let mut index = Index::builder().graph_named("stubborn").build(&data.pick(0..100)).unwrap();
    index.remove(&ids(0..10)).unwrap();
    assert_says(index.remove(&[10]), &["not now"]);
    assert_says(index.add(&data.pick([100]), &[100]), &["not now"]);
    assert_eq!(sorted_ids(&index), ids(10..100));

    REFUSES.store(false, Ordering::Relaxed);
    index.add(&data.pick([100]), &[100]).unwrap();
    assert_eq!((sorted_ids(&index), index.info().nodes), (ids(10..101), 100));
}

#[test]
fn an_outside_graph_works_under_every_router_even_if_its_lists_repeat_a_node() {
    peos::register_graph::<Chain<1>>("chain").unwrap();
    let data = Data::normal(150, 4, 1);
    for &router in RouterKind::ALL {
        let index = Index::builder().graph_named("chain").router(router).build(&data).unwrap();
        assert_eq!(index.info().graph, GraphKind::Registered);
        let (_, stats) = index.search_counted(data.row(0), standard().ef(149)).unwrap();
        assert!(stats.expansions > 100, "{router}: {stats:?}");
        assert!(recall(&index, &data.numbered(), &data, standard().ef(149)) > 0.98, "{router}");
    }
}

#[test]
fn mistakes_are_named() {
    let data = Data::normal(20, 4, 1);
    peos::register_graph::<Chain<1000>>("stray").unwrap();
    peos::register_graph::<Chain<1000>>("stray").unwrap();
    assert_says(Index::builder().graph_named("stray").build(&data), &["node 0 to 999", "20 nodes"]);
    assert_says(peos::register_graph::<Chain<1>>("Stray"), &["another graph is `Stray`"]);
    assert_says(peos::register_router::<First>("centred"), &["another router is `centred`"]);
    assert_says(peos::register_router::<First>("my router"), &["my router", "letters"]);
    assert_says(Index::builder().router_named("absent").build(&data), &["`absent`", "registered"]);

    // A file from a program that had registered a router which this one has not.
    let index = Index::builder().metric(Metric::L2).router(RouterKind::None).build(&data).unwrap();
    let mut bytes = index.to_bytes().unwrap();
    let name = bytes.windows(4).position(|window| window == b"none").unwrap();
    bytes[name..name + 4].copy_from_slice(b"mine");
    let end = crate::files::parts(&bytes).0.end;
    crate::files::sign(&mut bytes, end);
    assert!(matches!(Index::from_bytes(&bytes), Err(Error::Setting { name: "router", .. })));
}
