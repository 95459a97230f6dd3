#![doc = include_str!("../README.md")]
//!
//! # The build
//!
//! ```text
//! link(new nodes):
//!     degree ← 32, or 64 for many short rows of high intrinsic dimension
//!     set the hubs aside
//!     one node in 96 leads a cell, and each node joins the cells of its two nearest leaders
//!     for each node:
//!         candidates ← the nearest rows of each of its ef_construction/3 nearest cells
//!         choices ← those pruned by the neighbour heuristic, relaxing until the list is full
//!     for each node:
//!         list ← its first choices, the nodes that chose it, its other choices
//!     a random √n of the nodes become the entry points
//!     give each node that the root cannot reach an edge from a near one that it can
//!     measure how fast distances grow with rank, for searches to stop by
//!     search for a sample of the nodes, and pin an entry point in each cluster that is tight or missed
//! ```
//!
//! A walk would miss the near rows that the graph has no way to yet, and those are the edges that queries
//! unlike the rows need. Cells find them whatever the graph, by products of small integer matrices. A node
//! that few others choose asks for fewer edges back, since it is seldom an answer.
//!
//! Cells need the centred router's rotated rows, and 16,384 nodes. They leave out rows that lie too close
//! together for 6 bits, which are then added one by one. Without cells, or if a quarter are left out, a sparse
//! draft is linked as in HNSW, and each node then searches that for `ef_construction` candidates.
//!
//! One node in 32 causes no other to be pruned. These are held out as queries when the index measures
//! its recall: without one of them, its neighbours are linked as if it had never been there.
//!
//! Batches read the graph as it stood and then write disjoint records, so there are no locks, and a seed
//! gives the same graph on any number of threads.
//!
//! # Changes
//!
//! A batch of fewer rows than the index holds is linked in one pass. Each node is offered to the first
//! three quarters of its choices. A full list keeps the sixth that the heuristic picks first, and drops
//! its longest edge that is not returned: a node that is far from all others has few other ways in.
//! While the graph grows a few rows at a time, a new node makes only 5 + √n/4 links, and later ones fill
//! its list.
//!
//! A list that loses a neighbour takes one of that neighbour's, and prefers one that links back. A node
//! that loses three quarters of its list is linked anew. In a graph that was built elsewhere, lists stay
//! within the blocks that they came with, so changes take no more room.
//!
//! Lists that are mended again and again drift from those of a build. So once a third of the nodes have
//! been unlinked, each new one pays for twelve others to search for their neighbours again. When all
//! have, they get their lists as in the last step of refining. A renewal that is under way is not saved,
//! and starts again after a load.
//!
//! # What is scanned
//!
//! After its walk, every search tests a list of nodes one after another, by the codes of edges from the
//! centre. That takes a nanosecond or two for each, and they are fetched in the order of their bounds.
//!
//! - **Hubs** are near almost every query, as rows near the centre of the data are. In a graph they
//!   would fill everyone's lists and end every walk, so they get no edges. The build finds the exact
//!   neighbours of 256 sample queries, or else of stored rows. It takes out the rows that far too many
//!   of them have among their first 32, again and again until none is left, up to an eighth of all rows.
//!   They stay in the graph after all if they crowd out hardly any query's other neighbours. It looks again whenever an eighth of the rows are new. Under inner product it does so only for
//!   rows of high intrinsic dimension.
//! - **Entry points**, where clusters lie apart. A walk starts at only the best few, and goes on from
//!   any other that the scan shows to be near.

mod alone;
mod bridge;
mod bulk;
mod cells;
mod degree;
mod entries;
mod hubs;
mod offers;
mod refine;
mod renew;

use peos_core::edges::NO_NODE;
use peos_core::link::{Linker, Reconnection, Unlinking};
use peos_core::parts::{IndexGraph, IndexLayer};
use peos_core::{AnyGraph, Monitor, Result, persist};

pub use alone::FlatGraph;
pub use degree::is_hard;
pub use renew::Renewal;

