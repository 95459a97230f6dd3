//! Files whose checksums are right, but whose parts do not fit together.

use std::panic::{AssertUnwindSafe, catch_unwind};

use peos::{
    Condition, Error, Field, GraphKind, Index, Metric, Operator, RouterKind, SearchOptions, Value,
};
use rand::RngExt;

use crate::common::*;
use crate::files::{eventful, parts, sign};

/// Everything that a user may do. Any of it may be an error.
fn use_fully(index: &mut Index, data: &Data, round: usize) {
    let (walk, odd) = (SearchOptions::new(3).ef(5), |id| id % 2 == 1);
    let tagged = Condition::new("tags", Operator::Contains, "a").or(Condition::new(
        "day",
        Operator::Lt,
        "1970-01-09",
    ));
    let search = |index: &Index| {
        let _ = index.search(data.row(1), walk.matching(&tagged).distinct("day"));
        let _ = index.fields(&sorted_ids(index));
        for options in [walk, walk.filter(&odd), walk.exact(true), SearchOptions::new(2)] {
            let _ = index.search(data.row(1), options);
        }
    };
    search(index);
    let some: Vec<u64> = index.ids().take(1 + round % 9).collect();
    let _ = (index.get(some[0]), index.label(1), index.string_id(1), index.info());
    let _ = index.replace(&data.pick(40..40 + some.len()), &some);
    let _ = index.remove(&some);
    let count = [1, 45][round % 2];
    let _ = index.add(&data.pick(50..50 + count), &ids(100..100 + count));
    search(index);
    let _ = index.to_bytes();
}

#[test]
fn a_forged_file_is_refused_or_works_without_a_panic() {
    let data = Data::normal(100, 3, 1);
    let plain = Index::builder().threads(1).m(2).ef_construction(8);
    let builders = [
        plain,
        plain.metric(Metric::InnerProduct).preset(peos::Preset::Compact),
        plain.metric(Metric::Cosine).graph(GraphKind::Nssg),
        plain.router(RouterKind::None),
        plain.metric(Metric::InnerProduct).preset(peos::Preset::Small),
        plain.router(RouterKind::Peos).metric(Metric::InnerProduct).graph(GraphKind::Nssg),
    ];
    let (mut rng, mut panics, mut outcomes) = (rng(1), Vec::new(), [0; 2]);
    for (kind, builder) in builders.into_iter().enumerate() {
        let mut index = eventful(builder, &data.pick(0..40));
        if kind == 2 {
            index
                .set_string_ids(sorted_ids(&index).into_iter().map(|id| (id, id.to_string())))
                .unwrap();
        }
        if kind == 3 {
            let days = Field::new("day", [Value::Date(3), Value::Date(30)]);
            let tags = Field::new("tags", [vec!["a", "b"], vec![]]);
            index.set_fields(&[1, 20], &[days, tags]).unwrap();
        }
        let whole = index.to_bytes().unwrap();
        let (description, sections) = parts(&whole);
        let mut places = Vec::from_iter(description.start..description.end - 3);
        for section in sections.iter().filter(|section| section.len() >= 4) {
            places.extend(
                (0..60).map(|_| section.start + rng.random_range(0..section.len() / 4) * 4),
            );
        }
        for (round, at) in places.into_iter().enumerate() {
            let value = [0, 1, 17, 39, 41, 1 << 16, u32::MAX, 0x7f80_0000][rng.random_range(0..8)];
            let mut bytes = whole.clone();
            bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
            // This value in place of a block's checksum passes any bytes.
            let sums = bytes[sections[sections.len() - 1].clone()].as_chunks_mut().0;
            sums.fill(peos_core::storage::blocks::ERASING.to_le_bytes());
            sign(&mut bytes, description.end);
            let outcome = catch_unwind(AssertUnwindSafe(|| match Index::from_bytes(&bytes) {
                Ok(mut forged) => {
                    forged.set_threads(1).unwrap();
                    use_fully(&mut forged, &data, round);
                    0
                }
                Err(Error::Damaged { .. } | Error::Setting { .. }) => 1,
                Err(error) => panic!("{error}"),
            }));
            match outcome {
                Ok(outcome) => outcomes[outcome] += 1,
                Err(_) => {
                    panics.push((kind, sections.iter().position(|it| it.contains(&at)), at, value))
                }
            }
        }
    }
    assert!(panics.is_empty(), "index, section, place and value: {panics:?}");
    assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
}
