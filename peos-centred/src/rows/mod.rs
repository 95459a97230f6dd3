//! The rows that results are ranked by, in the smallest form that serves.

mod form;
mod grid;
mod packed;
mod rough;
mod scaled;
mod view;

use std::array::from_fn;

use peos_core::storage::{Buffer, Lazy, Persist, Reader, Writer};
use peos_core::{FloatRows, Metric, Neighbour, Result, RowStore, Rows, Space, Target};
use peos_simd::{Kernels, Simd, dispatch, prefetch};

pub use form::Form;
pub use grid::FEWEST_FITTED_ROWS;
use grid::{Grid, Grids};
pub use packed::Packed;
pub(crate) use rough::{RoughProducts, Weights};
use view::{OwnTarget, Stored};

/// Rows of `f32` are scored this many at a time, since memory then serves them faster.
const ABREAST: usize = 4;
const BYTES_AHEAD: usize = 8192;

/// The rows of an index, prepared for its metric.
#[derive(Debug)]
pub struct StoredRows {
    form: Form,
    /// The rows if they are `f32`.
    space: Space,
    /// The rows in any other form.
    narrow: Buffer<u8>,
    grids: Grids,
}

impl RowStore for StoredRows {
    #[inline]
    fn metric(&self) -> Metric {
        self.space.metric()
    }

    #[inline]
    fn dimension(&self) -> usize {
        self.space.dimension()
    }

    #[inline]
    fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    fn nodes(&self) -> usize {
        self.stored().unread().len() / self.stride()
    }

    fn read(&self, node: u32, row: &mut [f32]) {
        self.view().read(node, row);
    }

    fn rescore(&self, query: &[f32], rows: &mut [Neighbour]) {
        if self.form != Form::Floats || rows.len() < ABREAST {
            return dispatch!(self.kernels(), |simd| self.target(simd, query).rescore(rows));
        }
        let (all, stride, last) = (self.stored(), self.stride(), rows.len() - 1);
        // A group that would pass the end overlaps the one before it.
        let group = |rows: &[Neighbour], start: usize| -> [&[u8]; ABREAST] {
            let first = start.min(last + 1 - ABREAST);
            from_fn(|row| &all.unread()[rows[first + row].node as usize * stride..][..stride])
        };
        let ahead = ABREAST * (BYTES_AHEAD / (ABREAST * stride)).max(1);
        dispatch!(self.kernels(), |simd| {
            for start in (0..ahead.min(rows.len())).step_by(ABREAST) {
                group(rows, start)
                    .iter()
                    .for_each(|row| prefetch(&row[..stride.min(BYTES_AHEAD / ABREAST)]));
            }
            for start in (0..rows.len()).step_by(ABREAST) {
                let values = group(rows, start).map(|row| bytemuck::cast_slice(all.check(row)));
                let scores =
                    self.metric().scores_fetching(simd, query, values, group(rows, start + ahead));
                let scored = rows[start.min(last + 1 - ABREAST)..].iter_mut().zip(scores);
                scored.for_each(|(row, score)| row.score = score);
            }
        });
    }

    fn space(&self) -> Result<FloatRows<'_>> {
        Ok(match self.form {
            Form::Floats => FloatRows::Borrowed(&self.space),
            _ => FloatRows::Copied(self.converted(Form::Floats, self.space.rows())?.space.into()),
        })
    }
}

impl StoredRows {
    /// A store without rows.
    pub fn new(metric: Metric, dimension: usize, form: Form) -> Result<Self> {
        Ok(Self::of(form, Space::new(Rows::new(&[], dimension)?, metric)?))
    }

    fn of(form: Form, space: Space) -> Self {
        let plain = match form.is_scaled() {
            true => Grid::fit(form, space.metric(), space.rows().head(0)),
            false => Grid::default(),
        };
        Self { form, space, narrow: Buffer::default(), grids: Grids::new(plain.clone(), plain) }
    }

