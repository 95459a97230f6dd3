//! The curves of the paper's other systems, on the very rows and queries of a set.

use peos_core::{Error, Result};

use crate::curve::{Point, least_shown};
use crate::data::Data;
use crate::method::Key;
use crate::progress::note;
use crate::systems::{Case, Contender, Peer, Setting, System, finalists};

/// A curve goes through a system's two fastest settings for each of these.
const RECALLS: [f64; 6] = [0.8, 0.9, 0.95, 0.98, 0.99, 0.998];

/// Builds and tunes `peer`, and returns the points of its curves at `ks`. One that fails has none.
pub fn contenders<'a>(data: &'a Data, peer: &'a Peer<'_>, ks: &[usize]) -> Vec<Contender<'a>> {
    let cases = ks.iter().flat_map(|&k| {
        let shown = RECALLS.into_iter().filter(move |&recall| recall >= least_shown(k));
        shown.map(move |recall| Case { queries: &data.queries, k, recall })
    });
    let found = finalists(peer, data, &Vec::from_iter(cases));
    let best = left_out(data, found).into_iter().flatten().flat_map(|it| it.into_iter().take(2));
    let mut settings = Vec::from_iter(best);
    settings.sort_unstable_by_key(|it| (it.label(), it.k, it.ef));
    settings.dedup_by_key(|it| (it.label(), it.k, it.ef));
    settings.into_iter().map(|setting| Contender::new(peer, setting, &data.queries)).collect()
}

/// The row of a point, without its speed.
pub fn row(data: &Data, system: &dyn System, setting: &Setting) -> (Key, Point) {
    let (dataset, metric) = (data.setup.dataset.clone(), data.setup.metric.clone());
    let (method, settings) = (system.about().name.clone(), setting.label());
    let &Setting { k, ef, recall, .. } = setting;
    let key = Key { dataset, metric, graph: String::new(), method, settings };
    (key, Point { k, ef, recall, ..Point::default() })
}

/// Warns of another system's failure, which does not end the run.
pub fn left_out<T>(data: &Data, outcome: Result<T>) -> Option<T> {
    let warn =
        |error: &Error| note(format_args!("warning: {}: left out {error}", data.setup.title()));
    outcome.inspect_err(warn).ok()
}
