//! The work that a search takes to reach a recall, so that a slower one fails without a clock.
//!
//! When a change lowers the work, lower these figures too: `--nocapture` prints them.

use peos::{Index, IndexBuilder, Metric, Preset, RouterKind, SearchOptions, Technique};

use crate::common::*;

const K: usize = 10;
const RECALLS: [f64; 2] = [0.95, 0.99];
/// Other kernel sets may round differently, and so build slightly different graphs.
const SLACK: f64 = 1.03;

/// Rows of unequal length whose variance falls from column to column, as in embeddings.
fn embeddings(rows: usize, seed: u64) -> Data {
    Data::normal(rows, 64, seed).map(|row, column, x| {
        (1.0 + (row % 8) as f32 / 32.0) * (x + 0.2) / (1.0 + column as f32 / 24.0)
    })
}

/// The mean expansions and distances at each of [`RECALLS`], between the two `ef` around it.
fn work(builder: IndexBuilder, metric: Metric) -> [[f64; 2]; 2] {
    work_up_to(Technique::default(), builder, metric)
}

fn work_up_to(technique: Technique, builder: IndexBuilder, metric: Metric) -> [[f64; 2]; 2] {
    work_on((&embeddings(6000, 1), &embeddings(1000, 2), K), technique, builder.metric(metric))
}

fn work_on(
    (data, queries, k): (&Data, &Data, usize),
    technique: Technique,
    builder: IndexBuilder,
) -> [[f64; 2]; 2] {
    let index = builder.threads(1).build(data).unwrap();
    let metric = index.metric();
    let nearest = |query| {
        let mut rows: Vec<_> = data.iter().map(|row| score(metric, query, row)).zip(0..).collect();
        let nearest = rows.select_nth_unstable_by(k, |a, b| a.0.total_cmp(&b.0)).0;
        nearest.iter().map(|&(_, id)| id).collect()
    };
    let truth: Vec<Vec<u64>> = queries.iter().map(nearest).collect();
    let measure = |ef| {
        let mut sums = [0.0; 3];
        for (query, truth) in queries.iter().zip(&truth) {
            let options = SearchOptions::new(k).ef(ef).technique(technique);
            let (hits, stats) = index.search_counted(query, options).unwrap();
            sums[0] += hits.iter().filter(|hit| truth.contains(&hit.id)).count() as f64 / k as f64;
            sums[1] += stats.expansions as f64;
            sums[2] += stats.distances as f64;
        }
        sums.map(|sum| sum / truth.len() as f64)
    };
    let mut efs = std::iter::successors(Some(k), |ef| Some(ef + ef / 5)).take_while(|&ef| ef < 999);
    let (mut below, mut above) = ([0.0; 3], [0.0; 3]);
    RECALLS.map(|recall| {
        while above[0] < recall {
            (below, above) = (above, measure(efs.next().expect("no ef reaches the recall")));
        }
        let share = (recall - below[0]) / (above[0] - below[0]);
        [1, 2].map(|count| below[count] + share * (above[count] - below[count]))
    })
}

#[track_caller]
fn assert_at_most(found: [[f64; 2]; 2], pinned: [[f64; 2]; 2]) {
    println!("{found:.1?}");
    let mut pairs = found.as_flattened().iter().zip(pinned.as_flattened());
    assert!(pairs.all(|(found, pinned)| *found <= SLACK * pinned), "{found:.1?} > {pinned:?}");
}

#[test]
fn default_l2() {
    assert_at_most(work(Index::builder(), Metric::L2), [[37.4, 278.7], [63.1, 436.7]]);
}

#[test]
fn default_cosine() {
    assert_at_most(work(Index::builder(), Metric::Cosine), [[37.7, 320.8], [67.7, 528.4]]);
}

#[test]
fn default_inner_product() {
    assert_at_most(work(Index::builder(), Metric::InnerProduct), [[31.5, 229.6], [55.3, 373.5]]);
}

