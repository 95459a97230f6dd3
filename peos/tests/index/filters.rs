//! The work of searches that must pass over rows: filtered ones, and removed ones.

use std::collections::HashSet;
use std::sync::{LazyLock, Mutex};

use peos::{IdSet, Index, Metric, SearchOptions};

use crate::common::*;

const ROWS: usize = 30_000;

static BUILT: LazyLock<(Data, Vec<u8>)> = LazyLock::new(|| {
    let data = rows(ROWS, 1);
    let index = Index::builder().m(8).ef_construction(64).build(&data).unwrap();
    (data, index.to_bytes().unwrap())
});

fn rows(count: usize, seed: u64) -> Data {
    Data::normal(count, 64, seed).map(|_, column, x| x / (1.0 + column as f32))
}

fn built() -> (&'static Data, Index) {
    (&BUILT.0, Index::from_bytes(&BUILT.1).unwrap())
}

#[test]
fn a_walk_gets_across_few_rows_and_a_scan_takes_over_from_many() {
    let ((data, index), queries) = (built(), rows(20, 2));
    // The rows nearest to the query are left out. A scan scores all the others.
    for (left_out, most_work) in [(30, 0.05), (100, 0.15), (ROWS / 10, 1.2), (ROWS * 3 / 4, 1.2)] {
        let (mut found, mut work) = (0.0, 0);
        for query in queries.iter() {
            let all = index.search(query, SearchOptions::new(ROWS).exact(true)).unwrap();
            let far: HashSet<u64> = ids_of(&all[left_out..]).into_iter().collect();
            let (set, mut rows) = (IdSet::from_iter(far.iter().copied()), data.numbered());
            rows.retain(|(id, _)| far.contains(id));
            let options = SearchOptions::new(10).recall(0.95).only(&set);
            let (hits, stats) = index.search_counted(query, options).unwrap();
            (found, work) =
                (found + check(Metric::L2, &rows, query, &hits, 10), work + stats.distances);
        }
        at_least(found / 20.0, 0.95, left_out);
        let share = work as f64 / (20 * (ROWS - left_out)) as f64;
        assert!(share <= most_work, "{share} of a scan without the nearest {left_out}");
    }
}

#[test]
fn a_widened_walk_fetches_no_row_again() {
    let ((_, index), query) = (built(), rows(1, 2).values);
    let near = ids_of(&index.search(&query, SearchOptions::new(100).exact(true)).unwrap());
    let is_far = |id| !near.contains(&id);
    let options = SearchOptions::new(10).ef(10).filter(&is_far);
    let mut expanded = Vec::new();
    let (hits, stats) = index.search_probed(&query, options, |it| expanded.push(it.node)).unwrap();
    expanded.dedup();
    assert!(HashSet::<&u32>::from_iter(&expanded).len() < expanded.len(), "it was not widened");
    assert!(hits.len() == 10 && hits.iter().all(|hit| is_far(hit.id)));
    // A walk that went this far at once fetches about as many.
    let at_once = index.search_counted(&query, SearchOptions::new(250).ef(250)).unwrap().1;
    assert!(stats.distances <= at_once.distances * 5 / 4, "{stats:?} against {at_once:?}");
}

#[test]
fn removed_rows_change_neither_recall_nor_work() {
    let ((data, mut index), queries) = (built(), rows(300, 2));
    let mut rows = data.numbered();
    let measure = |index: &Index, rows: &[(u64, &[f32])]| {
        let options = SearchOptions::new(10).ef(16);
        let work = queries.iter().map(|query| index.search_counted(query, options).unwrap().1);
        let work: u64 = work.map(|stats| 10 * stats.expansions + stats.distances).sum();
        (recall(index, rows, &queries, options), work as f64)
    };
    let before = measure(&index, &rows);
    for (step, more_work) in [(ROWS, 1.001), (40, 1.06)] {
        let gone: Vec<u64> = rows.iter().skip(1).step_by(step).map(|&(id, _)| id).collect();
        index.remove(&gone).unwrap();
        rows.retain(|(id, _)| gone.binary_search(id).is_err());
        let after = measure(&index, &rows);
        assert!(after.0 >= before.0 - 0.005, "{after:?} was {before:?}");
        assert!(after.1 <= more_work * before.1, "{after:?} was {before:?}");
    }
}

#[test]
fn a_slow_filter_is_asked_about_few_ids_and_about_none_twice() {
    let ((data, index), queries) = (built(), rows(200, 2));
    let asked = Mutex::new(Vec::new());
    let tenth = |id: u64| {
        asked.lock().unwrap().push(id);
        id.is_multiple_of(10)
    };
    let calls = || {
        let asked = std::mem::take(&mut *asked.lock().unwrap());
        assert_eq!(HashSet::<&u64>::from_iter(&asked).len(), asked.len());
        asked.len()
    };
    let (options, mut rows) = (SearchOptions::new(10).slow_filter(&tenth), data.numbered());
    rows.retain(|(id, _)| id % 10 == 0);
    let (mut found, mut singly) = (0.0, 0);
    for query in queries.iter() {
        found += check(Metric::L2, &rows, query, &index.search(query, options).unwrap(), 10);
        singly += calls();
    }
    at_least(found / 200.0, 0.98, "recall");
    // The tenth admitted row is about the hundredth of all.
    assert!(singly <= 200 * 130, "{singly}");
    index.search_batch(&queries.pick(0..20), options.threads(1)).unwrap();
    assert!(calls() <= 20 * 150);
    // A large batch lists the admitted rows, with one call for each id.
    index.search_batch(&queries, options.threads(1)).unwrap();
    assert!(calls() <= ROWS);
}

#[test]
fn sparse_and_dense_sets_admit_the_same_rows() {
    let (data, queries) = (rows(3000, 1), rows(80, 2));
    let search = |stride: u64| {
        let ids: Vec<u64> = (0..3000).map(|row| stride * row).collect();
        let index = Index::builder().ids(&ids).build(&data).unwrap();
        let set: IdSet = ids.iter().copied().step_by(3).chain([stride * 3000 + 1]).collect();
        let hits = index.search_batch(&queries, standard().only(&set).exact(true)).unwrap();
        assert_eq!(index.search_batch(&queries, standard().only(&set)).unwrap(), hits);
        Vec::from_iter(hits.ids.iter().map(|id| id / stride))
    };
    assert!(search(1) == search(1 << 50) && search(1).iter().all(|id| id % 3 == 0));
}
