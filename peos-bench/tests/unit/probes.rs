use super::*;

#[test]
fn the_interval_widens_when_queries_differ() {
    let width = |passed: fn(usize) -> usize| {
        let tallies: Vec<_> = (0..100).map(|i| Tally { closer: 100, passed: passed(i) }).collect();
        interval(&tallies).map(|(low, high)| high - low).unwrap()
    };
    // 2 z √(p (1 − p) / n), for 10,000 independent trials and for 100 all-or-nothing queries.
    assert!((width(|_| 80) - 0.0206).abs() < 1e-3);
    assert!((width(|i| if i < 80 { 100 } else { 0 }) - 0.206).abs() < 1e-2);
    assert_eq!(interval(&[Tally::default()]), None);
}
