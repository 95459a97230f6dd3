//! Sets of ids.

/// The id that pads a batch's results; as an `i64` it is −1. No row can have it.
pub const NO_ID: u64 = u64::MAX;

/// A set has a bit for every id up to its last, unless that takes more bits than this for a member.
const BITS_PER_MEMBER: u64 = 512;
/// Moving this many ids takes about a tenth of a millisecond.
const QUICK_MOVES: usize = 1 << 17;

/// A set of ids for [`SearchOptions::only`](crate::SearchOptions::only) or
/// [`exclude`](crate::SearchOptions::exclude), made by `collect`. Ids that no row has are ignored.
#[derive(Clone, Debug, Default)]
pub struct IdSet {
    /// One for each of the lowest ids. There are none if the members are too sparse.
    bits: Vec<u64>,
    /// The members beyond those.
    sorted: Vec<u64>,
    len: usize,
}

impl FromIterator<u64> for IdSet {
    fn from_iter<I: IntoIterator<Item = u64>>(ids: I) -> Self {
        let mut ids: Vec<u64> = ids.into_iter().collect();
        let Some(last) = ids.iter().max().filter(|&id| id / BITS_PER_MEMBER < ids.len() as u64)
        else {
            ids.sort_unstable();
            ids.dedup();
            return Self { bits: Vec::new(), len: ids.len(), sorted: ids };
        };
        let mut bits = vec![0_u64; (last / 64 + 1) as usize];
        ids.iter().for_each(|id| bits[(id / 64) as usize] |= 1 << (id % 64));
        let len = bits.iter().map(|word| word.count_ones() as usize).sum();
        Self { bits, sorted: Vec::new(), len }
    }
}

impl PartialEq for IdSet {
    fn eq(&self, other: &Self) -> bool {
        self.iter().eq(other.iter())
    }
}

impl Eq for IdSet {}

impl IdSet {
    #[inline]
    pub(crate) fn contains(&self, id: u64) -> bool {
        match usize::try_from(id / 64).ok().and_then(|word| self.bits.get(word)) {
            Some(word) => word >> (id % 64) & 1 == 1,
            None => self.sorted.binary_search(&id).is_ok(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    /// Whether most members are found by their bits, and not by a binary search.
    pub(crate) fn is_dense(&self) -> bool {
        2 * self.sorted.len() <= self.len
    }

    /// The members, ascending.
    pub(crate) fn iter(&self) -> impl Iterator<Item = u64> {
        let members = |(word, first): (&u64, u64)| {
            let rests =
                std::iter::successors(Some(*word), |rest| Some(rest & rest.wrapping_sub(1)));
            rests
                .take_while(|&rest| rest != 0)
                .map(move |rest| first + u64::from(rest.trailing_zeros()))
        };
        self.bits.iter().zip((0..).step_by(64)).flat_map(members).chain(self.sorted.iter().copied())
    }

    /// Whether so many calls of [`set`](Self::set) take little time.
    pub(crate) fn is_quick_to_change(&self, ids: usize) -> bool {
        self.sorted.len() * ids <= QUICK_MOVES
    }

    /// Makes `id` a member, or none.
    pub(crate) fn set(&mut self, id: u64, is_member: bool) {
        if self.contains(id) == is_member {
            return;
        }
        self.len = if is_member { self.len + 1 } else { self.len - 1 };
        let word = usize::try_from(id / 64).ok().and_then(|word| self.bits.get_mut(word));
        match (word, self.sorted.binary_search(&id)) {
            (Some(word), _) => *word ^= 1 << (id % 64),
            (None, Ok(place)) => _ = self.sorted.remove(place),
            (None, Err(place)) => self.sorted.insert(place, id),
        }
    }
}
