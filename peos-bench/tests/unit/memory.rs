use clap::Parser;

use super::*;
use crate::method::{CENTRED, FINGER, NSSG, NSSG_PEOS, PQ, SIMHASH};

fn sift(rows: usize) -> Setup {
    Setup { dataset: "sift".into(), rows, dimension: 128, paper: true, ..Setup::default() }
}

#[test]
fn groups_hold_every_encoding_once_and_fit() {
    let setup = &Setup { paper: false, ..sift(1_000_000) };
    let encodings = [HNSW, FINGER, CENTRED, NSSG_PEOS, SIMHASH, PQ, PEOS].map(|m| m.encoding());
    assert_eq!(groups(setup, &encodings, 1e3 * GB).len(), 1);
    let groups = groups(setup, &encodings, 3.0 * GB);
    assert!(groups.len() > 2 && groups[0].starts_with(&[HNSW, PEOS]));
    let all = groups.concat();
    assert!(all.len() == encodings.len() && encodings.iter().all(|it| all.contains(it)));
    assert!(groups.iter().all(|group| peak_bytes(setup, group) <= 3.0 * GB));
}

#[test]
fn what_does_not_fit_is_left_out_unless_it_is_peos() {
    let kept = |memory: &str| {
        let settings = Settings::parse_from(["", "--memory", memory]);
        let mut needs = [[HNSW, NSSG, PEOS].map(|method| Need::curve(method, 100)).to_vec()];
        let budget = budget(&[&sift(10_000_000)], &mut needs, &settings);
        budget.ok().map(|_| plan::encodings(&needs[0]))
    };
    assert_eq!(kept("100"), Some(vec![HNSW, NSSG, PEOS]));
    assert_eq!([kept("16"), kept("12")], [Some(vec![HNSW, PEOS]), None]);
}
