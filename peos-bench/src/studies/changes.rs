//! What changes cost: the waits of searches, single rows beside hnswlib, wear and merging.

use std::thread;
use std::time::Instant;

use peos::{Index, IndexBuilder, SearchOptions, SharedIndex, TuneOptions};
use peos_core::{Error, Result, Rows, Vectors};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};

use super::{Cells, Run, Study};
use crate::curve::quantile;
use crate::data::Data;
use crate::machine::Cost;
use crate::report::cells;
use crate::systems::{System, own, peer};
use crate::timing::{Turn, in_turns, seconds_of};

const K: usize = 10;
/// The rows of one large change, unless that is over a tenth of the set.
const CHANGED: usize = 10_000;
/// The sizes between which an index that grows from empty is compared with hnswlib.
const SIZES: [usize; 6] = [0, 100, 500, 2_000, 8_000, 32_000];
const COPIES: usize = 25_000;

pub static STUDY: Study = Study {
    name: "changes",
    title: "What changes cost",
    sets: &["sentences", "glove"],
    header: "Measure, Result",
    measure: |run| {
        let mut trial = Trial { data: run.data, rng: StdRng::seed_from_u64(run.data.setup.seed) };
        let parts = [trial.waits(run)?, trial.growth(run)?, trial.removal()?, trial.wear()?];
        Ok([parts.concat(), trial.merging()?].concat())
    },
};

struct Trial<'a> {
    data: &'a Data,
    rng: StdRng,
}

/// The seconds of `call` for each number below `count`.
fn each(count: usize, call: &mut dyn FnMut(usize) -> Result<()>) -> Result<Vec<f64>> {
    let time = |number| {
        let start = Instant::now();
        call(number).map(|()| start.elapsed().as_secs_f64())
    };
    (0..count).map(time).collect()
}

fn summary(times: &[f64]) -> String {
    let mean = 1e6 * times.iter().sum::<f64>() / times.len() as f64;
    let (median, longest) = (1e6 * quantile(times, 0.5), 1e3 * quantile(times, 1.0));
    format!("mean {mean:.0} µs, median {median:.0} µs, longest {longest:.1} ms")
}

