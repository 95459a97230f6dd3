//! The offsets and scales that rows are rounded by.
//!
//! Each row takes the grid that rounds it finely, and rows unlike all earlier ones get a new grid.
//! So no row is coarse because of those that came before it, and none is rounded twice.

use peos_core::storage::{Persist, Reader, Writer};
use peos_core::{Error, Metric, Result, Rows, median, persist};
use peos_simd::LANES;

use super::form::Form;
use super::scaled;

/// The rows that [`StoredRows::adapt`](super::StoredRows::adapt) needs to learn about their columns.
pub const FEWEST_FITTED_ROWS: usize = 32;
/// A column of a rounded row gets an offset if it lies this many usual deviations from zero.
const FAR: f32 = 16.0;
/// Rows on the main grid are quicker to score, so another must be this many times finer.
const FINER: f32 = 2.0;
const MOST_GRIDS: usize = 32;
/// The place of the grid without offsets and scales, which suits rows that nothing is known of.
const PLAIN: usize = 1;

#[derive(Clone, Debug, Default)]
pub(super) struct Grid {
    /// What is taken from each column, padded to whole lanes; or nothing.
    pub(super) offsets: Vec<f32>,
    /// What each column is then divided by, in the scaled forms.
    pub(super) scales: Vec<f32>,
}

impl Grid {
    /// In rounded rows, one column far from zero would widen the steps of all, so its median is
    /// kept apart. Unit rows have no such column.
    pub(super) fn fit(form: Form, metric: Metric, rows: Rows<'_>) -> Self {
        if form.is_scaled() {
            let [offsets, scales] = scaled::fit(rows);
            return Self { offsets, scales };
        } else if form != Form::Rounded
            || metric == Metric::Cosine
            || rows.len() < FEWEST_FITTED_ROWS
        {
            return Self::default();
        }
        let mut offsets = rows.column_medians();
        let deviation = |row: &[f32]| {
            row.iter().zip(&offsets).map(|(x, it)| (x - it).abs()).fold(0.0, f32::max)
        };
        let usual = median(rows.iter().step_by(rows.len() / FEWEST_FITTED_ROWS).map(deviation));
        offsets.iter_mut().filter(|it| it.abs() <= FAR * usual).for_each(|it| *it = 0.0);
        let is_needed = usual > 0.0 && offsets.iter().any(|&offset| offset != 0.0);
        offsets.resize(usize::from(is_needed) * rows.dimension().next_multiple_of(LANES), 0.0);
        Self { offsets, scales: Vec::new() }
    }

    /// The error of rounding `row`, up to a factor that all grids of a form share.
    fn coarseness(&self, row: &[f32]) -> f32 {
        let shifted = row
            .iter()
            .zip(self.offsets.iter().chain(std::iter::repeat(&0.0)))
            .map(|(x, by)| x - by);
        if self.scales.is_empty() {
            return shifted.clone().fold(f32::MIN, f32::max) - shifted.fold(f32::MAX, f32::min);
        }
        let size =
            shifted.zip(&self.scales).map(|(x, scale)| (x / scale).abs()).fold(0.0, f32::max);
        size * self.scales.iter().map(|scale| scale * scale).sum::<f32>().sqrt()
    }
}

persist!(Grid { offsets, scales });

#[derive(Clone, Debug)]
pub(super) struct Grids {
    all: Vec<Grid>,
    /// The grid of each node. Nodes beyond its end have the first, so it is empty in most indexes.
    of_nodes: Vec<u8>,
    /// The grid of most rows.
    main: usize,
}

impl Grids {
    pub(super) fn new(first: Grid, plain: Grid) -> Self {
        Self { all: vec![first, plain], of_nodes: Vec::new(), main: 0 }
    }

    #[inline(always)]
    pub(super) fn main(&self) -> &Grid {
        &self.all[self.main]
    }

    /// The grid of `node`, unless it is the main one.
    #[inline(always)]
    pub(super) fn other(&self, node: u32) -> Option<&Grid> {
        self.all.get(self.place_of(node)).filter(|_| self.place_of(node) != self.main)
    }

    #[inline(always)]
    pub(super) fn place_of(&self, node: u32) -> usize {
        self.of_nodes.get(node as usize).map_or(0, |&place| place.into())
    }

    pub(super) fn at(&self, place: usize) -> &Grid {
        self.all.get(place).unwrap_or(self.main())
    }

