use super::*;

fn swept(wanted: (usize, Detail, f64), recall: impl Fn(f64) -> f64) -> Vec<usize> {
    let point = |ef| Point { ef, recall: recall(ef as f64), ..Point::default() };
    let sample = |ef| Ok(Sample { point: point(ef), ..Sample::default() });
    curve(wanted, usize::MAX, sample).unwrap().iter().map(|sample| sample.point.ef).collect()
}

#[test]
fn a_fine_curve_has_seven_points_from_low_recall_to_high() {
    for scale in [7.0, 20.0, 55.0, 130.0, 400.0] {
        let recall = |ef: f64| 1.0 - (-ef / scale).exp();
        let efs = swept((1, Detail::Fine, 0.0), recall);
        assert!(efs.len() == 7 && efs.is_sorted_by(|a, b| a < b), "{efs:?}");
        assert!(recall(efs[0] as f64) < 0.8 && recall(efs[6] as f64) >= 0.99, "{efs:?}");
    }
}

#[test]
fn a_curve_goes_on_to_where_another_starts() {
    let last = |least| swept((100, Detail::Coarse, least), |ef| 1.0 - 4.0 / ef).pop();
    assert_eq!([last(0.0), last(0.994)], [Some(200), Some(800)]);
}

#[test]
fn easy_and_hopeless_curves_end_early() {
    assert_eq!(swept((100, Detail::Coarse, 1.0), |_| 0.999), [100, 119, 141, 200]);
    assert_eq!(swept((100, Detail::Fine, 0.0), |_| 0.3), [800]);
}
