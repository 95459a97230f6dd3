//! Choosing the columns of ids and labels, and naming columns in messages.

use std::collections::HashMap;

use super::names::{self, listed, shown};
use super::{Column, ColumnChoice, Content, IdKind};
use crate::{LABEL, ReadOptions};

/// The columns of a table, and which of them are read as what.
#[derive(Clone, Debug, Default)]
pub(crate) struct Roles {
    pub columns: Vec<Column>,
    /// The column of whole vectors.
    pub list: Option<usize>,
    /// Without one, a column for each coordinate.
    pub values: Vec<usize>,
    /// The coordinates are beyond doubt.
    pub are_settled: bool,
    /// The columns that could hold the ids. Unless one was named, their values will decide.
    pub ids: Vec<usize>,
    pub is_id_named: bool,
    pub label: Option<usize>,
    /// The column of each field, and its name.
    pub fields: Vec<(usize, String)>,
    /// The column of each name in lower case, or `None` if there are several.
    places: HashMap<String, Option<usize>>,
}

impl Roles {
    pub(crate) fn choose(columns: Vec<Column>, options: &ReadOptions) -> Result<Self, String> {
        let (mut roles, usual) = (Self { columns, ..Self::default() }, &options.like.columns);
        for (at, column) in roles.columns.iter().enumerate() {
            let Some(name) = &column.name else { continue };
            roles.places.entry(name.to_lowercase()).and_modify(|it| *it = None).or_insert(Some(at));
        }
        let remembered = |name: &Option<String>| roles.called(name.as_deref()?);
        let given_label = roles.given("label-column", Some(&options.label))?;
        let id = roles.given("id-column", options.id.as_ref())?;
        let id = id.or(remembered(&usual.id).filter(|&at| Some(at) != given_label));
        let fields = roles.find_fields(options, given_label.is_some())?;
        let detects_label =
            options.label == ColumnChoice::Detect && fields.iter().all(|field| field.1 != LABEL);
        roles.label = given_label.or(remembered(&usual.label).filter(|_| detects_label));
        roles.fields = fields;
        (roles.ids, roles.is_id_named) = (id.into_iter().collect(), id.is_some());
        if !options.ids_only {
            roles.choose_vectors(options)?;
        }
        if id.is_none() {
            roles.ids = roles.find_ids();
        }
        match options.id {
            Some(_) => roles.check_ids(options)?,
            // Where ids are not wanted, as for queries, they make the best labels.
            None => {
                let id = only(std::mem::take(&mut roles.ids)).filter(|&at| roles.can_name(at));
                roles.label = roles.label.or(id.filter(|_| detects_label));
            }
        }
        if options.ids_only {
            roles.label = None;
        } else if detects_label && roles.label.is_none() {
            roles.label = roles.find_label(usual.name_vectors())?;
        }
        Ok(roles)
    }

    /// The columns that are read, ascending.
    pub(crate) fn used(&self) -> Vec<usize> {
        let mut used =
            [&self.values, &self.ids, self.list.as_slice(), self.label.as_slice()].concat();
        used.extend(self.fields.iter().map(|field| field.0));
        used.sort_unstable();
        used.dedup();
        used
    }

    /// The columns that have no role yet and pass `test`.
    pub(super) fn free(&self, test: impl Fn(&Column) -> bool) -> Vec<usize> {
        let used = self.used();
        let free = (0..self.columns.len()).filter(|at| used.binary_search(at).is_err());
        free.filter(|&at| test(&self.columns[at])).collect()
    }

    /// A column as a message names it.
    pub(crate) fn title(&self, at: usize) -> String {
        self.columns[at].own_name().map_or_else(|| format!("column {}", at + 1), shown)
    }

    /// Some columns with their types.
    pub(crate) fn described(&self, columns: impl IntoIterator<Item = usize>) -> String {
        let kind = |at: usize| self.columns[at].kind.escape_debug().take(60).collect::<String>();
        let columns: Vec<_> = columns.into_iter().collect();
        listed(columns.into_iter().map(|at| format!("{} ({})", self.title(at), kind(at))))
    }

    pub(super) fn all(&self) -> String {
        match self.columns.len() {
            0 => "there are none".into(),
            count => format!("there are {}", self.described(0..count)),
        }
    }

    /// The one column of this name, in any case unless that leaves several.
    pub(super) fn called(&self, name: &str) -> Option<usize> {
        let exact =
            (0..self.columns.len()).filter(|&at| self.columns[at].name.as_deref() == Some(name));
        self.places.get(&name.to_lowercase())?.or_else(|| only(exact.collect()))
    }

    /// The column with this number, counted from 1.
    pub(super) fn numbered(&self, option: &str, number: usize) -> Result<usize, String> {
        let count = self.columns.len();
        let outside = || format!("`{option}` is {number}; it must be from 1 to {count}");
        number.checked_sub(1).filter(|&at| at < count).ok_or_else(outside)
    }

    /// The column of ids or labels that the user named, if any.
    fn given(&self, option: &str, choice: Option<&ColumnChoice>) -> Result<Option<usize>, String> {
        let at = match choice {
            Some(&ColumnChoice::Number(number)) => self.numbered(option, number)?,
            Some(ColumnChoice::Named(name)) => {
                self.called(name).ok_or_else(|| self.unknown(name))?
            }
            _ => return Ok(None),
        };
        if !self.can_name(at) {
            let column = self.described([at]);
            return Err(format!("`{option}` is {column}, which holds no strings or numbers"));
        }
        Ok(Some(at))
    }

