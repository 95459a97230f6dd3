//! Columns that are read as fields.

use peos_io::{Field, FieldType, Like, Value};

use super::*;

/// The type and values of the column `f`, as an index would store them.
fn typed(table: Result<Table>) -> (FieldType, Vec<Value>) {
    let field: Field = table.unwrap().fields.remove(0);
    let kind = field.type_with(FieldType::Unknown).unwrap();
    (kind, field.values.iter().map(|value| value.as_type(kind).into_owned()).collect())
}

fn csv(cells: [&str; 2]) -> String {
    format!("id,f,v\n1,{},\"[0.5, 1]\"\n2,{},\"[1.5, 2]\"\n", cells[0], cells[1])
}

#[test]
fn text_gets_a_type_only_if_all_cells_spell_it() {
    let noon = Value::Time(43_200_000_000);
    for (cells, kind, values) in [
        (
            ["-3", "9007199254740993"],
            FieldType::Integer,
            [(-3).into(), 9007199254740993_i64.into()],
        ),
        (["3", "2.5e0"], FieldType::Float, [3.0.into(), 2.5.into()]),
        (["0.1", "NA"], FieldType::Float, [0.1.into(), Value::Missing]),
        (["TRUE", ""], FieldType::Boolean, [true.into(), Value::Missing]),
        (["1970-01-02", "null"], FieldType::Date, [Value::Date(1), Value::Missing]),
        (["1970-01-01", "1970-01-01 13:00:00+0100"], FieldType::Time, [Value::Time(0), noon]),
        (
            ["\"['a', 'b']\"", "[]"],
            FieldType::StringList,
            [vec!["a", "b"].into(), Value::List(vec![])],
        ),
    ] {
        let table = read_with(with_ids().fields(["f"]), "a.csv", csv(cells));
        assert_eq!(typed(table), (kind, values.into()), "{cells:?}");
    }
    let strings = [
        ["007", "8"],
        ["+4912", "+4913"],
        ["1", "one"],
        ["NA", "US"],
        ["1", "123456789012345678901"],
        ["1970-02-30", "1970-01-01"],
        ["1970-01-01T00:00+01:00x", "1970-01-01"],
        ["1-2-3", "1970-01-01"],
    ];
    for cells in strings {
        let table = read_with(with_ids().fields(["f"]), "a.csv", csv(cells));
        assert_eq!(typed(table), (FieldType::String, cells.map(Value::from).into()));
    }
    let commas = read_with(with_ids().fields(["f"]), "a.csv", "f;x;y\n2,5;0,5;1,5\n3;1,5;2,5\n");
    assert_eq!(typed(commas), (FieldType::Float, vec![2.5.into(), 3.0.into()]));
}

#[test]
fn a_later_table_keeps_the_types_of_earlier_rows() {
    let like = Like { fields: vec![("f".into(), FieldType::String)], ..Like::default() };
    let later = || with_ids().like(like.clone()).fields([""; 0]);
    assert_eq!(typed(read_with(later(), "a.csv", csv(["1", "2"]))).1, ["1".into(), "2".into()]);
    let dated = read_with(later(), "a.jsonl", r#"{"f": "2024-01-01", "v": [1]}"#);
    assert_eq!(typed(dated).0, FieldType::String);
    let lacking = read_with(later(), "a.jsonl", r#"{"v": [1]}"#).unwrap();
    assert!(lacking.fields.is_empty() && lacking.warnings[0].starts_with("no column holds \"f\""));
}

#[test]
fn a_field_is_no_coordinate_or_label_and_an_id_only_if_it_names_no_groups() {
    let text = "doc_id,price,tenant,x,y\n1,0.5,a,1.5,2.5\n2,1.5,b,3.5,4.5\n";
    let table = read_with(with_ids().fields(["doc_id", "price", "tenant"]), "a.csv", text).unwrap();
    let ids = Some(Ids::Numbers(vec![1, 2]));
    assert_eq!((table.vectors.dimension(), table.ids, table.labels), (2, ids, None));
    let chunks = format!("{text}2,#N/A,b,5.5,6.5\n");
    let table = read_with(with_ids().fields(["doc_id", "price"]), "a.csv", chunks).unwrap();
    assert_eq!(
        (table.ids, &table.fields[1].values[1..]),
        (None, &[1.5.into(), Value::Missing][..])
    );
    let table = read_with(with_ids().fields(["id", "f"]), "a.csv", csv(["a", "b"])).unwrap();
    assert_eq!((table.ids, table.fields.len()), (Some(Ids::Numbers(vec![1, 2])), 2));
}

#[test]
fn a_member_of_json_may_come_late_or_be_nested() {
    let text = "{\"v\": [1]}\n".repeat(3000) + r#"{"v": [2], "f": 5, "meta": {"g": "a"}}"#;
    let read = |name| read_with(with_ids().fields([name]), "a.jsonl", &text);
    assert_eq!(typed(read("f")).1[2999..], [Value::Missing, 5.into()]);
    assert_eq!(typed(read("meta.g")).1[3000], "a".into());
    assert_refused(read("meta"), "\"meta\" is an object; name a member, such as \"meta.g\"");
    assert_refused(read("g"), "no column holds the field \"g\"");
}

#[test]
fn parts_are_joined_with_gaps_where_one_lacks_a_field() {
    let folder = Folder::new();
    let parts = [r#"{"f": 1, "v": [1]}"#, r#"{"v": [2]}"#, r#"{"v": [3], "f": 2.5}"#];
    let files = Vec::from_iter((0..3).map(|at| folder.put(&format!("{at}.jsonl"), parts[at])));
    let table = with_ids().fields(["f"]).read_all(&files);
    assert!(table.as_ref().unwrap().warnings[0].contains("1.jsonl: no column holds \"f\""));
    assert_eq!(typed(table), (FieldType::Float, vec![1.0.into(), Value::Missing, 2.5.into()]));
    let rest = with_ids().fields(["f"]).skip(2).read_all(&files);
    assert_eq!(typed(rest).1, [2.5.into()]);
}

#[test]
fn only_a_table_with_such_a_column_gives_a_field() {
    let read = |name| ReadOptions::new().fields(["f"]).read(fixture(name));
    assert_refused(read("plain.parquet"), "no column is called \"f\"; there are");
    for name in ["half.npy", "one.npz"] {
        assert_refused(read(name), "fields come from Parquet");
    }
}
