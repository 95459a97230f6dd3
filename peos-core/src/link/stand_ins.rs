//! The nodes that stand in for queries when an index measures its own recall.
//!
//! Pruning drops the edges between the neighbours of a node, since the node leads to them. Hidden
//! from its own search, it would leave a hole just there, and miss twice as much as a real query.
//! So in lists that are filled, one node in 32 causes no other to be dropped.

/// There is one stand-in among every so many consecutive nodes.
pub const NODES_PER_STAND_IN: usize = 32;

/// The stand-in of that run of nodes. Its place falls in with no period of the rows.
#[inline(always)]
pub fn stand_in(run: u32) -> u32 {
    let place = (run.wrapping_mul(0x9e37_79b9) ^ run << 19).wrapping_mul(0x85eb_ca6b);
    run * NODES_PER_STAND_IN as u32 + (place >> (32 - NODES_PER_STAND_IN.ilog2()))
}

/// Whether `node` is one.
#[inline(always)]
pub fn is_stand_in(node: u32) -> bool {
    node == stand_in(node / NODES_PER_STAND_IN as u32)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_of_any_period_get_their_share() {
        for period in [2, 3, 5, 8, 16, 32] {
            let mut counts = vec![0; period];
            let nodes =
                (0..400 * period * NODES_PER_STAND_IN).filter(|&node| is_stand_in(node as u32));
            nodes.for_each(|node| counts[node % period] += 1);
            assert_eq!(counts.iter().sum::<usize>(), 400 * period);
            assert!(counts.iter().all(|count| (300..500).contains(count)), "{counts:?}");
        }
    }
}
