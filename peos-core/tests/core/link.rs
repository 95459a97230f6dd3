//! The nodes that are held out.

use peos_core::link::{NODES_PER_HELD_OUT, is_held_out};

#[test]
fn rows_of_any_period_get_their_share_of_held_out_nodes() {
    for period in [2, 3, 5, 8, 16, 32] {
        let mut counts = vec![0; period];
        let nodes = (0..400 * period * NODES_PER_HELD_OUT).filter(|&node| is_held_out(node as u32));
        nodes.for_each(|node| counts[node % period] += 1);
        assert_eq!(counts.iter().sum::<usize>(), 400 * period);
        assert!(counts.iter().all(|count| (300..500).contains(count)), "{counts:?}");
    }
}
