use super::*;
use crate::data::Source;
use crate::settings::Settings;

#[test]
fn a_graph_grows_in_steps_and_goes_on_from_the_last() -> Result<()> {
    let root = tempfile::tempdir().unwrap();
    let cache = Some(root.path().into());
    let settings = Settings { limit: Some(500), quick: true, cache, ..Settings::default() };
    let source = Source::open_all(&settings)?.remove(0);
    let data = &Data::load(&source, &source.setup, &settings)?;
    let graphs = || {
        let names = data.cache.folder.read_dir().unwrap().map(|it| it.unwrap().file_name());
        let names = names.map(|name| name.to_string_lossy().into_owned());
        Vec::from_iter(names.filter(|name| name.starts_with("graph") && name.ends_with("bin")))
    };

    // A run is cut off after two steps. What it spent is marked, to see that it is not spent again.
    let (step, cost) = hnsw(data, 8, "graph", 400, 200)?;
    assert_eq!(graphs(), ["graph-rows400-seed0.bin"]);
    let (name, code) = (data.seeded("graph rows=400"), code::of(&["peos-graph-hnsw"]));
    let marked = Cost { seconds: 1e6, ..cost };
    data.cache.store(&name, &code, marked, &|path| crate::cache::Stored::write(&step, path));

    let (Part(graph), cost) = hnsw(data, 8, "graph", 500, 200)?;
    assert!(cost.seconds > 1e6 && graphs() == ["graph-seed0.bin"]);
    assert!(graph.nodes() == 500 && (0..500).all(|node| !graph.neighbours(node).is_empty()));
    let mapped: Hnsw = data.cache.map(&data.seeded("graph"), &code).unwrap();
    assert!((0..500).all(|node| mapped.neighbours(node) == graph.neighbours(node)));
    Ok(())
}
