//! A shared index against a plain map, whose states are known beforehand.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use peos::{
    AddOptions, Error, GraphKind, Index, IndexWriter, Metric, RouterKind, SharedIndex, TuneOptions,
};
use rand::{RngExt, seq::IteratorRandom};
use rayon::prelude::*;

use crate::common::*;

const D: usize = 6;
/// Enough for the index to keep a calibration.
const ROWS: usize = 1300;
const IDS: u64 = 1800;

/// The row of the pool that each id has.
type State = BTreeMap<u64, usize>;

enum Change {
    Replace(Vec<(u64, usize)>),
    /// The same, but cancelled at this report.
    Cancel(Vec<(u64, usize)>, usize),
    Merge(Vec<(u64, usize)>),
    Remove(Vec<u64>),
    Shrink,
    Tune,
}

/// Changes drawn from a seed, with the state before each and after the last.
struct Schedule {
    pool: Data,
    changes: Vec<Change>,
    states: Vec<State>,
    /// The changes that have returned.
    done: AtomicUsize,
}

impl Schedule {
    fn new(seed: u64) -> Self {
        let (mut rng, mut changes) = (rng(seed), Vec::new());
        let mut states = vec![State::from_iter((0..).zip(0..ROWS))];
        for _ in 0..100 {
            let mut state = states[states.len() - 1].clone();
            let count = [1, 1, 1, 1, 2, 5, 12, 40, 500][rng.random_range(0..9)];
            let ids = (0..IDS).sample(&mut rng, count);
            let mut pairs = Vec::from_iter(ids.iter().map(|&id| (id, rng.random_range(0..3000))));
            let change = match rng.random_range(0..20) {
                0 => Change::Shrink,
                1 => Change::Tune,
                2 | 3 => Change::Cancel(pairs, rng.random_range(0..2)),
                4 | 5 => {
                    pairs.retain(|(id, _)| !state.contains_key(id));
                    state.extend(pairs.iter().copied());
                    Change::Merge(pairs)
                }
                6..12 => Change::Remove(
                    ids.into_iter().filter(|id| state.remove(id).is_some()).collect(),
                ),
                _ => {
                    state.extend(pairs.iter().copied());
                    Change::Replace(pairs)
                }
            };
            changes.push(change);
            states.push(state);
        }
        Self { pool: Data::normal(3000, D, seed), changes, states, done: AtomicUsize::new(0) }
    }

    /// Makes the next change, if there is one. At each of its reports it looks at the index.
    fn advance(&self, shared: &SharedIndex, mut writer: IndexWriter<'_>) -> bool {
        let step = self.done.load(SeqCst);
        let split = |pairs: &[(u64, usize)]| {
            let ids = Vec::from_iter(pairs.iter().map(|pair| pair.0));
            (self.pool.pick(pairs.iter().map(|pair| pair.1)), ids)
        };
        let reports = AtomicUsize::new(0);
        let look = |_| {
            let report = reports.fetch_add(1, SeqCst);
            if report % 16 == 1 {
                // This thread may be the writer's own, which another reader could not be.
                let state = || self.state_of(&shared.read().unwrap(), step..=step);
                std::thread::scope(|threads| threads.spawn(state).join().unwrap());
            }
            match self.changes[step] {
                Change::Cancel(_, at) if at == report => ControlFlow::Break(()),
                _ => ControlFlow::Continue(()),
            }
        };
        let options = AddOptions::new().replace(true).progress(&look);
        match self.changes.get(step) {
            None => return false,
            Some(Change::Replace(pairs)) => {
                let (rows, ids) = split(pairs);
                writer.add_with(&rows, &ids, options).unwrap();
            }
            Some(Change::Cancel(pairs, _)) => {
                // Rows that the index holds already would need no work that could be cancelled.
                let (rows, ids) = split(pairs);
                let rows = rows.map(|row, _, x| x + 1.0 + (step + row) as f32 / 64.0);
                assert!(matches!(writer.add_with(&rows, &ids, options), Err(Error::Cancelled)));
            }
            Some(Change::Merge(pairs)) => {
                let (rows, ids) = split(pairs);
                let other = Index::builder().metric(writer.metric()).ids(&ids).build(&rows);
                writer.merge_with(&other.unwrap(), options.replace(false)).unwrap();
            }
            Some(Change::Remove(ids)) => writer.remove(ids).unwrap(),
            Some(Change::Shrink) => writer.shrink().unwrap(),
            Some(Change::Tune) => {
                let queries = self.pool.pick(0..20);
                writer.tune(TuneOptions::new(0.9, 3).queries(&queries)).unwrap();
            }
        }
        self.done.fetch_add(1, SeqCst);
        true
    }

