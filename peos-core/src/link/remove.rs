//! Taking nodes out of a layer, at once or a little at a time.

use super::{Layer, Linker, MAX_BATCH};
use crate::{Result, parallel};

/// A full list that loses no more than one neighbour in this many keeps its spread of directions.
const FEW_LOST_SHARE: usize = 8;

/// How far [`Linker::unlink_some`] has come in taking nodes out of a layer.
#[derive(Clone, Debug)]
pub struct Unlinking {
    nodes: Vec<u32>,
    gone: Vec<bool>,
    /// The lists before this one have been read.
    next: usize,
    /// Those that have changed since.
    again: Vec<u32>,
    /// Those that would be left stranded. They keep their edges until a search can fill them.
    stubborn: Vec<u32>,
}

impl Unlinking {
    /// Starts to take `nodes` out of a layer of `all` nodes.
    pub fn new(nodes: Vec<u32>, all: usize) -> Self {
        let mut gone = vec![false; all];
        nodes.iter().for_each(|&node| gone[node as usize] = true);
        Self { nodes, gone, next: 0, again: Vec::new(), stubborn: Vec::new() }
    }

    /// The nodes that are on their way out.
    pub fn nodes(&self) -> &[u32] {
        &self.nodes
    }

    /// Whether `node` is one of them.
    #[inline]
    pub fn takes(&self, node: u32) -> bool {
        self.gone.get(node as usize).is_some_and(|&gone| gone)
    }

    /// Notes a list that was written between two calls.
    pub fn note(&mut self, node: u32, list: &[u32]) {
        if (node as usize) < self.next && list.iter().any(|&to| self.takes(to)) {
            self.again.push(node);
        }
    }

    /// Those of `nodes` that stay, and have an edge to one that does not.
    fn holders(&self, layer: &dyn Layer, mut nodes: Vec<u32>) -> Vec<u32> {
        nodes.sort_unstable();
        nodes.dedup();
        let edges = layer.edges();
        let holds = |node: u32| {
            !self.takes(node) && edges.neighbours(node).iter().any(|&to| self.takes(to))
        };
        parallel::filter(&nodes, 1024, &holds)
    }
}

impl Linker {
    /// Removes every edge from or to `nodes`. A node that loses neighbours takes new ones from
    /// among theirs, and every node that remains can be reached afterwards.
    pub fn unlink(&self, layer: &mut dyn Layer, nodes: &[u32]) -> Result<()> {
        layer.stop_entering_at(nodes)?;
        let all = layer.edges().nodes();
        let job = Unlinking::new(nodes.to_vec(), all);
        let stranded = self.cut(layer, &job, (0..all as u32).collect())?;
        self.reconnect(layer)?;
        self.relink(layer, &stranded)?;
        if stranded.is_empty() { Ok(()) } else { self.reconnect(layer) }
    }

    /// Does that for about `effort` lists at a time, and says whether it is done. Until then the
    /// nodes keep their own edges. Afterwards [`reconnect`](Self::reconnect) is due.
    pub fn unlink_some(
        &self,
        layer: &mut dyn Layer,
        job: &mut Unlinking,
        effort: usize,
    ) -> Result<bool> {
        let all = layer.edges().nodes();
        let end = all.min(job.next.saturating_add(effort));
        let kept = job.again.len().saturating_sub(effort - (end - job.next));
        let nodes = (job.next as u32..end as u32).chain(job.again[kept..].iter().copied());
        for batch in job.holders(layer, nodes.collect()).chunks(MAX_BATCH) {
            let mended = batch.iter().copied().zip(self.mend_all(layer, batch, job));
            let (short, long): (Vec<_>, Vec<_>) =
                mended.partition(|(node, list)| self.is_stranded(layer, *node, list, job));
            let (nodes, lists): (Vec<_>, Vec<_>) = long.into_iter().unzip();
            layer.set_neighbours(&nodes, &lists)?;
            job.stubborn.extend(short.iter().map(|(node, _)| node));
        }
        job.next = end;
        job.again.truncate(kept);
        if end < all || kept > 0 {
            return Ok(false);
        }
        layer.stop_entering_at(&job.nodes)?;
        let stranded = self.cut(layer, job, job.stubborn.clone())?;
        self.relink(layer, &stranded).map(|()| true)
    }

