use super::*;
use crate::curve::Point;
use crate::method::{FINGER, RCEOS};
use crate::rows::Saving;
use crate::setup::Setup;

#[test]
fn l_is_ranked_by_counts_where_the_variance_differs() {
    let setup = Setup { dimension: 128, ..Setup::default() };
    // J_rel falls from L = 1 to 16, and at 32 it is nearly back at that of 8.
    let worst = |counts: [(usize, f64); 5]| {
        let tried = effect_of_l::settings(&setup).into_iter().map(|(l, line)| (l, line.0));
        let point = |(l, method): (usize, Method)| {
            let exact_distances = counts.iter().find(|it| it.0 == l).map(|it| it.1);
            let point = Point { k: 100, recall: 0.95, exact_distances, ..Point::default() };
            (method.key(&setup), point)
        };
        let points = tried.chain([(0, HNSW)]).map(point).collect();
        Set { setup: setup.clone(), points, ..Set::default() }.against_variance().unwrap().value
    };
    assert_eq!(worst([(1, 900.0), (4, 500.0), (8, 400.0), (16, 200.0), (32, 450.0)]), 0.9);
    assert_eq!(worst([(1, 900.0), (4, 500.0), (8, 400.0), (16, 480.0), (32, 450.0)]), 1.2);
}

#[test]
fn ratios_come_from_the_right_rows() {
    let setup = &Setup { dimension: 128, ..Setup::default() };
    let point = |(method, ef, recall, qps, distances): (Method, _, _, _, _)| {
        (
            method.key(setup),
            Point {
                k: 100,
                ef,
                recall,
                qps,
                exact_distances: Some(distances),
                needed_distances: Some(200.0),
                ..Point::default()
            },
        )
    };
    let points = [
        (HNSW, 100, 0.875, 900.0, 1000.0),
        (HNSW, 200, 0.95, 500.0, 2000.0),
        (PEOS, 100, 0.75, 2000.0, 400.0),
        (PEOS, 200, 0.9375, 1100.0, 500.0),
        (PEOS, 230, 0.95, 1000.0, 600.0),
        (PEOS.with_epsilon(0.4), 100, 0.99, 9000.0, 1.0),
        (FINGER, 800, 0.3, 700.0, 1.0),
    ];
    let on = Set { setup: setup.clone(), points: points.map(point).to_vec(), ..Set::default() };
    assert!((on.speed_up(PEOS, &[HNSW, FINGER], 100).unwrap().value - 2.0).abs() < 1e-9);
    assert_eq!(on.speed_up(PEOS, &[FINGER], 100), Some(Estimate::exact(f64::INFINITY)));
    assert_eq!(on.speed_up(FINGER, &[PEOS], 100), Some(Estimate::exact(0.0)));
    assert_eq!(on.speed_up(PEOS, &[HNSW, RCEOS], 100), None);
    assert_eq!(on.speed_up(PEOS, &[HNSW], 10), None);
    assert_eq!(on.saving(PEOS), Some(Saving { share: 0.75, ceiling: Some(0.9) }));
    assert_eq!(on.recall_lost(PEOS), Some(Estimate::exact(0.95 - 0.9375)));
}
