//! Edges back: a node offers itself to each neighbour that it has chosen.

use std::ops::Range;

use peos_core::link::{Layer, MAX_BATCH};

/// Edges back are gathered for one of this many parts of the nodes at a time, to save memory. That
/// counts for more beside lists without codes.
const PARTS: usize = 32;
const PARTS_WITHOUT_CODES: usize = 64;

/// An edge back: to a node, from one that gave it this place among its choices.
pub(crate) type Offer = (u32, u32, u32);

/// The nodes in a part, of `all`.
pub(crate) fn part_size(layer: &dyn Layer, all: usize) -> usize {
    let has_codes = layer.edges().layout().block_bytes() > 0;
    all.div_ceil(if has_codes { PARTS } else { PARTS_WITHOUT_CODES }).max(MAX_BATCH)
}

/// The offers that `node` makes to those of its `choices` that are in `part`.
pub(crate) fn offers_from(
    node: u32,
    choices: impl Iterator<Item = u32>,
    part: &Range<u32>,
) -> impl Iterator<Item = Offer> {
    let within = choices.zip(0..).filter(|(chosen, _)| part.contains(chosen));
    within.map(move |(chosen, place)| (chosen, place, node))
}

/// The nodes whose sorted `offers` go to `node`, those that ranked it highest first.
pub(crate) fn offered_to(node: u32, offers: &[Offer]) -> impl Iterator<Item = u32> {
    let own = offers[offers.partition_point(|it| it.0 < node)..].iter();
    own.take_while(move |it| it.0 == node).map(|it| it.2)
}