    /// Removes the edges of the nodes that go, and those to them from `suspects`. Returns the nodes
    /// that this leaves stranded.
    fn cut(&self, layer: &mut dyn Layer, job: &Unlinking, suspects: Vec<u32>) -> Result<Vec<u32>> {
        if layer.root().is_none_or(|root| job.takes(root)) {
            let linked =
                |&node: &u32| !job.takes(node) && !layer.edges().neighbours(node).is_empty();
            layer.set_root((0..layer.edges().nodes() as u32).find(linked));
        }
        let mut stranded = Vec::new();
        for batch in job.holders(layer, suspects).chunks(MAX_BATCH) {
            let lists = self.mend_all(layer, batch, job);
            let short = batch
                .iter()
                .zip(&lists)
                .filter(|(node, list)| self.is_stranded(layer, **node, list, job));
            stranded.extend(short.map(|(node, _)| node));
            layer.set_neighbours(batch, &lists)?;
        }
        let removed: Vec<u32> =
            (0..job.gone.len() as u32).filter(|&node| job.takes(node)).collect();
        layer.set_neighbours(&removed, &vec![Vec::new(); removed.len()])?;
        Ok(stranded)
    }

    /// Whether `list`, as mended for `node`, is not to be trusted. If nearly all of a full list has
    /// gone, so have the edges that led to the node.
    fn is_stranded(&self, layer: &dyn Layer, node: u32, list: &[u32], job: &Unlinking) -> bool {
        let before = layer.edges().neighbours(node);
        let kept = before.iter().filter(|&&id| !job.takes(id)).count();
        list.len() <= self.links / 8 || self.fill && 4 * kept <= before.len()
    }

    /// Where most of a neighbourhood went, only a search finds the nodes that are nearest now.
    fn relink(&self, layer: &mut dyn Layer, stranded: &[u32]) -> Result<()> {
        for batch in stranded.chunks((stranded.len() / 32).clamp(1, MAX_BATCH)) {
            let found = self.find_neighbours(layer, batch);
            let merge = |(&node, found): (&u32, &Vec<u32>)| {
                self.fit(layer, node, [layer.edges().neighbours(node), found].concat())
            };
            let lists: Vec<Vec<u32>> = batch.iter().zip(&found).map(merge).collect();
            layer.set_neighbours(batch, &lists)?;
            self.link_back(layer, batch, &found)?;
        }
        Ok(())
    }

    fn mend_all(&self, layer: &dyn Layer, nodes: &[u32], job: &Unlinking) -> Vec<Vec<u32>> {
        parallel::map(nodes, 1, |&node| self.mend(layer, node, job))
    }

    /// The neighbours that `node` keeps, and as many as it lost from among those of the lost.
    fn mend(&self, layer: &dyn Layer, node: u32, job: &Unlinking) -> Vec<u32> {
        let edges = layer.edges();
        let before = edges.neighbours(node);
        let (lost, mut kept): (Vec<u32>, Vec<u32>) = before.iter().partition(|&&id| job.takes(id));
        if self.fill && lost.len() * FEW_LOST_SHARE <= before.len() {
            for gone in lost {
                let mut pool = edges.neighbours(gone).to_vec();
                pool.retain(|&id| id != node && !job.takes(id) && !kept.contains(&id));
                let nearest = layer.measure(node, &pool);
                // A node that links to this one has probably lost an incoming edge too.
                let returned =
                    nearest.iter().find(|near| edges.neighbours(near.node).contains(&node));
                kept.extend(returned.or(nearest.first()).map(|near| near.node));
            }
            return kept;
        }
        let mut pool: Vec<u32> =
            lost.iter().flat_map(|&id| edges.neighbours(id)).chain(&kept).copied().collect();
        pool.retain(|&id| id != node && !job.takes(id));
        pool.sort_unstable();
        pool.dedup();
        let chosen = self.fill(true).select(layer, &layer.measure(node, &pool), before.len());
        let added: Vec<u32> =
            chosen.into_iter().filter(|id| !kept.contains(id)).take(lost.len()).collect();
        kept.extend(added);
        kept
    }
}
