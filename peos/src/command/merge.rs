//! `peos merge`

use std::path::PathBuf;

use clap::Args;

use super::change::edit;
use super::console::{Console, counted};
use super::guard;
use crate::{AddOptions, Error, Index, Result};

/// Join indexes of the same dimension and metric, in less time than a build takes
#[derive(Args)]
#[command(after_help = "\
Rows keep their ids and fields, and the settings of the first index hold for all.

Examples:
  peos merge january.peos february.peos --out all.peos
  peos merge all.peos changed.peos --out all.peos --replace")]
pub struct Merge {
    /// The index files
    #[arg(required = true)]
    indexes: Vec<PathBuf>,
    /// The file to write, which may be one of them
    #[arg(short, long, value_name = "FILE")]
    out: PathBuf,
    /// Where an id is in several indexes, keep the row of the last
    #[arg(long)]
    replace: bool,
    /// Replace the file of --out even if it is not an index
    #[arg(long)]
    force: bool,
}

impl Merge {
    pub fn run(self, console: &Console) -> Result<()> {
        guard::check_index_output(&self.out, [], self.force)?;
        let ((), state) = edit(&self.indexes[0], &self.out, self.force, console, |index| {
            // Mapping them all first finds a missing file before any long work.
            let others = self.indexes[1..].iter().map(|path| Ok((path, Index::mmap(path)?)));
            for (path, other) in others.collect::<Result<Vec<_>>>()? {
                let bar = console.bar("merging");
                let callback = bar.callback();
                let options = AddOptions::new().replace(self.replace).progress(&callback);
                index.merge_with(&other, options).map_err(|error| match error {
                    Error::Invalid(cause) => Error::Invalid(format!("{}: {cause}", path.display())),
                    other => other,
                })?;
            }
            Ok(())
        })?;
        let merged = counted(self.indexes.len(), "index", "indexes");
        console.say(format_args!("merged {merged}; {state}"));
        Ok(())
    }
}
