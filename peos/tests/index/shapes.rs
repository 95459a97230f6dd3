//! The default index on data that traps a walk, and on queries unlike the rows.

use peos::{Index, IndexBuilder, Metric, Preset, SearchOptions};
use rand::RngExt;

use crate::common::{Data, METRICS, assert_says, ids, recall, rng, score};

fn builder<'a>(metric: Metric) -> IndexBuilder<'a> {
    Index::builder().metric(metric).threads(1)
}

/// Small topics around random directions, as words have.
fn topics(rows: usize, dimension: usize, seed: u64) -> Data {
    let (centres, mut rng) = (Data::normal(1000, dimension, 0), rng(seed));
    let topic: Vec<usize> = (0..rows).map(|_| rng.random_range(0..1000)).collect();
    Data::normal(rows, dimension, seed)
        .map(|row, column, x| x + 1.1 * centres.row(topic[row])[column])
}

/// One row in twenty is pulled towards the centre, as the rarely used words of a vocabulary are.
fn with_central_rows(data: Data) -> Data {
    data.map(
        |row, _, x| if row % 20 == 0 { x * (0.2 + 0.8 * (row % 977) as f32 / 977.0) } else { x },
    )
}

/// The recall, and the rows fetched for a query.
fn measure(
    index: &Index,
    rows: &[(u64, &[f32])],
    queries: &Data,
    options: SearchOptions,
) -> (f64, u64) {
    let work =
        queries.iter().map(|query| index.search_counted(query, options).unwrap().1.distances);
    (recall(index, rows, queries, options), work.sum::<u64>() / queries.iter().count() as u64)
}

fn assert_rows_find_themselves(index: &Index, rows: &[(u64, &[f32])]) {
    let missed = rows.iter().filter(|(id, row)| index.search(row, 1).unwrap()[0].id != *id).count();
    assert!(missed <= rows.len() / 1000, "{missed} of {} rows miss themselves", rows.len());
}

#[test]
fn central_rows_trap_no_search() {
    let (data, queries) = (with_central_rows(topics(8000, 128, 1)), topics(100, 128, 2));
    let index = builder(Metric::L2).build(&data).unwrap();
    let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
    assert_rows_find_themselves(&index, &data.numbered());
    let (found, work) = measure(&index, &data.numbered(), &queries, SearchOptions::new(10));
    assert!(found >= 0.98 && work <= 1500, "{found} for {work} distances");
    let (found, _) = measure(&index, &data.numbered(), &queries, SearchOptions::new(10).ef(1000));
    assert!(found >= 0.999, "{found}");

    let even = |id: u64| id.is_multiple_of(2);
    let rows: Vec<_> = data.numbered().into_iter().step_by(2).collect();
    let (found, _) = measure(&index, &rows, &queries, SearchOptions::new(10).filter(&even));
    assert!(found >= 0.97, "{found} under a filter");
}

#[test]
fn central_rows_may_come_late_and_go_again() {
    let (data, queries) = (with_central_rows(topics(6000, 128, 1)), topics(100, 128, 2));
    let (central, others): (Vec<usize>, Vec<usize>) = (0..6000).partition(|row| row % 20 == 0);
    let data = data.pick(others[..4000].iter().chain(&central).chain(&others[4000..]).copied());
    let mut index = builder(Metric::L2).build(&data.pick(0..4000)).unwrap();
    for start in (4000..6000).step_by(100) {
        index.add(&data.pick(start..start + 100), &ids(start..start + 100)).unwrap();
    }
    let mut rows = data.numbered();
    assert_rows_find_themselves(&index, &rows);
    assert!(recall(&index, &rows, &queries, SearchOptions::new(10)) >= 0.97);

    // Their nodes are used again, by ordinary rows.
    index.remove(&ids(4000..4300)).unwrap();
    let fresh = topics(300, 128, 3);
    index.add(&fresh, &ids(7000..7300)).unwrap();
    rows.drain(4000..4300);
    rows.extend((7000..).zip(fresh.iter()));
    assert_eq!(index.info().nodes, 6000);
    assert_rows_find_themselves(&index, &rows);
    assert!(recall(&index, &rows, &queries, SearchOptions::new(10).ef(200)) >= 0.95);
}

#[test]
fn queries_between_tight_groups_find_the_nearest_group() {
    let centres = Data::normal(150, 64, 1);
    let data =
        Data::normal(15_000, 64, 2).map(|row, column, x| 0.03 * x + centres.row(row / 100)[column]);
    let between = |row: usize, column, _| {
        0.5 * (centres.row(row)[column] + centres.row((7 * row + 1) % 150)[column])
    };
    let queries = Data::normal(100, 64, 3).map(between);
    let index = builder(Metric::L2).build(&data).unwrap();
    let found = recall(&index, &data.numbered(), &queries, SearchOptions::new(10).ef(200));
    assert!(found >= 0.97, "{found}");
}

/// Mixes neighbouring columns, so that no direction of interest is an axis.
fn mixed(data: Data) -> Data {
    let plain = data.clone();
    data.map(|row, column, x| 0.6 * x + [0.8, -0.8][column % 2] * plain.row(row)[column ^ 1])
}

