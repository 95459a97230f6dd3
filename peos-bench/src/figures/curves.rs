//! The figures that are nothing but curves against recall.

use peos::Technique;
use peos_plot::{Panel, Series, Sheet, Style};

use super::looks::system_style;
use super::{Figure, Line, curve_needs, if_main, lines, recall_distances, recall_qps, style};
use crate::method::{
    CENTRED, COMPACT, EPSILON, FINGER, HNSW, KS2, Method, NSSG, NSSG_PEOS, PAG, PEOS, PRINTED,
    RCEOS, RELEASED,
};
use crate::plan::Need;
use crate::rows::{Results, Set};
use crate::setup::Setup;

/// The paper's methods, but for the other systems.
pub const MAIN_METHODS: [Method; 6] = [HNSW, NSSG, RCEOS, FINGER, NSSG_PEOS, PEOS];
const COMPACT_METHODS: [Method; 5] = [HNSW, NSSG, FINGER, COMPACT, PEOS];
pub const FORMS: [Method; 6] =
    [HNSW, PRINTED, PEOS.undeferred(), PEOS.calibrated(), PEOS, RELEASED];
pub const SUCCESSORS: [Method; 5] = [HNSW, RELEASED, KS2, PAG, CENTRED];
/// The values of ε that are tried besides the default.
pub const OTHER_EPSILONS: [f32; 3] = [0.1, 0.3, 0.4];

pub static RECALL_QPS: Figure = Figure {
    stem: "fig02-recall-qps",
    title: "Recall against speed",
    caption: "One search thread, ε = 0.2. HNSW and NSSG are our own plain searches, and RCEOs and \
              FINGER run on that HNSW. Every router defers its tests. Dashed lines are other systems.",
    needs: |setup, _| if_main(setup, &MAIN_METHODS.map(|method| Need::fine_curve(method, 100))),
    draw: |results| comparison(results, &MAIN_METHODS, [100]),
};

pub static EFFECT_OF_EPSILON: Figure = Figure {
    stem: "fig04-effect-of-epsilon",
    title: "The effect of the error bound ε on HNSW+PEOs",
    caption: "A larger ε skips more neighbours, and needs a longer result list for the same recall.",
    needs: |setup, _| if_main(setup, &curve_needs(&epsilon_lines(), &[100])),
    draw: |results| sheet(results, &epsilon_lines(), [100]),
};

pub static COMPACT_FORM: Figure = Figure {
    stem: "fig05-compact",
    title: "Compact PEOs against standard PEOs",
    caption: "Compact PEOs has 8-bit scalars, no residual part and L = 2, or up to 4 on long rows. \
              The paper proposes it for under 200 dimensions. Table 3 has the sizes.",
    needs: |setup, _| if_main(setup, &curve_needs(&lines(&COMPACT_METHODS), &[10])),
    draw: |results| sheet(results, &lines(&COMPACT_METHODS), [10]),
};

pub static SMALL_K: Figure = Figure {
    stem: "fig07-small-k",
    title: "Recall against speed for small K",
    caption: "As figure 2. At K = 1 each query is right or wrong, so the recall is less certain.",
    needs: |setup, _| if_main(setup, &curve_needs(&lines(&MAIN_METHODS), &[10, 1])),
    draw: |results| comparison(results, &MAIN_METHODS, [10, 1]),
};

pub static FORMS_OF_PEOS: Figure = Figure {
    stem: "forms",
    title: "The forms of PEOs, on one HNSW graph",
    caption: "As printed, the test compares u − v with q; the others compare the parts orthogonal \
              to v. Without deferring, as in Algorithm 1, each neighbour is tested when it is met. Calibrated is the \
              library's default, which keeps the guarantee near the threshold.",
    needs: |setup, _| if_main(setup, &FORMS.map(|method| Need::fine_curve(method, 100))),
    draw: |results| {
        let column = |set| [recall_distances, recall_qps].map(|of| of(set, &lines(&FORMS), 100));
        Sheet::of_columns(results.main_sets().map(column))
    },
};

pub static LATER_WORK: Figure = Figure {
    stem: "successors",
    title: "After PEOs: KS2, PAG and this project's centred index",
    caption: "PEOs and KS2 run on the graph of plain HNSW. PAG is our implementation, on its own \
              graph, and has no form for inner product. Centred is the default peos::Index, which \
              walks on 8-bit rows. Dashed lines are other systems.",
    needs: successor_needs,
    draw: |results| comparison(results, &SUCCESSORS, [100, 10]),
};

pub static ABLATION: Figure = Figure {
    stem: "ablation",
    title: "From plain HNSW to the centred search, one part at a time",
    caption: "Each line adds one part to the line before it. The first three additions search the \
              very graph of plain HNSW.",
    needs: |setup, _| if_main(setup, &curve_needs(&ablation_steps(), &[100, 10])),
    draw: |results| sheet(results, &ablation_steps(), [100, 10]),
};

fn successor_needs(setup: &Setup, _: &[&Setup]) -> Vec<Need> {
    let methods = SUCCESSORS.into_iter().filter(|&method| method != PAG || setup.metric != "ip");
    let needs = methods.flat_map(|method| [100, 10].map(|k| Need::fine_curve(method, k)));
    if_main(setup, &Vec::from_iter(needs))
}

fn epsilon_lines() -> Vec<Line> {
    let variant = |(epsilon, rank)| {
        (PEOS.with_epsilon(epsilon), Style::variant(format!("ε = {epsilon}"), rank))
    };
    // The colours of 0.1 and 0.4 are those that they have in the figure of the guarantee.
    let mut lines: Vec<_> = OTHER_EPSILONS.into_iter().zip([1, 0, 3]).map(variant).collect();
    lines.insert(1, (PEOS, style(PEOS).labelled(format!("ε = {EPSILON}, the default"))));
    lines
}

pub fn ablation_steps() -> [Line; 6] {
    let on_hnsw = CENTRED.on(HNSW.graph);
    [
        (HNSW, style(HNSW)),
        (on_hnsw.up_to(Technique::Bytes), Style::variant("+ 8-bit vectors", 0)),
        (on_hnsw.up_to(Technique::Routing), Style::variant("+ centred test", 1)),
        (on_hnsw.up_to(Technique::Pipelining), Style::variant("+ pipelining", 2)),
        (CENTRED.up_to(Technique::Pipelining), Style::variant("+ own graph", 3)),
        (CENTRED, style(CENTRED).labelled("+ early stop = Centred")),
    ]
}

fn sheet<const N: usize>(results: &Results, lines: &[Line], ks: [usize; N]) -> Option<Sheet> {
    Sheet::of_columns(results.main_sets().map(|set| ks.map(|k| recall_qps(set, lines, k))))
}

/// The curves of `methods` and of the other systems.
pub fn comparison<const N: usize>(
    results: &Results,
    methods: &[Method],
    ks: [usize; N],
) -> Option<Sheet> {
    let panel = |set: &Set, k| -> Panel {
        let mut panel = recall_qps(set, &lines(methods), k);
        let peers = set.peer_curves(k).into_iter().filter(|_| !panel.series.is_empty());
        let peers = peers.map(|(name, curve)| Series::new(system_style(name), curve.places()));
        panel.series.extend(peers.collect::<Vec<_>>());
        panel
    };
    Sheet::of_columns(results.main_sets().map(|set| ks.map(|k| panel(set, k))))
}
