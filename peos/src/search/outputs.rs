//! Where the results of a batch go.

use std::borrow::Cow;

use super::Hit;
use crate::NO_ID;

/// The room for the results of some queries.
pub(super) enum Outputs<'a> {
    /// Ids and distances, in `k` places for each query.
    Places(&'a mut [u64], &'a mut [f32]),
    /// A list of any length for each query.
    Lists(&'a mut [Vec<Hit>]),
}

impl Outputs<'_> {
    /// The room of each query from `first` on.
    pub(super) fn from(
        &mut self,
        first: usize,
        k: usize,
    ) -> Box<dyn Iterator<Item = Outputs<'_>> + '_> {
        match self {
            Self::Places(ids, distances) => {
                let pairs =
                    ids[first * k..].chunks_mut(k).zip(distances[first * k..].chunks_mut(k));
                Box::new(pairs.map(|(ids, distances)| Outputs::Places(ids, distances)))
            }
            Self::Lists(lists) => Box::new(lists[first..].chunks_mut(1).map(Outputs::Lists)),
        }
    }

    /// Fills the room of one query.
    pub(super) fn write(&mut self, hits: &[Hit]) {
        match self {
            Self::Places(ids, distances) => {
                let padding = std::iter::repeat(&Hit { id: NO_ID, distance: f32::INFINITY });
                let places = ids.iter_mut().zip(distances.iter_mut());
                for ((id, distance), hit) in places.zip(hits.iter().chain(padding)) {
                    (*id, *distance) = (hit.id, hit.distance);
                }
            }
            Self::Lists(lists) => lists[0] = hits.to_vec(),
        }
    }

    /// The ids that were written for `query`.
    pub(super) fn ids(&self, query: usize, k: usize) -> Cow<'_, [u64]> {
        match self {
            Self::Places(ids, _) => ids[query * k..][..k].into(),
            Self::Lists(lists) => lists[query].iter().map(|hit| hit.id).collect(),
        }
    }
}