    /// How the rows are stored.
    pub fn form(&self) -> Form {
        self.form
    }

    /// The rows if they are stored as `f32`, and otherwise none.
    pub fn floats(&self) -> &Space {
        &self.space
    }

    /// As [`Space::set_kernels`].
    pub fn set_kernels(&mut self, kernels: Kernels) {
        self.space.set_kernels(kernels);
    }

    /// The memory in use, in bytes.
    pub fn bytes(&self) -> usize {
        self.space.bytes() + self.narrow.len() + self.grids.bytes()
    }

    /// Makes sure that growing to `rows` rows cannot fail.
    pub fn reserve(&mut self, rows: usize) -> Result<()> {
        match self.form {
            Form::Floats => self.space.reserve(rows),
            _ => self.narrow.reserve(rows * self.stride()).and_then(|()| self.grids.reserve(rows)),
        }
    }

    /// Drops the last rows, or appends rows of zeros.
    pub fn resize(&mut self, rows: usize) -> Result<()> {
        match self.form {
            Form::Floats => self.space.resize(rows),
            _ => self.narrow.resize(rows * self.stride()),
        }
    }

    /// Stores the row of `node`, which must exist. The form must [hold](Form::holds) it, and it must
    /// be prepared unless the form [keeps it as given](Form::keeps_given).
    pub fn write(&mut self, node: u32, row: &[f32]) -> Result<()> {
        if self.form == Form::Floats {
            return self.space.set_row(node, row);
        }
        let (stride, blank, (place, grid)) = (self.stride(), self.blank(), self.grids.choose(row));
        blank.on(grid).encode(row, &mut self.narrow[node as usize * stride..][..stride]);
        self.grids.assign(node, place)
    }

    /// The same for a row as the user gave it.
    pub fn write_given(&mut self, node: u32, given: &[f32], scratch: &mut [f32]) -> Result<()> {
        scratch.copy_from_slice(given);
        if !self.form.keeps_given() {
            self.metric().prepare(scratch);
        }
        self.write(node, scratch)
    }

    /// Makes a prepared row what it would be if it were written and read again.
    pub fn round(&self, row: &mut [f32]) {
        if self.form.rounds() {
            let (mut stored, view) =
                (vec![0; self.stride()], self.view().on(self.grids.choose(row).1));
            view.encode(row, &mut stored);
            view.decode(&stored, row);
        }
    }

    /// Gets ready to round prepared rows like these finely, whatever rows came before them.
    pub fn adapt(&mut self, rows: Rows<'_>) {
        let fit = |rows| Grid::fit(self.form, self.metric(), rows);
        if self.nodes() == 0 {
            self.grids = Grids::new(fit(rows), fit(rows.head(0)));
        } else if self.form.rounds() && rows.len() >= FEWEST_FITTED_ROWS {
            let some = rows.iter().step_by(rows.len() / FEWEST_FITTED_ROWS).flatten().copied();
            let some = Vec::from_iter(some);
            if Rows::new(&some, rows.dimension())
                .is_ok_and(|some| self.grids.gains_from(&fit(some), some))
            {
                self.grids.add(fit(rows), self.nodes());
            }
        }
    }

    /// Makes the rows that were rounded like most others the quickest to score.
    pub fn settle(&mut self) {
        self.grids.choose_main(self.nodes());
    }

    /// The same rows in another form, which must hold them and is to hold rows like `sample`.
    pub fn converted(&self, form: Form, sample: Rows) -> Result<Self> {
        let mut converted = Self::new(self.metric(), self.dimension(), form)?;
        converted.adapt(sample);
        let mut row = vec![0.0; self.dimension()];
        converted.resize(self.nodes())?;
        for node in 0..self.nodes() as u32 {
            self.read(node, &mut row);
            converted.write(node, &row)?;
        }
        Ok(converted)
    }

