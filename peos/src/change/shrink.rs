//! Giving back the room of removed rows.

use std::mem::swap;

use peos_centred::Form;
use peos_core::Result;

use super::Change;
use crate::Index;
use crate::locality::locality_order;

impl Change<'_> {
    pub(crate) fn shrink(&mut self) -> Result<()> {
        self.on_pool(None, |change| {
            change.verify_once()?;
            change.journal.note_unlisted();
            if change.is_layered() {
                change.fold()?;
            }
            if change.is_layered() {
                return Ok(());
            }
            change.unlink_dead()?;
            let order = change.new_order()?;
            let mut engine = change.engine.renumbered(&order)?;
            let mut catalogue = change.catalogue.renumbered(&order)?;
            let mut hashes = change.hashes.renumbered(&order)?;
            let mut fields = change.fields.prepare_shrinking()?;
            let mut names = change.names.prepare_shrinking()?;
            // The old parts are dropped after that step, since that takes a while.
            change.apply(|index| {
                swap(&mut index.engine, &mut engine);
                swap(&mut index.catalogue, &mut catalogue);
                swap(&mut index.hashes, &mut hashes);
                index.fields.apply(&mut fields);
                index.names.apply(&mut names);
            });
            Ok(())
        })
    }
}

impl Index {
    /// The occupied nodes. They are sorted as in a build where that needs no copy of the rows.
    fn new_order(&self) -> Result<Vec<u32>> {
        let (rows, nodes) = (self.engine.stored(), self.catalogue.occupied_nodes().collect());
        match rows.form() {
            Form::Floats => locality_order(rows.floats().rows(), nodes, self.settings.build.seed),
            _ => Ok(nodes),
        }
    }
}
