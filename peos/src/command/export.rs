//! `peos export`

use std::path::PathBuf;

use clap::Args;

use super::console::{Console, counted};
use super::guard;
use crate::io::{Format, LABEL};
use crate::{Index, Metric, Result};

/// Write the rows of an index to a file, with their ids and fields
#[derive(Args)]
#[command(after_help = "\
Rows come back as they are stored: of unit length under cosine, and rounded by the smaller presets.

Examples:
  peos export docs.peos docs.parquet
  peos export words.peos words.vec")]
pub struct Export {
    /// The index file
    index: PathBuf,
    /// The file to write: parquet, arrow, jsonl, csv or tsv; if the ids are 0, 1, 2 and so on, any
    /// that `convert` writes
    file: PathBuf,
    /// Replace FILE if it exists
    #[arg(long)]
    force: bool,
}

impl Export {
    pub fn run(self, console: &Console) -> Result<()> {
        guard::check_output(&self.file, [&self.index], self.force)?;
        let index = console.during("loading", || Index::mmap(&self.index))?;
        let saving = crate::SaveOptions::new().overwrite(self.force);
        console.during("writing", || index.export_with(&self.file, saving))?;
        let info = index.info();
        if info.metric == Metric::Cosine {
            console.say("the rows have unit length, as an index under cosine stores them");
        }
        if index.engine.stored().form().rounds() {
            console
                .say(format_args!("the rows are rounded, as a {} index stores them", info.preset));
        }
        let format = Format::of(&self.file);
        let is_kept =
            |name: &str| format.is_some_and(|it| it.has_columns() || it.is_text() && name == LABEL);
        if index.field_types().iter().any(|field| !is_kept(&field.0)) {
            console.say("left out the fields, which only tables hold; text holds the labels");
        }
        let (rows, path) = (counted(index.len(), "row", "rows"), self.file.display());
        console.say(format_args!("wrote {rows} of dimension {}: {path}", index.dimension()));
        Ok(())
    }
}
