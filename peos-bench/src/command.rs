//! The command: its flags, and one run from finding the sets to writing the report.

use std::io::Write;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser};
use clap::{ArgGroup, ArgMatches, CommandFactory, FromArgMatches, Parser};
use peos_core::{Error, Result};

use crate::figures::{FIGURES, Figure};
use crate::measure::measure;
use crate::progress::note;
use crate::rows::{Results, read_points};
use crate::settings::Settings;
use crate::setup::Setup;
use crate::studies::{self, Comparison, STUDIES};
use crate::{data, published, report};

/// Reproduces the figures and tables of the PEOs paper, and checks its claims; or, given a study,
/// measures this project's index.
#[derive(Debug, Parser)]
#[command(version, args_override_self = true, allow_negative_numbers = true)]
#[command(group(ArgGroup::new("with_rivals").args(["studies", "full"]).multiple(true)))]
#[command(mut_arg("systems", |systems| systems.requires("with_rivals")))]
struct Options {
    /// What to measure in place of the paper, on its usual sets unless --data names others.
    /// Each resumes
    #[arg(value_name = "STUDY", value_parser = study_names())]
    #[arg(conflicts_with_all = ["figure", "skip", "with", "from", "full", "build_only"])]
    studies: Vec<String>,
    #[command(flatten)]
    settings: Settings,
    /// Make only this figure; may be repeated
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',', value_parser = names())]
    figure: Vec<String>,
    /// Leave this figure out; may be repeated
    #[arg(long, value_name = "NAME", num_args = 1.., value_delimiter = ',', value_parser = names())]
    #[arg(hide_possible_values = true)]
    skip: Vec<String>,
    /// Draw other systems' rows into the recall-QPS figures; may be repeated
    #[arg(long, value_name = "CSV")]
    with: Vec<PathBuf>,
    /// Keep the rows already in --out, and measure only what is missing
    #[arg(long, conflicts_with = "from")]
    resume: bool,
    /// Measure nothing: draw from the rows that earlier runs left in these folders
    #[arg(long, value_name = "DIR", num_args = 1..)]
    #[arg(conflicts_with_all = ["data", "metric", "limit", "queries", "paper", "build_only"])]
    #[arg(conflicts_with_all = ["quick", "full", "ef_construction"])]
    from: Vec<PathBuf>,
    /// Take only these steps of `all`
    #[arg(long, value_name = "NAME", num_args = 1.., requires = "studies")]
    #[arg(value_parser = PossibleValuesParser::new(published::STEPS.map(|step| step.name)))]
    step: Vec<String>,
    /// Print the named sets
    #[arg(long)]
    list: bool,
    #[command(flatten)]
    comparison: Comparison,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(FIGURES.iter().map(|figure| figure.name()))
}

fn study_names() -> PossibleValuesParser {
    let first =
        [("all", "Every figure of the docs"), ("compare", "The index against other systems")];
    let all = first.into_iter().chain(STUDIES.map(|study| (study.name, study.title)));
    PossibleValuesParser::new(all.map(|(name, help)| PossibleValue::new(name).help(help)))
}

/// Runs the `peos-bench` command on the arguments of this process.
pub fn command() -> ExitCode {
    let parse = |given| Ok((Options::from_arg_matches(&given)?, given));
    let parsed = Options::command().try_get_matches().and_then(parse);
    match parsed.map(|(options, given)| run(&options, &given)) {
        Ok(Ok(summary)) => {
            // A closed pipe loses only the summary, which the report repeats.
            let _ = std::io::stdout().write_all(summary.as_bytes());
            ExitCode::SUCCESS
        }
        Ok(Err(error)) => {
            note(format_args!("error: {error}"));
            ExitCode::FAILURE
        }
        Err(help) if !help.use_stderr() => help.exit(),
        Err(error) => {
            let message = error.to_string();
            let cause = message.lines().take_while(|line| !line.is_empty()).map(str::trim);
            note(cause.collect::<Vec<_>>().join(" "));
            ExitCode::from(2)
        }
    }
}

