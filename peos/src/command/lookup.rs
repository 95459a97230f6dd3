//! Which rows the user means by an id or a label.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::console::{Console, counted};
use super::naming;
use crate::io::{FieldType, IdKind, Ids, LABEL, Like, ReadOptions, unescaped};
use crate::{Condition, Error, Index, Operator, Result};

/// So many zeros and ones are no list of ids, however many rows there are.
const MASK_ROWS: usize = 64;

/// The rows that some ids stand for.
#[derive(Default)]
pub struct Matches {
    rows: Vec<u64>,
    unknown: usize,
    first_unknown: Option<Error>,
}

impl Matches {
    /// The rows, if every id is known.
    pub fn all(self) -> Result<Vec<u64>> {
        self.first_unknown.map_or(Ok(self.rows), Err)
    }

    /// The rows, with a word about the ids of the file `path` that are unknown.
    pub fn known(self, path: &Path, console: &Console) -> Vec<u64> {
        if let Some(first) = self.first_unknown {
            let count = counted(self.unknown, "id", "ids");
            console.say(format_args!("{}: ignored {count}; {first}", path.display()));
        }
        self.rows
    }

    fn note(&mut self, row: Option<u64>, unknown: impl FnOnce() -> Error) {
        self.rows.extend(row);
        if row.is_none() {
            self.unknown += 1;
            self.first_unknown.get_or_insert_with(unknown);
        }
    }
}

/// The rows whose ids are listed in a file.
pub fn in_file(index: &Index, path: &Path) -> Result<Matches> {
    let kind = if index.has_string_ids() { IdKind::Strings } else { IdKind::Any };
    let options = ReadOptions::new().like(Like { ids: kind, ..index.like() });
    let ids = options.read_ids_among(path, &|line| index.number_of(line).is_some())?;
    if let Ids::Numbers(ids) = &ids
        && index.len() > 2
        && ids.len() >= index.len().min(MASK_ROWS)
        && ids.iter().all(|&id| id < 2)
    {
        let cause = "it has only zeros and ones, as a mask has; list the ids instead";
        return Err(Error::malformed(path, cause));
    }
    let ids = ids.into_strings();
    let is_header =
        |line: &String| naming::is_header(line, Some(index)) && index.number_of(line).is_none();
    let ids = &ids[usize::from(ids.first().is_some_and(is_header))..];
    by_id(index, ids).map_err(|error| Error::malformed(path, error))
}

/// The rows that have these ids.
pub fn by_id(index: &Index, ids: &[String]) -> Result<Matches> {
    let mut matches = Matches::default();
    for id in ids {
        match id.parse() {
            _ if index.has_string_ids() => {
                // An id may be given as it was printed.
                let row = index.number_of(id).or_else(|| index.number_of(&unescaped(id)));
                matches.note(row, || Error::UnknownStringId(id.clone()))
            }
            Ok(id) => matches.note(index.contains(id).then_some(id), || Error::UnknownId(id)),
            Err(_) => {
                return Err(Error::Invalid(format!(
                    "the ids of this index are numbers, and {id:?} is none; for a label, pass --word"
                )));
            }
        }
    }
    Ok(matches)
}

/// Refuses a number that follows no option, if the index only numbered its rows and the user may
/// know another row by it.
pub fn check_one_meaning(index: &Index, numbers: &[String]) -> Result<()> {
    if index.like().ids != IdKind::Counted {
        return Ok(());
    }
    let known = ids_of_words(index, numbers)?;
    let other_row = |text: &String| {
        let number = text.parse::<u64>().ok()?;
        known.get(&**text)?.iter().find(|&&row| row != number).map(|&row| (number, row))
    };
    let Some((number, row)) = numbers.iter().find_map(other_row) else { return Ok(()) };
    // Classes name no single row.
    let labels: HashSet<_> = index.ids().filter_map(|id| index.label(id)).collect();
    if 2 * labels.len() <= index.info().labels {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "{number} could be an id, or the label of the row with id {row}; pass --id or --word"
    )))
}

/// Every row that has one of these labels.
pub fn labelled(index: &Index, words: &[String]) -> Result<Matches> {
    let (known, mut matches) = (ids_of_words(index, words)?, Matches::default());
    for word in words {
        match known.get(&**word) {
            Some(rows) => matches.rows.extend(rows),
            None => matches.note(None, || unknown_word(word)),
        }
    }
    Ok(matches)
}

/// The ids of the rows that have each of the `words` as their label, ascending.
pub fn ids_of_words<'a>(index: &Index, words: &'a [String]) -> Result<HashMap<&'a str, Vec<u64>>> {
    let mut found = HashMap::new();
    if index.field_types().contains(&(LABEL.into(), FieldType::String)) {
        for word in HashSet::<&String>::from_iter(words) {
            let ids = index.ids_where(&Condition::new(LABEL, Operator::Eq, word))?;
            found.extend((!ids.is_empty()).then_some((&**word, ids)));
        }
    }
    Ok(found)
}

pub fn unknown_word(word: &str) -> Error {
    Error::Invalid(format!("no row has the label {word:?}"))
}
