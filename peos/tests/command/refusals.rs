use super::*;

#[test]
fn mistakes_get_one_line() {
    let desk = Desk::with_words();
    desk.put_random("wide.fbin", 3, 0);
    desk.put("cut.peos", &desk.get("w.peos")[..100]);
    desk.put("unsure.csv", "0,1\n5,6\n");
    for (line, cause) in [
        ("build absent.fvecs --out a.peos", "absent.fvecs"),
        ("build words.txt", "--out"),
        ("build words.txt --out no/a.peos", "folder does not exist"),
        ("build words.txt --out a.peos --metric manhattan", "l2, cosine or ip"),
        ("build words.txt --out a.peos -m 1", "m is 1"),
        ("build unsure.csv --out a.peos", "set `--header`"),
        ("search w.peos wide.fbin", "dimension 8, but 2"),
        ("search w.peos words.txt -k 0", "k is 0"),
        ("search w.peos words.txt -k 99999999999", "from 1 to 1048576"),
        ("search w.peos words.txt --epsilon 0.7", "epsilon is 0.7"),
        ("search w.peos words.txt --out hits.json", "results go to"),
        ("search w.peos --word dog", "no row has the label \"dog\""),
        ("search cut.peos words.txt", "damaged"),
        ("info cut.peos", "damaged"),
        ("serch", "search"),
    ] {
        desk.refuses(line, cause);
    }
    assert!(!desk.path("a.peos").exists());
}

#[test]
fn no_input_is_overwritten() {
    let desk = Desk::with_words();
    desk.run("convert words.txt q.npy");
    std::fs::hard_link(desk.path("q.npy"), desk.path("alias.npy")).unwrap();
    let before = desk.get("q.npy");
    for (line, cause) in [
        ("build q.npy --out ./q.npy --force", "also an input"),
        ("search w.peos q.npy --out alias.npy --force", "also an input"),
        ("truth words.txt q.npy --out a.ibin --distances q.npy", "also an input"),
        ("search w.peos words.txt --out a.npy --distances ./a.npy", "a file each"),
        ("build words.txt --out q.npy", "--force"),
        ("search w.peos words.txt --out q.npy", "--force"),
        ("convert words.txt q.npy", "--force"),
    ] {
        desk.refuses(line, cause);
    }
    assert_eq!((desk.get("q.npy"), desk.get("words.txt")), (before, WORDS.into()));
    for line in ["build words.txt --out w.peos", "search w.peos q.npy --out a.npy"].repeat(2) {
        desk.run(line);
    }
}

#[test]
fn every_command_has_examples() {
    for name in ["build", "search", "add", "remove", "tune", "info", "truth", "convert", "export"] {
        assert!(Desk::new().run(&format!("{name} --help")).contains(&format!("\n  peos {name} ")));
    }
}
