//! What each column of a text file is for.

use std::collections::HashSet;

use super::lines::Line;
use super::preamble::{Fault, Row, Sample};
use super::records::{SPACES, Splitter};
use crate::columns::cell::{self, could_be_thousands, is_fraction, is_number};
use crate::columns::names::{self, shown};
use crate::columns::{Column, Content, Roles};
use crate::{ColumnChoice, ReadOptions};

/// How every row of a file is read.
#[derive(Debug)]
pub(super) struct Plan {
    pub first_line: usize,
    pub roles: Roles,
    pub decimal_comma: bool,
    /// The rows that a count line promises.
    pub promised_rows: Option<u64>,
    /// The header is as PEOs writes it, so labels are guarded against spreadsheets.
    pub is_ours: bool,
    /// Every label is in quotes, as R writes them between spaces.
    pub quoted_labels: bool,
    pub notes: Vec<String>,
}

impl Plan {
    pub(super) fn new(
        lines: &[Line],
        splitter: &Splitter,
        options: &ReadOptions,
    ) -> Result<Self, Fault> {
        let sample = Sample::new(lines, splitter, options.header)?;
        let (first_line, mut options) = (sample.rows[0].line, options.clone());
        let mut columns: Vec<_> = match sample.count {
            None => described(&sample),
            Some((_, dimension)) => {
                options.label =
                    Some(options.label).filter(|it| *it == ColumnChoice::None).unwrap_or_default();
                // The width is only what the count line claims, so it must not size an allocation.
                let values = std::iter::repeat_n(
                    Content::Fractions,
                    dimension.min(peos_core::MAX_DIMENSION + 1),
                );
                let contents = (sample.width > dimension).then_some(Content::Text).into_iter();
                contents
                    .chain(values)
                    .map(|content| Column::new(None, content, "words or numbers"))
                    .collect()
            }
        };
        let header: Vec<_> = columns.iter().filter_map(|column| column.name.as_deref()).collect();
        let is_ours = super::records::separator_of_ours(&header.join(",")).is_some();
        for name in columns.iter_mut().filter(|_| is_ours).filter_map(|it| it.name.as_mut()) {
            *name = super::write::unguarded(name).into();
        }
        // What stands before the vectors is their ids, labels and fields, whatever it looks like.
        let names = columns.iter_mut().take_while(|it| is_ours && it.name.as_deref() != Some("v0"));
        names
            .filter(|it| it.is_key() || !it.content.is_number())
            .for_each(|it| it.content = Content::Text);
        let mut roles = Roles::choose(columns, &options).map_err(|cause| (first_line, cause))?;
        roles.are_settled |= sample.count.is_some() || (is_ours && roles.has_no_names());
        let decimal_comma = match options.decimal_comma {
            Some(comma) => comma,
            None => has_decimal_comma(&sample, &roles.values, splitter.separator)?,
        };
        let is_quoted =
            |label: &str| label.len() > 1 && label.starts_with('"') && label.ends_with('"');
        let quoted_labels =
            splitter.separator == SPACES && sample.rows.iter().all(|row| is_quoted(row.cell(0)));
        let (promised_rows, notes) = (sample.count.map(|count| count.0), sample.notes);
        Ok(Self { first_line, roles, decimal_comma, promised_rows, is_ours, quoted_labels, notes })
    }
}

fn described(sample: &Sample<'_>) -> Vec<Column> {
    // Lines of units or of groups repeat themselves, or leave gaps.
    let variety =
        |row: &&Row<'_>| row.cells.iter().filter(|it| !it.is_empty()).collect::<HashSet<_>>().len();
    let (main, mut is_index) = (sample.headers.iter().rev().max_by_key(variety), true);
    let describe = |at: usize| {
        let names = main.into_iter().chain(&sample.headers).map(|row| row.cell(at));
        let name = names.min_by_key(|name| (name.is_empty(), !names::is_heading(name)));
        let cells: Vec<_> =
            sample.rows.iter().map(|row| row.cell(at)).filter(|it| !it.trim().is_empty()).collect();
        let count = |test: fn(&str) -> bool| cells.iter().filter(|it| test(it)).count();
        let is_whole =
            |cell: &str| cell::number(cell, cell.contains(',')).is_some_and(|it| it.fract() == 0.0);
        let is_truth = |cell: &str| matches!(&*cell.to_lowercase(), "true" | "false");
        let (content, kind) = match Content::of_texts(&cells) {
            _ if cells.is_empty() => (Content::Empty, "empty"),
            content if content.is_list() => (content, "lists"),
            _ if count(is_whole) == cells.len() => (Content::Whole, "whole numbers"),
            _ if count(is_truth) == cells.len() && name.is_some() => {
                (Content::Truth, "truth values")
            }
            _ if 2 * count(cell::stands_for_number) > cells.len()
                || 2 * count(is_fraction) == cells.len() =>
            {
                (Content::Fractions, "numbers")
            }
            content => (content, "text"),
        };
        // pandas writes its index first, and without a name.
        is_index &= name == Some("") && (at == 0 || content != Content::Fractions);
        let column = Column::new(name, content, kind);
        Column { is_index: is_index || column.is_index, ..column }
    };
    (0..sample.width).map(describe).collect()
}

fn has_decimal_comma(
    sample: &Sample<'_>,
    values: &[usize],
    separator: char,
) -> Result<bool, Fault> {
    let cells = || {
        sample.rows.iter().flat_map(|row| {
            values.iter().map(|&at| (row.line, row.cell(at))).filter(|(_, cell)| is_number(cell))
        })
    };
    let with = |mark: char| cells().filter(move |(_, cell)| cell.contains(mark));
    let proofs =
        |mark: char| with(mark).filter(|(_, cell)| !could_be_thousands(cell, mark)).count();
    let (commas, points) = (proofs(','), proofs('.'));
    // Where semicolons separate cells, a point often separates thousands.
    let doubtful = with(',').next().or_else(|| with('.').next().filter(|_| separator == ';'));
    match doubtful {
        Some((line, cell)) if commas + points == 0 => Err((
            line,
            format!(
                "{} could be a fraction or thousands; set `decimal` to comma or point",
                shown(cell)
            ),
        )),
        _ => Ok(commas > points),
    }
}
