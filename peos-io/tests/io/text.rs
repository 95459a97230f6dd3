use peos_io::MAX_LINE_BYTES;

use super::*;

const EXPECTED: [f32; 6] = [0.5, -1.25, 3.0, 4.5, 0.001, 6.0];

#[track_caller]
fn assert_reads(text: impl AsRef<[u8]>, labels: &[&str]) {
    let shown = String::from_utf8_lossy(text.as_ref());
    let table = read("a.txt", &text).unwrap_or_else(|error| panic!("{shown:?}: {error}"));
    assert_eq!(table.vectors.rows(), Rows::new(&EXPECTED, 3).unwrap(), "{shown:?}");
    assert_eq!(table.labels.unwrap_or_default(), labels, "{shown:?}");
}

#[test]
fn plain_tables_read_alike() {
    for text in [
        "0.5,-1.25,3\n4.5,1e-3,6",
        "\u{feff}0.5,-1.25,3\r\n\r\n4.5,0.001,6\r\n,,\r\n",
        "0.5, −1.25, 3,\r4.5, .001, +6,\r",
        "x\ty\tz\n0.5\t-1.25\t3\n4.5\t0.001\t6\n",
        "Run 7\n\nx,y,z\nmm,mm,mm\n\"0.5\",\"-1.25\",\"3\"\n4.5,0.001,6\n",
        "x,y,z\n-,-,-\n0.5,-1.25,3\n4.5,0.001,6\n",
        "Rows,2\nx,y,z\n0.5,-1.25,3\n4.5,0.001,6\n",
        "sep=;\n0,5;-1,25;3\n4,5;0,001;6\n",
        "0,5;-1,25;3\n4,5;1,0E-03;6\n",
        "\"0,5\",\"-1,25\",3\n\"4,5\",\"0,001\",6\n",
        "0,5 -1,25 3\n4,5 0,001 6\n",
        "# made by savetxt\n# x y z\n 5.0e-01  -1.25 3\n4.5 0.001 6\n# the end\n",
        "0,1,2\n0.5,-1.25,3\n4.5,0.001,6\n",
        ",0,1,2\n0,0.5,-1.25,3\n1,4.5,0.001,6\n",
        "2 3\n0.5 -1.25 3\n4.5 0.001 6\n",
        "```csv\n0.5,-1.25,3\n4.5,0.001,6\n```\n",
    ] {
        assert_reads(text, &[]);
    }
}

#[test]
fn labels_come_back() {
    for (text, labels) in [
        ("a,0.5,-1.25,3\nb c,4.5,0.001,6\n", ["a", "b c"]),
        ("note,name,x,y,z\nu,a,0.5,-1.25,3\nv,b,4.5,0.001,6\n", ["a", "b"]),
        ("title,note,x,y,z\na,u,0.5,-1.25,3\nb,v,4.5,0.001,6\n", ["a", "b"]),
        ("a,0.5 -1.25 3\nb,4.5 0.001 6\n", ["a", "b"]),
        ("0.5,-1.25,3,a\n4.5,0.001,6,b\n", ["a", "b"]),
        (",0,1,2\n7,0.5,-1.25,3\n3,4.5,0.001,6\n", ["7", "3"]),
        (",word,x,y,z\n0,a,0.5,-1.25,3\n1,b,4.5,0.001,6\n", ["a", "b"]),
        ("\"x\" \"y\" \"z\"\n\"1\" 0.5 -1.25 3\n\"2\" 4.5 0.001 6\n", ["1", "2"]),
        ("ID;x;y;z\n007;0,5;-1,25;3\n8;4,5;0,001;6\n", ["007", "8"]),
        ("\"a,\"\"b\"\"\",0.5,-1.25,3\n\"c\nd\",4.5,0.001,6\n", ["a,\"b\"", "c\nd"]),
        ("\"\t0.5\t-1.25\t3\nroute 66\t4.5\t0.001\t6\n", ["\"", "route 66"]),
        ("text,embedding\na b,\"[0.5, -1.25, 3]\"\nc,\"[4.5, 0.001, 6]\"\n", ["a b", "c"]),
        ("a,0.5,-1.25,3\nb,4.5,0.001,6\nTotal,5,-1.249,9\n", ["a", "b"]),
        (", 0.5 -1.25 3\n. . . 4.5 0.001 6\n", [",", ". . ."]),
        ("# 0.5 -1.25 3\n1990 4.5 0.001 6\n", ["#", "1990"]),
        ("\u{85} 0.5 -1.25 3\nat\u{a0}home 4.5 0.001 6\n", ["\u{85}", "at\u{a0}home"]),
        ("2 3\n7 0.5 -1.25 3 \n  4.5 0.001 6 \n", ["7", " "]),
        ("1 3\nnan 0.5 -1.25 3\n<unk> 4.5 0.001 6\n", ["nan", "<unk>"]),
    ] {
        assert_reads(text, &labels);
    }
}

