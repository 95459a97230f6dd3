//! The paper's claims and ours, each with the rule that decides it.

use peos_theory::{Comparison, Experiment, Partition};

use super::verdict::Rule::{self, AtLeast, AtMost};
use super::verdict::Unit::{self, Number, Percent, Times};
use crate::curve::Estimate;
use crate::figures::distances::CLAIMED_SAVING;
use crate::figures::scalability::CLAIMED_GAIN;
use crate::method::{
    CENTRED, COMPACT, FINGER, HNSW, KS2, MATCHED_FINGER, Method, NSSG, NSSG_PEOS, PAG, PAG_TEST,
    PEOS, PRINTED, RCEOS, RELEASED, SIMHASH, SPARSE_PEOS,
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

/// The sets that a claim is made of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Domain {
    Any,
    Short,
    ShortAndLarge,
    AllButGlove,
}

pub struct Claim {
    pub source: &'static str,
    pub text: &'static str,
    /// What is measured.
    pub quantity: &'static str,
    pub rule: Rule,
    pub unit: Unit,
    pub evidence: Evidence,
    pub domain: Domain,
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
    Claim { source, text, quantity, rule, unit, evidence, domain: Domain::Any, remark: "" }
}

impl Claim {
    const fn remark(self, remark: &'static str) -> Self {
        Self { remark, ..self }
    }

