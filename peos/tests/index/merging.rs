//! Merging indexes.

use peos::{AddOptions, Index, Metric};

use crate::common::*;

for_every_kind!(merging_parts_of_any_size);

const D: usize = 16;

fn part(kind: Kind, metric: Metric, data: &Data, rows: std::ops::Range<usize>) -> Index {
    kind.builder().metric(metric).ids(&ids(rows.clone())).build(&data.pick(rows)).unwrap()
}

fn merging_parts_of_any_size(kind: Kind) {
    let (data, queries) = (Data::normal(1200, D, 1), Data::normal(60, D, 2));
    let short = standard().ef(40);
    let fresh = recall(&kind.build(Metric::L2, &data), &data.numbered(), &queries, short);
    for cut in [0, 600, 1150] {
        let mut index = part(kind, Metric::L2, &data, 0..cut);
        index.merge(&part(kind, Metric::L2, &data, cut..1200)).unwrap();
        let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        at_least(recall(&index, &data.numbered(), &queries, short), fresh - 0.02, cut);
        assert_reachable(&index);
    }
}

#[test]
fn halves_are_as_good_as_a_fresh_build_whether_or_not_they_overlap() {
    let kind = Kind(peos::GraphKind::Hnsw, peos::RouterKind::Centred);
    for (metric, gap) in METRICS.into_iter().flat_map(|metric| [(metric, 0.0), (metric, 8.0)]) {
        let shift = |data: Data, half| {
            data.map(|row, column, x| if row >= half && column == 0 { x + gap } else { x })
        };
        let (data, queries) =
            (shift(Data::normal(5000, D, 1), 2500), shift(Data::normal(200, D, 2), 100));
        let mut index = part(kind, metric, &data, 0..2500);
        index.merge(&part(kind, metric, &data, 2500..5000)).unwrap();
        let found = |index: &Index| recall(index, &data.numbered(), &queries, standard().ef(30));
        at_least(found(&index), found(&kind.build(metric, &data)) - 0.01, (metric, gap));
    }
}

#[test]
fn ids_labels_and_copies_come_along_and_removed_rows_do_not() {
    let data = Data::normal(300, 4, 1);
    let mut index = Index::builder().metric(Metric::Cosine).build(&data.pick(0..100)).unwrap();
    let rows = data.pick((90..300).chain([299]));
    let builder = Index::builder().metric(Metric::Cosine);
    let mut other = builder.ids(&ids(1090..1301)).build(&rows).unwrap();
    index.set_labels([(5, "own")]).unwrap();
    other.set_labels([(1200, "theirs")]).unwrap();
    other.remove(&[1100]).unwrap();
    index.merge(&other).unwrap();

    assert_eq!(sorted_ids(&index), [ids(0..100), ids(1090..1100), ids(1101..1301)].concat());
    assert!(other.ids().all(|id| index.get(id).unwrap() == other.get(id).unwrap()));
    assert_eq!((index.label(5), index.label(1200)), (Some("own"), Some("theirs")));
    assert_eq!((index.info().nodes, index.next_id()), (299, 1301));
    assert_eq!(ids_of(&index.search(data.row(95), 2).unwrap()), [95, 1095]);
    assert_eq!(ids_of(&index.search(data.row(299), 2).unwrap()), [1299, 1300]);
}

#[test]
fn string_ids_get_numbers_of_their_own() {
    let data = Data::normal(4, 4, 1);
    let named =
        |rows: [usize; 2], ids| Index::builder().build_with_string_ids(&data.pick(rows), ids);
    let (mut index, other) =
        (named([0, 1], &["a", "b"]).unwrap(), named([2, 3], &["c", "b"]).unwrap());
    assert_says(index.merge(&other), &["\"b\"", "both"]);
    assert_eq!((index.len(), index.number_of("c")), (2, None));
    index.merge_with(&other, AddOptions::new().replace(true)).unwrap();
    for (id, row) in [("a", 0), ("c", 2), ("b", 3)] {
        assert_eq!(index.get_by_string_id(id).unwrap(), data.row(row));
    }
    let mut numbered = Index::builder().build(&data).unwrap();
    assert_says(numbered.merge(&index), &["ids", "numbers and strings"]);
    assert_says(index.merge(&numbered), &["ids", "strings and numbers"]);
    let mut empty = Index::builder().build(&data.pick(0..0)).unwrap();
    empty.merge(&index).unwrap();
    assert_eq!(empty.get_by_string_id("c").unwrap(), data.row(2));
}

#[test]
fn indexes_that_do_not_match_are_refused() {
    let data = Data::normal(30, 4, 1);
    let mut index = Index::builder().build(&data).unwrap();
    let before = index.to_bytes().unwrap();
    let other = |builder: peos::IndexBuilder, data| builder.ids(&ids(29..59)).build(data).unwrap();
    assert_says(index.merge(&other(Index::builder(), &data)), &["id 29", "both"]);
    let cosine = other(Index::builder().metric(Metric::Cosine), &data);
    assert_says(index.merge(&cosine), &["metric", "l2", "cosine"]);
    let wide = Data::normal(30, 5, 1);
    assert_says(index.merge(&other(Index::builder(), &wide)), &["dimension", "4 and 5"]);
    assert!(index.to_bytes().unwrap() == before);
}