#[test]
fn encodings_are_marked_or_named() {
    let text = "é\t0.5\t-1.25\t3\r\n表\t4.5\t0.001\t6\r\n";
    for (order, name) in
        [(u16::to_le_bytes as fn(_) -> _, "utf-16le"), (u16::to_be_bytes, "utf-16be")]
    {
        let bytes = |text: &str| text.encode_utf16().flat_map(order).collect::<Vec<_>>();
        assert_reads(bytes(&format!("\u{feff}{text}")), &["é", "表"]);
        assert_refused(read("a.tsv", bytes(text)), "UTF-16 without a byte-order mark");
        let named = read_with(ReadOptions::new().encoding(name), "a.tsv", bytes(text));
        assert_eq!(named.unwrap().labels.unwrap(), ["é", "表"]);
    }
    let wide = "\u{feff}1,2\n3,4\n".chars().flat_map(|c| u32::from(c).to_le_bytes());
    assert_refused(read("a.csv", wide.collect::<Vec<_>>()), "UTF-32");
    assert_reads(b"\xb5m,y,z\n0.5,-1.25,3\n4.5,0.001,6\n", &[]);
    assert_refused(read("a.csv", b"a,1,2\ncaf\xe9,3,4\n"), "line 2: the label");
    let table = read_with(ReadOptions::new().encoding("windows-1252"), "a.csv", b"caf\xe9,3,4\n");
    assert_eq!(table.unwrap().labels.unwrap(), ["café"]);
}

#[test]
fn faults_name_their_line() {
    for (text, cause) in [
        ("1,2,3\n4,5\n7,8,9\n", "line 2: it has 2 columns"),
        ("1,2\n4,5,6\n7,8,9\n", "line 1: it has 2 columns"),
        ("1,2,3\n4,5,6,7\n7,8,9\n", "line 2: it has 4 columns"),
        ("1,,3\n4,5,6\n7,8,9\n", "line 1: column 2 is empty"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1: column 1"),
        ("n/a,2,3\n4,5,6\n", "line 1: column 1 is \"n/a\""),
        ("1,2,3\n#DIV/0!,5,6\n", "line 2: column 1"),
        ("id,x,y\na,about 0.5,1.5\nb,2.5,0.5\n", "line 2: column 2 is \"about 0.5\""),
        ("1,2,3\n4,NaN,6\n", "line 2: column 2 is \"NaN\""),
        ("1,2,3\n4,1e60,6\n", "fit f32"),
        ("1.5 kg,2,3\n4.5 kg,5,6\n", "not a plain number"),
        ("a 0.5 1.5\nb 0.5 1.5 2.5\nc 1.5 2.5\n", "line 2: it has more than the 2 values"),
        ("a,1,2\n\"b,3,x\n", "line 2: a quote opens"),
        ("x,y,z\n", "no row of numbers"),
        ("1 2\na 1 2\nb 3 4\n", "gives 1 rows, but there are 2"),
    ] {
        assert_refused(read("a.csv", text), cause);
    }
    assert_refused(read("a.csv", vec![b'1'; MAX_LINE_BYTES + 1]), "line 1: longer than the limit");
}

#[test]
fn an_option_settles_what_is_ambiguous() {
    let new = ReadOptions::new;
    let (ids, thousands) = ("1,0.5\n2,0.25\n3,1.5\n", "1,234;5\n2,500;6\n");
    for (text, option, options, first_row) in [
        (ids, "label-column", new().label_column(ColumnChoice::Number(1)), &[0.5][..]),
        (ids, "label-column", new().label_column(ColumnChoice::None), &[1.0, 0.5]),
        ("a,b,1\n", "label-column", new().label_column(ColumnChoice::Number(2)), &[1.0]),
        ("0,1\n5,6\n", "header", new().header(true), &[5.0, 6.0]),
        ("0,1\n5,6\n", "header", new().header(false), &[0.0, 1.0]),
        (thousands, "decimal", new().decimal_comma(true), &[1.234, 5.0]),
    ] {
        assert_refused(read("a.csv", text), &format!("set `{option}`"));
        assert_eq!(read_with(options, "a.csv", text).unwrap().vectors.row(0), first_row);
    }
}

#[test]
fn a_limit_stops_before_a_cut() {
    let (folder, options) = (Folder::new(), ReadOptions::new().limit(2));
    let path = folder.put("a.vec", "900 2\na 1 2\nb 3 4\nc 5");
    assert_eq!(options.read(&path).unwrap().labels.unwrap(), ["a", "b"]);
    assert_eq!(options.shape(&path).unwrap().rows, 2);
}
