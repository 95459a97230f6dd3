use super::*;

fn points(values: &[(usize, f64, f64)]) -> Vec<Point> {
    let point = |&(ef, recall, qps)| Point { ef, recall, qps, ..Point::default() };
    values.iter().map(point).collect()
}

#[test]
fn qps_is_interpolated_but_never_extrapolated() {
    let all = points(&[(10, 0.5, 9000.0), (20, 0.9, 4000.0), (80, 0.975, 1000.0)]);
    let read = |range: std::ops::Range<usize>| {
        Curve::new(all[range].iter()).unwrap().qps_at(0.95).value.round()
    };
    assert_eq!([read(0..3), read(2..3), read(0..2)], [2000.0, 1000.0, 0.0]);
}

#[test]
fn distances_are_interpolated_too() {
    let mut all = points(&[(20, 0.9, 1.0), (80, 0.975, 1.0)]);
    (all[0].exact_distances, all[1].exact_distances) = (Some(100.0), Some(400.0));
    let read = |recall| Curve::new(all.iter()).unwrap().distances_at(recall).map(f64::round);
    assert_eq!([0.5, 0.95, 0.99].map(read), [Some(100.0), Some(200.0), None]);
}

#[test]
fn curves_that_start_above_the_target_are_compared_at_equal_recall() {
    let plain = points(&[(100, 0.99, 1000.0), (200, 0.999, 500.0)]);
    let mut routed = points(&[(100, 0.98, 4000.0), (200, 0.995, 1000.0)]);
    for point in &mut routed {
        (point.qps_low, point.qps_high) = (Some(0.9 * point.qps), Some(1.2 * point.qps));
    }
    let [plain, routed] = [&plain, &routed].map(|points| Curve::new(points.iter()).unwrap());
    assert_eq!(routed.shared_recall(&plain), 0.99);
    let Estimate { value, low, high } = routed.speed_up(&plain).unwrap();
    assert_eq!([value, low, high].map(|ratio| (100.0 * ratio).round()), [200.0, 180.0, 240.0]);
}

#[test]
fn the_front_drops_beaten_points() {
    let all = points(&[(1, 0.9, 50.0), (2, 0.8, 40.0), (3, 0.85, 30.0), (4, 0.99, 20.0)]);
    let front = Curve::pareto_front(all.iter()).unwrap();
    assert_eq!(front.points.iter().map(|point| point.ef).collect::<Vec<_>>(), [1, 4]);
}
