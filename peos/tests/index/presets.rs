//! The presets that save memory, against brute force on the rows as they were given.

use peos::{Index, Metric, Preset, RouterKind, SearchOptions};

use crate::common::*;

/// Rows near a space of 12 dimensions, with columns of unequal spread that lie far from zero.
fn embedded(rows: usize, dimension: usize, seed: u64) -> Data {
    let (basis, latent) = (Data::normal(dimension, 12, 0), Data::normal(rows, 12, seed));
    Data::normal(rows, dimension, seed + 100).map(|row, column, noise| {
        let along: f32 = basis.row(column).iter().zip(latent.row(row)).map(|(a, b)| a * b).sum();
        (along + 0.3 * noise) * (1 + column % 3) as f32 + (column % 5) as f32
    })
}

/// Recall at 10 against `rows`, with every distance within `tolerance` of the true one's size.
fn true_recall(index: &Index, rows: &[(u64, &[f32])], queries: &Data, tolerance: f64) -> f64 {
    let (metric, mut found) = (index.metric(), 0);
    for query in queries.iter() {
        let mut truth =
            Vec::from_iter(rows.iter().map(|(id, row)| (score(metric, query, row), *id)));
        truth.sort_by(|a, b| a.0.total_cmp(&b.0));
        for hit in index.search(query, SearchOptions::new(10).ef(100)).unwrap() {
            let place = truth.iter().position(|it| it.1 == hit.id).expect("a row of the index");
            let error = f64::from(hit.distance - metric.distance(0.0)) - truth[place].0;
            assert!(
                error.abs() <= tolerance * truth[9].0.abs(),
                "{hit:?} is at {:?}",
                truth[place]
            );
            found += usize::from(place < 10);
        }
    }
    found as f64 / (10 * queries.iter().count()) as f64
}

#[test]
fn memory_stays_within_that_of_hnswlib_or_half_of_it() {
    for (dimension, metric) in
        [2, 17, 64, 100, 128, 200, 300, 384, 770].into_iter().zip(METRICS.into_iter().cycle())
    {
        let data = Data::normal(700, dimension, 1);
        for (preset, share) in [(Preset::Compact, 1), (Preset::Small, 2)] {
            let builder = Index::builder().metric(metric).preset(preset).ef_construction(8);
            let bytes = builder.build(&data).unwrap().info().bytes;
            assert!(bytes <= 700 * (4 * dimension + 276) / share, "{preset}, {dimension}: {bytes}");
        }
    }
}

#[test]
fn true_neighbours_are_found_through_changes_and_files() {
    let cases =
        [(Preset::Compact, 100, 1e-3), (Preset::Small, 100, 0.05), (Preset::Small, 390, 4e-3)];
    for (metric, (preset, dimension, tolerance)) in
        METRICS.into_iter().flat_map(|it| cases.map(|case| (it, case)))
    {
        let (data, queries) = (embedded(1300, dimension, 1), embedded(30, dimension, 2));
        let (what, mut rows) = ((metric, preset, dimension), data.numbered());
        let builder = Index::builder().metric(metric).preset(preset).ef_construction(60);
        let mut index = builder.build(&data.pick(0..1000)).unwrap();
        let floor = if dimension < 384 { 0.97 } else { 0.99 };
        at_least(true_recall(&index, &rows[..1000], &queries, tolerance), floor, what);
        let (_, work) =
            index.search_counted(queries.row(0), SearchOptions::new(10).ef(10)).unwrap();
        assert!(work.distances < 250, "{what:?} does not route: {work:?}");

        index.remove(&ids(0..100)).unwrap();
        index.add(&data.pick(1000..1200), &ids(1000..1200)).unwrap();
        for (id, row) in &mut rows[100..200] {
            index.replace(&data.pick([*id as usize + 1100]), &[*id]).unwrap();
            *row = data.row(*id as usize + 1100);
        }
        index.add(&data.pick([500]), &[7000]).unwrap();
        assert_eq!(index.get(7000).unwrap(), index.get(500).unwrap());
        index.remove(&[7000]).unwrap();
        let before = index.get(300).unwrap();
        for shrinks in [false, true] {
            index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
            if shrinks {
                index.shrink().unwrap();
            }
            assert_eq!((index.info().preset, index.get(300).unwrap()), (preset, before.clone()));
            at_least(true_recall(&index, &rows[100..1200], &queries, tolerance), floor, what);
        }
    }
}

