//! The data sets that `--data` knows by name.

use peos_core::Metric::{self, Cosine, InnerProduct, L2};

/// Where a set is published.
#[derive(Clone, Copy, Debug)]
pub enum Origin {
    /// An HDF5 file of ann-benchmarks with this stem.
    AnnBenchmarks(&'static str),
    /// An archive of fvecs files at the Chinese University of Hong Kong with this stem.
    Gqr(&'static str),
    /// The first rows of Yandex's DEEP1B.
    Deep1B,
    /// Fewer of those than its published ground truth is for.
    Deep1BCut,
    /// It is made by `make_datasets.py`.
    Script,
}

#[derive(Clone, Copy, Debug)]
pub struct NamedSet {
    pub name: &'static str,
    pub rows: usize,
    pub dimension: usize,
    pub metric: Metric,
    pub origin: Origin,
}

/// One file to download.
pub struct Remote {
    pub url: String,
    /// Its name in the set's folder.
    pub file: String,
    /// How many bytes of it are wanted, if not all.
    pub prefix: Option<u64>,
}

const fn set(name: &'static str, shape: [usize; 2], metric: Metric, origin: Origin) -> NamedSet {
    NamedSet { name, rows: shape[0], dimension: shape[1], metric, origin }
}

const fn ann(name: &'static str, shape: [usize; 2], metric: Metric) -> NamedSet {
    set(name, shape, metric, Origin::AnnBenchmarks(name))
}

/// The paper's seven sets, the other common ones of ann-benchmarks, and ours, quickest first.
pub static NAMED_SETS: [NamedSet; 27] = [
    set("glove200", [1_183_514, 200], Cosine, Origin::AnnBenchmarks("glove-200-angular")),
    set("glove300", [2_196_017, 300], L2, Origin::Gqr("glove2.2m")),
    set("deep10m", [9_990_000, 96], Cosine, Origin::AnnBenchmarks("deep-image-96-angular")),
    set("sift10m", [10_000_000, 128], L2, Origin::Gqr("sift10m")),
    set("tiny5m", [5_000_000, 384], L2, Origin::Gqr("tiny5m")),
    set("gist", [1_000_000, 960], L2, Origin::AnnBenchmarks("gist-960-euclidean")),
    set("deep100m", [100_000_000, 96], Cosine, Origin::Deep1B),
    ann("fashion-mnist-784-euclidean", [60_000, 784], L2),
    ann("mnist-784-euclidean", [60_000, 784], L2),
    ann("sift-128-euclidean", [1_000_000, 128], L2),
    ann("glove-25-angular", [1_183_514, 25], Cosine),
    ann("glove-50-angular", [1_183_514, 50], Cosine),
    ann("glove-100-angular", [1_183_514, 100], Cosine),
    ann("nytimes-256-angular", [290_000, 256], Cosine),
    ann("lastfm-64-dot", [292_385, 65], Cosine),
    set("fashion", [60_000, 784], L2, Origin::Script),
    set("sentences", [100_000, 384], Cosine, Origin::Script),
    set("tokens", [49_257, 768], L2, Origin::Script),
    set("nexttoken", [50_257, 768], InnerProduct, Origin::Script),
    set("attention", [100_000, 64], InnerProduct, Origin::Script),
    set("activations", [50_000, 3072], Cosine, Origin::Script),
    set("glove", [340_479, 100], Cosine, Origin::Script),
    set("xlmr", [249_002, 768], Cosine, Origin::Script),
    set("gistlike", [200_000, 960], L2, Origin::Script),
    set("sift", [1_000_000, 128], L2, Origin::Script),
    set("states", [1_000_000, 384], Cosine, Origin::Script),
    set("sift-large", [10_000_000, 128], L2, Origin::Script),
];

/// The sets of `--full`.
pub const FULL_TRIAL: [&str; 6] = ["fashion", "sentences", "glove", "xlmr", "gistlike", "sift"];

impl NamedSet {
    /// Finds a set by its name here or at ann-benchmarks, in any case.
    pub fn find(name: &str) -> Option<&'static Self> {
        let name = name.to_lowercase();
        NAMED_SETS.iter().find(|set| {
            set.name == name || matches!(set.origin, Origin::AnnBenchmarks(stem) if stem == name)
        })
    }

    /// What must be fetched for the first `rows`: all, unless the base is a file of its own.
    pub fn cut(self, rows: usize) -> Self {
        match self.origin {
            Origin::Deep1B if rows < self.rows => Self { rows, origin: Origin::Deep1BCut, ..self },
            _ => self,
        }
    }

    /// The name of its folder.
    pub fn folder(&self) -> String {
        match self.origin {
            Origin::Deep1BCut => format!("{}-first-{}", self.name, self.rows),
            _ => self.name.into(),
        }
    }

    /// The files of the set. A `mirror` serves them all from one folder, by their published names.
    pub fn remotes(&self, mirror: Option<&str>) -> Vec<Remote> {
        const GQR: &str = "https://www.cse.cuhk.edu.hk/systems/hash/gqr/dataset";
        const DEEP: &str = "https://storage.yandexcloud.net/yandex-research/ann-datasets/DEEP";
        const TRUTH: &str = "https://dl.fbaipublicfiles.com/billion-scale-ann-benchmarks/GT_100M";
        let remote = |folder: &str, name: &str| Remote {
            url: format!("{}/{name}", mirror.unwrap_or(folder).trim_end_matches('/')),
            file: name.into(),
            prefix: None,
        };
        match self.origin {
            Origin::AnnBenchmarks(stem) => {
                vec![remote("https://ann-benchmarks.com", &format!("{stem}.hdf5"))]
            }
            Origin::Script => vec![],
            Origin::Gqr(stem) => vec![remote(GQR, &format!("{stem}.tar.gz"))],
            Origin::Deep1B | Origin::Deep1BCut => {
                let prefix = Some(8 + 4 * self.rows as u64 * self.dimension as u64);
                let base = Remote { prefix, ..remote(DEEP, "base.1B.fbin") };
                let truth = Remote { file: "gt.ibin".into(), ..remote(TRUTH, "deep-100M") };
                let truth = matches!(self.origin, Origin::Deep1B).then_some(truth);
                [remote(DEEP, "query.public.10K.fbin")]
                    .into_iter()
                    .chain(truth)
                    .chain([base])
                    .collect()
            }
        }
    }
}

/// The named sets, one a line.
pub fn listing() -> String {
    let line = |NamedSet { name, rows, dimension, metric, .. }: &NamedSet| {
        format!("{name:<28}{rows:>10} × {dimension:<4} {metric}\n")
    };
    NAMED_SETS.iter().map(line).collect()
}
