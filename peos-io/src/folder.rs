//! Which files of a folder make one table.

use std::path::{Path, PathBuf};

use super::columns::names::listed;
use super::data_set::{Role, role_by_name};
use super::{DataSet, Format, ReadOptions};
use peos_core::{Error, Result};

/// Folders within folders are followed this far, which also ends a cycle of links.
const MAX_FOLDER_DEPTH: usize = 8;

/// The files that some paths stand for.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Listing {
    /// In the order in which they are read.
    pub files: Vec<PathBuf>,
    /// What the user must see: the other files of the folders.
    pub warnings: Vec<String>,
}

impl ReadOptions {
    /// The files that each of `paths` stands for: itself, the base of a [`DataSet`], or the parts in
    /// a folder and those below it, in the order of their names and the numbers in those. With the
    /// [`dataset`](Self::dataset) `test`, queries take the place of the base.
    pub fn list(&self, paths: &[impl AsRef<Path>]) -> Result<Listing> {
        let mut listing = Listing::default();
        for path in paths {
            listing.files.extend(self.parts(path.as_ref(), &mut listing.warnings)?);
        }
        Ok(listing)
    }

    fn parts(&self, path: &Path, warnings: &mut Vec<String>) -> Result<Vec<PathBuf>> {
        if !path.is_dir() {
            return Ok(vec![path.into()]);
        }
        path.canonicalize().iter().flat_map(|path| path.ancestors()).try_for_each(refuse_log)?;
        let mut all = Vec::new();
        collect(path, 0, &mut all)?;
        all.sort_by_cached_key(|file| in_natural_order(&file.to_string_lossy()));
        let wants_queries = self.dataset.as_deref() == Some("test");
        let set = DataSet::find(path).ok().filter(|set| set.queries_path().is_some());
        let files = match &set {
            Some(set) => {
                // Its other files have roles of their own.
                all.retain(|file| !set.has(file) && !file.ends_with("metric"));
                vec![set.queries_path().filter(|_| wants_queries).unwrap_or(set.base_path()).into()]
            }
            None => self
                .choose_parts(path, &all, wants_queries)
                .map_err(|it| Error::malformed(path, it))?,
        };
        let chosen: std::collections::HashSet<_> = files.iter().collect();
        all.retain(|file| !chosen.contains(file));
        let names = all.iter().map(|file| format!("{:?}", file.strip_prefix(path).unwrap_or(file)));
        warnings.extend((!all.is_empty()).then(|| format!("skipped {}", listed(names))));
        Ok(files)
    }

    fn choose_parts(
        &self,
        folder: &Path,
        all: &[PathBuf],
        wants_queries: bool,
    ) -> Result<Vec<PathBuf>, String> {
        let role = |file: &Path| {
            let names = file.strip_prefix(folder).unwrap_or(file).iter().rev();
            { names }.find_map(|name| role_by_name(&name.to_string_lossy()))
        };
        let mut files = all.to_vec();
        files.retain(|it| (self.format.is_some() || Format::inside(it).is_some()) && !is_aside(it));
        let wanted = Some(if wants_queries { Role::Queries } else { Role::Base });
        let named = files.iter().find(|file| role(file) == wanted).map(|it| Format::inside(it));
        let has_roles = files.iter().any(|file| role(file).is_some());
        files.retain(|file| match (role(file), named) {
            // Beside `bus.csv`, `train.csv` is not surely the base: both stay, and are refused.
            (None, Some(format)) => !wants_queries && Format::inside(file) == format,
            (None, None) => !(wants_queries && has_roles),
            (role, _) => {
                role == wanted || (role == Some(Role::Other) && named.is_none() && !wants_queries)
            }
        });
        let first = files.first().ok_or(match wants_queries {
            true => "no queries here, such as query.fbin or part-0.parquet",
            false => "no base vectors here, such as base.fbin or part-0.parquet",
        })?;
        // `sift_base` and `gist_base` are two data sets.
        let kind = |file: &Path| (Format::inside(file), named.map(|_| (role(file), series(file))));
        match files.iter().find(|file| kind(file) != kind(first)) {
            Some(other) => Err(format!(
                "{first:?} and {other:?} do not seem to be parts of one table; name the files \
                 to read"
            )),
            None => Ok(files),
        }
    }
}

/// Refuses a table in which only a log knows which rows of the files are live.
fn refuse_log(folder: &Path) -> Result<()> {
    let is_iceberg =
        |entry: std::fs::DirEntry| entry.file_name().to_string_lossy().contains(".metadata.json");
    let kind = if folder.join("_delta_log").is_dir() {
        "Delta Lake"
    } else if folder.join(".hoodie").is_dir() {
        "Hudi"
    } else if folder.join("metadata").read_dir().is_ok_and(|it| it.flatten().any(is_iceberg)) {
        "Iceberg"
    } else {
        return Ok(());
    };
    let cause =
        "its files may hold deleted rows; read it with its own library, and pass that table";
    Err(Error::malformed(folder, format_args!("it is a table of {kind}, and {cause}")))
}

/// The files that are not empty, and no mere marks or checksums.
fn collect(folder: &Path, depth: usize, files: &mut Vec<PathBuf>) -> Result<()> {
    if depth > MAX_FOLDER_DEPTH {
        let cause = format!("folders nest beyond the limit of {MAX_FOLDER_DEPTH} levels");
        return Err(Error::malformed(folder, cause));
    }
    refuse_log(folder)?;
    for entry in folder.read_dir().map_err(|error| Error::io(folder, error))? {
        let path = entry.map_err(|error| Error::io(folder, error))?.path();
        let is_empty = path.metadata().is_ok_and(|facts| facts.is_file() && facts.len() == 0);
        if path.is_dir() && !is_aside(&path) {
            collect(&path, depth + 1, files)?;
        } else if !is_empty
            && (!is_aside(&path) || path.is_dir() || Format::inside(&path).is_some())
        {
            files.push(path);
        }
    }
    Ok(())
}

/// Whether the name shows that this is no part. Spark and others name their own files so.
fn is_aside(path: &Path) -> bool {
    let name = path.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    (name.starts_with(['.', '_']) && !name.contains('=')) || matches!(&*name, "readme" | "license")
}

/// A file's name without the words that number it.
fn series(file: &Path) -> String {
    let name = file.file_stem().unwrap_or_default().to_string_lossy().to_lowercase();
    let words = name.split('.').next().unwrap_or_default().split(['-', '_', ' ']);
    let is_serial = |word: &&str| {
        word.contains(char::is_numeric) || word.chars().all(|c| c.is_ascii_hexdigit())
    };
    words.filter(|word| !is_serial(word)).collect()
}

/// A key under which `part-2` comes before `part-10`.
fn in_natural_order(name: &str) -> Vec<(Option<u128>, Vec<u8>)> {
    let runs = name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit());
    runs.map(|run| (String::from_utf8_lossy(run).parse().ok(), run.into())).collect()
}
