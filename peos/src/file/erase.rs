//! Overwriting what a file still holds of the rows that its last commit has removed or replaced.
//!
//! It goes by the file alone, and may be done twice. So the next writer finishes what a dead one began.

use std::collections::{BTreeSet, HashSet};

use peos_core::{Error, Result};

use super::entries::subject;
use crate::container::log::{self, Kind};
use crate::container::{self, Source, Writing};
use crate::engine::Overwrite;
use crate::{Index, Mmap, threads};

/// The ids whose new bytes are held at a time.
const IDS_PER_STEP: usize = 1024;

pub(super) fn erase(writing: Writing<'_>) -> Result<()> {
    let source = Source::file(writing.path, writing.file);
    let front = container::read_front(source)?;
    let (entries, mut header) = log::read(source, front.header.file_bytes as usize)?;
    let (earlier, last) =
        entries.split_at(entries.iter().rposition(|it| it.kind == Kind::Begin).unwrap_or(0));
    let outdated = last.iter().filter(|entry| matches!(entry.kind, Kind::Removed | Kind::Row));
    let ids = BTreeSet::from_iter(outdated.filter_map(subject));

    let holds_values = |entry: &&log::Entry| matches!(entry.kind, Kind::Row | Kind::Fields);
    let erased = earlier
        .iter()
        .filter(holds_values)
        .filter(|it| subject(it).is_none_or(|id| ids.contains(&id)));
    let (voiding, zeros): (Vec<_>, Vec<_>) = erased.map(|entry| entry.erasure().into()).unzip();
    if !voiding.is_empty() {
        writing.write(&voiding).and_then(|()| writing.write(&zeros))?;
    }

    let (saved, mapping) = Index::map(writing.path, writing.file, &front, Mmap::All)?;
    let ids = Vec::from_iter(ids.into_iter().filter(|&id| saved.contains(id)));
    let mut listed =
        HashSet::<_>::from_iter(mapping.erased().0.iter().map(|id| id.wrapping_sub(1)));
    let gone = HashSet::<_>::from_iter(listed.iter().chain(&ids).copied());
    for ids in ids.chunks(IDS_PER_STEP) {
        let new = Vec::from_iter(ids.iter().filter(|&&id| listed.insert(id)));
        let room = mapping.erased().1.get(..new.len());
        let room =
            room.ok_or_else(|| Error::damaged(writing.path, "its log removes too many rows"))?;
        let patches = threads::run_apart(1, || {
            let mut patches = Vec::new();
            let overwrite: Overwrite<'_> = &mut |old, new| patches.extend(mapping.patch(old, new));
            // Readers must know of an id before they can see any of its bytes change.
            for (place, &id) in room.iter().zip(new) {
                overwrite(bytemuck::bytes_of(place), &(id + 1).to_le_bytes());
            }
            ids.iter().try_for_each(|&id| saved.erasure(id, &gone, overwrite))?;
            Ok(patches)
        })?;
        saved.check_sound().and_then(|()| mapping.overwrite(writing, &patches))?;
    }
    header.is_unerased = 0;
    writing.write(&[(0, header.bytes())])
}

impl Index {
    /// Tells what overwrites the values of `id`, and its row unless an id that is not `gone` shares that.
    fn erasure(&self, id: u64, gone: &HashSet<u64>, overwrite: Overwrite<'_>) -> Result<()> {
        let items = self.fields.items_of(id).chain(self.names.strings.items_of(id));
        items.for_each(|item| overwrite(item, &vec![0; item.len()]));
        let is_gone = |node| self.catalogue.ids_of(node).all(|id| gone.contains(&id));
        let Some(node) = self.catalogue.node_of(id).filter(|&node| is_gone(node)) else {
            return Ok(());
        };
        overwrite(self.hashes.bytes_of(node), &[0; 4]);
        self.engine.erasure(node, &is_gone, overwrite)
    }
}
