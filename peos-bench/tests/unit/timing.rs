use super::*;

#[test]
fn contenders_take_turns_and_get_their_own_quartiles() {
    let (mut order, mut values) = (vec![], [9, 50, 1, 40, 2, 10, 3, 30, 4, 20].into_iter());
    let mut turn = |number| {
        order.push(number);
        Ok(f64::from(values.next().unwrap()))
    };
    let found = in_rounds(5, 2, &mut turn).unwrap();
    let found = Vec::from_iter(found.iter().map(|it| [it.low, it.value, it.high]));
    assert_eq!(found, [[2.0, 3.0, 4.0], [20.0, 30.0, 40.0]]);
    assert_eq!(order, [0, 1].repeat(5));
}

#[test]
fn a_quantile_is_one_of_the_values() {
    let values = Vec::from_iter((0..=100).rev().map(f64::from));
    assert_eq!([0.0, 0.5, 0.99, 1.0].map(|it| quantile(&values, it)), [0.0, 50.0, 99.0, 100.0]);
    assert!(quantile(&[], 0.5).is_nan());
}