    /// The one of these states that `index` is in, whole.
    fn state_of(&self, index: &Index, steps: std::ops::RangeInclusive<usize>) -> &State {
        let ids = sorted_ids(index);
        let is_it = |state: &&State| {
            ids.iter().eq(state.keys())
                && state.iter().all(|(&id, &row)| index.get(id).unwrap() == self.pool.row(row))
        };
        let mut candidates = self.states.iter().take(steps.end() + 1).skip(*steps.start());
        candidates.find(is_it).unwrap_or_else(|| panic!("the index is in none of {steps:?}"))
    }

    /// Checks what `look` gets hold of, and returns the recall of a search of it.
    fn observe<I: std::ops::Deref<Target = Index>>(&self, seed: u64, look: impl Fn() -> I) -> f64 {
        let before = self.done.load(SeqCst);
        let index = look();
        let state = self.state_of(&index, before..=self.done.load(SeqCst) + 1);
        let rows = Vec::from_iter(state.iter().map(|(&id, &row)| (id, self.pool.row(row))));
        recall(&index, &rows, &Data::normal(3, D, seed), standard().ef(60))
    }

    fn is_over(&self) -> bool {
        self.done.load(SeqCst) == self.changes.len()
    }
}

#[test]
fn searches_and_saves_see_whole_states_in_order() {
    let kinds = [
        (Kind(GraphKind::Hnsw, RouterKind::Centred), Metric::L2),
        (Kind(GraphKind::Hnsw, RouterKind::Centred), Metric::InnerProduct),
        (Kind(GraphKind::Nssg, RouterKind::Centred), Metric::L2),
        (Kind(GraphKind::Hnsw, RouterKind::Peos), Metric::L2),
    ];
    for (seed, (kind, metric)) in (0..).zip(kinds) {
        let schedule = &Schedule::new(seed);
        let builder = kind.builder().metric(metric).threads(2);
        let shared = &SharedIndex::new(builder.build(&schedule.pool.pick(0..ROWS)).unwrap());
        let write = || while schedule.advance(shared, shared.write().unwrap()) {};
        let saved = || Box::new(Index::from_bytes(&shared.to_bytes().unwrap()).unwrap());
        std::thread::scope(|threads| {
            let writers = [threads.spawn(write), threads.spawn(write)];
            let mut recalls = Vec::new();
            for round in (0..).take_while(|_| !writers.iter().all(|writer| writer.is_finished())) {
                recalls.push(match round % 64 {
                    63 => schedule.observe(round, saved),
                    _ => schedule.observe(round, || shared.read().unwrap()),
                });
                std::thread::sleep(std::time::Duration::from_micros(300));
            }
            recalls.push(schedule.observe(0, saved));
            at_least(recalls.iter().sum::<f64>() / recalls.len() as f64, 0.95, (kind, metric));
        });
        assert!(schedule.is_over());
    }
}

#[test]
fn sharing_changes_nothing_in_the_result() {
    let data = Data::normal(1500, D, 1);
    let build = || Index::builder().build(&data.pick(0..800)).unwrap();
    let (mut alone, shared) = (build(), SharedIndex::new(build()));
    for row in 800..1100 {
        alone.replace(&data.pick([row]), &[row as u64 % 700]).unwrap();
        shared.write().unwrap().replace(&data.pick([row]), &[row as u64 % 700]).unwrap();
    }
    assert_eq!(shared.search_batch(&data, 5).unwrap(), alone.search_batch(&data, 5).unwrap());
    assert!(shared.to_bytes().unwrap() == alone.to_bytes().unwrap());
}