/// The default `ef_construction`.
pub const EF_CONSTRUCTION: usize = 160;
/// Two finished graphs lead to everyone's neighbours with this many fifths of that.
const JOINING_FIFTHS: usize = 2;
/// Reachability is checked again once one node in this many is new, and at least this many are.
const CHECK: Period = Period { share: 64, fewest: 32 };
/// The same for hubs, and for how distances grow.
const SURVEY: Period = Period { share: 8, fewest: 96 };
/// All lists are chosen again once so many nodes have been unlinked, and new ones come. Each of
/// those pays for this many searches.
const RENEWAL: Period = Period { share: 3, fewest: 512 };
const SEARCHES_PER_ROW: usize = 12;
const ROWS_PER_REPORT: usize = 256;
/// A check that is spread over small changes reads this many lists for each of their rows.
const LISTS_PER_ROW: usize = 512;
/// A node that is added by itself makes this many links, and one more for every so much of √n.
const FEWEST_LINKS: usize = 5;
const ROOT_PER_LINK: usize = 4;

struct Period {
    share: usize,
    fewest: usize,
}

impl Period {
    fn is_over(&self, new: usize, all: usize) -> bool {
        new >= (all / self.share).max(self.fewest.min(all / 2)).max(1)
    }
}

/// One level of full neighbour lists, entered at a sample of its nodes.
#[derive(Debug, Default)]
pub struct Flat {
    /// The most neighbours of a node.
    degree: usize,
    /// Nodes linked since reachability was last restored.
    unchecked: usize,
    /// The power of its rank that a neighbour's score grows with, or 0 if that is unknown.
    growth: f32,
    /// The entry points that were added because a cluster had none.
    pinned: Vec<u32>,
    /// Nodes linked since the last survey of hubs.
    unsurveyed: usize,
    /// Nodes unlinked since the lists were last chosen afresh.
    unlinked: usize,
    /// The work that is under way.
    check: Reconnection,
    renewal: Option<Renewal>,
    /// Whether hubs are linked like any node, since no search would scan them.
    links_hubs: bool,
    is_part: bool,
}

fn ef_construction(layer: &dyn IndexLayer) -> usize {
    layer.settings().ef_construction.unwrap_or(EF_CONSTRUCTION)
}

impl Flat {
    /// An empty graph that is to become a part of a larger one.
    pub fn part() -> Self {
        Self { is_part: true, ..Self::default() }
    }

    /// Like [`link`](IndexGraph::link), for ascending nodes that come from another index. `known` has
    /// the lists that they had there.
    pub fn join(
        &mut self,
        layer: &mut dyn IndexLayer,
        nodes: &[u32],
        known: AnyGraph,
        monitor: Monitor,
    ) -> Result<()> {
        let nodes = self.take_in(layer, nodes, monitor)?;
        let linker = self.linker_with(ef_construction(layer) * JOINING_FIFTHS / 5).fill(true);
        let all = [layer.linked_nodes(), nodes.clone()].concat();
        bridge::bridge(linker, layer, &nodes, known, monitor)?;
        self.choose_entries(layer)?;
        refine::refine(&linker, layer, &all, "refining", monitor)?;
        self.note_renewed();
        self.check(layer)?;
        self.cover(layer, &nodes)
    }

    /// Like [`unlink`](IndexGraph::unlink), for about `lists` lists at a time. It says whether it is
    /// done. Other nodes may be linked between two calls.
    pub fn unlink_some(
        &mut self,
        layer: &mut dyn IndexLayer,
        job: &mut Unlinking,
        lists: usize,
    ) -> Result<bool> {
        let is_done = self.linker(layer).unlink_some(layer, job, lists)?;
        if is_done {
            self.unlinked += job.nodes().len();
            self.note_checked(layer)?;
            self.unchecked = layer.edges().nodes();
        }
        Ok(is_done)
    }

    /// Whether small changes have left work for [`tidy`](Self::tidy), in a graph of `nodes` nodes.
    pub fn is_untidy(&self, nodes: usize) -> bool {
        CHECK.is_over(self.unchecked, nodes) || SURVEY.is_over(self.unsurveyed, nodes)
    }

