//! Times each kernel on every kernel set that this CPU has.

use std::hint::black_box;

use criterion::Criterion;
use peos_simd::kernels::{byte_products, nibble_sums};
use peos_simd::{Floats, Kernels, dispatch, dot, hadamard, squared_l2};

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    for kernels in Kernels::available() {
        for dimension in [128, 1024] {
            let mut group = criterion.benchmark_group(format!("{kernels}/{dimension}"));
            let (mut a, b) = (vec![0.0; dimension], vec![0.25; dimension]);
            let (row, tables, codes) = (
                vec![[3; 64]; dimension / 64],
                vec![[5; 128]; dimension / 32],
                vec![[0x7c; 64]; dimension / 32],
            );
            macro_rules! time {
                ($name:literal, |$simd:ident| $call:expr) => {
                    group.bench_function($name, |timer| {
                        timer.iter(|| dispatch!(kernels, |$simd| $call))
                    });
                };
            }
            time!("squared_l2", |simd| squared_l2(simd, black_box(&a), &b));
            time!("dot", |simd| dot(simd, black_box(&a), &b));
            time!("hadamard", |simd| hadamard(simd, black_box(&mut a), &b));
            time!("byte_products", |simd| byte_products(simd, black_box(&row), &row));
            time!("nibble_sums", |simd| nibble_sums(simd, &tables, black_box(&codes)).to_array());
        }
    }
    criterion.final_summary();
}
