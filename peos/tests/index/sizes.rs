//! Sizes and settings at the ends of their ranges.

use peos::{GraphKind, Index, Metric, NO_ID, RouterKind, Rows, SearchOptions};

use crate::common::*;

for_every_kind!(few_rows, k_above_ef, the_same_seed, many_threads);

fn few_rows(kind: Kind) {
    let queries = Data::normal(4, 6, 2);
    for (rows, metric) in [0, 1, 2, 10, 31].into_iter().flat_map(|n| METRICS.map(|m| (n, m))) {
        let data = Data::normal(rows, 6, 1);
        let built = kind.defaults().metric(metric).build(&data).unwrap();
        let index = Index::from_bytes(&built.to_bytes().unwrap()).unwrap();
        assert_eq!((index.len(), index.dimension()), (rows, 6));
        assert_eq!(recall(&index, &data.numbered(), &queries, 10.into()), 1.0);

        let batch = index.search_batch(&queries, 40).unwrap();
        for (number, query) in queries.iter().enumerate() {
            let all = index.search(query, usize::MAX).unwrap();
            assert_eq!(check(metric, &data.numbered(), query, &all, 40), 1.0);
            assert_eq!(batch.of(number).collect::<Vec<_>>(), all);
            let padding = 40 * number + rows..40 * (number + 1);
            assert!(batch.ids[padding.clone()].iter().all(|&id| id as i64 == -1));
            assert!(batch.distances[padding].iter().all(|&distance| distance == f32::INFINITY));
            // The shortest list walks the graph, however small that is.
            check(
                metric,
                &data.numbered(),
                query,
                &index.search(query, standard().k(1).ef(1)).unwrap(),
                1,
            );
        }
    }
}

fn k_above_ef(kind: Kind) {
    let (data, query) = (Data::normal(600, 8, 1), Data::normal(1, 8, 2).values);
    let index = kind.build(Metric::L2, &data);
    let with_ef = |ef| index.search_counted(&query, SearchOptions::new(80).ef(ef)).unwrap();
    assert_eq!(with_ef(1), with_ef(80));
    at_least(check(Metric::L2, &data.numbered(), &query, &with_ef(1).0, 80), 0.8, "recall@80");
}

fn the_same_seed(kind: Kind) {
    let (data, queries) = (Data::normal(600, 12, 1), Data::normal(20, 12, 2));
    let build = |seed, threads| {
        let builder = kind.builder().seed(seed).threads(threads);
        let mut index = builder.build(&data.pick(0..500)).unwrap();
        index.remove(&ids(0..50)).unwrap();
        index.add(&data.pick(500..600), &ids(500..600)).unwrap();
        let search = |query| index.search_counted(query, standard().ef(10)).unwrap();
        (index.to_bytes().unwrap(), queries.iter().map(search).collect::<Vec<_>>())
    };
    let first = build(5, 1);
    assert!(first == build(5, 3), "the threads changed the index");
    // The files would differ by the stored seed alone, so compare what the searches did.
    assert!(first.1 != build(6, 1).1, "the seed changed nothing");
}

fn many_threads(kind: Kind) {
    let (data, queries) = (Data::normal(2000, 24, 1), Data::normal(60, 24, 2));
    let index = kind.builder().threads(5).build(&data).unwrap();
    let alone = kind.recall(Metric::L2, &data, &queries);
    at_least(recall(&index, &data.numbered(), &queries, standard()), alone - 0.005, "5 threads");
    assert_reachable(&index);
}

