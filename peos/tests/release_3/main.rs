//! Files in format 3 must keep working: one for each preset and each new layout, with fields and a log.
//!
//! What they hold follows from their ids, so nothing here may change.

#[path = "../release_1/rows.rs"]
#[allow(dead_code)]
mod rows;

use std::path::{Path, PathBuf};

use peos::{
    AddOptions, Condition, Field, Index, Metric, Operator, Preset, RouterKind, Rows, SearchOptions,
    Value,
};
use rows::Values;

#[derive(Clone, Copy)]
struct Case {
    name: &'static str,
    preset: Preset,
    router: RouterKind,
    metric: Metric,
    values: Values,
    /// It multiplies the values.
    scale: f32,
    dimension: usize,
    rows: u64,
    has_strings: bool,
}

const FAST: Case = Case {
    name: "fast",
    preset: Preset::Fast,
    router: RouterKind::Centred,
    metric: Metric::L2,
    values: Values::Reals,
    scale: 1.0,
    dimension: 20,
    rows: 100,
    has_strings: false,
};
/// The smaller presets round from 256 rows on.
const ROUNDED: Case = Case { rows: 270, ..FAST };
const DISK: Case = Case { name: "disk", preset: Preset::Disk, ..FAST };

const CASES: [Case; 10] = [
    FAST,
    Case { name: "halves", values: Values::Bytes, scale: 0.25, metric: Metric::Cosine, ..FAST },
    Case { name: "compact", preset: Preset::Compact, dimension: 70, has_strings: true, ..ROUNDED },
    Case { name: "small", preset: Preset::Small, metric: Metric::Cosine, ..ROUNDED },
    Case { name: "small_measured", preset: Preset::Small, dimension: 12, rows: 2100, ..FAST },
    Case { rows: 270, has_strings: true, ..DISK },
    Case { name: "disk_bytes", values: Values::Bytes, ..DISK },
    Case { name: "disk_ip", metric: Metric::InnerProduct, ..DISK },
    Case { name: "ks2", router: RouterKind::Ks2, ..FAST },
    Case { name: "pag", router: RouterKind::Pag, metric: Metric::Cosine, ..FAST },
];

/// The log removes, replaces and changes these ids, and adds the three after the last.
const REMOVED: u64 = 3;
const REPLACED: u64 = 5;
const CHANGED: u64 = 8;
/// The row of this id is that of the one before.
const COPY: u64 = 11;

fn fields(ids: &[u64], is_later: bool) -> [Field; 8] {
    let number = |&id: &u64| id as i64 + if is_later && id == CHANGED { 1000 } else { 0 };
    let field = |name, value: fn(i64) -> Value| Field::new(name, ids.iter().map(number).map(value));
    [
        field("n", |n| (n - 7).into()),
        field("price", |n| (n % 4 != 0).then_some(n as f64 / 8.0 - 3.0).into()),
        field("is_odd", |n| (n % 2 == 1).into()),
        field("label", |n| format!("größe {}", n % 9).into()),
        field("day", |n| Value::Date(19_000 + n as i32)),
        field("seen", |n| Value::Time(n * 1_000_000_007)),
        field("tags", |n| vec!["a"; n as usize % 3].into()),
        field("codes", |n| vec![n, -n].into()),
    ]
}

impl Case {
    fn path(&self) -> PathBuf {
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(format!("tests/fixtures/release-3/{}.peos", self.name))
    }

    /// Under the paper's routers a removal is not logged.
    fn logs_removals(&self) -> bool {
        self.router == RouterKind::Centred
    }

    fn row(&self, id: u64, is_later: bool) -> Vec<f32> {
        let is_replaced = is_later && id == REPLACED && self.logs_removals();
        let row = if is_replaced { 9000 } else { id - u64::from(id == COPY) };
        Vec::from_iter(self.values.row(row, self.dimension).iter().map(|x| x * self.scale))
    }

    fn add(&self, index: &mut Index, ids: &[u64]) -> peos::Result<()> {
        let (values, fields) =
            (Vec::from_iter(ids.iter().flat_map(|&id| self.row(id, true))), fields(ids, true));
        let rows = Rows::new(&values, self.dimension)?;
        let options = AddOptions::new().replace(true).fields(&fields);
        match self.has_strings {
            true => index.add_with_string_ids(rows, &strings(ids), options).map(drop),
            false => index.add_with(rows, ids, options),
        }
    }

