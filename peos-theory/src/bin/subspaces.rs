//! Prints the table behind the paper's section "Impact of L".

mod report;

use std::collections::BTreeSet;

use peos_theory::{Partition, Result, balanced_subspaces, best_subspaces, default_subspaces};
use report::Report;

/// w_reg, J_rel, J_opt and delta over the number of subspaces L, and the best L
#[derive(clap::Args)]
struct Settings {
    /// Dimensions, separated by commas
    #[arg(long, value_delimiter = ',', default_value = "128,384,960")]
    dimension: Vec<usize>,
    /// Values of L [default: the powers of two up to 64, and each L that a rule picks]
    #[arg(long, value_delimiter = ',')]
    subspaces: Vec<usize>,
    /// Random edges for each row
    #[arg(long, default_value_t = 20_000)]
    trials: usize,
    /// Level of the confidence intervals
    #[arg(long, default_value_t = 0.999)]
    confidence: f64,
    /// Seed of the simulation
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

fn build(settings: &Settings) -> Result<Report> {
    let (mut rows, mut notes) = (Vec::new(), Vec::new());
    for &dimension in &settings.dimension {
        let (best, balanced) = (best_subspaces(dimension)?, balanced_subspaces(dimension)?);
        let default = default_subspaces(dimension);
        let picks = [(best, "j_rel"), (balanced, "delta"), (default, "default")];
        let mut shown: BTreeSet<usize> = settings.subspaces.iter().copied().collect();
        if shown.is_empty() {
            shown.extend((0..=6).map(|power| 1 << power).filter(|&l| l <= dimension));
            shown.extend([best, balanced, default]);
        }
        for subspaces in shown {
            let partition = Partition::new(dimension, subspaces)?;
            let simulated =
                partition.simulate_w_reg(settings.trials, settings.confidence, settings.seed)?;
            let rules: Vec<_> =
                picks.iter().filter(|pick| pick.0 == subspaces).map(|pick| pick.1).collect();
            let number = |value: f64| format!("{value:.5}");
            rows.push(vec![
                dimension.to_string(),
                subspaces.to_string(),
                number(simulated.value),
                number(simulated.low),
                number(simulated.high),
                number(partition.mean_w_reg()),
                partition.w_reg_bound().map(number).unwrap_or_default(),
                number(partition.j_rel()),
                number(partition.j_opt()),
                number(partition.delta()),
                rules.join(" "),
            ]);
        }
        notes.push(format!(
            "d = {dimension}: J_rel is least at L = {best} and delta at L = {balanced}. The default is L = {default}."
        ));
    }
    notes.push("The lemma's bound needs a whole d/L above 3.".into());
    Ok(Report {
        title: format!(
            "Isotropic edges in L subspaces ({} trials, confidence {}, seed {})",
            settings.trials, settings.confidence, settings.seed
        ),
        columns: "d,L,w_reg_simulated,low,high,w_reg_exact,w_reg_bound,j_rel,j_opt,delta,picked_by",
        rows,
        notes,
    })
}

fn main() -> std::process::ExitCode {
    report::run(build)
}
