//! Saving, loading, and the files of the NSG and SSG programs.

use peos_core::storage::{Buffer, Reader};

use super::*;

const LISTS: [&[u32]; 5] = [&[1, 4], &[0, 2, 3], &[], &[4], &[3, 0]];
const NSG: &[u32] = &[3, 4];
const SSG: &[u32] = &[3, 2, 1, 3];

fn file(header: &[u32]) -> Vec<u8> {
    let nodes = LISTS.iter().flat_map(|list| [&[list.len() as u32], *list].concat());
    header.iter().copied().chain(nodes).flat_map(u32::to_le_bytes).collect()
}

fn read(bytes: &[u8], rows: usize) -> Result<Nssg> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Nssg::read(&file, rows)
}

#[test]
fn a_saved_graph_loads_as_it_was() {
    for rows in [0, 1, 2, 10, 300] {
        let graph = Nssg::builder().build(&space(&gaussian(rows * 4, 1), 4, Metric::L2)).unwrap();
        let (description, sections) = saved(&graph);
        let sections = sections.iter().map(|bytes| Buffer::copy_of(bytes).unwrap()).collect();
        let mut input = Reader::new("graph", description, sections);
        let loaded = Nssg::load(&mut input).unwrap();
        input.finish().unwrap();
        assert_eq!((loaded.nodes(), loaded.navigating_nodes()), (rows, graph.navigating_nodes()));
        assert!((0..rows as u32).all(|node| loaded.neighbours(node) == graph.neighbours(node)));
    }
}

#[test]
fn nsg_and_ssg_files_are_told_apart() {
    for (header, entries) in [(NSG, &[4][..]), (&[3, 0], &[0]), (SSG, &[1, 3])] {
        let graph = read(&file(header), 5).unwrap();
        assert_eq!(graph.navigating_nodes(), entries);
        assert_eq!((0..5).map(|node| graph.neighbours(node)).collect::<Vec<_>>(), LISTS);
    }
}

#[test]
fn a_file_that_does_not_fit_or_fits_twice_is_refused() {
    let error = read(&file(NSG), 9).unwrap_err().to_string();
    assert!(error.contains("no graph of 9 rows: read as NSG, it has 5 nodes"), "{error}");
    let error =
        read(&[3, 1, 2, 1, 2, 1, 0, 0].map(u32::to_le_bytes).concat(), 3).unwrap_err().to_string();
    assert!(error.contains("both an NSG and an SSG graph"), "{error}");
}

#[test]
fn a_cut_file_is_refused_and_a_changed_one_never_leads_outside_the_graph() {
    for bytes in [file(NSG), file(SSG)] {
        for place in 0..bytes.len() {
            assert!(matches!(read(&bytes[..place], 5), Err(Error::Malformed { .. })), "{place}");
            for flip in [1, 2, 4, 0xff] {
                let mut changed = bytes.clone();
                changed[place] ^= flip;
                // The formats have no checksum, so some changes give another valid graph.
                match read(&changed, 5) {
                    Ok(graph) => {
                        let links = (0..5).flat_map(|node| graph.neighbours(node));
                        assert!(links.chain(graph.navigating_nodes()).all(|&node| node < 5));
                    }
                    Err(error) => assert!(matches!(error, Error::Malformed { .. })),
                }
            }
        }
    }
}
