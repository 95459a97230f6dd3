//! Index files that are cut, changed, foreign or half written.

use std::fs;
use std::io::{Seek, SeekFrom, Write};
use std::ops::Range;

use peos::{Error, IdSet, Index, Metric, RouterKind, SearchOptions};
use peos_simd::Kernels;
use rand::RngExt;

use crate::common::*;

for_every_kind!(damage_in_a_large_mapped_file);

fn number_at(bytes: &[u8], offset: usize) -> usize {
    u64::from_le_bytes(bytes[offset..offset + 8].try_into().unwrap()) as usize
}

/// The description and the sections, found as `src/container/layout.rs` says.
pub fn parts(bytes: &[u8]) -> (Range<usize>, Vec<Range<usize>>) {
    let table_end = 64 + 16 * number_at(bytes, 24);
    let description = table_end..table_end + number_at(bytes, 32);
    let mut end = description.end;
    let sections = (64..table_end).step_by(16).map(|entry| {
        let len = number_at(bytes, entry);
        let is_pages = bytes[8] > 2 && len > 0 && len.is_multiple_of(4096);
        let start = end.next_multiple_of(if is_pages { 4096 } else { 64 });
        end = start + len;
        start..end
    });
    (description, sections.collect())
}

/// Makes the checksums of the header and of the description up to `end` right again.
pub fn sign(bytes: &mut [u8], end: usize) {
    for (covered, at) in [(0..12, 12), (64..end.next_multiple_of(64), 40), (0..60, 60)] {
        let checksum = crc32fast::hash(&bytes[covered]);
        bytes[at..at + 4].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// An index in which every optional part is in use.
pub fn eventful(builder: peos::IndexBuilder, data: &Data) -> Index {
    let rows = data.iter().count();
    let mut index = builder.build(data).unwrap();
    index.add(&data.pick([1, 1]), &[5000, 6000]).unwrap();
    index.remove(&ids(2..2 + rows / 8)).unwrap();
    index.remove(&[0]).unwrap();
    index.set_labels([(1, "one"), (5000, "a copy")]).unwrap();
    index.set_metadata("model: none");
    index
}

#[test]
fn any_cut_and_any_changed_byte_is_damage() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.peos");
    for router in [RouterKind::None, RouterKind::Centred] {
        let index = eventful(Index::builder().router(router).m(2), &Data::normal(12, 3, 1));
        let whole = index.to_bytes().unwrap();
        assert_eq!(Index::from_bytes(&whole).unwrap().metadata(), "model: none");
        let is_damaged = |result| matches!(result, Err(Error::Damaged { .. }));
        for place in 0..=whole.len() {
            let mut changed = whole.clone();
            match changed.get_mut(place) {
                Some(byte) => *byte ^= 1 << (place % 8),
                None => changed.push(0),
            }
            for bytes in [&changed, &whole[..place.min(whole.len() - 1)]] {
                assert!(is_damaged(Index::from_bytes(bytes)), "at {place}");
                if place < 70 || place % 97 == 0 {
                    fs::write(&path, bytes).unwrap();
                    assert_says(Index::load(&path), &["index.peos", "damaged"]);
                    assert_says(Index::mmap(&path), &["index.peos", "damaged"]);
                }
            }
        }
    }
}

#[test]
fn later_formats_and_other_files_are_told_apart() {
    let mut bytes = Index::builder().build(&Data::normal(3, 3, 1)).unwrap().to_bytes().unwrap();
    bytes[8] = 4;
    sign(&mut bytes, 64);
    assert!(matches!(Index::from_bytes(&bytes), Err(Error::NewerFormat { found: 4, .. })));
    assert_says(Index::from_bytes(&bytes[..16]), &["version 4", "upgrade"]);

    assert_says(Index::from_bytes(b"1,2,3\n"), &["not a PEOs index"]);
    assert_says(Index::from_bytes(&[0; 1000]), &["not a PEOs index"]);
    assert_says(Index::from_bytes(b"<!DOCTYPE html><html>"), &["not a PEOs index", "HTML"]);
    assert_says(Index::from_bytes(b"version https://git-lfs.github.com/spec/v1"), &["git-lfs"]);
    assert_says(Index::load(fixture("hnswlib-l2.bin")), &["not a PEOs index", "hnswlib"]);
    assert_says(Index::mmap(fixture("")), &["folder"]);
    assert!(matches!(Index::load(fixture("absent.peos")), Err(Error::Io { .. })));
}

#[test]
fn sizes_beyond_the_file_are_refused_before_allocation() {
    for router in [RouterKind::None, RouterKind::Peos, RouterKind::Centred] {
        let data = Data::normal(12, 3, 1);
        let index = eventful(Index::builder().router(router).m(2), &data);
        let (whole, mut loaded) = (index.to_bytes().unwrap(), 0);
        let (description, _) = parts(&whole);
        let lengths = [16, 24, 32].into_iter().chain((64..description.start).step_by(16));
        let places = lengths.map(|at| (at, true)).chain(description.clone().map(|at| (at, false)));
        for (at, is_a_length) in places.filter(|(at, _)| at + 8 <= description.end) {
            for claim in [1 << 40, u64::MAX] {
                let mut bytes = whole.clone();
                bytes[at..at + 8].copy_from_slice(&u64::to_le_bytes(claim));
                sign(&mut bytes, description.end);
                // Some places hold a seed or a weight, for which any value will do.
                match Index::from_bytes(&bytes) {
                    Ok(forged) => {
                        assert!(!is_a_length, "{router} at {at}");
                        assert_searchable(&forged, &index, data.row(3));
                        loaded += 1;
                    }
                    Err(error) => assert!(matches!(error, Error::Damaged { .. }), "{at}: {error}"),
                }
            }
        }
        assert!(loaded > 0, "no forged index of {router} was searched");
    }
}

/// A forged weight may cost recall, but every hit is still a row of the original at its distance.
fn assert_searchable(forged: &Index, original: &Index, query: &[f32]) {
    let rows = sorted_ids(original).into_iter().map(|id| (id, original.get(id).unwrap()));
    let rows: Vec<(u64, Vec<f32>)> = rows.collect();
    let rows: Vec<(u64, &[f32])> = rows.iter().map(|(id, row)| (*id, &row[..])).collect();
    let (walk, any) = (SearchOptions::new(2).ef(3), |_| true);
    for options in [walk, walk.filter(&any), walk.exact(true)] {
        check(Metric::L2, &rows, query, &forged.search(query, options).unwrap(), 2);
    }
}

/// The outcome, unless it is an error about damage.
pub fn unless_damaged<T>(outcome: peos::Result<T>) -> Option<T> {
    outcome.inspect_err(|error| assert!(matches!(error, Error::Damaged { .. }), "{error}")).ok()
}

fn damage_in_a_large_mapped_file(kind: Kind) {
    let folder = tempfile::tempdir().unwrap();
    let (path, queries) = (folder.path().join("index.peos"), Data::normal(4, 20, 2));
    let metric = METRICS[(kind.0 as usize + kind.1 as usize) % 3];
    let mut index = eventful(kind.builder().metric(metric), &Data::normal(500, 20, 1));
    index.set_labels([(499, "x".repeat(16 << 20))]).unwrap();
    let (whole, mut rng) = (index.to_bytes().unwrap(), rng(3));
    let index = Index::from_bytes(&whole).unwrap();
    fs::write(&path, &whole).unwrap();
    let overwrite = |start: usize, bytes: &[u8]| {
        let mut file = fs::File::options().write(true).open(&path).unwrap();
        file.seek(SeekFrom::Start(start as u64)).and_then(|_| file.write_all(bytes)).unwrap();
    };
    let (even, few) = (|id| id % 2 == 0, IdSet::from_iter([1, 5000, 300]));
    let short = standard().ef(20);
    let sections = parts(&whole).1.into_iter().filter(|range| (1..1 << 24).contains(&range.len()));
    for (number, section) in sections.enumerate() {
        for (share, fixed) in [(0.02, None), (1.0, None), (1.0, Some(0xff)), (1.0, Some(0))] {
            let spoil =
                |&byte| if rng.random_bool(share) { fixed.unwrap_or(rng.random()) } else { byte };
            let spoilt: Vec<u8> = whole[section.clone()].iter().map(spoil).collect();
            overwrite(section.start, &spoilt);
            let Some(mut mapped) = unless_damaged(Index::mmap(&path)) else { continue };
            let within = SearchOptions::radius(30.0).k(99);
            for options in [short, short.filter(&even), short.only(&few), short.exact(true), within]
            {
                let search = |index: &Index| index.search_batch(&queries, options.threads(1));
                if let Some(hits) = unless_damaged(search(&mapped)) {
                    assert_eq!(hits, search(&index).unwrap(), "section {number}");
                }
            }
            if let Some(row) = unless_damaged(mapped.get(5000)) {
                assert_eq!(row, index.get(5000).unwrap());
            }
            assert_eq!((mapped.label(1), sorted_ids(&mapped)), (Some("one"), sorted_ids(&index)));
            if share < 1.0 && spoilt != whole[section.clone()] {
                assert_says(mapped.verify(), &["damaged"]);
                assert_says(mapped.to_bytes(), &["damaged"]);
                assert_says(mapped.remove(&[1]), &["damaged"]);
                assert_says(mapped.add(&queries, &ids(900..904)), &["damaged"]);
            }
        }
        overwrite(section.start, &whole[section]);
    }
    let mapped = Index::mmap(&path).unwrap();
    assert!(mapped.verify().is_ok() && mapped.info().mapped);
    assert_eq!(
        mapped.search_batch(&queries, short).unwrap(),
        index.search_batch(&queries, short).unwrap()
    );
}

#[test]
fn every_kernel_set_reads_the_same_file() {
    let (data, queries) = (Data::normal(1500, 40, 1), Data::normal(150, 40, 2));
    let measure = |index: &Index| recall(index, &data.numbered(), &queries, standard().ef(40));
    if let Some(folder) = std::env::var_os("PEOS_TEST_OPEN_ALL") {
        for file in fs::read_dir(folder).unwrap() {
            let index = Index::load(file.unwrap().path()).unwrap();
            let (here, there) = (measure(&index), index.metadata().parse::<f64>().unwrap());
            assert!((here - there).abs() <= 0.002, "{here} against {there}: {index:?}");
        }
        return println!("compared");
    }
    let folder = tempfile::tempdir().unwrap();
    for &router in RouterKind::ALL {
        let mut index = Kind(peos::GraphKind::Hnsw, router).build(Metric::L2, &data);
        index.set_metadata(measure(&index).to_string());
        index.save(folder.path().join(router.name())).unwrap();
    }
    for kernels in Kernels::available() {
        let mut reader = child("files::every_kernel_set_reads_the_same_file");
        reader.env("PEOS_TEST_OPEN_ALL", folder.path()).env("PEOS_SIMD", kernels.name());
        let output = reader.output().unwrap();
        let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
        assert!(output.status.success() && said.contains("compared"), "{kernels:?}: {said}");
    }
}
