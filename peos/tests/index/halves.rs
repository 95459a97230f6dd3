//! Rows of `f16` and `bf16`, which are kept as they came.

use half::{bf16, f16};
use peos::{Index, Metric, Preset, SearchOptions};

use crate::common::*;

#[test]
fn halves_take_half_the_room_and_lose_nothing() {
    let roundings: [fn(f32) -> f32; 2] =
        [|x| f16::from_f32(x).into(), |x| bf16::from_f32(x).into()];
    // Some columns are subnormal as `f16`, and one row is zeros.
    let data = Data::normal(600, 100, 1)
        .map(|row, column, x| x * 0.8_f32.powi(column as i32 % 70) * f32::from(row != 9));
    let queries = Data::normal(20, 100, 2);
    for (round, metric) in roundings.into_iter().flat_map(|it| METRICS.map(|metric| (it, metric))) {
        let halves = data.clone().map(|_, _, x| round(x));
        let build = |preset, data: &Data| {
            Index::builder().metric(metric).preset(preset).build(data).unwrap()
        };
        let saved =
            build(Preset::Fast, &data).info().bytes - build(Preset::Fast, &halves).info().bytes;
        assert!(saved >= 600 * (400 - 232), "{metric}: {saved}");
        for preset in [Preset::Fast, Preset::Compact, Preset::Disk] {
            let mut index = build(preset, &halves.pick(0..400));
            index.add(&halves.pick(400..600), &ids(400..600)).unwrap();
            index.shrink().unwrap();
            let index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap();
            for (id, row) in halves.numbered() {
                let mut row = row.to_vec();
                metric.prepare(&mut row);
                assert_eq!(index.get(id).unwrap(), row, "{preset} under {metric}");
            }
            assert_eq!(
                recall(&index, &halves.numbered(), &queries, SearchOptions::new(10).exact(true)),
                1.0
            );
            at_least(
                recall(&index, &halves.numbered(), &queries, standard()),
                0.97,
                (preset, metric),
            );
        }
    }
}

#[test]
fn a_finer_row_among_halves_is_kept_whole() {
    let data = Data::normal(300, 20, 1)
        .map(|row, _, x| if row < 299 { f16::from_f32(x).into() } else { x });
    let mut index = Index::builder().metric(Metric::L2).build(&data.pick(0..299)).unwrap();
    index.add(&data.pick([299]), &[299]).unwrap();
    data.numbered().into_iter().for_each(|(id, row)| assert_eq!(index.get(id).unwrap(), row));
}
