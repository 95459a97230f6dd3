//! Keeping an earlier run's results, which may have taken hours, out of a new one's way.

use std::fs;
use std::path::Path;

use peos_core::{Error, Result};

use super::{PAGE, all_tables};
use crate::figures::FIGURES;
use crate::progress::note;
use crate::rows::{FILES, Results};

/// Moves the files that a run writes from `out` to a new folder in `out/earlier`.
pub fn set_aside(out: &Path) -> Result<()> {
    let tables = all_tables(&Results::default(), &[]).into_iter().flatten();
    let names = (FIGURES.iter().map(|figure| format!("{}.png", figure.stem)))
        .chain(tables.map(|table| format!("{}.csv", table.stem)))
        .chain([PAGE].into_iter().chain(FILES).map(String::from));
    let found = Vec::from_iter(names.filter(|name| out.join(name).is_file()));
    if found.is_empty() {
        return Ok(());
    }
    let mut folders = (1_u64..).map(|number| out.join("earlier").join(number.to_string()));
    let folder = folders.find(|folder| !folder.exists()).expect("the numbers do not end");
    let shift = |name| fs::rename(out.join(name), folder.join(name));
    let moved = fs::create_dir_all(&folder).and_then(|()| found.iter().try_for_each(shift));
    moved.map_err(|error| Error::io(&folder, error))?;
    note(format_args!("the last run's results are now in {}", folder.display()));
    Ok(())
}
