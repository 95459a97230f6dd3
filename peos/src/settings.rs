//! What an index is built with, and keeps for life.

use std::fmt;
use std::str::FromStr;

use peos_core::parts::BuildSettings;
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, MAX_DIMENSION, MAX_ROWS, Metric, Result, SearchSettings};

use crate::registry::{GraphMaker, find_graph, find_router, is_name};

/// No data gains from more, while the time of a build grows with its square.
pub(crate) const MAX_M: usize = 512;
const MAX_NSSG_POOL: usize = 65_536;

/// How the rows are linked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphKind {
    /// A hierarchical navigable small world graph. The centred router needs no upper levels, and
    /// gets [`Flat`](Self::Flat) in its place.
    #[default]
    Hnsw,
    /// A navigating satellite system graph. Rows added later are linked as in HNSW.
    Nssg,
    /// Any other graph in an index, where it goes by the name that it was registered under.
    Registered,
    /// One level of full lists, entered at a sample of its nodes: see [`peos_graph_flat`].
    Flat,
}

impl GraphKind {
    /// Every graph that is chosen by kind.
    pub const ALL: &[Self] = &[Self::Hnsw, Self::Nssg, Self::Flat];

    /// `hnsw`, `nssg` or `flat`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hnsw => "hnsw",
            Self::Nssg => "nssg",
            Self::Flat => "flat",
            Self::Registered => "registered",
        }
    }
}

impl FromStr for GraphKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            Error::setting("graph", format_args!("`{name}`"), "one of hnsw, nssg, flat")
        })
    }
}

impl fmt::Display for GraphKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// How an index trades memory for speed and exactness. `docs/presets.md` has the figures.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Preset {
    /// The fastest searches, and exact distances.
    #[default]
    Fast,
    /// At most the memory of hnswlib with M = 32. Rows are rounded to 16 bits.
    Compact,
    /// At most half of that. Rows are rounded to 12 bits, or short ones to 8.
    Small,
    /// Rows and edges stay on disk, and a search reads a few pages. Rows are rounded to 16 bits.
    Disk,
}

impl Preset {
    /// Every preset, from the largest to the smallest.
    pub const ALL: &[Self] = &[Self::Fast, Self::Compact, Self::Small, Self::Disk];

    /// `fast`, `compact`, `small` or `disk`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fast => "fast",
            Self::Compact => "compact",
            Self::Small => "small",
            Self::Disk => "disk",
        }
    }
}

impl FromStr for Preset {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            Error::setting("preset", format_args!("`{name}`"), "fast, compact, small or disk")
        })
    }
}

impl fmt::Display for Preset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The dimension above which fetching a row costs more than expanding a node.
const LONG_ROW: usize = 256;

/// The names of the graph and the router are those of the registry, once checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) metric: Metric,
    pub(crate) graph: &'static str,
    pub(crate) dimension: usize,
    pub(crate) preset: Preset,
    pub(crate) build: BuildSettings,
    /// The default ε. It is saved, since what was tuned holds only for it.
    pub(crate) epsilon: f32,
    /// It is there if the preset rounded the rows when they were all at hand.
    pub(crate) rounding: Option<Rounding>,
}

/// What rounding left of the recall.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rounding {
    pub(crate) recall: f32,
    /// The rows that have come or gone since.
    pub(crate) changes: f64,
}

impl Default for Settings {
    fn default() -> Self {
        let mut build = BuildSettings::default();
        build.router = "centred";
        Self {
            metric: Metric::L2,
            graph: "hnsw",
            dimension: 0,
            preset: Preset::Fast,
            build,
            epsilon: SearchSettings::new(1).epsilon,
            rounding: None,
        }
    }
}

impl Settings {
    pub(crate) fn is_centred(&self) -> bool {
        self.build.router == "centred"
    }

