//! What follows changes: mending a little at a time, shrinking, and leaving no removed row behind.

use peos::{Index, Metric, Preset, SharedIndex};
use rand::seq::SliceRandom;

use crate::common::*;

for_every_kind!(shrinking, a_saved_file_holds_no_removed_row);

const D: usize = 16;

/// The rows that searches score, and their recall, with a short list.
fn work_and_recall(index: &Index, rows: &[(u64, &[f32])], queries: &Data) -> (f64, f64) {
    let options = standard().ef(30);
    let scored =
        queries.iter().map(|query| index.search_counted(query, options).unwrap().1.distances);
    (scored.sum::<u64>() as f64, recall(index, rows, queries, options))
}

#[test]
fn replacing_every_row_five_times_wears_nothing_out() {
    const ROWS: usize = 1500;
    let (data, queries) = (Data::normal(6 * ROWS, D, 1), Data::normal(200, D, 2));
    let last = data.pick(5 * ROWS..6 * ROWS);
    let fresh = Index::builder().build(&last).unwrap();
    let (work, found) = work_and_recall(&fresh, &last.numbered(), &queries);
    for batch in [1, 10, 100, 500, ROWS] {
        let (mut index, mut rng) = (Index::builder().build(&data.pick(0..ROWS)).unwrap(), rng(3));
        for round in 1..=5 {
            let mut order = ids(0..ROWS);
            order.shuffle(&mut rng);
            for ids in order.chunks(batch) {
                let rows = data.pick(ids.iter().map(|&id| round * ROWS + id as usize));
                index.replace(&rows, ids).unwrap();
            }
        }
        let worn = work_and_recall(&index, &last.numbered(), &queries);
        at_least(worn.1, found - 0.01, batch);
        at_least(1.1 * work, worn.0, batch);
        at_least(1.3 * fresh.info().bytes as f64, index.info().bytes as f64, batch);
        index.mend().unwrap();
        assert_reachable(&index);
    }
}

#[test]
fn rows_added_where_a_whole_cluster_is_leaving_are_found() {
    let apart = |data: Data| data.map(|_, column, x| if column == 0 { x + 40.0 } else { x });
    let (rest, old, new) =
        (Data::normal(6000, 8, 1), apart(Data::normal(300, 8, 2)), apart(Data::normal(300, 8, 3)));
    let mut index = Index::builder().build(&rest.clone().join(&old)).unwrap();
    (6000..6300).for_each(|id| index.remove(&[id]).unwrap());
    (0..300).for_each(|row| index.add(&new.pick([row]), &[6000 + row as u64]).unwrap());
    assert!(index.info().nodes < 6550, "the places of removed rows were not used again");
    let all = rest.join(&new);
    let queries = apart(Data::normal(50, 8, 4));
    at_least(recall(&index, &all.numbered(), &queries, standard().ef(40)), 0.99, "recall");
}

#[test]
fn an_index_grown_row_by_row_finds_its_rows() {
    for metric in METRICS {
        let (data, queries) = (Data::normal(2500, D, 1), Data::normal(60, D, 2));
        let mut index = Index::builder().metric(metric).build(&data.pick(0..0)).unwrap();
        (0..2500).for_each(|row| index.add(&data.pick([row]), &[row as u64]).unwrap());
        at_least(recall(&index, &data.numbered(), &queries, 10.into()), 0.99, metric);
        if metric != Metric::InnerProduct {
            assert_eq!(index.search_batch(&data, 1).unwrap().ids, ids(0..2500));
        }
    }
}

#[test]
fn copies_go_one_by_one_in_any_order() {
    let data = Data::normal(50, 4, 1).pick((0..5000).map(|row| row % 100 / 2 * (row % 2)));
    let (mut index, mut order) = (Index::builder().build(&data).unwrap(), ids(0..5000));
    order.shuffle(&mut rng(2));
    while let Some(id) = order.pop() {
        index.remove(&[id]).unwrap();
        if order.len().is_multiple_of(500) {
            index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
            let mut rows = Vec::from_iter(order.iter().map(|&id| (id, data.row(id as usize))));
            rows.sort_unstable_by_key(|row| row.0);
            assert!(sorted_ids(&index).iter().eq(rows.iter().map(|row| &row.0)));
            assert_eq!(recall(&index, &rows, &data.pick(0..4), standard()), 1.0);
        }
    }
}

