//! Graphs built elsewhere: by hnswlib, or by the caller.

use std::fs;

use peos::{Error, Graph, HnswlibFile, Index, Metric, RouterKind};

use crate::common::*;

/// The rows of `fixtures/make_hnswlib.py`.
fn saved_rows() -> Data {
    let value = |place: i64| ((place * place * 7919 + place * 31) % 2003 - 1000) as f32 / 512.0;
    Data { values: (0..720).map(value).collect(), dimension: 6 }
}

#[test]
fn an_hnswlib_index_keeps_its_labels_and_deletions() {
    let (data, queries) = (saved_rows(), Data::normal(30, 6, 1));
    let all: Vec<_> = (1000..).step_by(7).zip(data.iter()).collect();
    let live: Vec<_> = all.iter().copied().filter(|(label, _)| label % 10 != 0).collect();
    for metric in [Metric::L2, Metric::Cosine] {
        let file = HnswlibFile::open(fixture(&format!("hnswlib-{metric}.bin"))).unwrap();
        let settings = (file.dimension(), file.m(), file.ef_construction(), file.capacity());
        assert_eq!(settings, (6, 4, 40, 150));
        for &router in RouterKind::ALL {
            let index = Index::builder().metric(metric).router(router).import_hnswlib(&file);
            let mut index = Index::from_bytes(&index.unwrap().to_bytes().unwrap()).unwrap();
            assert!(sorted_ids(&index).into_iter().eq(live.iter().map(|&(label, _)| label)));
            let floor = if router.has_guarantee() { 0.95 } else { 0.8 };
            at_least(recall(&index, &live, &queries, standard().ef(50)), floor, router);

            let (labels, rows): (Vec<u64>, Vec<&[f32]>) = file.deleted().unzip();
            assert_eq!(labels, (1000..1840).step_by(70).collect::<Vec<_>>());
            index.add(&Data { values: rows.concat(), dimension: 6 }, &labels).unwrap();
            at_least(recall(&index, &all, &queries, standard().ef(50)), floor, router);
            assert_eq!(index.info().nodes, 120);
        }
    }
}

#[test]
fn a_label_that_hnswlib_left_on_several_nodes_is_found_at_each() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut bytes) =
        (folder.path().join("x.bin"), fs::read(fixture("hnswlib-l2.bin")).unwrap());
    // Node 0 is marked as deleted, and node 2 has this label already.
    for node in [0, 1, 5] {
        bytes[96 + 68 * node + 60..][..8].copy_from_slice(&1014_u64.to_le_bytes());
    }
    fs::write(&path, bytes).unwrap();
    let (file, data) = (HnswlibFile::open(&path).unwrap(), saved_rows());
    assert!(file.deleted().map(|(label, _)| label).eq((1070..1840).step_by(70)));
    let refusal = Index::builder().import_hnswlib(&file).unwrap_err();
    assert!(refusal.to_string().contains("does not record its metric"));
    let imported = Index::builder().metric(Metric::L2).import_hnswlib(&file).unwrap();
    let mut index = Index::from_bytes(&imported.to_bytes().unwrap()).unwrap();
    for node in [1, 2, 5] {
        let hit = index.search(data.row(node), 1).unwrap()[0];
        assert_eq!((hit.id, hit.distance), (1014, 0.0));
    }
    assert_eq!(index.get(1014).unwrap(), data.row(5), "hnswlib looks up the last");
    index.remove(&[1014]).unwrap();
    let all = index.search(data.row(1), 200).unwrap();
    assert!(all.len() == 105 && !index.contains(1014) && !ids_of(&all).contains(&1014));
}

#[test]
fn an_empty_hnswlib_index_can_grow() {
    let file = HnswlibFile::open(fixture("hnswlib-empty.bin")).unwrap();
    for router in [RouterKind::Peos, RouterKind::Centred] {
        let (mut index, data) = (
            Index::builder().metric(Metric::L2).router(router).import_hnswlib(&file).unwrap(),
            saved_rows(),
        );
        index.add(&data, &ids(0..120)).unwrap();
        at_least(recall(&index, &data.numbered(), &data, standard().ef(50)), 0.95, router);
    }
}

