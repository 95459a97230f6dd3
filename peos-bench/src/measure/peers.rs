//! Measuring the other systems that are installed, on the very rows and queries of a set.

use std::path::Path;

use peos_core::{Error, Result};

use crate::data::Data;
use crate::method::GraphChoice;
use crate::progress::note;
use crate::rows::{Set, read_points};
use crate::scripts::{self, INSTALL, PEERS};
use crate::settings::Settings;

/// The names of those that can be run.
pub fn installed(settings: &Settings) -> Vec<&'static str> {
    let is_there = |&(name, module): &(&str, &str)| {
        let found = scripts::is_installed(&settings.python, module);
        if !found {
            note(format_args!("{name} is not installed, and is left out; `{INSTALL}` adds it"));
        }
        found
    };
    PEERS.into_iter().filter(is_there).map(|peer| peer.0).collect()
}

/// Adds the curves of system `name` at `ks`. One that fails is left out, and the run goes on.
pub fn measure(data: &Data, settings: &Settings, name: &str, ks: &[usize], set: &mut Set) {
    let cache = settings.cache().join("peers");
    let folder = std::fs::create_dir_all(&cache).and_then(|()| tempfile::tempdir_in(&cache));
    let folder = folder.map_err(|error| Error::io(&cache, error));
    if let Err(error) = folder.and_then(|folder| run(data, settings, name, ks, folder.path(), set))
    {
        note(format_args!("warning: {}: {name} is left out: {error}", data.setup.title()));
    }
}

fn run(
    data: &Data,
    settings: &Settings,
    name: &str,
    ks: &[usize],
    folder: &Path,
    set: &mut Set,
) -> Result<()> {
    let (files, out) = (folder.join(&data.setup.dataset), folder.join("rows.csv"));
    data.export(&files)?;
    let metric = files.join("metric");
    std::fs::write(&metric, data.space.metric().name())
        .map_err(|error| Error::io(metric, error))?;
    let cache = settings.cache().join("peers");
    let threads = rayon::current_num_threads().to_string();
    let ef_construction = GraphChoice::ef_construction(&data.setup).to_string();
    let ks: Vec<_> = ks.iter().map(usize::to_string).collect();
    #[rustfmt::skip]
    let mut arguments: Vec<&dyn AsRef<_>> = vec![
        &files, &"--systems", &name, &"--out", &out, &"--cache", &cache, &"--threads", &threads,
        &"--ef-construction", &ef_construction, &"--clock", &"cpu", &"--repeats", &"9", &"-k",
    ];
    arguments.extend(ks.iter().map(|k| k as &dyn AsRef<_>));
    scripts::run(&settings.python, "peers.py", &arguments)?;
    for (mut key, point) in read_points(&out)? {
        (key.dataset, key.metric) = (data.setup.dataset.clone(), data.setup.metric.clone());
        set.peers.push((key, point));
    }
    Ok(())
}
