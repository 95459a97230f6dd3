use peos_core::{Metric, Vectors};

use super::*;

fn timed(rows: Rows<'_>) -> Timed<Part<Vectors>> {
    let elapsed = Cost::stopwatch();
    Ok((Part(Vectors::copy_of(rows)?), elapsed()))
}

#[test]
fn other_code_makes_a_part_again() -> Result<()> {
    let (root, rows) = (tempfile::tempdir().unwrap(), Rows::new(&[1.0, 2.0, 3.0], 1)?);
    let (cache, mut makers) = (Cache::new(root.path(), &Space::new(rows, Metric::L2)?), vec![]);
    for code in ["old", "old", "new", "new", "old"] {
        let make = || timed(rows).inspect(|_| makers.push(code));
        cache.get("part", code, make)?;
    }
    assert_eq!(makers, ["old", "new", "old"]);
    Ok(())
}

#[test]
fn a_part_is_made_once_and_again_after_any_damage() -> Result<()> {
    let root = tempfile::tempdir().unwrap();
    let rows = Rows::new(&[1.0, 2.0, 3.0], 1)?;
    let cache = Cache::new(root.path(), &Space::new(rows, Metric::L2)?);
    let made = std::cell::Cell::new(0);
    let get = || {
        let make = || timed(rows).inspect(|_| made.set(made.get() + 1));
        let (Part(vectors), cost) = cache.get("part", "code", make).unwrap();
        assert_eq!(vectors.rows(), rows);
        cost.seconds
    };
    assert_eq!((get(), made.get()), (get(), 1));

    let path = cache.folder.join("part.bin");
    let whole = fs::read(&path).unwrap();
    for at in [0, 7, 8, ALIGNMENT + 1, ALIGNMENT + 8, whole.len() - 1] {
        let mut flipped = whole.clone();
        flipped[at] ^= 0x40;
        for damaged in [&flipped, &whole[..at]] {
            fs::write(&path, damaged).unwrap();
            made.set(0);
            get();
            assert_eq!(made.get(), 1, "byte {at}");
        }
    }
    Ok(())
}
