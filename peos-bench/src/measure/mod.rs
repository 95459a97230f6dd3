//! Measuring: from the needs of each set to its rows.

mod base;
mod build;
mod candidate;
mod engine;
mod memory;
mod peers;
mod probes;
mod speeds;
mod sweep;

use std::iter::repeat;
use std::path::Path;

use peos_core::Result;
use peos_routing::RouterKind;

pub use candidate::Candidate;
pub use probes::index_pass_rates;

use crate::data::{Data, Source};
use crate::forecast::{self, Forecast};
use crate::method::{NSSG, PAG};
use crate::plan::{self, Need};
use crate::progress::{bar, note};
use crate::python::PAPERS_PEERS;
use crate::rows::{Results, Set};
use crate::settings::Settings;
use crate::setup::Setup;
use crate::systems::{Contender, Peer, System};
use base::Base;
use build::Builder;
use engine::Engines;

/// Finds the sets, asks what `needs` to be measured on each of them, given all, and adds the rows
/// that `results` lack. Methods are timed against each other in groups, as many as fit in memory
/// together, and the rows are saved after each group.
/// A run that does not resume calls `clear` on its folder, once the sets are found.
pub fn measure(
    settings: &Settings,
    candidates: &[Candidate],
    needs: impl Fn(&Setup, &[&Setup]) -> Vec<Need>,
    results: &mut Results,
    clear: fn(&Path) -> Result<()>,
) -> Result<()> {
    // Find out before a long download whether it is in vain.
    for setup in Source::expected(settings)? {
        memory::check(&setup, &needs(&setup, &[&setup]), settings)?;
    }
    let sources = Source::open_all(settings)?;
    let variants = |source: &Source| source.setup.variants();
    let sets = sources.iter().flat_map(|source| variants(source).into_iter().zip(repeat(source)));
    let sets: Vec<_> = sets.collect();
    let setups: Vec<_> = sets.iter().map(|(setup, _)| setup).collect();
    let mut needs = Vec::from_iter(setups.iter().map(|it| plan::merged(&needs(it, &setups))));
    let budget = memory::budget(&setups, &mut needs, settings)?;
    if !settings.build_only {
        settings.check_out()?;
        if results.sets.is_empty() {
            clear(&settings.out)?;
        }
    }
    let has_peers = settings.full && !settings.build_only;
    let is_run = |name: &&str| has_peers && settings.takes_part(name);
    let peers = &Vec::from_iter(PAPERS_PEERS.into_iter().filter(is_run));
    let guess = |(setup, needs): (&&Setup, &Vec<Need>)| {
        let peers = peers.iter().filter(|_| !peer_ks(setup, needs).is_empty());
        forecast::of_set(setup, needs, settings.seconds)
            + peers.map(|name| forecast::of_peer(setup, name)).sum::<f64>()
    };
    let forecast = Forecast::new(setups.iter().zip(&needs).map(guess).sum());
    let mut run = Run { settings, candidates, budget, forecast, results };
    for ((setup, source), needs) in sets.iter().zip(needs) {
        // A main set is listed even if no figure asks anything of it.
        if setup.is_main() || !needs.is_empty() {
            let data = Data::load(source, setup, settings)?;
            let mut lacking = run.lacking_peers(&data, peers, &peer_ks(setup, &needs));
            run.ours(&data, &needs, &mut lacking)?;
            run.others_alone(&data, lacking)?;
        }
    }
    Ok(())
}

/// The values of K at which other systems are measured: those of the figures that show them.
fn peer_ks(setup: &Setup, needs: &[Need]) -> Vec<usize> {
    let ks = needs.iter().filter_map(|need| match *need {
        Need::Curve { method, k, .. } if [NSSG, PAG].contains(&method) && setup.is_main() => {
            Some(k)
        }
        _ => None,
    });
    plan::distinct(ks)
}

/// Another system, and the values of K at which it has no curve yet.
type Lack<'a> = (Peer<'a>, Vec<usize>);

struct Run<'a> {
    settings: &'a Settings,
    candidates: &'a [Candidate],
    /// The bytes that it may use.
    budget: f64,
    forecast: Forecast,
    results: &'a mut Results,
}

