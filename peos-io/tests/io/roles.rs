//! A column gets its role for a reason, or the table is refused.

use peos_io::{IdKind, Like, printed_cell, unescaped};
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

fn values(table: &Table) -> &[f32] {
    table.vectors.rows().as_slice()
}

#[test]
fn vectors_that_cannot_be_read_never_give_way_to_other_columns() {
    let several = r#"{"data":[{"embedding":[0.5,1.5]},{"embedding":[2.5,3.5]}]}"#;
    for (member, column) in [
        (format!(r#""body":{several}"#), "body.data"),
        (r#""body":{"data":[{"embedding":"AAAAPwAAwD8="}]}"#.into(), "body.data.embedding"),
        (r#""v":"AAAAPwAAwD8AACBAAABgQA==""#.into(), "v"),
        (r#""v":"(0.5; 1.5)""#.into(), "v"),
        (r#""v":["0.5","1.5"]"#.into(), "v"),
        (r#""v":[[0.5,1.5],[2.5,3.5]]"#.into(), "v"),
        (r#""embedding":null"#.into(), "embedding"),
        (r#""embedding":"see the other file""#.into(), "embedding"),
    ] {
        for rivals in
            [r#""status":200,"tokens":7"#, r#""price":0.5,"rating":4.5"#, r#""input_ids":[1,2]"#]
        {
            assert_refused(
                read("a.jsonl", format!("{{{rivals},{member}}}")),
                &format!("{column:?}"),
            );
        }
    }
    assert_refused(
        read("a.csv", "v,price,rating\nAAAAPwAAwD8=,0.5,4.5\n"),
        "\"v\" (text) holds no",
    );
    assert_refused(read("a.jsonl", r#"{"x":"0.5","y":1.5}"#), "\"x\" (the string");
    assert_refused(read("a.csv", "e0,e1,e2\n0.5,,1.5\n"), "column 2 is empty");
    assert_refused(read("a.jsonl", r#"{"tags":[1,2],"x":0.5,"y":1.5}"#), "could be in \"tags\"");
    assert_refused(read("a.jsonl", r#"{"member_ids":[1,2],"v":[0.5,1.5]}"#), "several columns");
}

#[test]
fn unused_columns_do_not_matter() {
    for line in [
        r#"{"score":NaN,"v":[0.5,1.5],"limit":-Infinity}"#,
        r#"{"v":"[0.5, 1.5]","price":9.5,"rating":4.5}"#,
        r#"{"embedding_model":"small","embedding":[0.5,1.5],"input_ids":[1,2]}"#,
        r#"{"image":"AAAAPwAAwD8=","clip":[0.5,1.5],"tags":["a"],"parent_id":null}"#,
        r#"{"x":0.5,"seen":true,"y":1.5,"note":null,"tags":["a","b"]}"#,
    ] {
        assert_eq!(values(&read_with(with_ids(), "a.jsonl", line).unwrap()), [0.5, 1.5], "{line}");
    }
    assert_eq!(values(&read("a.csv", "x,seen,y,note\n0.5,True,1.5,\n").unwrap()), [0.5, 1.5]);
}

#[test]
fn later_tables_are_matched_by_name() {
    let like = |options: ReadOptions, text| read_with(options, "a.csv", text).unwrap().like();
    let later = |like: &Like, text: &str| read_with(with_ids().like(like.clone()), "b.csv", text);
    for options in [with_ids(), with_ids().vector_column("x:z")] {
        let like = like(options, "id,x,y,z\n7,0.5,1.5,2.5\n");
        for text in [
            "id,z,y,x\n8,3,2,1\n",
            "price,Y,id,x,z\n9.5,2,8,1,3\n",
            "1,2,3\n",
            "id,v0,v1,v2\n8,1,2,3\n",
        ] {
            assert_eq!(values(&later(&like, text).unwrap()), [1., 2., 3.], "{text}");
        }
        let chosen = with_ids().like(like.clone()).vector_column("2:4");
        assert_eq!(
            values(&read_with(chosen, "b.csv", "id,z,y,x\n8,3,2,1\n").unwrap()),
            [1., 2., 3.]
        );
        assert_refused(later(&like, "id,a,b,c\n8,1,2,3\n"), "had their vectors in \"x\"");
        assert_refused(
            later(&like, "id,x,y,z,z\n8,1,2,3,4\n"),
            "more than one column is called \"z\"",
        );
        assert_refused(later(&like, "user_id,x,y,z\n8,1,2,3\n"), "had their ids in \"id\"");
    }
    let wider = "e0,e1,e2\n0.5,1.5,2.5\n";
    assert_refused(later(&like(with_ids(), "e0,e1\n0.5,1.5\n"), wider), "no coordinate \"e2\"");
    assert_eq!(
        values(&later(&like(with_ids().vector_column("e0:e1"), wider), wider).unwrap()),
        [0.5, 1.5]
    );
    let lists = like(with_ids(), "title_emb,n\n\"[0.5, 1.5]\",1\n");
    assert_refused(
        later(&lists, "body_emb,n\n\"[0.5, 1.5]\",1\n"),
        "had their vectors in \"title_emb\"",
    );

    let of_kind = |ids| Like { ids, ..Like::default() };
    assert_eq!(later(&of_kind(IdKind::Strings), "id,x\n8,0.5\n").unwrap().ids, strings(&["8"]));
    assert_refused(
        later(&of_kind(IdKind::Numbers), "id,x\nq,0.5\n"),
        "are numbers, and \"q\" is none",
    );
    assert_refused(
        later(&of_kind(IdKind::Counted), "id,x\n8,0.5\n"),
        "may only have numbered its rows",
    );
}

#[test]
fn labels_are_the_same_in_text_and_in_other_tables() {
    let csv = "id,note,name,x\n1,u,a,0.5\n2,v,b,1.5\n";
    let json = "{\"id\":1,\"note\":\"u\",\"name\":\"a\",\"x\":0.5}\n{\"id\":2,\"note\":\"v\",\"name\":\"b\",\"x\":1.5}";
    for (name, text) in [("a.csv", csv), ("a.jsonl", json)] {
        let table = read_with(with_ids(), name, text).unwrap();
        assert_eq!(
            (table.ids, table.labels.unwrap()),
            (Some(Ids::Numbers(vec![1, 2])), vec!["a".into(), "b".into()])
        );
        let bare = read_with(with_ids().label_column(ColumnChoice::None), name, text).unwrap();
        assert_eq!((values(&bare), &bare.labels), (&[0.5, 1.5][..], &None));
    }
}

#[test]
fn ids_of_groups_become_labels_with_a_warning() {
    let table = |name: &str, groups: usize| {
        let rows: String = (0..40).map(|row| format!("{},{row}.5\n", row % groups)).collect();
        read_with(with_ids(), "a.csv", format!("{name},x\n{rows}")).unwrap()
    };
    let grouped = table("user_id", 5);
    assert_eq!((grouped.ids, &*grouped.labels.unwrap()[6]), (None, "1"));
    assert!(grouped.warnings[0].contains("\"user_id\" repeat"));
    // These stay ids, for the index to refuse.
    assert!(table("user_id", 20).ids.is_some() && table("id", 5).ids.is_some());
}

#[test]
fn a_missing_first_vector_names_its_line() {
    for (text, line) in [
        ("id,embedding\n1,\n2,\"[0.5,1.5]\"\n", 2),
        ("id,embedding\na,\nb,\"[0.5,1.5]\"\n", 2),
        ("id,title,embedding\na,first,\nb,second,\"{0.5,1.5}\"\n", 2),
        ("a\t\\N\nb\t[0.5,1.5]\n", 1),
    ] {
        assert_refused(read("a.csv", text), &format!("line {line}: column"));
        assert_refused(read("a.csv", text), "has no vector");
    }
}

#[test]
fn printed_text_is_harmless_and_reads_back() {
    let pieces =
        ["\\", "t", "u{41}", "\t", "\r", "\n", " ", "'", "=", "\"", "\u{202e}", "\x1b", "é", "7"];
    let (mut random, folder) = (StdRng::seed_from_u64(1), Folder::new());
    let mut id =
        || (0..random.random_range(1..6)).map(|_| *pieces.choose(&mut random).unwrap()).collect();
    let ids: Vec<String> = (0..3000).map(|_| id()).collect();
    for id in &ids {
        let printed = printed_cell(id);
        assert!(!printed.contains(|c: char| c.is_control() || c == '\u{202e}'), "{printed:?}");
        assert_eq!(unescaped(&printed), *id);
    }
    for cell in [printed_cell, peos_io::spreadsheet_cell] {
        let lines: String = ids.iter().map(|id| format!("0\t1\t{}\t0.5\n", cell(id))).collect();
        let path = folder.put("hits.tsv", format!("query\trank\tid\tdistance\n{lines}"));
        let read = ReadOptions::new().read_ids(path).unwrap().into_strings();
        read.iter().zip(&ids).for_each(|(read, id)| assert_eq!(read, id));
        assert_eq!(read.len(), ids.len());
    }
    assert_eq!(printed_cell("C:\\data\\a b"), "C:\\data\\a b");
}

#[test]
fn skipped_rows_leave_the_rest_as_they_were() {
    for name in [
        "pandas.parquet",
        "pandas.jsonl",
        "pandas.csv.gz",
        "named.npz",
        "fortran.npy",
        "rows.fvecs.zst",
        "packed.ip.hdf5",
    ] {
        let (whole, part) =
            (with_ids().read(fixture(name)), with_ids().skip(1).limit(3).read(fixture(name)));
        let part = part.unwrap();
        assert_eq!(values(&part), &VALUES[3..9], "{name}");
        assert_eq!(part.ids, whole.unwrap().ids.map(|ids| ids.part(1..3)), "{name}");
    }
}

#[test]
fn mapped_rows_are_the_same_with_or_without_a_usable_folder() {
    let (folder, all) = (Folder::new(), (0..700_000).map(|at| at as f32).collect::<Vec<_>>());
    peos_io::write_vectors(folder.path("a.fvecs"), Rows::new(&all, 1000).unwrap()).unwrap();
    for (place, is_mapped) in [("", true), ("absent", false)] {
        let table =
            ReadOptions::new().mapped(folder.path(place)).read(folder.path("a.fvecs")).unwrap();
        assert!(values(&table) == all && table.vectors.is_mapped() == is_mapped);
    }
    assert_eq!(folder.path("").read_dir().unwrap().count(), 1);
}
