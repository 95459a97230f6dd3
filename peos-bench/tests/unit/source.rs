use super::*;

#[test]
fn holding_out_splits_the_rows_and_keeps_their_labels() -> Result<()> {
    let values: Vec<f32> = (0..50u8).map(f32::from).collect();
    let mut vectors = Vectors::copy_of(Rows::new(&values, 1)?)?;
    let mut labels: Vec<_> = values.iter().map(f32::to_string).collect();
    hold_out(&mut vectors, Some(&mut labels), 20, 1);
    let mut all = vectors.rows().as_slice().to_vec();
    assert!(all.iter().map(f32::to_string).eq(labels));
    assert!(all[30..].iter().filter(|&&value| value < 30.0).count() >= 6, "{all:?}");
    all.sort_by(f32::total_cmp);
    assert_eq!(all, values);
    Ok(())
}