    fn write(&self) -> peos::Result<()> {
        let (ids, path) = (Vec::from_iter(0..self.rows), self.path());
        let (values, first) =
            (Vec::from_iter(ids.iter().flat_map(|&id| self.row(id, false))), fields(&ids, false));
        let rows = Rows::new(&values, self.dimension)?;
        let builder = Index::builder().preset(self.preset).router(self.router).metric(self.metric);
        let builder = builder.fields(&first).path(&path);
        match self.has_strings {
            true => builder.build_with_string_ids(rows, &strings(&ids))?,
            false => builder.build(rows)?,
        };
        Index::edit(&path, |index| self.add(index, &[self.rows, self.rows + 1, self.rows + 2]))?;
        Index::edit(&path, |index| index.set_fields(&[CHANGED], &fields(&[CHANGED], true)))?;
        if self.logs_removals() {
            Index::edit(&path, |index| index.remove(&[REMOVED]))?;
            Index::edit(&path, |index| self.add(index, &[REPLACED]))?;
        }
        Ok(())
    }

    fn distance(&self, query: &[f32], row: &[f32]) -> f32 {
        let dot = |a: &[f32], b: &[f32]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f32>();
        match self.metric {
            Metric::L2 => query.iter().zip(row).map(|(q, x)| (q - x).powi(2)).sum(),
            Metric::Cosine => 1.0 - dot(query, row) / (dot(query, query) * dot(row, row)).sqrt(),
            _ => 1.0 - dot(query, row),
        }
    }

    /// Holds all that `index` has and finds against what its `ids` stand for.
    fn check(&self, index: &Index, ids: &[u64]) {
        let (name, info, mut held) = (self.name, index.info(), Vec::from_iter(index.ids()));
        index.verify().unwrap();
        held.sort_unstable();
        assert_eq!(held, ids, "{name}");
        assert_eq!(
            (info.preset, info.router, info.metric),
            (self.preset, self.router, self.metric)
        );
        let values = |fields: &[Field]| {
            Vec::from_iter(fields.iter().map(|it| (it.name.clone(), it.values.clone())))
        };
        assert_eq!(values(&index.fields(ids).unwrap()), values(&fields(ids, true)), "{name}");
        let late = index.ids_where(&Condition::new("n", Operator::Gt, self.rows as i64 - 8));
        assert_eq!(late.unwrap().contains(&CHANGED), self.rows <= 1000, "{name}");
        for (&id, string) in ids.iter().zip(strings(ids)) {
            assert_eq!(index.string_id(id), self.has_strings.then_some(&*string), "{name}");
        }

        let (rows, mut right) = (Vec::from_iter(ids.iter().map(|&id| self.row(id, true))), 0);
        let rounding = if self.preset == Preset::Small { 2e-2 } else { 2e-4 };
        for query in (5000..5050).map(|row| self.row(row, false)) {
            let truth = Vec::from_iter(rows.iter().map(|row| self.distance(&query, row)));
            let largest = truth.iter().fold(0.0, |largest, it| it.abs().max(largest));
            let of = |id| truth[ids.binary_search(&id).unwrap()];
            let all = index.search(&query, SearchOptions::new(ids.len()).exact(true)).unwrap();
            assert_eq!(all.len(), ids.len());
            assert!(all.iter().all(|it| (it.distance - of(it.id)).abs() <= rounding * largest));
            let walked = index.search(&query, SearchOptions::new(5).ef(12).epsilon(0.2)).unwrap();
            right += walked.iter().filter(|hit| hit.distance <= all[4].distance).count();
        }
        assert!(right >= 225, "{name} finds {right} of 250");
    }
}

fn strings(ids: &[u64]) -> Vec<String> {
    ids.iter().map(|id| format!("doc-{id}")).collect()
}

#[test]
fn every_file_opens_whole_with_its_log_and_takes_more_commits() {
    let folder = tempfile::tempdir().unwrap();
    for case in CASES {
        let (bytes, path) = (std::fs::read(case.path()).unwrap(), folder.path().join(case.name));
        assert!(bytes[8] == 3 && bytes[48..56] != [0; 8], "{} has no log", case.name);
        let mut ids = Vec::from_iter(0..case.rows + 3);
        ids.retain(|&id| id != REMOVED || !case.logs_removals());
        for index in [Index::load(case.path()), Index::mmap(case.path()), Index::from_bytes(&bytes)]
        {
            let index = index.unwrap();
            case.check(&index, &ids);
            case.check(&Index::from_bytes(&index.to_bytes().unwrap()).unwrap(), &ids);
        }

        std::fs::write(&path, bytes).unwrap();
        let (gone, new) = (ids.remove(20), case.rows + 3);
        Index::edit(&path, |index| index.remove(&[gone]).and(case.add(index, &[new]))).unwrap();
        ids.push(new);
        case.check(&Index::load(&path).unwrap(), &ids);
    }
}

#[test]
#[ignore = "release 3 made the files with this"]
fn write_missing_files() {
    CASES.iter().filter(|case| !case.path().exists()).for_each(|case| case.write().unwrap());
}
