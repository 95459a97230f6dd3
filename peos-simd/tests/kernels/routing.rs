use approx::assert_abs_diff_eq;
use peos_simd::kernels::{
    PANEL, ShortTables, best_code, extreme_codes, hamming_distances, pack_quads, project,
    project_quads, sign_bits, signed_table_sums,
};
use peos_simd::{Floats, Kernels, LANES, dispatch, table_sums};
use rand::RngExt;

use crate::{floats, rng};

#[test]
fn projections_match_f64_for_every_remainder_of_a_tile() {
    let mut rng = rng();
    for (length, per_row, count) in (0..10).flat_map(|n| [(1, 1, n), (13, 2, n), (70, 4, n)]) {
        let (panels, stride) = (floats(&mut rng, PANEL * length * per_row), length + 3);
        let (panels, rows) = (panels.as_chunks::<PANEL>().0, floats(&mut rng, stride * count));
        for kernels in Kernels::available() {
            let mut products = vec![[f32::NAN; PANEL]; per_row * count];
            dispatch!(kernels, |simd| project(simd, panels, length, &rows, stride, &mut products));
            for (i, &found) in products.as_flattened().iter().enumerate() {
                let (row, panel) = (i / PANEL / per_row, i / PANEL % per_row);
                let term = |k: usize| {
                    let entry: f32 = panels[panel * length + k][i % PANEL];
                    f64::from(entry) * f64::from(rows[row * stride + k])
                };
                let expected: f64 = (0..length).map(term).sum();
                assert_abs_diff_eq!(f64::from(found), expected, epsilon = 1e-5);
            }
        }
    }
}

#[test]
fn the_best_code_is_the_first_largest() {
    let mut rng = rng();
    for kernels in Kernels::available() {
        for place in 0..256 {
            let mut products: [f32; 256] = floats(&mut rng, 256).try_into().unwrap();
            let mut penalties: [f32; 256] = floats(&mut rng, 256).try_into().unwrap();
            (products[255], penalties[255]) = (4.0, 1.0);
            (products[place], penalties[place]) = (-1.0, -4.0);
            let best = dispatch!(kernels, |simd| best_code(simd, &products, &penalties));
            assert_eq!(usize::from(best), place);
        }
    }
}

#[test]
fn table_sums_reach_every_entry() {
    let values = floats(&mut rng(), 3 * 256);
    let plain: &[[f32; 256]] = values.as_chunks().0;
    let mirror = |table: &[f32; 256]| {
        std::array::from_fn(|i| if i < 128 { table[i] } else { -table[i - 128] })
    };
    let signed: Vec<[f32; 256]> = plain.iter().map(mirror).collect();
    for first in (0..256).step_by(LANES) {
        let codes: [[u8; LANES]; 3] =
            [1, 3, 101].map(|factor| std::array::from_fn(|i| ((first + i) * factor) as u8));
        let expected = |tables: &[[f32; 256]]| -> [f32; LANES] {
            std::array::from_fn(|i| (0..3).map(|j| tables[j][usize::from(codes[j][i])]).sum())
        };
        for kernels in Kernels::available() {
            let found = dispatch!(kernels, |simd| (
                table_sums(simd, plain, &codes).to_array(),
                signed_table_sums(simd, &signed, &codes).to_array()
            ));
            assert_eq!(found, (expected(plain), expected(&signed)), "{kernels}");
        }
    }
}

