//! Overwriting a removed row where it lies in a file, without unlinking its node.
//!
//! Walks must still pass through the node. So it gets the mean of its neighbours as its row, which
//! tells no more than its list does, and the codes for the edges from there.

use peos_centred::{Budgeted, StoredRows};
use peos_core::edges::{NO_NODE, RecordMut};
use peos_core::{Error, Result, RowStore};
use peos_simd::LANES;

use super::{Engine, Router};

/// The mean of fewer rows would give them away, once they are removed in turn.
const FEWEST_BLENDED: usize = 4;

/// Hears of bytes in the file, and of those that are to take their place.
pub(crate) type Overwrite<'a> = &'a mut dyn FnMut(&[u8], &[u8]);

/// Writes the header and the codes of edges to `ids`, any block of which may end in unused slots.
pub(super) fn encode_blocks(
    router: &Budgeted,
    rows: &StoredRows,
    from: Option<u32>,
    ids: &mut [u32],
    (header, codes): (&mut [u8], &mut [u8]),
) {
    let size = router.layout().block_bytes().max(1);
    for (ids, codes) in ids.chunks_mut(LANES).zip(codes.chunks_mut(size)) {
        router.encode(rows.kernels(), from, &mut RecordMut::new(header, ids, codes), &|_| true);
    }
}

impl Engine {
    /// Whether [`erasure`](Self::erasure) leaves nothing of a row that the engine could have removed.
    pub(crate) fn erases_in_place(&self) -> bool {
        self.router.is_centred() && !self.keeps_queries
    }

    /// Tells what overwrites `node`, without any row of a node that `is_gone`.
    pub(crate) fn erasure(
        &self,
        node: u32,
        is_gone: &dyn Fn(u32) -> bool,
        overwrite: Overwrite<'_>,
    ) -> Result<()> {
        let Router::Centred(router) = &self.router else {
            return Err(Error::Invalid("only the centred router can erase a row in place".into()));
        };
        let (mut ids, grid) = self.with_record(node, |it| (it.ids.to_vec(), it.row.grid));
        // The node and its neighbours, as a little index of their own.
        let (mut near, mut blended) = (self.rows.picked(&[])?, 0);
        let (mut row, mut mean) = (vec![0.0; near.dimension()], vec![0.0; near.dimension()]);
        near.resize(1 + ids.len())?;
        for (id, place) in ids.iter_mut().zip(1..) {
            if *id as usize >= self.nodes() {
                *id = NO_NODE;
                continue;
            }
            self.rows().read(*id, &mut row);
            if !is_gone(*id) {
                blended += 1;
                mean.iter_mut()
                    .zip(&row)
                    .for_each(|(mean, x)| *mean += (x - *mean) / blended as f32);
            }
            near.write(place, &row)?;
            *id = place;
        }
        if blended < FEWEST_BLENDED {
            mean.fill(0.0);
        }
        near.metric().prepare(&mut mean);
        near.write(0, &mean)?;
        let (encoder, old) = (router.for_rows(&near, None)?, self.record_in_place(node));
        let (mut header, mut codes) = (vec![0; old.header.len()], vec![0; old.codes.len()]);
        encode_blocks(&encoder, &near, Some(0), &mut ids, (&mut header, &mut codes));
        overwrite(old.row.bytes, &self.rows.pack(&mean, grid));
        overwrite(old.header, &header);
        overwrite(old.codes, &codes);
        for router in std::iter::once(router).chain(&self.pages.signs) {
            let blended = router.for_rows(&near, None)?;
            let parts = router.parts_of(node).into_iter().zip(blended.parts_of(0));
            parts.for_each(|(old, new)| overwrite(old, &new[..old.len()]));
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use peos_core::{Monitor, Rows};

    use crate::engine::{Engine, Workspace};
    use crate::settings::{Preset, Settings};

    #[test]
    fn a_row_on_disk_loses_its_signs() {
        let values = Vec::from_iter((0..300 * 64).map(|i| ((i * i) as f32).sin()));
        let settings = Settings { preset: Preset::Disk, dimension: 64, ..Settings::default() };
        let (mut engine, mut replaced) = (Engine::new(&settings).unwrap(), Vec::new());
        let (folder, rows) = (&std::env::temp_dir(), Rows::new(&values, 64).unwrap());
        let workspace = Workspace { folder, memory: None, monitor: Monitor::default() };
        engine.fill_pages(rows, &Vec::from_iter(0..300), workspace).unwrap();
        let signs = engine.pages.signs.as_ref().unwrap().parts_of(7)[1];
        let mut note = |old: &[u8], new: &[u8]| {
            replaced.extend(std::ptr::eq(old, signs).then(|| new.to_vec()));
        };
        engine.erasure(7, &|node| node == 7, &mut note).unwrap();
        assert!(signs.len() >= 8 && replaced.len() == 1 && replaced[0] != signs);
    }
}
