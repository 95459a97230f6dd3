//! The paper's claims and ours, each with the rule that decides it.

use peos_theory::{Comparison, Partition};

use super::verdict::Rule::{self, AtLeast, AtMost};
use super::verdict::Unit::{self, Number, Percent, Times};
use crate::curve::Estimate;
use crate::method::{
    CALIBRATED, CENTRED, COMPACT, FINGER, HNSW, Method, NSSG, NSSG_PEOS, PEOS, PRINTED, RCEOS,
    RELEASED, SIMHASH, SPARSE_PEOS,
};
use crate::rows::{Scope, Set};
use Evidence::{Counted, Derived, Saving, Timed};

pub enum Evidence {
    /// A value from a clock, which only a large set decides.
    Timed(fn(&Set) -> Option<Estimate>),
    /// A count, size or probability, which any set decides.
    Counted(fn(&Set) -> Option<Estimate>),
    /// The share of exact distances that a method saves.
    Saving(Method),
    /// A value that needs no data.
    Derived(fn() -> Option<f64>),
}

pub struct Claim {
    pub source: &'static str,
    pub text: &'static str,
    /// What is measured.
    pub quantity: &'static str,
    pub rule: Rule,
    pub unit: Unit,
    pub evidence: Evidence,
    /// What a reader must know to weigh the verdict.
    pub remark: &'static str,
}

const fn claim(
    source: &'static str,
    text: &'static str,
    quantity: &'static str,
    (rule, unit): (Rule, Unit),
    evidence: Evidence,
) -> Claim {
    Claim { source, text, quantity, rule, unit, evidence, remark: "" }
}

impl Claim {
    const fn remark(self, remark: &'static str) -> Self {
        Self { remark, ..self }
    }
}

const OUR_FINGER: &str = "Our FINGER is slimmer than the released one, at 272 bytes a node against \
                          1,548, and adds moment matching.";
const MARGIN: &str = "Least margin over 1 − ε";
const KEPT: (Rule, Unit) = (AtLeast(0.0), Percent);
const FASTER: (Rule, Unit) = (AtLeast(1.0), Times);
/// Timing cannot tell settings apart that are closer than this.
const AS_FAST: (Rule, Unit) = (AtLeast(0.95), Times);

