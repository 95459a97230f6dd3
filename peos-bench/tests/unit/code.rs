use super::*;

#[test]
fn an_edit_outdates_what_depends_on_it_and_nothing_else() {
    let graph = |[core, hnsw, routing]: [u8; 3]| {
        let sums =
            format!("peos-simd=0 peos-core={core} peos-graph-hnsw={hnsw} peos-routing={routing}");
        stamp(&sums, &["peos-graph-hnsw"]).unwrap()
    };
    let changes = [[9, 2, 3], [1, 9, 3], [1, 2, 9]].map(|new| graph(new) != graph([1, 2, 3]));
    assert_eq!(changes, [true, true, false]);
}

#[test]
fn the_workspace_has_the_sources_of_all_measured_crates() {
    let all = [&ROUTERS[..], &GRAPHS, &["peos"]].concat();
    assert_eq!(stamp(env!("SOURCE_CHECKSUMS"), &all), Some(of_all()));
    assert_eq!(stamp("", &all), None);
}
