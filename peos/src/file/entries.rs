//! What the entries of the log hold. Each says all that is left of one id, so only its last counts.

use std::collections::BTreeMap;
use std::path::Path;

use peos_core::Result;
use peos_core::storage::{Reader, Writer};

use crate::Index;
use crate::change::{Committed, State};
use crate::container::Header;
use crate::container::log::{self, Entry, Kind};
use crate::fields::Store;

/// The commit that gives `ids` what `index` has of them, for a file with this `header`. Each comes
/// with whether its row has changed.
pub(super) fn encode(index: &Index, header: Header, ids: &BTreeMap<u64, bool>) -> Vec<u8> {
    let (mut commit, mut out) = (Vec::new(), Writer::default());
    out.value([header.log_checksum.into(), index.next_id(), index.ids_are_positions().into()]);
    out.count(index.field_types().len());
    for (name, kind) in index.field_types() {
        out.text(&name);
        out.text(&kind.to_string());
    }
    log::push(&mut commit, header, Kind::Begin, &out.finish().0);
    for (&id, &is_new) in ids {
        let (mut out, row) = (Writer::default(), index.recent.rows.get(&id).filter(|_| is_new));
        out.value(id);
        let kind = match row {
            Some(_) => Kind::Row,
            None if index.contains(id) => Kind::Fields,
            None => Kind::Removed,
        };
        if let Some(row) = row {
            out.list(row);
            out.text(index.string_id(id).unwrap_or_default());
        }
        if kind != Kind::Removed {
            index.fields.save_values(id, &mut out);
        }
        log::push(&mut commit, header, kind, &out.finish().0);
    }
    commit
}

/// The id that an entry is about, or for the start of a commit the checksum of the log before it. An
/// erased entry has none.
pub(super) fn subject(entry: &Entry) -> Option<u64> {
    entry.bytes.first_chunk().copied().map(u64::from_le_bytes)
}

pub(super) fn decode(path: &Path, entries: Vec<Entry>) -> Result<Committed> {
    let mut committed = Committed::default();
    for Entry { kind, bytes, .. } in entries.into_iter().filter(|entry| subject(entry).is_some()) {
        let mut input = Reader::new(path, bytes, Vec::new());
        let id = input.value()?;
        match kind {
            Kind::Begin => {
                (committed.next_id, committed.ids_are_positions) =
                    (input.value()?, input.count()? != 0);
                committed.field_types.clear();
                for _ in 0..input.count()? {
                    let (name, kind) = (input.text()?, input.text()?.parse());
                    committed.field_types.push((
                        name,
                        kind.map_err(|_| input.damaged("a field has no known type"))?,
                    ));
                }
            }
            Kind::Removed => _ = committed.ids.insert(id, None),
            Kind::Row | Kind::Fields => {
                let state = committed.ids.entry(id).or_default().get_or_insert_with(State::default);
                if kind == Kind::Row {
                    state.row = Some((input.list()?, input.text()?));
                }
                state.values = Store::load_values(&mut input)?;
            }
        }
        input.finish()?;
    }
    Ok(committed)
}
