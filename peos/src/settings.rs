//! What an index is built with, and keeps for life.

use std::fmt;
use std::str::FromStr;

use peos_core::parts::BuildSettings;
use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, MAX_DIMENSION, MAX_ROWS, Metric, Result};

use crate::engine::{graph_name, is_name, router_name};

pub(crate) const MAX_M: usize = 10_000;
const MAX_NSSG_M: usize = 512;
const MAX_NSSG_POOL: usize = 65_536;

/// How the rows are linked.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum GraphKind {
    /// A hierarchical navigable small world graph. With the centred router, the flat graph that
    /// needs no upper levels.
    #[default]
    Hnsw,
    /// A navigating satellite system graph. Rows added later are linked as in HNSW.
    Nssg,
    /// Any other graph in an index, where it goes by the name that it was registered under.
    Registered,
}

impl GraphKind {
    /// Every graph that is chosen by kind.
    pub const ALL: &[Self] = &[Self::Hnsw, Self::Nssg];

    /// `hnsw` or `nssg`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Hnsw => "hnsw",
            Self::Nssg => "nssg",
            Self::Registered => "registered",
        }
    }
}

impl FromStr for GraphKind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let known = Self::ALL.iter().copied().find(|kind| kind.name().eq_ignore_ascii_case(name));
        known.ok_or_else(|| Error::setting("graph", format_args!("`{name}`"), "one of hnsw, nssg"))
    }
}

impl fmt::Display for GraphKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// The names of the graph and the router are those of the registry, once checked.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub(crate) metric: Metric,
    pub(crate) graph: &'static str,
    pub(crate) dimension: usize,
    pub(crate) compact: bool,
    pub(crate) build: BuildSettings,
}

impl Default for Settings {
    fn default() -> Self {
        let mut build = BuildSettings::default();
        build.router = "centred";
        Self { metric: Metric::L2, graph: "hnsw", dimension: 0, compact: false, build }
    }
}

impl Settings {
    pub(crate) fn checked(mut self) -> Result<Self> {
        (self.graph, self.build.router) =
            (graph_name(self.graph)?, router_name(self.build.router)?);
        let (max_m, max_ef) =
            if self.graph == "nssg" { (MAX_NSSG_M, MAX_NSSG_POOL) } else { (MAX_M, MAX_ROWS) };
        for (name, value, range) in [
            ("dimension", Some(self.dimension), 1..=MAX_DIMENSION),
            ("m", self.build.m, 2..=max_m),
            ("ef_construction", self.build.ef_construction, 1..=max_ef),
            ("subspaces", self.build.subspaces, 1..=self.dimension),
        ] {
            value.map_or(Ok(()), |value| Error::check_range(name, value, range))?;
        }
        if self.compact && self.build.router != "centred" {
            return Err(Error::setting("router", self.build.router, "centred for compact rows"));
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
        out.count(self.compact.into());
        out.value(seed);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let mut settings = Self { metric: Metric::load(input)?, ..Self::default() };
        let Self { graph, dimension, compact, build, .. } = &mut settings;
        let names = [input.text()?, input.text()?];
        input.require(names.iter().all(|name| is_name(name)), "the graph or router has no name")?;
        (*graph, build.router) = (graph_name(&names[0])?, router_name(&names[1])?);
        *dimension = input.count()?;
        for number in [&mut build.m, &mut build.ef_construction, &mut build.subspaces] {
            *number = Some(input.count()?).filter(|&number| number != 0);
        }
        (*compact, build.seed) = (input.count()? != 0, input.value()?);
        settings.checked().map_err(|error| input.damaged(&error.to_string()))
    }
}
