//! What a run has reproduced, claim by claim.

use super::FULL_RUN;
use super::judge::Finding;
use super::verdict::Verdict;
use crate::method::{HNSW, PEOS};
use crate::rows::{Results, Set};

/// The paper's claims that hold, those that do not, and those that the run leaves open.
pub fn lines(results: &Results, findings: &[Finding]) -> [String; 3] {
    let with = |verdicts: &[Verdict]| {
        let papers = findings.iter().filter(|finding| finding.claim.is_the_papers());
        Vec::from_iter(papers.filter(|finding| verdicts.contains(&finding.verdict)))
    };
    let counts: String = results.main_sets().filter_map(headline).collect();
    let name = |finding: &&Finding| match finding.verdict {
        Verdict::Mixed => format!("\n  - {} (on some sets)", finding.claim.text),
        _ => format!("\n  - {}", finding.claim.text),
    };
    let [held, failed] = [&[Verdict::Holds][..], &[Verdict::Fails, Verdict::Mixed]]
        .map(|verdicts| Vec::from_iter(with(verdicts).iter().map(name)));
    let [undecided, unmeasured] =
        [Verdict::Inconclusive, Verdict::NotMeasured].map(|verdict| with(&[verdict]).len());
    let mut open = format!(
        "Left open: {undecided} that the data cannot decide, each for a reason that the report \
         gives, and {unmeasured} that this run did not measure."
    );
    if undecided > 0 && results.main_sets().all(|set| set.setup.is_small()) {
        open += &format!(" Speeds and savings need larger sets, such as those of `{FULL_RUN}`.");
    }
    let all = with(&Verdict::ALL).len();
    [
        format!("Reproduced: {} of the paper's {all} claims.{counts}{}", held.len(), held.concat()),
        format!("Not reproduced: {}.{}", failed.len(), failed.concat()),
        open,
    ]
}

fn headline(set: &Set) -> Option<String> {
    let (name, recall) = (&set.setup.dataset, set.common_recall()?);
    let (plain, routed) = (set.distances(HNSW)?, set.distances(PEOS)?);
    Some(format!(
        " On {name} at recall {recall:.3}, PEOs computes {routed:.0} exact distances a query, and \
         HNSW {plain:.0}."
    ))
}