/// Each row is mostly about one of 40 topics, and has two of 1,000 words. A query is one word, so its
/// nearest rows lie in many topics, and no walk within one finds the others.
#[test]
fn queries_unlike_the_rows() {
    let (topics, words) = (Data::normal(40, 96, 1), Data::normal(1000, 96, 2));
    let word = |row: usize, step: usize| words.row((row * step + row / 997) % 1000);
    let data = Data::normal(20_000, 96, 3).map(|i, j, x| {
        1.2 * topics.row(i / 500)[j] + word(i, 7)[j] + 0.6 * word(i, 31)[j] + 0.7 * x
    });
    let found = work_on(
        (&data, &words.pick(0..200), K),
        Technique::default(),
        Index::builder().metric(Metric::Cosine),
    );
    assert_at_most(found, [[13.1, 94.5], [15.0, 103.2]]);
}

#[test]
fn a_hundred_neighbours_among_long_rows() {
    let (hidden, mixing) = (embeddings(3040, 1), Data::normal(1536, 64, 2));
    let mixed = |i, j| hidden.row(i).iter().zip(mixing.row(j)).map(|(x, mix)| x * mix).sum::<f32>();
    let all = Data::normal(3040, 1536, 3).map(|i, j, x| mixed(i, j) + x);
    let found = work_on(
        (&all.pick(40..3040), &all.pick(0..40), 100),
        Technique::default(),
        Index::builder(),
    );
    assert_at_most(found, [[56.4, 169.7], [102.3, 205.7]]);
}

/// Neighbours lie almost as far apart as any two rows, so the codes of edges say little.
#[test]
fn pages_of_long_rows_on_disk() {
    let (hidden, mixing) = (embeddings(4100, 1), Data::normal(768, 64, 2));
    let mixed = |i, j| hidden.row(i).iter().zip(mixing.row(j)).map(|(x, mix)| x * mix).sum::<f32>();
    let all = Data::normal(4100, 768, 3).map(|i, j, x| mixed(i, j) + 3.0 * x);
    let builder = Index::builder().preset(Preset::Disk).metric(Metric::Cosine);
    let found =
        work_on((&all.pick(100..4100), &all.pick(0..100), K), Technique::default(), builder);
    assert_at_most(found, [[30.0, 30.0], [43.7, 43.7]]);
}

#[test]
fn an_ef_below_k_saves_work_on_hubs() {
    let is_hub = |row: usize| row.is_multiple_of(10);
    let data = Data::normal(6000, 128, 1).map(|row, _, x| if is_hub(row) { 0.3 * x } else { x });
    let (index, queries) = (Index::builder().build(&data).unwrap(), Data::normal(50, 128, 2));
    let rows = data.numbered();
    let [loose, usual] = [10, 100].map(|ef| {
        let answer = |query| {
            let (hits, stats) =
                index.search_counted(query, SearchOptions::new(100).ef(ef)).unwrap();
            (stats.distances as f64, check(Metric::L2, &rows, query, &hits, 100))
        };
        queries.iter().map(answer).fold((0.0, 0.0), |a, b| (a.0 + b.0 / 50.0, a.1 + b.1 / 50.0))
    });
    assert!(loose.0 < 0.9 * usual.0 && loose.1 > 0.95 && usual.1 > 0.99, "{loose:?}, {usual:?}");
}

#[test]
fn peos_l2() {
    let builder = Index::builder().router(RouterKind::Peos).m(16).ef_construction(100);
    let found = work_up_to(Technique::Routing, builder, Metric::L2);
    assert_at_most(found, [[53.8, 494.3], [108.2, 805.1]]);
}

#[test]
fn deferred_peos_l2() {
    let builder = Index::builder().router(RouterKind::Peos).m(16).ef_construction(100);
    assert_at_most(work(builder, Metric::L2), [[57.0, 423.9], [110.4, 695.1]]);
}
