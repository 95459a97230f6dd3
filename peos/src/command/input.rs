//! The options that say how to read vectors.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};

use super::console::Console;
use crate::container::is_index;
use crate::io::{ColumnChoice, DataSet, Format, Like, Listing, ReadOptions, Table};
use crate::{Error, Index, Result};

#[derive(Args)]
#[command(next_help_heading = "Reading vectors")]
pub struct Reading {
    /// The column of vectors; or a column for each coordinate, as in x,y,z or e0:e383
    #[arg(long, value_name = "COLUMNS")]
    vector_column: Option<String>,
    /// The column of ids: a name, a number from 1, or none [default: one called id, doc_id or so]
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    pub id_column: Option<ColumnChoice>,
    /// The column of labels, which are shown with results: a name, a number from 1, or none
    #[arg(long, value_name = "COLUMN", value_parser = column)]
    label_column: Option<ColumnChoice>,
    /// Read only the first rows
    #[arg(long, value_name = "ROWS")]
    pub limit: Option<usize>,
    /// The format, if the suffix does not give it
    #[arg(long, value_name = "SUFFIX")]
    pub format: Option<Format>,
    /// The array of an HDF5, npz or safetensors file [default: train for rows, test for queries]
    #[arg(long, value_name = "NAME")]
    pub dataset: Option<String>,
    /// Whether a text file has a header, if that could be a row
    #[arg(long, value_parser = either("yes", "no"))]
    header: Option<bool>,
    /// The decimal mark of a text file, if no number shows it
    #[arg(long, value_name = "MARK", value_parser = either("comma", "point"))]
    decimal: Option<bool>,
    /// The encoding of labels that are not UTF-8 or UTF-16, such as windows-1252
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
}

fn either(yes: &'static str, no: &'static str) -> impl TypedValueParser<Value = bool> {
    PossibleValuesParser::new([yes, no]).map(move |word| word == yes)
}

fn column(name: &str) -> Result<ColumnChoice> {
    Ok(match name {
        "none" => ColumnChoice::None,
        _ => name.parse().map_or(ColumnChoice::Named(name.into()), ColumnChoice::Number),
    })
}

impl Reading {
    /// The files that `paths` stand for: a folder stands for its base vectors or its parts.
    pub fn row_files(&self, paths: &[impl AsRef<Path>]) -> Result<Files> {
        Files::list(&self.options("train"), paths)
    }

    /// The file itself, or the queries of a folder.
    pub fn query_files(&self, path: Option<&Path>) -> Result<Files> {
        Files::list(&self.options("test"), path.as_slice())
    }

    /// The options that suit every text file of a command.
    pub fn text_options(&self) -> ReadOptions {
        let options = ReadOptions::new().header(self.header).decimal_comma(self.decimal);
        let options = options.label_column(self.label_column.clone().unwrap_or_default());
        self.encoding.iter().fold(options, ReadOptions::encoding)
    }

    /// The options for the command's main vector file.
    pub fn options(&self, usual_dataset: &str) -> ReadOptions {
        let dataset = self.dataset.as_deref().unwrap_or(usual_dataset);
        let options = self.text_options().limit(self.limit).format(self.format).dataset(dataset);
        self.vector_column.iter().fold(options, ReadOptions::vector_column)
    }

    /// The options for rows. Without `--id-column`, ids are looked for only if `detects_ids`.
    pub fn row_options(&self, detects_ids: bool) -> ReadOptions {
        let usual = if detects_ids { ColumnChoice::Detect } else { ColumnChoice::None };
        self.options("train").id_column(self.id_column.clone().unwrap_or(usual))
    }

    /// Reads queries for `index`.
    pub fn queries(&self, files: &Files, index: &Index, console: &Console) -> Result<Table> {
        let ids = self
            .id_column
            .clone()
            .filter(|it| self.label_column.is_none() && *it != ColumnChoice::None);
        let options = ids.into_iter().fold(self.options("test"), ReadOptions::label_column);
        files.read_queries(options, index.like(), console)
    }
}

/// The data set that `paths` stand for, if they are one folder with one.
pub fn data_set(paths: &[PathBuf]) -> Result<Option<DataSet>> {
    match paths {
        // Its metric must not be lost to an error that would make it a folder of parts.
        [folder] if folder.join("metric").is_file() => DataSet::find(folder).map(Some),
        [folder] if folder.is_dir() => Ok(DataSet::find(folder).ok()),
        _ => Ok(None),
    }
}

/// The files that the paths of a command stand for.
pub struct Files {
    pub files: Vec<PathBuf>,
    /// How messages name them.
    pub title: String,
    warnings: Vec<String>,
}

impl Files {
    pub fn list(options: &ReadOptions, paths: &[impl AsRef<Path>]) -> Result<Self> {
        let title = match Vec::from_iter(paths.iter().map(AsRef::as_ref))[..] {
            [only] if only == Path::new("-") => "standard input".into(),
            [only] => only.display().to_string(),
            [first, ..] => format!("{} and {} more", first.display(), paths.len() - 1),
            [] => "no file".into(),
        };
        let Listing { files, warnings, .. } = options.list(paths)?;
        Ok(Self { files, title, warnings })
    }

    /// Reads them, and tells the user what was taken, skipped or assumed.
    pub fn read(&self, options: ReadOptions, like: Like, console: &Console) -> Result<Table> {
        let (Self { files, title, warnings }, expected) = (self, like.dimension);
        if let Some(path) = files.iter().find(|path| is_index(path)) {
            return Err(Error::malformed(path, "is an index, where vectors are expected"));
        }
        let table = console.during("reading", || options.like(like).read_all(files))?;
        for note in table.notes.iter().chain(&table.warnings).chain(warnings) {
            console.say(format_args!("{title}: {note}"));
        }
        let fits = |expected| {
            Error::check_dimension(expected, table.vectors.dimension())
                .and(table.vectors.rows().check_values())
        };
        expected.map_or(Ok(()), fits).map_err(|error| Error::malformed(title, error)).and(Ok(table))
    }

    /// The same for queries, whose ids serve as their labels.
    pub fn read_queries(
        &self,
        options: ReadOptions,
        mut like: Like,
        console: &Console,
    ) -> Result<Table> {
        like.columns.label = None;
        self.read(options, like, console)
    }
}
