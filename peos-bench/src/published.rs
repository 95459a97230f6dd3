//! The runs behind the figures in the docs. Each is a run of this program, and resumes by itself.

use std::ffi::OsString;
use std::process::Command;

use peos_core::{Error, Result};

use crate::progress::note;
use crate::settings::Settings;

pub struct Step {
    /// The folder of its results.
    name: &'static str,
    /// On two cores, once the sets and the peers' indexes exist.
    minutes: u32,
    sets: &'static str,
    arguments: &'static str,
}

const fn step(
    name: &'static str,
    minutes: u32,
    sets: &'static str,
    arguments: &'static str,
) -> Step {
    Step { name, minutes, sets, arguments }
}

/// Some peers have no AVX-512 kernels, so in these steps ours are held to AVX2.
#[cfg(target_arch = "x86_64")]
const HELD_TO_AVX2: [&str; 3] = ["peers", "long-rows", "presets"];

#[rustfmt::skip]
pub const STEPS: [Step; 15] = [
    step("sample", 3, "", "--resume"),
    step("peers", 30, "sentences", "compare --queries 500 --recall 0.95 0.99 --seconds 0.08"),
    step("long-rows", 4, "activations", "compare --queries 500 --recall 0.95 0.99 --seconds 0.08 --systems symphonyqg"),
    step("presets", 3, "sentences", "compare --queries 500 --recall 0.95 --seconds 0.08 --systems hnswlib centred-compact centred-small"),
    step("recall", 15, "sentences tokens activations", "recall guarantee --queries 300"),
    step("filters", 2, "sentences", "filters"),
    step("commits", 6, "sift", "commits"),
    step("disk-xlmr", 4, "xlmr", "disk --queries 200 --limit 100000"),
    step("disk", 6, "sift", "disk --queries 200"),
    step("disk-large", 30, "sift-large", "disk --queries 200 --systems"),
    step("trial", 30, "fashion sentences glove gistlike sift", "--resume --figure forms"),
    step("rivals", 3, "sentences", "--resume --figure recall-qps small-k effect-of-epsilon pq"),
    step("threshold", 1, "fashion", "--resume --limit 20000 --queries 200 --quick --figure guarantee"),
    step("successors", 10, "sentences", "--full --ef-construction 500 --figure successors --seconds 0.2"),
    step("scalability", 30, "sift-large", "--resume --figure scalability --queries 200 --ef-construction 64"),
];

impl Step {
    /// The sets and the limit of `settings` replace its own, for a trial of the whole.
    pub fn arguments(&self, settings: &Settings) -> Vec<OsString> {
        let mut all = Vec::from_iter(self.arguments.split(' ').map(OsString::from));
        let mut add = |flag: &str, value: OsString| all.extend([flag.into(), value]);
        add("--out", settings.out.join(self.name).into());
        add("--cache", settings.cache().into());
        add("--python", settings.python.clone().into());
        for (name, python) in &settings.python_for {
            add(
                "--python-for",
                OsString::from_iter([name.as_ref(), "=".as_ref(), python.as_os_str()]),
            );
        }
        let own = self.sets.split_whitespace().filter(|_| settings.data.is_empty());
        own.for_each(|set| add("--data", set.into()));
        settings.data.iter().for_each(|set| add("--data", set.into()));
        let numbers = [("--limit", settings.limit), ("--threads", settings.threads)];
        for (flag, number) in numbers {
            number.iter().for_each(|number| add(flag, number.to_string().into()));
        }
        settings.memory.iter().for_each(|memory| add("--memory", memory.to_string().into()));
        all
    }
}

/// Takes every step, also after one has failed.
pub fn run(settings: &Settings) -> Result<String> {
    settings.check_out()?;
    let (program, mut failed) =
        (std::env::current_exe().map_err(|error| Error::io("peos-bench", error))?, Vec::new());
    for (number, step) in STEPS.iter().enumerate() {
        let left: u32 = STEPS[number..].iter().map(|step| step.minutes).sum();
        let (place, name) = (number + 1, step.name);
        note(format_args!(
            "step {place} of {}, {name}; about {left} minutes are left",
            STEPS.len()
        ));
        let mut command = Command::new(&program);
        #[cfg(target_arch = "x86_64")]
        if HELD_TO_AVX2.contains(&name) && is_x86_feature_detected!("avx2") {
            command.env("PEOS_SIMD", "avx2");
        }
        let status = command.args(step.arguments(settings)).status();
        if !status.map_err(|error| Error::io(&program, error))?.success() {
            failed.push(name);
        }
    }
    match failed.is_empty() {
        true => Ok(format!("Each step has a folder in {}.\n", settings.out.display())),
        false => Err(Error::Invalid(format!("these steps failed: {}", failed.join(", ")))),
    }
}
