//! Choosing every list again, now that all nodes are there to choose from.

use peos_core::edges::NO_NODE;
use peos_core::link::{Layer, Linker, MAX_BATCH};
use peos_core::storage::Buffer;
use peos_core::{Monitor, Result, parallel};

use crate::offers::{Offer, offered_to, offers_from, part_size};

/// One slot in this many goes to a node's own first choices, ahead of the edges back.
const OWN_SHARE: usize = 3;

/// The choices of every node, the best first. They are all in its list, so each is kept as its slot there.
#[derive(Debug)]
pub(crate) struct Choices {
    /// One more than the slot, or 0 for none.
    slots: Buffer<u8>,
    slot_bytes: usize,
    count: usize,
    /// So many of them are always asked for an edge back.
    fewest_offers: usize,
    /// A bit for each part of the nodes that it has a choice in, and the nodes in a part.
    parts: Buffer<u64>,
    part_size: usize,
    /// How often each was chosen.
    popularity: Buffer<u16>,
}

impl Choices {
    /// Room for the choices of whole lists, from candidates that reach far.
    pub(crate) fn of_all(linker: &Linker, layer: &dyn Layer) -> Result<Self> {
        Self::new(linker, layer, linker.degree(), linker.degree() / 3)
    }

    fn new(linker: &Linker, layer: &dyn Layer, count: usize, fewest_offers: usize) -> Result<Self> {
        let nodes = layer.edges().nodes();
        let slot_bytes = if linker.degree() <= u8::MAX.into() { 1 } else { 4 };
        let (slots, parts) = (Buffer::zeroed(nodes * count * slot_bytes)?, Buffer::zeroed(nodes)?);
        Ok(Self {
            fewest_offers,
            slots,
            slot_bytes,
            count,
            parts,
            popularity: Buffer::zeroed(nodes)?,
            part_size: part_size(layer, nodes),
        })
    }

    /// How many of its choices `node` asks for an edge back. A row that few others choose is seldom
    /// an answer either, and edges to it are mostly tested in vain.
    fn offers(&self, node: u32) -> usize {
        self.fewest_offers.max(self.count / 4 + usize::from(self.popularity[node as usize]) / 2)
    }

    /// The choices of `node`, with [`NO_NODE`] for those that it lacks.
    fn of<'a>(&'a self, layer: &'a dyn Layer, node: u32) -> impl Iterator<Item = u32> + 'a {
        let list = layer.edges().record(node).ids.as_flattened();
        let size = self.count * self.slot_bytes;
        self.slots[node as usize * size..][..size].chunks(self.slot_bytes).map(move |bytes| {
            let slot = bytes.iter().rfold(0, |high, &byte| high << 8 | usize::from(byte));
            list.get(slot.wrapping_sub(1)).copied().unwrap_or(NO_NODE)
        })
    }

    /// Notes those of `chosen` that are in the list which `node` has now.
    fn set(&mut self, layer: &dyn Layer, node: u32, chosen: &[u32]) {
        let (list, size) = (layer.edges().neighbours(node), self.count * self.slot_bytes);
        let places = self.slots[node as usize * size..][..size].chunks_mut(self.slot_bytes);
        for (bytes, id) in places.zip(chosen) {
            let slot = list.iter().position(|other| other == id).map_or(0, |slot| slot + 1);
            bytes.copy_from_slice(&(slot as u32).to_le_bytes()[..self.slot_bytes]);
            self.parts[node as usize] |=
                u64::from(slot > 0) << (*id as usize / self.part_size % 64);
        }
    }
}

/// Gives all linked `nodes` new, full lists: each searches for its neighbours, and then takes
/// edges back to the nodes that chose it, so that no node is hard to reach.
pub(crate) fn refine(
    linker: &Linker,
    layer: &mut dyn Layer,
    nodes: &[u32],
    stage: &'static str,
    monitor: Monitor<'_>,
) -> Result<()> {
    let half = linker.degree().div_ceil(2);
    let mut choices = Choices::new(linker, layer, half, half)?;
    for (step, batch) in nearby_order(layer, nodes).chunks(MAX_BATCH).enumerate() {
        monitor.report(stage, step * MAX_BATCH, nodes.len())?;
        let found = linker.find_neighbours(layer, batch);
        take_choices(linker, layer, batch, &found, &mut choices)?;
    }
    return_choices(linker, layer, nodes, choices, stage, monitor)
}