#[test]
fn short_compact_rows_get_more_edges_where_they_are_hard() {
    let builder = Index::builder().preset(Preset::Compact).ef_construction(16);
    let most_edges = |data: Data| {
        let (index, mut tests) = (builder.build(&data).unwrap(), [0; 2100]);
        assert!(index.info().bytes <= 2100 * (4 * 100 + 276));
        let count = |edge: peos::Decision| tests[edge.node as usize] += 1;
        index.search_probed(data.row(0), SearchOptions::new(1).ef(10), count).unwrap();
        tests.into_iter().max().unwrap()
    };
    assert!(
        most_edges(embedded(2100, 100, 1)) <= 16 && most_edges(Data::normal(2100, 100, 1)) > 16
    );
}

#[test]
fn a_small_index_that_grows_from_nothing_or_from_bytes_gets_small() {
    let (data, queries) = (embedded(600, 128, 1), embedded(30, 128, 2));
    let whole = data.pick(0..300).map(|_, _, x| x.round().clamp(-128.0, 127.0));
    for first in [data.pick([]), whole] {
        let (count, builder) = (first.iter().count(), Index::builder().preset(Preset::Small));
        let mut index = builder.ef_construction(40).build(&first).unwrap();
        assert!(first.numbered().iter().all(|(id, row)| index.get(*id).unwrap() == *row));
        (count..600).for_each(|row| index.add(&data.pick([row]), &[row as u64]).unwrap());
        let all = first.join(&data.pick(count..600));
        at_least(true_recall(&index, &all.numbered(), &queries, 4e-3), 0.99, count);
        let bytes = Index::from_bytes(&index.to_bytes().unwrap()).unwrap().info().bytes;
        assert!(bytes <= 600 * (4 * 128 + 276) / 2, "{count}: {bytes}");
    }
}

#[test]
fn a_row_that_was_read_is_stored_again_as_it_is() {
    for (metric, dimension) in METRICS.into_iter().flat_map(|it| [(it, 5), (it, 100), (it, 130)]) {
        let data = embedded(400, dimension, 1).map(|row, _, x| if row == 7 { 0.0 } else { x });
        let builder = Index::builder().metric(metric).preset(Preset::Small).ef_construction(8);
        let mut index = builder.build(&data).unwrap();
        let values = (0..400).flat_map(|id| index.get(id).unwrap()).collect();
        let read = Data { values, dimension };
        assert!(read.row(7).iter().all(|&x| x == 0.0));
        // Under cosine a row is first given unit length again, which may move it by a step.
        if metric != Metric::Cosine {
            index.add(&read, &ids(400..800)).unwrap();
            assert!((0..400).all(|id| index.get(id + 400).unwrap() == read.row(id as usize)));
        }
    }
}

#[test]
fn a_build_says_what_its_rounding_loses() {
    // Tight groups far apart: the steps of a row are as wide as its group.
    let centres = Data::normal(40, 100, 3);
    let groups =
        Data::normal(1200, 100, 1).map(|row, column, x| centres.row(row % 40)[column] + 0.01 * x);
    let builder = Index::builder().ef_construction(20);
    let small = builder.preset(Preset::Small).build(&groups).unwrap();
    let (exact, nearest) = (SearchOptions::new(11).exact(true), builder.build(&groups).unwrap());
    let shared = |query| {
        let truth = ids_of(&nearest.search(query, exact).unwrap()[1..]);
        small.search(query, exact).unwrap().iter().filter(|hit| truth.contains(&hit.id)).count()
    };
    let recall = groups.iter().map(shared).sum::<usize>() as f64 / 12_000.0;
    let said =
        Index::from_bytes(&small.to_bytes().unwrap()).unwrap().info().rounding_recall.unwrap();
    assert!(recall < 0.95 && (said - recall).abs() < 0.03, "{said} for {recall}");
    let tuned = builder
        .preset(Preset::Small)
        .build(&groups)
        .unwrap()
        .tune(peos::TuneOptions::new(0.99, 10));
    assert!(tuned.unwrap().recall <= said, "a recall is reported against the rounded rows");
    assert!(small.rounding_warning().unwrap().contains(&format!("{said:.3}")));
    assert_eq!(builder.preset(Preset::Compact).build(&groups).unwrap().rounding_warning(), None);
    assert_eq!(nearest.info().rounding_recall, None);

    assert_says(
        builder.preset(Preset::Small).router(RouterKind::Peos).build(&groups),
        &["small", "centred"],
    );
    assert_says("tiny".parse::<Preset>(), &["`tiny`", "fast, compact, small or disk"]);
}
