use super::*;
use crate::curve::Point;
use crate::method::{COMPACT, HNSW, PEOS};
use crate::rows::Build;
use Verdict::{Fails, Holds, Inconclusive};

fn verdict(sets: Vec<Set>, start: &str) -> Verdict {
    let all = findings(&Results { sets });
    all.iter().find(|finding| finding.claim.text.starts_with(start)).unwrap().verdict
}

/// A set on which PEOs has this speed and computes this percentage of the distances.
fn set(setup: Setup, qps: f64, computed: f64) -> Set {
    let point = |(method, qps, distances): (Method, _, _)| {
        let plain = Point { k: 100, ef: 100, recall: 0.96, qps, ..Point::default() };
        (method.key(&setup), Point { exact_distances: Some(distances), ..plain })
    };
    let points = [(HNSW, 1.0, 100.0), (PEOS, qps, 1.0), (PEOS.undeferred(), 1.0, computed)];
    Set { points: points.map(point).to_vec(), setup, ..Set::default() }
}

fn setup(rows: usize, ef_construction: usize) -> Setup {
    Setup { rows, dimension: 100, ef_construction, ..Setup::default() }
}

#[test]
fn only_a_fair_trial_decides_a_time_and_a_claim_can_fail_it() {
    let of = |(rows, ef, qps)| verdict(vec![set(setup(rows, ef), qps, 1.0)], "PEOs makes HNSW");
    let cases =
        [(300_000, 1000, 2.0), (300_000, 1000, 1.2), (300_000, 200, 1.2), (20_000, 1000, 2.0)];
    assert_eq!(cases.map(of), [Holds, Fails, Inconclusive, Inconclusive]);
}

#[test]
fn a_small_set_refutes_a_saving_only_if_growth_would_not_bring_it() {
    let of = |rows, [quarter, whole]: [f64; 2]| {
        let [main, _, prefix] = setup(rows, 1000).variants().try_into().unwrap();
        verdict(vec![set(main, 1.0, whole), set(prefix, 1.0, quarter)], "PEOs saves")
    };
    // 62,500 rows are two fourfold steps from a million.
    let small = [[35.0, 25.0], [46.0, 40.0], [44.0, 40.0], [100.0, 100.0]].map(|it| of(62_500, it));
    assert_eq!(small, [Holds, Inconclusive, Fails, Fails]);
    assert_eq!(of(1_000_000, [60.0, 35.0]), Fails);
    assert_eq!(verdict(vec![set(setup(62_500, 1000), 1.0, 90.0)], "PEOs saves"), Inconclusive);
}

#[test]
fn a_claim_about_short_rows_is_judged_on_those() {
    let of = |dimension| {
        let setup = Setup { dimension, ..Setup::default() };
        let build = |bytes| Build::new(bytes, Default::default(), Default::default());
        let builds = [(HNSW, 10), (COMPACT, 20)].map(|it| (it.0.build_key(&setup), build(it.1)));
        verdict(vec![Set { setup, builds: builds.to_vec(), ..Set::default() }], "Compact PEOs adds")
    };
    assert_eq!([128, 384].map(of), [Fails, Inconclusive]);
}
