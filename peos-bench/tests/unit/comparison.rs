use super::*;

#[test]
fn ratios_are_of_turns_together_and_gaps_are_admitted() {
    let row = |(dataset, rival, system, qps): (&str, &str, &str, f64)| Row {
        dataset: dataset.into(),
        queries: "own".into(),
        k: 10,
        target: 0.95,
        recall: 0.95,
        rival: rival.into(),
        system: system.into(),
        qps,
        two_thread_qps: if system == SUBJECT { 1.5 * qps } else { 2.0 * qps },
        median_us: 1e6 / qps,
        p99_us: 4e6 / qps,
        bytes: 2_000_000,
        build_cpu_seconds: 3.0,
        ..Row::default()
    };
    // On a, the machine ran at half its speed while ScaNN had its turns.
    let rows = [
        ("a", "hnswlib", SUBJECT, 800.0),
        ("a", "hnswlib", "hnswlib", 100.0),
        ("a", "scann", SUBJECT, 400.0),
        ("a", "scann", "scann", 200.0),
        ("a", "centred-small", SUBJECT, 800.0),
        ("a", "centred-small", "centred-small", 1000.0),
        ("<b|", "hnswlib", SUBJECT, 200.0),
        ("<b|", "hnswlib", "hnswlib", 400.0),
        ("<b|", "scann", SUBJECT, 200.0),
    ];
    let left_out = vec!["glass on a".into()];
    let compared = Compared { rows: rows.map(row).to_vec(), left_out, ..Compared::default() };
    let out = tempfile::tempdir().unwrap();
    let text = compared.write(out.path()).unwrap();
    for line in [
        "| Set | Queries | k | Recall | Centred | hnswlib | ScaNN | Centred small | Over the fastest |",
        "| a | own | 10 | 0.95 | 800 | 8.00× | 2.00× | 0.80× | 2.00× |",
        r"| \<b\| | own | 10 | 0.95 | 200 | 0.50× | never |  | 0.50× |",
        "| a | own | 10 | 0.95 | 1200 | 6.00× | 1.50× | 0.60× | 1.50× |",
        "| a | own | 10 | 0.95 | 1.50× | 2.00× | 2.00× | 2.00× |",
        "| a | own | 10 | 0.95 | 1250 / 5000 | 10000 / 40000 | 2500 / 10000 | 1000 / 4000 |",
        "| a | own | 10 | 0.95 | 2 / 3 | 2 / 3 | 2 / 3 | 2 / 3 |",
        "| 0.95 and 0.99 | hnswlib | 0.50× | 2.00× | 8.00× | 2 of 2 |",
        "| 0.95 and 0.99 | ScaNN | 2.00× | 2.00× | 2.00× | 1 of 2 |",
        "| 0.95 and 0.99 | The fastest | 0.50× | 1.00× | 2.00× | 2 of 2 |",
    ] {
        assert!(text.lines().any(|it| it == line), "{line}\n{text}");
    }
    assert!(text.contains("Not run: glass on a."));
    for file in ["compare.csv", "compare.md", "speed.png", "memory.png"] {
        assert!(out.path().join(file).exists(), "{file}");
    }
}

#[test]
fn every_rival_has_one_column() {
    let row = |rival: &str| Row { rival: rival.into(), system: rival.into(), ..Row::default() };
    let rows = Vec::from_iter([&crate::python::PEERS[..], &OURS].concat().into_iter().map(row));
    let systems = [vec![SUBJECT], Vec::from_iter(rows.iter().map(|row| &*row.rival))].concat();
    for table in Compared::default().tables(&[Case(rows.iter().collect())], &systems) {
        assert!(table.rows.iter().all(|row| row.len() == table.header.len()), "{}", table.title);
    }
}
