//! Fields, from a table's columns to results and exports.

use super::*;

const DOCS: &str = r#"{"id":"a","title":"=one","doc":7,"zip":"01","price":1.5,"day":"2024-01-31","at":"2024-01-31T23:30:00-01:00","tags":["x","é, \"y\""],"new":true,"v":[0,0]}
{"id":"b","title":"two","doc":7,"zip":"2","price":null,"day":"2024-02-01","at":"2024-02-01T00:00:00.25Z","tags":[],"new":false,"v":[1,0]}
{"id":"c","title":"three","doc":-8,"zip":null,"price":30,"day":null,"at":null,"tags":null,"new":null,"v":[3,0]}
"#;
const FIELDS: &str =
    "--field doc --field zip --field price --field day --field at --field tags --field new";

fn shop() -> Desk {
    let desk = Desk::new();
    desk.put("docs.jsonl", DOCS);
    desk.run(&format!("build docs.jsonl {FIELDS} --out d.peos"));
    desk
}

#[test]
fn searches_and_removals_go_by_fields() {
    let desk = shop();
    let ids = |options: &str| desk.column(&format!("search d.peos --id a {options}"), "id");
    assert_eq!(ids(r#"--where {"price":{"$lt":10}}"#), "a");
    assert_eq!(ids(r#"--where {"at":{"$gt":"2024-02-01T00:10"}}"#), "a");
    assert_eq!(ids(r#"--where {"label":"two"} --radius 5"#), "b");
    assert_eq!(ids("--distinct doc"), "a c");
    for radius in ["", "--radius 99"] {
        assert_eq!(
            ids(&format!(
                r#"--id b --id c -k 1 --where [{{"doc":-8}},null,{{"new":true}}] {radius}"#
            )),
            "c b a"
        );
    }
    let printed = desk.run("search d.peos --id a -k 1 --field at --field tags --field label");
    let expected = "query\trank\tid\tdistance\tquery_label\tat\ttags\tlabel\n\
                    0\t1\ta\t0.0\t=one\t2024-02-01T00:30:00Z\t[\"x\",\"é, \\\"y\\\"\"]\t=one\n";
    assert_eq!(printed, expected);
    assert!(desk.run("info d.peos").contains("field           tags (string-list)\n"));

    desk.refuses("search d.peos --id a --field cost", "no field \"cost\"; the index has \"label\"");
    desk.refuses(r#"search d.peos --id a --where {"zip":2}"#, "has the type string");
    desk.refuses("search d.peos --id a --where [null,null]", "number of conditions is 2");
    desk.refuses("remove d.peos --where {}", "every row");
    desk.refuses(r#"remove d.peos c --where {"doc":7}"#, "cannot be used with");
    desk.refuses(
        "build -q docs.jsonl --field cost --out e.peos",
        "no column holds the field \"cost\"",
    );
    desk.run(r#"remove d.peos --where {"doc":7}"#);
    assert_eq!(desk.column("search d.peos --id c", "id"), "c");
}

#[test]
fn every_table_gives_back_the_fields_that_were_exported_to_it() {
    let desk = shop();
    desk.run("export d.peos first.jsonl");
    let first = String::from_utf8(desk.get("first.jsonl")).unwrap();
    assert!(first.starts_with(r#"{"id":"a","title":"=one","doc":7,"zip":"01","price":1.5,"day":"2024-01-31","at":"2024-02-01T00:30:00Z","#), "{first}");
    let types = |name| peos::Index::load(desk.path(name)).unwrap().field_types();
    for name in ["out.parquet", "out.arrow", "out.jsonl", "out.csv", "out.tsv"] {
        desk.run(&format!("export d.peos {name}"));
        desk.run(&format!("build {name} {FIELDS} --out e.peos"));
        desk.run("export e.peos again.jsonl --force");
        let again = String::from_utf8(desk.get("again.jsonl")).unwrap();
        assert_eq!(
            (again.replace("\"vector\"", "\"v\""), types("e.peos")),
            (first.clone(), types("d.peos")),
            "{name}"
        );
    }
}

#[test]
fn a_later_table_may_lack_a_field_or_add_one() {
    let desk = shop();
    desk.put("more.csv", "id,v,zip,price,stock\nb,\"[1,0]\",3,2,4\nd,\"[9,0]\",4,,5\n");
    let (_, _, messages) = desk.output("add d.peos more.csv --replace --field stock");
    assert!(
        messages.contains(r#"no column holds "doc", "day", "at", "tags", "new""#),
        "{messages}"
    );
    let column = |name| desk.column(&format!("search d.peos --id a --field {name}"), name);
    assert_eq!(["doc", "price", "stock"].map(column), ["7 7 -8 ", "1.5 2.0 30.0 ", " 4  5"]);
    assert_eq!(desk.column(r#"search d.peos --id a --where {"zip":"4"}"#, "id"), "d");
    desk.put("bad.csv", "id,v,price\ne,\"[2,0]\",cheap\n");
    desk.refuses("add -q d.peos bad.csv", "the type is float, but the value is \"cheap\"");
}
