//! Giving back the room of removed rows.

use std::mem::swap;

use peos_core::Result;
use peos_core::parts::Form;

use super::Hold;
use crate::Index;
use crate::locality::locality_order;

impl Hold<'_> {
    pub(crate) fn shrink(&mut self) -> Result<()> {
        self.on_pool(None, |hold| {
            hold.verify_once()?;
            hold.unlink_dead()?;
            let order = hold.new_order()?;
            let mut engine = hold.engine.renumbered(&order)?;
            let mut catalogue = hold.catalogue.renumbered(&order)?;
            let mut hashes = hold.hashes.renumbered(&order)?;
            let (mut labels, mut names) = (hold.labels.with(&[])?, hold.names.compacted()?);
            // The old parts are dropped after the edit, since that takes a while.
            hold.edit(|index| {
                swap(&mut index.engine, &mut engine);
                swap(&mut index.catalogue, &mut catalogue);
                swap(&mut index.hashes, &mut hashes);
                swap(&mut index.labels, &mut labels);
                swap(&mut index.names, &mut names);
                index.mapping = None;
            });
            Ok(())
        })
    }
}

impl Index {
    /// The occupied nodes. They are sorted as in a build where that needs no copy of the rows.
    fn new_order(&self) -> Result<Vec<u32>> {
        let (rows, nodes) = (self.engine.rows(), self.catalogue.occupied_nodes().collect());
        match rows.form() {
            Form::Floats => locality_order(rows.space()?.rows(), nodes, self.settings.build.seed),
            _ => Ok(nodes),
        }
    }
}
