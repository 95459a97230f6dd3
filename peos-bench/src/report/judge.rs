//! Judging each claim on the sets that can decide it.

use super::claims::{CLAIMS, Claim, Domain, Evidence};
use super::verdict::{Rule, Unit, Verdict};
use super::{Table, columns};
use crate::curve::Estimate;
use crate::method::Method;
use crate::plan::distinct;
use crate::rows::{CONFIDENCE, Results, Set};
use crate::setup::{PAPER_ROWS, Setup};

const IN_CACHE: &str = "The rows fit in the CPU's caches, or nearly: they take under 100 MB.";
const QUICK: &str = "The graphs were not built with the paper's settings.";
const TOO_CLOSE: &str = "The bound lies within the range of the measurement.";
const GROWING: &str =
    "The saving grows with the rows, and the paper's sets have a million or more.";
const NOT_SHORT: &str = "The paper makes this claim of sets under 200 dimensions.";
const NOT_LARGE: &str = "The paper makes this claim of sets beyond a million rows.";
const GLOVE: &str = "The paper excepts a GloVe set.";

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
            _ => results.main_sets().filter_map(|set| answer(claim, set, results)).collect(),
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

/// Why a set is not one that the claim is made of.
fn outside(domain: Domain, setup: &Setup) -> Option<&'static str> {
    match domain {
        Domain::Short | Domain::ShortAndLarge if !setup.is_short() => Some(NOT_SHORT),
        Domain::ShortAndLarge if setup.rows <= PAPER_ROWS => Some(NOT_LARGE),
        Domain::AllButGlove if setup.is_kind("glove") => Some(GLOVE),
        _ => None,
    }
}

/// The most that `method` may save on the paper's smallest set: the saving on `whole`, and as much
/// again for each further fourfold growth as the last one gave. It is 1 without that trend.
fn saving_at_scale(results: &Results, whole: &Set, method: Method) -> Option<f64> {
    let at = |set: &Set| Some(((set.setup.rows as f64).ln(), set.saving(method)?.share));
    let (size, share) = at(whole)?;
    let ahead = (PAPER_ROWS as f64).ln() - size;
    let before = results.sizes_of(whole).into_iter().rev().nth(1).and_then(at);
    Some(match before {
        _ if ahead <= 0.0 => share,
        Some((smaller, less)) => share + ((share - less) / (size - smaller) * ahead).max(0.0),
        None => 1.0,
    })
}

fn answer(claim: &Claim, set: &Set, results: &Results) -> Option<Answer> {
    let (setup @ Setup { dataset, ef_construction, .. }, mut remark) = (&set.setup, String::new());
    let mut quick = (*ef_construction < setup.papers_ef_construction()).then_some(QUICK);
    if claim.domain == Domain::ShortAndLarge && quick.take().is_some() {
        // Few machines could build such a set with the paper's settings.
        remark = format!(" with ef_construction = {ef_construction}");
    }
    let (estimate, obstacle) = match claim.evidence {
        Evidence::Timed(value) => (value(set)?, setup.is_small().then_some(IN_CACHE).or(quick)),
        Evidence::Saving(method) => {
            let saving = set.saving(method)?;
            if let Some(ceiling) = saving.ceiling {
                remark = format!(" (ceiling {})", Unit::Percent.show(ceiling));
            }
            let now = Estimate::exact(saving.share);
            let reach = Estimate { high: saving_at_scale(results, set, method)?, ..now };
            (now, quick.or((claim.rule.judge(reach) == Verdict::Inconclusive).then_some(GROWING)))
        }
        Evidence::Counted(value) => (value(set)?, None),
        Evidence::Derived(_) => return None,
    };
    let obstacle = outside(claim.domain, setup).or(obstacle);
    let verdict = claim.rule.judge(estimate);
    let obstacle = obstacle.or((verdict == Verdict::Inconclusive).then_some(TOO_CLOSE));
    let (Rule::AtLeast(bound) | Rule::AtMost(bound)) = claim.rule;
    if verdict == Verdict::Fails && claim.unit.show(estimate.value) == claim.unit.show(bound) {
        remark += &format!(", which misses by {:.1e}", (estimate.value - bound).abs());
    }
    let text = format!("{dataset} {}{remark}", claim.unit.show_range(estimate));
    Some((text, obstacle.map_or(Ok(verdict), Err)))
}

impl Finding {
    pub fn rule(&self) -> String {
        format!("{} {}", self.claim.quantity, self.claim.rule.show(self.claim.unit))
    }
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
        header: columns("Source, Claim, Rule, Measured, Verdict, Remark"),
        rows: findings.iter().map(row).collect(),
    }
}

#[cfg(test)]
#[path = "../../tests/unit/judge.rs"]
mod tests;
