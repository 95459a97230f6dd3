//! What each column of a table is for, whatever the table's format.
//!
//! A reader describes the columns as [`Column`]s, from their types and first cells. Those decide the
//! [`Roles`], and a [`Gatherer`] takes the rows.

pub(super) mod cell;
mod column;
mod gather;
pub(super) mod names;
mod roles;
mod strays;
mod vectors;

pub(super) use column::{Column, Content};
pub(super) use gather::Gatherer;
pub(super) use roles::Roles;

use super::{FieldType, ReadOptions};

/// The rows from which the contents of columns are judged.
pub(super) const SAMPLE_ROWS: usize = 200;

/// Which column of a table holds the ids, or the labels.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ColumnChoice {
    /// For labels, the one column of text, or one called `label`, `word` or the like. For ids, the
    /// one called `id`, `doc_id`, `movieId` or the like.
    #[default]
    Detect,
    /// None.
    None,
    /// The column with this number, counted from 1.
    Number(usize),
    /// The column with this name.
    Named(String),
}

/// The names of the columns that were read, where the table names them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Columns {
    /// The column with a whole vector in each cell.
    pub vector: Option<String>,
    /// Without one, the column of each coordinate.
    pub coordinates: Vec<String>,
    /// The user chose the coordinates, so others of their kind may be left out.
    pub are_chosen: bool,
    /// The column of ids.
    pub id: Option<String>,
    /// The column of labels.
    pub label: Option<String>,
}

impl Columns {
    /// Whether the vectors came from named columns.
    pub(crate) fn name_vectors(&self) -> bool {
        self.vector.is_some() || !self.coordinates.is_empty()
    }
}

/// What a table must be like to go with earlier rows, such as those of an index.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Like {
    /// The columns that those came from.
    pub columns: Columns,
    /// Their dimension.
    pub dimension: Option<usize>,
    /// Their ids.
    pub ids: IdKind,
    /// The names and types of their fields.
    pub fields: Vec<(String, FieldType)>,
}

/// What the ids of earlier rows are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, strum::EnumString, strum::IntoStaticStr)]
pub enum IdKind {
    /// It is still open.
    #[default]
    Any,
    /// The rows were merely numbered.
    Counted,
    /// Whole numbers that came with the rows.
    Numbers,
    /// Strings.
    Strings,
}

impl ReadOptions {
    /// Which column holds the vectors, by name or by number from 1. For a coordinate in each
    /// column, give a list such as `x,y,z` or a range such as `e0:e383`.
    pub fn vector_column(self, columns: impl Into<String>) -> Self {
        Self { vector: Some(columns.into()), ..self }
    }

    /// Asks for [`Table::ids`](super::Table::ids), from this column.
    pub fn id_column(self, column: ColumnChoice) -> Self {
        Self { id: Some(column).filter(|column| *column != ColumnChoice::None), ..self }
    }

    /// Which column holds the labels.
    pub fn label_column(self, column: ColumnChoice) -> Self {
        Self { label: column, ..self }
    }

    /// Matches the table to earlier rows: its columns by their names, and its ids in kind.
    pub fn like(self, like: Like) -> Self {
        Self { like, ..self }
    }
}
