//! Measuring: from the needs of each set to its rows.

mod build;
mod engine;
mod memory;
mod probes;
mod sweep;
mod timing;

use std::iter::repeat;

use peos_core::{Error, Result};
use peos_routing::RouterKind;

pub use build::Candidate;

use crate::data::{Data, Source};
use crate::plan::{self, Need};
use crate::progress::bar;
use crate::rows::{Results, Set};
use crate::settings::Settings;
use crate::setup::Setup;
use build::Graphs;
use engine::Engines;

/// Finds the sets, asks what `needs` to be measured on each of them, given all, and adds the rows
/// that `results` lack. Methods are timed against each other in groups, as many as fit in memory
/// together, and the rows are saved after each group.
pub fn measure(
    settings: &Settings,
    candidates: &[Candidate],
    needs: impl Fn(&Setup, &[&Setup]) -> Vec<Need>,
    results: &mut Results,
) -> Result<()> {
    let Settings { out, cache_codes, build_only, .. } = settings;
    let sources = Source::open_all(settings)?;
    let variants = |source: &Source| source.setup.variants(sources.len() == 1);
    let sets = sources.iter().flat_map(|source| variants(source).into_iter().zip(repeat(source)));
    let sets: Vec<_> = sets.collect();
    let setups: Vec<_> = sets.iter().map(|(setup, _)| setup).collect();
    let needs: Vec<_> = setups.iter().map(|setup| plan::merged(&needs(setup, &setups))).collect();
    let budget = memory::budget(setups.iter().copied().zip(&needs), settings)?;
    if !build_only {
        // Find out before a long run whether its results can be written.
        let writable = std::fs::create_dir_all(out).and_then(|()| tempfile::tempfile_in(out));
        writable.map_err(|error| Error::io(out, error))?;
    }
    for ((setup, source), mut needs) in sets.iter().zip(needs) {
        // A main set is listed even if only its other metrics are measured.
        if needs.is_empty() && !setup.is_main() {
            continue;
        }
        let data = Data::load(source, setup, settings)?;
        let set = results.begin(&data.setup);
        needs.retain(|&need| !set.meets(need));
        let encodings = plan::encodings(&needs);
        let graphs = Graphs::new(&data, &encodings)?;
        let encode = |&encoding: &_| graphs.encode(encoding, candidates, *cache_codes);
        if *build_only {
            let mut kept =
                encodings.iter().filter(|e| *cache_codes || e.router == RouterKind::Centred);
            kept.try_for_each(|encoding| encode(encoding).map(drop))?;
            continue;
        }
        for group in memory::groups(setup, &encodings, budget) {
            let (mut engines, builds): (Vec<_>, Vec<_>) =
                group.iter().map(encode).collect::<Result<_>>()?;
            let set = results.begin(&data.setup);
            for (&encoding, build) in group.iter().zip(builds) {
                if set.build(encoding).is_none() {
                    set.builds.push((encoding.build_key(setup), build));
                }
            }
            let place = |need: &Need| group.iter().position(|&e| e == need.method().encoding());
            let needs: Vec<_> = needs.iter().filter_map(|n| Some((place(n)?, *n))).collect();
            meet(&data, &needs, &mut engines, settings.seconds, set)?;
            results.save(out)?;
        }
    }
    Ok(())
}

/// Measures first all that needs no clock, on every thread, and then times the points.
fn meet(
    data: &Data,
    needs: &[(usize, Need)],
    engines: &mut Engines<'_>,
    seconds: f64,
    set: &mut Set,
) -> Result<()> {
    let bar = bar(format_args!("{}: recall and pass rates", data.setup.title()), needs.len());
    let mut trials = Vec::new();
    for &(place, need) in bar.wrap_iter(needs.iter()) {
        let (engine, method) = (&mut *engines[place], need.method());
        let keys = repeat(method.key(&data.setup));
        engine.configure(method, &data.setup)?;
        match need {
            Need::Curve { k, top, .. } => {
                let samples = sweep::curve(data, engine, method, k, top)?.into_iter();
                trials.extend(samples.map(|sample| (place, method, sample)));
            }
            Need::PassRate(_) => {
                set.pass_rates.extend(keys.zip(probes::pass_rates(data, engine, method)?));
            }
            Need::Expansion => set.edges.extend(keys.zip(probes::expansion(data, engine, method)?)),
        }
    }
    timing::interleave(data, &mut trials, engines, seconds)?;
    set.points.extend(trials.into_iter().map(|trial| (trial.1.key(&data.setup), trial.2.point)));
    Ok(())
}
