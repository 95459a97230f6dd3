use peos_simd::kernels::{byte_products, compress, insert_sorted, nibble_sums};
use peos_simd::{Floats, Kernels, dispatch};
use rand::RngExt;

use crate::rng;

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
