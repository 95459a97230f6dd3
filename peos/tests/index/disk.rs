//! The preset `disk`.

use std::fs;
use std::ops::ControlFlow;

use peos::{Error, IdSet, Index, IndexBuilder, Metric, Preset, SearchOptions};

use crate::common::*;

/// A budget that cuts these rows into several parts.
const MEMORY: usize = 7 << 20;

fn on_disk<'a>() -> IndexBuilder<'a> {
    Index::builder().preset(Preset::Disk).memory(MEMORY)
}

/// Rows in few dimensions, with values that 16 bits hold, so that distances are exact.
fn rows(count: usize, dimension: usize, seed: u64) -> Data {
    let mixing = Data::normal(12, dimension, 0);
    let hidden = Data::normal(count, 12, seed);
    Data::normal(count, dimension, seed).map(|row, column, noise| {
        let value: f32 =
            hidden.row(row).iter().zip(mixing.iter()).map(|(x, mix)| x * mix[column]).sum();
        half::f16::from_f32(value + 0.3 * noise).into()
    })
}

#[test]
fn parts_make_one_graph_that_keeps_its_recall_under_every_metric() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("big.peos");
    let (data, queries) = (rows(12_000, 40, 1), rows(100, 40, 2));
    for metric in METRICS {
        let index = on_disk().metric(metric).path(&path).build(&data).unwrap();
        assert!(index.info().mapped && Index::load(&path).unwrap().info().mapped);
        let (all, options) = (data.numbered(), SearchOptions::new(10));
        at_least(recall(&index, &all, &queries, options.recall(0.95)), 0.94, metric);
        at_least(recall(&index, &all, &queries, options.ef(12)), 0.9, metric);
        let reads = |query| index.search_counted(query, options.ef(12)).unwrap().1.expansions;
        let reads = queries.iter().map(reads).sum::<u64>() / 100;
        assert!((5..45).contains(&reads), "{reads} pages under {metric}");
        for step in [2, 20, 600] {
            let some = Vec::from_iter(all.iter().copied().step_by(step));
            let set = IdSet::from_iter(some.iter().map(|it| it.0));
            at_least(
                recall(&index, &some, &queries.pick(0..30), options.only(&set)),
                0.94,
                (metric, step),
            );
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}

#[test]
fn clusters_apart_and_rows_of_several_pages_are_found() {
    let centres = Data::normal(60, 24, 1);
    let around = |count: usize, seed| {
        Data::normal(60 * count, 24, seed)
            .map(|i, j, x| half::f16::from_f32(40.0 * centres.row(i / count)[j] + x).into())
    };
    for (data, queries) in [(around(150, 2), around(1, 3)), (rows(400, 2500, 1), rows(10, 2500, 2))]
    {
        let index = on_disk()
            .memory(if data.dimension > 24 { 1 << 30 } else { MEMORY })
            .build(&data)
            .unwrap();
        at_least(
            recall(&index, &data.numbered(), &queries, standard().ef(40)),
            0.97,
            data.dimension,
        );
    }
}

#[test]
fn too_little_memory_and_a_cancelled_build_leave_the_earlier_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("big.peos"), rows(9000, 40, 1));
    on_disk().path(&path).build(&data.pick(0..5)).unwrap();
    let before = fs::read(&path).unwrap();
    assert_says(on_disk().memory(1 << 20).path(&path).build(&data), &["memory", "at least 6M"]);
    assert_says(Index::builder().memory(MEMORY).build(&data), &["preset", "disk"]);
    let stop = |it: peos::Progress| match it.stage == "linking" && it.done > 0 {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    };
    assert!(matches!(on_disk().path(&path).progress(&stop).build(&data), Err(Error::Cancelled)));
    assert!(fs::read(&path).unwrap() == before && folder.path().read_dir().unwrap().count() == 1);
    assert_eq!(
        ["1G", "1.5 kb", "2MiB", "7"].map(|it| peos::parse_size(it).unwrap()),
        [1 << 30, 1536, 2 << 20, 7]
    );
    ["", "G", "-1G", "1X", "nan"]
        .into_iter()
        .for_each(|it| assert_says(peos::parse_size(it), &["memory"]));
}

#[test]
fn a_damaged_page_is_an_error_and_never_another_answer() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("big.peos"), rows(3000, 40, 1));
    let index = on_disk().metric(Metric::L2).path(&path).build(&data).unwrap();
    let answers =
        Vec::from_iter(data.iter().map(|query| index.search(query, standard().ef(10)).unwrap()));
    let file = fs::File::options().write(true).open(&path).unwrap();
    peos::io::write_at(&file, file.metadata().unwrap().len() as usize / 2, &[7; 8]).unwrap();
    let mut outcomes = data.iter().zip(answers).map(|(query, answer)| {
        index.search(query, standard().ef(10)).map(|hits| assert_eq!(hits, answer))
    });
    assert_says(outcomes.find(Result::is_err).unwrap(), &["big.peos", "damaged", "page"]);
}

#[test]
fn a_file_that_is_cut_while_it_is_open_is_an_error() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("cut.peos"), rows(3000, 40, 1));
    on_disk().path(&path).build(&data).unwrap();
    let whole = fs::read(&path).unwrap();
    for left in [0, whole.len() / 2, whole.len() - 9000] {
        fs::write(&path, &whole).unwrap();
        let indexes = [(); 4].map(|()| Index::load(&path).unwrap());
        fs::File::options().write(true).open(&path).unwrap().set_len(left as u64).unwrap();
        assert_says(indexes[0].search(data.row(5), 10), &["cut.peos", "but had"]);
        assert_says(indexes[1].search_batch(&data.pick(0..3), 10), &["but had"]);
        assert_says(indexes[2].get(5), &["but had"]);
        assert_says(indexes[3].to_bytes(), &["but had"]);
    }
}
