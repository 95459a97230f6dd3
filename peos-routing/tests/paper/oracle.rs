use peos_core::{Graph, Metric};
use peos_routing::{AnyRouted, Calibration, RouterKind, RouterSettings};
use peos_simd::Kernels;

use crate::{Lists, METRICS, flat, scores, share, space, verdicts};

const NODES: usize = 60;

#[test]
fn the_kernels_agree_with_the_test_in_f64() {
    let plain = RouterSettings::new();
    // The last number is the share of edges that rounding may pass beyond the exact test.
    let cases = [
        (RouterKind::Peos, plain, 0.005),
        (RouterKind::Peos, plain.subspaces(5).permutation(false).quantile_table(true), 0.005),
        (RouterKind::Peos, plain.calibration(Calibration::Asymptotic), 0.005),
        (RouterKind::PeosPrinted, plain, 0.005),
        (RouterKind::Rceos, plain, 0.005),
        (RouterKind::PeosReleased, plain, 0.005),
        (RouterKind::PeosReleased, plain.subspaces(7).quantile_table(true), 0.005),
        (RouterKind::PeosCompact, plain, 0.03),
    ];
    let (graph, query) = (Lists::ring(NODES), flat(2, 1, 43));
    for (metric, (kind, settings, spare)) in METRICS.into_iter().flat_map(|m| cases.map(|c| (m, c)))
    {
        let mut values = flat(1, NODES, 43);
        // Some edges are then zero in whole subspaces.
        values.chunks_mut(43).step_by(3).for_each(|row| row[..20].fill(0.0));
        let mut space = space(&values, 43, metric);
        let scores = scores(&space, &query);
        let mut sorted = scores.clone();
        sorted.sort_by(f32::total_cmp);
        let delta = 0.5 * (sorted[NODES / 4] + sorted[NODES / 4 + 1]);

        let routed = AnyRouted::encode(kind, &graph, &space, &settings).unwrap();
        let explain = |node| routed.explain(&space, &query, node, delta, 0.2).unwrap();
        let traces: Vec<_> = (0..graph.nodes() as u32).flat_map(explain).collect();
        for trace in &traces {
            assert_eq!(trace.cos_theta > trace.a_r, scores[trace.neighbour as usize] < delta);
        }
        let exact: Vec<bool> = traces.iter().map(|trace| trace.passed).collect();
        assert!((0.2..0.8).contains(&share(&exact)), "{kind} {metric}: {}", share(&exact));
        for kernels in Kernels::available() {
            space.set_kernels(kernels);
            let routed = AnyRouted::encode(kind, &graph, &space, &settings).unwrap();
            let found = verdicts(&routed, &space, &query, 0.2, &|_, _| delta);
            for (trace, &passed) in traces.iter().zip(&found) {
                assert!(passed || !trace.passed, "{kind} {metric} {kernels} skipped {trace:?}");
            }
            let extra = share(&found) - share(&exact);
            assert!(extra <= spare, "{kind} {metric} {kernels}: {extra}");
        }
    }
}

#[test]
fn both_short_cuts_are_taken() {
    let (graph, query) = (Lists::ring(NODES), flat(2, 1, 32));
    let space = space(&flat(1, NODES, 32), 32, Metric::L2);
    let routed =
        AnyRouted::encode(RouterKind::Peos, &graph, &space, &RouterSettings::new()).unwrap();
    // A tiny ε would pass nearly everything by H, and ε = 0.5 would fail some.
    for (epsilon, delta) in [(1e-30, 1.0), (0.5, 80.0)] {
        let found = verdicts(&routed, &space, &query, epsilon, &|_, _| delta);
        let explain = |node| routed.explain(&space, &query, node, delta, epsilon).unwrap();
        let mut overruled = 0;
        for (trace, passed) in (0..NODES as u32).flat_map(explain).zip(found) {
            if !(0.0..1.001).contains(&trace.a_r) {
                assert_eq!(passed, trace.a_r < 0.0, "{trace:?}");
                overruled += usize::from(passed != (trace.h >= trace.t_r));
            }
        }
        assert!(overruled > 0, "ε = {epsilon}");
    }
}

#[test]
fn the_other_routers_agree_across_kernel_sets() {
    let (graph, query) = (Lists::ring(NODES), flat(2, 1, 70));
    for kind in [RouterKind::SimHash, RouterKind::Pq, RouterKind::Finger] {
        let mut space = space(&flat(1, NODES, 70), 70, Metric::Cosine);
        let mut routed = AnyRouted::encode(kind, &graph, &space, &RouterSettings::new()).unwrap();
        let expected = verdicts(&routed, &space, &query, 0.2, &|_, _| 0.7);
        assert!((0.05..0.95).contains(&share(&expected)), "{kind}");
        for kernels in Kernels::available() {
            space.set_kernels(kernels);
            crate::refresh(&mut routed, &graph, &space);
            let found = verdicts(&routed, &space, &query, 0.2, &|_, _| 0.7);
            let differing = found.iter().zip(&expected).filter(|(a, b)| a != b).count();
            assert!(differing <= 2, "{kind} {kernels}: {differing}");
        }
    }
}
