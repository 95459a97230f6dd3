//! Indexes that leave parts in their file.

use std::fs;
use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use peos::{Index, LoadOptions, Mmap, Verify};

use crate::common::*;
use crate::files::parts;

/// Large enough that mapping does not verify it unasked.
fn large(data: &Data, path: &Path) -> Index {
    let mut index = Index::builder().build(data).unwrap();
    index.set_labels([(0, "größe".into()), (299, "x".repeat(16 << 20))]).unwrap();
    index.save(path).unwrap();
    index
}

fn overwrite(path: &Path, at: usize, bytes: &[u8]) {
    let mut file = fs::File::options().write(true).open(path).unwrap();
    file.seek(SeekFrom::Start(at as u64)).and_then(|_| file.write_all(bytes)).unwrap();
}

fn place_of(path: &Path, bytes: &[u8]) -> usize {
    fs::read(path).unwrap().windows(bytes.len()).position(|it| it == bytes).unwrap()
}

#[test]
fn a_changed_byte_is_found_at_once_or_in_the_background() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), Data::normal(300, 8, 1));
    large(&data, &path);
    overwrite(&path, place_of(&path, bytemuck::cast_slice(data.row(5))), &[1, 2]);
    for mmap in [Mmap::Rows, Mmap::All] {
        let open = |verify| Index::load_with(&path, LoadOptions::new().mmap(mmap).verify(verify));
        assert_says(open(Verify::Now), &["damaged", "checksum"]);
        let (unchecked, checked) =
            (open(Verify::Later).unwrap(), open(Verify::Background).unwrap());
        // A minute at least, for a file that takes milliseconds.
        let _ = (0..60_000).find(|_| {
            std::thread::sleep(std::time::Duration::from_millis(1));
            checked.search(data.row(0), 1).is_err()
        });
        assert_says(checked.search_batch(&data, 1), &["index.peos", "damaged", "checksum"]);
        assert!(unchecked.search(data.row(0), 1).is_ok() && unchecked.verify().is_err());
        assert_says(unchecked.search(data.row(0), 1), &["damaged"]);
    }
}

#[test]
fn a_label_stays_text_when_the_file_is_overwritten() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("index.peos");
    large(&Data::normal(300, 8, 1), &path);
    let (early, late) = (Index::mmap(&path).unwrap(), Index::mmap(&path).unwrap());
    let label = early.label(0).unwrap();
    overwrite(&path, place_of(&path, label.as_bytes()), &[0xff; 7]);
    assert_eq!((label, late.label(0)), ("größe", None));
}

#[test]
fn with_mapped_rows_nothing_else_stays_in_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let (path, data) = (folder.path().join("index.peos"), Data::normal(300, 8, 1));
    let index = large(&data, &path);
    let open = || Index::load_with(&path, LoadOptions::new().mmap(Mmap::Rows)).unwrap();
    let (mapped, mut changed) = (open(), open());
    assert_eq!(mapped.to_bytes().unwrap(), index.to_bytes().unwrap());
    let more = Data::normal(20, 8, 2);
    changed.add(&more, &ids(300..320)).unwrap();
    assert_eq!(recall(&changed, &data.clone().join(&more).numbered(), &more, standard()), 1.0);

    let row = place_of(&path, bytemuck::cast_slice(data.row(5)));
    for section in parts(&fs::read(&path).unwrap()).1.iter().filter(|it| !it.contains(&row)) {
        overwrite(&path, section.start, &vec![0xff; section.len()]);
    }
    assert_eq!(mapped.search_batch(&data, 5).unwrap(), index.search_batch(&data, 5).unwrap());
    overwrite(&path, row, &7f32.to_le_bytes());
    assert_eq!(mapped.get(5).unwrap()[0], 7.0);
}
