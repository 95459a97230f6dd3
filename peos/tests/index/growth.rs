//! Every preset and a plain map, which must agree while they grow past each size at which an index
//! changes its behaviour, and shrink again.

use std::collections::BTreeMap;

use peos::{Index, Metric, Preset, SearchOptions};
use rand::{RngExt, rngs::StdRng, seq::IteratorRandom};

use crate::common::*;

/// Pairs lie on both sides of: fitting scales (32), rounding (256), measuring recall and hubs (2,000),
/// held-out nodes (4,096), steps of encoding (16,384), long lists (50,000) and steps of copying
/// (65,536). On the way a file outgrows being verified at once.
const SIZES: [usize; 14] =
    [20, 40, 240, 270, 1900, 2100, 4000, 4200, 16_000, 16_800, 49_000, 51_000, 65_000, 66_500];
const DIMENSION: usize = 48;
const QUERIES: usize = 8;

struct Model {
    preset: Preset,
    metric: Metric,
    /// Rows are drawn from here, so that some are copies or come back after their removal.
    pool: Data,
    rows: BTreeMap<u64, usize>,
    next_id: u64,
    rng: StdRng,
    /// The recall of each search without settings, less that of an exact one.
    shortfalls: Vec<f64>,
}

impl Model {
    fn put(&mut self, index: &mut Index, ids: Vec<u64>) {
        let all = self.pool.values.len() / DIMENSION;
        let picks = Vec::from_iter(ids.iter().map(|_| self.rng.random_range(0..all)));
        index.replace(&self.pool.pick(picks.iter().copied()), &ids).unwrap();
        self.rows.extend(ids.into_iter().zip(picks));
    }

    fn some(&mut self, count: usize) -> Vec<u64> {
        self.rows.keys().copied().sample(&mut self.rng, count)
    }

    /// Adds or removes rows until there are `size`: the last few one by one.
    fn resize(&mut self, index: &mut Index, size: usize) {
        while self.rows.len() != size {
            let count = self.rows.len().abs_diff(size).saturating_sub(3).max(1);
            if self.rows.len() < size {
                self.next_id += count as u64;
                self.put(index, (self.next_id - count as u64..self.next_id).collect());
            } else {
                let gone = self.some(count);
                index.remove(&gone).unwrap();
                gone.iter().for_each(|id| _ = self.rows.remove(id));
            }
        }
    }

    fn build(&self) -> Index {
        let (ids, rows) = (Vec::from_iter(self.rows.keys().copied()), self.rows.values().copied());
        let builder = Index::builder().preset(self.preset).metric(self.metric).ef_construction(24);
        builder.ids(&ids).build(&self.pool.pick(rows)).unwrap()
    }

    fn step(&mut self, index: &mut Index, path: &std::path::Path) {
        let size = self.rows.len();
        match self.rng.random_range(0..5) {
            0 => {
                let ids = self.some(size / 30 + 1);
                self.put(index, ids);
            }
            1 => {
                self.resize(index, size - size / 25 - 1);
                self.resize(index, size);
            }
            2 => index.shrink().unwrap(),
            3 => *index = Index::from_bytes(&index.to_bytes().unwrap()).unwrap(),
            _ => {
                index.save(path).unwrap();
                *index = Index::mmap(path).unwrap();
            }
        }
    }

    fn compare(&mut self, index: &Index) {
        let what = (self.preset, self.metric, self.rows.len());
        // The squared error of a row over its squared length, and the recall that is left.
        let (error, least) = match self.preset {
            Preset::Fast => (0.0, 1.0),
            Preset::Compact => (1e-8, 0.98),
            _ => (1e-3, 0.9),
        };
        assert!(sorted_ids(index).iter().eq(self.rows.keys()), "{what:?}");
        for (&id, &row) in self.rows.iter().step_by(self.rows.len() / 100 + 1) {
            let mut given = self.pool.row(row).to_vec();
            self.metric.prepare(&mut given);
            let gap = score(Metric::L2, &index.get(id).unwrap(), &given);
            assert!(gap <= error * -score(Metric::InnerProduct, &given, &given), "{what:?}: {gap}");
        }

        let mut recalls = [0.0; 2];
        for query in Data::normal(QUERIES, DIMENSION, self.rng.random()).iter() {
            let score = |row: &usize| score(self.metric, query, self.pool.row(*row));
            let mut scores = Vec::from_iter(self.rows.values().map(score));
            let tenth = *scores.select_nth_unstable_by(9, f64::total_cmp).1;
            for (recall, is_exact) in recalls.iter_mut().zip([true, false]) {
                let hits = index.search(query, SearchOptions::new(10).exact(is_exact)).unwrap();
                let is_right = |id: &&u64| score(&self.rows[id]) <= tenth + 1e-6 * tenth.abs();
                *recall += ids_of(&hits).iter().filter(is_right).count() as f64;
            }
        }
        let [exact, default] = recalls.map(|found| found / (10 * QUERIES) as f64);
        at_least(exact, least, what);
        self.shortfalls.push(exact - default);
        index.verify().unwrap();
    }
}

fn grow_and_shrink(preset: Preset, largest_under: Metric) {
    let folder = tempfile::tempdir().unwrap();
    for (seed, metric) in (10 * preset as u64..).zip(METRICS) {
        let up = &SIZES[..if metric == largest_under { SIZES.len() } else { 8 }];
        let pool = Data::normal(20 * up[up.len() - 1].min(10_000), DIMENSION, seed);
        let (rows, rng, shortfalls) = (BTreeMap::new(), rng(seed), Vec::new());
        let mut model = Model { preset, metric, pool, rows, next_id: 0, rng, shortfalls };
        let mut index = model.build();
        let down = up.iter().step_by(2).rev().filter(|&&size| size < 20_000);
        for (stop, &size) in up.iter().chain(down).enumerate() {
            model.resize(&mut index, size);
            model.compare(&index);
            // Only a first build chooses the length of the lists, and the codes.
            if [270, 2100, 51_000].contains(&size) {
                index = model.build();
            }
            model.step(&mut index, &folder.path().join(format!("{seed}-{stop}.peos")));
            model.compare(&index);
        }
        let mean = model.shortfalls.iter().sum::<f64>() / model.shortfalls.len() as f64;
        let worst = model.shortfalls.iter().copied().fold(0.0, f64::max);
        assert!(mean <= 0.05 && worst <= 0.15, "{preset}, {metric}: {:?}", model.shortfalls);
    }
}

#[test]
fn fast() {
    grow_and_shrink(Preset::Fast, Metric::L2);
}

#[test]
fn compact() {
    grow_and_shrink(Preset::Compact, Metric::InnerProduct);
}

#[test]
fn small() {
    grow_and_shrink(Preset::Small, Metric::Cosine);
}
