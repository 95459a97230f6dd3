//! The runs behind the figures in the docs. Each is a run of this program, and resumes by itself.

use std::ffi::OsString;
use std::fs;
use std::process::Command;

use clap::ArgMatches;
use clap::parser::ValueSource;
use peos_core::{Error, Result};

use crate::progress::note;
use crate::settings::Settings;

#[derive(Clone, Copy)]
pub struct Step {
    /// Also the folder of its results.
    pub name: &'static str,
    /// On two cores, once the sets and the peers' indexes exist. Our own builds count.
    minutes: u32,
    sets: &'static str,
    arguments: &'static str,
    /// The stems of those that the docs show.
    pictures: &'static str,
}

const fn step(
    name: &'static str,
    minutes: u32,
    sets: &'static str,
    arguments: &'static str,
) -> Step {
    Step { name, minutes, sets, arguments, pictures: "" }
}

/// The flags that mean the same in every step. They replace a step's own.
const PASSED_ON: [&str; 10] = [
    "data",
    "limit",
    "queries",
    "seconds",
    "seed",
    "threads",
    "memory",
    "cache",
    "python",
    "python-for",
];

#[rustfmt::skip]
pub const STEPS: [Step; 16] = [
    step("sample", 3, "", "--resume")
        .showing("distances equal-bytes guarantee fig01-routing-test fig03-effect-of-l fig05-compact fig08-distance-counts fig09-effect-of-l-more"),
    step("peers", 11, "sentences", "compare --queries 500 --kinds own words --recall 0.95 0.99 --seconds 0.08")
        .showing("speed"),
    step("long-rows", 1, "activations", "compare --queries 500 --kinds own --recall 0.95 0.99 --seconds 0.08 --systems symphonyqg"),
    step("high-recall", 2, "xlmr", "compare --limit 100000 --queries 500 --kinds own -k 10 --recall 0.99 0.999 --seconds 0.08 --systems faiss-ivfpqfs scann lorann rabitq"),
    step("word-vectors", 4, "glove", "compare --queries 500 --kinds own --recall 0.95 0.99 --seconds 0.08 --systems faiss-ivfpqfs scann"),
    step("recall", 6, "sentences tokens activations", "recall guarantee --queries 300"),
    step("filters", 1, "sentences", "filters"),
    step("commits", 5, "sift", "commits"),
    step("disk-xlmr", 3, "xlmr", "disk --queries 200 --limit 100000"),
    step("disk", 7, "sift", "disk --queries 200"),
    step("disk-large", 30, "sift-large", "disk --queries 200 --systems"),
    step("trial", 28, "fashion sentences glove gistlike sift", "--resume --figure forms")
        .showing("forms"),
    step("rivals", 10, "sentences", "--full --queries 500 --seconds 0.1 --figure recall-qps small-k effect-of-epsilon pq successors")
        .showing("fig02-recall-qps fig04-effect-of-epsilon fig07-small-k fig10-pq successors"),
    step("rivals-glove", 6, "glove", "--full --queries 500 --seconds 0.1 --figure recall-qps --systems faiss-ivfpqfs scann"),
    step("threshold", 1, "fashion", "--resume --limit 20000 --queries 200 --quick --figure guarantee"),
    step("scalability", 29, "sift-large", "--resume --figure scalability --queries 200 --ef-construction 64")
        .showing("fig06-scalability"),
];

impl Step {
    const fn showing(self, pictures: &'static str) -> Self {
        Self { pictures, ..self }
    }

    pub fn pictures(&self) -> impl Iterator<Item = String> {
        self.pictures.split_whitespace().map(|stem| format!("{stem}.png"))
    }

    pub fn arguments(&self, settings: &Settings) -> Vec<OsString> {
        let mut all = Vec::from_iter(self.arguments.split(' ').map(OsString::from));
        all.extend(["--out".into(), settings.out.join(self.name).into()]);
        let sets = self.sets.split_whitespace().filter(|_| settings.data.is_empty());
        all.extend(sets.flat_map(|set| ["--data".into(), set.into()]));
        all
    }

    fn take(&self, settings: &Settings, passed_on: &[OsString]) -> Result<()> {
        let program = std::env::current_exe().map_err(|error| Error::io("peos-bench", error))?;
        let mut command = Command::new(&program);
        // Some peers have no AVX-512 kernels, so ours are held to AVX2 beside them.
        #[cfg(target_arch = "x86_64")]
        if self.arguments.split(' ').any(|word| word == "compare" || word == "--full")
            && is_x86_feature_detected!("avx2")
        {
            command.env("PEOS_SIMD", "avx2");
        }
        let status = command.args(self.arguments(settings)).args(passed_on).status();
        match status.map_err(|error| Error::io(&program, error))? {
            status if status.success() => {}
            status => return Err(Error::Invalid(status.to_string())),
        }
        let gathered = settings.out.join("figures");
        fs::create_dir_all(&gathered).map_err(|error| Error::io(&gathered, error))?;
        self.pictures().try_for_each(|name| {
            let path = settings.out.join(self.name).join(&name);
            fs::copy(&path, gathered.join(name)).map(drop).map_err(|error| Error::io(path, error))
        })
    }
}

/// The flags of `command` that the user has `given`, for every step. Others are refused.
pub fn passed_on(command: &clap::Command, given: &ArgMatches) -> Result<Vec<OsString>> {
    let mut words = Vec::new();
    for argument in command.get_arguments().filter(|it| !it.is_positional()) {
        let (id, flag) = (argument.get_id().as_str(), argument.get_long().unwrap_or("k"));
        if given.value_source(id) != Some(ValueSource::CommandLine) || ["out", "step"].contains(&id)
        {
            continue;
        } else if !PASSED_ON.contains(&flag) {
            let cause = format!("`all` sets `{flag}` itself; to change it, run one study");
            return Err(Error::Invalid(cause));
        }
        words.push(format!("--{flag}").into());
        words.extend(given.get_raw(id).into_iter().flatten().map(OsString::from));
    }
    Ok(words)
}

/// Takes the `chosen` steps, or else all; also after one has failed.
pub fn run(chosen: &[String], settings: &Settings, passed_on: &[OsString]) -> Result<String> {
    settings.check_out()?;
    let is_chosen = |step: &&Step| chosen.is_empty() || chosen.iter().any(|it| it == step.name);
    let (steps, mut failed) = (Vec::from_iter(STEPS.iter().filter(is_chosen)), Vec::new());
    for (number, step) in steps.iter().enumerate() {
        let left: u32 = steps[number..].iter().map(|step| step.minutes).sum();
        let (place, count, name) = (number + 1, steps.len(), step.name);
        note(format_args!("step {place} of {count}, {name}; about {left} minutes are left"));
        if let Err(error) = step.take(settings, passed_on) {
            failed.push(format!("{name} ({error})"));
        }
    }
    let out = settings.out.display();
    match failed.is_empty() {
        true => {
            Ok(format!("{out} has a folder for each step, and the docs' pictures in `figures`.\n"))
        }
        false => Err(Error::Invalid(format!("these steps failed: {}", failed.join(", ")))),
    }
}