/// Does what `options` ask, and returns the closing summary.
fn run(options: &Options, given: &ArgMatches) -> Result<String> {
    let (settings, figures) = (&options.settings, chosen_figures(&options.figure, &options.skip)?);
    settings.check().and(options.comparison.check())?;
    if options.list {
        return Ok(data::listing());
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(settings.threads.unwrap_or(0));
    pool.build_global()
        .map_err(|error| Error::Invalid(format!("cannot start threads: {error}")))?;
    let is_chosen = |name: &str| options.studies.iter().any(|it| it == name);
    if options.studies.is_empty() {
        return paper(options, &figures);
    } else if options.studies == ["all"] {
        let passed_on = published::passed_on(&Options::command(), given)?;
        return published::run(&options.step, settings, &passed_on);
    } else if is_chosen("all") || !options.step.is_empty() {
        return Err(Error::Invalid(
            "`all` goes with no other study, and --step only with it".into(),
        ));
    }
    let chosen = Vec::from_iter(STUDIES.into_iter().filter(|study| is_chosen(study.name)));
    studies::run(is_chosen("compare").then_some(&options.comparison), &chosen, settings)
}

/// Measures and draws `figures`, and judges the claims.
fn paper(options: &Options, figures: &[&Figure]) -> Result<String> {
    let settings = &options.settings;
    let peers = options.with.iter().map(|path| read_points(path)).collect::<Result<Vec<_>>>()?;

    let mut results = Results::default();
    let resumes = options.resume || settings.full;
    if resumes && !settings.build_only && settings.out.join("setups.csv").exists() {
        results.load(&settings.out)?;
    }
    if options.from.is_empty() {
        let needs = |setup: &_, all: &[&Setup]| {
            figures.iter().flat_map(|figure| (figure.needs)(setup, all)).collect()
        };
        measure(settings, &[], needs, &mut results, report::set_aside)?;
    }
    if settings.build_only {
        return Ok(format!("The cache in {} is ready.\n", settings.cache().display()));
    }
    options.from.iter().try_for_each(|folder| results.load(folder))?;
    let is_out = |folder: &PathBuf| folder.canonicalize().ok() == settings.out.canonicalize().ok();
    if !options.from.is_empty() && !options.from.iter().any(is_out) {
        report::set_aside(&settings.out)?;
    }
    results.save(&settings.out)?;
    results.add_peers(peers.concat());
    report::write(&results, figures, &settings.out)
}

/// The figures to make, in the paper's order.
fn chosen_figures(only: &[String], skipped: &[String]) -> Result<Vec<&'static Figure>> {
    let has = |names: &[String], figure: &Figure| names.iter().any(|name| name == figure.name());
    let mut figures = FIGURES.to_vec();
    figures.retain(|figure| only.is_empty() || has(only, figure));
    figures.retain(|figure| !has(skipped, figure));
    if figures.is_empty() {
        return Err(Error::Invalid("--skip leaves no figure to make".into()));
    }
    Ok(figures)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_published_step_parses_and_takes_over_the_users_settings() {
        let given = "peos-bench all --limit 999 --python-for diskann=old --threads 1 --seconds 7 \
                     --data own";
        let given = Options::command().get_matches_from(given.split(' '));
        let passed_on = published::passed_on(&Options::command(), &given).unwrap();
        let given = Options::from_arg_matches(&given).unwrap().settings;
        for step in &published::STEPS {
            let words = [vec!["peos-bench".into()], step.arguments(&given), passed_on.clone()];
            let own = Options::try_parse_from(words.concat()).unwrap().settings;
            assert_eq!((own.limit, own.threads, &own.data), (Some(999), Some(1), &given.data));
            assert_eq!(own.seconds, 7.0);
            assert_eq!(own.python_of("diskann").to_str(), Some("old"));
        }
    }

    #[test]
    fn each_picture_of_the_docs_comes_from_one_step() {
        let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/figures"));
        let mut shown = Vec::from_iter(folder.unwrap().map(|it| it.unwrap().file_name()));
        let mut made = Vec::from_iter(published::STEPS.iter().flat_map(|step| step.pictures()));
        shown.sort();
        made.sort();
        assert_eq!(shown, Vec::from_iter(made.iter().map(|name| &**name)));
    }
}
