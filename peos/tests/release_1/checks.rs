//! What is asked of each fixture.

use std::fs;

use peos::{Hit, Index, SearchOptions};

use crate::case::{Case, SEED, TUNINGS, fixture};
use crate::model::{Change, Model};

/// What release 1 measured on each fixture.
const MEASURED: &str = "release-1/measured.txt";
/// With a list this short, misread codes cost recall or work.
const SHORT_EF: usize = 6;
const K: usize = 5;
const QUERIES: u64 = 60;

pub fn keeps_working(case: &Case) {
    let (path, folder) = (case.path(), tempfile::tempdir().unwrap());
    let (bytes, copy) = (fs::read(&path).unwrap(), folder.path().join("copy.peos"));
    let table = fs::read_to_string(fixture(MEASURED)).unwrap();
    let line = table.lines().find_map(|line| line.strip_prefix(case.name)?.strip_prefix(' '));
    let measured: Vec<f64> = line.unwrap().split(' ').map(|word| word.parse().unwrap()).collect();
    let (&[recall_then, distances_then, greedy_then], efs) = measured.split_first_chunk().unwrap();

    for index in [Index::load(&path), Index::mmap(&path), Index::from_bytes(&bytes)] {
        let (mut index, mut model) = (index.unwrap(), case.model());
        index.verify().unwrap();
        let is_as_saved = |index: &Index| {
            assert_described(case, index, efs);
            model.assert_held_by(index);
            let (recall, distances) = search(case, index, &model, SHORT_EF);
            assert!(recall >= recall_then - 0.03, "recall {recall} was {recall_then}");
            assert!(distances <= 1.2 * distances_then, "{distances} were {distances_then}");
            let greedy = greedy_recall(case, index, &model);
            assert!(greedy >= greedy_then - 0.04, "greedy recall {greedy} was {greedy_then}");
        };
        is_as_saved(&index);
        is_as_saved(&Index::from_bytes(&index.to_bytes().unwrap()).unwrap());

        for change in changes(case, &model) {
            change.apply(&mut index);
            model.apply(&change);
            model.assert_held_by(&index);
        }
        index.save(&copy).unwrap();
        for index in [index, Index::load(&copy).unwrap(), Index::mmap(&copy).unwrap()] {
            assert_described(case, &index, &vec![0.0; efs.len()]);
            model.assert_held_by(&index);
            let (recall, _) = search(case, &index, &model, 30);
            assert!(recall >= recall_then.min(0.95) - 0.03, "recall {recall} after changes");
        }
    }
    assert!(fs::read(&path).unwrap() == bytes, "a change reached the mapped file");
}

fn assert_described(case: &Case, index: &Index, efs: &[f64]) {
    let info = index.info();
    assert_eq!((info.metric, info.graph, info.router), (case.metric, case.graph, case.router));
    assert_eq!(
        (info.dimension, info.preset == peos::Preset::Compact, info.seed),
        (case.dimension, case.compact, SEED)
    );
    assert_eq!((info.m, info.ef_construction), (case.m, case.ef_construction));
    assert_eq!((info.subspaces, index.metadata()), (case.subspaces, &*case.metadata()));
    let tunings = info.tunings.iter().map(|tuning| ((tuning.target, tuning.k), tuning.ef as f64));
    assert_eq!(Vec::from_iter(tunings), Vec::from_iter(TUNINGS.into_iter().zip(efs.to_vec())));
    assert_eq!(efs.is_empty(), case.is_plain());
    assert!(info.tunings.iter().all(|tuning| (tuning.target..=1.0).contains(&tuning.recall)));
}

/// Fills the vacant places and goes beyond them, then copies, replaces and removes old rows.
fn changes(case: &Case, model: &Model) -> Vec<Change> {
    let old = || model.rows.iter().rev();
    vec![
        Change::Put(vec![(5000, case.row(2000))]),
        Change::Put((5001..5040).map(|id| (id, case.row(id - 3000))).collect()),
        Change::Put(old().take(1).map(|(_, row)| (6000, row.clone())).collect()),
        // Fractions, which 8-bit rows cannot hold.
        Change::Put(vec![(5001, case.row(2100).iter().map(|x| x + 0.25).collect())]),
        Change::Label(vec![(5002, "new")]),
        Change::Remove(old().step_by(5).map(|(&id, _)| id).chain([5003]).collect()),
    ]
}

/// How often the least effort finds the nearest row. A longer list makes up for misread codes.
fn greedy_recall(case: &Case, index: &Index, model: &Model) -> f64 {
    let is_found = |row: &u64| {
        let query = case.row(3 * row);
        let hits = index.search(&query, SearchOptions::new(1).ef(1).epsilon(0.5)).unwrap();
        let ranking = model.ranking(case.metric, &query);
        let place = |hit: &Hit| ranking.iter().find(|row| row.1 == hit.id);
        hits.first().and_then(place).map(|row| row.0) == ranking.first().map(|row| row.0)
    };
    (4000..4200).filter(is_found).count() as f64 / 200.0
}

/// Checks every hit against brute force. Returns the mean recall and distances computed.
fn search(case: &Case, index: &Index, model: &Model, ef: usize) -> (f64, f64) {
    let (mut right, mut distances, wanted) = (0, 0, K.min(model.rows.len()));
    for query in (3000..3000 + QUERIES).map(|row| case.row(3 * row)) {
        let ranking = model.ranking(case.metric, &query);
        let largest = ranking.iter().fold(1.0, |largest, row| row.0.abs().max(largest));
        let rounding = largest * if case.compact { 1e-4 } else { 1e-6 };
        let found = |options: SearchOptions| {
            let (hits, stats) = index.search_counted(&query, options).unwrap();
            assert_eq!(hits.len(), wanted);
            assert!(hits.is_sorted_by_key(|hit| hit.distance), "{hits:?}");
            for (place, hit) in hits.iter().enumerate() {
                let (distance, _) = ranking.iter().find(|row| row.1 == hit.id).expect("a live id");
                assert!((f64::from(hit.distance) - distance).abs() <= rounding, "{hit:?}");
                assert!(hits[..place].iter().all(|other| other.id != hit.id), "{hits:?}");
            }
            let is_near = |distance: f32| f64::from(distance) <= ranking[wanted - 1].0 + rounding;
            (hits.iter().filter(|hit| is_near(hit.distance)).count(), stats.distances)
        };
        assert_eq!(found(SearchOptions::new(K).exact(true)).0, wanted);
        let (near, computed) = found(SearchOptions::new(K).ef(ef));
        (right, distances) = (right + near, distances + computed);
    }
    let recall = if wanted == 0 { 1.0 } else { right as f64 / (wanted as u64 * QUERIES) as f64 };
    (recall, distances as f64 / QUERIES as f64)
}
