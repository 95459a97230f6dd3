//! Adding, replacing and removing rows.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering};

use peos::{AddOptions, Error, Index, Metric, Progress};
use rand::seq::SliceRandom;

use crate::common::*;

for_every_kind!(
    adding_to_a_loaded_index,
    growing_far_from_the_first_rows,
    churn,
    removing_everything,
    cancelling,
);

const D: usize = 24;

fn adding_to_a_loaded_index(kind: Kind) {
    let (data, queries) = (Data::normal(2000, D, 1), Data::normal(60, D, 2));
    let saved = kind.build(Metric::L2, &data.pick(0..1000)).to_bytes().unwrap();
    let mut index = Index::from_bytes(&saved).unwrap();
    index.set_threads(1).unwrap();
    for (start, end) in (1000..1300).map(|row| (row, row + 1)).chain([(1300, 1400), (1400, 2000)]) {
        index.add(&data.pick(start..end), &ids(start..end)).unwrap();
    }
    let fresh = kind.recall(Metric::L2, &data, &queries);
    at_least(recall(&index, &data.numbered(), &queries, standard()), fresh - 0.01, "recall");
    assert_reachable(&index);
}

fn growing_far_from_the_first_rows(kind: Kind) {
    let elsewhere = |_, _, x: f32| 5000.0 + 300.0 * x;
    let data = Data::normal(10, 4, 1).join(&Data::normal(20_000, 4, 2).map(elsewhere));
    let queries = Data::normal(40, 4, 3).map(elsewhere);
    let mut index = kind.light().build(&data.pick(0..10)).unwrap();
    for (start, end) in [(10, 15), (15, 2000), (2000, 20_010)] {
        index.add(&data.pick(start..end), &ids(start..end)).unwrap();
    }
    // No fresh build can do better than 1.
    at_least(recall(&index, &data.numbered(), &queries, standard()), 0.99, "recall");
    assert_eq!(index.search(data.row(4), standard()).unwrap()[0].id, 4);
}

fn churn(kind: Kind) {
    let (data, queries) = (Data::normal(4000, D, 1), Data::normal(60, D, 2));
    let (mut index, mut live, mut rng) =
        (kind.build(Metric::L2, &data.pick(0..1000)), ids(0..1000), rng(3));
    let mut sizes = Vec::new();
    for start in (1000..4000).step_by(300) {
        live.shuffle(&mut rng);
        index.remove(&live.split_off(700)).unwrap();
        live.extend(ids(start..start + 300));
        index.add(&data.pick(start..start + 300), &live[700..]).unwrap();
        sizes.push(index.info().bytes);
    }
    live.sort_unstable();
    let rows: Vec<_> = live.iter().map(|&id| (id, data.row(id as usize))).collect();
    let fresh = kind.build(Metric::L2, &data.pick(live.iter().map(|&id| id as usize)));
    let renumbered: Vec<_> = (0..).zip(rows.iter().map(|&(_, row)| row)).collect();
    let floor = recall(&fresh, &renumbered, &queries, standard()) - 0.02;
    at_least(recall(&index, &rows, &queries, standard()), floor, "recall");
    assert_eq!(index.info().nodes, 1000);
    at_least(1.3 * fresh.info().bytes as f64, sizes[9] as f64, &sizes);
    assert!(sizes[9] < sizes[4] + sizes[4] / 10, "{sizes:?}");
    assert_reachable(&index);
}

fn removing_everything(kind: Kind) {
    let (data, queries) = (Data::normal(400, 8, 1), Data::normal(10, 8, 2));
    let mut index = kind.build(Metric::L2, &data);
    // Whichever rows are the entry points, they go at some step.
    for start in (0..400).step_by(10) {
        index.remove(&ids(start..start + 10)).unwrap();
        let rest = &data.numbered()[start + 10..];
        at_least(recall(&index, rest, &queries, standard().ef(60)), 0.95, start);
    }
    let mut index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
    assert!(index.is_empty() && index.next_id() == 400);
    let data = Data::normal(400, 8, 3);
    index.add(&data.pick(0..1), &[0]).unwrap();
    index.add(&data.pick(1..400), &ids(1..400)).unwrap();
    at_least(recall(&index, &data.numbered(), &queries, standard().ef(60)), 0.95, "again");
    assert_eq!(index.info().nodes, 400);
    assert_reachable(&index);
}

fn cancelling(kind: Kind) {
    let (data, queries) = (Data::normal(1100, 8, 1), Data::normal(20, 8, 2));
    let (old, new) = (data.pick(0..300), data.pick(300..1100));
    let reports_left = AtomicUsize::new(0);
    let stop = |progress: Progress| {
        assert!(progress.done <= progress.total, "{progress:?}");
        match reports_left.fetch_sub(1, Ordering::Relaxed) {
            0 => ControlFlow::Break(()),
            _ => ControlFlow::Continue(()),
        }
    };
    assert!(matches!(kind.builder().progress(&stop).build(&old), Err(Error::Cancelled)));

    let mut index = kind.build(Metric::L2, &old);
    let options = AddOptions::new().replace(true).progress(&stop);
    for reports in (0..).map(|round| round * round * round) {
        reports_left.store(reports, Ordering::Relaxed);
        match index.add_with(&new, &ids(200..1000), options) {
            Err(Error::Cancelled) => {}
            finished => {
                assert!(finished.is_ok() && reports > 1, "{finished:?} after {reports} reports");
                break;
            }
        }
        index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
        assert_eq!((sorted_ids(&index), index.next_id()), (ids(0..300), 300));
        at_least(recall(&index, &old.numbered(), &queries, standard().ef(60)), 0.95, reports);
    }
    let all = old.pick(0..200).join(&new);
    at_least(recall(&index, &all.numbered(), &queries, standard()), 0.98, "in the end");
    assert_eq!(index.info().nodes, 1100, "the cancelled additions leave no waste");
}

#[test]
fn a_row_that_comes_back_takes_its_old_node() {
    let data = Data::normal(500, 8, 1);
    let mut index = Index::builder().build(&data).unwrap();
    index.set_labels([(7, "seven"), (8, "eight")]).unwrap();
    index.remove(&[7]).unwrap();
    index.add(&data.pick([7]), &[7]).unwrap();
    index.replace(&data.pick([9]), &[8]).unwrap();
    assert_eq!((index.info().nodes, index.info().vacant), (500, 1));
    assert_eq!((index.label(7), index.label(8)), (None, Some("eight")));
    assert_eq!(ids_of(&index.search(data.row(9), 2).unwrap()), [8, 9]);
}
