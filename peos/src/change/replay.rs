//! Making the changes that a file's log holds.

use std::collections::BTreeMap;

use peos_core::{Error, Result, Vectors};
use peos_io::{Field, FieldType, Value};

use super::add::Addition;
use super::{AddOptions, Change};

/// What some commits have left of each id that they name.
#[derive(Default)]
pub(crate) struct Committed {
    pub(crate) next_id: u64,
    pub(crate) ids_are_positions: bool,
    pub(crate) field_types: Vec<(String, FieldType)>,
    /// Nothing is left of a removed one.
    pub(crate) ids: BTreeMap<u64, Option<State>>,
}

#[derive(Default)]
pub(crate) struct State {
    /// Its row and its string id, which may be empty, unless only its fields have changed.
    pub(crate) row: Option<(Vec<f32>, String)>,
    /// In the order of the fields.
    pub(crate) values: Vec<Value>,
}

impl Change<'_> {
    pub(crate) fn replay(&mut self, committed: &Committed) -> Result<()> {
        let all = || committed.ids.iter().map(|(&id, state)| (id, state.as_ref()));
        let gone =
            Vec::from_iter(all().filter(|it| it.1.is_none() && self.contains(it.0)).map(|it| it.0));
        if !gone.is_empty() {
            self.remove(&gone)?;
        }
        let states = all().filter_map(|(id, state)| Some((id, state?)));
        let (new, mut others): (Vec<_>, Vec<_>) = states.partition(|it| it.1.row.is_some());
        others.retain(|it| self.contains(it.0));
        let columns = |states: &[(u64, &State)]| {
            let field = |(place, (name, kind)): (usize, &(String, FieldType))| {
                let values =
                    states.iter().map(|it| it.1.values.get(place).cloned().unwrap_or_default());
                Field { kind: *kind, ..Field::new(name, values) }
            };
            let fields = Vec::from_iter(committed.field_types.iter().enumerate().map(field));
            (Vec::from_iter(states.iter().map(|it| it.0)), fields)
        };
        if !new.is_empty() {
            let (mut rows, mut strings) = (Vectors::zeroed(0, self.dimension())?, Vec::new());
            for (id, (row, string)) in new.iter().filter_map(|it| Some((it.0, it.1.row.as_ref()?)))
            {
                rows.push(row)?;
                if string.is_empty() == self.has_string_ids() {
                    return Err(Error::Invalid("the id of a row is of the wrong kind".into()));
                }
                // That of a replaced row has been erased too.
                strings.push((id, &**string));
            }
            let ((ids, fields), rows) = (columns(&new), rows.rows());
            rows.check_values().and_then(|()| crate::catalogue::check_ids(&ids, rows.len()))?;
            let (options, strings) =
                (AddOptions::new().replace(true).fields(&fields), Some(&strings[..]));
            let strings = strings.filter(|_| self.has_string_ids());
            self.add_checked(Addition { rows, ids: &ids, strings, origin: None, options })?;
        }
        if !others.is_empty() || self.field_types() != committed.field_types {
            let (ids, fields) = columns(&others);
            self.set_fields(&ids, &fields)?;
        }
        self.apply(|index| {
            index.catalogue.set_numbering(committed.next_id, committed.ids_are_positions)
        });
        Ok(())
    }
}
