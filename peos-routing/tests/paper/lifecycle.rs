use peos_core::storage::{Buffer, Persist, Reader, Writer};
use peos_core::{Metric, Result, SearchSettings};
use peos_graph_hnsw::Hnsw;
use peos_routing::{AnyRouted, AnySearcher, RouterKind, RouterSettings};

use crate::{Lists, flat, routers, space, verdicts};

type Saved = (Vec<u8>, Vec<Vec<u8>>);

fn save(part: &impl Persist) -> Saved {
    let mut out = Writer::default();
    part.save(&mut out);
    let (description, sections) = out.finish();
    (description, sections.into_iter().map(<[u8]>::to_vec).collect())
}

fn load<T: Persist>((description, sections): &Saved) -> Result<T> {
    let sections = sections.iter().map(|section| Buffer::copy_of(section).unwrap()).collect();
    let mut input = Reader::new("index", description.clone(), sections);
    let part = T::load(&mut input)?;
    input.finish().map(|()| part)
}

#[test]
fn a_router_follows_its_seed_and_survives_saving() {
    let (space, query) = (space(&flat(1, 40, 20), 20, Metric::L2), flat(2, 1, 20));
    let (graph, settings) = (Lists::ring(40), RouterSettings::new().quantile_table(true));
    for kind in routers() {
        let encode = |seed| AnyRouted::encode(kind, &graph, &space, &settings.seed(seed)).unwrap();
        let (routed, saved) = (encode(1), save(&encode(1)));
        assert!(save(&routed) == saved && save(&encode(2)) != saved, "{kind}");
        let loaded: AnyRouted = load(&saved).unwrap();
        assert_eq!(loaded.kind(), kind);
        let judge = |routed| verdicts(routed, &space, &query, 0.2, &|_, _| 25.0);
        assert_eq!(judge(&loaded), judge(&routed), "{kind}");
    }
}

#[test]
fn a_damaged_router_is_refused_or_searches_without_a_panic() {
    let (space, query) = (space(&flat(1, 40, 6), 6, Metric::L2), flat(2, 1, 6));
    let (graph, settings) = (Lists::ring(40), SearchSettings::new(1).ef(3));
    let mut searcher = AnySearcher::default();
    for kind in routers() {
        let saved = save(&AnyRouted::encode(kind, &graph, &space, &RouterSettings::new()).unwrap());
        let mut search = |saved: &Saved| -> Result<usize> {
            let routed: AnyRouted = load(saved)?;
            Ok(routed.search(&graph, &space, &query, &settings, &mut searcher)?.len())
        };
        for (byte, flip) in (0..saved.0.len()).flat_map(|byte| [(byte, 1), (byte, 0xff)]) {
            let mut damaged = saved.clone();
            damaged.0[byte] ^= flip;
            assert!(matches!(search(&damaged), Ok(1) | Err(_)), "{kind}, byte {byte}");
        }
        let mut damaged = saved.clone();
        damaged.1[0].fill(0xff);
        assert_eq!(search(&damaged).unwrap(), 1);
        damaged.1[0].truncate(64);
        assert!(search(&damaged).unwrap_err().to_string().contains("damaged"));
    }
}

#[test]
fn names_round_trip() {
    for &kind in RouterKind::ALL {
        assert_eq!(kind.to_string().parse::<RouterKind>().unwrap(), kind);
        assert_eq!(load::<RouterKind>(&save(&kind)).unwrap(), kind);
    }
    let error = "pios".parse::<RouterKind>().unwrap_err().to_string();
    assert!(error.contains("`pios`") && error.contains("peos-compact"), "{error}");
}

#[test]
fn bad_settings_and_spaces_are_named() {
    let (values, graph, plain) = (flat(1, 30, 8), Lists::ring(30), RouterSettings::new());
    let l2 = space(&values, 8, Metric::L2);
    for (kind, settings, message) in [
        (RouterKind::Peos, plain.subspaces(0), "subspaces (L) is 0; it must be from 1 to 8"),
        (RouterKind::Pq, plain.subspaces(9), "subspaces (L) is 9; it must be from 1 to 8"),
        (RouterKind::Pag, plain.subspaces(0), "subspaces (L) is 0; it must be from 1 to 8"),
        (RouterKind::PeosCompact, plain.subspaces(5), "is 5; it must be from 1 to 4"),
        (RouterKind::Pq, plain.coefficient(f32::NAN), "coefficient is NaN; it must be from 0 to 1"),
        (RouterKind::Centred, plain, "router is `centred`"),
    ] {
        let error = AnyRouted::encode(kind, &graph, &l2, &settings).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    for kind in routers() {
        let error = AnyRouted::encode(kind, &Lists::ring(31), &l2, &plain).unwrap_err();
        assert_eq!(error.to_string(), "the graph has 31 nodes, but the space has 30 rows");
        let routed = AnyRouted::encode(kind, &graph, &l2, &plain).unwrap();
        let (cosine, searcher) = (space(&values, 8, Metric::Cosine), &mut AnySearcher::default());
        let error = routed
            .search(&graph, &cosine, l2.row(0), &SearchSettings::new(1), searcher)
            .unwrap_err();
        assert_eq!(error.to_string(), "the router is for l2, but the metric is cosine");
    }
}

#[test]
fn the_smallest_graphs_give_exact_results() {
    for (kind, rows) in routers().flat_map(|kind| [0, 1, 2, 10].map(|rows| (kind, rows))) {
        let values: Vec<f32> = (0..rows).map(|row| row as f32).collect();
        let space = space(&values, 1, Metric::L2);
        let graph = Hnsw::builder().build(&space).unwrap();
        let routed = AnyRouted::encode(kind, &graph, &space, &RouterSettings::new()).unwrap();
        let (routed, searcher) =
            (load::<AnyRouted>(&save(&routed)).unwrap(), &mut AnySearcher::default());
        let found = routed.search(&graph, &space, &[-1.0], &SearchSettings::new(20), searcher);
        assert!(found.unwrap().iter().map(|hit| hit.node).eq(0..rows), "{kind}");
    }
}

#[test]
fn peos_adds_at_most_l_plus_11_bytes_to_a_slot() {
    // With one block to a node, the node's own bytes weigh the most.
    let (space, graph) = (space(&flat(1, 12, 64), 64, Metric::L2), Lists::ring(12));
    for subspaces in [1, 8, 20] {
        let settings = RouterSettings::new().subspaces(subspaces);
        let routed = AnyRouted::encode(RouterKind::Peos, &graph, &space, &settings).unwrap();
        let (bytes, slots) = (routed.edges().bytes(), routed.edges().slots());
        assert!(bytes - size_of::<u32>() * slots <= (subspaces + 11) * slots);
    }
}
