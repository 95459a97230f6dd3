//! Collecting the rows of a table as they are read.

use std::path::Path;

use super::names::{self, listed};
use super::{ColumnChoice, Columns, IdKind, Roles, strays};
use crate::spool::Spool;
use crate::{Field, FieldType, Ids, ReadOptions, Table, Value};
use peos_core::{Error, MAX_DIMENSION, Result, Vectors};

/// A column whose values come this often on average names groups of rows, as `user_id` may.
const GROUP_ROWS: usize = 4;

pub(crate) struct Gatherer<'a> {
    path: &'a Path,
    options: &'a ReadOptions,
    pub roles: &'a Roles,
    /// Absent until the dimension is known.
    spool: Option<Spool>,
    pub rows: usize,
    /// The columns that could hold the ids, and then that of the labels, each with its cells.
    pub names: Vec<(usize, Ids)>,
    /// The column of each field, with its values.
    pub fields: Vec<(usize, Field)>,
    /// The cells had no types, so `7` is a number.
    pub is_text: bool,
}

impl<'a> Gatherer<'a> {
    pub(crate) fn new(path: &'a Path, options: &'a ReadOptions, roles: &'a Roles) -> Result<Self> {
        let columns = roles.ids.iter().chain(&roles.label).filter(|_| options.skip < usize::MAX);
        let names = columns.map(|&at| (at, Ids::default())).collect();
        let field = |(at, name): &(usize, String)| (*at, Field::new(name, [Value::Missing; 0]));
        let fields = roles.fields.iter().map(field).collect();
        let mut rows =
            Self { path, options, roles, spool: None, rows: 0, names, fields, is_text: false };
        if !roles.values.is_empty() {
            rows.spool(roles.values.len(), &|cause| Error::malformed(path, cause))?;
        }
        Ok(rows)
    }

    /// How many more rows the limit allows.
    pub(crate) fn room(&self) -> usize {
        self.options.limit.map_or(usize::MAX, |limit| limit - self.rows)
    }

    /// Where rows of this `dimension` go. `refuse` says where a fault lies.
    pub(crate) fn spool(
        &mut self,
        dimension: usize,
        refuse: &dyn Fn(String) -> Error,
    ) -> Result<&mut Spool> {
        let expected = self.spool.as_ref().map_or(dimension, Spool::dimension);
        match &mut self.spool {
            _ if dimension != expected => {
                Err(refuse(format!("it has {dimension} values, but {expected} are expected")))
            }
            Some(spool) => Ok(spool),
            absent if (1..=MAX_DIMENSION).contains(&dimension) => {
                Ok(absent.insert(Spool::new(self.options, dimension)?))
            }
            _ => Err(refuse(format!(
                "the dimension is {dimension}; it must be from 1 to {MAX_DIMENSION}"
            ))),
        }
    }

    pub(crate) fn push(&mut self, values: &[f32], refuse: &dyn Fn(String) -> Error) -> Result<()> {
        if !self.options.ids_only {
            self.spool(values.len(), refuse)?.push()?.copy_from_slice(values);
        }
        self.rows += 1;
        Ok(())
    }

    /// The values of each field, with the type that earlier rows gave it.
    pub(crate) fn fields_mut(&mut self) -> impl Iterator<Item = (&mut Field, FieldType)> {
        self.fields.iter_mut().map(|(_, field)| {
            let earlier = self.options.earlier_type(&field.name);
            (field, earlier)
        })
    }

    pub(crate) fn finish(mut self) -> Result<Table> {
        let table = match self.spool.take() {
            Some(spool) => spool.finish()?,
            None => Table { rows: None, ..Table::plain(Vectors::zeroed(0, 1)?, 0) },
        };
        self.name(table)
    }

    /// Gives the rows of `table` their ids, labels and fields.
    pub(crate) fn name(self, mut table: Table) -> Result<Table> {
        let Self { path, options, mut names, fields, .. } = self;
        let is_open = options.id == Some(ColumnChoice::Detect) && options.like.ids == IdKind::Any;
        let could_be_id = |it: &&(usize, Field)| is_open && self.roles.columns[it.0].is_id();
        let as_ids = |(at, field): &(usize, Field)| Some((*at, distinct_ids(&field.values)?));
        let id_fields = Vec::from_iter(fields.iter().filter(could_be_id).filter_map(as_ids));
        for (_, mut field) in fields {
            field.values.drain(..options.skip.min(self.rows));
            if field.kind == FieldType::Unknown {
                field.kind = options.earlier_type(&field.name);
            }
            table.fields.push(field);
        }
        let (mut roles, refuse) = (self.roles.clone(), |cause| Error::malformed(path, cause));
        strays::check(&roles, table.vectors.rows()).map_err(refuse)?;
        let kept = |cells: Ids| cells.part(options.skip..self.rows);
        let mut labels = roles.label.and_then(|_| names.pop()).map(|column| column.1);
        let (mut groups, names): (Vec<_>, Vec<_>) = names.into_iter().partition(|(at, ids)| {
            let is_sure =
                roles.is_id_named || options.ids_only || roles.columns[*at].is_called(names::is_id);
            !is_sure && !ids.is_empty() && GROUP_ROWS * ids.distinct() <= ids.len()
        });
        let id =
            choose_ids(&roles, if names.is_empty() { id_fields } else { names }).map_err(refuse)?;
        if id.is_none() && !groups.is_empty() {
            let titles = listed(groups.iter().map(|column| roles.title(column.0)));
            table.warnings.push(format!("numbered the rows, since the ids in {titles} repeat"));
            let has_label =
                roles.label.is_some() || roles.fields.iter().any(|it| it.1 == crate::LABEL);
            if !has_label && options.label == ColumnChoice::Detect && groups.len() == 1 {
                (roles.label, labels) = groups.pop().unzip();
            }
        }
        table.labels = labels.map(|labels| kept(labels).into_strings());
        let counts = |labels: &mut Vec<String>| {
            labels.iter().zip(0..).all(|(it, row)| it.parse() == Ok(row))
        };
        let is_index = roles.label.is_some_and(|at| roles.columns[at].is_index);
        if is_index
            && options.label == ColumnChoice::Detect
            && table.labels.take_if(counts).is_some()
        {
            roles.label = None;
        }
        roles.ids = id.iter().map(|column| column.0).collect();
        let ids = id.map(|column| conform(kept(column.1), options.like.ids, self.is_text));
        table.ids = ids.transpose().map_err(refuse)?;
        (table.columns, table.notes) =
            (columns(&roles, options), note(&roles).into_iter().collect());
        Ok(table)
    }
}