#[test]
fn a_batch_lets_changes_in_and_answers_every_query() {
    let (data, far) = (Data::normal(2000, D, 1), Data::normal(1, D, 2).map(|_, _, x| x + 50.0));
    let shared = SharedIndex::new(Index::builder().build(&data).unwrap());
    let (started, added) = (AtomicUsize::new(0), AtomicUsize::new(0));
    // The batch is slow until the change has been made, and it would take minutes without one.
    let admits = |_| {
        started.store(1, SeqCst);
        if added.load(SeqCst) == 0 {
            std::thread::sleep(std::time::Duration::from_micros(50));
        }
        true
    };
    let queries = data.pick(0..2000).join(&far);
    let hits = std::thread::scope(|threads| {
        threads.spawn(|| {
            while started.load(SeqCst) == 0 {
                std::thread::yield_now();
            }
            shared.write().unwrap().add(&far, &[2000]).unwrap();
            added.store(1, SeqCst);
        });
        shared.search_batch(&queries, standard().k(1).filter(&admits)).unwrap()
    });
    assert_eq!(hits.ids, ids(0..2001));
}

#[test]
fn the_threads_of_a_pool_may_all_write_at_once() {
    let data = Data::normal(1200, D, 1);
    let shared = SharedIndex::new(Index::builder().build(&data.pick(0..0)).unwrap());
    (0..24).into_par_iter().for_each(|part| {
        let rows = 50 * part..50 * (part + 1);
        shared.write().unwrap().add(&data.pick(rows.clone()), &ids(rows)).unwrap();
    });
    let index = shared.into_inner();
    at_least(recall(&index, &data.numbered(), &data.pick(0..30), standard()), 0.99, "recall");
}

#[test]
fn a_thread_cannot_wait_for_itself() {
    let data = Data::normal(300, D, 1);
    let shared = SharedIndex::new(Index::builder().build(&data).unwrap());
    let reader = shared.read().unwrap();
    assert_says(shared.write().map(drop), &["this thread", "cannot change"]);
    drop(reader);
    let mut writer = shared.write().unwrap();
    assert_says(shared.to_bytes(), &["this thread"]);
    assert_eq!(shared.search(data.row(7), 1).unwrap()[0].id, 7);
    writer.remove(&[7]).unwrap();
    assert!(!shared.read().unwrap().contains(7));
}

#[test]
fn a_callback_that_panics_leaves_the_same_rows() {
    let data = Data::normal(1100, D, 1);
    let shared = SharedIndex::new(Index::builder().build(&data.pick(0..1000)).unwrap());
    let fail = |progress: peos::Progress| {
        assert!(progress.done < 50, "this is meant to panic");
        ControlFlow::Continue(())
    };
    let add = |options| shared.write()?.add_with(&data.pick(1000..1100), &ids(1000..1100), options);
    let options = AddOptions::new().progress(&fail);
    assert!(std::thread::scope(|threads| threads.spawn(|| add(options)).join()).is_err());
    assert_eq!(sorted_ids(&shared.read().unwrap()), ids(0..1000));
    add(AddOptions::new()).unwrap();
    assert_reachable(&Index::from_bytes(&shared.to_bytes().unwrap()).unwrap());
}

#[test]
fn a_thread_that_has_the_turn_at_a_file_can_save_to_it() {
    let (folder, data) = (tempfile::tempdir().unwrap(), Data::normal(100, D, 1));
    let path = folder.path().join("index.peos");
    Index::builder().build(&data).unwrap().save(&path).unwrap();
    let _turn = peos::io::Turn::take(&path);
    let shared = SharedIndex::new(Index::load(&path).unwrap());
    shared.write().unwrap().remove(&[3]).unwrap();
    shared.save(&path).unwrap();
    assert_eq!(Index::load(&path).unwrap().len(), 99);
}
