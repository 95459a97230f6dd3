//! Changes that are appended to a file, and readers that take them in.

use std::collections::BTreeMap;
use std::fs;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::Stdio;

use peos::{
    AddOptions, Condition, Error, Field, Index, LoadOptions, Mmap, Operator, Preset, SearchOptions,
    SharedIndex, Value,
};
use rand::RngExt;
use rand::seq::IteratorRandom;

use crate::common::*;

const D: usize = 16;

/// Whole numbers, which every preset keeps as they are.
fn bytes(count: usize, seed: u64) -> Data {
    Data::normal(count, D, seed).map(|_, _, x| (128.0 + 30.0 * x).round().clamp(0.0, 255.0))
}

fn holds(file: &[u8], part: &[u8]) -> bool {
    file.windows(part.len()).any(|window| window == part)
}

fn identity(path: &Path) -> peos::io::FileId {
    peos::io::FileId::of(&path.metadata().unwrap())
}

/// The row and the field of each string id.
type Model = BTreeMap<String, (Vec<f32>, i64)>;

fn assert_same(index: &Index, model: &Model, query: &[f32]) {
    assert_eq!(index.len(), model.len());
    let mut rows = Vec::new();
    for (name, (row, value)) in model {
        let id = index.number_of(name).unwrap();
        assert_eq!(&index.get(id).unwrap(), row, "{name}");
        assert_eq!(index.field("n", &[id]).unwrap().values, [Value::Integer(*value)]);
        rows.push((id, &row[..], *value));
    }
    rows.sort_by_key(|it| it.0);
    let (low, exact) = (Condition::new("n", Operator::Lt, 50), SearchOptions::new(10).exact(true));
    for (options, limit) in [(exact, i64::MAX), (exact.matching(&low), 50)] {
        let admitted = Vec::from_iter(rows.iter().filter(|it| it.2 < limit).map(|it| (it.0, it.1)));
        assert_eq!(
            check(index.metric(), &admitted, query, &index.search(query, options).unwrap(), 10),
            1.0
        );
        let walked = index
            .search_batch(peos::Rows::new(query, D).unwrap(), options.exact(false).ef(60))
            .unwrap();
        at_least(
            check(index.metric(), &admitted, query, &Vec::from_iter(walked.of(0)), 10),
            0.8,
            "a walk",
        );
    }
}

#[test]
fn readers_of_every_kind_follow_random_commits_through_foldings() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), bytes(3000, 1));
    for (seed, &preset) in (0..).zip(Preset::ALL) {
        let (mut rng, mut unused, names) =
            (rng(seed), 700..3000, Vec::from_iter((0..700).map(|it| format!("id-{it}-"))));
        let fields = [Field::new("n", (0..700).map(|it| it % 100))];
        let builder = Index::builder().preset(preset).fields(&fields).path(&path);
        builder.build_with_string_ids(&data.pick(0..700), &names).unwrap();
        let entry = |row: usize| (names[row].clone(), (data.row(row).to_vec(), row as i64 % 100));
        let (mut model, mut gone) = (Model::from_iter((0..700).map(entry)), Vec::new());
        let open = |mmap| Index::load_with(&path, LoadOptions::new().mmap(mmap)).unwrap();
        let (mut readers, mut appended) = ([Mmap::None, Mmap::Rows, Mmap::All].map(open), 0);
        for round in 0..24 {
            let (before, count) = (identity(&path), rng.random_range(1..30));
            let change = |index: &mut Index| {
                let mut some = model.keys().cloned().sample(&mut rng, 3 * count);
                let (removed, changed) = (some.split_off(2 * count), some.split_off(count));
                index.remove_string_ids(&removed)?;
                gone.extend(
                    removed.iter().map(|name| (name.clone(), model.remove(name).unwrap().0)),
                );
                let numbers =
                    Vec::from_iter(changed.iter().map(|name| index.number_of(name).unwrap()));
                index.set_fields(&numbers, &[Field::new("n", vec![round; count])])?;
                changed.iter().for_each(|name| model.get_mut(name).unwrap().1 = round);
                // Some of these are replaced, and the others new.
                some.truncate(count / 3);
                some.extend((0..count).map(|it| format!("new-{round}-{it}-")));
                let (rows, fields) = (
                    data.pick(unused.by_ref().take(some.len())),
                    [Field::new("n", vec![70; some.len()])],
                );
                model.extend(some.iter().cloned().zip(rows.iter().map(|row| (row.to_vec(), 70))));
                index.add_with_string_ids(
                    &rows,
                    &some,
                    AddOptions::new().replace(true).fields(&fields),
                )
            };
            Index::edit(&path, change).unwrap();
            appended += usize::from(identity(&path) == before);
            // A reader may be several commits behind.
            for reader in readers.iter_mut().filter(|_| round % 3 != 1) {
                assert_eq!([reader.reload().unwrap(), reader.reload().unwrap()], [true, false]);
                assert_same(reader, &model, data.row(round as usize));
            }
            let file = fs::read(&path).unwrap();
            assert_same(&Index::from_bytes(&file).unwrap(), &model, data.row(2999));
            for (name, row) in gone.drain(..).step_by(4) {
                let as_bytes = Vec::from_iter(row.iter().map(|&x| x as u8));
                let parts = [name.as_bytes(), &as_bytes, bytemuck::cast_slice(&row)];
                assert!(
                    !parts.iter().any(|part| holds(&file, part)),
                    "{name} stays under {preset}"
                );
            }
        }
        assert!((16..23).contains(&appended), "{appended} commits were appended under {preset}");
    }
}

