//! The top-level modules of the two large crates form layers, so that none imports another in a cycle.

use std::collections::HashMap;
use std::fs;
use std::path::Path;

/// A module may name only those before it.
const INDEX: &str = "bits id_set file_options open threads locality registry settings engine catalogue copies fields \
                     names calibration hnswlib container index sample_queries search measure info change \
                     file export builder shared command";
const BENCH: &str = "progress code machine python setup settings method plan forecast curve timing rows \
                     cache data systems measure figures report studies published bench command";

fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(files) => files.map(|file| source(&file.unwrap().path())).collect(),
        Err(_) => {
            let text = fs::read_to_string(path).unwrap();
            text.lines().filter(|line| !line.trim().starts_with("//")).collect()
        }
    }
}

/// The first name of each path in `source` that follows `prefix`.
fn names_after<'a>(source: &'a str, prefix: &str) -> Vec<&'a str> {
    let paths = source.split(prefix).skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    let names =
        paths.flat_map(|it| it.trim().split(|c: char| !c.is_alphabetic() && c != '_').next());
    names.filter(|name| !name.is_empty()).collect()
}

/// Checks the order, and returns each module with one that it imports.
fn imports(package: &str, layers: &'static str) -> Vec<(&'static str, &'static str)> {
    let (src, layers): (_, Vec<_>) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(package).join("src"),
        layers.split(' ').collect(),
    );
    let (root, mut ranks, mut pairs) = (source(&src.join("lib.rs")), HashMap::new(), Vec::new());
    for (rank, &module) in layers.iter().enumerate() {
        let exported = names_after(&root, &format!("pub use {module}::"));
        ranks.extend(exported.into_iter().chain([module]).map(|name| (name, rank)));
    }
    for path in fs::read_dir(src).unwrap().map(|file| file.unwrap().path()) {
        let module = path.file_stem().unwrap().to_str().unwrap();
        if !["lib", "main", "bin"].contains(&module) {
            let (own, text) = (*ranks.get(module).expect(module), source(&path));
            // What has no rank is of another crate.
            for &rank in names_after(&text, "crate::").iter().filter_map(|name| ranks.get(name)) {
                assert!(rank <= own, "{module} imports {}", layers[rank]);
                pairs.push((layers[own], layers[rank]));
            }
        }
    }
    pairs
}

#[test]
fn the_index_has_layers() {
    assert!(
        imports("peos", INDEX).contains(&("shared", "index")),
        "exported names are not followed"
    );
}

#[test]
fn the_bench_has_layers_and_draws_without_measuring() {
    for (module, used) in imports("peos-bench", BENCH) {
        let measures = ["timing", "cache", "data", "systems", "measure"].contains(&used);
        assert!(!(measures && ["figures", "report"].contains(&module)), "{module} imports {used}");
    }
}

#[test]
fn imports_are_found_in_groups_and_in_expressions() {
    let source = "use crate::{data, rows::Set};\nlet x = crate::id_set::distinct(y);";
    assert_eq!(names_after(source, "crate::"), ["data", "rows", "id_set"]);
}
