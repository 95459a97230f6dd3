//! Adding all rows of another index, whose graph saves most of the linking.
//!
//! Both graphs are kept and joined, and each row then searches for its neighbours again. A much smaller
//! index is linked like any other rows, as is every index under the paper's routers.

use peos_core::edges::{EdgeTable, NO_NODE};
use peos_core::{Error, Layout, Result, Vectors};

use super::add::Addition;
use super::{AddOptions, Change};
use crate::Index;

/// The lists that are translated at a time.
const STEP: usize = 1 << 14;

/// What another index knows about its rows.
pub(super) struct Origin<'a> {
    edges: &'a EdgeTable,
    /// Its node for each row.
    nodes: Vec<u32>,
    pub(super) hashes: Vec<u32>,
    /// The row of each id. Copies share one.
    pub(super) rows_of_ids: Vec<u32>,
}

impl Origin<'_> {
    /// Its lists in terms of `homes`, the nodes that its rows have here, for the ascending `new` ones.
    pub(super) fn lists(&self, homes: &[u32], new: &[u32]) -> Result<EdgeTable> {
        let mut here = vec![NO_NODE; self.edges.nodes()];
        self.nodes.iter().zip(homes).for_each(|(&node, &home)| here[node as usize] = home);
        let mut pairs = Vec::from_iter(homes.iter().copied().zip(self.nodes.iter().copied()));
        pairs.sort_unstable();
        pairs.dedup_by_key(|&mut (home, _)| home);
        pairs.retain(|(home, _)| new.binary_search(home).is_ok());

        let mut table = EdgeTable::packed(Layout::new(0, 0));
        table.grow(new.last().map_or(0, |&last| last as usize + 1))?;
        for part in pairs.chunks(STEP) {
            let translate = |&(home, node): &(u32, u32)| {
                let list =
                    self.edges.neighbours(node).iter().filter_map(|&to| here.get(to as usize));
                (home, list.copied().filter(|&to| to != NO_NODE).collect())
            };
            let (nodes, lists): (Vec<u32>, Vec<Vec<u32>>) = part.iter().map(translate).unzip();
            table.set_neighbours(&nodes, &lists)?;
        }
        Ok(table)
    }
}

impl Change<'_> {
    pub(crate) fn merge(&mut self, other: &Index, options: AddOptions<'_>) -> Result<()> {
        if !options.fields.is_empty() {
            return Err(Error::Invalid("the rows of a merge bring their own fields".into()));
        }
        self.check_match(other)?;
        self.verify_for_change()?;
        other.verify_once().and_then(|()| other.check_current())?;
        if other.is_empty() {
            return Ok(());
        }
        let _headroom = other.headroom(0)?;
        // Lists on disk are not worth reading, and rows beside a graph have none.
        let has_lists = !other.engine.is_paged() && other.recent.rows.is_empty();
        let nodes = Vec::from_iter(other.catalogue.occupied_nodes().filter(|_| has_lists));
        let ids_of = |(row, &node)| other.catalogue.ids_of(node).map(move |id| (id, row));
        let mut pairs: Vec<(u64, u32)> = (0..).zip(&nodes).flat_map(ids_of).collect();
        pairs.extend(other.ids().filter(|_| !has_lists).map(|id| (id, 0)));
        pairs.sort_unstable();
        let (theirs, rows_of_ids): (Vec<u64>, Vec<u32>) = pairs.into_iter().unzip();

        let strings = Vec::from_iter(theirs.iter().filter_map(|&id| other.string_id(id)));
        if !options.replace {
            let taken = match other.has_string_ids() {
                true => strings
                    .iter()
                    .find(|id| self.number_of(id).is_some())
                    .map(|id| format!("{id:?}")),
                false => theirs.iter().find(|&&id| self.contains(id)).map(u64::to_string),
            };
            taken
                .map_or(Ok(()), |id| Err(Error::Invalid(format!("id {id} is in both indexes"))))?;
        }
        let renamed = other.has_string_ids().then(|| self.numbers_for(strings.into_iter(), true));
        let (ids, fresh) = renamed.transpose()?.unzip();
        let ids = ids.as_ref().unwrap_or(&theirs);
        crate::catalogue::check_ids(ids, theirs.len())?;

        let mut rows = Vectors::zeroed(nodes.len(), self.dimension())?;
        (0..)
            .zip(&nodes)
            .for_each(|(row, &node)| other.engine.rows().read(node, rows.row_mut(row)));
        theirs.iter().filter(|_| !has_lists).try_for_each(|&id| rows.push(&other.get(id)?))?;
        rows.rows().check_values()?;
        let fields = other.fields(&theirs)?;
        other.check_current()?;
        let options = options.fields(&fields);
        let origin = Origin {
            edges: other.engine.edges(),
            hashes: nodes.iter().map(|&node| other.hashes.of(node)).collect(),
            nodes,
            rows_of_ids,
        };
        let (was_empty, strings) = (self.is_empty(), fresh.as_deref());
        self.add_checked(Addition {
            rows: rows.rows(),
            ids,
            strings,
            origin: Some(&origin).filter(|_| has_lists),
            options,
        })?;
        self.apply(|index| {
            if !other.has_string_ids() {
                index.catalogue.follow(&other.catalogue);
            }
            if was_empty {
                index.set_columns(other.columns().clone());
            }
        });
        Ok(())
    }

    fn check_match(&self, other: &Index) -> Result<()> {
        let kind = |index: &Index| if index.has_string_ids() { "strings" } else { "numbers" };
        let differ = |what: &str, own: &dyn std::fmt::Display, theirs: &dyn std::fmt::Display| {
            Err(Error::Invalid(format!("the indexes differ in {what}: {own} and {theirs}")))
        };
        let takes_any_ids = other.is_empty() || self.is_empty() && !self.has_string_ids();
        let (own, theirs) = (&self.columns().coordinates, &other.columns().coordinates);
        let turned =
            own.iter().zip(theirs).find(|(a, b)| a != b && own.contains(b) && theirs.contains(a));
        let turned = turned.filter(|_| !self.is_empty() && !other.is_empty());
        if self.dimension() != other.dimension() {
            differ("dimension", &self.dimension(), &other.dimension())
        } else if self.metric() != other.metric() {
            differ("metric", &self.metric(), &other.metric())
        } else if let Some((own, theirs)) = turned {
            differ("the order of their coordinates", &format!("{own:?}"), &format!("{theirs:?}"))
        } else if kind(self) != kind(other) && !takes_any_ids {
            differ("their ids", &kind(self), &kind(other))
        } else {
            Ok(())
        }
    }
}
