use super::Verdict::*;
use super::*;

#[test]
fn a_range_decides_only_if_it_lies_on_one_side() {
    let ranges = [(1.6, f64::INFINITY), (1.59, 1.7), (0.0, 1.5)];
    let ranges = ranges.map(|(low, high)| Estimate { value: low, low, high });
    assert_eq!(ranges.map(|e| Rule::AtLeast(1.6).judge(e)), [Holds, Inconclusive, Fails]);
    assert_eq!(ranges.map(|e| Rule::AtMost(1.5).judge(e)), [Fails, Fails, Holds]);
    assert_eq!(Unit::Times.show_range(ranges[1]), "1.59× (1.59 to 1.70)");
}

#[test]
fn the_sets_that_decide_give_the_verdict() {
    let cases: [&[_]; 5] =
        [&[Holds, Inconclusive], &[Holds, Fails], &[Inconclusive, Fails], &[Inconclusive], &[]];
    assert_eq!(cases.map(Verdict::of_sets), Verdict::ALL);
}