/// The first half of that: gives `nodes` the neighbours that they have `found`, the best first.
pub(crate) fn take_choices(
    linker: &Linker,
    layer: &mut dyn Layer,
    nodes: &[u32],
    found: &[Vec<u32>],
    choices: &mut Choices,
) -> Result<()> {
    // The old edges come before further choices: they hold the long links.
    let merge = |&(&node, found): &(&u32, &Vec<u32>)| {
        let first = &found[..choices.count.min(found.len())];
        first_of(linker, layer, node, &[first, layer.edges().neighbours(node), found])
    };
    let lists = parallel::map(&Vec::from_iter(nodes.iter().zip(found)), 1, merge);
    layer.set_neighbours(nodes, &lists)?;
    nodes.iter().zip(found).for_each(|(&node, found)| choices.set(layer, node, found));
    let counts = &mut *choices.popularity;
    for &chosen in found.iter().flatten() {
        counts[chosen as usize] = counts[chosen as usize].saturating_add(1);
    }
    Ok(())
}

/// The second half: gives `nodes` edges back to those of them that chose them.
pub(crate) fn return_choices(
    linker: &Linker,
    layer: &mut dyn Layer,
    nodes: &[u32],
    mut forward: Choices,
    stage: &'static str,
    monitor: Monitor<'_>,
) -> Result<()> {
    // Offers that a part made to later parts, and then lost from its own lists.
    let (all, mut pending) = (layer.edges().nodes(), Vec::<Offer>::new());
    let size = forward.part_size;
    for start in (0..all).step_by(size) {
        let part = start as u32..all.min(start + size) as u32;
        let mut offers = Vec::from_iter(pending.extract_if(.., |it| part.contains(&it.0)));
        let parts = &*forward.parts;
        for &node in nodes.iter().filter(|&&it| parts[it as usize] >> (start / size) & 1 == 1) {
            offers.extend(offers_from(
                node,
                forward.of(layer, node).take(forward.offers(node)),
                &part,
            ));
        }
        offers.sort_unstable();
        let members = Vec::from_iter(nodes.iter().copied().filter(|it| part.contains(it)));
        for batch in members.chunks(MAX_BATCH) {
            monitor.report(stage, nodes.len(), nodes.len())?;
            let merge = |&node: &u32| {
                let chosen = Vec::from_iter(forward.of(layer, node));
                (with_edges_back(linker, layer, node, &chosen, offered_to(node, &offers)), chosen)
            };
            let (lists, chosen): (Vec<_>, Vec<_>) =
                parallel::map(batch, 1, merge).into_iter().unzip();
            layer.set_neighbours(batch, &lists)?;
            for ((&node, list), chosen) in batch.iter().zip(&lists).zip(&chosen) {
                forward.set(layer, node, chosen);
                let is_lost = |id: &u32| (part.end..NO_NODE).contains(id) && !list.contains(id);
                let lost =
                    chosen.iter().take(forward.offers(node)).zip(0..).filter(|it| is_lost(it.0));
                pending.extend(lost.map(|(&id, place)| (id, place, node)));
            }
        }
    }
    Ok(())
}

/// The final list of `node`, from its first choices and the nodes that want an edge `back`.
pub(crate) fn with_edges_back(
    linker: &Linker,
    layer: &dyn Layer,
    node: u32,
    chosen: &[u32],
    back: impl Iterator<Item = u32>,
) -> Vec<u32> {
    let room = linker.room(layer, node);
    let (best, good) = chosen.split_at(chosen.len().min(room / OWN_SHARE));
    let list =
        first_of(linker, layer, node, &[best, &Vec::from_iter(back.take(room * 3 / 4)), good]);
    if list.len() == room {
        return list;
    }
    let mut others = layer.edges().neighbours(node).to_vec();
    others.retain(|other| !list.contains(other));
    let nearest = Vec::from_iter(layer.measure(node, &others).iter().map(|near| near.node));
    first_of(linker, layer, node, &[&list, &nearest])
}

/// The first distinct nodes of `sources`, as many as the list of `node` holds.
pub(crate) fn first_of(
    linker: &Linker,
    layer: &dyn Layer,
    node: u32,
    sources: &[&[u32]],
) -> Vec<u32> {
    let room = linker.room(layer, node);
    let mut list = Vec::with_capacity(room);
    for &id in sources.iter().copied().flatten() {
        if list.len() == room {
            break;
        } else if id != NO_NODE && !list.contains(&id) {
            list.push(id);
        }
    }
    list
}

/// `nodes` in depth-first order, in which one search reads much the same memory as the last.
fn nearby_order(layer: &dyn Layer, nodes: &[u32]) -> Vec<u32> {
    let mut due = vec![false; layer.edges().nodes()];
    nodes.iter().for_each(|&node| due[node as usize] = true);
    let (mut order, mut open) = (Vec::with_capacity(nodes.len()), Vec::new());
    for &start in nodes {
        if std::mem::take(&mut due[start as usize]) {
            open.push(start);
        }
        while let Some(node) = open.pop() {
            order.push(node);
            open.extend(
                layer
                    .edges()
                    .neighbours(node)
                    .iter()
                    .filter(|&&next| std::mem::take(&mut due[next as usize])),
            );
        }
    }
    order
}
