use super::*;

#[test]
fn the_time_left_follows_the_steps_that_did_work() {
    let mut forecast = Forecast::new(4000.0);
    forecast.record(1000.0, 0.1);
    assert_eq!(forecast.line(), None);
    forecast.record(1000.0, 3000.0);
    assert_eq!(forecast.line().unwrap(), "50% done, about 1.7 h left");
    forecast.skip(1800.0);
    assert_eq!(forecast.line().unwrap(), "95% done, about 10 min left");
}
