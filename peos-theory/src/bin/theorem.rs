//! Prints the Monte Carlo checks of the paper's section "Probability Guarantee of PEOs".

mod report;

use peos_theory::{Calibration, Check, Experiment, Result, Verdict, default_subspaces};
use report::Report;

/// The three statements of the theorem and the partial-order lemma, by Monte Carlo
#[derive(clap::Args)]
struct Settings {
    /// Dimensions, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "128,960")]
    dimension: Vec<usize>,
    /// Number of subspaces L [default: that of the routers for each dimension]
    #[arg(long)]
    subspaces: Option<usize>,
    /// Projections m in each subspace
    #[arg(long, default_value_t = 128)]
    projections: usize,
    /// Error bound, above 0 and at most 0.5
    #[arg(long, default_value_t = 0.2)]
    epsilon: f64,
    /// Trials for each row
    #[arg(long, default_value_t = 20_000)]
    trials: usize,
    /// Level of the confidence intervals
    #[arg(long, default_value_t = 0.999)]
    confidence: f64,
    /// Seed of the simulation
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

const LEGEND: &str = "\
guarantee        statement 1: share of neighbours on the threshold that pass
false-positives  statement 2: share of further neighbours that pass (no row where it does not apply)
variance-gap     statement 3: Var[N_H] - Var[N_opt] at w_res = 1/(L + 1)
order-*          lemma: mean and variance of H_1 for an isotropic edge
regular-*        lemma: the same for an edge equally long in all subspaces
A claim holds if [low, high] is inside [at_least, at_most], fails if it is outside,
and is consistent if the interval reaches a bound.
";

fn build(settings: &Settings) -> Result<Report> {
    let &Settings { projections, epsilon, trials, confidence, seed, .. } = settings;
    let (mut rows, mut notes) = (Vec::new(), vec![LEGEND.to_string()]);
    for &dimension in &settings.dimension {
        let subspaces = settings.subspaces.unwrap_or(default_subspaces(dimension));
        let experiment = Experiment::new(dimension, subspaces)
            .projections(projections)
            .epsilon(epsilon)
            .trials(trials)
            .confidence(confidence)
            .seed(seed);
        for &calibration in Calibration::ALL {
            let checks = experiment.calibration(calibration).all_checks()?;
            let labels = [dimension.to_string(), subspaces.to_string(), calibration.to_string()];
            rows.extend(checks.iter().map(|check| [&labels[..], &cells(check)].concat()));
            let count = |verdict| checks.iter().filter(|check| check.verdict() == verdict).count();
            notes.push(format!(
                "d = {dimension}, {calibration}: {} hold, {} consistent, {} fail",
                count(Verdict::Holds),
                count(Verdict::Consistent),
                count(Verdict::Fails)
            ));
        }
    }
    Ok(Report {
        title: format!(
            "The PEOs theorem at m = {projections}, epsilon = {epsilon} ({trials} trials, confidence {confidence}, seed {seed})"
        ),
        columns: "d,L,calibration,statement,a_r,cosine,measured,low,high,at_least,at_most,verdict",
        rows,
        notes,
    })
}

fn cells(check: &Check) -> Vec<String> {
    let number = |value: f64| {
        if value.is_finite() { format!("{value:.6}") } else { String::new() }
    };
    vec![
        check.statement.to_string(),
        check.a_r.map(|a_r| format!("{a_r:.2}")).unwrap_or_default(),
        format!("{:.2}", check.cosine),
        number(check.measured.value),
        number(check.measured.low),
        number(check.measured.high),
        number(check.at_least),
        number(check.at_most),
        check.verdict().to_string(),
    ]
}

fn main() -> std::process::ExitCode {
    report::run(build)
}