#[test]
fn short_tables_are_within_their_error_at_every_entry_and_at_the_extremes() {
    let (mut rng, mut short) = (rng(), ShortTables::default());
    for (count, scale) in [(1, 1.0), (2, 1e-20), (7, 1e20), (20, 1.0), (3, 0.0), (300, 1.0)] {
        let mut tables = vec![[0.0; 256]; count];
        for table in &mut tables {
            for (i, entry) in floats(&mut rng, 128).into_iter().enumerate() {
                (table[i], table[128 + i]) = (scale * entry, -scale * entry);
            }
        }
        let largest = |table: &[f32; 256]| {
            let code = (0..256).max_by(|&a, &b| table[a].total_cmp(&table[b])).unwrap() as u8;
            std::array::from_fn(|lane| code ^ (lane as u8) << 7)
        };
        let mut blocks: Vec<Vec<[u8; LANES]>> = vec![tables.iter().map(largest).collect()];
        for first in (0..256).step_by(LANES) {
            let column = |j| std::array::from_fn(|lane| ((first + lane) * (2 * j + 1)) as u8);
            blocks.push((0..count).map(column).collect());
        }
        for (kernels, codes) in
            Kernels::available().into_iter().flat_map(|set| blocks.iter().map(move |b| (set, b)))
        {
            let found = dispatch!(kernels, |simd| {
                short.fill(simd, &tables);
                short.sums(simd, codes).to_array()
            });
            assert!(short.error() <= 2e-5 * (count * count) as f32 * scale + 1e-35);
            for (lane, found) in found.into_iter().enumerate() {
                let term = |j: usize| f64::from(tables[j][usize::from(codes[j][lane])]);
                let error = (f64::from(found) - (0..count).map(term).sum::<f64>()).abs();
                assert!(error <= f64::from(short.error()), "{kernels}, {count} tables: {error}");
            }
        }
    }
}

#[test]
fn signs_and_hamming_distances_match_bit_by_bit() {
    let mut rng = rng();
    for kernels in Kernels::available() {
        let [values, offsets]: [[f32; PANEL]; 2] =
            std::array::from_fn(|_| floats(&mut rng, PANEL).try_into().unwrap());
        let bits = dispatch!(kernels, |simd| sign_bits(simd, &values, -0.5, &offsets));
        for i in 0..PANEL {
            assert_eq!(bits >> i & 1 == 1, values[i] < -0.5 * offsets[i]);
        }
        let mut codes: [u64; LANES] = std::array::from_fn(|_| rng.random());
        (codes[0], codes[15]) = (bits, !bits);
        let bytes = codes.map(u64::to_le_bytes);
        let expected = codes.map(|c| (0..64).filter(|i| c >> i & 1 != bits >> i & 1).count() as u8);
        assert_eq!(dispatch!(kernels, |simd| hamming_distances(simd, &bytes, bits)), expected);
    }
}

#[test]
fn byte_directions_match_integer_arithmetic() {
    let mut rng = rng();
    for (length, count) in [(1, 1), (3, 0), (7, 5), (16, 3), (37, 40), (300, 7)] {
        let mut integers = |n| (0..n).map(|_| rng.random_range(-127..=127) as f32).collect();
        let (panels, mut rows): (Vec<f32>, Vec<f32>) =
            (integers(128 * length), integers(count * length));
        // With a largest magnitude of 127 the rounding changes nothing.
        rows.chunks_mut(length).for_each(|row| row[length / 2] = -127.0);
        let panels = panels.as_chunks::<PANEL>().0;
        let quads: Vec<_> = pack_quads(panels).collect();
        for kernels in Kernels::available() {
            let mut codes = vec![0; count];
            dispatch!(kernels, |simd| extreme_codes(
                simd,
                (panels, &quads),
                &rows,
                length,
                &mut codes
            ));
            for (row, code) in rows.chunks(length).zip(codes) {
                let term = |j: usize, k: usize| row[k] * panels[j / PANEL * length + k][j % PANEL];
                let exact: [f32; 128] =
                    std::array::from_fn(|j| (0..length).map(|k| term(j, k)).sum());
                let first = (0..128).min_by_key(|&j| -exact[j].abs() as i32).unwrap();
                assert_eq!(usize::from(code), first + 128 * usize::from(exact[first] < 0.0));
                let mut products = [0.0; 128];
                dispatch!(kernels, |simd| project_quads(simd, &quads, row, 0.5, &mut products));
                assert_eq!(products, exact.map(|x| 0.5 * x), "{kernels}");
            }
        }
    }
}
