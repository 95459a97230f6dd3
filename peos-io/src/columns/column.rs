//! What is known of a column before its rows are read.

use super::{cell, names};

/// What a column holds, by its type and its first cells.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Content {
    Whole,
    Fractions,
    Truth,
    Text,
    /// Numbers in each cell, which are all whole.
    WholeLists,
    Lists,
    /// Bytes or the like, which may be vectors but do not say how.
    Packed,
    #[default]
    Empty,
    Other,
}

impl Content {
    /// Of cells that are text by their type, or are no numbers.
    pub(crate) fn of_texts(cells: &[&str]) -> Self {
        let cells: Vec<_> = cells.iter().copied().filter(|it| !cell::is_missing(it)).collect();
        match 2 * cells.iter().filter(|it| cell::is_list(it)).count() > cells.len() {
            true if cells.iter().flat_map(|it| cell::list_items(it)).any(cell::is_fraction) => {
                Self::Lists
            }
            true => Self::WholeLists,
            false if cell::are_packed(&cells) => Self::Packed,
            false => Self::Text,
        }
    }

    pub(crate) fn is_list(self) -> bool {
        matches!(self, Self::WholeLists | Self::Lists)
    }

    pub(crate) fn is_number(self) -> bool {
        matches!(self, Self::Whole | Self::Fractions)
    }

    /// Whether a cell can be one coordinate.
    pub(super) fn is_scalar(self) -> bool {
        self.is_number() || self == Self::Truth
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Column {
    /// `None` in a table without names. A member of a struct or object has one such as `a.b`.
    pub name: Option<String>,
    pub content: Content,
    /// Its type, for messages.
    pub kind: String,
    pub is_nested: bool,
    /// It is the index of a pandas frame.
    pub is_index: bool,
}

impl Column {
    pub(crate) fn new(name: Option<&str>, content: Content, kind: impl ToString) -> Self {
        // One of a series lacks its values, which the first row will report.
        let is_lacking = content == Content::Empty && name.is_some_and(names::is_numbered);
        let content = if is_lacking { Content::Fractions } else { content };
        let is_index = name.is_some_and(|name| {
            names::names_row_numbers(name)
                && (content != Content::Fractions || name.starts_with('_'))
        });
        Self {
            name: name.map(Into::into),
            content,
            kind: kind.to_string(),
            is_nested: false,
            is_index,
        }
    }

    /// The name, if the user gave it.
    pub(crate) fn own_name(&self) -> Option<&str> {
        self.name
            .as_deref()
            .filter(|name| !(name.is_empty() || self.is_index && names::names_row_numbers(name)))
    }

    pub(crate) fn is_called(&self, test: impl Fn(&str) -> bool) -> bool {
        self.own_name().is_some_and(test)
    }

    /// Whether it is meant to identify the rows, readably or not.
    pub(crate) fn is_id(&self) -> bool {
        let is_named_index = self.is_index && self.own_name().is_some();
        match self.content {
            Content::Whole | Content::Text | Content::Packed if is_named_index => true,
            Content::WholeLists | Content::Lists | Content::Truth => false,
            Content::Empty => self.is_called(names::is_id),
            Content::Fractions => {
                self.is_called(names::names_a_label) && self.is_called(names::names_ids)
            }
            _ => self.is_called(names::names_ids),
        }
    }

    /// Whether it is no coordinate, whatever numbers it holds.
    pub(crate) fn is_key(&self) -> bool {
        let is_class = self.content == Content::Whole && self.is_called(names::names_classes);
        self.is_index || self.is_id() || self.is_called(names::names_a_label) || is_class
    }
}