/// Rows that differ by `spread` in one direction, and queries that are `length` long there.
fn shifted(spread: f32, length: f32) -> [Data; 3] {
    let rows = topics(6000, 96, 1).map(|_, column, x| if column == 0 { spread * x } else { x });
    let queries = |count, seed| {
        topics(count, 96, seed).map(|_, column, x| if column == 0 { x + length } else { x })
    };
    [rows, queries(100, 2), queries(500, 3)].map(mixed)
}

#[test]
fn queries_may_be_long_where_rows_are_flat() {
    let work = |length| {
        let [data, queries, _] = shifted(0.002, length);
        let index = builder(Metric::InnerProduct).build(&data).unwrap();
        // Without an `ef`, queries so unlike the rows would be searched harder.
        let (found, work) =
            measure(&index, &data.numbered(), &queries, SearchOptions::new(10).ef(100));
        assert!(found >= 0.95, "{found} at length {length}");
        work
    };
    let (plain, long) = (work(0.0), work(500.0));
    assert!(long < plain * 5 / 4, "{long} distances against {plain}");
}

#[test]
fn what_sample_queries_teach_is_saved_and_holds_for_later_rows() {
    let [data, queries, sample] = shifted(0.2, 60.0);
    let work = |builder: IndexBuilder| {
        let index = builder.build(&data.pick(0..2500)).unwrap();
        let mut index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        for start in (2500..6000).step_by(250) {
            index.add(&data.pick(start..start + 250), &ids(start..start + 250)).unwrap();
        }
        measure(&index, &data.numbered(), &queries, SearchOptions::new(10))
    };
    let builder = builder(Metric::InnerProduct);
    let (plain, taught) = (work(builder), work(builder.queries(&sample).keep_queries(true)));
    assert!(taught.0 >= 0.97 && taught.1 < plain.1 / 2, "{taught:?} against {plain:?}");
}

#[test]
fn odd_sample_queries_are_refused_or_harmless() {
    let (data, queries) = (Data::normal(2500, 24, 1), Data::normal(50, 24, 2));
    let refused = |sample: &Data| Index::builder().queries(sample).build(&data);
    assert_says(refused(&Data::normal(5, 23, 1)), &["sample queries", "23", "24"]);
    assert_says(refused(&queries.clone().map(|_, _, _| f32::NAN)), &["sample queries", "NaN"]);
    let like = |value: fn(usize, usize, f32) -> f32| Data::normal(100, 24, 3).map(value);
    let samples = [
        data.pick([]),
        data.pick([0]),
        like(|_, _, _| 0.0),
        like(|_, _, _| 1.0),
        like(|_, _, x| 1e17 * x),
    ];
    for (sample, metric) in samples.iter().flat_map(|sample| METRICS.map(|metric| (sample, metric)))
    {
        let index = builder(metric).ef_construction(48).queries(sample).build(&data).unwrap();
        let found = recall(&index, &data.numbered(), &queries, SearchOptions::new(10).ef(200));
        assert!(found >= 0.95, "{metric}, {:?}: {found}", sample.values.first());
    }
}

#[test]
fn a_column_far_from_zero_costs_compact_rows_nothing() {
    let far = |data: Data| data.map(|_, column, x| if column == 0 { 10_000.0 } else { 0.1 * x });
    let (data, queries) = (far(Data::normal(2000, 40, 1)), far(Data::normal(50, 40, 2)));
    let index = builder(Metric::L2).preset(Preset::Compact).build(&data).unwrap();
    let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
    for query in queries.iter() {
        let nearest = data.iter().map(|row| score(Metric::L2, query, row)).fold(f64::MAX, f64::min);
        let found = index.search(query, SearchOptions::new(1).exact(true)).unwrap()[0];
        assert!((f64::from(found.distance) - nearest).abs() < 1e-4, "{found:?} for {nearest}");
    }
    assert!(index.get(7).unwrap().iter().zip(data.row(7)).all(|(a, b)| (a - b).abs() < 1e-4));
}

#[test]
fn a_batch_scan_gives_what_single_scans_give() {
    let shapes: [fn(usize, usize, f32) -> f32; 9] = [
        |_, _, x| x,
        |_, _, x| x + 3000.0,
        |row, _, x| x + 3000.0 * (row % 3) as f32,
        |_, _, x| x * 5e17,
        |row, _, x| if row % 2 == 0 { 0.0 } else { x.abs() * (row % 4) as f32 - x.abs() * 2.0 },
        |_, _, x| (4.0 * x).round(),
        |row, _, x| x * 10f32.powi(row as i32 % 30 - 14),
        |_, _, x| x * 1e-22,
        |row, _, x| if row % 9 == 0 { 0.0 } else { x },
    ];
    for (number, shape) in shapes.into_iter().enumerate() {
        let (data, queries) =
            (Data::normal(300, 21, 1).map(shape), Data::normal(70, 21, 2).map(shape));
        for (metric, preset) in METRICS
            .into_iter()
            .flat_map(|metric| [(metric, Preset::Fast), (metric, Preset::Compact)])
        {
            let index = builder(metric).preset(preset).ef_construction(8).build(&data).unwrap();
            let options = SearchOptions::new(7).exact(true);
            let batch = index.search_batch(&queries, options).unwrap();
            for (place, query) in queries.iter().enumerate() {
                let single = index.search(query, options).unwrap();
                assert_eq!(
                    Vec::from_iter(batch.of(place)),
                    single,
                    "shape {number}, {metric}, {preset}"
                );
            }
        }
    }
}
