//! Files in format 2, one for each layout that release 2 can write, must keep working.

mod case;
mod checks;
#[path = "../release_1/rows.rs"]
#[allow(dead_code)]
mod rows;

use case::{Case, Source};
use peos::GraphKind::{Hnsw, Nssg};
use peos::Metric::{Cosine, InnerProduct, L2};
use peos::{Preset, RouterKind};
use rows::Values;

const FAST: Case = Case {
    name: "",
    source: Source::Changed,
    values: Values::Reals,
    rows: 48,
    dimension: 20,
    metric: L2,
    graph: Hnsw,
    router: RouterKind::Centred,
    preset: Preset::Fast,
    m: None,
    sample_queries: 0,
};
const COMPACT: Case = Case { preset: Preset::Compact, dimension: 270, rows: 40, ..FAST };
const SMALL: Case = Case { preset: Preset::Small, rows: 270, ..FAST };
const PAPER: Case = Case { router: RouterKind::Peos, m: Some(6), ..FAST };

/// Makes a test of each case, whose name is also that of its file.
macro_rules! cases {
    ($($name:ident: $case:expr,)+) => {
        const CASES: &[Case] = &[$(Case { name: stringify!($name), ..$case }),+];
        $(#[test]
        fn $name() {
            checks::keeps_working(&Case { name: stringify!($name), ..$case });
        })+
    };
}

cases! {
    untouched: Case { source: Source::Untouched, rows: 130, m: Some(8), ..FAST },
    empty: Case { source: Source::Untouched, rows: 0, ..FAST },
    empty_small_ip: Case { source: Source::Untouched, rows: 0, metric: InnerProduct, ..SMALL },
    floats_l2: FAST,
    string_ids_cosine: Case { source: Source::Named, metric: Cosine, dimension: 70, ..FAST },
    stretched_ip: Case { metric: InnerProduct, sample_queries: 40, rows: 130, m: Some(8), ..FAST },
    bytes_mixed_bits: Case { values: Values::Bytes, dimension: 300, m: Some(8), ..FAST },
    signed_bytes_half_bits_ip: Case {
        values: Values::SignedBytes,
        metric: InnerProduct,
        dimension: 520,
        rows: 32,
        m: Some(8),
        ..FAST
    },
    nssg_centred: Case { graph: Nssg, metric: Cosine, ..FAST },
    hnswlib_centred: Case { source: Source::Hnswlib, dimension: 6, ..FAST },
    scanned_hubs: Case { source: Source::Hubs, rows: 2010, dimension: 60, m: Some(8), ..SMALL },
    compact_offsets: Case { source: Source::Shifted, ..COMPACT },
    compact_cosine: Case { metric: Cosine, ..COMPACT },
    compact_ip: Case { metric: InnerProduct, ..COMPACT },
    compact_on_nodes: Case { dimension: 20, ..COMPACT },
    compact_ip_of_release_1: Case { source: Source::Release1("halves_ip"), dimension: 20, ..FAST },
    small_floats: Case { rows: 48, ..SMALL },
    small_bytes: Case { values: Values::Bytes, ..SMALL },
    small_8_bits_calibrated: Case { source: Source::Bounded, rows: 1020, dimension: 12, ..SMALL },
    small_12_bits_cosine: Case { metric: Cosine, dimension: 128, ..SMALL },
    small_ip: Case { metric: InnerProduct, ..SMALL },
    hnswlib_peos: Case { source: Source::Hnswlib, dimension: 6, m: None, metric: Cosine, ..PAPER },
    none_ip: Case { router: RouterKind::None, metric: InnerProduct, ..PAPER },
    simhash_l2: Case { router: RouterKind::SimHash, ..PAPER },
    rceos_cosine: Case { router: RouterKind::Rceos, metric: Cosine, ..PAPER },
    peos_nssg_ip: Case { graph: Nssg, metric: InnerProduct, ..PAPER },
    peos_printed_cosine: Case { router: RouterKind::PeosPrinted, metric: Cosine, ..PAPER },
    peos_released_l2: Case { router: RouterKind::PeosReleased, ..PAPER },
    peos_compact_l2: Case { router: RouterKind::PeosCompact, ..PAPER },
    pq_l2: Case { router: RouterKind::Pq, ..PAPER },
    finger_l2: Case { router: RouterKind::Finger, ..PAPER },
}

#[test]
#[ignore = "only release 2 may write these files"]
fn write_fixtures() {
    std::fs::create_dir(case::fixture("release-2")).expect("the fixtures must not be replaced");
    let mut record = String::new();
    for case in CASES {
        case.build().save(case.path()).unwrap();
        record += &checks::record(case, &peos::Index::load(case.path()).unwrap());
    }
    std::fs::write(case::fixture(checks::RECORD), record).unwrap();
}
