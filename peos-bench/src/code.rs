//! Telling one state of the measured code from another.

/// What scores rows and links graphs. Everything depends on it.
const BASE: [&str; 2] = ["peos-simd", "peos-core"];
pub const ROUTERS: [&str; 2] = ["peos-theory", "peos-routing"];
pub const GRAPHS: [&str; 4] =
    ["peos-graph-flat", "peos-graph-hnsw", "peos-graph-nssg", "peos-graph-pag"];

/// A text that changes whenever the source of one of `crates` does, or that of the base.
pub fn of(crates: &[&str]) -> String {
    stamp(env!("SOURCE_CHECKSUMS"), crates).unwrap_or_else(|| {
        // Without the sources, any new compilation may have changed them.
        let file = std::env::current_exe().and_then(std::fs::metadata).ok();
        short(&format!("{:?}", file.map(|file| (file.len(), file.modified().ok()))))
    })
}

pub fn of_all() -> String {
    of(&[&ROUTERS[..], &GRAPHS, &["peos"]].concat())
}

fn stamp(checksums: &str, crates: &[&str]) -> Option<String> {
    let pairs = checksums.split(' ').filter_map(|pair| pair.split_once('='));
    let checksum = |name: &&str| Some(pairs.clone().find(|pair| pair.0 == *name)?.1);
    BASE.iter().chain(crates).map(checksum).collect::<Option<String>>().map(|all| short(&all))
}

fn short(text: &str) -> String {
    format!("{:08x}", crc32fast::hash(text.as_bytes()))
}

#[cfg(test)]
#[path = "../tests/unit/code.rs"]
mod tests;
