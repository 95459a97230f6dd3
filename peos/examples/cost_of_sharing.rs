//! Times single searches of one index, alone and shared, in turns:
//! `cargo run -p peos --example cost_of_sharing INDEX QUERIES`.

use std::hint::black_box;
use std::time::Instant;

use peos::{Error, Hit, Index, Result, Rows, SearchOptions, SharedIndex};

const TURNS: usize = 41;

fn seconds(queries: Rows<'_>, search: impl Fn(&[f32]) -> Result<Vec<Hit>>) -> Result<f64> {
    let start = Instant::now();
    queries.iter().try_for_each(|query| search(query).map(|hits| drop(black_box(hits))))?;
    Ok(start.elapsed().as_secs_f64())
}

fn main() -> Result<()> {
    let [_, index, queries] = &Vec::from_iter(std::env::args_os())[..] else {
        return Err(Error::Invalid("give an index file and a file of queries".into()));
    };
    let (mut index, queries) = (Index::load(index)?, peos::io::read_vectors(queries)?);
    for ef in [10, 100] {
        let (options, mut ratios) = (SearchOptions::new(10).ef(ef), Vec::new());
        for _ in 0..TURNS {
            let alone = seconds(queries.rows(), |query| index.search(query, options))?;
            let shared = SharedIndex::new(index);
            ratios.push(alone / seconds(queries.rows(), |query| shared.search(query, options))?);
            index = shared.into_inner();
        }
        ratios.sort_unstable_by(f64::total_cmp);
        println!("ef = {ef}: a shared index has {:.3} of the QPS", ratios[TURNS / 2]);
    }
    Ok(())
}
