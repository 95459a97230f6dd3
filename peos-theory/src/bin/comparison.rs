//! Prints the table of the paper's appendix "Comparison of Routing Tests".

mod report;

use peos_theory::{Calibration, Comparison, Result};
use report::Report;

/// What RCEOs and PEOs need in order to estimate an angle better than SimHash
#[derive(clap::Args)]
struct Settings {
    /// Dimension of the vectors
    #[arg(long, default_value_t = 384)]
    dimension: usize,
    /// Hash bits n of SimHash
    #[arg(long, default_value_t = 64)]
    bits: usize,
    /// Angle between the edge and the query, in radians
    #[arg(long, default_value_t = std::f64::consts::FRAC_PI_2)]
    angle: f64,
    /// Projections m in each subspace of PEOs
    #[arg(long, default_value_t = 128)]
    projections: usize,
}

fn build(settings: &Settings) -> Result<Report> {
    let &Settings { dimension, bits, angle, projections } = settings;
    let comparison =
        Comparison::default().dimension(dimension).bits(bits).angle(angle).projections(projections);
    let baseline = comparison.evaluate()?.simhash_bytes.to_string();
    let mut rows =
        vec![["simhash", "", "n", "", &bits.to_string(), &baseline].map(String::from).to_vec()];
    for &calibration in Calibration::ALL {
        let result = comparison.calibration(calibration).evaluate()?;
        for (test, setting, digits, needs) in [
            ("rceos", "m", 1, result.rceos),
            ("peos-opt", "L", 4, result.peos_opt),
            ("peos", "L", 4, result.peos),
        ] {
            let mut row = vec![test.into(), calibration.to_string(), setting.into()];
            row.extend(needs.map_or_else(Default::default, |needs| {
                [
                    format!("{:.digits$}", needs.bound),
                    needs.least.to_string(),
                    needs.code_bytes.to_string(),
                ]
            }));
            rows.push(row);
        }
    }
    Ok(Report {
        title: format!(
            "Beating SimHash with {bits} bits (d = {dimension}, angle = {angle:.4}, m = {projections} for PEOs)"
        ),
        columns: "test,calibration,setting,must_exceed,least,code_bytes",
        rows,
        notes: vec![
            "peos-opt assumes w_res = 0, and peos an isotropic edge.".into(),
            "A row without values means that no usable setting beats SimHash.".into(),
        ],
    })
}

fn main() -> std::process::ExitCode {
    report::run(build)
}