    /// Does the share of that work that falls to a change of `rows` rows, or for `usize::MAX` all.
    pub fn tidy(&mut self, layer: &mut dyn IndexLayer, rows: usize) -> Result<()> {
        if SURVEY.is_over(self.unsurveyed, layer.edges().nodes()) {
            if hubs::are_likely(layer) {
                self.set_hubs_aside(layer, &[], Monitor::default())?;
            }
            (self.unsurveyed, self.growth) = (0, entries::growth(layer));
        }
        let (linker, lists) = (self.linker(layer), rows.saturating_mul(LISTS_PER_ROW));
        if self.is_untidy(layer.edges().nodes())
            && linker.reconnect_some(layer, &mut self.check, lists)?
        {
            self.note_checked(layer)?;
        }
        Ok(())
    }

    /// The power of its rank that a neighbour's score grows with, if searches should stop by distance.
    pub fn growth(&self) -> Option<f32> {
        Some(self.growth).filter(|&growth| growth > 0.0)
    }

    fn linker(&self, layer: &dyn IndexLayer) -> Linker {
        self.linker_with(ef_construction(layer)).fill(true)
    }

    /// For a graph that grows a few nodes at a time. While it is small a search sees much of it
    /// anyway, and the nodes that come later fill the lists.
    fn thrifty_linker(&self, layer: &dyn IndexLayer) -> Linker {
        let links = FEWEST_LINKS + layer.edges().nodes().isqrt() / ROOT_PER_LINK;
        let ef = ef_construction(layer).min(links * links.isqrt());
        self.linker_with(ef).fill(true).links(links)
    }

    fn linker_with(&self, ef: usize) -> Linker {
        Linker::new(self.degree.max(degree::SMALLEST), ef).keep_sizes(true)
    }

    /// Gets ready to link `new` nodes, and returns those that are no hubs.
    fn take_in(
        &mut self,
        layer: &mut dyn IndexLayer,
        new: &[u32],
        monitor: Monitor,
    ) -> Result<Vec<u32>> {
        if new.len() == layer.edges().nodes() {
            let Self { links_hubs, is_part, .. } = *self;
            let degree = degree::choose(layer.settings().m, layer);
            *self = Self { degree, links_hubs, is_part, ..Self::default() };
            layer.clear(Some(self.degree))?;
        }
        self.unsurveyed += new.len();
        self.unchecked += new.len();
        let all = layer.edges().nodes();
        if CHECK.is_over(new.len(), all) && SURVEY.is_over(self.unsurveyed, all) && !self.links_hubs
        {
            self.set_hubs_aside(layer, new, monitor)
        } else {
            Ok(new.to_vec())
        }
    }

    /// Has the layer scan the hubs among all nodes, and returns the `new` nodes that are none.
    fn set_hubs_aside(
        &mut self,
        layer: &mut dyn IndexLayer,
        new: &[u32],
        monitor: Monitor,
    ) -> Result<Vec<u32>> {
        let mut linked = layer.linked_nodes();
        let all = [&linked, new].concat();
        let room = (all.len() / hubs::ROWS_PER_SCANNED).saturating_sub(hubs::hubs(layer).len());
        let hubs = hubs::find(layer, &all, room, monitor)?;
        let is_hub = |node: &u32| hubs.binary_search(node).is_ok();
        linked.retain(is_hub);
        if !linked.is_empty() {
            self.unlink(layer, &linked)?;
        }
        layer.set_scanned(&[layer.scanned(), &hubs].concat())?;
        self.unsurveyed = 0;
        Ok(new.iter().copied().filter(|node| !is_hub(node)).collect())
    }

