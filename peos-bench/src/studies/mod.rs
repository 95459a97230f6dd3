//! What is measured of this project's index, beyond the paper. A study fills a table set by set,
//! and saves each step, so that a run goes on where the last one stopped.

mod changes;
mod compare;
mod costs;
mod disk;
mod filters;
mod recall;

use std::cell::RefCell;
use std::path::PathBuf;

use peos_core::{Error, Result};

pub use compare::Comparison;

use crate::cache::{Cache, Stored};
use crate::data::{Data, Source};
use crate::forecast::{self, Forecast};
use crate::machine::Cost;
use crate::report::{Table, columns, write_markdown};
use crate::settings::Settings;
use crate::setup::Setup;
use crate::systems::Peer;

/// The cells of a table, row by row.
type Cells = Vec<Vec<String>>;

pub struct Study {
    pub name: &'static str,
    pub title: &'static str,
    /// The sets that the docs show it on.
    sets: &'static [&'static str],
    /// The columns after that of the set.
    header: &'static str,
    measure: fn(&Run<'_>) -> Result<Cells>,
}

const ALL_SETS: [&str; 10] = [
    "fashion",
    "sentences",
    "tokens",
    "nexttoken",
    "attention",
    "activations",
    "glove",
    "xlmr",
    "sift",
    "states",
];

pub static STUDIES: [&Study; 10] = [
    &costs::BUILDS,
    &costs::SCALING,
    &costs::OPENING,
    &recall::RECALL,
    &recall::GUARANTEE,
    &recall::NEIGHBOUR_GRAPH,
    &filters::STUDY,
    &changes::STUDY,
    &disk::SEARCHES,
    &disk::COMMITS,
];

/// A study's work on one set.
pub struct Run<'a> {
    data: &'a Data,
    settings: &'a Settings,
    steps: Cache,
    forecast: &'a RefCell<Forecast>,
}

impl Run<'_> {
    /// What an earlier run measured under the same `conditions`, or else what `measure` gives now.
    fn step<T>(
        &self,
        name: &str,
        conditions: &str,
        measure: &dyn Fn() -> Result<Vec<T>>,
    ) -> Result<Vec<T>>
    where
        Vec<T>: Stored,
    {
        let Setup { checksum, seed, cpu, kernels, version, .. } = &self.data.setup;
        let seconds = self.settings.seconds;
        let code = format!("{checksum} {seed} {cpu} {kernels} {version} {seconds} {conditions}");
        let rows = self.steps.get(name, &code, || Ok((measure()?, Cost::default())));
        self.forecast.borrow_mut().advance(forecast::of_step(&self.data.setup));
        Ok(rows?.0)
    }

    fn peer(&self, name: &str) -> Result<Peer<'_>> {
        Peer::start(
            self.data,
            self.settings.python_of(name),
            (name, name),
            compare::EF_CONSTRUCTION,
        )
    }
}

/// Runs the comparison if there is one, and then `studies`. Returns their tables as Markdown.
pub fn run(
    comparison: Option<&Comparison>,
    studies: &[&Study],
    settings: &Settings,
) -> Result<String> {
    settings.check_out()?;
    let rivals = comparison.map_or(0, |comparison| comparison.rivals(settings).len());
    if comparison.is_some() && rivals == 0 {
        return Err(Error::Invalid("--systems leaves no rival".into()));
    }
    // Every set is found or made first, so that a long run does not fail for want of one.
    let open = |usual: &[&str]| {
        let usual = || usual.iter().map(PathBuf::from).collect();
        let data = if settings.data.is_empty() { usual() } else { settings.data.clone() };
        Source::open_all(&Settings { data, ..settings.clone() })
    };
    let compared = comparison.map_or(Ok(vec![]), |_| open(&ALL_SETS))?;
    let studied = studies.iter().map(|study| open(study.sets)).collect::<Result<Vec<_>>>()?;
    let guess = |source: &Source| forecast::of_step(&source.setup);
    let total = rivals as f64 * compared.iter().map(guess).sum::<f64>()
        + studied.iter().flatten().map(guess).sum::<f64>();
    let (forecast, mut text) = (&RefCell::new(Forecast::new(total)), String::new());
    let on = |source: &Source, work: &mut dyn FnMut(&Run<'_>) -> Result<()>| {
        let data = &Data::load(source, &source.setup, settings)?;
        let steps = Cache::new(&settings.out.join("steps"), &data.space);
        work(&Run { data, settings, steps, forecast })
    };
    if let Some(comparison) = comparison {
        let (mut results, mut tables) = (Default::default(), String::new());
        for source in &compared {
            on(source, &mut |run| comparison.measure(run, &mut results))?;
            tables = results.write(&settings.out)?;
        }
        text += &tables;
    }
    for (&&Study { name, title, header, measure, .. }, sources) in studies.iter().zip(&studied) {
        let (mut rows, mut caption) = (Vec::new(), String::new());
        for source in sources {
            on(source, &mut |run| {
                let Setup { dataset, cpu, kernels, version, .. } = &run.data.setup;
                let named = |row: Vec<String>| [vec![dataset.clone()], row].concat();
                let systems = format!("{:?}", settings.systems);
                rows.extend(run.step(name, &systems, &|| measure(run))?.into_iter().map(named));
                caption = format!("Version {version}, with {kernels} on {cpu}.");
                Ok(())
            })
            .map_err(|error| {
                Error::Invalid(format!("{name} on {}: {error}", source.setup.dataset))
            })?;
        }
        let header = [columns("Set"), columns(header)].concat();
        let table = Table { stem: name, title, caption, header, rows };
        text += &write_markdown(name, &[table], &settings.out)?;
    }
    Ok(text)
}
