use super::*;

#[test]
fn queries_count_by_their_work_and_add_up_to_their_number() {
    let weights = [0.5, 1.0, 1.5];
    let done = |mut queries| turn(&weights, f64::INFINITY, &mut queries, |_| Ok(())).unwrap().0;
    assert_eq!([done(0..3), done(0..1), done(2..3)], [3.0, 0.5, 1.5]);
}