impl Run<'_> {
    /// Takes from `lacking` the other systems that it times in turns with ours.
    fn ours(&mut self, data: &Data, all: &[Need], lacking: &mut Vec<Lack<'_>>) -> Result<()> {
        let &Settings { ref out, cache_codes, build_only, seconds, .. } = self.settings;
        let (setup, set) = (&data.setup, self.results.begin(&data.setup));
        let needs: Vec<_> = all.iter().copied().filter(|&need| !set.meets(need)).collect();
        let [whole, left] = [all, &needs].map(|needs| forecast::of_set(setup, needs, seconds));
        self.forecast.skip(whole - left);
        let (encodings, mut bases) = (plan::encodings(&needs), Vec::<Base>::new());
        let mut unbuilt = plan::graphs(&encodings);
        if build_only {
            self.forecast
                .skip(needs.iter().map(|&need| forecast::of_need(setup, need, seconds)).sum());
        }
        for group in &memory::groups(setup, &encodings, self.budget) {
            let mut graphs = plan::graphs(group);
            bases.retain(|base| graphs.contains(&base.choice));
            graphs.retain(|&choice| bases.iter().all(|base| base.choice != choice));
            for choice in graphs {
                bases.push(Base::build(data, choice)?);
                for choice in unbuilt.extract_if(.., |other| *other == choice) {
                    self.forecast.advance(forecast::of_graph(setup, choice));
                }
            }
            let builder = Builder { data, bases: &bases, candidates: self.candidates, cache_codes };
            let encode = |&encoding: &_| builder.build(encoding);
            if build_only {
                let mut kept =
                    group.iter().filter(|it| cache_codes || it.is_index() || **it == PAG);
                kept.try_for_each(|encoding| encode(encoding).map(drop))?;
                self.forecast.advance(forecast::of_encodings(setup, group));
                continue;
            }
            let has_room = memory::has_room(setup, lacking.len(), self.budget, self.settings);
            let beside = if has_room { std::mem::take(lacking) } else { Vec::new() };
            let mut peers = Vec::from_iter(beside.iter().flat_map(|it| self.tune(data, it)));
            let (mut engines, builds): (Vec<_>, Vec<_>) =
                group.iter().map(encode).collect::<Result<_>>()?;
            self.forecast.advance(forecast::of_encodings(setup, group));
            let set = self.results.begin(setup);
            for (&encoding, build) in group.iter().zip(builds) {
                if set.build(encoding).is_none() {
                    set.builds.push((encoding.build_key(setup), build));
                }
            }
            let place = |need: &Need| group.iter().position(|&e| e == need.method().encoding());
            let needs: Vec<_> = needs.iter().filter_map(|n| Some((place(n)?, *n))).collect();
            meet(data, &needs, &mut engines, &mut peers, seconds, set)?;
            self.results.save(out)?;
            self.forecast
                .advance(needs.iter().map(|n| forecast::of_need(setup, n.1, seconds)).sum());
        }
        Ok(())
    }

    /// Starts those of the systems `names` that are installed and lack a curve.
    fn lacking_peers<'a>(&mut self, data: &'a Data, names: &[&str], ks: &[usize]) -> Vec<Lack<'a>> {
        let (set, mut lacking) = (self.results.begin(&data.setup), Vec::new());
        for &name in names.iter().filter(|_| !ks.is_empty()) {
            let lacks = |k: &usize| set.peer_curves(*k).iter().all(|curve| curve.0 != name);
            let ks = Vec::from_iter(ks.iter().copied().filter(lacks));
            let start = || {
                let python = self.settings.python_of(name);
                Peer::start(data, python, (name, name), data.setup.ef_construction)
            };
            match (!ks.is_empty()).then(start).and_then(|peer| peers::left_out(data, peer)) {
                Some(peer) => lacking.push((peer, ks)),
                None => self.forecast.skip(forecast::of_peer(&data.setup, name)),
            }
        }
        lacking
    }

    fn tune<'a>(&mut self, data: &'a Data, (peer, ks): &'a Lack<'_>) -> Vec<Contender<'a>> {
        let points = peers::contenders(data, peer, ks);
        self.forecast.advance(forecast::of_peer(&data.setup, &peer.about().name));
        points
    }

    /// Times the systems that had no room beside ours, or came after those had been timed.
    fn others_alone(&mut self, data: &Data, lacking: Vec<Lack<'_>>) -> Result<()> {
        for lack in lacking {
            let (mut points, name) = (self.tune(data, &lack), &lack.0.about().name);
            if !points.is_empty() {
                note(format_args!("{}: {name} is timed apart from ours", data.setup.title()));
                let set = self.results.begin(&data.setup);
                meet(data, &[], &mut [], &mut points, self.settings.seconds, set)?;
                self.results.save(&self.settings.out)?;
            }
        }
        Ok(())
    }
}

/// Measures first all that needs no clock, on every thread, and then times the points.
fn meet(
    data: &Data,
    needs: &[(usize, Need)],
    engines: &mut Engines<'_>,
    peers: &mut [Contender<'_>],
    seconds: f64,
    set: &mut Set,
) -> Result<()> {
    let bar = bar(format_args!("{}: recall and pass rates", data.setup.title()), needs.len());
    // Where `ef` = K already passes the target, every curve must reach the start of the plain ones.
    let known = set.points.iter().filter(|row| row.1.ef == row.1.k).map(|row| row.1.clone());
    let (mut starts, mut trials) = (known.collect::<Vec<_>>(), Vec::new());
    for &(place, need) in needs.iter().filter(|need| need.1.method().router == RouterKind::None) {
        if let Need::Curve { method, k, .. } = need {
            starts.push(sweep::sample(data, &*engines[place], (method, k, k))?.point);
        }
    }
    for &(place, need) in bar.wrap_iter(needs.iter()) {
        let (engine, method) = (&mut *engines[place], need.method());
        let keys = repeat(method.key(&data.setup));
        engine.configure(method, &data.setup)?;
        match need {
            Need::Curve { k, detail, .. } => {
                let least =
                    starts.iter().filter(|p| p.k == k).map(|p| p.recall).fold(0.0, f64::max);
                let sample = |ef| sweep::sample(data, engine, (method, k, ef));
                let samples = sweep::curve((k, detail, least), data.space.len(), sample)?;
                trials.extend(samples.into_iter().map(|sample| (place, method, detail, sample)));
            }
            Need::PassRate(_) => {
                set.pass_rates.extend(keys.zip(probes::pass_rates(data, engine, method)?));
            }
            Need::Expansion => set.edges.extend(keys.zip(probes::expansion(data, engine, method)?)),
        }
    }
    set.peers.extend(speeds::interleave(data, &mut trials, engines, peers, seconds)?);
    set.points.extend(trials.into_iter().map(|trial| (trial.1.key(&data.setup), trial.3.point)));
    Ok(())
}