impl Trial<'_> {
    fn builder<'b>(&self) -> IndexBuilder<'b> {
        Index::builder().metric(self.data.space.metric())
    }

    fn some_ids(&mut self, count: usize) -> Vec<u64> {
        let mut ids = Vec::from_iter(0..self.data.space.len() as u64);
        ids.shuffle(&mut self.rng);
        ids.into_iter().take(count).collect()
    }

    fn rows_of(&self, ids: &[u64]) -> Result<Vectors> {
        let mut rows = Vectors::zeroed(0, self.data.space.dimension())?;
        ids.iter().try_for_each(|&id| rows.push(self.data.space.row(id as u32))).map(|()| rows)
    }

    /// Rows like those of the set, but equal to none of them.
    fn new_rows(&mut self, count: usize) -> Result<Vectors> {
        let ids = [self.some_ids(count), self.some_ids(count)];
        let (mut rows, others) = (self.rows_of(&ids[0])?, self.rows_of(&ids[1])?);
        let pairs = rows.as_mut_slice().iter_mut().zip(others.rows().as_slice());
        pairs.for_each(|(value, other)| *value = 0.9 * *value + 0.1 * other);
        Ok(rows)
    }

    /// One thread searches while another changes the index.
    fn waits(&mut self, Run { data, settings, .. }: &Run<'_>) -> Result<Cells> {
        let (count, held) = (CHANGED.min(data.space.len() / 10), data.space.len() as u64);
        let (added, replacing, ids) =
            (self.new_rows(count)?, self.new_rows(count)?, self.some_ids(count));
        let folder =
            tempfile::tempdir_in(&settings.out).map_err(|it| Error::io(&settings.out, it))?;
        let (index, other) =
            (SharedIndex::new(own::default_index(data)?.0), data.space.rows().head(3 * count));
        index.write()?.set_threads(1)?;
        let changes: [(&str, &(dyn Fn() -> Result<()> + Sync)); 7] = [
            ("a build of another index", &|| self.builder().threads(1).build(other).map(drop)),
            ("add", &|| index.write()?.add(&added, &Vec::from_iter((held..).take(count)))),
            ("replace", &|| index.write()?.replace(&replacing, &ids)),
            ("remove", &|| index.write()?.remove(&ids)),
            ("tune", &|| index.write()?.tune(TuneOptions::new(0.95, K)).map(drop)),
            ("save", &|| index.save(folder.path().join("changed.peos"))),
            ("shrink", &|| index.write()?.shrink()),
        ];
        let row = |(name, change)| {
            thread::scope(|threads| {
                let (writer, mut longest) = (threads.spawn(change), 0f64);
                for query in
                    data.queries.rows().iter().cycle().take_while(|_| !writer.is_finished())
                {
                    let start = Instant::now();
                    index.search(query, SearchOptions::new(K).ef(100))?;
                    longest = longest.max(1e3 * start.elapsed().as_secs_f64());
                }
                writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
                Ok(cells![format!("Longest search during {name}"), format!("{longest:.1} ms")])
            })
        };
        changes.into_iter().map(row).collect()
    }

    /// One row per call: from empty beside hnswlib's defaults, and then at full size.
    fn growth(&mut self, run: &Run<'_>) -> Result<Cells> {
        let (hnswlib, held, mut rows) = (run.peer("hnswlib")?, self.data.space.len(), Vec::new());
        let (ids, variant) = (self.some_ids(SIZES[5]), &hnswlib.about().variants[0]);
        hnswlib.build(variant)?;
        let empty = self.builder().build(self.data.space.rows().head(0))?;
        for (mut index, added, variant, first, sizes) in [
            (empty, self.rows_of(&ids)?, "", 0, &SIZES[..]),
            (own::default_index(self.data)?.0, self.new_rows(2000)?, variant, held, &[0, 2000]),
        ] {
            let row = |number| Rows::new(added.row(number), added.dimension());
            let own = each(added.len(), &mut |it| index.add(row(it)?, &[(first + it) as u64]))?;
            let [theirs] = hnswlib.ask("add", &[&variant], peer::bytes(added.rows()))?;
            for ends in sizes.windows(2).filter(|ends| ends[1] <= own.len().min(theirs.len())) {
                let [own, theirs] = [&own, &theirs].map(|times| &times[ends[0]..ends[1]]);
                let ratio = own.iter().sum::<f64>() / theirs.iter().sum::<f64>();
                let what = format!("Adding rows {} to {}", first + ends[0], first + ends[1]);
                rows.push(cells![what, format!("{ratio:.2} of hnswlib's time; {}", summary(own))]);
            }
        }
        Ok(rows)
    }

    fn removal(&mut self) -> Result<Cells> {
        let (mut index, ids) =
            (own::default_index(self.data)?.0, self.some_ids(self.data.space.len() / 10));
        let times = each(ids.len(), &mut |number| index.remove(&[ids[number]]))?;
        let others = self.some_ids(1000);
        let mut index =
            self.builder().build(&self.rows_of(&[&[0; COPIES], &others[..]].concat())?)?;
        let mut ids = Vec::from_iter(0..COPIES as u64);
        ids.shuffle(&mut self.rng);
        let of_copies = each(COPIES, &mut |number| index.remove(&[ids[number]]))?;
        Ok(vec![
            cells!["Removing a row, before any mending", summary(&times[..times.len() / 4])],
            cells!["Removing a tenth one by one", summary(&times)],
            cells![format!("Removing one of {COPIES} copies"), summary(&of_copies)],
        ])
    }

    /// Every id gets another row five times, and ends with its own.
    fn wear(&mut self) -> Result<Cells> {
        let (mut index, count) = (own::default_index(self.data)?.0, self.data.space.len());
        for left in (0..5).rev() {
            for ids in self.some_ids(count).chunks(1000) {
                let rows = if left > 0 { self.new_rows(ids.len()) } else { self.rows_of(ids) };
                index.replace(&rows?, ids)?;
            }
        }
        Ok(vec![cells!["After replacing every row five times", self.against_fresh(&index)?]])
    }

    fn merging(&mut self) -> Result<Cells> {
        let ids = self.some_ids(self.data.space.len());
        let half = |ids: &[u64]| self.builder().ids(ids).build(&self.rows_of(ids)?);
        let (mut index, other) = (half(&ids[..ids.len() / 2])?, half(&ids[ids.len() / 2..])?);
        let elapsed = Cost::stopwatch();
        let merging = index.merge(&other).map(|()| elapsed().cpu_seconds)?;
        let share = merging / own::default_index(self.data)?.1.cpu_seconds;
        let result = format!("{share:.2} of a build's CPU time; {}", self.against_fresh(&index)?);
        Ok(vec![cells!["Merging two halves", result]])
    }

    /// At the `ef` that gives a fresh index a recall of 0.95.
    fn against_fresh(&self, index: &Index) -> Result<String> {
        let (mut fresh, queries) = (own::default_index(self.data)?.0, &self.data.queries);
        let ef = fresh.tune(TuneOptions::new(0.95, K).queries(queries.rows()))?.ef;
        let search =
            |it: &Index| it.search_batch(queries.rows(), SearchOptions::new(K).ef(ef).threads(1));
        let recall = |it| search(it).map(|hits| queries.mean_recall(&own::nodes(&hits), K));
        let turn = |it| -> Turn<'_> { Box::new(move || seconds_of(|| search(it))) };
        let times = in_turns(&mut [&fresh, index].map(turn))?;
        let size = index.info().bytes as f64 / fresh.info().bytes as f64;
        let (own, best, speed) = (recall(index)?, recall(&fresh)?, times[0] / times[1]);
        Ok(format!("recall {own:.3} against {best:.3}, QPS {speed:.2} and size {size:.2} of fresh"))
    }
}
