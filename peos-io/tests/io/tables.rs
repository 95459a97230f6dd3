//! Parquet, Arrow, JSON lines, bundles of arrays, packed files and parts, as `make.py` wrote them.

use peos_io::{MAX_LINE_BYTES, read_vectors, write_vectors};

use super::*;

pub const NAMES: [&str; 4] = ["007", "b, c", "é", "=d"];
const NUMBERS: [u64; 4] = [205, 101, (1 << 53) + 1, 0];

#[track_caller]
fn read_rows(options: &ReadOptions, name: &str) -> Table {
    let table = options.read(fixture(name)).unwrap();
    assert_eq!(table.vectors.rows(), rows(), "{name}");
    let shape = options.shape(fixture(name)).unwrap();
    assert_eq!((shape.rows, shape.dimension), (4, 3), "{name}");
    let first = options.clone().limit(2).read(fixture(name)).unwrap();
    assert_eq!(first.vectors.rows(), rows().head(2), "{name}");
    assert!(
        first.ids.is_none_or(|ids| ids.len() == 2) && first.labels.is_none_or(|it| it.len() == 2)
    );
    table
}

#[test]
fn tables_give_their_vectors_ids_and_labels() {
    let names = "pandas.parquet indexed.parquet polars.parquet pandas.feather polars.arrow \
                 polars.arrows pandas.jsonl";
    for name in names.split(' ') {
        let table = read_rows(&with_ids(), name);
        assert_eq!(table.ids, strings(&NAMES), "{name}");
        assert_eq!(table.labels.unwrap(), ["one", "two", "", "four"], "{name}");
        let taken = r#"took "embedding" as the vectors, "doc_id" as the ids, "title" as labels"#;
        let left = if name.starts_with("polars") { "" } else { r#"; left out "year""# };
        assert_eq!(table.notes, [format!("{taken}{left}")]);
        assert_eq!(read_rows(&ReadOptions::new(), name).labels.unwrap(), NAMES, "{name}");
        assert_eq!(read_rows(&with_ids().label_column(ColumnChoice::None), name).labels, None);
    }
    for name in ["named.npz", "pandas.csv.gz"] {
        assert_eq!(read_rows(&with_ids(), name).ids, strings(&NAMES), "{name}");
    }
    for name in ["plain.parquet", "plain.jsonl", "bfloat.safetensors"] {
        assert_eq!(read_rows(&with_ids(), name).ids, Some(Ids::Numbers(NUMBERS.into())), "{name}");
    }
    let names = "one.npz rows.fvecs.zst half.npy.gz lzf.hdf5 latest.hdf5 linked.earliest.hdf5 linked.latest.hdf5";
    for name in names.split(' ') {
        assert_eq!(read_rows(&with_ids(), name).ids, None, "{name}");
    }
}

#[test]
fn the_first_bytes_name_the_format_where_the_suffix_does_not() {
    for (name, as_named) in [
        ("pandas.parquet", "a"),
        ("pandas.feather", "a.bin"),
        ("pandas.jsonl", "a.json"),
        ("pandas.csv.gz", "a.csv"),
    ] {
        assert_eq!(
            read(as_named, std::fs::read(fixture(name)).unwrap()).unwrap().vectors.rows(),
            rows()
        );
    }
    let like_gzip = [words(&[0x08_8b1f, 1]), vec![7; 0x08_8b1f]].concat();
    assert_eq!(read("a.u8bin", like_gzip).unwrap().vectors.len(), 559_903);
}

#[test]
fn lists_of_every_type_are_read_and_faults_name_their_row() {
    let column = |name: &str| with_ids().vector_column(name);
    for name in ["half", "double", "bytes", "signed"] {
        let ids = read_rows(&column(name), "types.parquet").ids.unwrap().into_strings();
        assert_eq!(ids[3], "00123456-789a-bcde-f000-000000000003");
    }
    let reordered = column("z,x").read(fixture("plain.parquet")).unwrap();
    assert_eq!(reordered.vectors.row(3), [120.0, 10.0]);
    assert_eq!(ReadOptions::new().dataset("b").read(fixture("two.npz")).unwrap().vectors.len(), 2);
    for (options, name, cause) in [
        (with_ids(), "types.parquet", r#"set `vector-column` to one of "half" (List("#),
        (column("ragged"), "types.parquet", "row 2: it has 1 values, but 2 are expected"),
        (column("absent"), "types.parquet", "row 1 has no vector"),
        (column("holed"), "types.parquet", "row 3 lacks a value"),
        (column("uuid"), "types.parquet", "holds no vectors or numbers"),
        (column("z:x"), "plain.parquet", "runs back"),
        (with_ids(), "two.npz", r#"one of "a" (shape [4, 3]), "b""#),
        (with_ids(), "brotli.parquet", "Brotli"),
        (with_ids(), "empty.parquet", "no rows"),
        (with_ids(), "unwritten.hdf5", "not written in full"),
    ] {
        assert_refused(options.read(fixture(name)), cause);
    }
}

#[test]
fn json_lines_may_nest_and_reorder_their_members() {
    for text in [
        "[1, 2]\n\n[3, 4e0]",
        "\u{feff}{\"b\":1,\"a\":2}\r\n{\"a\":4,\"b\":3,\"c\":true}\r\n",
        "{\"body\":{\"data\":[{\"embedding\":[1,2]}]}}\n{\"body\":{\"data\":[{\"embedding\":[3,4]}]}}",
        "{\"tokens\":[7],\"vector\":[[1,2]]}\n{\"vector\":[[3,4]]}",
    ] {
        assert_eq!(
            read("a.jsonl", text).unwrap().vectors.rows().as_slice(),
            [1., 2., 3., 4.],
            "{text}"
        );
    }
    for (text, cause) in [
        ("{\"v\":[1,2]}\n{\"v\":[1]}", "line 2: it has 1 values, but 2"),
        ("{\"v\":[1,2]}\n{\"w\":1}", "line 2: \"v\" has nothing"),
        ("{\"v\":[1,null]}", "has nothing, where a number"),
        ("{\"v\":[1,\"2\"]}", "the string \"2\""),
        ("{\"v\":[1,NaN]}", "has NaN; values must be finite"),
        ("{\"v\":[1e60]}", "fit f32"),
        ("{\"v\":[1],\"v\":[2]}", "twice"),
        ("{\"id\":1e30,\"v\":[1]}", "the id 1e30"),
        ("{\n\"v\":[1]}", "line 1: the JSON is cut"),
        ("[{\"v\":[1]},{\"v\":[2]}]", "each line must hold one row"),
        ("{\"text\":\"a\"}", "no column holds the values; there are \"text\""),
    ] {
        assert_refused(read_with(with_ids(), "a.jsonl", text), cause);
    }
}

#[test]
fn what_is_beyond_a_limit_is_refused() {
    assert_refused(read("a.jsonl", "[".repeat(100_000)), "limit of 200 levels");
    assert_refused(read("a.jsonl", vec![b'1'; MAX_LINE_BYTES + 1]), "longer than the limit");
    assert_refused(read_vectors(fixture("deep.parquet")), "limit of 64 levels");
    for name in ["zeros.parquet", "zeros.arrow", "zeros.fbin.zst"] {
        assert_refused(read_vectors(fixture(name)), "beyond the limit of 64 MiB and 500 times");
    }
}

#[test]
fn parts_are_joined_in_the_order_of_their_numbers() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("day=2")).unwrap();
    folder.put("day=2/part-10.jsonl", "{\"id\":\"c\",\"v\":[10,11,120]}");
    folder.put("day=2/part-9.jsonl", "{\"v\":[7,8,9],\"id\":9}");
    std::fs::create_dir_all(folder.path("day=1")).unwrap();
    folder.put("day=1/part-0.jsonl", "{\"id\":1,\"v\":[1,2,3]}\n{\"id\":2,\"v\":[4,5,6]}");
    let queries = folder.put("test-0.jsonl", "[5,5,5]");
    for other in ["_SUCCESS", ".part-0.jsonl", "README.txt", "part-3.jsonl"] {
        folder.put(other, if other.starts_with("part") { "" } else { "other" });
    }
    let table = with_ids().read_all(&[folder.path("")]).unwrap();
    assert_eq!((table.vectors.rows(), table.ids), (rows(), strings(&["1", "2", "9", "c"])));
    assert_eq!(
        with_ids().limit(3).read_all(&[folder.path("")]).unwrap().vectors.rows(),
        rows().head(3)
    );
    assert_eq!(
        ReadOptions::new().dataset("test").list(&[folder.path("")]).unwrap().files,
        [queries]
    );

    let parts = ["empty.parquet", "pandas.parquet", "empty.parquet", "polars.arrow"].map(fixture);
    assert_eq!(with_ids().read_all(&parts).unwrap().ids.unwrap().len(), 8);
    let unlike =
        |a: &str, b: &str| with_ids().read_all(&[folder.put("a.csv", a), folder.put("b.csv", b)]);
    assert_eq!(
        unlike("x,y\n1,2\n", "y,x\n4,3\n").unwrap().vectors.rows().as_slice(),
        [1., 2., 3., 4.]
    );
    assert_refused(
        unlike("x,y\n1,2\n", "x\n1\n"),
        "b.csv: line 2: earlier rows had their vectors in \"y\"",
    );
    assert_refused(unlike("5,2\n", "1\n"), "the dimension is 1, but in the files before it 2");
    assert_refused(unlike("id,x\n1,2\n", "x\n1\n"), "earlier rows had their ids in \"id\"");
    assert_refused(unlike("x\n1\n", "id,x\n1,2\n"), "only some of the files have a column of ids");
    assert_refused(with_ids().read_all(&[folder.path("")]), "do not seem to be parts of one table");
}

#[test]
fn two_data_sets_are_not_parts() {
    let folder = Folder::new();
    for name in ["sift_base.fvecs", "gist_base.fvecs"] {
        write_vectors(folder.path(name), rows()).unwrap();
    }
    assert_refused(ReadOptions::new().list(&[folder.path("")]), "do not seem to be parts");
}
