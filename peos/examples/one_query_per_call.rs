//! Times single searches of one index, alone and shared, in turns:
//! `cargo run -p peos --example one_query_per_call INDEX QUERIES K EF`.

use std::hint::black_box;
use std::time::Instant;

use peos::{Hit, Index, Rows, SearchOptions, SharedIndex};

const TURNS: usize = 9;

/// The time of each search, in microseconds.
fn times(
    queries: Rows<'_>,
    search: impl Fn(&[f32]) -> peos::Result<Vec<Hit>>,
) -> peos::Result<Vec<f64>> {
    let time = |query| {
        let start = Instant::now();
        black_box(search(query)?);
        Ok(1e6 * start.elapsed().as_secs_f64())
    };
    queries.iter().map(time).collect()
}

fn percentile(values: &mut [f64], percent: usize) -> f64 {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() * percent / 100).copied().unwrap_or(f64::NAN)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let [_, index, queries, k, ef] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err("give an index file, a file of queries, k and ef".into());
    };
    let options =
        SearchOptions::new(k.to_string_lossy().parse()?).ef(ef.to_string_lossy().parse()?);
    let (mut index, queries) = (Index::load(index)?, peos::io::read_vectors(queries)?);
    let (mut all, mut ratios) = (Vec::new(), Vec::new());
    for _ in 0..TURNS {
        let alone = times(queries.rows(), |query| index.search(query, options))?;
        let shared = SharedIndex::new(index);
        let sharing = times(queries.rows(), |query| shared.search(query, options))?;
        ratios.push(alone.iter().sum::<f64>() / sharing.iter().sum::<f64>());
        all.extend(alone);
        index = shared.into_inner();
    }
    let [median, slow] = [50, 99].map(|percent| percentile(&mut all, percent));
    println!("median {median:.1} µs, 99th percentile {slow:.1} µs");
    println!("a shared index has {:.3} of the QPS", percentile(&mut ratios, 50));
    Ok(())
}