    /// A store whose row `i` is row `nodes[i]` of this one.
    pub fn picked(&self, nodes: &[u32]) -> Result<Self> {
        let mut picked = Self::new(self.metric(), self.dimension(), self.form)?;
        picked.resize(nodes.len())?;
        let (stride, mut row) = (self.stride(), vec![0.0; self.dimension()]);
        for (new, &node) in (0..).zip(nodes) {
            self.read(node, &mut row);
            picked.write(new, &row)?;
            if self.form != Form::Floats {
                // Rounding a row a second time could change it.
                let stored = &self.narrow[node as usize * stride..][..stride];
                picked.narrow[new as usize * stride..][..stride].copy_from_slice(stored);
            }
        }
        Ok(Self { grids: self.grids.picked(nodes)?, ..picked })
    }

    /// Scores rows against a prepared query.
    #[inline(always)]
    pub(crate) fn target<'a, S: Simd>(
        &'a self,
        simd: S,
        query: &'a [f32],
    ) -> impl Target + Copy + 'a {
        self.view().target(simd, query)
    }

    /// The same for a query that the target is to own.
    #[inline(always)]
    pub(crate) fn target_of<S: Simd>(&self, simd: S, query: Vec<f32>) -> impl Target + use<'_, S> {
        OwnTarget { target: self.view().target(simd, &[]), query }
    }

    /// Prepares the products of `w` with each row less `centre`, and uses `w` up. They are NaN
    /// unless the rows have a byte for each value.
    #[inline(always)]
    pub(crate) fn weigh<S: Simd>(
        &self,
        simd: S,
        w: &mut Vec<f32>,
        centre: &[f32],
        out: &mut Weights,
    ) {
        self.view().weigh(simd, w, centre, out);
    }

    /// The products that [`weigh`](Self::weigh) prepared.
    #[inline(always)]
    pub(crate) fn rough<'a>(&'a self, weights: &'a Weights) -> RoughProducts<'a> {
        self.view().rough(weights)
    }

    /// The score between two rows.
    pub(crate) fn between<S: Simd>(&self, simd: S, a: u32, b: u32) -> f32 {
        if self.form == Form::Floats {
            return self.target(simd, self.space.row(a)).score(b);
        }
        let mut row = vec![0.0; self.dimension()];
        self.read(a, &mut row);
        self.target(simd, &row).score(b)
    }

    #[inline(always)]
    fn view(&self) -> Stored<'_> {
        let grids = Some(&self.grids).filter(|grids| grids.is_mixed());
        Stored { bytes: self.stored(), grids, ..self.blank().on(self.grids.main()) }
    }

    /// The view without its rows.
    #[inline(always)]
    fn blank(&self) -> Stored<'static> {
        let (metric, form, dimension) = (self.metric(), self.form, self.dimension());
        let bytes = [].as_slice().into();
        Stored { metric, form, dimension, bytes, offsets: &[], scales: &[], grids: None }
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.form.row_bytes(self.dimension())
    }

    /// The bytes of all rows.
    #[inline(always)]
    pub fn stored(&self) -> Lazy<'_, u8> {
        match self.form {
            Form::Floats => self.space.lazy_values().cast(),
            _ => self.narrow.lazy(),
        }
    }
}

impl From<Space> for StoredRows {
    fn from(space: Space) -> Self {
        Self::of(Form::Floats, space)
    }
}

impl Persist for StoredRows {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.count(self.form as usize);
        self.space.save(out);
        self.narrow.save(out);
        self.grids.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let form = Form::ALL.get(input.count()?);
        let &form = form.ok_or_else(|| input.damaged("the form of the rows is unknown"))?;
        let mut store = Self::of(form, Space::load(input)?);
        store.narrow = input.section()?;
        store.grids.load(input, form)?;
        let is_whole = match form {
            Form::Floats => store.narrow.is_empty(),
            _ => store.space.is_empty() && store.narrow.len().is_multiple_of(store.stride()),
        };
        input.require(is_whole, "the vectors are not whole rows").map(|()| store)
    }
}
