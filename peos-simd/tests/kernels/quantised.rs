use peos_simd::kernels::{
    Cosines, Sketch, SketchPanel, byte_products, compress, insert_sorted, nibble_sums, transpose,
    weighted_sum,
};
use peos_simd::{Floats, Kernels, dispatch};
use rand::RngExt;

use crate::{floats, rng};

#[test]
fn rounded_cosines_stay_within_their_error() {
    let (mut rng, queries, rows) = (rng(), 35, 11);
    for dimension in [1, 2, 7, 100, 769, 65_536] {
        let mut vectors = Vec::from_iter((0..queries).map(|_| floats(&mut rng, dimension)));
        // Equal values all round the same way, and a lone one is the largest that there can be.
        vectors[0].fill(1.0);
        vectors[1].fill(-3e-12);
        vectors[2].fill(0.0);
        vectors[2][dimension - 1] = -2e15;
        let dot = |a: &[f32], b: &[f32]| -> f64 {
            a.iter().zip(b).map(|(&x, &y)| f64::from(x) * f64::from(y)).sum()
        };
        let norms = Vec::from_iter(vectors.iter().map(|it| dot(it, it).sqrt()));
        for kernels in Kernels::available() {
            let mut cosines = Cosines::new(dimension, queries, rows);
            let found: Vec<Vec<f32>> = dispatch!(kernels, |simd| {
                for (place, (vector, &norm)) in vectors.iter().zip(&norms).enumerate() {
                    cosines.set_query(simd, place, vector, norm as f32);
                    if place < rows {
                        cosines.set_row(simd, place, vector, norm as f32);
                    }
                }
                cosines.multiply(simd, rows).map(|row| row.as_flattened().to_vec()).collect()
            });
            assert!(found.len() == rows && cosines.error() < 0.009);
            for (row, query) in (0..rows).flat_map(|row| (0..queries).map(move |it| (row, it))) {
                let exact = dot(&vectors[row], &vectors[query]) / (norms[row] * norms[query]);
                let off = (f64::from(found[row][query]) - exact).abs();
                assert!(off <= cosines.error().into(), "{kernels}, {dimension}: {off}");
            }
        }
    }
}

#[test]
fn byte_products_are_exact_even_at_the_extremes() {
    let mut rng = rng();
    for (lines, low) in [(0, -127), (1, -127), (3, -127), (13, -127), (1025, 127)] {
        let mut values = || -> Vec<u8> {
            (0..64 * lines).map(|_| rng.random_range(low..=127i8) as u8).collect()
        };
        let (row, query) = (values(), values());
        let sum = |a: &[u8], b: &[u8]| {
            a.iter().zip(b).map(|(&x, &y)| i32::from(x as i8) * i32::from(y as i8)).sum()
        };
        for kernels in Kernels::available() {
            let found = dispatch!(kernels, |simd| byte_products(
                simd,
                row.as_chunks().0,
                query.as_chunks().0
            ));
            assert_eq!(found, (sum(&row, &row), sum(&row, &query)), "{kernels}");
        }
    }
}

#[test]
fn weighted_sums_are_exact() {
    let mut rng = rng();
    for chunks in [0, 1, 7, 12] {
        let bytes: Vec<[u8; 16]> = (0..chunks + 1).map(|_| rng.random()).collect();
        let weights: Vec<[i16; 16]> = (0..chunks).map(|_| rng.random()).collect();
        let sum = |value: fn(u8) -> i32| -> i32 {
            let pairs = bytes.as_flattened().iter().zip(weights.as_flattened());
            pairs.map(|(&byte, &weight)| value(byte) * i32::from(weight)).sum()
        };
        for kernels in Kernels::available() {
            let found = dispatch!(kernels, |simd| [
                weighted_sum::<_, false>(simd, &bytes, &weights),
                weighted_sum::<_, true>(simd, &bytes, &weights)
            ]);
            assert_eq!(found, [sum(i32::from), sum(|byte| (byte as i8).into())], "{kernels}");
        }
    }
}