#[test]
fn a_spoilt_hnswlib_file_is_refused_or_safe() {
    let folder = tempfile::tempdir().unwrap();
    let (path, whole) = (folder.path().join("x.bin"), fs::read(fixture("hnswlib-l2.bin")).unwrap());
    let open = |bytes: &[u8]| {
        fs::write(&path, bytes).unwrap();
        HnswlibFile::open(&path)
    };
    let places = || (0..whole.len()).filter(|place| *place < 240 || place % 23 == 0);
    for len in places().chain([whole.len() - 1]) {
        assert_says(open(&whole[..len]), &["x.bin", "damaged"]);
    }
    assert_says(open(&[&whole[..], &[0]].concat()), &["1 bytes follow"]);
    assert_says(open(b"<html><body>Not found</body></html>"), &["not an hnswlib index", "HTML"]);
    let mut greedy = whole.clone();
    greedy[8..24].copy_from_slice([2_000_000_000_u64.to_le_bytes(); 2].as_flattened());
    assert_says(open(&greedy), &["claims 2000000000 rows"]);

    // The format has no checksum, so a changed row or link can be another valid index.
    let (mut refused, mut accepted) = (0, 0);
    for (place, bit) in places().flat_map(|place| [(place, 1), (place, 0x80)]) {
        let mut bytes = whole.clone();
        bytes[place] ^= bit;
        match open(&bytes) {
            Err(Error::Damaged { .. } | Error::Malformed { .. }) => refused += 1,
            file => {
                let router =
                    if accepted % 16 == 0 { RouterKind::Centred } else { RouterKind::None };
                let builder = Index::builder().metric(Metric::L2).router(router).threads(1);
                let index = builder.import_hnswlib(&file.unwrap()).unwrap();
                assert_eq!(index.search(&[0.5; 6], standard().ef(10)).unwrap().len(), 10);
                accepted += 1;
            }
        }
    }
    assert!(refused > 200 && accepted > 200, "{refused} refused, {accepted} accepted");
}

struct Lists {
    lists: Vec<Vec<u32>>,
    entries: Vec<u32>,
}

impl Graph for Lists {
    fn nodes(&self) -> usize {
        self.lists.len()
    }

    fn neighbours(&self, node: u32) -> &[u32] {
        &self.lists[node as usize]
    }

    fn entry_points(&self, _: impl FnMut(u32) -> f32, entries: &mut Vec<u32>) {
        entries.extend(&self.entries);
    }
}

#[test]
fn a_given_graph_is_searched_changed_and_saved() {
    let (data, queries) = (Data::normal(700, 6, 1), Data::normal(30, 6, 2));
    let first = data.pick(0..500);
    let exact = Index::builder().router(RouterKind::None).build(&first).unwrap();
    let nearest = exact.search_batch(&first, standard().k(21).exact(true)).unwrap();
    let list = |row| nearest.of(row).skip(1).map(|hit| hit.id as u32).collect();
    let graph = Lists { lists: (0..500).map(list).collect(), entries: vec![3, 400] };
    for router in [RouterKind::None, RouterKind::Peos, RouterKind::Centred] {
        let mut index = Index::builder().router(router).build_over(&first, &graph).unwrap();
        at_least(recall(&index, &first.numbered(), &queries, standard().ef(60)), 0.95, router);
        let mut decisions = 0;
        let on_an_edge = |decision: peos::Decision| {
            assert!(graph.neighbours(decision.node).contains(&decision.neighbour));
            decisions += 1;
        };
        index.search_probed(queries.row(0), standard().ef(20), on_an_edge).unwrap();
        assert!(decisions > 0);

        index.remove(&ids(0..100)).unwrap();
        index.add(&data.pick(500..700), &ids(500..700)).unwrap();
        let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        let rest = &data.numbered()[100..];
        at_least(recall(&index, rest, &queries, standard().ef(60)), 0.95, router);
        assert_reachable(&index);
    }
}

#[test]
fn a_graph_that_does_not_fit_is_refused() {
    let data = Data::normal(2, 6, 1);
    let build = |lists: &[&[u32]], entries: &[u32]| {
        let lists = lists.iter().map(|list| list.to_vec()).collect();
        Index::builder().build_over(&data, &Lists { lists, entries: entries.to_vec() })
    };
    assert_says(build(&[&[0]], &[0]), &["1 nodes", "2 rows"]);
    assert_says(build(&[&[1], &[2]], &[0]), &["node 1 to 2"]);
    assert_says(build(&[&[1], &[0]], &[5]), &["node 5"]);
    assert_says(build(&[&[1], &[0]], &[]), &["no entry point"]);
}

#[test]
fn a_given_graph_gets_no_edge_but_to_a_node_out_of_reach() {
    let data = Data::normal(300, 6, 1);
    for cut_off in [None, Some(77)] {
        let list = |node: u32| {
            [1, 2, 30, 270]
                .map(|step| (node + step) % 300)
                .into_iter()
                .filter(|&to| Some(to) != cut_off)
                .collect()
        };
        let graph = Lists { lists: (0..300).map(list).collect(), entries: vec![0] };
        let index = Index::builder().build_over(&data, &graph).unwrap();
        let mut seen = std::collections::BTreeSet::new();
        for query in data.iter() {
            let note = |edge: peos::Decision| _ = seen.insert((edge.node, edge.neighbour));
            index.search_probed(query, standard().k(1).ef(10), note).unwrap();
        }
        assert!(seen.len() > 900, "{}", seen.len());
        seen.retain(|&(from, to)| !graph.neighbours(from).contains(&to));
        assert!(seen.len() <= 1 && seen.iter().all(|edge| Some(edge.1) == cut_off), "{seen:?}");
        assert_reachable(&index);
    }
}