#[test]
fn settings_outside_their_ranges_are_named() {
    let data = Data::normal(20, 6, 1);
    for &graph in GraphKind::ALL {
        for &router in RouterKind::ALL {
            let builder = Kind(graph, router).defaults();
            assert_says(builder.m(1).build(&data), &["m is 1", "from 2 to"]);
            assert_says(builder.m(1 << 20).build(&data), &["m is 1048576", "from 2 to"]);
            assert_says(
                builder.ef_construction(0).build(&data),
                &["ef_construction is 0", "from 1"],
            );
            assert_says(builder.subspaces(0).build(&data), &["subspaces is 0", "from 1 to 6"]);
            assert_says(builder.subspaces(7).build(&data), &["subspaces is 7", "from 1 to 6"]);
            assert_says(builder.threads(1 << 20).build(&data), &["threads is 1048576", "to 4096"]);
            assert_eq!(builder.m(2).ef_construction(1).build(&data).unwrap().len(), 20);
        }
    }
    let plain = Index::builder().router(RouterKind::None);
    assert_says(plain.preset(peos::Preset::Compact).build(&data), &["compact", "centred"]);
    assert_says("kd".parse::<GraphKind>(), &["`kd`", "hnsw, nssg"]);

    let (index, query) = (plain.build(&data).unwrap(), data.row(0));
    assert_says(index.search(query, 0), &["k is 0", "at least 1"]);
    assert_says(index.search_batch(&data, 0), &["k is 0", "from 1"]);
    assert_says(index.search(query, standard().ef(0)), &["ef is 0", "at least 1"]);
    for epsilon in [0.0, -0.1, 0.51, f32::NAN] {
        assert_says(index.search(query, standard().epsilon(epsilon)), &["epsilon is", "0.5"]);
    }
    assert_says(index.search(query, SearchOptions::radius(f32::NAN)), &["radius is NaN"]);
    let unbounded = SearchOptions::radius(1.0);
    assert_says(index.search_batch_into(&data, unbounded, &mut [], &mut []), &["set k"]);
    assert_says(index.search_batch_into(&data, 2, &mut [0; 39], &mut [0.0; 40]), &["39", "40"]);
}

#[test]
fn wrong_dimensions_and_ids_are_named() {
    let (data, wide) = (Data::normal(3, 6, 1), Data::normal(3, 7, 1));
    let mut index = Index::builder().build(&data).unwrap();
    assert_says(index.search(wide.row(0), 1), &["dimension 7", "6 is expected"]);
    assert_says(index.search(&[], 1), &["dimension 0", "6 is expected"]);
    assert_says(index.search_batch(&wide, 1), &["dimension 7", "6 is expected"]);
    assert_says(index.add(&wide, &[5, 6, 7]), &["dimension 7", "6 is expected"]);

    assert_says(Index::builder().ids(&[1, 2]).build(&data), &["2 ids for 3 rows"]);
    assert_says(Index::builder().ids(&[9, 2, 9]).build(&data), &["id 9", "two rows"]);
    assert_says(index.add(&data, &[5, 6, NO_ID]), &["18446744073709551615"]);
    assert_says(index.add(&data, &[5, 2, 7]), &["already has id 2"]);
    assert_says(index.remove(&[0, 8]), &["no row has id 8"]);
    assert_says(index.get(8), &["no row has id 8"]);
    assert_says(index.set_labels([(0, "a"), (8, "b")]), &["no row has id 8"]);
    assert_eq!((sorted_ids(&index), index.label(0)), (vec![0, 1, 2], None));

    index.add(Rows::new(&[], 6).unwrap(), &[]).unwrap();
    index.add(&data.pick([1]), &[NO_ID - 1]).unwrap();
    assert_eq!(ids_of(&index.search(data.row(1), 2).unwrap()), [1, NO_ID - 1]);
    assert_says(index.search_probed(data.row(1), 2, |_| {}), &["below 2^32"]);
}

#[test]
fn ids_cost_eight_bytes_or_nothing() {
    let data = Data::normal(1000, 4, 1);
    let bytes = |ids: &[u64]| {
        let mut index = Index::builder().m(4).build(&data.pick([])).unwrap();
        index.add(&data, ids).unwrap();
        index.info().bytes
    };
    assert_eq!(bytes(&ids(1..1001)) - bytes(&ids(0..1000)), 8 * 1000);
}

#[test]
fn compact_rows_are_smaller_and_nearly_exact() {
    let (data, queries) = (Data::normal(1500, 64, 1), Data::normal(30, 64, 2));
    let full = Index::builder().build(&data).unwrap();
    let mut compact = Index::builder().preset(peos::Preset::Compact).build(&data).unwrap();
    assert!(compact.info().bytes + 1500 * 64 < full.info().bytes);
    assert!(score(Metric::L2, &compact.get(7).unwrap(), data.row(7)) < 1e-3);
    let mut shared = 0;
    for query in queries.iter() {
        let truth = full.search(query, standard().exact(true)).unwrap();
        for hit in compact.search(query, standard()).unwrap() {
            let exact = score(Metric::L2, query, data.row(hit.id as usize));
            assert!((f64::from(hit.distance) / exact - 1.0).abs() < 2e-3, "{hit:?} is at {exact}");
            shared += u32::from(ids_of(&truth).contains(&hit.id));
        }
    }
    at_least(f64::from(shared) / 300.0, 0.97, "recall");
    compact.add(&data.pick(0..100), &ids(1500..1600)).unwrap();
    assert_eq!(compact.info().nodes, 1500, "copies of rounded rows still share their nodes");
}
