use approx::assert_relative_eq;
use peos_core::storage::Buffer;
use peos_core::*;

use crate::uniform;

#[test]
fn exact_search_matches_the_definitions_in_f64() {
    let (values, query) = (uniform(50 * 19, 1), uniform(19, 2));
    let dot = |a: &[f32], b: &[f32]| {
        a.iter().zip(b).map(|(&x, &y)| f64::from(x) * f64::from(y)).sum::<f64>()
    };
    for metric in [Metric::L2, Metric::Cosine, Metric::InnerProduct] {
        let rows = Rows::new(&values, 19).unwrap();
        let found =
            exact_search(&Space::new(rows, metric).unwrap(), Rows::new(&query, 19).unwrap(), 99)
                .unwrap()
                .remove(0);
        assert!(found.len() == 50 && found.is_sorted());
        for Neighbour { node, score } in found {
            let row = rows.row(node as usize);
            let (xx, xq, qq) = (dot(row, row), dot(row, &query), dot(&query, &query));
            let expected = match metric {
                Metric::L2 => xx - 2.0 * xq + qq,
                Metric::Cosine => 1.0 - xq / (xx * qq).sqrt(),
                _ => 1.0 - xq,
            };
            assert_relative_eq!(f64::from(metric.distance(score)), expected, epsilon = 1e-5);
        }
    }
}

#[test]
fn a_zero_vector_is_at_cosine_distance_one_from_everything() {
    let rows = Rows::new(&[0.0, 0.0, 3e-30, 4e-30], 2).unwrap();
    let found = exact_search(&Space::new(rows, Metric::Cosine).unwrap(), rows, 2).unwrap();
    let scores: Vec<f32> = found.concat().iter().map(|hit| hit.score).collect();
    assert_eq!(scores, [1.0, 1.0, 0.0, 1.0]);
}

#[test]
fn recall_counts_ties_but_not_repeats() {
    let hits = |pairs: &[(u32, f32)]| {
        pairs.iter().map(|&(node, score)| Neighbour { node, score }).collect::<Vec<_>>()
    };
    let truth = hits(&[(0, 1.0), (1, 2.0), (2, 2.0)]);
    assert_eq!(recall(&hits(&[(0, 1.0), (2, 2.0)]), &truth, 2), 1.0);
    assert_eq!(recall(&hits(&[(0, 1.0), (7, 2.1)]), &truth, 2), 0.5);
    assert_eq!(recall(&hits(&[(0, 1.0), (0, 1.0)]), &truth, 2), 0.5);
}

#[test]
fn bad_values_and_settings_name_the_cause() {
    let message = |values: &[f32]| {
        Space::new(Rows::new(values, 2).unwrap(), Metric::L2).unwrap_err().to_string()
    };
    assert_eq!(
        message(&[0.0, 0.0, 1.0, f32::NAN]),
        "row 1, column 1 is NaN; values must be finite"
    );
    assert_eq!(
        message(&[-1e30, 1.0]),
        "row 0, column 0 is -1e30; the row is too long for f32 distances"
    );
    assert!(Rows::new(&[0.0; 5], 2).unwrap_err().to_string().starts_with("5 values"));
    let check = |settings: SearchSettings| settings.check().unwrap_err().to_string();
    assert!(check(SearchSettings::new(0)).starts_with("k is 0"));
    assert_eq!(
        check(SearchSettings::new(1).epsilon(0.6)),
        "epsilon is 0.6; it must be above 0 and at most 0.5"
    );
}

/// Pages that are never written cost nothing, so this needs address space but little memory.
#[test]
fn offsets_reach_past_32_bits() {
    let Ok(mut vectors) = Vectors::zeroed(65_537, 65_536) else {
        return assert!(matches!(
            Vectors::zeroed(65_537, 65_536),
            Err(Error::OutOfMemory(17_180_131_328))
        ));
    };
    vectors.row_mut(65_536)[1] = 7.0;
    assert_eq!((vectors.rows().as_slice()[(1 << 32) + 1], vectors.row(0)[1]), (7.0, 0.0));
}

#[test]
fn a_buffer_keeps_its_values_and_zeroes_new_ones_as_it_grows() {
    let mut buffer = Buffer::copy_of(&[1u32, 2, 3]).unwrap();
    buffer.resize(2).unwrap();
    for len in [3, 1000, 1 << 20] {
        buffer.resize(len).unwrap();
        assert!(buffer[..2] == [1, 2] && buffer[2..].iter().all(|&value| value == 0));
        assert!(buffer.as_ptr().addr().is_multiple_of(64));
    }
}
