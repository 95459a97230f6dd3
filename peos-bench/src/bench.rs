//! Comparing outside methods with ours, from a program.

use std::fmt;
use std::path::PathBuf;

use peos_core::{Error, Metric, Result};
use peos_plot::Sheet;
use peos_routing::RouterKind;

use crate::curve::TARGET_RECALL;
use crate::figures::{
    Figure, curves, distances, guarantee, if_main, lines, recall_distances, style,
};
use crate::measure::{Candidate, measure};
use crate::method::{CENTRED, Form, HNSW, Method, PEOS};
use crate::plan::{Need, distinct};
use crate::report;
use crate::rows::{Results, Scope, Set};
use crate::settings::Settings;
use crate::setup::MAX_K;

/// Measures [`Candidate`]s beside plain HNSW and some rivals, at K = 100. HNSW is
/// built with M = 32 and `ef_construction` = 200.
#[must_use]
pub struct Bench {
    settings: Settings,
    rivals: Vec<Method>,
    candidates: Vec<Candidate>,
}

impl Bench {
    /// A comparison on the built-in sample, whose figures and rows go to the folder `out`.
    pub fn new(out: impl Into<PathBuf>) -> Self {
        let settings = Settings { out: out.into(), quick: true, ..Settings::default() };
        Self { settings, rivals: vec![PEOS, CENTRED], candidates: Vec::new() }
    }

    /// Adds a method.
    pub fn candidate(mut self, candidate: Candidate) -> Self {
        self.candidates.push(candidate);
        self
    }

    /// Chooses the rivals, in place of PEOs and the centred search. Each runs on the one HNSW graph
    /// as in the figures, but `Centred` is the default index.
    pub fn rivals(mut self, routers: impl IntoIterator<Item = RouterKind>) -> Self {
        let method = |kind| if kind == CENTRED.router { CENTRED } else { Method::of(kind) };
        self.rivals = routers.into_iter().map(method).collect();
        self
    }

    /// Uses a named set, a vector file or a folder in place of the sample, as `--data` does.
    pub fn data(mut self, data: impl Into<PathBuf>) -> Self {
        self.settings.data = vec![data.into()];
        self
    }

    /// Overrides the metric of the set.
    pub fn metric(mut self, metric: Metric) -> Self {
        self.settings.metric = Some(metric);
        self
    }

    /// Uses only the first rows of the set, at least 200.
    pub fn limit(mut self, rows: usize) -> Self {
        self.settings.limit = Some(rows);
        self
    }

    /// Where ground truth and our own graphs are kept. Candidates are always built afresh.
    pub fn cache(mut self, folder: impl Into<PathBuf>) -> Self {
        self.settings.cache = Some(folder.into());
        self
    }

    /// Measures counts, speed and the guarantee, and draws `distances.png`, `fig02-recall-qps.png`
    /// and `guarantee.png`.
    pub fn run(&self) -> Result<Outcome> {
        self.measure(true)
    }

    /// Measures and draws the guarantee alone, which needs no timing.
    pub fn check_guarantee(&self) -> Result<Outcome> {
        self.measure(false)
    }

    fn measure(&self, timed: bool) -> Result<Outcome> {
        self.settings.check()?;
        let mut methods = distinct([&[HNSW], &self.rivals[..]].concat());
        for (rank, candidate @ &Candidate { name, .. }) in self.candidates.iter().enumerate() {
            if name.is_empty() || methods.iter().any(|&method| style(method).label == name) {
                return Err(Error::setting("the name", format!("`{name}`"), "new and not empty"));
            }
            methods.push(candidate.method(rank));
        }
        let mut needs = guarantee::needs(&methods[1..]);
        needs.extend(methods.iter().filter(|_| timed).map(|&m| Need::fine_curve(m, MAX_K)));
        let (mut results, out) = (Results::default(), &self.settings.out);
        measure(
            &self.settings,
            &self.candidates,
            |set, _| if_main(set, &needs),
            &mut results,
            crate::report::set_aside,
        )?;
        let counts =
            results.main_sets().map(|set| [recall_distances(set, &lines(&methods), MAX_K)]);
        Figure { title: "Exact distances against recall", ..distances::FIGURE }
            .save(Sheet::of_columns(counts), out)?;
        curves::RECALL_QPS.save(curves::comparison(&results, &methods, [MAX_K]), out)?;
        guarantee::FIGURE.save(guarantee::sheet(&results, &methods[1..]), out)?;
        Ok(Outcome { set: results.sets.swap_remove(0), methods })
    }
}

/// What a [`Bench`] measured. It prints as a table of counts and speeds, and the candidates' pass rates.
///
/// Methods go by their names in the figures, such as `HNSW`, `HNSW+PEOs` and `Centred`.
#[derive(Debug)]
pub struct Outcome {
    set: Set,
    methods: Vec<Method>,
}

impl Outcome {
    /// The queries a second at a recall of at least 0.95, if the method was timed and reached that recall.
    pub fn qps(&self, name: &str) -> Option<f64> {
        Some(self.set.curve(self.method(name)?, MAX_K)?.qps_at(TARGET_RECALL).value)
            .filter(|&qps| qps > 0.0)
    }

    /// The exact distances of a query, at recall 0.95 or at that of plain HNSW with `ef` = 100 if it
    /// is higher.
    pub fn distances(&self, name: &str) -> Option<f64> {
        self.set.distances(self.method(name)?)
    }

    /// The guarantee at each ε that the method is held to. It is an error if the method is unknown,
    /// promises nothing, or tested no closer neighbour.
    pub fn guarantee(&self, name: &str) -> Result<Vec<Guarantee>> {
        let at = |method: Method| {
            let rate = self.set.pass_rate(method, Scope::All)?;
            let (closer, interval) = (rate.closer, rate.low.zip(rate.high)?);
            Some(Guarantee { epsilon: method.epsilon, closer, share: rate.share(), interval })
        };
        let promises = self.method(name).map(Method::promises).filter(|all| !all.is_empty());
        let all = promises.and_then(|all| all.into_iter().map(at).collect::<Option<_>>());
        all.ok_or_else(|| {
            Error::Invalid(format!("no method `{name}` has a guarantee that was measured"))
        })
    }

    fn method(&self, name: &str) -> Option<Method> {
        self.methods.iter().copied().find(|&method| style(method).label == name)
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&report::speed_summary(&self.set, &self.methods))?;
        for method in &self.methods {
            let Form::Candidate(name, _) = method.form else { continue };
            self.guarantee(name).iter().flatten().try_for_each(|at| writeln!(f, "{name}: {at}"))?;
        }
        Ok(())
    }
}

/// How often truly closer neighbours passed the routing test in real searches, at one ε.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Guarantee {
    /// The router promises a share of at least 1 − ε.
    pub epsilon: f32,
    /// How many closer neighbours were tested.
    pub closer: usize,
    /// The share of them that passed.
    pub share: f64,
    /// The ends of the share's 99% interval.
    pub interval: (f64, f64),
}

impl Guarantee {
    /// False if the share falls short of 1 − ε by more than sampling error.
    pub fn holds(&self) -> bool {
        self.interval.1 >= 1.0 - f64::from(self.epsilon)
    }
}

impl fmt::Display for Guarantee {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { epsilon, closer, share, interval: (low, high) } = self;
        let verdict = if self.holds() { "holds" } else { "fails" };
        write!(f, "{share:.3} ({low:.3} to {high:.3}) of {closer} closer neighbours pass, ")?;
        write!(f, "against 1 − ε = {:.2}: {verdict}", 1.0 - epsilon)
    }
}