    const fn of(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    pub fn is_the_papers(&self) -> bool {
        !["Ours", "KS2", "PAG"].contains(&self.source)
    }
}

const OUR_FINGER: &str =
    "FINGER has the estimate of its released code, in the search loop of PEOs.";
const MARGIN: &str = "Least margin over 1 − ε";
const KEPT: (Rule, Unit) = (AtLeast(0.0), Percent);
const FASTER: (Rule, Unit) = (AtLeast(1.0), Times);
const SAVED: (Rule, Unit) = (AtLeast(CLAIMED_SAVING), Percent);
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
        "Saved at equal efs", SAVED, Saving(PEOS.undeferred())),
    claim("§1", "PEOs as released saves 70% of exact distances",
        "Saved at equal efs", SAVED, Saving(RELEASED.undeferred())),
    claim("§1, §5.2", "The test as printed saves 70% of exact distances",
        "Saved at equal efs", SAVED, Saving(PRINTED)),
    claim("§5.1", "PEOs beats the SimHash test",
        "QPS over SimHash", FASTER, Timed(|on| on.speed_up(PEOS, &[SIMHASH], 100))),
    claim("Theorem 6.3", "Closer neighbours pass with probability 1 − ε",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(PEOS, Scope::All))),
    claim("Theorem 6.3", "At m = 128, neighbours right on the threshold pass with probability 1 − ε",
        "Simulated margin at d = 128, L = 8, A_r = 0.3", KEPT, Derived(|| {
            let check = Experiment::new(128, 8).guarantee(0.3).ok()?;
            Some(check.measured.value - check.at_least)
        }))
        .remark("The simulation is good to one point. Calibrated, as the library is by default, it holds."),
    claim("Theorem 6.3", "With the paper's constant, PEOs keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(PEOS, Scope::NearThreshold)))
        .remark("These are the neighbours of real searches that lie up to 1% inside the threshold, and so pass more often than those right on it."),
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
    claim("§7.3", "The smaller J_rel is, the better PEOs does",
        "Most distances over an L of larger J_rel", (AtMost(1.0), Times), Counted(|on| on.against_variance()))
        .remark("Two values of L are compared where their J_rel differs by over a tenth."),
    claim("§7.3", "L = 32 has more variance than L = 8 at d = 128",
        "Ratio of J_rel", FASTER, Derived(|| {
            Some(Partition::new(128, 32).ok()?.j_rel() / Partition::new(128, 8).ok()?.j_rel())
        }))
        .remark("The paper's order appears if the bound of Lemma 6.4 takes the place of w_reg."),
    claim("§7.4", "ε = 0.2 is the best choice",
        "QPS over the fastest other ε", AS_FAST, Timed(|on| on.over_other_epsilons())),
    claim("§7.5", "The index is at most twice the size of HNSW's",
        "Size over HNSW", (AtMost(2.0), Times), Counted(|on| on.size_ratio(PEOS, HNSW))),
    claim("§7.5", "The index is smaller than FINGER's",
        "Size over FINGER", (AtMost(1.0), Number), Counted(|on| on.size_ratio(PEOS, FINGER)))
        .remark("FINGER's size is that of its released layout, 1,548 bytes a node; the paper's Table 2 implies more."),
    claim("Table 2", "Encoding takes at most 16% of the time of the graph",
        "CPU time over the graph's", (AtMost(0.16), Percent), Timed(|on| on.encoding_share(PEOS))),
    claim("Table 3", "Compact PEOs adds at most 0.3 times the size of HNSW",
        "Size over HNSW", (AtMost(1.3), Times), Counted(|on| on.size_ratio(COMPACT, HNSW)))
        .of(Domain::Short),
    claim("§7.5", "Compact PEOs still beats HNSW, NSSG and FINGER",
        "QPS over the fastest, K = 10", FASTER, Timed(|on| on.speed_up(COMPACT, &[HNSW, NSSG, FINGER], 10)))
        .of(Domain::Short).remark(OUR_FINGER),
    claim("§7.6", "With M = 16 and L = 2, PEOs is 30% faster",
        "QPS over HNSW with M = 32, median of K = 1, 10 and 100", (AtLeast(CLAIMED_GAIN), Times), Timed(|on| on.gain_at_scale()))
        .of(Domain::ShortAndLarge),
    claim("§7.6", "With M = 16 and L = 2, PEOs takes 3% more space",
        "Size over HNSW with M = 32", (AtMost(1.03), Times), Counted(|on| on.size_ratio(SPARSE_PEOS, HNSW)))
        .of(Domain::Short),
    claim("Appendix C", "Three subspaces beat 64 bits of SimHash at d = 384",
        "Bound on L", (AtMost(3.0), Number), Derived(|| Some(Comparison::default().evaluate().ok()?.peos?.bound))),
    claim("Appendix F.1", "The speed-up over HNSW is much the same at K = 10",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(PEOS, &[HNSW], 10))),
    claim("Appendix F.1", "The speed-up over HNSW is much the same at K = 1",
        "QPS over our plain HNSW", (AtLeast(1.6), Times), Timed(|on| on.speed_up(PEOS, &[HNSW], 1))),
    claim("Appendix F.2", "At equal efs above 100, PEOs loses little recall",
        "Recall lost", (AtMost(0.02), Number), Counted(|on| on.recall_lost(PEOS.undeferred()))),
    claim("Appendix F.4", "PEOs beats routing by PQ",
        "QPS over PQ at equal bytes", FASTER, Timed(|on| on.over_pq()))
        .of(Domain::AllButGlove),
    claim("KS2", "KS2 passes half of the closer neighbours near the threshold",
        "Margin over a half", KEPT, Counted(|on| on.guarantee_margin(KS2, Scope::NearThreshold))),
    claim("KS2", "KS2 needs fewer exact distances than PEOs as released",
        "Distances at equal recall", (AtMost(1.0), Times), Counted(|on| on.distance_ratio(KS2, RELEASED))),
    claim("KS2", "KS2 is faster than PEOs as released",
        "QPS over PEOs as released", FASTER, Timed(|on| on.speed_up(KS2, &[RELEASED], 100))),
    claim("PAG", "PAG's test passes half of the closer neighbours near the threshold",
        "Margin over a half", KEPT, Counted(|on| on.guarantee_margin(PAG_TEST, Scope::NearThreshold))),
    claim("PAG", "PAG is faster than HNSW with KS2",
        "QPS over KS2", FASTER, Timed(|on| on.speed_up(PAG, &[KS2], 100))),
    claim("Ours", "PEOs also beats FINGER with moment matching",
        "QPS over matched FINGER", FASTER, Timed(|on| on.speed_up(PEOS, &[MATCHED_FINGER], 100)))
        .remark("FINGER's paper describes the matching, which its released code lacks."),
    claim("Ours", "Calibrated PEOs keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(PEOS.calibrated(), Scope::NearThreshold))),
    claim("Ours", "Calibrated, the released and compact forms and RCEOs keep it there too",
        MARGIN, KEPT, Counted(|on| {
            let margin = |form: Method| on.guarantee_margin(form.calibrated(), Scope::NearThreshold);
            Some(margin(RELEASED)?.min(margin(COMPACT)?).min(margin(RCEOS)?))
        })),
    claim("Ours", "The centred test keeps the guarantee",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(CENTRED, Scope::All))),
    claim("Ours", "The centred test keeps the guarantee near the threshold",
        MARGIN, KEPT, Counted(|on| on.guarantee_margin(CENTRED, Scope::NearThreshold))),
    claim("Ours", "The centred search beats PEOs on either graph",
        "QPS over the faster", FASTER, Timed(|on| on.speed_up(CENTRED, &[PEOS, NSSG_PEOS], 100))),
];
