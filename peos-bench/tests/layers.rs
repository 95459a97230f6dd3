//! The top-level modules form layers, so that they cannot import each other in a cycle.

use std::fs;
use std::path::Path;

/// A module may name only those before it.
const LAYERS: &str = "progress code machine python setup settings method plan forecast curve timing rows \
                      cache data systems measure figures report studies bench command";
/// Drawing reads rows, and must not reach the code that yields them.
const DRAWING: [&str; 2] = ["figures", "report"];
const MEASURING: [&str; 5] = ["timing", "cache", "data", "systems", "measure"];

fn source(path: &Path) -> String {
    match fs::read_dir(path) {
        Ok(files) => files.map(|file| source(&file.unwrap().path())).collect(),
        Err(_) => fs::read_to_string(path).unwrap(),
    }
}

/// The first name of each path that starts with `crate::`.
fn imports(source: &str) -> Vec<&str> {
    let paths = source.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(group) => group.split('}').next().unwrap().split(',').collect(),
        None => vec![rest],
    });
    let names = paths.flat_map(|path| path.trim().split(|c: char| !c.is_alphabetic()).next());
    names.filter(|name| !name.is_empty()).collect()
}

#[test]
fn modules_import_only_lower_layers() {
    let layers: Vec<_> = LAYERS.split(' ').collect();
    let rank = |name: &str| layers.iter().position(|layer| *layer == name);
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("src")).unwrap() {
        let path = file.unwrap().path();
        let module = path.file_stem().unwrap().to_str().unwrap();
        if ["lib", "main"].contains(&module) {
            continue;
        }
        let own = rank(module).unwrap_or_else(|| panic!("{module} has no layer"));
        for used in imports(&source(&path)) {
            assert!(rank(used).is_some_and(|rank| rank <= own), "{module} imports {used}");
            assert!(!(DRAWING.contains(&module) && MEASURING.contains(&used)), "{module}: {used}");
        }
    }
}

#[test]
fn imports_are_found_in_groups_and_in_expressions() {
    let source = "use crate::{data, rows::Set};\nlet x = crate::plan::distinct(y);";
    assert_eq!(imports(source), ["data", "rows", "plan"]);
}
