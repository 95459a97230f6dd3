//! What an index asks of its engine in a search.

use peos_centred::Technique;
use peos_core::Decision;
use peos_core::search::Walk;

pub(crate) type Probe<'p> = Option<&'p mut dyn FnMut(Decision)>;

pub(crate) type Lists<'f, 'a> = &'f dyn Fn(u32) -> &'a [u32];

/// One search.
pub(crate) struct Request<'a> {
    pub(crate) query: &'a [f32],
    /// At least 1.
    pub(crate) k: usize,
    pub(crate) epsilon: f32,
    pub(crate) route: Route<'a>,
}

pub(crate) enum Route<'a> {
    Walk(Walking<'a>),
    /// Scores these nodes as a walk would.
    Scan(&'a [u32]),
}

pub(crate) struct Walking<'a> {
    /// How far it goes at first.
    pub(crate) size: WalkSize,
    pub(crate) stop_rule: &'a mut dyn StopRule,
    pub(crate) technique: Technique,
    /// The walk passes through every node, but only these are returned.
    pub(crate) admit: Option<&'a dyn Fn(u32) -> bool>,
    /// No node with a higher score is wanted.
    pub(crate) limit: f32,
    /// A node to treat as absent.
    pub(crate) without: Option<u32>,
    /// Hears of every routing decision, with thresholds as scores of the metric.
    pub(crate) probe: Probe<'a>,
}

/// How far a walk goes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct WalkSize {
    /// The nearest nodes that it collects, admitted or not.
    pub(crate) rows: usize,
    /// The nodes that it expands for a typical query, as an `ef` asks.
    pub(crate) width: usize,
    /// Those that it expands for any query.
    pub(crate) least: usize,
    /// Whether `width` gives way to distances, if the graph knows how they grow.
    pub(crate) stops_early: bool,
    /// The share of their usual margin that the scanned nodes get.
    pub(crate) scan_margin: f32,
}

impl WalkSize {
    pub(crate) fn by_count(rows: usize, least: usize) -> Self {
        Self { rows, width: 0, least, stops_early: false, scan_margin: 1.0 }
    }
}

/// Decides whether a walk that has ended goes on.
pub(crate) trait StopRule {
    /// Sees the first walk, before the scanned nodes are tested, and the lists of its nodes.
    fn judge(&mut self, walk: &Walk, neighbours: Lists<'_, '_>) -> Next;

    /// Sees a finished one.
    fn review(&mut self, walk: &Walk) -> Next;
}

pub(crate) enum Next {
    Done,
    Widen(WalkSize),
    /// Nothing is returned.
    GiveUp,
}

/// What a walk reads at each step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Footprint {
    /// Whether the router lets a walk expand less than its whole list.
    pub(crate) is_pipelined: bool,
    pub(crate) degree: usize,
    /// The bytes of a node's edges.
    pub(crate) record_bytes: usize,
    /// The bytes of a row as the walk scores it.
    pub(crate) walked_bytes: usize,
    /// The bytes of a node on disk, if it lies there.
    pub(crate) paged_bytes: usize,
}