#[rustfmt::skip]
pub const CLAIMS: &[Claim] = &[
    claim("Abstract", "PEOs makes HNSW 1.6 to 2.5 times as fast",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(PEOS, &[HNSW], 100)))
        .remark("Routers defer their tests here; the table of speeds has Algorithm 1 too."),
    claim("Abstract", "PEOs is 1.6 times as fast as hnswlib, which is like the paper's baseline",
        "QPS over hnswlib", (AtLeast(1.6), Times), Timed(|on| on.over_peers(PEOS, &["hnswlib"])))
        .remark("This ratio includes what our plain search gains over hnswlib."),
    claim("Abstract", "PEOs as released makes HNSW 1.6 times as fast",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(RELEASED, &[HNSW], 100))),
    claim("Abstract", "PEOs makes NSSG 1.6 to 2.5 times as fast",
        "QPS over our plain NSSG", (AtLeast(1.6), Times), Timed(|on| on.speed_up(NSSG_PEOS, &[NSSG], 100))),
    claim("Abstract", "PEOs is 1.1 to 1.4 times as fast as FINGER",
        "QPS over FINGER", (AtLeast(1.1), Times), Timed(|on| on.speed_up(PEOS, &[FINGER], 100)))
        .remark(OUR_FINGER),
    claim("§1", "PEOs saves 70% to 80% of exact distances",
        "Saved at equal efs", (AtLeast(0.7), Percent), Saving(PEOS.undeferred())),
    claim("§1", "PEOs as released saves 70% of exact distances",
        "Saved at equal efs", (AtLeast(0.7), Percent), Saving(RELEASED.undeferred())),
    claim("§1, §5.2", "The test as printed saves 70% of exact distances",
        "Saved at equal efs", (AtLeast(0.7), Percent), Saving(PRINTED)),
    claim("§5.1", "PEOs beats the SimHash test",
        "QPS over SimHash", FASTER, Timed(|on| on.speed_up(PEOS, &[SIMHASH], 100))),
    claim("Theorem 6.3", "Closer neighbours pass with probability 1 − ε",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(PEOS, Scope::All))),
    claim("Theorem 6.3", "PEOs keeps the guarantee near the threshold, at m = 128",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(PEOS, Scope::NearThreshold))),
    claim("Theorem 6.3", "PEOs as released keeps the guarantee",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(RELEASED, Scope::All))),
    claim("Theorem 6.3", "PEOs as released keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(RELEASED, Scope::NearThreshold))),
    claim("§6.2", "The mean of w_reg is at least 0.978 at d = 128, L = 8",
        "Closed form", (AtLeast(0.978), Number), Derived(|| Some(Partition::new(128, 8).ok()?.mean_w_reg()))),
    claim("§7.2", "PEOs beats Glass, ScaNN and Faiss IVFPQFS",
        "QPS over the fastest given", FASTER, Timed(|on| {
            let over_peers = |method| on.over_peers(method, &["glass", "scann", "faiss-ivfpqfs"]);
            [PEOS, NSSG_PEOS].into_iter().filter_map(over_peers).reduce(Estimate::max)
        })),
    claim("§7.3", "Partitioning helps: L > 1 beats L = 1",
        "QPS over RCEOs", FASTER, Timed(|on| on.speed_up(PEOS, &[RCEOS], 100))),
    claim("§7.3", "The L with the least J_rel is the fastest",
        "QPS over the fastest other L", AS_FAST, Timed(|on| on.least_variance_over_fastest())),
    claim("§7.4", "ε = 0.2 is the best choice",
        "QPS over the fastest other ε", AS_FAST, Timed(|on| on.over_other_epsilons())),
    claim("§7.5", "The index is at most twice the size of HNSW's",
        "Size over HNSW", (AtMost(2.0), Times), Counted(|on| on.size_ratio(PEOS, HNSW))),
    claim("§7.5", "The index is smaller than FINGER's",
        "Size over FINGER", (AtMost(1.0), Times), Counted(|on| on.size_ratio(PEOS, FINGER)))
        .remark(OUR_FINGER),
    claim("Table 2", "Encoding takes at most 16% of the time of the graph",
        "CPU time over the graph's", (AtMost(0.16), Percent), Timed(|on| on.encoding_share(PEOS))),
    claim("Table 3", "Compact PEOs adds at most 0.3 times the size of HNSW",
        "Size over HNSW", (AtMost(1.3), Times), Counted(|on| on.size_ratio(COMPACT, HNSW))),
    claim("§7.5", "Compact PEOs still beats HNSW, NSSG and FINGER",
        "QPS over the fastest, K = 10", FASTER, Timed(|on| on.speed_up(COMPACT, &[HNSW, NSSG, FINGER], 10)))
        .remark(OUR_FINGER),
    claim("§7.6", "With M = 16 and L = 2, PEOs is 30% faster",
        "QPS over HNSW with M = 32", (AtLeast(1.3), Times), Timed(|on| on.speed_up(SPARSE_PEOS, &[HNSW], 100))),
    claim("§7.6", "With M = 16 and L = 2, PEOs takes 3% more space",
        "Size over HNSW with M = 32", (AtMost(1.03), Times), Counted(|on| on.size_ratio(SPARSE_PEOS, HNSW))),
    claim("Appendix C", "Three subspaces beat 64 bits of SimHash at d = 384",
        "Bound on L", (AtMost(3.0), Number), Derived(|| Some(Comparison::default().evaluate().ok()?.peos?.bound))),
    claim("Appendix F.1", "The speed-up over HNSW is much the same at K = 10",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(PEOS, &[HNSW], 10))),
    claim("Appendix F.1", "The speed-up over HNSW is much the same at K = 1",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(PEOS, &[HNSW], 1))),
    claim("Appendix F.2", "At equal efs, PEOs loses little recall",
        "Recall lost", (AtMost(0.02), Number), Counted(|on| Some(Estimate::exact(on.saving(PEOS.undeferred())?.recall_lost)))),
    claim("Appendix F.4", "PEOs beats routing by PQ",
        "QPS over the fastest PQ", FASTER, Timed(|on| on.over_pq())),
    claim("Ours", "Calibrated PEOs keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(CALIBRATED, Scope::NearThreshold))),
    claim("Ours", "The centred test keeps the guarantee",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(CENTRED, Scope::All))),
    claim("Ours", "The centred test keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(CENTRED, Scope::NearThreshold))),
    claim("Ours", "The centred search beats PEOs on either graph",
        "QPS over the faster", FASTER, Timed(|on| on.speed_up(CENTRED, &[PEOS, NSSG_PEOS], 100))),
];
