//! The paper's claims and ours, each with the rule that decides it.

use peos_theory::{Comparison, Partition};

use super::Table;
use super::verdict::Rule::{self, AtLeast, AtMost};
use super::verdict::Unit::{self, Number, Percent, Times};
use crate::method::{
    CALIBRATED, CENTRED, COMPACT, FINGER, HNSW, NSSG, NSSG_PEOS, PEOS, PRINTED, RCEOS, SIMHASH,
    SPARSE_HNSW, SPARSE_PEOS,
};
use crate::rows::{CONFIDENCE, Results, Scope, Set};

enum Evidence {
    /// A value on each main set.
    Measured(fn(&Set) -> Option<f64>),
    /// A value that needs no data.
    Derived(fn() -> Option<f64>),
}
use Evidence::{Derived, Measured};

/// Where it is claimed, what is claimed, what is measured, and what that must be.
struct Claim(&'static str, &'static str, &'static str, (Rule, Unit), Evidence);

const MARGIN: &str = "Least margin over 1 − ε";
const KEPT: (Rule, Unit) = (AtLeast(0.0), Percent);
const FASTER: (Rule, Unit) = (AtLeast(1.0), Times);
/// Timing cannot tell settings apart that are closer than this.
const AS_FAST: (Rule, Unit) = (AtLeast(0.95), Times);

#[rustfmt::skip]
const CLAIMS: &[Claim] = &[
    Claim("Abstract", "PEOs makes HNSW 1.6 to 2.5 times as fast",
        "QPS over HNSW", (AtLeast(1.6), Times), Measured(|on| on.speed_up(PEOS, &[HNSW], 100))),
    Claim("Abstract", "PEOs makes NSSG 1.6 to 2.5 times as fast",
        "QPS over NSSG", (AtLeast(1.6), Times), Measured(|on| on.speed_up(NSSG_PEOS, &[NSSG], 100))),
    Claim("Abstract", "PEOs is 1.1 to 1.4 times as fast as FINGER",
        "QPS over FINGER", (AtLeast(1.1), Times), Measured(|on| on.speed_up(PEOS, &[FINGER], 100))),
    Claim("§1", "PEOs saves 70% to 80% of exact distances",
        "Saved at equal efs", (AtLeast(0.7), Percent), Measured(|on| Some(on.saving_and_loss(PEOS)?.0))),
    Claim("§1, §5.2", "The test as printed saves that much",
        "Saved at equal efs", (AtLeast(0.7), Percent), Measured(|on| Some(on.saving_and_loss(PRINTED)?.0))),
    Claim("§5.1", "PEOs beats the SimHash test",
        "QPS over SimHash", FASTER, Measured(|on| on.speed_up(PEOS, &[SIMHASH], 100))),
    Claim("Theorem 6.3", "Closer neighbours pass with probability 1 − ε",
        MARGIN, KEPT, Measured(|on| on.guarantee_margin(PEOS, Scope::All))),
    Claim("Theorem 6.3", "So do those near the threshold, at m = 128",
        MARGIN, KEPT, Measured(|on| on.guarantee_margin(PEOS, Scope::NearThreshold))),
    Claim("§6.2", "The mean of w_reg is at least 0.978 at d = 128, L = 8",
        "Closed form", (AtLeast(0.978), Number), Derived(|| Some(Partition::new(128, 8).ok()?.mean_w_reg()))),
    Claim("§7.2", "PEOs beats Glass, ScaNN and Faiss IVFPQFS",
        "QPS over the fastest given", FASTER, Measured(|on| {
            let over_peers = |method| on.over_peers(method, &["glass", "scann", "faiss-ivfpqfs"]);
            [PEOS, NSSG_PEOS].into_iter().filter_map(over_peers).reduce(f64::max)
        })),
    Claim("§7.3", "Partitioning helps: L > 1 beats L = 1",
        "QPS over RCEOs", FASTER, Measured(|on| on.speed_up(PEOS, &[RCEOS], 100))),
    Claim("§7.3", "The L with the least J_rel is the fastest",
        "QPS over the fastest L tried", AS_FAST, Measured(|on| on.least_variance_over_fastest())),
    Claim("§7.4", "ε = 0.2 is the best choice",
        "QPS over the fastest other ε", AS_FAST, Measured(|on| on.over_other_epsilons())),
    Claim("§7.5", "The index is at most twice the size of HNSW's",
        "Size over HNSW", (AtMost(2.0), Times), Measured(|on| on.size_ratio(PEOS, HNSW))),
    Claim("§7.5", "The index is smaller than FINGER's",
        "Size over FINGER", (AtMost(1.0), Times), Measured(|on| on.size_ratio(PEOS, FINGER))),
    Claim("Table 2", "Encoding takes at most 16% of the time of the graph",
        "CPU time over the graph's", (AtMost(0.16), Percent), Measured(|on| on.encoding_share(PEOS))),
    Claim("Table 3", "Compact PEOs adds at most 0.3 times the size of HNSW",
        "Size over HNSW", (AtMost(1.3), Times), Measured(|on| on.size_ratio(COMPACT, HNSW))),
    Claim("§7.5", "Compact PEOs still beats HNSW, NSSG and FINGER",
        "QPS over the fastest, K = 10", FASTER, Measured(|on| on.speed_up(COMPACT, &[HNSW, NSSG, FINGER], 10))),
    Claim("§7.6", "With M = 16 and L = 2, PEOs is 30% faster",
        "QPS over HNSW", (AtLeast(1.3), Times), Measured(|on| on.speed_up(SPARSE_PEOS, &[SPARSE_HNSW], 100))),
    Claim("§7.6", "With M = 16 and L = 2, PEOs takes 3% more space",
        "Size over HNSW", (AtMost(1.03), Times), Measured(|on| on.size_ratio(SPARSE_PEOS, SPARSE_HNSW))),
    Claim("Appendix C", "Three subspaces beat 64 bits of SimHash at d = 384",
        "Bound on L", (AtMost(3.0), Number), Derived(|| Some(Comparison::default().evaluate().ok()?.peos?.bound))),
    Claim("Appendix F.1", "The speed-up is much the same at K = 10",
        "QPS over HNSW", (AtLeast(1.6), Times), Measured(|on| on.speed_up(PEOS, &[HNSW], 10))),
    Claim("Appendix F.1", "The speed-up is much the same at K = 1",
        "QPS over HNSW", (AtLeast(1.6), Times), Measured(|on| on.speed_up(PEOS, &[HNSW], 1))),
    Claim("Appendix F.2", "At equal efs, PEOs loses little recall",
        "Recall lost", (AtMost(0.02), Number), Measured(|on| Some(on.saving_and_loss(PEOS)?.1))),
    Claim("Appendix F.4", "PEOs beats routing by PQ",
        "QPS over the fastest PQ", FASTER, Measured(|on| on.over_pq())),
    Claim("Ours", "Calibrated PEOs keeps the guarantee near the threshold",
        MARGIN, KEPT, Measured(|on| on.guarantee_margin(CALIBRATED, Scope::NearThreshold))),
    Claim("Ours", "The centred test keeps the guarantee",
        MARGIN, KEPT, Measured(|on| on.guarantee_margin(CENTRED, Scope::All))),
    Claim("Ours", "The centred test keeps the guarantee near the threshold",
        MARGIN, KEPT, Measured(|on| on.guarantee_margin(CENTRED, Scope::NearThreshold))),
    Claim("Ours", "The centred search beats PEOs on either graph",
        "QPS over the faster", FASTER, Measured(|on| on.speed_up(CENTRED, &[PEOS, NSSG_PEOS], 100))),
];

pub fn table(results: &Results) -> Table {
    let row = |Claim(source, claim, quantity, (rule, unit), evidence): &Claim| {
        let (names, values): (Vec<_>, Vec<_>) = match evidence {
            Derived(value) => value().map(|value| (String::new(), value)).into_iter().unzip(),
            Measured(value) => (results.main_sets())
                .filter_map(|set| Some((format!("{} ", set.setup.dataset), value(set)?)))
                .unzip(),
        };
        let shown = names.into_iter().zip(&values).map(|(name, &value)| name + &unit.show(value));
        let (rule, verdict) = (format!("{quantity} {}", rule.show(*unit)), rule.verdict(&values));
        let measured = shown.collect::<Vec<_>>().join("; ");
        [*source, *claim, &rule, &measured, verdict].map(String::from).to_vec()
    };
    Table {
        stem: "claims",
        title: "The claims",
        caption: format!(
            "A claim holds if every set meets its rule, fails if none does, and is mixed otherwise. \
             It is judged on these sets, which may be far smaller than the paper's. Speeds are at \
             recall 0.95 and K = 100 unless stated; ∞ means that the rival never reached that \
             recall. A margin is taken from the top of the {:.0}% interval, so a negative one is \
             beyond sampling error.",
            100.0 * CONFIDENCE
        ),
        header: "Source, Claim, Rule, Measured, Verdict",
        rows: CLAIMS.iter().map(row).collect(),
    }
}
