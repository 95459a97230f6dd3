//! Searches under conditions, with ids to exclude, and for distinct values, against brute force.

use std::collections::HashSet;

use peos::{Condition, Field, IdSet, Index, Metric, Operator, Preset, SearchOptions, TuneOptions};

use crate::common::*;

const K: usize = 10;

/// All ids, nearest first.
fn ranking(data: &Data, query: &[f32]) -> Vec<u64> {
    let mut scored = Vec::from_iter(data.iter().map(|row| score(Metric::L2, query, row)).zip(0..));
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    scored.into_iter().map(|pair| pair.1).collect()
}

/// The first `K` of `ids` that differ in their groups. An id without one is like no other.
fn best_of_groups(ids: impl Iterator<Item = u64>, group: impl Fn(u64) -> Option<u64>) -> Vec<u64> {
    let mut seen = HashSet::new();
    ids.filter(|&id| group(id).is_none_or(|group| seen.insert(group))).take(K).collect()
}

#[test]
fn the_recall_holds_under_a_condition_with_ids_excluded_and_for_distinct_values() {
    // The 8 chunks of a document lie near each other.
    let (rows, centres) = (24_000, Data::normal(3000, 12, 1));
    let data = Data::normal(rows, 12, 2).map(|row, at, x| centres.row(row / 8)[at] + 0.3 * x);
    let queries = Data::normal(150, 12, 3);
    let doc = |id: u64| Some(id / 8).filter(|doc| doc % 10 != 0);
    let fields = [
        Field::new("share", (0..rows as i64).map(|row| row * 37 % 100)),
        Field::new("side", data.iter().map(|row| row[0])),
        Field::new("doc", (0..rows as u64).map(|id| doc(id).map(|doc| doc as i64))),
    ];
    let (tenth, half) =
        (Condition::new("share", Operator::Lt, 10), Condition::new("side", Operator::Gt, 0));
    for &preset in Preset::ALL {
        let builder = Index::builder().preset(preset).ef_construction(40);
        let index = builder.fields(&fields).build(&data).unwrap();
        // What a preset's rounding loses depends on the filter, and no search can find it.
        let values = (0..rows as u64).flat_map(|id| index.get(id).unwrap()).collect();
        let stored = Data { values, dimension: data.dimension };
        let rankings = Vec::from_iter(queries.iter().map(|query| ranking(&stored, query)));
        let seen =
            Vec::from_iter(rankings.iter().map(|all| IdSet::from_iter(all[..30].iter().copied())));
        for asked in [0.9, 0.98] {
            let plain = SearchOptions::new(K).recall(asked);
            let check = |what: &str, options, truth: &dyn Fn(&[u64]) -> Vec<u64>| {
                let (batch, mut right) = (index.search_batch(&queries, options).unwrap(), 0);
                for (at, all) in rankings.iter().enumerate() {
                    let (found, truth) =
                        (Vec::from_iter(batch.of(at).map(|hit| hit.id)), truth(all));
                    assert_eq!(found.len(), K);
                    right += found.iter().filter(|id| truth.contains(id)).count();
                }
                at_least(right as f64 / (K * rankings.len()) as f64, asked - 0.01, (preset, what));
            };
            let first = |all: &[u64], admits: &dyn Fn(u64) -> bool| {
                Vec::from_iter(all.iter().copied().filter(|&id| admits(id)).take(K))
            };
            let on_side = |id: u64| data.row(id as usize)[0] > 0.0;
            let each = vec![Some(tenth.clone()); rankings.len()];
            check("tenth", plain.matching_each(&each), &|all| first(all, &|id| id * 37 % 100 < 10));
            check("half", plain.matching(&half), &|all| first(all, &on_side));
            check("exclude", plain.exclude_each(&seen), &|all| all[30..][..K].into());
            check("distinct", plain.distinct("doc"), &|all| {
                best_of_groups(all.iter().copied(), doc)
            });
            check("all three", plain.distinct("doc").matching(&half).exclude_each(&seen), &|all| {
                best_of_groups(all[30..].iter().copied().filter(|&id| on_side(id)), doc)
            });
        }
        // The recall above is that of walks, not of scans. A file this small is quicker to scan.
        if preset == Preset::Disk {
            continue;
        }
        for options in
            [standard().matching(&half), standard().exclude(&seen[0]), standard().distinct("doc")]
        {
            let (_, work) = index.search_counted(queries.row(0), options.ef(20)).unwrap();
            assert!(work.distances < rows as u64 / 4, "{preset}: {work:?}");
        }
    }
}

