//! Parallel loops on the current rayon pool. They are compiled once, where each of rayon's own
//! would take a second or two.

use std::sync::OnceLock;

use rayon::prelude::*;

/// Calls `work` with each number below `count`. A thread takes at least `grain` at a time.
pub fn for_each(count: usize, grain: usize, work: &(dyn Fn(usize) + Sync)) {
    (0..count).into_par_iter().with_min_len(grain).for_each(work);
}

/// What `work` makes of each of `items`, in their order.
pub fn map<I: Sync, T: Send + Sync>(
    items: &[I],
    grain: usize,
    work: impl Fn(&I) -> T + Sync,
) -> Vec<T> {
    let results = Vec::from_iter(items.iter().map(|_| OnceLock::new()));
    for_each(items.len(), grain, &|place| _ = results[place].set(work(&items[place])));
    results.into_iter().filter_map(OnceLock::into_inner).collect()
}

/// Those of `nodes` that `keep` admits.
pub fn filter(nodes: &[u32], grain: usize, keep: &(dyn Fn(u32) -> bool + Sync)) -> Vec<u32> {
    let kept = |part: &&[u32]| Vec::from_iter(part.iter().copied().filter(|&node| keep(node)));
    map(&Vec::from_iter(nodes.chunks(grain)), 1, kept).concat()
}
