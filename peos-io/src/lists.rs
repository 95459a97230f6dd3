//! Files with one id or one label for each row.

use std::path::Path;

use super::format::Family;
use super::input::Input;
use super::{ColumnChoice, Format, Ids, ReadOptions, read};
use peos_core::Result;

impl ReadOptions {
    /// Reads ids: the values of an npy, ibin or ivecs file, lines of text, or the
    /// [`id_column`](Self::id_column) of a table. Among strings on lines, a header is not told from
    /// an id.
    pub fn read_ids(&self, path: impl AsRef<Path>) -> Result<Ids> {
        self.read_ids_among(path, &|_| false)
    }

    /// The same, for ids that exist. A plain list has no quotes, so a line keeps its outer spaces
    /// only if `is_id` accepts it with them.
    pub fn read_ids_among(
        &self,
        path: impl AsRef<Path>,
        is_id: &dyn Fn(&str) -> bool,
    ) -> Result<Ids> {
        let input = Input::open(path.as_ref())?;
        let id = self.id.clone().or(Some(ColumnChoice::Detect));
        let options = Self { id, ids_only: true, ..self.clone() };
        let format = input.format().unwrap_or(Format::Txt);
        let ids = match format.family() {
            #[cfg(feature = "text")]
            Family::Text => super::text::lists::ids(&input, &options, format, is_id)?,
            #[cfg(feature = "npy")]
            Family::Npy => super::npy::read_ids(&input)?,
            Family::Table => options.read_input(&input, format)?.ids.unwrap_or_default(),
            Family::Xvecs(_) | Family::Xbin(_) => {
                read::locate(&input, format, None)?.ids(&input)?
            }
            _ => {
                return Err(input
                    .malformed("ids must be in a table, or in a text, npy, ibin or ivecs file"));
            }
        };
        Ok(ids.part(0..self.limit.unwrap_or(usize::MAX)))
    }

    /// Reads labels from a text file, one on each line, without outer spaces.
    #[cfg(feature = "text")]
    pub fn read_labels(&self, path: impl AsRef<Path>) -> Result<Vec<String>> {
        let lines = super::text::lists::lines(&Input::open(path.as_ref())?, self)?;
        let mut labels: Vec<String> = lines.iter().map(|it| it.trim_ascii().into()).collect();
        while self.limit != Some(labels.len()) && labels.pop_if(|it| it.is_empty()).is_some() {}
        Ok(labels)
    }
}
