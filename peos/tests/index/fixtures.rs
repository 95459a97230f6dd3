//! Files of each released format must keep opening, and keep giving their results.

use std::fs;

use peos::{GraphKind, Index, IndexBuilder, Metric, RouterKind, SearchOptions, TuneOptions};

use crate::common::*;

const D: usize = 8;

/// Each router once, with the graphs and metrics spread over them, and more of the default.
fn cases() -> Vec<(String, IndexBuilder<'static>)> {
    let base = Index::builder().m(4).threads(1);
    let mut cases = vec![
        ("centred-nssg-ip".into(), base.graph(GraphKind::Nssg).metric(Metric::InnerProduct)),
        ("centred-compact-cosine".into(), base.compact(true).metric(Metric::Cosine)),
    ];
    let of_format_1 = RouterKind::ALL.iter().take_while(|&&kind| kind != RouterKind::PeosReleased);
    for (place, &router) in of_format_1.enumerate() {
        let (graph, metric) = (GraphKind::ALL[place % 2], METRICS[(place + 1) % 3]);
        let builder = base.router(router).graph(graph).metric(metric);
        cases.push((format!("{router}-{graph}-{metric}"), builder));
    }
    cases
}

/// Rows without a generator, whose stream could change.
fn rows(rows: std::ops::Range<usize>) -> Data {
    let value = |place: usize| ((place * place * 7919 + place * 31) % 1009) as f32 / 500.0 - 1.0;
    Data { values: (rows.start * D..rows.end * D).map(value).collect(), dimension: D }
}

/// A line for each query: the distances computed, then each hit's id and distance.
fn results(index: &Index) -> Vec<Vec<f64>> {
    let line = |query| {
        let (hits, stats) = index.search_counted(query, SearchOptions::new(5).ef(12)).unwrap();
        let hits = hits.into_iter().flat_map(|hit| [hit.id as f64, hit.distance.into()]);
        [stats.distances as f64].into_iter().chain(hits).collect()
    };
    rows(100..106).iter().map(line).collect()
}

#[test]
fn format_1_opens_and_gives_its_stored_results() {
    for (name, _) in cases() {
        let path = fixture(&format!("format-1/{name}.peos"));
        let stored = fs::read_to_string(path.with_extension("txt")).unwrap();
        let numbers = |line: &str| line.split(' ').map(|word| word.parse().unwrap()).collect();
        let stored: Vec<Vec<f64>> = stored.lines().map(numbers).collect();
        for mut index in [Index::load(&path).unwrap(), Index::mmap(&path).unwrap()] {
            let found = results(&index);
            assert_eq!(found.len(), stored.len());
            for (found, stored) in found.iter().zip(&stored) {
                let is_same = |(a, b): (&f64, &f64)| (a - b).abs() < 1e-4;
                assert!(found.iter().zip(stored).skip(1).all(is_same), "{name}: {found:?}");
                // Misread codes would show in the work, even where the results survive them.
                assert!(found[0] <= 1.25 * stored[0] && found.len() == 11, "{name}: {found:?}");
            }
            assert_eq!((index.len(), index.metadata()), (76, name.as_str()));
            assert_eq!((index.label(1000), index.info().tunings[0].k), (Some("copy"), 3));
            index.add(&rows(80..90), &ids(80..90)).unwrap();
            let hits = index.search(&rows(85..86).values, 86).unwrap();
            assert!(ids_of(&hits).contains(&85), "{name}");
        }
    }
}

/// Only for a format that has not been released:
/// `cargo test -p peos --test index write_fixtures -- --ignored`.
#[test]
#[ignore = "overwrites the fixtures"]
fn write_fixtures() {
    fs::create_dir_all(fixture("format-1")).unwrap();
    for (name, builder) in cases() {
        let mut index = builder.build(&rows(0..80)).unwrap();
        index.add(&rows(9..10), &[1000]).unwrap();
        index.remove(&[1, 2, 3, 4]).unwrap();
        index.remove(&[5]).unwrap();
        index.set_labels([(0, "first"), (1000, "copy")]).unwrap();
        index.set_metadata(&name);
        index.tune(TuneOptions::new(0.9, 3)).unwrap();

        let path = fixture(&format!("format-1/{name}.peos"));
        index.save(&path).unwrap();
        let words =
            |line: &Vec<f64>| line.iter().map(|&x| (x as f32).to_string()).collect::<Vec<_>>();
        let text: String =
            results(&index).iter().map(|line| words(line).join(" ") + "\n").collect();
        fs::write(path.with_extension("txt"), text).unwrap();
    }
}
