//! Which columns of a text file are coordinates, ids and labels.

use super::*;

const XY: [f32; 6] = [0.5, 1.5, 2.5, 0.5, 1.5, 3.5];

/// Three rows of `XY`, in which `{}` in `row` stands for each of `cells` in turn.
fn table(header: &str, row: &str, cells: [&str; 3]) -> String {
    let separator = if row.contains(',') { "," } else { " " };
    let line = |(cell, xy): (&str, &[f32])| {
        row.replace("{}", cell).replace("XY", &format!("{}{separator}{}", xy[0], xy[1])) + "\n"
    };
    format!("{header}\n{}", cells.into_iter().zip(XY.chunks(2)).map(line).collect::<String>())
}

#[track_caller]
fn read_xy(options: ReadOptions, text: &str) -> Table {
    let table = read_with(options, "a.csv", text).unwrap_or_else(|error| panic!("{text}{error}"));
    assert_eq!(table.vectors.rows(), Rows::new(&XY, 2).unwrap(), "{text}");
    table
}

#[test]
fn a_column_named_as_ids_gives_the_ids() {
    let numbers = Some(Ids::Numbers(vec![101, 205, 309]));
    for name in ["id", "movieId", "MOVIEID", "uid", "sku", "docid", "doc_id", "Item ID"] {
        for cells in [["101", "205", "309"], ["101.0", "205.0", "3.090000000000000000e+02"]] {
            let text = table(&format!("{name},x,y"), "{},XY", cells);
            let read = read_xy(with_ids(), &text);
            assert_eq!((&read.ids, read.columns.id.as_deref()), (&numbers, Some(name)));
            assert!(read.notes[0].contains(&format!("{name:?} as the ids")), "{:?}", read.notes);
            let read = read_xy(ReadOptions::new(), &text);
            assert_eq!((read.ids, read.labels.unwrap()), (None, cells.map(String::from).into()));
        }
    }
    for cells in [["007", "8", "9"], ["-1", "2", "3"], ["1.23457E+15", "2", "3"], ["a", "", "a"]] {
        assert_eq!(read_xy(with_ids(), &table("id,x,y", "{},XY", cells)).ids, strings(&cells));
    }
}

#[test]
fn of_several_columns_of_ids_one_is_chosen_only_for_a_reason() {
    let cells = ["4", "5", "6"];
    for (header, row) in [("user_id,item_id,x,y", "7,{},XY"), ("user_id,id,x,y", "1{},{},XY")] {
        assert_eq!(
            read_xy(with_ids(), &table(header, row, cells)).ids,
            Some(Ids::Numbers(vec![4, 5, 6]))
        );
    }
    let text = table("user_id,item_id,x,y", "1{},{},XY", cells);
    assert_refused(read_with(with_ids(), "a.csv", &text), "set `id-column` to none or to one of");
    let named = |name: &str| ReadOptions::new().id_column(ColumnChoice::Named(name.into()));
    assert_eq!(read_xy(named("user_id"), &text).ids, Some(Ids::Numbers(vec![14, 15, 16])));
    assert_refused(
        read_with(named("user"), "a.csv", &text),
        "called \"user\"; there are \"user_id\" (whole numbers)",
    );
    assert_refused(named("id").read(fixture("half.npy")), "npy files have no columns");
}

#[test]
fn row_numbers_and_classes_are_no_coordinates() {
    for (header, row) in [
        (",Unnamed: 0,x,y", "{},{},XY"),
        (",Unnamed: 0.1,Unnamed: 0,x,y", "{},{},{},XY"),
        (",Unnamed: 0,0,1", "{},{},XY"),
        (",,x,y", "7,{},XY"),
        (",,0,1", "7,{},XY"),
        (",,x,y", "a,{},XY"),
        ("level_0,index,x,y", "{},{},XY"),
        ("x,y,__index_level_0__", "XY,{}"),
        ("x,y", "{},XY"),
        (" x y", "{} XY"),
        (" 0 1", "{} XY"),
        ("  x y", "7 {} XY"),
        (" \"Unnamed: 0\" x y", "{} {} XY"),
        ("x,y,class", "XY,{}"),
        ("0,1,target", "XY,{}"),
    ] {
        assert_eq!(read_xy(with_ids(), &table(header, row, ["0", "1", "2"])).ids, None);
    }
}