    /// The same for rows of this `dimension`. Where a fetch is dear, skipping more rows and
    /// walking further is up to a sixth faster at equal recall.
    pub(crate) fn for_dimension(self, dimension: usize) -> Self {
        let is_long = self.is_centred() && self.preset == Preset::Fast && dimension > LONG_ROW;
        let epsilon = if is_long || self.preset == Preset::Disk { 0.4 } else { self.epsilon };
        Self { dimension, epsilon, ..self }
    }

    /// The centred router tests the edges to all entry points at once, so it gets no upper levels.
    pub(crate) fn graph_maker(&self) -> Result<GraphMaker> {
        let is_flat = self.is_centred() && ["hnsw", "nssg"].contains(&self.graph);
        Ok(find_graph(if is_flat { GraphKind::Flat.name() } else { self.graph })?.1)
    }

    pub(crate) fn checked(mut self) -> Result<Self> {
        (self.graph, self.build.router) =
            (find_graph(self.graph)?.0, find_router(self.build.router)?.0);
        let max_ef = if self.graph == "nssg" { MAX_NSSG_POOL } else { MAX_ROWS };
        for (name, value, range) in [
            ("dimension", Some(self.dimension), 1..=MAX_DIMENSION),
            ("m", self.build.m, 2..=MAX_M),
            ("ef_construction", self.build.ef_construction, 1..=max_ef),
            ("subspaces", self.build.subspaces, 1..=self.dimension),
        ] {
            value.map_or(Ok(()), |value| Error::check_range(name, value, range))?;
        }
        if self.preset != Preset::Fast && !self.is_centred() {
            let needed = format_args!("centred for the preset {}", self.preset);
            return Err(Error::setting("router", self.build.router, needed));
        } else if self.preset == Preset::Disk && !["hnsw", "flat"].contains(&self.graph) {
            return Err(Error::setting("graph", self.graph, "the default for the preset disk"));
        }
        Ok(self)
    }
}

impl Persist for Settings {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        let BuildSettings { router, m, ef_construction, subspaces, seed, .. } = self.build;
        [self.metric.name(), self.graph, router].into_iter().for_each(|name| out.text(name));
        out.count(self.dimension);
        for number in [m, ef_construction, subspaces] {
            out.count(number.unwrap_or(0));
        }
        out.count(self.preset as usize);
        out.value(seed);
        out.value(self.epsilon);
        if self.preset != Preset::Fast {
            let rounding = self.rounding.iter().flat_map(|it| [it.recall, it.changes as f32]);
            out.list(&Vec::from_iter(rounding));
        }
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let mut settings = Self { metric: Metric::load(input)?, ..Self::default() };
        let Self { graph, dimension, preset, build, .. } = &mut settings;
        let names = [input.text()?, input.text()?];
        input.require(names.iter().all(|name| is_name(name)), "the graph or router has no name")?;
        (*graph, build.router) = (find_graph(&names[0])?.0, find_router(&names[1])?.0);
        *dimension = input.count()?;
        for number in [&mut build.m, &mut build.ef_construction, &mut build.subspaces] {
            *number = Some(input.count()?).filter(|&number| number != 0);
        }
        if input.version() < 3 {
            // The limit was higher. The graph keeps the lists that it has.
            build.m = build.m.map(|m| m.min(MAX_M));
        }
        let known = Preset::ALL.get(input.count()?);
        *preset = *known.ok_or_else(|| input.damaged("the preset is unknown"))?;
        build.seed = input.value()?;
        if input.version() >= 3 {
            settings.epsilon = input.value()?;
            input
                .require(settings.epsilon > 0.0 && settings.epsilon <= 0.5, "ε is out of range")?;
        }
        if input.version() >= 2 && settings.preset != Preset::Fast {
            let values: Vec<f32> = input.list()?;
            let changes = values.get(1).map_or(0.0, |&changes| changes.into());
            let recall = values.first().filter(|it| (0.0..=1.0).contains(*it));
            settings.rounding = recall.map(|&recall| Rounding { recall, changes });
        }
        settings.checked().map_err(|error| input.damaged(&error.to_string()))
    }
}
