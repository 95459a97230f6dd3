//! String ids, against a map that holds what the index should.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use peos::{AddOptions, Error, Index, Rows, SearchOptions};
use rand::rngs::StdRng;
use rand::{RngExt, SeedableRng};

fn rows(values: &[f32]) -> Rows<'_> {
    Rows::new(values, 2).unwrap()
}

fn contents(index: &Index) -> BTreeMap<String, Vec<f32>> {
    let row = |number| {
        let id = index.string_id(number).unwrap();
        (id.to_owned(), index.get_by_string_id(id).unwrap())
    };
    index.ids().map(row).collect()
}

#[test]
fn every_change_acts_on_the_row_with_that_id() {
    let (folder, mut random) = (tempfile::tempdir().unwrap(), StdRng::seed_from_u64(0));
    let (mut index, mut model) = (Index::builder().build(rows(&[])).unwrap(), BTreeMap::new());
    for step in 0..600 {
        let id = format!("é{}", random.random_range(0..40));
        // Few values, so that rows are often copies of each other.
        let row = [0, 1].map(|_| random.random_range(0..5) as f32);
        if random.random_bool(0.6) {
            let replace = random.random_bool(0.5);
            let added =
                index.add_with_string_ids(rows(&row), &[&id], AddOptions::new().replace(replace));
            assert_eq!(added.is_ok(), replace || !model.contains_key(&id));
            model.extend(added.ok().map(|_| (id, row.to_vec())));
        } else {
            assert_eq!(index.remove_string_ids(&[&id]).is_ok(), model.remove(&id).is_some());
        }
        if step % 50 == 49 {
            let path = folder.path().join("a.peos");
            index.save(&path).unwrap();
            index = if step % 100 == 49 { Index::mmap(&path) } else { Index::load(&path) }.unwrap();
        }
        assert_eq!(contents(&index), model, "step {step}");
    }
    let some: Vec<_> = model.keys().step_by(3).map(|id| &**id).collect();
    let set = index.string_id_set(some.iter().chain(&["unknown"]));
    let hits = index.search(&[0.0, 0.0], SearchOptions::new(40).only(&set)).unwrap();
    let mut found: Vec<_> = hits.iter().map(|hit| index.string_id(hit.id).unwrap()).collect();
    found.sort_unstable();
    assert_eq!(found, some);
}

#[test]
fn a_refused_change_leaves_the_ids_as_they_were() {
    let mut index =
        Index::builder().build_with_string_ids(rows(&[0., 0., 1., 1.]), &["a", "b"]).unwrap();
    let (before, new, cancel) = (contents(&index), AddOptions::new(), |_| ControlFlow::Break(()));
    let two = rows(&[2., 2., 3., 3.]);
    for (result, cause) in [
        (index.add_with_string_ids(two, &["c", "a"], new), "already has id \"a\""),
        (index.add_with_string_ids(two, &["c", "c"], new), "\"c\" is given to two rows"),
        (index.add_with_string_ids(two, &["c", ""], new), "row 1 is empty"),
        (index.add_with_string_ids(two, &["c"], new), "1 ids for 2 rows"),
        (index.add_with_string_ids(rows(&[f32::NAN, 0.]), &["c"], new), "NaN"),
        (index.add_with_string_ids(two, &["c", "d"], new.progress(&cancel)), "cancelled"),
        (index.add(two, &[7, 8]).map(|()| vec![]), "are strings"),
    ] {
        assert!(result.unwrap_err().to_string().contains(cause), "{cause}");
    }
    assert!(
        matches!(index.remove_string_ids(&["a", "c"]), Err(Error::UnknownStringId(id)) if id == "c")
    );
    assert_eq!(contents(&Index::from_bytes(&index.to_bytes().unwrap()).unwrap()), before);
    index.add_with_string_ids(two, &["d", "c"], new).unwrap();
    assert_eq!(index.get_by_string_id("c").unwrap(), [3., 3.]);
}

#[test]
fn numbered_rows_get_strings_only_all_at_once() {
    let mut index = Index::builder().ids(&[9, 4]).build(rows(&[0., 0., 1., 1.])).unwrap();
    assert!(index.add_with_string_ids(rows(&[2., 2.]), &["c"], AddOptions::new()).is_err());
    for pairs in [&[(9, "a")][..], &[(9, "a"), (9, "b")], &[(9, "a"), (5, "b")]] {
        assert!(index.set_string_ids(pairs.iter().copied()).is_err() && !index.has_string_ids());
    }
    index.set_string_ids([(9, "a"), (4, "b")]).unwrap();
    assert_eq!((index.number_of("b"), index.string_id(9)), (Some(4), Some("a")));
}

#[test]
fn a_removed_id_is_not_in_the_file() {
    let mut index = Index::builder()
        .build_with_string_ids(rows(&[0., 0., 1., 1.]), &["secret", "public"])
        .unwrap();
    index.remove_string_ids(&["secret"]).unwrap();
    let bytes = index.to_bytes().unwrap();
    assert_eq!([b"secret", b"public"].map(|id| bytes.windows(6).any(|it| it == id)), [false, true]);
}
