use std::cell::RefCell;

use tempfile::TempDir;

use super::*;
use crate::data::{Data, Source};
use crate::machine::Cost;
use crate::settings::Settings;

const K: usize = 10;

fn sample(rows: usize, queries: usize) -> (Data, TempDir) {
    let root = tempfile::tempdir().unwrap();
    let (limit, queries, cache) = (Some(rows), Some(queries), Some(root.path().into()));
    let settings = Settings { limit, queries, cache, ..Settings::default() };
    let source = Source::open_all(&settings).unwrap().remove(0);
    (Data::load(&source, &source.setup, &settings).unwrap(), root)
}

/// A system that finds as many of the true ten, in as many seconds, as a rule says.
struct Model<'a> {
    about: About,
    queries: &'a Queries,
    rule: &'a dyn Fn(&Setting) -> (usize, f64),
    /// The setting and the queries of each search.
    asked: RefCell<Vec<(Setting, Vec<usize>)>>,
}

impl<'a> Model<'a> {
    fn new(data: &'a Data, code: &str, rule: &'a dyn Fn(&Setting) -> (usize, f64)) -> Self {
        let variants = vec!["a".into(), "b".into()];
        let about = About { name: "model".into(), code: code.into(), variants };
        Self { about, queries: &data.queries, rule, asked: RefCell::default() }
    }

    fn best(&self, data: &Data, recall: f64) -> Vec<(String, usize)> {
        let found = finalists(self, data, &[Case { queries: self.queries, k: K, recall }]).unwrap();
        found.concat().iter().map(|it| (it.label(), it.ef)).collect()
    }

    /// The passes over all queries since this was last asked.
    fn passes(&self) -> Vec<Setting> {
        let whole = self.asked.take().into_iter().filter(|it| it.1.len() == self.queries.len());
        whole.map(|it| it.0).collect()
    }
}

impl System for Model<'_> {
    fn about(&self) -> &About {
        &self.about
    }

    fn modes(&self, _: &str, _: usize) -> Result<(RangeInclusive<usize>, Vec<String>)> {
        Ok((K..=4096, vec!["fine".into(), "coarse".into()]))
    }

    fn size(&self, _: &Setting) -> Timed<usize> {
        Ok((0, Cost::default()))
    }

    fn search(&self, at: &Setting, queries: Rows<'_>, _: Calls) -> Result<(Vec<f64>, Vec<u32>)> {
        let number = |row| self.queries.prepared.rows().iter().position(|it| it == row).unwrap();
        let (asked, (right, seconds)) =
            (Vec::from_iter(queries.iter().map(number)), (self.rule)(at));
        let ids = asked.iter().flat_map(|&query| {
            let truth = self.queries.truth[query].iter().take(right.min(K)).map(|it| it.node);
            truth.chain(std::iter::repeat(u32::MAX)).take(K)
        });
        let ids = ids.collect();
        self.asked.borrow_mut().push((at.clone(), asked));
        Ok((vec![seconds], ids))
    }
}

#[test]
fn the_least_ef_is_found_in_few_tries_even_after_a_plateau() {
    let (data, _root) = sample(200, 40);
    for least in [1, 10, 11, 37, 49, 500, 4095, 4096] {
        let rule = |at: &Setting| (if at.ef >= least { K } else { 1 }, at.ef as f64);
        let model = Model::new(&data, &least.to_string(), &rule);
        let (found, least) = (model.best(&data, 0.95)[0].1, least.max(K));
        assert!(least <= found && found as f64 <= 1.02 * least as f64, "{least}: {found}");
        let mut efs = model.passes();
        efs.retain(|it| it.label() == "a fine");
        let efs = Vec::from_iter(efs.iter().map(|it| it.ef));
        assert!(crate::plan::distinct(&efs).len() == efs.len() && efs.len() <= 20, "{efs:?}");
    }
}

#[test]
fn the_fastest_index_and_mode_win_and_slow_ones_are_given_up() {
    let (data, _root) = sample(200, 40);
    // A coarse search needs twice the `ef`, but in b each step of it is far cheaper.
    let rule = |at: &Setting| match &*at.label() {
        "a fine" | "b fine" => (at.ef / 4, at.ef as f64),
        "a coarse" => (3, at.ef as f64),
        _ => (at.ef / 8, at.ef as f64 / 8.0),
    };
    let model = Model::new(&data, "", &rule);
    assert_eq!(model.best(&data, 0.95), [("b coarse".into(), 80)]);
    assert!(model.passes().iter().all(|it| it.ef <= 80));
}

#[test]
fn a_slow_first_try_does_not_end_the_bisection() {
    let (data, _root) = sample(200, 40);
    let rule = |at: &Setting| (if at.ef >= 13 { K } else { 1 }, if at.ef == K { 9.0 } else { 1.0 });
    assert_eq!(Model::new(&data, "", &rule).best(&data, 0.95)[0].1, 13);
}

#[test]
fn a_recall_out_of_reach_gives_no_setting() {
    let (data, _root) = sample(200, 40);
    let model = Model::new(&data, "", &|_| (9, 1.0));
    assert_eq!(model.best(&data, 0.95), []);
    let passes = model.passes();
    assert!(passes.iter().all(|it| it.mode == "fine") && passes.last().unwrap().ef == 4096);
}

#[test]
fn tries_are_kept_for_later_targets_and_runs_but_not_for_other_code() {
    let (data, _root) = sample(200, 40);
    let rule = |at: &Setting| (at.ef - K, at.ef as f64);
    let tune = |code, recalls: &[f64]| {
        let model = Model::new(&data, code, &rule);
        let efs = Vec::from_iter(recalls.iter().map(|&recall| model.best(&data, recall)[0].1));
        (efs, model.passes().is_empty())
    };
    assert_eq!(tune("old", &[0.45, 0.95, 0.05, 0.65, 0.45]), (vec![15, 20, 11, 17, 15], false));
    assert_eq!(tune("old", &[0.65]), (vec![17], true));
    assert_eq!(tune("new", &[0.65]), (vec![17], false));
}

#[test]
fn a_slow_setting_goes_through_the_queries_in_parts() {
    let (data, _root) = sample(2000, 500);
    for (seconds, count) in [(1.0, 500), (2.0, 250), (100.0, 200)] {
        let model = Model::new(&data, "", &|_| (0, 2.0));
        let setting = Setting { seconds, ..Setting::default() };
        let mut contender = Contender::new(&model, setting, &data.queries);
        for turn in 0..3 {
            assert_eq!(contender.turn(Calls::Batch(1), 1.0).unwrap(), count as f64 / 2.0);
            let [(_, warming), (_, timed)] = &model.asked.take()[..] else { panic!() };
            assert!(timed.iter().copied().eq((0..count).map(|it| (turn * count + it) % 500)));
            assert_eq!((warming.last().unwrap() + 1) % 500, timed[0]);
        }
    }
}
