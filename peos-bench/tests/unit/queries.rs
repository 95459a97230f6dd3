use peos_core::Metric;

use super::*;

#[test]
fn recall_counts_ties_but_not_repeats_or_padding() -> Result<()> {
    let space = Arc::new(Space::new(Rows::new(&[1.0, 2.0, -2.0, 3.0, 2.0], 1)?, Metric::L2)?);
    let mut queries = Queries::new("own".into(), Vectors::zeroed(1, 1)?, &space)?;
    queries.truth = vec![queries.ranked(0, &[1, 0])];
    // Rows 1, 2 and 4 tie for second place, and padding is not the last row.
    let answers = [[0, 1], [2, 0], [0, 3], [0, 0], [0, u32::MAX], [5, 3]];
    assert_eq!(answers.map(|ids| queries.mean_recall(&ids, 2)), [1.0, 1.0, 0.5, 0.5, 0.5, 0.0]);
    Ok(())
}