    pub(super) fn is_mixed(&self) -> bool {
        !self.of_nodes.is_empty()
    }

    pub(super) fn bytes(&self) -> usize {
        self.of_nodes.len()
    }

    pub(super) fn reserve(&mut self, nodes: usize) -> Result<()> {
        let more = nodes.saturating_sub(self.of_nodes.len());
        self.of_nodes.try_reserve(more).map_err(|_| Error::OutOfMemory(nodes as u128))
    }

    /// The place of the grid for `row`, and the grid.
    pub(super) fn choose(&self, row: &[f32]) -> (usize, &Grid) {
        let is_free =
            self.all.iter().all(|it| it.offsets.is_empty()) || row.iter().all(|&x| x == 0.0);
        let cost = |place: usize| {
            self.all[place].coarseness(row) * if place == self.main { 1.0 } else { FINER }
        };
        let places = (0..self.all.len()).filter(|_| !is_free).map(|place| (place, cost(place)));
        let place = places.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(self.main, |best| best.0);
        (place, &self.all[place])
    }

    pub(super) fn assign(&mut self, node: u32, place: usize) -> Result<()> {
        if place != 0 && self.of_nodes.len() <= node as usize {
            self.reserve(node as usize + 1)?;
            self.of_nodes.resize(node as usize + 1, 0);
        }
        self.of_nodes.get_mut(node as usize).into_iter().for_each(|own| *own = place as u8);
        Ok(())
    }

    /// Whether `grid` rounds most of `rows` much more finely than any that there is.
    pub(super) fn gains_from(&self, grid: &Grid, rows: Rows<'_>) -> bool {
        let gains =
            |row: &&[f32]| FINER * grid.coarseness(row) < self.choose(row).1.coarseness(row);
        2 * rows.iter().filter(gains).count() > rows.len()
    }

    /// Takes in `grid`, if need be in place of one that none of the `nodes` has.
    pub(super) fn add(&mut self, grid: Grid, nodes: usize) {
        let counts = self.counts(nodes);
        match (0..self.all.len()).find(|&place| place != PLAIN && counts[place] == 0) {
            Some(place) => self.all[place] = grid,
            None if self.all.len() < MOST_GRIDS => self.all.push(grid),
            None => {}
        }
    }

    pub(super) fn choose_main(&mut self, nodes: usize) {
        let counts = self.counts(nodes);
        self.main = (0..self.all.len()).rev().max_by_key(|&place| counts[place]).unwrap_or(0);
    }

    fn counts(&self, nodes: usize) -> [usize; MOST_GRIDS] {
        let mut counts = [0; MOST_GRIDS];
        counts[0] = nodes.saturating_sub(self.of_nodes.len());
        self.of_nodes.iter().for_each(|&place| counts[usize::from(place)] += 1);
        counts
    }

    /// Those of a store whose row `i` is row `nodes[i]` of this one.
    pub(super) fn picked(&self, nodes: &[u32]) -> Result<Self> {
        let mut picked = Self { all: self.all.clone(), of_nodes: Vec::new(), main: 0 };
        for (new, &node) in (0..).zip(nodes) {
            picked.assign(new, self.place_of(node))?;
        }
        picked.choose_main(nodes.len());
        Ok(picked)
    }

    pub(super) fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.count(self.all.len());
        self.all.iter().for_each(|grid| grid.save(out));
        out.list(&self.of_nodes);
        out.count(self.main);
    }

    /// Reads the grids of rows in `form`, in place of those of an empty store.
    pub(super) fn load(&mut self, input: &mut Reader, form: Form) -> Result<()> {
        let padded = self.all[PLAIN].scales.len();
        if input.version() < 3 {
            self.all[0].offsets = input.list()?;
            self.all[0].scales = if form.is_scaled() { input.list()? } else { Vec::new() };
        } else {
            self.all = (0..input.count()?).map(|_| Grid::load(input)).collect::<Result<_>>()?;
            (self.of_nodes, self.main) = (input.list()?, input.count()?);
        }
        let fits = |grid: &Grid| {
            grid.scales.len() == padded && (padded == 0 || grid.offsets.len() == padded)
        };
        let last =
            self.of_nodes.iter().map(|&place| place.into()).fold(self.main.max(PLAIN), usize::max);
        let is_sound = (last.saturating_add(1)..=MOST_GRIDS).contains(&self.all.len())
            && self.all.iter().all(fits);
        input.require(is_sound, "the scales do not match the rows")
    }
}