#[test]
fn walks_pass_through_erased_rows() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), bytes(5000, 1));
    let (queries, mut rows) = (data.pick(0..100), data.numbered());
    // The rows on one side all go, and with them the nearest of many queries.
    let gone =
        Vec::from_iter(rows.extract_if(.., |it| it.1[0] > 160.0 || it.0 < 100).map(|it| it.0));
    for &preset in Preset::ALL {
        Index::builder().preset(preset).path(&path).build(&data).unwrap();
        let (before, stale) = (identity(&path), Index::mmap(&path).unwrap());
        Index::edit(&path, |index| index.remove(&gone)).unwrap();
        assert_eq!(identity(&path), before);
        for index in [&stale, &Index::mmap(&path).unwrap(), &Index::load(&path).unwrap()] {
            at_least(
                recall(index, &rows, &queries, SearchOptions::new(10).recall(0.95)),
                0.94,
                preset,
            );
        }
        assert!(matches!(stale.get(0), Err(Error::UnknownId(0))));
        match stale.to_bytes() {
            Ok(bytes) => assert_eq!(Index::from_bytes(&bytes).unwrap().len(), rows.len()),
            refusal if preset == Preset::Disk => assert_says(refusal, &["reload"]),
            Err(error) => panic!("{error}"),
        }
    }
}

#[test]
fn a_shared_reader_never_lacks_a_row_that_others_replace() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), bytes(400, 1));
    let (ids, exact) = (Vec::from_iter(0..60), SearchOptions::new(1).exact(true));
    let replace = |&id: &u64| {
        let row = data.pick([id as usize]).map(|_, _, x| (x - 1.0).abs());
        Index::edit(&path, |index| index.replace(&row, &[id])).unwrap();
    };
    for preset in [Preset::Fast, Preset::Disk] {
        Index::builder().preset(preset).path(&path).build(&data).unwrap();
        let reader = SharedIndex::new(Index::mmap(&path).unwrap());
        let batch = || assert_eq!(reader.search_batch(&data.pick(0..60), exact).unwrap().ids, ids);
        let singly = || {
            let found = |&id: &u64| reader.search(data.row(id as usize), exact).unwrap()[0].id;
            assert_eq!(Vec::from_iter(ids.iter().map(found)), ids);
        };
        let is_done = std::sync::atomic::AtomicBool::new(false);
        std::thread::scope(|threads| {
            for search in [&batch as &(dyn Fn() + Sync), &singly] {
                threads.spawn(|| {
                    while !is_done.load(std::sync::atomic::Ordering::SeqCst) {
                        search();
                    }
                });
            }
            ids[1..].iter().for_each(replace);
            is_done.store(true, std::sync::atomic::Ordering::SeqCst);
        });
        assert_eq!([reader.reload().unwrap(), reader.reload().unwrap()], [true, false]);

        // A guard that waits for a search on another thread keeps the commit out, but stops nothing.
        let guard = reader.read().unwrap();
        replace(&0);
        let search = || reader.search(data.row(1), exact).unwrap()[0].id;
        assert_eq!(std::thread::scope(|threads| threads.spawn(search).join().unwrap()), 1);
        drop(guard);
        batch();
    }
}

