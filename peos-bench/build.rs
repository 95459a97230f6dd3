//! Notes a checksum of the sources of each crate that is measured, so that the cache can tell
//! which of its contents an edit has outdated.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::Path;
use std::{fs, io};

const CRATES: &str = "simd core theory routing graph-flat graph-hnsw graph-nssg graph-pag";

fn add(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if !path.is_dir() {
        return fs::read(path).map(|bytes| (path, bytes).hash(hasher));
    }
    let entries = fs::read_dir(path)?.map(|entry| Ok(entry?.path()));
    let mut paths = entries.collect::<io::Result<Vec<_>>>()?;
    paths.sort();
    paths.iter().try_for_each(|path| add(path, hasher))
}

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    let mut sums = String::new();
    for name in CRATES.split(' ').map(|name| format!("peos-{name}")).chain(["peos".into()]) {
        let (source, mut hasher) = (Path::new("..").join(&name).join("src"), DefaultHasher::new());
        // What was timed under another profile must not pass for this one's.
        std::env::var("OPT_LEVEL").ok().hash(&mut hasher);
        // Outside the workspace there are no sources to read.
        if add(&source, &mut hasher).is_ok() {
            println!("cargo::rerun-if-changed={}", source.display());
            sums += &format!("{name}={:x} ", hasher.finish());
        }
    }
    println!("cargo::rustc-env=SOURCE_CHECKSUMS={sums}");
}