#[test]
fn a_transposition_moves_every_byte() {
    let rows: [[u8; 16]; 16] = std::array::from_fn(|r| std::array::from_fn(|c| (16 * r + c) as u8));
    let expected = Vec::from_iter((0..=255u8).map(|at| at.rotate_left(4)));
    for kernels in Kernels::available() {
        let found = dispatch!(kernels, |simd| transpose(simd, rows.each_ref()));
        assert_eq!(found.as_flattened(), expected, "{kernels}");
    }
}

#[test]
fn nibble_sums_are_exact_past_16_bits() {
    let mut rng = rng();
    for (lines, low) in [(0, 0), (1, 0), (4, 0), (13, 0), (200, 0), (129, 127)] {
        let tables: Vec<u8> = (0..128 * lines).map(|_| rng.random_range(low..128)).collect();
        let codes: Vec<u8> = (0..64 * lines).map(|_| rng.random()).collect();
        let mut expected = [0.0; 16];
        for (at, &code) in codes.iter().enumerate() {
            let table = &tables[at / 64 * 128 + at % 64 / 16 * 16..];
            expected[at % 16] +=
                f32::from(table[usize::from(code & 15)] + table[64 + usize::from(code >> 4)]);
        }
        for kernels in Kernels::available() {
            let found = dispatch!(kernels, |simd| nibble_sums(
                simd,
                tables.as_chunks().0,
                codes.as_chunks().0
            )
            .to_array());
            assert_eq!(found, expected, "{kernels}");
        }
    }
}

#[test]
fn insertion_keeps_the_smallest_keys_in_order() {
    let mut rng = rng();
    for kernels in Kernels::available() {
        for chunks in [0, 1, 2, 5] {
            let mut keys = vec![[i64::MAX; 8]; chunks];
            let mut expected = vec![i64::MAX; 8 * chunks];
            for _ in 0..300 {
                let key = rng.random_range(-200..200);
                let position = expected.iter().filter(|&&other| other <= key).count();
                expected.insert(position, key);
                expected.pop();
                assert_eq!(
                    dispatch!(kernels, |simd| insert_sorted(simd, &mut keys, key)),
                    position
                );
                assert_eq!(keys.as_flattened(), expected, "{kernels}");
            }
        }
    }
}

#[test]
fn compression_keeps_the_marked_values_in_order() {
    let values = std::array::from_fn(|i| 100 + i as u32);
    for kernels in Kernels::available() {
        for mask in (0..=u16::MAX).step_by(85) {
            let expected: Vec<u32> =
                (0..16).filter(|i| mask >> i & 1 == 1).map(|i| 100 + i).collect();
            let mut out = [0; 16];
            let count = dispatch!(kernels, |simd| compress(simd, mask, &values, &mut out));
            assert_eq!(out[..count], expected, "{kernels}");
        }
    }
}

#[test]
fn sketches_find_the_nearest_rows_at_about_their_distances() {
    let mut rng = rng();
    for (lines, count) in [(1, 5), (3, 40), (8, SketchPanel::CAPACITY)] {
        // Row i lies further from the first as i grows, in steps that rounding cannot upset.
        let first = Vec::from_iter((0..64 * lines).map(|_| rng.random_range(-40..=40_i32)));
        let row = |place: usize| {
            let moved = |(at, &x): (usize, &i32)| {
                x + if at < 8 * lines * place.min(6) { 80 } else { 0 }
                    * if at % 2 == 0 { 1 } else { -1 }
            };
            Vec::from_iter(first.iter().enumerate().map(moved).map(|x| x as u8))
        };
        for kernels in Kernels::available() {
            let (mut panel, mut keys) = (SketchPanel::default(), Vec::new());
            (0..count).for_each(|place| panel.push(row(place).as_chunks().0, 0.5));
            dispatch!(kernels, |simd| {
                let query = Sketch::new(simd, row(0).as_chunks().0, 0.5);
                panel.nearest(simd, &[(&query, 5); 11], &mut keys);
            });
            assert_eq!(keys.len(), 55);
            for (key, place) in keys.into_iter().zip((0..5).cycle()) {
                let ((found, distance), step) =
                    (SketchPanel::unpack(key), 8.0 * lines as f32 * 1600.0);
                assert!(
                    found == place && (distance / step - place as f32).abs() < 0.1,
                    "{kernels}: {distance}"
                );
            }
        }
    }
}