#[test]
fn an_overtaken_index_with_changes_of_its_own_names_a_way_out() {
    let folder = tempfile::tempdir().unwrap();
    let (path, added) = (folder.path().join("index.peos"), bytes(1, 2));
    let mut index =
        Index::builder().preset(Preset::Disk).path(&path).build(&bytes(200, 1)).unwrap();
    index.add(&added, &[900]).unwrap();
    Index::edit(&path, |index| index.remove(&[1])).unwrap();
    assert_says(index.save(folder.path().join("other.peos")), &["Index.edit"]);
    assert_says(index.reload(), &["Index.edit"]);
    assert_eq!(index.get(900).unwrap(), added.row(0));
    assert_says(peos::HnswlibFile::open(&path), &["seems to be a PEOs index"]);
}

#[test]
fn a_commit_leaves_other_names_of_the_file_and_a_reload_undoes_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (path, backup, data) =
        (folder.path().join("index.peos"), folder.path().join("backup"), bytes(200, 1));
    let mut index = Index::builder().path(&path).build(&data).unwrap();
    fs::hard_link(&path, &backup).unwrap();
    Index::edit(&path, |index| index.remove(&[1])).unwrap();
    assert!(Index::load(&backup).unwrap().contains(1));
    index.remove(&[2]).unwrap();
    assert_says(index.reload(), &["index.peos", "undo"]);
    assert_says(Index::builder().build(&data).unwrap().reload(), &["no file"]);

    Index::edit(&path, |index| index.add(&bytes(1, 2), &[900])).unwrap();
    let whole = fs::read(&path).unwrap();
    for place in whole.len() - 150..whole.len() {
        let mut changed = whole.clone();
        changed[place] ^= 4;
        for bytes in [&changed[..], &whole[..place]] {
            assert!(matches!(Index::from_bytes(bytes), Err(Error::Damaged { .. })), "at {place}");
        }
    }
}

#[test]
#[ignore = "runs in a child process"]
fn commit_until_killed() {
    let Some(path) = std::env::var_os("PEOS_TEST_INDEX") else { return };
    for id in Index::load(&path).unwrap().next_id().. {
        let change = |index: &mut Index| {
            index.add(&bytes(1, id), &[id]).and_then(|()| index.remove(&[id - 60]))
        };
        Index::edit(&path, change).unwrap();
        println!("committed {id}");
    }
}

#[test]
fn commits_and_foldings_that_have_returned_outlast_a_kill() {
    let folder = tempfile::tempdir().unwrap();
    let (path, mut rng) = (folder.path().join("index.peos"), rng(1));
    for preset in [Preset::Fast, Preset::Disk] {
        Index::builder().preset(preset).path(&path).build(&bytes(60, 1000)).unwrap();
        for _ in 0..8 {
            let mut writer = child("commits::commit_until_killed");
            let mut writer =
                writer.env("PEOS_TEST_INDEX", &path).stdout(Stdio::piped()).spawn().unwrap();
            let lines = BufReader::new(writer.stdout.as_mut().unwrap()).lines().map(Result::unwrap);
            let mut done =
                lines.filter_map(|line| line.split("committed ").nth(1)?.parse::<u64>().ok());
            let last = done.nth(rng.random_range(0..15)).unwrap();
            std::thread::sleep(std::time::Duration::from_micros(rng.random_range(0..5000)));
            writer.kill().and_then(|()| writer.wait()).unwrap();
            let index = Index::load(&path).unwrap();
            let end = index.next_id() as usize;
            assert!(end as u64 > last && sorted_ids(&index) == ids(end - 60..end), "{preset}");
            assert_eq!(index.get(end as u64 - 1).unwrap(), bytes(1, end as u64 - 1).values);
        }
    }
}

#[test]
fn a_freshly_mapped_index_finds_the_row_of_any_id() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), bytes(1500, 9));
    // Every tenth row is there twice, and the ids are in no order.
    let row_of = |place: usize| if place % 10 == 1 { place - 1 } else { place };
    let id_of = |place: usize| (place as u64 * 7919 % 1500) << 20;
    let ids = Vec::from_iter((0..1500).map(id_of));
    Index::builder().ids(&ids).path(&path).build(&data.pick((0..1500).map(row_of))).unwrap();
    let gone = [0, 11, 20, 21, 25];
    gone.iter().for_each(|&it| Index::edit(&path, |index| index.remove(&[ids[it]])).unwrap());
    for places in Vec::from_iter(0..1500).chunks(5).step_by(2) {
        let index = Index::mmap(&path).unwrap();
        for &place in places {
            let row = (!gone.contains(&place)).then(|| data.row(row_of(place)).to_vec());
            assert_eq!(index.get(ids[place]).ok(), row, "row {place}");
            assert!(!index.contains(ids[place] + 1));
        }
    }
}
