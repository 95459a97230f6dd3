//! Tables with their own ids, from building to exporting.

use std::io::Write;
use std::process::Stdio;

use peos::io::{ColumnChoice, Ids, ReadOptions};

use super::*;

const DOCS: &str = r#"{"doc_id":"a","title":"first","embedding":[0,0]}
{"doc_id":"007","title":"second","embedding":[1,0]}
{"doc_id":"=é, b","title":"third","embedding":[3,0]}
{"doc_id":"2","title":"fourth","embedding":[7,0.1]}
"#;

impl Desk {
    fn with_docs() -> Self {
        let desk = Self::new();
        desk.put("docs.jsonl", DOCS);
        desk.run("convert docs.jsonl docs.parquet");
        desk.run("build docs.parquet --out d.peos");
        desk
    }

    fn text(&self, name: &str) -> String {
        String::from_utf8(self.get(name)).unwrap()
    }

    fn pipe(&self, line: &str, input: &[u8]) -> Output {
        let mut command = self.command(line);
        let command = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        // The command may stop reading.
        let _ = child.stdin.take().unwrap().write_all(input);
        child.wait_with_output().unwrap()
    }
}

#[test]
fn a_table_is_searched_changed_and_exported_by_its_ids() {
    let desk = Desk::with_docs();
    let (_, _, messages) = desk.output("build docs.parquet --out d.peos");
    assert!(messages.contains(r#""embedding" as the vectors, "doc_id" as the ids"#), "{messages}");
    assert_eq!(desk.column("search d.peos --id 007", "id"), "007 a =é, b 2");
    desk.put("some.txt", "doc_id\n2\n=é, b\ngone\n");
    assert_eq!(desk.column("search d.peos --id a --only some.txt", "label"), "third fourth");
    assert_eq!(desk.column("search d.peos --id a --except some.txt", "id"), "a 007");
    assert_eq!(desk.column("search d.peos docs.parquet -k 1", "query_label"), "a 007 =é, b 2");

    desk.put("more.csv", "doc_id,v0,v1\n2,8,0.25\n5,9,0\n");
    desk.refuses("add -q d.peos more.csv", "id \"2\"; pass --replace");
    desk.run("add d.peos more.csv --replace");
    desk.run("remove d.peos a");
    desk.refuses("remove d.peos 007 1", "no row has id \"1\"");
    desk.put("bare.csv", "0.5,0.5\n");
    desk.refuses("add d.peos bare.csv", "these rows have none");
    desk.run("export d.peos out.jsonl");
    let expected = r#"{"doc_id":"007","title":"second","embedding":[1.0,0.0]}
{"doc_id":"=é, b","title":"third","embedding":[3.0,0.0]}
{"doc_id":"2","title":"fourth","embedding":[8.0,0.25]}
{"doc_id":"5","title":null,"embedding":[9.0,0.0]}
"#;
    assert_eq!(desk.text("out.jsonl"), expected);
    for name in ["out.parquet", "out.arrow", "out.csv", "out.tsv"] {
        desk.run(&format!("export d.peos {name}"));
        let table =
            ReadOptions::new().id_column(ColumnChoice::Detect).read(desk.path(name)).unwrap();
        assert_eq!(table.ids.unwrap().into_strings(), ["007", "=é, b", "2", "5"], "{name}");
        assert_eq!(table.vectors.rows().as_slice(), [1., 0., 3., 0., 8., 0.25, 9., 0.]);
    }
    desk.refuses("export d.peos out.npy", "to keep the ids");
    desk.refuses("export d.peos docs.parquet", "--force");
}

#[test]
fn results_are_tables_whose_ids_can_be_used_again() {
    let desk = Desk::with_docs();
    desk.run("search d.peos --id 2 -k 1 --out hits.jsonl");
    let hit =
        r#"{"query":0,"rank":1,"id":"2","distance":0.0,"query_label":"fourth","label":"fourth"}"#;
    assert_eq!(desk.text("hits.jsonl"), format!("{hit}\n"));
    for name in ["hits.jsonl", "hits.parquet", "hits.arrow", "hits.csv"].repeat(2) {
        desk.run(&format!("search d.peos --id 2 -k 3 --out {name}"));
        assert_eq!(
            desk.column(&format!("search d.peos --id a --only {name}"), "id"),
            "007 =é, b 2"
        );
    }
    desk.refuses("search d.peos --id a --out docs.parquet", "--force");
    assert_eq!(desk.column("truth docs.parquet docs.jsonl -k 1", "id"), "a 007 =é, b 2");
}

#[test]
fn a_number_means_the_row_with_that_id() {
    let desk = Desk::new();
    desk.put("a.csv", "id,x,y\n1,0.5,1.5\n2,2.5,0.5\n3,1.5,3.5\n");
    desk.run("build a.csv --out a.peos");
    desk.run("remove a.peos 1");
    desk.put("b.csv", "id,x,y\n2,7.5,7.5\n9,8.5,8.5\n");
    desk.run("add a.peos b.csv --replace");
    desk.run("export a.peos out.csv");
    assert_eq!(desk.text("out.csv"), "id,v0,v1\n2,7.5,7.5\n3,1.5,3.5\n9,8.5,8.5\n");
    assert_eq!(desk.column("search a.peos --id 9 -k 1", "id"), "9");
    desk.put("c.csv", "id,x,y\nq,0.5,0.5\n");
    desk.refuses("add -q a.peos c.csv", "are numbers, and \"q\" is none");
}

#[test]
fn a_number_that_could_mean_two_rows_is_refused() {
    let desk = Desk::new();
    desk.put("a.csv", "id,x,y\n1,0.5,1.5\n2,2.5,0.5\n3,1.5,3.5\n");
    desk.put("row.csv", "id,x,y\n1,9.5,9.5\n");
    // The rows are numbered, and the ids are their labels.
    desk.run("build a.csv --id-column none --out a.peos");
    desk.refuses(
        "remove a.peos 1",
        "1 could be an id, or the label of the row with id 0; pass --id",
    );
    assert_eq!(desk.column("search a.peos --id 1 -k 1", "label"), "2");
    desk.run("remove a.peos --id 1 --out b.peos");
    assert_eq!(desk.column("search b.peos --id 0", "label"), "1 3");
    desk.run("add a.peos row.csv --replace");
    desk.run("remove a.peos --word 2");
    desk.run("export a.peos out.csv");
    assert_eq!(desk.text("out.csv"), "id,id_,v0,v1\n0,'1,9.5,9.5\n2,'3,1.5,3.5\n");

    desk.put("classes.csv", "label,x\n1,0.5\n1,1.5\n1,2.5\n");
    desk.run("build classes.csv --out c.peos");
    desk.run("remove c.peos 1");
    assert_eq!(desk.column("search c.peos --id 0", "id"), "0 2");
}

#[test]
fn later_tables_are_read_in_the_columns_of_the_first() {
    let desk = Desk::new();
    desk.put(
        "a.jsonl",
        "{\"id\":2,\"chunk\":1,\"p\":[1],\"q\":[5]}\n{\"id\":1,\"chunk\":2,\"p\":[2],\"q\":[6]}",
    );
    desk.refuses(
        "build a.jsonl --out a.peos",
        "set `--vector-column` to one of \"p\" (a list), \"q\"",
    );
    desk.run("build a.jsonl --vector-column q --id-column chunk --out a.peos");
    desk.put("b.jsonl", "{\"id\":2,\"chunk\":1,\"p\":[1],\"q\":[9]}");
    desk.run("add a.peos b.jsonl --replace");
    desk.run("export a.peos out.jsonl");
    assert_eq!(desk.text("out.jsonl"), "{\"chunk\":1,\"q\":[9.0]}\n{\"chunk\":2,\"q\":[6.0]}\n");
    assert_eq!(desk.column("search a.peos b.jsonl -k 1", "id"), "1");
}

#[test]
fn ids_and_labels_that_repeat_are_reported() {
    let desk = Desk::with_words();
    let (_, _, messages) = desk.output("add w.peos words.txt");
    assert!(messages.contains("4 labels are already in use, such as \"cat\""), "{messages}");
    desk.put("a.jsonl", "{\"id\":\"a\",\"v\":[1]}\n{\"id\":\"a\",\"v\":[2]}");
    desk.refuses(
        "build -q a.jsonl --out a.peos",
        "id \"a\" is given to two rows; set `--id-column`",
    );
    desk.put("a.csv", "id,x\na,1\na,2\n");
    desk.refuses("build -q a.csv --out a.peos", "id \"a\" is given to two rows; set `--id-column`");
    desk.run("build a.csv --id-column none --out a.peos");
    assert_eq!(desk.column("search a.peos --word a", "id"), "0 1");
}

#[test]
fn coordinates_are_matched_by_name_after_a_save() {
    let desk = Desk::new();
    desk.put("a.csv", "id,x,y,z\n1,0.5,1.5,9.5\n2,9.5,1.5,0.5\n");
    desk.put("b.csv", "id,z,y,x\n3,8.5,1.5,0.5\n");
    desk.put("c.csv", "id,a,b,c\n4,8.5,1.5,0.5\n");
    for option in ["", "--vector-column x,y,z"] {
        desk.run(&format!("build a.csv {option} --out a.peos"));
        assert_eq!(desk.column("search a.peos b.csv -k 1", "id"), "1");
        desk.run("add a.peos b.csv");
        desk.run("export a.peos out.csv --force");
        assert!(desk.text("out.csv").ends_with("\n3,0.5,1.5,8.5\n"));
        desk.refuses("add a.peos c.csv", "had their vectors in \"x\"");
        desk.refuses("search a.peos c.csv", "set `--vector-column`");
    }
}

#[test]
fn any_id_comes_back_from_an_export_and_from_results() {
    let ids = [
        "a\rb",
        "a\r\nb",
        "a\nb",
        "a",
        " a",
        "a ",
        "a\tb",
        "a\\tb",
        "'=a",
        "=a",
        "\"a\"",
        "a,5\nb",
        "7",
        "007",
        "\u{202e}a",
        "#",
        "[1, 2]",
        "n/a",
    ];
    let desk = Desk::new();
    let values: Vec<f32> = (0..ids.len()).map(|row| row as f32).collect();
    let index = peos::Index::builder().build_with_string_ids(Rows::new(&values, 1).unwrap(), &ids);
    index.unwrap().save(desk.path("a.peos")).unwrap();
    for name in ["a.csv", "a.tsv", "a.jsonl"] {
        desk.run(&format!("export a.peos {name}"));
        let table =
            ReadOptions::new().id_column(ColumnChoice::Detect).read(desk.path(name)).unwrap();
        assert_eq!(table.ids.unwrap().into_strings(), ids, "{name}");
    }
    for (row, id) in ids.iter().enumerate() {
        desk.put("q.txt", format!("{row}.25\n"));
        let printed = desk.run("search a.peos q.txt -k 1");
        assert!(
            printed.lines().count() == 2 && !printed.contains(['\r', '\u{202e}']),
            "{printed:?}"
        );
        desk.put("printed.txt", &printed);
        desk.run("search a.peos q.txt -k 1 --out hits.csv");
        desk.run("search a.peos q.txt -k 1 --out hits.tsv");
        desk.put(
            "list.txt",
            format!(
                "{}\n",
                if id.contains(['\r', '\n']) { io::printed_cell(id) } else { (*id).into() }
            ),
        );
        for name in ["printed.txt", "hits.csv", "hits.tsv", "list.txt"] {
            assert_eq!(
                desk.run(&format!("search a.peos q.txt --only {name}")),
                printed,
                "{id:?} in {name}"
            );
        }
    }
}

#[test]
fn a_mask_is_no_list_of_ids() {
    let desk = Desk::with_words();
    desk.put("mask.txt", "0\n0\n1\n1\n");
    desk.refuses("search w.peos --id 0 --only mask.txt", "as a mask has");
    desk.refuses("remove w.peos --ids mask.txt", "as a mask has");
}

#[test]
fn rows_come_from_a_pipe_several_files_or_a_folder() {
    let desk = Desk::with_docs();
    for name in ["docs.jsonl", "docs.parquet"] {
        assert!(desk.pipe("build - --out p.peos", &desk.get(name)).status.success());
        assert_eq!(desk.column("search p.peos --id a", "id"), "a 007 =é, b 2");
    }
    let many = "1.25,0.5\n".repeat(40_000);
    let found = desk.pipe("search d.peos - -k 1", many.as_bytes()).stdout;
    assert_eq!(String::from_utf8(found).unwrap().matches("\t007\t").count(), 40_000);
    desk.run("convert docs.jsonl rows.fvecs");
    let refusal = desk.pipe("info -", &desk.get("rows.fvecs")).stderr;
    assert!(String::from_utf8(refusal).unwrap().contains("standard input: set `--format`"));
    assert!(
        desk.pipe("info - --format fvecs", &desk.get("rows.fvecs"))
            .stdout
            .starts_with(b"rows            4\n")
    );

    std::fs::create_dir(desk.path("parts")).unwrap();
    DOCS.lines().enumerate().for_each(|(at, line)| desk.put(&format!("parts/{at}.jsonl"), line));
    desk.run("build parts --out f.peos");
    desk.run("build parts/0.jsonl parts/1.jsonl --out g.peos");
    desk.run("add g.peos parts/2.jsonl parts/3.jsonl");
    for name in ["f", "g"] {
        assert_eq!(desk.column(&format!("search {name}.peos --id a"), "id"), "a 007 =é, b 2");
    }
    assert!(desk.run("info parts").starts_with("parts           4\nrows            4\n"));
    desk.refuses("build parts --out parts/3.jsonl --force", "also an input");
}

#[test]
fn a_list_gives_string_ids_to_an_array() {
    let desk = Desk::new();
    let values = desk.put_random("rows.npy", 3, 0);
    desk.put("ids.txt", "doc_id\nx\ny\tz\n3\n");
    desk.run("build rows.npy --ids ids.txt --out a.peos");
    assert_eq!(desk.column("search a.peos rows.npy -k 1", "id"), "x y\\tz 3");
    desk.run("export a.peos out.parquet");
    let table =
        ReadOptions::new().id_column(ColumnChoice::Detect).read(desk.path("out.parquet")).unwrap();
    assert_eq!(table.ids, Some(Ids::Strings(["x", "y\tz", "3"].map(String::from).into())));
    assert_eq!(table.vectors.rows().as_slice(), values);
    desk.run("build rows.npy --out b.peos");
    desk.run("export b.peos again.npy");
    assert_eq!(desk.get("again.npy"), desk.get("rows.npy"));
}

#[test]
fn a_build_gives_one_index_whether_its_input_is_mapped_copied_or_in_parts() {
    let desk = Desk::new();
    let values = desk.put_random("a.fbin", 20_000, 1);
    for (name, part) in ["0.npy", "1.npy"].into_iter().zip(values.chunks(values.len() / 2)) {
        io::write_vectors(desk.path(name), Rows::new(part, DIMENSION).unwrap()).unwrap();
    }
    desk.run("convert a.fbin a.fvecs");
    let build = |files: &str| {
        desk.run(&format!("build {files} --preset small --ef-construction 4 --out a.peos"));
        desk.get("a.peos")
    };
    let first = build("a.fbin");
    assert!(first == build("a.fvecs") && first == build("0.npy 1.npy"));
    assert!(first.len() <= 20_000 * (4 * DIMENSION + 276) / 2);
    assert_eq!(desk.column("search a.peos --id 7 -k 1 --exact --mmap=rows", "id"), "7");
    desk.refuses("build a.fbin --preset tiny --out a.peos", "fast, compact, small or disk");
}
