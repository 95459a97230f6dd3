//! The best row of each of k groups, from searches for more rows than that.
//!
//! A walk misses most at the far end of its results, where the last groups would be found. So only
//! the nearer half of each search counts. If that has too few groups, the next search leaves
//! those out.

use std::collections::HashSet;

use peos_core::{Result, Stats};

use super::{Hit, Plan, SearchOptions};
use crate::Index;
use crate::engine::request::Probe;

/// The rows that a search asks for, for each group that is still wanted. Later searches ask for
/// more if groups were larger, but a large group is cheaper to leave out than to list.
const FEWEST_PER_GROUP: usize = 3;
const MOST_PER_GROUP: usize = 16;

/// Rows with one value, or a row that has none.
#[derive(PartialEq, Eq, Hash)]
enum Group<'a> {
    Value(&'a [u8]),
    Row(u64),
}

impl Index {
    pub(super) fn search_distinct(
        &self,
        query: &[f32],
        options: &SearchOptions<'_>,
        field: &str,
        mut probe: Probe<'_>,
    ) -> Result<(Vec<Hit>, Stats)> {
        options.check()?;
        let (value_of, k) = (self.groups(field)?, options.k);
        let group_of = |id| value_of(id).map_or(Group::Row(id), Group::Value);
        // A tuning for k must hold although the searches are for other numbers of rows.
        let tuned = self.tunings.iter().find(|tuning| tuning.k == k && options.has_no_effort());
        let options = tuned.map_or(*options, |tuning| options.recall(tuning.target));
        let (mut best, mut seen, mut stats) = (Vec::<Hit>::new(), HashSet::new(), Stats::default());
        let (mut per_group, mut hits) = (FEWEST_PER_GROUP, Vec::new());
        while best.len() < k {
            let is_new = |id| {
                !seen.contains(&group_of(id))
                    && options.filter.predicate.is_none_or(|admits| admits(id))
            };
            let mut wider = options.k((k - best.len()).saturating_mul(per_group));
            wider.ef = options.ef.map(|ef| ef.max(ef.saturating_mul(wider.k.min(self.len())) / k));
            if !seen.is_empty() {
                wider.filter.predicate = Some(&is_new);
            }
            let (rows, probe) = (wider.k, probe.as_mut().map(|probe| &mut **probe as _));
            stats += Plan::new(self, &wider, 1, None)?.answer(query, probe, &mut hits)?;
            let (is_last, before) = (hits.len() < rows, best.len());
            hits.truncate(if is_last || options.is_exact() { rows } else { rows.div_ceil(2) });
            best.extend(hits.iter().filter(|hit| seen.insert(group_of(hit.id))));
            // No group is new only if the values are damaged, which the caller will find.
            if is_last || best.len() == before {
                break;
            }
            per_group = (FEWEST_PER_GROUP * hits.len() / (best.len() - before)).min(MOST_PER_GROUP);
        }
        best.sort_by(|a, b| {
            (a.distance + 0.0).total_cmp(&(b.distance + 0.0)).then(a.id.cmp(&b.id))
        });
        best.truncate(k);
        Ok((best, stats))
    }
}