#[test]
fn distinct_gives_the_best_row_of_each_value_however_large_or_few_the_groups_are() {
    let (data, queries) = (Data::normal(1500, 3, 1), Data::normal(12, 3, 2));
    // The last rows are copies, in other groups than their originals.
    let data = data.clone().join(&data.pick(0..100));
    let groups: [&dyn Fn(u64) -> Option<u64>; 4] = [
        &|id| Some(id % 3),
        &|id| Some(id).filter(|id| id % 97 == 0).or(Some(1)),
        &|id| Some(id / 7).filter(|_| id % 5 > 0),
        &|_| None,
    ];
    for group in groups {
        let field = [Field::new("doc", (0..1600).map(|id| group(id).map(|it| it.to_string())))];
        let index = Index::builder().fields(&field).build(&data).unwrap();
        let (odd, low) = (|id| id % 2 == 1, IdSet::from_iter(0..900));
        for query in queries.iter() {
            let (all, distinct) = (ranking(&data, query), SearchOptions::new(K).distinct("doc"));
            let search = |options: SearchOptions| ids_of(&index.search(query, options).unwrap());
            assert_eq!(search(distinct.exact(true)), best_of_groups(all.iter().copied(), group));
            let admitted = all.iter().copied().filter(|&id| odd(id) && id < 900);
            assert_eq!(
                search(distinct.ef(300).filter(&odd).only(&low)),
                best_of_groups(admitted, group)
            );
            let radius =
                (all[6..8].iter().map(|&id| score(Metric::L2, query, data.row(id as usize))))
                    .sum::<f64>() as f32
                    / 2.0;
            let within = index.search(query, SearchOptions::radius(radius).exact(true)).unwrap();
            let expected = best_of_groups(ids_of(&within).into_iter(), group);
            assert_eq!(search(SearchOptions::radius(radius).distinct("doc").exact(true)), expected);
        }
    }
}

#[test]
fn distinct_keeps_the_recall_that_was_tuned_for_its_k() {
    let (data, query) = (Data::normal(6000, 8, 1), Data::normal(1, 8, 2));
    let field = [Field::new("doc", (0..6000).map(|row| row / 2))];
    let mut index = Index::builder().fields(&field).ef_construction(30).build(&data).unwrap();
    index.tune(TuneOptions::new(0.6, K)).unwrap();
    let distinct = SearchOptions::new(K).distinct("doc");
    let work = |options| index.search_counted(query.row(0), options).unwrap();
    assert_eq!(work(distinct), work(distinct.recall(0.6)));
    assert_ne!(work(distinct).1, work(distinct.recall(0.97)).1);
}

#[test]
fn each_query_of_a_batch_has_its_own_condition_beside_the_filter_of_all() {
    let (data, queries) = (Data::normal(900, 4, 1), Data::normal(300, 4, 2));
    let field = [Field::new("tenant", (0..900).map(|row| row % 30))];
    let index = Index::builder().fields(&field).build(&data).unwrap();
    let own = |query: u64| {
        (!query.is_multiple_of(7))
            .then(|| Condition::new("tenant", Operator::Eq, query as i64 % 40))
    };
    let conditions = Vec::from_iter((0..300).map(own));
    let excluded = Vec::from_iter((0..300).map(|query| IdSet::from_iter(query..query + 200)));
    for (set, end) in [(IdSet::from_iter(0..800), 800), (IdSet::from_iter(0..25), 25)] {
        let options = SearchOptions::new(K).exact(true).only(&set);
        let options = options.matching_each(&conditions).exclude_each(&excluded);
        let batch = index.search_batch(&queries, options).unwrap();
        for (query, values) in (0..).zip(queries.iter()) {
            let admits = |id: &u64| {
                *id < end
                    && !(query..query + 200).contains(id)
                    && (query % 7 == 0 || id % 30 == query % 40)
            };
            let expected = ranking(&data, values).into_iter().filter(admits).take(K);
            assert!(batch.of(query as usize).map(|hit| hit.id).eq(expected), "query {query}");
        }
    }
}
