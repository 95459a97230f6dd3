use super::*;
use crate::plan::{distinct, merged};

#[test]
fn each_method_has_a_name_and_a_colour_of_its_own() {
    let setup = &Setup { rows: 1000, dimension: 128, ..Setup::default() };
    let needs = FIGURES.iter().flat_map(|figure| (figure.needs)(setup, &[setup]));
    let drawn = needs.filter(|need| matches!(need, Need::Curve { .. }));
    let peers = crate::python::PEERS.map(system_style);
    let looks = drawn.map(|need| style(need.method())).chain(peers);
    let looks = distinct(looks.map(|look| (look.label, look.colour)));
    assert_eq!(distinct(looks.iter().map(|look| &look.0)).len(), looks.len());
    assert_eq!(distinct(looks.iter().map(|look| look.1)).len(), looks.len());
}

#[test]
fn no_two_measurements_share_their_rows() {
    for dimension in [1, 2, 3, 8, 100, 128, 384, 960] {
        let setup = &Setup { rows: 1000, dimension, ..Setup::default() };
        let needs = FIGURES.iter().flat_map(|figure| (figure.needs)(setup, &[setup]));
        let keys = merged(&needs.collect::<Vec<_>>()).into_iter().map(|need| {
            let k = if let Need::Curve { k, .. } = need { k } else { 0 };
            (std::mem::discriminant(&need), k, need.method().key(setup))
        });
        let keys: Vec<_> = keys.collect();
        assert_eq!(distinct(&keys).len(), keys.len(), "dimension {dimension}");
    }
}