fn shrinking(kind: Kind) {
    let (data, queries) = (Data::normal(1500, D, 1), Data::normal(40, D, 2));
    let mut index = kind.build(Metric::L2, &data.pick(0..1400));
    index.add(&data.pick([1000]), &[9000]).unwrap();
    index.set_labels([(3, "goes"), (1001, "stays")]).unwrap();
    index.remove(&ids(0..890)).unwrap();
    index.remove(&ids(890..900)).unwrap();
    index.shrink().unwrap();

    let (info, fresh) = (index.info(), kind.build(Metric::L2, &data.pick(900..1400)).info());
    assert_eq!((info.rows, info.nodes, info.vacant, info.labels), (501, 500, 0, 1));
    at_least(1.3 * fresh.bytes as f64, info.bytes as f64, "bytes");
    assert_eq!((index.label(1001), index.next_id()), (Some("stays"), 9001));
    assert_eq!(ids_of(&index.search(data.row(1000), 2).unwrap()), [1000, 9000]);
    index.remove(&[9000]).unwrap();
    assert_reachable(&index);

    let mut index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
    index.add(&data.pick(1400..1500), &ids(1400..1500)).unwrap();
    at_least(recall(&index, &data.numbered()[900..], &queries, standard().ef(60)), 0.97, "recall");
    index.remove(&ids(900..1500)).unwrap();
    index.shrink().unwrap();
    assert_eq!(index.info().nodes, 0);
    index.add(&data.pick(0..100), &ids(0..100)).unwrap();
    assert_eq!(recall(&index, &data.numbered()[..100], &queries, standard().ef(90)), 1.0);
}

fn holds(file: &[u8], values: &[u8]) -> bool {
    file.windows(values.len()).any(|window| window == values)
}

fn a_saved_file_holds_no_removed_row(kind: Kind) {
    let data = Data::normal(401, 8, 1);
    let start = |row: usize| [data.row(row)[0], data.row(row)[1]].map(f32::to_le_bytes).concat();
    for rows in [1, 400] {
        let mut index = kind.light().build(&data.pick(0..rows)).unwrap();
        index.set_labels([(0, "a secret")]).unwrap();
        let before = index.to_bytes().unwrap();
        let traces = [start(0), start(rows - 1), b"a secret".into()];
        assert!(traces.iter().all(|trace| holds(&before, trace)));

        index.replace(&data.pick([400]), &[rows as u64 - 1]).unwrap();
        index.remove(&[0]).unwrap();
        let alone = index.to_bytes().unwrap();
        for file in [alone, SharedIndex::new(index).to_bytes().unwrap()] {
            assert_eq!(traces.each_ref().map(|trace| holds(&file, trace)), [false; 3], "{rows}");
            assert_eq!(Index::from_bytes(&file).unwrap().len(), rows - 1);
        }
    }
}

#[test]
fn nothing_in_a_file_depends_on_a_removed_row() {
    // The two rows are too close to be linked differently, but their bytes and codes differ.
    let (data, row) = (Data::normal(600, D, 1), Data::normal(1, D, 2));
    let saved = |factor: f32| {
        let mut index = Index::builder().build(&data).unwrap();
        index.add(&row.clone().map(|_, _, x| x * factor), &[600]).unwrap();
        index.remove(&[600]).unwrap();
        index.to_bytes().unwrap()
    };
    assert!(saved(1.0) == saved(1.0005));
}

#[test]
fn every_preset_keeps_its_rows_through_merging_and_shrinking() {
    let (data, queries) = (Data::normal(3000, 40, 1), Data::normal(40, 40, 2));
    for (preset, metric) in [Preset::Compact, Preset::Small].into_iter().zip(METRICS) {
        let builder = Index::builder().preset(preset).metric(metric);
        let mut index = builder.build(&data.pick(0..1500)).unwrap();
        index.merge(&builder.ids(&ids(1500..3000)).build(&data.pick(1500..3000)).unwrap()).unwrap();
        // Single changes leave a round of the calibration under way, which shrinking cuts short.
        let replace = |index: &mut Index, ids: std::ops::Range<usize>| {
            ids.for_each(|id| index.replace(&data.pick([id - 1000]), &[id as u64]).unwrap());
        };
        index.remove(&ids(0..1700)).unwrap();
        replace(&mut index, 1700..1800);
        let rows = |index: &Index| Vec::from_iter((1800..3000).map(|id| index.get(id).unwrap()));
        let before = rows(&index);
        index.shrink().unwrap();
        assert!(rows(&index) == before, "{preset:?}");
        replace(&mut index, 1800..1900);

        let [found, exact] = [false, true]
            .map(|exact| index.search_batch(&queries, standard().exact(exact)).unwrap().ids);
        let right = found.iter().zip(&exact).filter(|(found, exact)| found == exact).count();
        at_least(right as f64 / exact.len() as f64, 0.97, preset);
    }
}
