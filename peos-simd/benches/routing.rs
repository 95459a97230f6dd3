//! Times the kernels of the paper's routers on every kernel set that this CPU has.

use std::hint::black_box;

use criterion::Criterion;
use peos_simd::kernels::{
    PANEL, best_code, extreme_codes, hamming_distances, pack_quads, project, project_quads,
    sign_bits, signed_table_sums,
};
use peos_simd::{Floats, Kernels, dispatch, table_sums};

const DIMENSION: usize = 128;
const EDGES: usize = 32;

#[repr(align(64))]
struct Aligned<T>(T);

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let (panels, rows) = (Aligned([[0.5; PANEL]; 2 * DIMENSION]), [0.25; EDGES * DIMENSION]);
    let (tables, mut products) = (Aligned([[0.0; 256]; 16]), Aligned([[0.0; PANEL]; 2 * EDGES]));
    let (panels, tables, products) = (&panels.0, &tables.0, &mut products.0);
    let codes: [[u8; 16]; 16] = std::array::from_fn(|j| std::array::from_fn(|i| (i * j) as u8));
    for kernels in Kernels::available() {
        let mut group = criterion.benchmark_group(kernels.name());
        macro_rules! time {
            ($name:literal, |$simd:ident| $call:expr) => {
                group.bench_function($name, |timer| {
                    timer.iter(|| dispatch!(kernels, |$simd| $call))
                });
            };
        }
        for (name, count) in [("project/query", 1), ("project/edges", EDGES)] {
            let out = &mut products[..2 * count];
            group.bench_function(name, |timer| {
                timer.iter(|| {
                    let rows = black_box(&rows);
                    dispatch!(kernels, |simd| project(
                        simd, panels, DIMENSION, rows, DIMENSION, out
                    ))
                })
            });
        }
        let (quads, mut found, mut table) =
            (Vec::from_iter(pack_quads(panels)), [0; EDGES], [0.0; 128]);
        time!("extreme_codes", |simd| {
            extreme_codes(simd, (panels, &quads), black_box(&rows), DIMENSION, &mut found)
        });
        time!("project_quads", |simd| {
            project_quads(simd, &quads, black_box(&rows[..DIMENSION]), 1.0, &mut table)
        });
        time!("best_code", |simd| best_code(simd, black_box(&tables[0]), &tables[1]));
        time!("sign_bits", |simd| sign_bits(simd, black_box(&panels[0]), 0.5, &panels[1]));
        time!("hamming_distances", |simd| hamming_distances(simd, black_box(&[[7; 8]; 16]), 5));
        time!("table_sums", |simd| table_sums(simd, tables, black_box(&codes)).to_array());
        time!("signed_table_sums", |simd| {
            signed_table_sums(simd, tables, black_box(&codes)).to_array()
        });
    }
    criterion.final_summary();
}
