//! What an index should hold after some changes, worked out without the library.

use std::collections::BTreeMap;

use peos::{Index, Metric, Rows};

pub enum Change {
    /// Adds a row under each id, or replaces the one that has it.
    Put(Vec<(u64, Vec<f32>)>),
    Remove(Vec<u64>),
    Label(Vec<(u64, &'static str)>),
}

impl Change {
    pub fn apply(&self, index: &mut Index) {
        match self {
            Self::Put(rows) => {
                let (ids, rows): (Vec<u64>, Vec<Vec<f32>>) = rows.iter().cloned().unzip();
                index.replace(Rows::new(&rows.concat(), index.dimension()).unwrap(), &ids)
            }
            Self::Remove(ids) => index.remove(ids),
            Self::Label(labels) => index.set_labels(labels.iter().copied()),
        }
        .unwrap();
    }
}

#[derive(Clone, Default)]
pub struct Model {
    pub rows: BTreeMap<u64, Vec<f32>>,
    labels: BTreeMap<u64, &'static str>,
    removed: Vec<u64>,
    next_id: u64,
}

impl Model {
    pub fn apply(&mut self, change: &Change) {
        match change {
            Change::Put(rows) => {
                self.rows.extend(rows.iter().cloned());
                self.next_id = rows.iter().fold(self.next_id, |next, (id, _)| next.max(id + 1));
            }
            Change::Remove(ids) => {
                self.rows.retain(|id, _| !ids.contains(id));
                self.labels.retain(|id, _| !ids.contains(id));
                self.removed.extend(ids);
            }
            Change::Label(labels) => self.labels.extend(labels.iter().copied()),
        }
    }

    /// Compares every id, row and label.
    pub fn assert_held_by(&self, index: &Index) {
        let mut ids: Vec<u64> = index.ids().collect();
        ids.sort_unstable();
        assert_eq!(ids, Vec::from_iter(self.rows.keys().copied()));
        let info = index.info();
        assert_eq!((index.len(), info.labels), (ids.len(), self.labels.len()));
        assert_eq!(index.next_id(), self.next_id);
        for (&id, row) in &self.rows {
            assert_eq!(index.label(id), self.labels.get(&id).copied(), "label {id}");
            let (row, stored) = (as_stored(info.metric, row), index.get(id).unwrap());
            let largest = row.iter().fold(0.0, |largest, x| x.abs().max(largest));
            let rounding = largest
                * match (info.preset == peos::Preset::Compact, info.metric) {
                    (true, _) => 2e-5,
                    (_, Metric::Cosine) => 1e-6,
                    _ => 0.0,
                };
            let is_same = |(a, &b): (&f64, &f32)| (a - f64::from(b)).abs() <= rounding;
            assert_eq!(row.len(), stored.len());
            assert!(row.iter().zip(&stored).all(is_same), "row {id} is {stored:?}, not {row:?}");
        }
        for &id in &self.removed {
            assert!(!index.contains(id) && index.label(id).is_none(), "{id} was removed");
        }
    }

    /// Every row's distance from `query` with its id, nearest first.
    pub fn ranking(&self, metric: Metric, query: &[f32]) -> Vec<(f64, u64)> {
        let query = as_stored(metric, query);
        let distance = |row: &[f32]| {
            let pairs = as_stored(metric, row).into_iter().zip(&query);
            match metric {
                Metric::L2 => pairs.map(|(x, q)| (x - q).powi(2)).sum(),
                _ => 1.0 - pairs.map(|(x, q)| x * q).sum::<f64>(),
            }
        };
        let mut ranking: Vec<_> = self.rows.iter().map(|(&id, row)| (distance(row), id)).collect();
        ranking.sort_by(|a, b| a.0.total_cmp(&b.0));
        ranking
    }
}

fn as_stored(metric: Metric, row: &[f32]) -> Vec<f64> {
    let norm = row.iter().map(|&x| f64::from(x).powi(2)).sum::<f64>().sqrt();
    let scale = if metric == Metric::Cosine && norm > 0.0 { norm } else { 1.0 };
    row.iter().map(|&x| f64::from(x) / scale).collect()
}
