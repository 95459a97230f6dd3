//! One table in several files.

use std::path::Path;

use super::spool::Spool;
use super::{Field, FieldType, Like, Listing, ReadOptions, Table, Value};
use peos_core::{Error, Result, Vectors};

impl ReadOptions {
    /// Reads files, or folders as by [`list`](Self::list), one after another into one table.
    /// Later files are matched to the first by the names of their columns.
    pub fn read_all(&self, paths: &[impl AsRef<Path>]) -> Result<Table> {
        let Listing { files, warnings } = self.list(paths)?;
        let first = files.first().ok_or(Error::Invalid("there is no file to read".into()))?;
        let (mut whole, mut rest, mut joined) = (self.read_part(first)?, self.clone(), None);
        for file in &files[1..] {
            rest.limit = self.limit.map(|limit| limit - whole.rows.unwrap_or(0));
            rest.skip = self.skip.saturating_sub(whole.rows.unwrap_or(0));
            if rest.limit == Some(0) {
                break;
            }
            if whole.rows.is_none() {
                whole = rest.read_part(file)?;
                continue;
            }
            if joined.is_none() {
                let first = whole.like();
                let mut fields = self.like.fields.clone();
                fields.retain(|earlier| first.fields.iter().all(|it| it.0 != earlier.0));
                // A field keeps the type that earlier rows gave it, and later files may lack it.
                fields.extend(first.fields.iter().map(
                    |(name, kind)| match self.earlier_type(name) {
                        FieldType::Unknown => (name.clone(), *kind),
                        earlier => (name.clone(), earlier),
                    },
                ));
                rest.like = Like { ids: self.like.ids, fields, ..first };
                rest.fields.iter_mut().for_each(Vec::clear);
            }
            let joined = match &mut joined {
                Some(joined) => joined,
                absent => absent.insert(Spool::new(self, whole.vectors.dimension())?),
            };
            joined.skip = 0;
            append(&mut whole, rest.read_part(file)?, file, joined)?;
        }
        if let Some(mut joined) = joined {
            move_rows(&mut whole.vectors, &mut joined)?;
            whole.vectors = joined.finish()?.vectors;
        }
        whole.warnings.extend(warnings);
        whole.with_shape(first, self)
    }
}

fn append(whole: &mut Table, mut part: Table, file: &Path, joined: &mut Spool) -> Result<()> {
    let Some(rows) = part.rows else { return Ok(()) };
    let (dimension, earlier) = (part.vectors.dimension(), joined.dimension());
    if dimension != earlier {
        let cause = format!("the dimension is {dimension}, but in the files before it {earlier}");
        return Err(Error::malformed(file, cause));
    }
    match (&mut whole.ids, part.ids) {
        (Some(ids), Some(more)) => ids.append(more),
        (None, None) => {}
        _ => return Err(Error::malformed(file, "only some of the files have a column of ids")),
    }
    move_rows(&mut whole.vectors, joined)?;
    let before = joined.rows;
    move_rows(&mut part.vectors, joined)?;
    if whole.labels.is_some() || part.labels.is_some() {
        let labels = whole.labels.get_or_insert_default();
        labels.resize(before, String::new());
        labels.extend(part.labels.unwrap_or_default());
        labels.resize(joined.rows, String::new());
    }
    for Field { name, kind, values } in part.fields {
        let at = whole.fields.iter().position(|field| field.name == name).unwrap_or_else(|| {
            whole.fields.push(Field { name, kind, values: vec![Value::Missing; before] });
            whole.fields.len() - 1
        });
        let field = &mut whole.fields[at];
        field.values.extend(values);
        if field.kind == FieldType::Unknown {
            field.kind = kind;
        }
    }
    whole.fields.iter_mut().for_each(|field| field.values.resize(joined.rows, Value::Missing));
    part.warnings.retain(|warning| !whole.warnings.iter().any(|it| it.ends_with(warning)));
    whole.warnings.extend(part.warnings.iter().map(|it| format!("{}: {it}", file.display())));
    whole.rows = whole.rows.map(|earlier| earlier + rows);
    part.notes.retain(|note| !whole.notes.contains(note));
    whole.notes.extend(part.notes.iter().map(|note| format!("{}: {note}", file.display())));
    Ok(())
}

fn move_rows(vectors: &mut Vectors, joined: &mut Spool) -> Result<()> {
    let vectors = std::mem::replace(vectors, Vectors::zeroed(0, joined.dimension())?);
    let mut rows = vectors.rows().stream().flat_map(|group| group.iter());
    rows.try_for_each(|row| joined.push().map(|it| it.copy_from_slice(row)))
}
