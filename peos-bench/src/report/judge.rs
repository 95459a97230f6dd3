//! Judging each claim on the sets that can decide it.

use super::claims::{CLAIMS, Claim, Evidence};
use super::verdict::{Rule, Unit, Verdict};
use super::{FULL_RUN, Table};
use crate::curve::Estimate;
use crate::plan::distinct;
use crate::rows::{CONFIDENCE, Results, Set};
use crate::setup::Setup;

/// A saving this close to that of a router that never errs is all that the set allows.
const NEAR_CEILING: f64 = 0.05;

const IN_CACHE: &str = "The rows fit in the CPU's caches, or nearly: they take under 100 MB.";
const QUICK: &str = "The graphs were not built with the paper's settings.";
const TOO_CLOSE: &str = "The bound lies within the range of the measurement.";
const CEILING: &str = "A router that never errs would not save that much either.";

/// A claim, with what was found.
pub struct Finding {
    pub claim: &'static Claim,
    pub measured: String,
    pub verdict: Verdict,
    /// Why sets do not decide.
    pub reasons: Vec<&'static str>,
}

/// What one set says: the value as text, and a verdict or the reason why there is none.
type Answer = (String, Result<Verdict, &'static str>);

pub fn findings(results: &Results) -> Vec<Finding> {
    let finding = |claim: &'static Claim| {
        let answers: Vec<Answer> = match claim.evidence {
            Evidence::Derived(value) => Vec::from_iter(value().map(|value| {
                (claim.unit.show(value), Ok(claim.rule.judge(Estimate::exact(value))))
            })),
            _ => results.main_sets().filter_map(|set| answer(claim, set)).collect(),
        };
        let verdicts = answers.iter().map(|answer| answer.1.unwrap_or(Verdict::Inconclusive));
        let verdict = Verdict::of_sets(&verdicts.collect::<Vec<_>>());
        let shown = answers.iter().map(|(text, own)| match own {
            Err(_) if verdict != Verdict::Inconclusive => format!("{text}, inconclusive"),
            _ => text.clone(),
        });
        let reasons = distinct(answers.iter().filter_map(|answer| answer.1.err()));
        Finding { claim, measured: shown.collect::<Vec<_>>().join("; "), verdict, reasons }
    };
    CLAIMS.iter().map(finding).collect()
}

fn answer(claim: &Claim, set: &Set) -> Option<Answer> {
    let (setup @ Setup { dataset, .. }, mut remark) = (&set.setup, String::new());
    let quick = (!setup.paper && !setup.paper_hnsw).then_some(QUICK);
    let (estimate, obstacle) = match claim.evidence {
        Evidence::Timed(value) => (value(set)?, setup.is_small().then_some(IN_CACHE).or(quick)),
        Evidence::Saving(method) => {
            let saving = set.saving(method)?;
            let is_out_of_reach = |ceiling: f64| {
                remark = format!(" (ceiling {})", Unit::Percent.show(ceiling));
                matches!(claim.rule, Rule::AtLeast(bound) if saving.share.max(ceiling) < bound)
                    && saving.share >= ceiling - NEAR_CEILING
            };
            let ceiling = saving.ceiling.is_some_and(is_out_of_reach).then_some(CEILING);
            (Estimate::exact(saving.share), quick.or(ceiling))
        }
        Evidence::Counted(value) => (value(set)?, None),
        Evidence::Derived(_) => return None,
    };
    let verdict = claim.rule.judge(estimate);
    let obstacle = obstacle.or((verdict == Verdict::Inconclusive).then_some(TOO_CLOSE));
    let text = format!("{dataset} {}{remark}", claim.unit.show_range(estimate));
    Some((text, obstacle.map_or(Ok(verdict), Err)))
}

impl Finding {
    pub fn rule(&self) -> String {
        format!("{} {}", self.claim.quantity, self.claim.rule.show(self.claim.unit))
    }
}

/// How many claims have each verdict, in a sentence.
pub fn tally(findings: &[Finding]) -> String {
    let count = |verdict| findings.iter().filter(|finding| finding.verdict == verdict).count();
    let counts = Verdict::ALL.into_iter().filter(|&verdict| count(verdict) > 0);
    let counts: Vec<_> =
        counts.map(|verdict| format!("{} {}", verdict.name(), count(verdict))).collect();
    let mut text = format!("Verdicts: {}.", counts.join(", "));
    if findings.iter().any(|finding| finding.reasons.contains(&IN_CACHE)) {
        text += &format!(" Sets under 100 MB cannot decide claims about time; `{FULL_RUN}` can.");
    }
    text
}

pub fn table(findings: &[Finding]) -> Table {
    let row = |finding: &Finding| {
        let Finding { claim, measured, verdict, reasons } = finding;
        let remark = [&reasons[..], &[claim.remark]].concat().join(" ");
        let cells = [claim.source, claim.text, &finding.rule(), measured, verdict.name()];
        cells.into_iter().chain([remark.trim()]).map(String::from).collect()
    };
    Table {
        stem: "claims",
        title: "The claims",
        caption: format!(
            "A claim holds if every set that decides meets its rule, fails if none does, and is \
             mixed otherwise. Speeds are compared at K = 100 unless stated, and at equal recall: \
             0.95, or the least that both methods have. Their ranges come from the quartiles of \
             the timings, and ∞ means that the rival never reached 0.95. The range of a pass rate \
             is its {:.0}% interval. The ceiling is what a router that never errs would save.",
            100.0 * CONFIDENCE
        ),
        header: "Source, Claim, Rule, Measured, Verdict, Remark",
        rows: findings.iter().map(row).collect(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::curve::Point;
    use crate::method::{HNSW, PEOS};

    /// The verdicts on the speed-up and the saving, where PEOs has this speed and these distances.
    fn verdicts(rows: usize, paper: bool, qps: f64, [computed, needed]: [f64; 2]) -> [Verdict; 2] {
        let setup = Setup { rows, dimension: 100, paper, ..Setup::default() };
        let point = |qps, distances| {
            let (exact_distances, needed_distances) = (Some(distances), Some(needed));
            let plain = Point { k: 100, ef: 100, recall: 0.96, qps, ..Point::default() };
            Point { exact_distances, needed_distances, ..plain }
        };
        let points = [
            (HNSW, point(1.0, 100.0)),
            (PEOS, point(qps, 1.0)),
            (PEOS.undeferred(), point(1.0, computed)),
        ];
        let points = points.map(|(method, point)| (method.key(&setup), point)).to_vec();
        let all = findings(&Results { sets: vec![Set { setup, points, ..Set::default() }] });
        ["PEOs makes HNSW", "PEOs saves"].map(|start| {
            all.iter().find(|finding| finding.claim.text.starts_with(start)).unwrap().verdict
        })
    }

    #[test]
    fn only_a_fair_trial_decides_and_a_claim_can_fail_it() {
        use Verdict::{Fails, Holds, Inconclusive};
        assert_eq!(verdicts(300_000, true, 2.0, [25.0, 20.0]), [Holds, Holds]);
        assert_eq!(verdicts(300_000, true, 1.2, [35.0, 20.0]), [Fails, Fails]);
        assert_eq!(verdicts(300_000, false, 1.2, [35.0, 20.0]), [Inconclusive, Inconclusive]);
        assert_eq!(verdicts(20_000, true, 2.0, [36.0, 33.0]), [Inconclusive, Inconclusive]);
        assert_eq!(verdicts(20_000, true, 1.0, [45.0, 33.0]), [Inconclusive, Fails]);
    }
}
