//! How a fixture was made. Nothing here may change: the files are what release 2 made of it.

use std::path::PathBuf;

use peos::io::Columns;
use peos::{GraphKind, HnswlibFile, Index, Metric, Preset, RouterKind, Rows, TuneOptions};

use crate::rows::{Values, hnswlib_row};

/// The first of the rows that serve as queries.
pub const FIRST_QUERY: u64 = 3000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Source {
    /// A build with default ids, never changed.
    Untouched,
    /// One with copies, a row of zeros, removed rows, labels, metadata and a tuning.
    Changed,
    /// The same, but one column lies far from zero.
    Shifted,
    /// Rows of noise, of which a few lie near the centre.
    Hubs,
    /// With string ids and the names of columns.
    Named,
    /// Tuned at a confidence.
    Bounded,
    Hnswlib,
    /// That fixture of release 1, saved again.
    Release1(&'static str),
}

#[derive(Clone, Copy, Debug)]
pub struct Case {
    pub name: &'static str,
    pub source: Source,
    pub values: Values,
    pub rows: u64,
    pub dimension: usize,
    pub metric: Metric,
    pub graph: GraphKind,
    pub router: RouterKind,
    pub preset: Preset,
    pub m: Option<usize>,
    pub sample_queries: u64,
}

pub fn fixture(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "tests", "fixtures", name].iter().collect()
}

impl Case {
    pub fn path(&self) -> PathBuf {
        fixture(&format!("release-2/{}.peos", self.name))
    }

    pub fn row(&self, row: u64) -> Vec<f32> {
        let mut values = self.values.row(row, self.dimension);
        match self.source {
            Source::Shifted => values[3] += 500.0,
            Source::Hnswlib => values = hnswlib_row(row as i64),
            Source::Hubs => {
                let length = if row % 12 == 5 { 0.05 } else { 1.0 };
                let noise = |column| Values::Reals.row(row << 8 | column, 1)[0] * length;
                values = (0..self.dimension as u64).map(noise).collect();
            }
            _ => {}
        }
        values
    }

    pub fn values(&self, rows: impl IntoIterator<Item = u64>) -> Vec<f32> {
        rows.into_iter().flat_map(|row| self.row(row)).collect()
    }

    pub fn build(&self) -> Index {
        let (values, sample) =
            (self.values(0..self.rows), self.values(5000..5000 + self.sample_queries));
        let rows = |values| Rows::new(values, self.dimension).unwrap();
        let builder = Index::builder().metric(self.metric).graph(self.graph).router(self.router);
        let builder = builder.preset(self.preset).seed(0x0123_4567_89ab_cdef).threads(1);
        let builder = self.m.map_or(builder, |m| builder.m(m));
        let builder = if sample.is_empty() { builder } else { builder.queries(rows(&sample)) };
        let mut index = match self.source {
            Source::Release1(name) => Index::load(fixture(&format!("release-1/{name}.peos"))),
            Source::Hnswlib => {
                let path = fixture(&format!("hnswlib-{}.bin", self.metric));
                builder.import_hnswlib(&HnswlibFile::open(path).unwrap())
            }
            Source::Named => {
                let ids = Vec::from_iter((0..self.rows).map(|row| format!("größe {row}")));
                builder.build_with_string_ids(rows(&values), &ids)
            }
            _ => builder.build(rows(&values)),
        }
        .unwrap();
        match self.source {
            Source::Changed | Source::Shifted => self.change(&mut index),
            Source::Named => {
                let mut columns = Columns::default();
                (columns.vector, columns.id) = (Some("embedding".into()), Some("doc".into()));
                index.set_columns(columns);
                index.remove_string_ids(&["größe 7"]).unwrap();
            }
            Source::Bounded => {
                let queries = self.values(6000..6300);
                let options = TuneOptions::new(0.9, 3).confidence(0.9);
                index.tune(options.queries(Rows::new(&queries, self.dimension).unwrap())).unwrap();
            }
            _ => {}
        }
        index
    }

    fn change(&self, index: &mut Index) {
        let values = [self.values([1, 1, 2, 1000, 1001]), vec![0.0; self.dimension]].concat();
        let ids = [1 << 40, 2000, 2001, 2002, 3, 2003];
        index.replace(Rows::new(&values, self.dimension).unwrap(), &ids).unwrap();
        index.set_labels([(1, "first"), (2000, "a copy"), (4, "goes"), (5, "größer")]).unwrap();
        index.remove(&[2, 4, 6, 7]).unwrap();
        index.set_metadata(format!("{} ✓", self.name));
        index.tune(TuneOptions::new(0.9, 3)).unwrap();
    }
}
