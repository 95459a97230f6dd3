use approx::assert_abs_diff_eq;
use peos_simd::kernels::{dot_fetching, squared_l2_fetching};
use peos_simd::{Kernels, dispatch, dot, hadamard, squared_l2};

use crate::{floats, rng};

#[test]
fn distances_match_f64_at_every_length_and_alignment() {
    let mut rng = rng();
    for length in (0..150).chain([384, 1537]) {
        let (a, b) = (floats(&mut rng, length + 3), floats(&mut rng, length + 1));
        let (a, b) = (&a[3..], &b[1..]);
        let pairs = || a.iter().zip(b).map(|(&x, &y)| (f64::from(x), f64::from(y)));
        let expected_l2: f64 = pairs().map(|(x, y)| (x - y) * (x - y)).sum();
        let expected_dot: f64 = pairs().map(|(x, y)| x * y).sum();
        let epsilon = 1e-6 * length as f64;
        for kernels in Kernels::available() {
            let found = dispatch!(kernels, |simd| (squared_l2(simd, a, b), dot(simd, a, b)));
            assert_abs_diff_eq!(f64::from(found.0), expected_l2, epsilon = epsilon);
            assert_abs_diff_eq!(f64::from(found.1), expected_dot, epsilon = epsilon);
            // What is fetched meanwhile changes nothing, whatever its length.
            let ahead = &[0; 100][..length % 100];
            let fetching = dispatch!(kernels, |simd| (
                squared_l2_fetching(simd, a, [a, a, b, a], [ahead; 4])[2],
                dot_fetching(simd, a, [b], [ahead])[0]
            ));
            assert_eq!(fetching, found);
        }
    }
}

#[test]
fn hadamard_matches_the_matrix() {
    let mut rng = rng();
    for length in [64, 128, 512] {
        let (input, weights) = (floats(&mut rng, length), floats(&mut rng, length));
        for kernels in Kernels::available() {
            let mut output = input.clone();
            dispatch!(kernels, |simd| hadamard(simd, &mut output, &weights));
            for (i, found) in output.into_iter().enumerate() {
                let sign =
                    |j: usize| if (i & j).count_ones().is_multiple_of(2) { 1.0 } else { -1.0 };
                let expected: f32 = (0..length).map(|j| sign(j) * input[j] * weights[j]).sum();
                assert_abs_diff_eq!(found, expected, epsilon = 1e-3);
            }
        }
    }
}
