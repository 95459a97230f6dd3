//! Files of several named arrays, which are read as the columns of one table.

#[cfg(feature = "npz")]
pub(super) mod npz;
#[cfg(feature = "safetensors")]
pub(super) mod safetensors;

use super::columns::names::{listed, shown};
use super::columns::{Column, Content, Gatherer, Roles};
use super::input::Input;
use super::{Ids, ReadOptions, Table};
use peos_core::Result;

/// An array's name, its shape, and what one element is.
type Member = (String, Vec<u64>, Content);

/// `vectors` and `ids` read the member at a place.
fn read(
    input: &Input<'_>,
    options: &ReadOptions,
    members: &[Member],
    vectors: &dyn Fn(usize) -> Result<Table>,
    ids: &dyn Fn(usize) -> Result<Ids>,
) -> Result<Table> {
    let is_matrix = |(_, shape, content): &Member| {
        content.is_number() && (shape.len() == 2 || (shape.len() == 1 && members.len() == 1))
    };
    if !members.iter().any(is_matrix) {
        let held =
            members.iter().map(|(name, shape, _)| format!("{} of shape {shape:?}", shown(name)));
        let cause = "no array holds plain numbers in the shape (rows, dimension)";
        return Err(input.malformed(format_args!("{cause}; there are [{}]", listed(held))));
    }
    // Arrays are named for their roles, so those of earlier rows are only preferred. As in HDF5
    // files, `train` and `test` stand for the only matrix if none is called so.
    let (mut chosen, has) = (options.clone(), |name: &str| members.iter().any(|it| it.0 == name));
    let name = options.dataset.as_deref().unwrap_or("train");
    let name = Some(name.into()).filter(|_| !matches!(name, "train" | "test") || has(name));
    chosen.vector = chosen.vector.or(name).or(chosen.like.columns.vector.filter(|it| has(it)));
    (chosen.like.columns.vector, chosen.like.columns.coordinates) = (None, Vec::new());
    chosen.fields = None;
    chosen.like.columns.id.take_if(|name| !has(name));
    let choose = |rows: Option<u64>| {
        let column = |member @ (name, shape, content): &Member| {
            let content = match shape[..] {
                _ if is_matrix(member) => Content::Lists,
                [count] if *content != Content::Fractions && rows.is_none_or(|it| it == count) => {
                    *content
                }
                _ => Content::Empty,
            };
            Column::new(Some(name), content, format_args!("shape {shape:?}"))
        };
        Roles::choose(members.iter().map(column).collect(), &chosen)
            .map_err(|it| input.malformed(it))
    };
    let flat = || input.malformed("`vector-column` must name an array of shape (rows, dimension)");
    let list = choose(None)?.list.filter(|&at| is_matrix(&members[at])).ok_or_else(flat)?;
    // Only arrays with an entry for each row can name the rows.
    let roles = choose(Some(members[list].1[0]))?;
    let (table, mut rows) = (vectors(list)?, Gatherer::new(input.path, options, &roles)?);
    rows.rows = table.rows.unwrap_or(0);
    for (at, names) in &mut rows.names {
        *names = ids(*at)?;
        if names.len() < rows.rows {
            return Err(
                input.malformed(format_args!("{} lacks entries for some rows", roles.title(*at)))
            );
        }
    }
    let mut table = rows.name(table)?;
    table.columns.vector.take_if(|_| options.vector.is_none());
    Ok(table)
}