    /// Does the share of a renewal that falls to the `new` nodes, which have been linked.
    fn renew(&mut self, layer: &mut dyn IndexLayer, new: &[u32], monitor: Monitor) -> Result<()> {
        let linker = self.linker(layer);
        match &mut self.renewal {
            Some(job) => job.note_linked(new),
            None if RENEWAL.is_over(self.unlinked, layer.edges().nodes()) => {
                self.renewal = Some(Renewal::new(layer, self.degree.max(degree::SMALLEST))?)
            }
            None => {}
        }
        for (step, part) in new.chunks(ROWS_PER_REPORT).enumerate() {
            let Some(job) = &mut self.renewal else { break };
            monitor.report("renewing", step * ROWS_PER_REPORT, new.len())?;
            if job.go_on(linker, layer, part.len() * SEARCHES_PER_ROW)? {
                self.note_renewed();
                (self.unchecked, self.check) = (layer.edges().nodes(), Reconnection::default());
            }
        }
        Ok(())
    }

    fn note_renewed(&mut self) {
        (self.renewal, self.unlinked) = (None, 0);
    }

    /// The work that reads the whole graph, at once.
    fn check(&mut self, layer: &mut dyn IndexLayer) -> Result<()> {
        self.note_checked(layer)?;
        self.linker(layer).keep_sizes(false).reconnect(layer)?;
        self.growth = entries::growth(layer);
        Ok(())
    }

    fn note_checked(&mut self, layer: &mut dyn IndexLayer) -> Result<()> {
        (self.unchecked, self.check) = (0, Reconnection::default());
        self.choose_entries(layer)
    }
}

impl IndexGraph for Flat {
    fn link(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32], monitor: Monitor) -> Result<()> {
        let is_bulk = 2 * nodes.len() >= layer.edges().nodes();
        let is_large = CHECK.is_over(nodes.len(), layer.edges().nodes());
        let are_last = |&first: &u32| first as usize + nodes.len() == layer.edges().nodes();
        let is_trickle = !is_large && nodes.first().is_some_and(are_last);
        // Small changes are surveyed at the same rate as large ones.
        let unseen =
            if is_large { 0 } else { self.unsurveyed.wrapping_neg() % entries::SURVEY_STRIDE };
        let nodes = &self.take_in(layer, nodes, monitor)?;
        if is_bulk {
            self.link_in_bulk(layer, nodes, monitor)?;
            self.note_renewed();
        } else {
            let linker = if is_trickle { self.thrifty_linker(layer) } else { self.linker(layer) };
            entries::link_entries_first(linker, layer, nodes, monitor)?;
            self.renew(layer, nodes, monitor)?;
        }
        if is_large {
            self.check(layer)?;
        }
        self.cover(layer, nodes.get(unseen..).unwrap_or_default())
    }

    fn unlink(&mut self, layer: &mut dyn IndexLayer, nodes: &[u32]) -> Result<()> {
        self.linker(layer).unlink(layer, nodes)?;
        self.unlinked += nodes.len();
        self.note_checked(layer)
    }

    fn renumbered(&self, numbers: &[u32]) -> Result<Option<Box<dyn IndexGraph>>> {
        let known = self.pinned.iter().filter_map(|&node| numbers.get(node as usize).copied());
        let pinned = known.filter(|&node| node != NO_NODE).collect();
        Ok(Some(Box::new(Self { pinned, check: Reconnection::default(), renewal: None, ..*self })))
    }

    fn adopt(&mut self, layer: &mut dyn IndexLayer, _: AnyGraph, _: &[u32]) -> Result<()> {
        let degree = degree::choose(layer.settings().m, layer).max(layer.edges().longest_list());
        *self = Self { degree, ..Self::default() };
        self.check(layer)?;
        let linked = layer.linked_nodes();
        self.cover(layer, &linked)
    }

    fn fits(&self, _: usize) -> bool {
        self.degree <= degree::LARGEST
            && self.unchecked.max(self.unsurveyed).max(self.unlinked) <= 2 * peos_core::MAX_ROWS
    }
}

persist!(Flat { degree, unchecked, growth, pinned, unsurveyed, unlinked; check: Reconnection::default(), renewal: None, links_hubs: false, is_part: false });
