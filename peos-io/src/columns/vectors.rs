//! Choosing the columns of the vectors.

use super::names::{self, shown, stem};
use super::{Column, ColumnChoice, Content, Roles};
use crate::ReadOptions;

/// So many columns of fractions beside a column of lists may well be the vectors.
const MANY_COLUMNS: usize = 16;

impl Roles {
    pub(super) fn choose_vectors(&mut self, options: &ReadOptions) -> Result<(), String> {
        let usual = &options.like.columns;
        let names: Vec<_> = usual.vector.iter().chain(&usual.coordinates).map(|it| &**it).collect();
        let remembered = names.iter().map(|name| self.called(name)).collect::<Option<Vec<_>>>();
        let sorted =
            |columns: &[usize]| columns.iter().copied().collect::<std::collections::BTreeSet<_>>();
        match (&options.vector, remembered.filter(|columns| !columns.is_empty())) {
            (Some(given), remembered) => {
                let given = self.listed(given)?;
                self.take(remembered.filter(|it| sorted(it) == sorted(&given)).unwrap_or(given))
            }
            (None, Some(remembered)) => {
                self.take(remembered)?;
                let series = stem(names[0]).filter(|_| self.list.is_none() && !usual.are_chosen);
                let goes_on = |column: &Column| {
                    series.is_some() && column.own_name().and_then(stem) == series
                };
                let further = self.free(|column| column.content.is_number() && goes_on(column));
                further.first().map_or(Ok(()), |&at| {
                    Err(format!(
                        "earlier rows had no coordinate {}; set `vector-column`",
                        self.title(at)
                    ))
                })
            }
            (None, None) => {
                let found = self.find_vectors().and_then(|found| self.take(found));
                let takes_all = options.label == ColumnChoice::None
                    && self.columns.iter().all(|it| it.name.is_none());
                self.are_settled = takes_all || options.like.dimension == Some(self.values.len());
                let is_by_position =
                    names::are_made_up(&names) || (found.is_ok() && self.has_no_names());
                match names.iter().find(|name| self.called(name).is_none()) {
                    Some(name) if !is_by_position => {
                        let (missing, name) = (self.unknown(name), shown(name));
                        let advice = "rename the columns, or set `vector-column`";
                        Err(format!(
                            "earlier rows had their vectors in {name}, but {missing}; {advice}"
                        ))
                    }
                    _ => found,
                }
            }
        }
    }

    /// Whether the vectors can only be read by position, or are all that there is.
    pub(crate) fn has_no_names(&self) -> bool {
        let names =
            self.values.iter().chain(&self.list).filter_map(|&at| self.columns[at].own_name());
        names::are_made_up(&names.collect::<Vec<_>>())
            || (self.list.is_some() && self.columns.len() == 1)
    }

    fn take(&mut self, columns: Vec<usize>) -> Result<(), String> {
        match (&columns[..], columns.iter().find(|&&at| !self.columns[at].content.is_scalar())) {
            (&[at], _) if self.columns[at].content.is_list() => self.list = Some(at),
            // Its first row will report that it has no vector.
            (&[at], _) if self.columns[at].content == Content::Empty => self.list = Some(at),
            (_, None) => self.values = columns,
            (_, Some(&at)) => {
                return Err(format!(
                    "{} holds no vectors or numbers that can be read; write the vectors as lists \
                     of numbers, or set `vector-column` if they are elsewhere",
                    self.described([at])
                ));
            }
        }
        self.are_settled = true;
        Ok(())
    }

    /// One column, or a list of columns and ranges.
    fn listed(&self, columns: &str) -> Result<Vec<usize>, String> {
        let find = |name: &str| match (self.called(name.trim()), name.trim().parse()) {
            (Some(at), _) => Ok(at),
            (None, Ok(number)) => self.numbered("vector-column", number),
            (None, Err(_)) => Err(self.unknown(name.trim())),
        };
        let mut chosen: Vec<usize> = self.called(columns).into_iter().collect();
        for part in columns.split(',').filter(|_| self.called(columns).is_none()) {
            let (first, last) = part.split_once(':').unwrap_or((part, part));
            match find(first)?..find(last)? + 1 {
                range if range.is_empty() => {
                    return Err(format!(
                        "`vector-column` has the range {}, which runs back",
                        shown(part)
                    ));
                }
                range => chosen.extend(range),
            }
        }
        Ok(chosen)
    }

    fn find_vectors(&self) -> Result<Vec<usize>, String> {
        let may_be =
            |it: &Column| it.content.is_list() || (it.content == Content::Packed && !it.is_key());
        let named = match self.free(|it| may_be(it) && it.is_called(names::mentions_vectors)) {
            none if none.is_empty() => {
                self.free(|it| !it.content.is_scalar() && it.is_called(names::names_vectors))
            }
            named => named,
        };
        let lists = self.free(|it| it.content.is_list() && !it.is_nested);
        let candidates = match lists[..] {
            _ if !named.is_empty() => named.clone(),
            // Beside plain vectors, bytes are an image or the like.
            [at] if self.columns[at].content == Content::Lists => lists,
            _ => self.free(may_be),
        };
        let fractions = self.free(|it| it.content == Content::Fractions && !it.is_key());
        let has_rivals = |at: usize| match self.columns[at].content {
            Content::WholeLists => fractions.len() > 1,
            _ => fractions.len() >= MANY_COLUMNS,
        };
        match candidates[..] {
            [] => self.find_coordinates(),
            [at] if named.is_empty() && has_rivals(at) => Err(format!(
                "the vectors could be in {} or in {}; set `vector-column` to that name, or to a \
                 range such as {}:{}",
                self.described([at]),
                self.described(fractions.clone()),
                fractions[0] + 1,
                fractions[fractions.len() - 1] + 1
            )),
            [_] => Ok(candidates),
            _ => Err(format!(
                "several columns could hold the vectors; set `vector-column` to one of {}",
                self.described(candidates)
            )),
        }
    }

    fn find_coordinates(&self) -> Result<Vec<usize>, String> {
        let numbers = self.free(|it| it.content.is_number() && !it.is_key());
        let truths = self.free(|it| it.content == Content::Truth && !it.is_key());
        let nested = numbers.iter().filter(|&&at| self.columns[at].is_nested).count();
        match (numbers.len(), truths.len()) {
            (0, 0) => Err(format!("no column holds the values; {}", self.all())),
            (0, _) => Ok(truths),
            // One column of truth values is a flag, but more may code a class.
            (count, 0 | 1) if nested == 0 || nested == count => Ok(numbers),
            _ => Err(format!(
                "not all of {} may be coordinates; set `vector-column` to those that are",
                self.described([truths, numbers].concat())
            )),
        }
    }
}