/// The values of a field such as `doc_id`, unless one is missing, or repeats and so names a group.
fn distinct_ids(values: &[Value]) -> Option<Ids> {
    let number = |it: &Value| if let &Value::Integer(it) = it { it.try_into().ok() } else { None };
    let string = |it: &Value| if let Value::String(it) = it { Some(it.clone()) } else { None };
    let ids = values.iter().map(number).collect::<Option<_>>().map(Ids::Numbers);
    let ids = ids.or_else(|| values.iter().map(string).collect::<Option<_>>().map(Ids::Strings));
    ids.filter(|ids| ids.len() > 1 && ids.distinct() == ids.len())
}

/// Of several columns, the one in which no id repeats or is missing.
fn choose_ids(
    roles: &Roles,
    mut columns: Vec<(usize, Ids)>,
) -> Result<Option<(usize, Ids)>, String> {
    if columns.len() > 1 {
        let all = roles.described(columns.iter().map(|column| column.0));
        columns.retain(|(_, ids)| ids.distinct() == ids.len());
        if columns.len() != 1 {
            return Err(format!(
                "several columns could hold the ids; set `id-column` to none or to one of {all}"
            ));
        }
    }
    Ok(columns.pop())
}

/// The ids as the `kind` that earlier rows have.
fn conform(ids: Ids, kind: IdKind, is_text: bool) -> Result<Ids, String> {
    let number = |id: &String| {
        let number = crate::ids::number_in(id);
        number.ok_or_else(|| {
            format!("the ids of this index are numbers, and {} is none", names::shown(id))
        })
    };
    Ok(match (ids, kind) {
        (ids, IdKind::Strings) => Ids::Strings(ids.into_strings()),
        (Ids::Strings(ids), IdKind::Any) if is_text => Ids::of_texts(ids),
        (Ids::Strings(ids), IdKind::Counted | IdKind::Numbers) => {
            Ids::Numbers(ids.iter().map(number).collect::<Result<_, _>>()?)
        }
        (ids, _) => ids,
    })
}

fn columns(roles: &Roles, options: &ReadOptions) -> Columns {
    // Only a name that leads back to its column can find one later.
    let name = |at: &usize| {
        roles.columns[*at].own_name().filter(|it| roles.called(it) == Some(*at)).map(String::from)
    };
    Columns {
        vector: roles.list.as_ref().and_then(name),
        coordinates: roles.values.iter().map(name).collect::<Option<_>>().unwrap_or_default(),
        are_chosen: options.vector.is_some() || options.like.columns.are_chosen,
        id: roles.ids.first().and_then(name),
        label: roles.label.as_ref().and_then(name),
    }
}

/// Which columns were taken for what, unless the table left no choice.
fn note(roles: &Roles) -> Option<String> {
    let left =
        roles.free(|column| column.name.is_some() || column.content != super::Content::Empty);
    let vectors = match (roles.list, &roles.values[..]) {
        _ if left.is_empty()
            && roles.ids.is_empty()
            && roles.columns.iter().all(|it| it.name.is_none()) =>
        {
            return None;
        }
        (Some(at), _) | (_, &[at]) => roles.title(at),
        (_, &[first, .., last]) => {
            format!(
                "{} columns from {} to {}",
                roles.values.len(),
                roles.title(first),
                roles.title(last)
            )
        }
        _ => return None,
    };
    let mut note = format!("took {vectors} as the vectors");
    note.extend(roles.ids.iter().map(|&at| format!(", {} as the ids", roles.title(at))));
    note.extend(roles.label.map(|at| format!(", {} as labels", roles.title(at))));
    if !roles.fields.is_empty() {
        note += &format!(", {} as fields", listed(roles.fields.iter().map(|it| roles.title(it.0))));
    }
    note.extend(
        (!left.is_empty())
            .then(|| format!("; left out {}", listed(left.iter().map(|&at| roles.title(at))))),
    );
    Some(note)
}
