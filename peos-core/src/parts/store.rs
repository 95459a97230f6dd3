//! The rows that results are ranked by, in the smallest form that serves.

use std::sync::Arc;

use peos_simd::{Kernels, Simd};

use super::form::{ExactTarget, FORMS, Form};
use crate::link::Inversion;
use crate::search::Target;
use crate::storage::{Persist, Reader, Writer};
use crate::{Buffer, Error, MAX_DIMENSION, Metric, Result, Space, Vectors};

/// The rows of an index, prepared for its metric.
#[derive(Debug)]
pub struct RowStore {
    form: Form,
    /// The rows if they are `f32`, and in every form the norms that inner product needs.
    space: Arc<Space>,
    /// The rows in any other form.
    narrow: Buffer<u8>,
}

impl RowStore {
    /// A store without rows.
    pub fn new(metric: Metric, dimension: usize, form: Form) -> Result<Self> {
        Ok(Self { form, ..Space::from_vectors(Vectors::zeroed(0, dimension)?, metric)?.into() })
    }

    /// How the rows are stored.
    pub fn form(&self) -> Form {
        self.form
    }

    /// The metric.
    #[inline]
    pub fn metric(&self) -> Metric {
        self.space.metric()
    }

    /// The number of values in a row.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.space.dimension()
    }

    /// The kernels to measure with.
    #[inline]
    pub fn kernels(&self) -> Kernels {
        self.space.kernels()
    }

    /// The number of rows.
    pub fn nodes(&self) -> usize {
        self.stored().len() / self.stride()
    }

    /// The memory in use, in bytes.
    pub fn bytes(&self) -> usize {
        self.stored().len() + size_of::<f32>() * self.space.inversion.rows()
    }

    /// The rows as `f32`, copied if they are stored in another form. Drop them before returning to
    /// the index, which cannot change them while they are held.
    pub fn space(&self) -> Result<Arc<Space>> {
        Ok(if self.form == Form::Floats {
            self.space.clone()
        } else {
            self.converted(Form::Floats)?.space
        })
    }

    /// It has no rows unless they are stored as `f32`.
    #[inline(always)]
    pub(super) fn floats(&self) -> &Space {
        &self.space
    }

    /// Drops the last rows, or appends rows of zeros.
    pub fn resize(&mut self, rows: usize) -> Result<()> {
        let (stride, space) = (self.stride(), sole(&mut self.space)?);
        if self.form == Form::Floats {
            return space.resize(rows);
        }
        space.inversion.resize(if space.metric() == Metric::InnerProduct { rows } else { 0 })?;
        self.narrow.resize(rows * stride)
    }

    /// Stores a prepared row as that of `node`, which must exist. The form must [hold](Form::holds) it.
    pub fn write(&mut self, node: u32, row: &[f32]) -> Result<()> {
        let (stride, space) = (self.stride(), sole(&mut self.space)?);
        if space.metric() == Metric::InnerProduct {
            space.inversion.note(node, row);
        }
        let stored = match self.form {
            Form::Floats => bytemuck::cast_slice_mut(space.vectors.as_mut_slice()),
            _ => &mut self.narrow[..],
        };
        self.form.write(row, &mut stored[node as usize * stride..][..stride]);
        Ok(())
    }

    /// Writes the row of `node`.
    pub fn read(&self, node: u32, row: &mut [f32]) {
        self.form.read(&self.stored()[node as usize * self.stride()..][..self.stride()], row);
    }

    /// The same rows in another form, which must hold them.
    pub fn converted(&self, form: Form) -> Result<Self> {
        let mut converted = Self::new(self.metric(), self.dimension(), form)?;
        let mut row = vec![0.0; self.dimension()];
        converted.resize(self.nodes())?;
        for node in 0..self.nodes() as u32 {
            self.read(node, &mut row);
            converted.write(node, &row)?;
        }
        Ok(converted)
    }

    /// Scores rows against a prepared query.
    #[inline(always)]
    pub fn target<'a, S: Simd>(&'a self, simd: S, query: &'a [f32]) -> impl Target + Copy + 'a {
        self.target_under(simd, self.metric(), query)
    }

    /// The squared Euclidean distance between two rows, halved under cosine and inner product.
    pub fn between<S: Simd>(&self, simd: S, a: u32, b: u32) -> f32 {
        let mut row = Vec::new();
        if self.form != Form::Floats {
            row.resize(self.dimension(), 0.0);
            self.read(a, &mut row);
        }
        let row = if row.is_empty() { self.space.row(a) } else { &row };
        match self.metric() {
            Metric::InnerProduct => 0.5 * self.target_under(simd, Metric::L2, row).score(b),
            _ => self.target(simd, row).score(b),
        }
    }

    /// Turns squared Euclidean distances from `node` into those that graphs are built on.
    #[inline(always)]
    pub fn in_build_geometry<T: Target>(&self, node: u32, euclidean: T) -> impl Target {
        self.space.inversion.apply(node, euclidean)
    }

    #[inline(always)]
    fn target_under<'a, S>(
        &'a self,
        simd: S,
        metric: Metric,
        query: &'a [f32],
    ) -> ExactTarget<'a, S> {
        ExactTarget {
            simd,
            metric,
            form: self.form,
            stride: self.stride(),
            rows: self.stored(),
            query,
        }
    }

    #[inline(always)]
    fn stride(&self) -> usize {
        self.form.row_bytes(self.dimension())
    }

    #[inline(always)]
    fn stored(&self) -> &[u8] {
        match self.form {
            Form::Floats => bytemuck::cast_slice(self.space.rows().as_slice()),
            _ => &self.narrow,
        }
    }
}

fn sole(space: &mut Arc<Space>) -> Result<&mut Space> {
    Arc::get_mut(space)
        .ok_or_else(|| Error::Invalid("a graph or router still holds the rows".into()))
}

impl From<Space> for RowStore {
    fn from(space: Space) -> Self {
        Self { form: Form::Floats, space: Arc::new(space), narrow: Buffer::default() }
    }
}

impl Persist for RowStore {
    fn save<'a>(&'a self, out: &mut Writer<'a>) {
        out.text(self.metric().name());
        out.count(self.form as usize);
        out.count(self.dimension());
        out.section(self.stored());
        self.space.inversion.save(out);
    }

    fn load(input: &mut Reader) -> Result<Self> {
        let (metric, form, dimension) = (Metric::load(input)?, input.count()?, input.count()?);
        let form =
            *FORMS.get(form).ok_or_else(|| input.damaged("the form of the rows is unknown"))?;
        input.require((1..=MAX_DIMENSION).contains(&dimension), "the dimension is out of range")?;
        let mut store = Self::new(metric, dimension, form)?;
        let space = sole(&mut store.space)?;
        match form {
            Form::Floats => space.vectors.values = input.section()?,
            _ => store.narrow = input.section()?,
        }
        space.inversion = Inversion::load(input)?;
        let bytes = size_of_val(&*space.vectors.values) + store.narrow.len();
        input.require(bytes.is_multiple_of(store.stride()), "the vectors are not whole rows")?;
        let norms = if metric == Metric::InnerProduct { store.nodes() } else { 0 };
        input.require(store.space.inversion.rows() == norms, "the norms do not match the rows")?;
        Ok(store)
    }
}
