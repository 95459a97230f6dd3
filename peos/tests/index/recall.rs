//! Asking for a recall: the calibration, its upkeep, and bounds at a confidence.

use std::collections::HashMap;

use peos::{
    Basis, GraphKind, Index, Metric, RouterKind, SearchOptions, Stats, Technique, TuneOptions,
};
use rand::RngExt;

use crate::common::*;

/// Rows of unequal length whose variance falls from column to column.
fn embeddings(rows: usize, seed: u64) -> Data {
    Data::normal(rows, 48, seed).map(|row, column, x| {
        (1.0 + (row % 8) as f32 / 32.0) * (x + 0.2) / (1.0 + column as f32 / 24.0)
    })
}

/// The recall of each query, against the exact search that other tests hold to brute force.
fn recalls(index: &Index, queries: &Data, options: SearchOptions) -> Vec<f64> {
    let one = |query| {
        let truth = index.search(query, options.exact(true)).unwrap();
        let Some(last) = truth.last() else { return 1.0 };
        let hits = index.search(query, options).unwrap();
        hits.iter().filter(|hit| hit.distance <= last.distance).count() as f64 / truth.len() as f64
    };
    queries.iter().map(one).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[track_caller]
fn assert_meets(index: &Index, queries: &Data, options: SearchOptions, target: f64) -> f64 {
    let found = mean(&recalls(index, queries, options.recall(target)));
    at_least(found, target - 0.01, (index.info(), options, target));
    found
}

fn work(index: &Index, queries: &Data, options: SearchOptions) -> Stats {
    let mut sum = Stats::default();
    queries.iter().for_each(|query| sum += index.search_counted(query, options).unwrap().1);
    sum
}

#[test]
fn a_recall_is_met_for_any_k_and_not_by_far() {
    let (data, queries) = (embeddings(12_000, 1), embeddings(400, 2));
    for metric in METRICS {
        let built = Index::builder().metric(metric).m(8).build(&data).unwrap();
        let index = Index::from_bytes(&built.to_bytes().unwrap()).unwrap();
        let info = index.info().calibration;
        assert_eq!((info, info.basis), (built.info().calibration, Basis::StoredRows));
        let by_default = mean(&recalls(&index, &queries, 10.into()));
        assert!(
            (0.95..by_default + 0.01).contains(&info.recall.unwrap()),
            "{info:?} but {by_default}"
        );
        for k in [1, 4, 10, 35, 100, 250] {
            let options = SearchOptions::new(k);
            let low = assert_meets(&index, &queries, options, 0.8);
            assert!(low < 0.93 || !(10..=100).contains(&k), "{low} at k = {k} under {metric}");
            assert_meets(&index, &queries, options, 0.95);
        }
        assert_meets(&index, &queries, 10.into(), 0.99);
        let options = SearchOptions::new(10).recall(0.9);
        assert_eq!(work(&index, &queries, options), work(&built, &queries, options));
        assert!(work(&index, &queries, options).distances < 400 * 1200, "it scans");
    }
}

#[test]
fn every_graph_and_router_meets_a_recall() {
    let (data, queries) = (embeddings(6000, 1), embeddings(300, 2));
    let routers = RouterKind::ALL.iter().map(|&router| Kind(GraphKind::Hnsw, router));
    for kind in routers.chain([Kind(GraphKind::Nssg, RouterKind::Centred)]) {
        let index = kind.defaults().m(8).ef_construction(100).build(&data).unwrap();
        assert_eq!(index.info().calibration.basis, Basis::StoredRows, "{kind:?}");
        assert_meets(&index, &queries, 10.into(), 0.7);
        assert_meets(&index, &queries, 10.into(), 0.95);
        assert!(work(&index, &queries, SearchOptions::new(10).recall(0.7)).expansions > 0);
    }
}

#[test]
fn many_neighbours_in_few_dimensions_are_found() {
    for dimension in [2, 6] {
        let (data, queries) = (Data::normal(30_000, dimension, 1), Data::normal(30, dimension, 2));
        let index = Index::builder().m(8).ef_construction(40).build(&data).unwrap();
        for k in [50, 150, 400] {
            assert_meets(&index, &queries, k.into(), 0.95);
        }
    }
}

#[test]
fn hard_queries_get_more_work_and_fewer_fail() {
    // Half the rows lie in 6 dimensions, and the others far away in 32.
    let mixed = |rows, seed| {
        Data::normal(rows, 32, seed).map(|row, column, x| match row % 2 {
            0 => x * f32::from(column < 6) + 3.0,
            _ => x,
        })
    };
    let (index, queries) =
        (Index::builder().m(8).build(&mixed(16_000, 1)).unwrap(), mixed(1000, 2));
    let asked = SearchOptions::new(10).recall(0.9);
    let [easy, hard] =
        [0, 1].map(|half| work(&index, &queries.pick((half..1000).step_by(2)), asked).expansions);
    assert!(2 * hard > 3 * easy, "{hard} against {easy}");
    let is_enough = |recalls: &Vec<f64>| mean(recalls) >= 0.9;
    let by_ef = (10..).step_by(3).map(|ef| recalls(&index, &queries, standard().ef(ef)));
    let failures = |recalls: Vec<f64>| recalls.iter().filter(|&&recall| recall < 0.5).count();
    let in_hindsight = failures({ by_ef }.find(is_enough).unwrap());
    assert!(failures(recalls(&index, &queries, asked)) < in_hindsight, "{in_hindsight}");
}

#[test]
fn a_recall_holds_with_filters_radii_and_copies() {
    let (data, queries) = (embeddings(12_000, 1), embeddings(200, 2));
    let data = data.clone().join(&data.pick((0..6000).map(|row| row % 2000)));
    let index = Index::builder().m(8).build(&data).unwrap();
    assert_meets(&index, &queries, 10.into(), 0.95);
    for share in [90, 50, 20, 2] {
        let admits = |id: u64| id % 100 < share;
        assert_meets(&index, &queries, SearchOptions::new(10).filter(&admits), 0.95);
        assert_meets(&index, &queries, SearchOptions::new(10).slow_filter(&admits), 0.95);
    }
    for rank in [5, 100] {
        let last = index.search(queries.row(0), SearchOptions::new(rank).exact(true)).unwrap();
        assert_meets(&index, &queries, SearchOptions::radius(last[rank - 1].distance), 0.95);
    }
    assert_eq!(mean(&recalls(&index, &queries, SearchOptions::new(10).recall(1.0))), 1.0);
}

#[test]
fn small_indexes_answer_exactly() {
    let queries = Data::normal(20, 40, 2);
    for (rows, metric) in [0, 1, 11, 900].into_iter().flat_map(|n| METRICS.map(|m| (n, m))) {
        let data = Data::normal(rows, 40, 1);
        let index = Index::builder().metric(metric).build(&data).unwrap();
        assert_eq!(index.info().calibration.basis, Basis::Unmeasured);
        let options = SearchOptions::new(10).recall(0.5);
        assert_eq!(recall(&index, &data.numbered(), &queries, options), 1.0);
    }
}

#[test]
fn a_poor_graph_is_searched_harder_by_default() {
    let (data, queries) = (Data::normal(20_000, 96, 1), Data::normal(200, 96, 2));
    let index = Index::builder().m(8).ef_construction(60).build(&data).unwrap();
    assert!(mean(&recalls(&index, &queries, standard().ef(100))) < 0.9);
    at_least(mean(&recalls(&index, &queries, 10.into())), 0.95, "by default");
}

#[test]
fn the_calibration_follows_the_rows() {
    let easy = Data::normal(4000, 48, 1).map(|_, column, x| x * f32::from(column < 3));
    let (hard, queries) = (embeddings(8000, 2), embeddings(300, 3));
    for step in [1, 50, 8000] {
        let mut index = Index::builder().m(8).build(&easy).unwrap();
        for start in (0..8000).step_by(step) {
            let (gone, added) = (start.min(4000)..(start + step).min(4000), start..start + step);
            index.add(&hard.pick(added), &ids(4000 + start..4000 + start + step)).unwrap();
            index.remove(&ids(gone)).unwrap();
        }
        assert_meets(&index, &queries, 10.into(), 0.9);
        let scored = work(&index, &queries, SearchOptions::new(10).recall(0.9)).distances;
        assert!(scored < 300 * 8000 / 2, "most queries scan after steps of {step}");
    }
}

#[test]
fn sample_queries_are_measured_too() {
    let (data, unlike) = (embeddings(6000, 1), |seed| Data::normal(300, 48, seed));
    let mut index = Index::builder().m(8).queries(&unlike(2)).build(&data).unwrap();
    for _ in 0..2 {
        assert_eq!(index.info().calibration.basis, Basis::SampleQueries);
        assert_meets(&index, &unlike(3), 10.into(), 0.9);
        index = Index::builder().m(8).build(&data).unwrap();
        index.tune(TuneOptions::new(0.9, 1).queries(&unlike(2))).unwrap();
    }
}

#[test]
fn an_index_of_an_older_format_is_measured_when_it_is_opened() {
    let index = Index::mmap(fixture("release-2/scanned_hubs.peos")).unwrap();
    assert_eq!(index.info().calibration.basis, Basis::StoredRows);
    assert_meets(&index, &Data::normal(200, index.dimension(), 1), 5.into(), 0.9);

    let index = Index::load(fixture("release-1/floats_l2.peos")).unwrap();
    assert_meets(&index, &Data::normal(20, index.dimension(), 1), 5.into(), 0.99);
}

#[test]
fn a_bound_holds_as_often_as_its_confidence_says() {
    const SPLITS: usize = 60;
    // Samples are drawn from these queries, so the mean over all of them is the true one.
    let (data, population) = (Data::normal(900, 32, 1), Data::normal(3000, 32, 2));
    let mut index = Index::builder().m(4).ef_construction(20).threads(1).build(&data).unwrap();
    let (mut rng, mut truth) = (rng(3), HashMap::new());
    let mut got = |confidence: Option<f64>| {
        let sample = population.pick((0..150).map(|_| rng.random_range(0..3000)));
        let options = TuneOptions::new(0.85, 3).queries(&sample);
        let tuning = index.tune(confidence.map_or(options, |it| options.confidence(it))).unwrap();
        assert_eq!(tuning.confidence, confidence);
        let loaded = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        assert_eq!(loaded.info().tunings, [tuning]);
        *truth.entry(tuning.ef).or_insert_with(|| mean(&recalls(&index, &population, 3.into())))
    };
    let mut means = Vec::new();
    for confidence in [0.5, 0.95] {
        let all: Vec<f64> = (0..SPLITS).map(|_| got(Some(confidence))).collect();
        let covered = all.iter().filter(|&&recall| recall >= 0.85).count() as f64 / SPLITS as f64;
        println!("confidence {confidence}: covered {covered}, mean recall {}", mean(&all));
        at_least(covered, confidence, "coverage");
        means.push(mean(&all));
    }
    assert!(means[0] < means[1] && means[1] < 0.94, "{means:?}");
    at_least(got(None), 0.8, "without a confidence");
}

#[test]
fn impossible_requests_are_named() {
    let data = Data::normal(50, 4, 1);
    let mut index = Index::builder().metric(Metric::L2).build(&data).unwrap();
    let search = |options: SearchOptions| index.search(data.row(0), options);
    for recall in [0.0, -1.0, 1.01, f64::NAN] {
        assert_says(search(SearchOptions::new(1).recall(recall)), &["recall is", "at most 1"]);
    }
    assert_says(search(standard().recall(0.9)), &["ef is 200", "recall is 0.9"]);
    let ablated = SearchOptions::new(1).technique(Technique::Bytes);
    assert_says(search(ablated.recall(0.9)), &["technique is Bytes"]);
    let options = TuneOptions::new(0.99, 1);
    for confidence in [0.0, 1.0, 95.0, f64::NAN] {
        assert_says(index.tune(options.confidence(confidence)), &["confidence is", "below 1"]);
    }
    assert_says(index.tune(options.confidence(0.9).queries(&data)), &["queries", "there are 50"]);
    assert_says(index.tune(TuneOptions::new(1.0, 1).confidence(0.9)), &["recall is 1", "below 1"]);
    assert_eq!(index.tune(options.confidence(0.9)).unwrap().confidence, Some(0.9));
}