#[test]
fn a_column_unlike_the_others_is_refused_whatever_its_name() {
    for (text, column) in [
        (table("movie,x,y", "{},XY", ["101", "205", "309"]), 1),
        (table("x,y,species", "XY,{}", ["0", "0", "1"]), 3),
        (table("", "{} XY", ["1.01e+02", "2.05e+02", "3.09e+02"]), 1),
        (table("", "XY,{}", ["0", "0", "1"]), 3),
    ] {
        assert_refused(
            read("a.csv", &text),
            &format!("set `label-column` or `id-column` to {column}"),
        );
        read_xy(ReadOptions::new().label_column(ColumnChoice::Number(column)), &text);
        read_xy(ReadOptions::new().vector_column(if column == 1 { "2:3" } else { "1,2" }), &text);
        let all = read_with(ReadOptions::new().vector_column("1:3"), "a.csv", &text).unwrap();
        assert_eq!(all.vectors.dimension(), 3);
    }
    let lines = |line: fn(usize) -> String| (0..300).map(line).collect::<String>();
    for (text, column) in [
        // Sorted by class, which the first 200 rows do not show.
        (lines(|row| format!("0.{row},{row}.5,{}\n", row / 250)), "column 3 is"),
        (lines(|row| format!("{row},{},{}\n", row * 7 % 5, row * 3 % 11)), "column 1 is"),
        (lines(|row| format!("{},{},3\n", row * 7919 % 9973, row % 4)), "column 1 is"),
        (lines(|row| format!("{},{},{}\n", row / 4, row % 4, row * 7 % 90)), "column 1 is"),
        (lines(|row| format!("{},{},{}\n", row * 7 % 90, row * 3 % 70, row % 3)), "column 3 is"),
        ("movie,p0,p1,p2\n5,1,2,3\n3,4,5,6\n".into(), "column 1 (\"movie\")"),
        (format!("0,1,2,3,4,5,6,7,price\n{}", lines(|_| "0.5,".repeat(8) + "9.5\n")), "\"price\""),
    ] {
        assert_refused(read("a.csv", text), column);
    }
    for line in [
        (|row| format!("{},{},{}\n", row * 7 % 5, row * 3 % 11, row % 2)) as fn(usize) -> String,
        |row| format!("0,0.{row},1\n"),
    ] {
        assert_eq!(read("a.csv", lines(line)).unwrap().vectors.dimension(), 3);
    }
}

#[test]
fn a_header_of_numbers_is_not_a_row() {
    let body = "a.png,9,8,7,6\nb.png,1,5,2,4\nc.png,3,3,3,3\n";
    let table = read("a.csv", format!("file,0,1,2,3\n{body}")).unwrap();
    assert_eq!((table.vectors.len(), table.vectors.row(0)), (3, &[9., 8., 7., 6.][..]));
    for doubtful in ["photo,0,1,2,3", "file,1,2,3,4"] {
        assert_refused(read("a.csv", format!("{doubtful}\n{body}")), "set `header`");
    }
}

#[test]
fn printed_arrays_are_read_unless_they_are_incomplete() {
    let table = with_ids().read(fixture("printed.csv")).unwrap();
    let expected: Vec<f32> = (0..40).chain(1200..1240).map(|value| value as f32 / 4.0).collect();
    assert_eq!((table.vectors.rows().as_slice(), table.ids), (&expected[..], strings(&["a", "b"])));
    assert_refused(
        ReadOptions::new().read(fixture("elided.csv")),
        "line 2: the array in column 2 is incomplete",
    );
    for cell in [
        "[X Y]",
        "\"[ X\n Y ]\"",
        "\"[np.float32(X), np.float32(Y)]\"",
        "\"array([X, Y], dtype=float32)\"",
        "\"tensor([X,\n        Y])\"",
    ] {
        for row in ["a,{}\n", "{}\n", "{};a\n"] {
            let line = |xy: &[f32]| {
                row.replace("{}", cell)
                    .replace('X', &xy[0].to_string())
                    .replace('Y', &xy[1].to_string())
            };
            read_xy(ReadOptions::new(), &XY.chunks(2).map(line).collect::<String>());
        }
    }
}

#[test]
fn lists_of_ids_are_numbers_or_strings() {
    let (folder, numbers) = (Folder::new(), Some(Ids::Numbers(vec![7, 3])));
    for (name, text, expected) in [
        ("a.txt", "id\n# two\n7\n\n3\n", numbers.clone()),
        ("a.txt", "7.000000000000000000e+00\n3.000000000000000000e+00\n", numbers.clone()),
        ("a.csv", "score,doc_id\n0.5,7\n0.25,3\n", numbers.clone()),
        ("a.jsonl", "{\"id\":7}\n{\"id\":3}\n", numbers),
        ("a.csv", "Hits\n\nrank,id\n1,a\n", strings(&["a"])),
        ("a.txt", "a, b\r\nc\r\n3\r\n", strings(&["a, b", "c", "3"])),
        ("a.csv", "rank,id\n1,\"a, b\"\n2,'=c\n", strings(&["a, b", "=c"])),
    ] {
        assert_eq!(ReadOptions::new().read_ids(folder.put(name, text)).ok(), expected, "{text}");
    }
    assert_refused(ReadOptions::new().read_ids(folder.put("a.txt", "1\n2\n3x\n")), "line 3");
    for name in ["names.npy", "pandas.parquet"] {
        assert_eq!(ReadOptions::new().read_ids(fixture(name)).ok(), strings(&tables::NAMES));
    }
}
