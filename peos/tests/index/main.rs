//! The index against brute force. Most tests run once for each graph and each router with a
//! guarantee, and are named after both: `cargo test -p peos --test index hnsw_centred`.

/// Makes a test of each function for every [`common::Kind`].
macro_rules! for_every_kind {
    ($($check:ident),+ $(,)?) => {$(
        mod $check {
            for_every_kind!(@ $check:
                hnsw_none Hnsw None, hnsw_simhash Hnsw SimHash, hnsw_rceos Hnsw Rceos,
                hnsw_peos Hnsw Peos, hnsw_printed Hnsw PeosPrinted, hnsw_centred Hnsw Centred,
                nssg_none Nssg None, nssg_simhash Nssg SimHash, nssg_rceos Nssg Rceos,
                nssg_peos Nssg Peos, nssg_printed Nssg PeosPrinted, nssg_centred Nssg Centred);
        }
    )+};
    (@ $check:ident: $($name:ident $graph:ident $router:ident),+) => {$(
        #[test]
        fn $name() {
            super::$check(crate::common::Kind(peos::GraphKind::$graph, peos::RouterKind::$router));
        }
    )+};
}

mod changes;
mod commits;
mod common;
#[cfg(feature = "json")]
mod conditions;
mod data;
mod disk;
#[cfg(feature = "json")]
mod fields;
mod files;
mod filters;
mod fixtures;
mod forged;
mod growth;
mod halves;
mod imports;
#[cfg(target_os = "linux")]
mod limits;
mod mapped;
mod merging;
mod model;
mod own_parts;
mod presets;
mod promise;
mod recall;
mod sample_queries;
mod searches;
mod selections;
mod shapes;
mod sharing;
mod sizes;
mod string_ids;
mod upkeep;
mod work;
#[cfg(unix)]
mod writers;
