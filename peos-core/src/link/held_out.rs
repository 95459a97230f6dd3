//! The nodes that an index holds out as queries, to measure its own recall.
//!
//! Pruning drops the edges between the neighbours of a node, since the node leads to them. Hidden
//! from its own search, it would leave a hole just there, and miss twice as much as a real query.
//! So in lists that are filled, one node in 32 causes no other to be dropped.

/// There is one held-out node among every so many consecutive nodes.
pub const NODES_PER_HELD_OUT: usize = 32;

/// That of such a run of nodes. Its place falls in with no period of the rows.
#[inline(always)]
pub fn held_out(run: u32) -> u32 {
    let place = (run.wrapping_mul(0x9e37_79b9) ^ run << 19).wrapping_mul(0x85eb_ca6b);
    run * NODES_PER_HELD_OUT as u32 + (place >> (32 - NODES_PER_HELD_OUT.ilog2()))
}

/// Whether `node` is one.
#[inline(always)]
pub fn is_held_out(node: u32) -> bool {
    node == held_out(node / NODES_PER_HELD_OUT as u32)
}