    pub(super) fn unknown(&self, name: &str) -> String {
        let has_several = self.places.contains_key(&name.to_lowercase());
        let how_many = if has_several { "more than one" } else { "no" };
        format!("{how_many} column is called {}; {}", shown(name), self.all())
    }

    fn can_name(&self, at: usize) -> bool {
        let content = self.columns[at].content;
        !content.is_list() && content != Content::Other
    }

    /// The columns that were named as fields, and those that are called as earlier fields are.
    fn find_fields(
        &self,
        options: &ReadOptions,
        has_label: bool,
    ) -> Result<Vec<(usize, String)>, String> {
        let mut fields = Vec::new();
        for name in options.named_fields() {
            if name == LABEL && has_label {
                return Err("`label-column` already gives the field \"label\"; keep one".into());
            }
            fields.push((self.called(name).ok_or_else(|| self.unknown(name))?, name.clone()));
        }
        let is_label_settled =
            options.label != ColumnChoice::Detect || options.like.columns.label.is_some();
        let earlier = options.earlier_fields().filter(|name| *name != LABEL || !is_label_settled);
        fields.extend(earlier.filter_map(|name| Some((self.called(name)?, name.clone()))));
        Ok(fields)
    }

    fn find_ids(&self) -> Vec<usize> {
        // `doc_id` as a field names groups of rows, but `id` is the id whatever else it is.
        if let Some(&(at, _)) = self.fields.iter().find(|field| names::is_id(&field.1)) {
            return vec![at];
        }
        let tests: [&dyn Fn(&Column) -> bool; 4] = [
            &|column| column.is_called(names::is_id),
            &|column| {
                !column.is_nested && !matches!(column.content, Content::Fractions | Content::Other)
            },
            &|column| !column.is_nested,
            &|column| column.content != Content::Other,
        ];
        let mut found = tests.iter().map(|test| self.free(|column| column.is_id() && test(column)));
        found.find(|found| !found.is_empty()).unwrap_or_default()
    }

    /// Refuses ids that cannot be read, or do not go with earlier rows.
    fn check_ids(&mut self, options: &ReadOptions) -> Result<(), String> {
        let (like, found) = (&options.like, self.described(self.ids.iter().copied()));
        // An index of arrays has no names, and calls its ids `id`.
        let usual =
            like.columns.id.as_deref().filter(|name| like.columns.name_vectors() || *name != "id");
        match usual {
            _ if self.ids.iter().any(|&at| !self.can_name(at)) => Err(format!(
                "{found} holds no strings or numbers; set `id-column` to another column or to none"
            )),
            _ if self.is_id_named => Ok(()),
            _ if options.ids_only && self.ids.is_empty() => {
                self.ids = vec![only((0..self.columns.len()).collect()).ok_or(self.unknown("id"))?];
                Ok(())
            }
            _ if options.ids_only => Ok(()),
            Some(name) if !(self.ids.is_empty() && self.has_no_names()) => Err(format!(
                "earlier rows had their ids in {}, but {}; set `id-column`, or to none to number \
                 the rows",
                shown(name),
                self.all()
            )),
            _ if like.ids == IdKind::Counted && !self.ids.is_empty() => Err(format!(
                "the index may only have numbered its rows; set `id-column` to {found} if that \
                 holds its ids, or to none"
            )),
            _ => Ok(()),
        }
    }

    /// If earlier rows came from named columns, so would their labels.
    fn find_label(&self, is_later: bool) -> Result<Option<usize>, String> {
        let free = |test: &dyn Fn(&Column) -> bool| {
            self.free(|it| !it.is_nested && (!is_later || it.own_name().is_none()) && test(it))
        };
        let is_named = |column: &Column| {
            column.is_called(|it| {
                (names::names_a_label(it) || names::names_classes(it)) && !names::names_ids(it)
            })
        };
        let texts = free(&|it| it.content == Content::Text);
        let is_inside = |at| self.values.first() < Some(at) && Some(at) < self.values.last();
        match &texts[..] {
            _ if self.columns.iter().any(|column| column.name.is_some()) => {}
            [at, others @ ..] if is_inside(at) || !others.is_empty() => {
                return Err(format!(
                    "column {0} has text among the others; if it holds labels, set \
                     `label-column` to {0}",
                    at + 1
                ));
            }
            _ => {}
        }
        let choices = [
            free(&|it| it.content == Content::Text && it.is_called(|name| name == "label")),
            free(&|it| it.content == Content::Text && is_named(it)),
            texts.clone(),
            free(&|it| {
                it.content == Content::Text
                    && it.is_called(|name| name.eq_ignore_ascii_case("title"))
            }),
            free(&|it| it.content == Content::Whole && is_named(it)),
            free(&|it| {
                it.content == Content::Whole
                    && (it.is_key() || it.name.is_none())
                    && self.ids.is_empty()
            }),
        ];
        Ok(choices.into_iter().find_map(only))
    }
}

fn only(columns: Vec<usize>) -> Option<usize> {
    columns.first().copied().filter(|_| columns.len() == 1)
}
