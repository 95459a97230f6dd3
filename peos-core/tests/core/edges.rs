use peos_core::Layout;
use peos_core::edges::EdgeTable;
use rand::{RngExt, SeedableRng, rngs::StdRng};

/// Random rewrites against plain lists. The codes of a node are its number, repeated.
#[test]
fn rewritten_records_never_disturb_each_other_and_reuse_their_space() {
    let layout = Layout::new(6, 20);
    for mut table in [EdgeTable::fixed(layout, 40), EdgeTable::packed(layout)] {
        let mut rng = StdRng::seed_from_u64(1);
        let mut model = vec![Vec::new(); 30];
        table.grow(model.len()).unwrap();
        for _ in 0..300 {
            let nodes: Vec<u32> = (0..30).rev().filter(|_| rng.random_bool(0.3)).collect();
            for &node in &nodes {
                model[node as usize] =
                    (0..rng.random_range(0..=40)).map(|_| rng.random_range(0..30)).collect();
            }
            let list = |i: usize| &model[nodes[i] as usize];
            table
                .rewrite(&nodes, &|i| list(i).len(), &|i, mut record| {
                    record.set_neighbours(list(i));
                    record.header.fill(nodes[i] as u8);
                    record.blocks.fill(nodes[i] as u8);
                })
                .unwrap();
            for (node, list) in (0..).zip(&model).filter(|(_, list)| !list.is_empty()) {
                let record = table.record(node);
                assert_eq!(table.neighbours(node), list);
                assert!(
                    record.header.iter().chain(record.blocks).all(|&byte| u32::from(byte) == node)
                );
            }
        }
        assert!(table.bytes() <= 30 * (1 + 2 + 3) * (8 + 64 + 20));
        assert!(table.rewrite(&[3, 3], &|_| 1, &|_, _| {}).is_err());
        assert!(table.rewrite(&[30], &|_| 1, &|_, _| {}).is_err());
    }
}
